"""Pressure-injected grout: safe pressure and effective diameter, after Kim, Kang, Kwon, Park and Park."""

from typing import Annotated, Literal

import numpy as np

from uqgeo.core.model import Outputs, model
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, Array, Quantity, require
from uqgeo.models.grout import _cavity, _drainage, _printed
from uqgeo.models.grout._soil import Soil

__all__ = ["consolidation", "expansion", "pressure_limits", "tank_scale_factor"]

_SOURCE = "Kim, Kang, Kwon, Park and Park, on pressure-injected grout"
_SMALL_STRAIN = 0.1

_PRESSURE = Quantity("kPa", "injection pressure at the wall of the hole", at_least=0)
_RADIUS = Quantity("m", "radius of the hole before grouting", above=0)
_TANK = Quantity("m", "radius of a rigid tank around the hole", above=0)
_COHESION = Quantity("kPa", "cohesion", at_least=0)
_FRICTION = Quantity("degree", "friction angle", at_least=0, below=90)
_DILATION = Quantity("degree", "dilation angle", at_least=0, below=90)
_MODULUS = Quantity("kPa", "Young's modulus", above=0)
_POISSON = Quantity("1", "Poisson's ratio", at_least=0, at_most=0.5)
_STRESS = Quantity("kPa", "horizontal stress in the ground", at_least=0)
_COMPRESSION = Quantity("1", "mean volumetric strain in Vesic's plastic zone", at_least=0, below=1)
_SOIL_K = Quantity("m/s", "conductivity of the soil", above=0)
_GROUT_K = Quantity("m/s", "conductivity of the fresh grout", above=0)
_INFLUENCE = Quantity("m", "radius within which the grout's water raises the pore pressure", above=0)
_CV = Quantity("m2/s", "coefficient of consolidation of the grout", above=0)

Variant = Annotated[Literal["corrected", "published"], "the corrected equations, or those printed"]


@model(
    name="grout.pressure_limits",
    source=f"{_SOURCE}; Vesic (1972); Yu and Houlsby (1991)",
    departures="The paper's critical pressure, and a sign in Vesic's factor, are corrected, unless the variant is "
    "published.",
    outputs={
        "critical_pressure": Quantity("kPa", "pressure at first yield"),
        "limit_pressure": Quantity("kPa", "limit pressure of Vesic"),
        "regime": Quantity("1", "regime: 0 elastic, 1 elasto-plastic, 2 plastic"),
        "critical_margin": Quantity("kPa", "critical pressure less the injection pressure"),
        "limit_margin": Quantity("kPa", "limit pressure less the injection pressure"),
        "runaway_pressure": Quantity("kPa", "pressure at which large-strain expansion has no end"),
    },
    extrapolated="The soil is so soft beside its strength that Vesic's plastic zone would be smaller than the hole.",
)
def pressure_limits(
    *,
    cohesion: Annotated[Array, _COHESION],
    friction_angle: Annotated[Array, _FRICTION],
    young_modulus: Annotated[Array, _MODULUS],
    poisson_ratio: Annotated[Array, _POISSON],
    horizontal_stress: Annotated[Array, _STRESS],
    volumetric_strain: Annotated[Array | float, _COMPRESSION] = 0.0,
    pressure: Annotated[Array | None, _PRESSURE] = None,
    dilation_angle: Annotated[Array | None, _DILATION] = None,
    variant: Variant = "corrected",
) -> Outputs:
    """The pressures at which open ground around a hole first yields, and at which it gives way.

    With the ground stress sh, s = sin(phi) and a = c cot(phi), they are sh + s (sh + a), and Vesic's (sh + a) Fq - a.
    Fq = (1 + s) (Irr sec(phi))^(s / (1 + s)), where Irr is the rigidity index, reduced for the volumetric strain.

    With a pressure, also the regime and the margin to each. With a dilation angle, also the pressure at which the
    large-strain solution of grout.expansion runs away.
    """
    soil = Soil.of(cohesion, friction_angle, young_modulus, poisson_ratio, horizontal_stress, dilation_angle)
    critical, limit = soil.pressures(volumetric_strain, published=variant == "published")
    outputs = {"critical_pressure": critical, "limit_pressure": limit, "status": soil.rigidity(volumetric_strain) < 1}
    if pressure is not None:
        regime = np.where(pressure > limit, 2, pressure > critical)
        outputs |= {"regime": regime, "critical_margin": critical - pressure, "limit_margin": limit - pressure}
    if dilation_angle is not None:
        outputs["runaway_pressure"] = _cavity.runaway_pressure(soil)
    return outputs


@model(
    name="grout.expansion",
    source=f"{_SOURCE}; Yu and Houlsby (1991)",
    departures="Cavity expansion replaces the paper's equations 6 and 7, unless the variant is a published one.",
    outputs={
        "radius_increase": Quantity("m", "increase in the radius of the hole"),
        "effective_diameter": Quantity("m", "effective diameter of the grout body"),
        "plastic_radius": Quantity("m", "outer radius of the yielded ring"),
    },
    extrapolated="The pressure is above Vesic's limit, or the small-strain variant meets a strain over 10%.",
    failed="the pressure is past the limit at which the ground gives way, or too low to hold the hole open",
)
def expansion(
    *,
    pressure: Annotated[Array, _PRESSURE],
    borehole_radius: Annotated[Array, _RADIUS],
    cohesion: Annotated[Array, _COHESION],
    friction_angle: Annotated[Array, _FRICTION],
    young_modulus: Annotated[Array, _MODULUS],
    poisson_ratio: Annotated[Array, _POISSON],
    horizontal_stress: Annotated[Array, _STRESS],
    dilation_angle: Annotated[Array | float, _DILATION] = 0.0,
    outer_radius: Annotated[Array | None, _TANK] = None,
    volumetric_strain: Annotated[Array | float, _COMPRESSION] = 0.0,
    variant: Annotated[
        Literal["corrected", "small_strain", "published", "published_elastic"],
        "large strain; small strain; the printed equations 6 and 7; the printed equation 6 alone",
    ] = "corrected",
    duration: Annotated[Array | None, Quantity("s", "duration of the injection (published only)", at_least=0)] = None,
    drainage_number: Annotated[
        Array | None, Quantity("1", "beta, as grout.consolidation gives it (published only)", above=0)
    ] = None,
    consolidation_coefficient: Annotated[Array | float, _CV] = 5e-5,
) -> Outputs:
    """Expansion of a grouted hole in Mohr-Coulomb soil, in open ground or in a rigid tank.

    In open ground an elastic hole grows by (p - sh) r0 / 2G. Beyond that, a ring yields out to the radius rp at which
    its stresses balance the pressure, and the flow rule is integrated across it in logarithmic strains.

    Plane strain, with dilation. A pressure below the ground stress lets the hole close in. Where nothing has yielded,
    the plastic radius is that of the hole.
    """
    soil = Soil.of(cohesion, friction_angle, young_modulus, poisson_ratio, horizontal_stress, dilation_angle)
    if outer_radius is not None:
        require(outer_radius > borehole_radius, "outer_radius must exceed borehole_radius")
        require(poisson_ratio < 0.5, "in a rigid tank, poisson_ratio must be below 0.5")
    closeness = 0.0 if outer_radius is None else borehole_radius / outer_radius
    # A tank carries any pressure. The printed equations are for open ground, but the paper applies them to its tank.
    beyond = outer_radius is None and pressure > soil.pressures(volumetric_strain)[1]
    if variant.startswith("published"):
        require(
            duration is not None and drainage_number is not None,
            f'variant="{variant}" needs duration and drainage_number',
        )
        rate = consolidation_coefficient / borehole_radius**2
        strain, ring = _printed.expansion(
            soil, pressure, volumetric_strain, drainage_number, rate, duration, elastic=variant == "published_elastic"
        )
        if outer_radius is not None:
            strain = strain * _scale_factor(closeness, poisson_ratio)
        status = np.where(beyond, FAILED, 0)
    else:
        strain, ring = _cavity.expand(soil, pressure, closeness, large=variant == "corrected")
        if variant == "corrected":
            status = np.where(beyond, EXTRAPOLATED, 0)
        else:
            status = np.where(beyond, FAILED, np.abs(strain) > _SMALL_STRAIN)
    status = np.where((strain > -1) & np.isfinite(strain * ring), status, FAILED)
    radius = np.where(status == FAILED, np.nan, borehole_radius)
    return {
        "radius_increase": radius * strain,
        "effective_diameter": 2 * radius * (1 + strain),
        "plastic_radius": radius * ring,
        "status": status,
    }


@model(
    name="grout.consolidation",
    source=_SOURCE,
    departures="The whole series replaces the paper's one term, whose factor is wrong, unless the variant is "
    "published.",
    outputs={
        "wall_pressure": Quantity("kPa", "pore pressure at the wall of the hole", axis="time"),
        "degree_of_consolidation": Quantity("1", "degree of consolidation of the grout", axis="time"),
        "drainage_number": Quantity("1", "beta: how freely the grout drains into the soil"),
    },
    extrapolated="The printed one-term form gives a wall pressure above the injection pressure, or a negative degree.",
)
def consolidation(
    *,
    time: Annotated[Array, Quantity("s", "time since the pressure was applied", axis="time", at_least=0)],
    pressure: Annotated[Array, _PRESSURE],
    borehole_radius: Annotated[Array, _RADIUS],
    soil_conductivity: Annotated[Array, _SOIL_K],
    grout_conductivity: Annotated[Array, _GROUT_K],
    influence_radius: Annotated[Array | float, _INFLUENCE] = 2.0,
    consolidation_coefficient: Annotated[Array | float, _CV] = 5e-5,
    variant: Variant = "corrected",
) -> Outputs:
    """Drainage of the fresh grout's water into the soil: radial diffusion in the hole, with a leaky wall.

    The wall's leakiness is beta = (ks / kg) / ln(R / r0). The corrected form is exact at every time.
    """
    require(influence_radius > borehole_radius, "influence_radius must exceed borehole_radius")
    beta = soil_conductivity / grout_conductivity / np.log(influence_radius / borehole_radius)
    factor = np.asarray(consolidation_coefficient / borehole_radius**2)[..., None] * np.atleast_1d(time)
    solution = _printed.consolidation if variant == "published" else _drainage.consolidation
    ratio, degree = solution(np.asarray(beta)[..., None], factor)
    status = ((ratio > 1) | (degree < 0)).any(axis=-1)
    wall = pressure[..., None] * ratio
    if time.ndim == 0:
        wall, degree = wall[..., 0], degree[..., 0]
    return {"wall_pressure": wall, "degree_of_consolidation": degree, "drainage_number": beta, "status": status}


@model(
    name="grout.tank_scale_factor",
    source=_SOURCE,
    outputs={"scale_factor": Quantity("1", "elastic expansion in the tank over that in one of 15 hole radii")},
)
def tank_scale_factor(
    *,
    borehole_radius: Annotated[Array, _RADIUS],
    outer_radius: Annotated[Array, _TANK],
    poisson_ratio: Annotated[Array, Quantity("1", "Poisson's ratio", at_least=0, below=0.5)],
) -> Outputs:
    """How much a rigid tank restrains an elastic expansion. Once the soil yields, it restrains far more."""
    require(outer_radius > borehole_radius, "outer_radius must exceed borehole_radius")
    return {"scale_factor": _scale_factor(borehole_radius / outer_radius, poisson_ratio)}


def _scale_factor(closeness: Array | float, poisson_ratio: Array) -> Array:
    tank, wide = ((1 - x**2) / (1 + x**2 / (1 - 2 * poisson_ratio)) for x in (closeness, 1 / 15))
    return np.asarray(tank / wide)
