"""The equivalent-linear iteration: properties that fit the strain that they give rise to.

Each pass solves the linear column, and reads every layer's modulus and damping off its curves at a
fixed share of its peak strain (Schnabel, Lysmer and Seed 1972). Passes that converge steadily are
extrapolated by the mixing of Anderson (1965), on the logarithm of the strain.
"""

import math
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import compiled
from uqgeo.models.site_response._curves import StrainCurves
from uqgeo.models.site_response._lanes import inner_kernel
from uqgeo.models.site_response._layers import POINT
from uqgeo.models.site_response._peak import Twiddles, twiddles
from uqgeo.models.site_response._record import InputSpectrum
from uqgeo.models.site_response._waves import (
    Shaken,
    peak_at_surface,
    peak_strains,
    shaken,
    slowness_of,
)

_MOST_PASSES = 600
_UNDAMPED_PASSES = 60  # later ones go half way, which ends a swing between two states

# A column can have several steady states. These limits on extrapolation keep to the one that plain
# passes are heading for.
_MIXED_PASSES = 3  # the properties must have changed ever less in so many
_NEAR = 0.2  # and at last by under this share
_MAX_JUMP = 10  # plain steps
_MAX_JUMPING_PASSES = 30

# Anderson's two differences may be parallel, or nothing.
_RELATIVE_RIDGE = 1e-9
_ABSOLUTE_RIDGE = 1e-30
_MIN_PROPERTY = 1e-12  # a damping may be 0
_MIN_STRAIN = 1e-25  # a strain may be 0, and its logarithm is needed
_PA_PER_KPA = 1000

# What the iteration knows of a layer. Strains are logarithms, and the latest pass comes last.
_STATE = np.dtype(
    [
        ("modulus_ratio", "f8"),
        ("damping", "f8"),
        ("assumed", "f8"),  # the strain at which those were read
        ("found", "f8", _MIXED_PASSES),
        ("step", "f8", _MIXED_PASSES),  # from the strain assumed to that found
    ]
)


class ColumnResponse(NamedTuple):
    passes: int  # 0 if the properties did not settle
    largest_strain: float  # in the middle of a layer
    surface_pga: float  # g
    peak_strain: Array
    peak_stress: Array  # kPa
    surface_spectrum: Array  # lanes, for a record with a peak of 1


class _Rules(NamedTuple):
    strain_ratio: float
    tolerance: float
    most_passes: int
    near: float


def respond(
    layers: Array,
    curves: StrainCurves,
    motion: InputSpectrum,
    depths: Array,
    *,
    input_pga: float,
    strain_ratio: float,
    tolerance: float,
) -> ColumnResponse:
    """Make the properties fit the strain, and find the peaks.

    Parameters
    ----------
    layers : array of `_layers.LAYER`
        From the surface down, and last the half-space.
    curves : StrainCurves
    motion : InputSpectrum
        Of a record with a peak of 1.
    depths : array
        Where to find the strain and the stress. One on a boundary belongs to the layer below.
    input_pga : float
        The peak to which the record is scaled.
    strain_ratio : float
        The effective strain over the peak.
    tolerance : float
        The relative change of the properties at which to stop.

    Returns
    -------
    ColumnResponse
    """
    strain = np.empty(len(depths))
    stress = np.empty(len(depths))
    surface = np.empty_like(motion.values)
    # numba takes plain tuples much sooner than named ones.
    found = _respond(
        layers,
        tuple(curves),
        (motion.values, motion.step, motion.within),
        tuple(twiddles(motion.length)),
        (strain_ratio, tolerance, _MOST_PASSES, float(_NEAR)),
        input_pga,
        depths,
        (strain, stress, surface),
    )
    return ColumnResponse(*found, strain, stress, surface)


@compiled(error_model="numpy")
def _respond(
    layers: Array,
    curves: tuple,
    motion: tuple,
    roots: tuple,
    rules: tuple,
    input_pga: float,
    depths: Array,
    results: tuple,
) -> tuple[int, float, float]:
    spectrum, step, within = motion
    strain, stress, surface = results
    soils = len(layers) - 1
    waves = shaken(spectrum, step, within, Twiddles(*roots), max(soils, len(depths)))
    states = np.empty(soils, _STATE)
    slowness = np.empty(len(layers), np.complex128)
    passes, largest_strain = _settle(
        layers, StrainCurves(*curves), waves, _Rules(*rules), input_pga, states, slowness
    )

    points, places = _points_at(layers, depths)
    peaks = np.empty(len(points))
    travel_time = peak_strains(layers, slowness, points, waves, peaks)
    for point in range(len(points)):
        m = points[point].layer
        modulus = layers[m].modulus * states[m].modulus_ratio
        strain[places[point]] = input_pga * peaks[point]
        stress[places[point]] = input_pga * peaks[point] * modulus / _PA_PER_KPA
    return passes, largest_strain, input_pga * peak_at_surface(waves, travel_time, surface)


@inner_kernel
def _settle(
    layers: Array,
    curves: StrainCurves,
    waves: Shaken,
    rules: _Rules,
    input_pga: float,
    states: Array,
    slowness: Array,
) -> tuple[int, float]:
    """Fill in `states` and `slowness`. Returns the passes, or 0, and the largest strain."""
    soils = len(states)
    middles = np.empty(soils, POINT)
    peaks = np.empty(soils)
    for m in range(soils):
        middles[m].layer = m
        middles[m].below_top = layers[m].thickness / 2
        state = states[m]
        state.assumed = math.log(_MIN_STRAIN)
        state.modulus_ratio, state.damping = _read(curves, layers[m].curve, state.assumed)
    rock = layers[soils]
    slowness[soils] = slowness_of(rock.density, rock.modulus, rock.damping)

    change = np.inf
    steady_passes = 0
    largest_strain = 0.0
    for passes in range(rules.most_passes):
        for m in range(soils):
            modulus = layers[m].modulus * states[m].modulus_ratio
            slowness[m] = slowness_of(layers[m].density, modulus, states[m].damping)
        if change < rules.tolerance:
            return passes, largest_strain

        peak_strains(layers, slowness, middles, waves, peaks)
        previous_change = change
        change = 0.0
        largest_strain = 0.0
        for m in range(soils):
            strain = input_pga * peaks[m]
            if not math.isfinite(strain):
                return 0, strain
            largest_strain = max(largest_strain, strain)
            state = states[m]
            _remember(state, math.log(max(rules.strain_ratio * strain, _MIN_STRAIN)))
            modulus_ratio, damping = _read(curves, layers[m].curve, state.assumed)
            change = max(change, _relative_change(state.modulus_ratio, modulus_ratio))
            change = max(change, _relative_change(state.damping, damping))

        if rules.tolerance <= change < previous_change and passes < _MAX_JUMPING_PASSES:
            steady_passes += 1
        else:
            steady_passes = 0
        if steady_passes >= _MIXED_PASSES and change < rules.near:
            _extrapolate(states)
        share = 1.0 if passes < _UNDAMPED_PASSES else 0.5
        for m in range(soils):
            state = states[m]
            modulus_ratio, damping = _read(curves, layers[m].curve, state.assumed)
            state.modulus_ratio += share * (modulus_ratio - state.modulus_ratio)
            state.damping += share * (damping - state.damping)
    return 0, largest_strain


@inner_kernel
def _remember(state: np.void, log_strain: float) -> None:
    """Add a pass to a layer's history, and assume the strain that it found."""
    for age in range(_MIXED_PASSES - 1):
        state["found"][age] = state["found"][age + 1]
        state["step"][age] = state["step"][age + 1]
    state["found"][-1] = log_strain
    state["step"][-1] = log_strain - state["assumed"]
    state["assumed"] = log_strain


@inner_kernel
def _relative_change(before: float, after: float) -> float:
    return abs(after - before) / max(min(before, after), _MIN_PROPERTY)


@inner_kernel
def _read(curves: StrainCurves, curve: int, log_strain: float) -> tuple[float, float]:
    """The modulus ratio and the damping: linear in log strain, and level beyond the table."""
    table = curves.log_strain
    points = table.shape[1]
    passed = 0
    while passed < points and table[curve, passed] < log_strain:
        passed += 1
    low = max(passed - 1, 0)
    high = min(passed, points - 1)
    share = 0.0
    if high > low:
        share = (log_strain - table[curve, low]) / (table[curve, high] - table[curve, low])
    ratio = curves.modulus_ratio
    damping = curves.damping
    return (
        ratio[curve, low] + share * (ratio[curve, high] - ratio[curve, low]),
        damping[curve, low] + share * (damping[curve, high] - damping[curve, low]),
    )


@inner_kernel
def _extrapolate(states: Array) -> None:
    """Assume the strain for which three passes are heading: the mix of them with the least step."""
    # The normal equations for last step = older_weight older + newer_weight newer.
    older_square = newer_square = cross = along_older = along_newer = longest_step = 0.0
    for state in states:
        last_step = state.step[2]
        older = state.step[1] - state.step[0]
        newer = last_step - state.step[1]
        older_square += older * older
        newer_square += newer * newer
        cross += older * newer
        along_older += older * last_step
        along_newer += newer * last_step
        longest_step = max(longest_step, abs(last_step))
    older_square = older_square * (1 + _RELATIVE_RIDGE) + _ABSOLUTE_RIDGE
    newer_square = newer_square * (1 + _RELATIVE_RIDGE) + _ABSOLUTE_RIDGE
    determinant = older_square * newer_square - cross * cross
    older_weight = (newer_square * along_older - cross * along_newer) / determinant
    newer_weight = (older_square * along_newer - cross * along_older) / determinant

    is_short = True
    for state in states:
        found = state.found
        jump = older_weight * (found[1] - found[0]) + newer_weight * (found[2] - found[1])
        is_short &= abs(jump) <= _MAX_JUMP * longest_step
        state.assumed = found[2] - jump
    if not is_short:
        for state in states:
            state.assumed = state.found[2]


@inner_kernel
def _points_at(layers: Array, depths: Array) -> tuple[Array, Array]:
    """Points in the order of their layers, and the place of each among the `depths`."""
    points = np.empty(len(depths), POINT)
    places = np.empty(len(depths), np.int64)
    count = 0
    last = len(layers) - 2
    top = 0.0
    for m in range(last + 1):
        bottom = top + layers[m].thickness
        for place, depth in enumerate(depths):
            if top <= depth and (depth < bottom or m == last):
                points[count].layer = m
                points[count].below_top = depth - top
                places[count] = place
                count += 1
        top = bottom
    return points[:count], places
