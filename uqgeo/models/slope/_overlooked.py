"""A guard against a slide that the first mesh is too coarse to show, such as that of a low bench.

Refinement follows the mechanism that the first mesh finds, and never learns of another. A search
for slip circles has no such bias. So where Bishop's circle has a lower factor, and lies in coarse
elements, the solution starts again from a first mesh that is fine along that circle.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from skfem import MeshTri

from uqgeo.core.quantity import Array
from uqgeo.models.slope._body import Body
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._collapse import Collapse
from uqgeo.models.slope._mesh import MAX_ELEMENTS, centroids
from uqgeo.models.slope._search import CircleSearch

_LOWER = 0.98  # times the elements' factor; on one mechanism the two methods differ by about this
_ELEMENTS_ALONG_ARC = 24  # about twice what a first mesh has, so that this mechanism goes first
_MAX_SPLITS = 5  # in sand, the critical circle is as small as the search allows
_PROBES = 100


class _ProbedArc(NamedTuple):
    points: Array  # (probe, xy)
    fine_size: float  # of elements that resolve a slide along it


def first_body_along_circle(case: Case, row: int, first: Body, found: Collapse) -> Body | None:
    """None unless `found`, which was refined from `first`, may have overlooked a lower slide."""
    if np.isnan(found.factor):
        return None
    search = CircleSearch(case, "bishop")
    circles = search.critical(row)
    circles = circles[circles["factor"] < _LOWER * found.factor]
    if not len(circles):
        return None
    arc = _arc(circles[circles["factor"].argmin()])
    if np.median(_sizes(found.body.mesh)[_elements_at(found.body.mesh, arc)]) <= arc.fine_size:
        return None

    mesh = first.mesh
    for _ in range(_MAX_SPLITS):
        along_arc = np.unique(_elements_at(mesh, arc))
        coarse = along_arc[_sizes(mesh)[along_arc] > arc.fine_size]
        if not len(coarse) or 2 * mesh.nelements > MAX_ELEMENTS:
            break
        mesh = mesh.refined(coarse)
    return None if mesh is first.mesh else Body(first.geometry, mesh)


def _arc(circle: Array) -> _ProbedArc:
    radius = circle["radius"]
    reaches = np.array([circle["left_x"], circle["right_x"]]) - circle["centre_x"]
    first, last = np.arcsin(np.clip(reaches / radius, -1, 1))
    angles = np.linspace(first, last, _PROBES)
    x = circle["centre_x"] + radius * np.sin(angles)
    y = circle["centre_y"] - radius * np.cos(angles)
    return _ProbedArc(
        np.column_stack([x, y]), fine_size=radius * (last - first) / _ELEMENTS_ALONG_ARC
    )


def _elements_at(mesh: MeshTri, arc: _ProbedArc) -> Array:
    """The one whose centroid is nearest to each point."""
    _, nearest = cKDTree(centroids(mesh).T).query(arc.points)
    return np.asarray(nearest)


def _sizes(mesh: MeshTri) -> Array:
    """The mean length of each element's sides."""
    corners = mesh.p[:, mesh.t]
    sides = corners - np.roll(corners, 1, axis=1)
    return np.asarray(np.hypot(*sides).mean(axis=0))
