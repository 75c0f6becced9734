"""Strength reduction on a mesh that is refined along the mechanism until the factor settles.

Each round splits the fewest elements that hold a set share of the shear, which is the marking of
Dörfler (1996), and starts the iteration from the state and the factor of the round before.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from uqgeo.core.quantity import Array
from uqgeo.models.slope import _mesh
from uqgeo.models.slope._body import POINTS_IN_ELEMENT, Body
from uqgeo.models.slope._collapse import Collapse, Steadiness, collapse, elastic_state
from uqgeo.models.slope._geometry import Geometry
from uqgeo.models.slope._lines import Impossible
from uqgeo.models.slope._section import with_neighbours
from uqgeo.models.slope._soils import Soil

_FIRST_SIZE = 0.25  # of the elements, over the height
_MIN_WATER_DEPTH = 1e-9  # over the height; less is rounding

# Relative changes of the factor in the iteration on one mesh.
_STEADY = Steadiness(5e-4)
_ROUGHLY_STEADY = Steadiness(4e-3)  # on an early mesh, which only shows where to refine

# A new point is often equally far from two old ones. This shift makes the choice, not rounding.
_TIE_BREAK = 1e-7 * np.array([1, math.e])


class Refinement(NamedTuple):
    """How far to refine."""

    least: int = 3  # rounds
    most: int = 7
    converged: float = 0.01  # the relative fall of the factor in a round, at which to stop
    share: float = 0.7  # of the shear, that the split elements hold

    @classmethod
    def asked(cls, rounds: float | None) -> Refinement:
        if rounds is None:
            return cls()
        if rounds % 1:
            raise Impossible("refinements must be a whole number")
        return cls(least=int(rounds), most=int(rounds))

    def steadiness(self, rounds: int) -> Steadiness:
        return _STEADY if rounds >= self.least - 1 else _ROUGHLY_STEADY


class RefinedCollapse(NamedTuple):
    collapse: Collapse  # on the last mesh
    coarser: Collapse | None  # on the one before

    @property
    def change(self) -> float:
        """The relative fall of the factor in the last refinement."""
        return self.coarser.factor / self.collapse.factor - 1 if self.coarser else np.nan


@lru_cache(maxsize=1)
def first_body(geometry: Geometry, element_size: float | None) -> Body:
    """Its mesh has a vertex at each shore, where the water's load begins."""
    section = geometry.section
    submerged = section.water > section.ground + _MIN_WATER_DEPTH
    shores = section.x[with_neighbours(submerged) & ~submerged]
    size = element_size or _FIRST_SIZE * section.height
    # Rounded, so that a scaled section gets the same mesh.
    meshed = _mesh.triangulate(geometry.dry, round(size / section.height, 10), shores)
    return Body(geometry, meshed.mesh)


def first_collapse(body: Body, soil: Soil, direction: float, rule: Refinement) -> Collapse:
    loading = body.loading(soil, direction)
    return collapse(body, loading, elastic_state(body, loading), 1.0, rule.steadiness(0))


def refined(first: Collapse, soil: Soil, direction: float, rule: Refinement) -> RefinedCollapse:
    found = RefinedCollapse(first, None)
    for rounds in range(1, rule.most + 1):
        coarser = found.collapse
        mesh = coarser.body.mesh
        if np.isnan(coarser.factor) or 2 * mesh.nelements > _mesh.MAX_ELEMENTS:
            break
        body = Body(coarser.body.geometry, mesh.refined(_most_sheared(coarser, rule.share)))
        _, nearest = cKDTree(coarser.body.points.T).query(body.points.T + _TIE_BREAK)
        start = coarser.state[:, nearest]
        loading = body.loading(soil, direction)
        finer = collapse(body, loading, start, coarser.factor, rule.steadiness(rounds))
        found = RefinedCollapse(finer, coarser)
        if rounds >= rule.least and found.change < rule.converged:
            break
    return found


def _most_sheared(found: Collapse, share: float) -> Array:
    """The elements to refine. Rounding keeps the order of equal ones the same on any machine."""
    shear = (found.shear * found.body.weights).reshape(-1, POINTS_IN_ELEMENT).sum(axis=1)
    order = np.argsort(-shear.round(12), kind="stable")
    count = 1 + np.searchsorted(np.cumsum(shear[order]), share * shear.sum())
    return np.sort(order[:count])
