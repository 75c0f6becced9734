"""Meshes that the samples of an analysis share, each refined for a standard soil.

A sample's soil is rounded to the nearest standard one. The sample is then solved with its own
strength and loads on the last two meshes of that soil, from the stress at which it collapsed. One
whose mechanism those meshes do not suit is refined by itself.

The standard soil follows from the sample alone. So the meshes that are kept change no result, and
neither do the other samples.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uqgeo.core import preparation
from uqgeo.core.quantity import Array
from uqgeo.models.slope._arguments import GEOMETRY_AXES, SlopeArguments
from uqgeo.models.slope._body import Body
from uqgeo.models.slope._cases import Cases
from uqgeo.models.slope._collapse import Collapse, Steadiness, collapse
from uqgeo.models.slope._refinement import RefinedCollapse, Refinement, first_collapse, refined
from uqgeo.models.slope._soils import Soil

# The steps between standard soils.
_STRENGTH_RATIO = 2**0.5
_WEIGHT_RATIO = 2**0.25
_RU_STEP = 0.1
_KH_STEP = 0.05

_MAX_SOILS = 2  # with more, few samples would have the same standard soil
# These two bound the memory: a mesh takes about 3 kB for each element.
_KEPT_SOILS = 12
_MAX_ELEMENTS = 8000

# A little finer than a sample's own, which makes up for a mechanism that lies slightly elsewhere.
_STANDARD_RULE = Refinement(converged=0.009, share=0.72)
# A sample starts near its end, so it needs fewer iterations, at the usual drift in each.
_STEADY = Steadiness(2e-4, window=10, least=20)

# When the meshes suit a sample.
_MIN_OVERLAP = 0.85  # of its shear with the standard soil's, on the first mesh
_MAX_COARSENING = 1.04  # the size of the elements that its shear lies in, over the standard soil's


class _StandardSoil(NamedTuple):
    """A `Soil` that can be a key."""

    unit_weight: tuple[float, ...]
    cohesion: tuple[float, ...]
    friction: tuple[float, ...]
    ru: float
    kh: float


class _Standard(NamedTuple):
    first: Collapse
    coarser: Collapse
    finest: Collapse


def are_shared(cases: Cases) -> bool:
    """Whether sharing can pay: in an analysis of one section, which has few strengths."""
    arguments = cases.arguments
    if preparation.current() is None or arguments.refinements is not None:
        return False
    has_few_strengths = cases.linework.soils <= _MAX_SOILS and not cases.layout.fields
    return has_few_strengths and _has_one_section(arguments)


def _has_one_section(arguments: SlopeArguments) -> bool:
    """An analysis gives sample axes only to what it samples or sweeps."""
    return all(np.ndim(getattr(arguments, name)) <= own for name, own in GEOMETRY_AXES.items())


def on_shared_meshes(first: Collapse, soil: Soil, direction: float) -> RefinedCollapse | None:
    """From the sample's collapse on the first mesh. None if the meshes do not suit it."""
    if np.isnan(first.factor):
        return None
    standard = _standard(first.body, _nearest_standard(soil), direction)
    if standard is None or _overlap(first, standard.first) < _MIN_OVERLAP:
        return None

    def solved(like: Collapse, factor_ratio: float) -> Collapse:
        loading = like.body.loading(soil, direction)
        start = like.state * loading.mean_unit_weight / like.mean_unit_weight
        return collapse(like.body, loading, start, like.factor * factor_ratio, _STEADY)

    coarser = solved(standard.coarser, first.factor / standard.first.factor)
    finest = solved(standard.finest, coarser.factor / standard.coarser.factor)
    found = RefinedCollapse(finest, coarser)
    is_resolved = _sheared_size(finest) < _MAX_COARSENING * _sheared_size(standard.finest)
    return found if found.change < Refinement().converged and is_resolved else None


def _nearest_standard(soil: Soil) -> _StandardSoil:
    """Strengths that are all in proportion have one mechanism, so a single soil's are scaled."""
    unit_weight = _rounded(soil.unit_weight, _WEIGHT_RATIO)
    cohesion = soil.cohesion / soil.unit_weight
    friction = soil.friction
    if len(cohesion) == 1:
        scale = max(friction.max(), cohesion.max())
        cohesion = cohesion / scale
        friction = friction / scale
    return _StandardSoil(
        unit_weight=tuple(unit_weight),
        cohesion=tuple(_rounded(cohesion, _STRENGTH_RATIO) * unit_weight),
        friction=tuple(_rounded(friction, _STRENGTH_RATIO)),
        ru=_RU_STEP * round(soil.ru / _RU_STEP),
        kh=_KH_STEP * round(soil.kh / _KH_STEP),
    )


def _rounded(values: Array, ratio: float) -> Array:
    """To the nearest power of `ratio`. A 0 stays."""
    with np.errstate(divide="ignore"):
        return np.asarray(ratio ** np.round(np.log(values) / np.log(ratio)))


@lru_cache(maxsize=_KEPT_SOILS)
def _standard(body: Body, standard: _StandardSoil, direction: float) -> _Standard | None:
    """None if the soil has no settled factor, or its meshes are too large to keep."""
    soil = Soil(
        unit_weight=np.array(standard.unit_weight),
        cohesion=np.array(standard.cohesion),
        friction=np.array(standard.friction),
        ru=standard.ru,
        kh=standard.kh,
    )
    first = first_collapse(body, soil, direction, _STANDARD_RULE)
    found = refined(first, soil, direction, _STANDARD_RULE)
    is_small = found.collapse.body.mesh.nelements <= _MAX_ELEMENTS
    if found.coarser and found.change < _STANDARD_RULE.converged and is_small:
        return _Standard(first, found.coarser, found.collapse)
    return None


def _shares_of_shear(found: Collapse) -> Array:
    shear = found.shear * found.body.weights
    return np.asarray(shear / shear.sum())


def _overlap(one: Collapse, other: Collapse) -> float:
    """The share of the shear that two mechanisms on one mesh have in common."""
    return float(np.minimum(_shares_of_shear(one), _shares_of_shear(other)).sum())


def _sheared_size(found: Collapse) -> float:
    """In proportion to the mean size of the elements, each weighted by its shear."""
    return float(_shares_of_shear(found) @ np.sqrt(found.body.weights))
