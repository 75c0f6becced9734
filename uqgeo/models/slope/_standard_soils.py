"""Meshes that the samples of an analysis share, each refined for a standard soil.

A sample's soil is rounded to the nearest standard one. The sample is then solved with its own
strength and loads on the last two meshes of that soil, from the stress at which it collapsed. One
whose mechanism those meshes do not suit is refined by itself. So is one that lies between two
standard soils with different mechanisms, since meshes refined for one can hide the other.

The standard soil follows from the sample alone. So the meshes that are kept change no result, and
neither do the other samples.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from uqgeo.core import preparation
from uqgeo.core.quantity import Array
from uqgeo.models.slope._arguments import GEOMETRY_AXES, SlopeArguments
from uqgeo.models.slope._body import Body
from uqgeo.models.slope._cases import Cases
from uqgeo.models.slope._collapse import Collapse, Steadiness, collapse
from uqgeo.models.slope._mesh import centroids
from uqgeo.models.slope._refinement import RefinedCollapse, Refinement, first_collapse, refined
from uqgeo.models.slope._soils import Soil

# The steps between standard soils.
_STRENGTH_RATIO = 2**0.5
_WEIGHT_RATIO = 2**0.25

# These two bound the memory: a mesh takes about 3 kB for each element.
_KEPT_SOILS = 12
_MAX_ELEMENTS = 8000

# A little finer than a sample's own, which makes up for a mechanism that lies slightly elsewhere.
_STANDARD_RULE = Refinement(converged=0.009, share=0.72)
# A sample starts near its end, so it needs fewer iterations, at the usual drift in each.
_STEADY = Steadiness(2e-4, window=10, least=20)

# When the meshes suit a sample.
_MIN_OVERLAP = 0.85  # of its shear with the standard soil's, on the first mesh
_MIN_AGREEMENT = 0.5  # the same between the standard soils on either side of it, once refined
_MAX_COARSENING = 1.04  # the size of the elements that its shear lies in, over the standard soil's


class _StandardSoil(NamedTuple):
    """A `Soil` that can be a key."""

    unit_weight: float
    cohesion: float
    friction: tuple[float, ...]  # below the water, and above it if that differs
    ru: float
    kh: float


class _Standard(NamedTuple):
    first: Collapse
    coarser: Collapse
    finest: Collapse
    mechanism: Array  # the share of its last shear in each element of the first mesh, roughly


def are_shared(cases: Cases) -> bool:
    """Whether sharing can pay: in an analysis of one uniform soil, with nothing else varied.

    Otherwise few samples would have the same standard soil.
    """
    arguments = cases.arguments
    if preparation.current() is None or arguments.refinements is not None:
        return False
    is_uniform = cases.linework.soils == 1 and not cases.layout.fields
    return is_uniform and _varies_soil_alone(arguments)


def _varies_soil_alone(arguments: SlopeArguments) -> bool:
    """An analysis gives sample axes only to what it samples or sweeps."""
    own_axes = GEOMETRY_AXES | {"ru": 0, "kh": 0}
    return all(np.ndim(getattr(arguments, name)) <= axes for name, axes in own_axes.items())


def on_shared_meshes(first: Collapse, soil: Soil, direction: float) -> RefinedCollapse | None:
    """From the sample's collapse on the first mesh. None if the meshes do not suit it."""
    if np.isnan(first.factor):
        return None
    nearest, opposite = _standards_around(soil)
    standard = _standard(first.body, nearest, direction)
    if standard is None or _overlap(_shear(first), _shear(standard.first)) < _MIN_OVERLAP:
        return None
    other = _standard(first.body, opposite, direction)
    if other is None or _overlap(standard.mechanism, other.mechanism) < _MIN_AGREEMENT:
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


def _standards_around(soil: Soil) -> tuple[_StandardSoil, _StandardSoil]:
    """The nearest, and that whose strengths are rounded the other way.

    Strengths that are all in proportion have one mechanism, so they are scaled first.
    """
    strengths = np.append(soil.cohesion / soil.unit_weight, soil.friction)
    steps = _steps(strengths / strengths.max(), _STRENGTH_RATIO)
    nearest = np.round(steps)
    opposite = np.where(steps > nearest, np.ceil(steps), np.floor(steps))
    unit_weight = _WEIGHT_RATIO ** np.round(_steps(soil.unit_weight, _WEIGHT_RATIO)).item()

    def standard(whole_steps: Array) -> _StandardSoil:
        cohesion, *friction = (_STRENGTH_RATIO**whole_steps).tolist()
        return _StandardSoil(
            unit_weight=unit_weight,
            cohesion=cohesion * unit_weight,
            friction=tuple(friction),
            ru=soil.ru,
            kh=soil.kh,
        )

    return standard(nearest), standard(opposite)


def _steps(values: Array, ratio: float) -> Array:
    """The powers of `ratio` that give `values`, which may be 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values) / np.log(ratio))


@lru_cache(maxsize=_KEPT_SOILS)
def _standard(body: Body, standard: _StandardSoil, direction: float) -> _Standard | None:
    """None if the soil has no settled factor, or its meshes are too large to keep."""
    soil = Soil(
        unit_weight=np.array([standard.unit_weight]),
        cohesion=np.array([standard.cohesion]),
        friction=np.array(standard.friction),
        ru=standard.ru,
        kh=standard.kh,
    )
    first = first_collapse(body, soil, direction, _STANDARD_RULE)
    found = refined(first, soil, direction, _STANDARD_RULE)
    is_small = found.collapse.body.mesh.nelements <= _MAX_ELEMENTS
    if not (found.coarser and found.change < _STANDARD_RULE.converged and is_small):
        return None
    _, elements = cKDTree(centroids(body.mesh).T).query(found.collapse.body.points.T)
    mechanism = np.bincount(elements, _shear(found.collapse), body.mesh.nelements)
    return _Standard(first, found.coarser, found.collapse, mechanism)


def _shear(found: Collapse) -> Array:
    """The share of it at each Gauss point."""
    shear = found.shear * found.body.weights
    return np.asarray(shear / shear.sum())


def _overlap(shares: Array, other_shares: Array) -> float:
    return float(np.minimum(shares, other_shares).sum())


def _sheared_size(found: Collapse) -> float:
    """In proportion to the mean size of the elements, each weighted by its shear."""
    return float(_shear(found) @ np.sqrt(found.body.weights))
