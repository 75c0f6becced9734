"""Strength reduction on a mesh that is refined along the mechanism until the factor settles.

Each round splits the fewest elements that hold a set share of the shear, which is the marking of
Dörfler (1996), and starts the iteration from the state and the factor of the round before.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from skfem import MeshTri

from uqgeo.core.quantity import EXTRAPOLATED, FAILED, OK, Array
from uqgeo.models.slope import _mesh
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._body import POINTS_IN_ELEMENT, Body
from uqgeo.models.slope._collapse import Collapse, Steadiness, collapse, elastic_state
from uqgeo.models.slope._grid import SectionGrid
from uqgeo.models.slope._lines import Impossible
from uqgeo.models.slope._section import with_neighbours
from uqgeo.models.slope._soils import Soil

_FIRST_SIZE = 0.25  # of the elements, over the height
_MIN_WATER_DEPTH = 1e-9  # over the height; less is rounding
_REFINED_SHARE = 0.7  # of the shear
_MIN_REFINEMENTS = 3
_MAX_REFINEMENTS = 7

# Relative changes of the factor.
_CONVERGED = 0.01  # in a refinement, to stop
_UNSETTLED = 0.02  # in the last refinement, to be flagged
_STEADY = 5e-4  # in the iteration on one mesh
_ROUGHLY_STEADY = 4e-3  # on an early mesh, which only shows where to refine

# A new point is often equally far from two old ones. This shift makes the choice, not rounding.
_TIE_BREAK = 1e-7 * np.array([1, math.e])


class RefinedCollapse(NamedTuple):
    collapse: Collapse  # on the last mesh
    change: float  # the relative fall of the factor in the last refinement


def outputs(case: Case) -> dict[str, Array]:
    """What `strength_reduction` gives for each sample of a case."""
    mesh = first_mesh(case)
    grid = SectionGrid(case.dry)
    found = [solve(case, mesh, Soil.of(case.soils, row)) for row in range(len(case.rows))]
    collapses = [one.collapse for one in found]
    factor = np.array([one.factor for one in collapses])
    change = np.array([one.change for one in found])
    status = np.where((change > _UNSETTLED) | case.geometry.is_overtopped, EXTRAPOLATED, OK)
    return {
        "factor_of_safety": factor,
        "refinement_change": change,
        "elements": np.array([one.body.mesh.nelements for one in collapses], dtype=float),
        "mechanism": np.array([grid.mechanism(one.shear[one.body.grid_points]) for one in collapses]),
        "mechanism_x": grid.x[None],
        "mechanism_y": grid.y[None],
        "status": np.where(np.isnan(factor), FAILED, status),
    }


def first_mesh(case: Case) -> MeshTri:
    """It has a vertex at each shore, where the water's load begins."""
    section = case.section
    submerged = section.water > section.ground + _MIN_WATER_DEPTH
    shores = section.x[with_neighbours(submerged) & ~submerged]
    size = case.arguments.element_size or _FIRST_SIZE * section.height
    # Rounded, so that a scaled section gets the same mesh.
    return _mesh.triangulate(case.dry, round(size / section.height, 10), shores).mesh


def solve(case: Case, mesh: MeshTri, soil: Soil) -> RefinedCollapse:
    """An earthquake pushes out of the slope, so with two faces it is tried both ways."""
    directions = []
    if soil.kh:
        rises = np.diff(case.dry.ground)
        directions = [direction for direction in (-1.0, 1.0) if (direction * rises < 0).any()]
    found = [_refined(case, mesh, soil, direction) for direction in directions or [-1.0]]
    # If either way has no factor, the slope has none.
    return min(found, key=lambda one: np.nan_to_num(one.collapse.factor, nan=-1))


def _refined(case: Case, mesh: MeshTri, soil: Soil, direction: float) -> RefinedCollapse:
    min_refinements, max_refinements = _refinement_range(case.arguments.refinements)

    def until(refinements: int) -> Steadiness:
        return Steadiness(_STEADY if refinements >= min_refinements - 1 else _ROUGHLY_STEADY)

    body = Body(case.geometry, mesh)
    loading = body.loading(soil, direction)
    found = collapse(body, loading, elastic_state(body, loading), 1.0, until(0))
    change = np.nan
    for refinements in range(1, max_refinements + 1):
        if np.isnan(found.factor) or 2 * mesh.nelements > _mesh.MAX_ELEMENTS:
            break
        mesh = mesh.refined(_most_sheared(found.shear * body.weights))
        body = Body(case.geometry, mesh)
        coarser = found
        _, nearest = cKDTree(coarser.body.points.T).query(body.points.T + _TIE_BREAK)
        loading = body.loading(soil, direction)
        found = collapse(body, loading, coarser.state[:, nearest], coarser.factor, until(refinements))
        change = coarser.factor / found.factor - 1
        if refinements >= min_refinements and change < _CONVERGED:
            break
    return RefinedCollapse(found, change)


def _refinement_range(asked: float | None) -> tuple[int, int]:
    if asked is None:
        return _MIN_REFINEMENTS, _MAX_REFINEMENTS
    if asked % 1:
        raise Impossible("refinements must be a whole number")
    return int(asked), int(asked)


def _most_sheared(shear_at_points: Array) -> Array:
    """The elements to refine. Rounding keeps the order of equal ones the same on any machine."""
    shear = shear_at_points.reshape(-1, POINTS_IN_ELEMENT).sum(axis=1)
    order = np.argsort(-shear.round(12), kind="stable")
    count = 1 + np.searchsorted(np.cumsum(shear[order]), _REFINED_SHARE * shear.sum())
    return np.sort(order[:count])
