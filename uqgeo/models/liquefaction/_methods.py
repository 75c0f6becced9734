"""Each method's steps from a log to its resistance `crr`. `outside` marks points beyond its range."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uqgeo.core.quantity import Array, require
from uqgeo.models.liquefaction import _curves
from uqgeo.models.liquefaction._curves import Steps
from uqgeo.models.liquefaction._profile import Profile

_GRAVITY = 9.80665
_REFUSAL = 100.0  # blows; such a layer is not liquefiable, whatever this gives


class Log:
    """The model's arguments. Those without a depth axis have been given one of length 1."""

    def __init__(self, given: dict[str, Any], profile: Profile, candidates: Array) -> None:
        self.given, self.profile, self.candidates = given, profile, candidates

    def __getattr__(self, name: str) -> Any:
        value = self.given[name]
        advice = '; without that chart, use its descendant, method = "youd"' * (name == "stress_ratio_50")
        require(value is not None, f'the method "{self.given["method"]}" needs {name}{advice}')
        return value

    def blows(self) -> Array:
        require(
            (self.refusal.astype(bool) | ~np.isnan(self.blow_count)).all(axis=-1),
            "blow_count has a gap that is no refusal",
        )
        return np.asarray(np.where(np.isnan(self.blow_count), _REFUSAL, self.blow_count) * self.blow_count_error)

    def n60(self) -> Array:
        rods = _curves.rod_factor(self.profile.depth + self.rod_stickup)
        return np.asarray(self.blows() * (self.energy_ratio / 60 * self.borehole_factor * self.sampler_factor * rods))

    def correction(self) -> Any:
        given = self.given["field_factor"]
        return _curves.field_correction(self.field_correction, self.k0) if given is None else given

    def of_soil(self, name: str) -> Array:
        return by_soil(getattr(self, name), self.soil)


def by_soil(values: Array, soil: Array) -> Array:
    """`values` (..., soil) for each entry of `soil` (..., some)."""
    values, soil = np.atleast_1d(values), np.atleast_1d(soil)
    count = values.shape[-1]
    require(((soil % 1 == 0) & (soil < count)).all(axis=-1), f"soil must be a whole number from 0 to {count - 1}")
    return sum((values[..., [index]] * (soil == index) for index in range(count)), np.zeros(1))


def scaled(steps: Steps) -> Steps:
    return steps | {"crr": steps["crr_75"] * steps["msf"] * steps.get("k_sigma", 1)}


def _youd(log: Log) -> Steps:
    n60, stress = log.n60(), log.profile.effective
    n1_60 = _curves.youd_normalised(n60, stress)
    steps = _curves.youd(n1_60, log.fines_content, stress, log.magnitude, log.overburden_exponent)
    return scaled({"n60": n60, "n1_60": n1_60, **steps})


def _boulanger_idriss(log: Log) -> Steps:
    n60, stress = log.n60(), log.profile.effective
    n1_60 = _curves.boulanger_normalised(n60, log.fines_content, stress)
    return scaled({"n60": n60, "n1_60": n1_60, **_curves.boulanger(n1_60, log.fines_content, stress, log.magnitude)})


def _andrus_stokoe(log: Log) -> Steps:
    vs1 = log.measured_velocity * np.minimum(1.4, (_curves.ATMOSPHERE / log.profile.effective) ** 0.25)
    return scaled({"vs1": vs1, **_curves.andrus_stokoe(vs1, log.fines_content, log.magnitude)})


def _seed_idriss(log: Log) -> Steps:
    density = _curves.relative_density(log.blows(), log.profile.effective)
    resistance = log.correction() * log.stress_ratio_50 * density / 50
    return {"relative_density": density, "cr": log.correction(), "crr": resistance, "outside": density > 80}


def _iwasaki(log: Log) -> Steps:
    density, size = _curves.relative_density(log.blows(), log.profile.effective), log.grain_size
    return {"relative_density": density, "crr": _curves.iwasaki(density, size), "outside": (size < 0.04) | (size > 1.5)}


def _tokimatsu(log: Log) -> Steps:
    curve, modulus = log.modulus_curve, log.unit_weight / _GRAVITY * log.measured_velocity**2
    require(
        curve.ndim == 2 and curve.shape[1] == 2 and len(curve) > 1 and (np.diff(curve[:, 0]) > 0).all(),
        "modulus_curve needs rows [GN, stress ratio], with GN increasing",
    )
    mean_stress = log.profile.effective * (1 + 2 * log.k0) / 3
    gn = _curves.normalised_modulus(modulus, log.minimum_void_ratio, mean_stress, log.modulus_curve_unit)
    require(
        (~log.candidates | ((curve[0, 0] <= gn) & (gn <= curve[-1, 0]))).all(axis=-1),
        "GN is beyond modulus_curve, which is never extrapolated; check modulus_curve_unit",
    )
    steps = {"gn": gn, "cr": log.correction(), "crr_75": log.correction() * np.interp(gn, *curve.T)}
    if log.given["cyclic_exponent"] is None:
        return scaled(steps | {"msf": _curves.velocity_scaling(log.magnitude)})
    return scaled(steps | {"msf": (_cycles(log) / 15) ** -log.of_soil("cyclic_exponent")})


def _cycles(log: Log) -> Any:
    given = log.given["equivalent_cycles"]
    return _curves.equivalent_cycles(log.magnitude) if given is None else given


def _triaxial(log: Log) -> Steps:
    ratio = log.of_soil("ratio_at_10_cycles") * (_cycles(log) / 10) ** -log.of_soil("cyclic_exponent")
    return {"neq": _cycles(log), "cr": log.correction(), "crr": log.correction() * ratio * log.density_ratio}


METHODS: dict[str, Callable[[Log], Steps]] = {
    function.__name__[1:]: function
    for function in (_youd, _boulanger_idriss, _andrus_stokoe, _seed_idriss, _iwasaki, _tokimatsu, _triaxial)
}
