"""Triangles that follow the ground and the layer tops: a Delaunay triangulation, made to conform by splitting edges."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, cKDTree
from skfem import MeshTri

from uqgeo.core.quantity import Array
from uqgeo.models.slope._section import Impossible, Section

_CLEARANCE = 0.6  # between an inner point and an edge, in element sizes
_STRAIGHT = 1e-7
_ON_LINE = 1e-8
_MOST_SPLITS = 30
MOST_ELEMENTS = 100_000


@dataclass
class Edges:
    """Masks of the points (2, point) that lie on each part of a section's outline."""

    ground: Array
    base: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, section: Section, mesh: MeshTri, points: Array) -> "Edges":
        """For the vertices of `mesh`, followed by the middles of its edges if `points` has those too."""
        facets = mesh.boundary_facets()
        x, y = mesh.p[:, mesh.facets[:, facets]]
        sides = [(near < _ON_LINE).all(axis=0) for near in (y, x, section.x[-1] - x)]
        masks = np.zeros((4, mesh.nvertices + mesh.nfacets), dtype=bool)
        for mask, own in zip(masks, [~np.any(sides, axis=0), *sides], strict=True):
            mask[mesh.facets[:, facets[own]]] = mask[mesh.nvertices + facets[own]] = True
        return cls(*masks[:, : points.shape[1]])


def triangulate(section: Section, size: float, stations: Array | None = None) -> tuple[MeshTri, Delaunay, Array]:
    """The mesh, the triangulation that it is part of, and which points of that are its own.

    The ground gets a vertex at each x of `stations`.
    """
    if (count := np.trapezoid(section.ground, section.x) / (0.43 * size**2)) > MOST_ELEMENTS:
        raise Impossible(f"the mesh would have {count:,.0f} elements, and the limit is {MOST_ELEMENTS:,}")
    corners, pairs = _outline(section if stations is None else section.with_vertices(stations), stations)
    points, segments = _divided(corners, pairs, size)
    # Far corners keep the outline off the convex hull, where Qhull would join points in line into flat triangles.
    far = np.array([[-1, -1], [2, -1.1], [2.1, 2], [-1.2, 2.2]]) * max(section.x[-1], section.ground.max())
    points = np.concatenate([points, _lattice(section, size, points, segments), far])
    for _ in range(_MOST_SPLITS):
        whole = Delaunay(points)
        sides = np.sort(whole.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).astype(np.int64))
        missing = ~np.isin(np.sort(segments) @ [len(points), 1], sides @ [len(points), 1])
        if not missing.any():
            x, y = points[whole.simplices].mean(axis=1).T
            inside = (y > 0) & (y < np.interp(x, section.x, section.ground, left=0, right=0))
            used, triangles = np.unique(whole.simplices[inside], return_inverse=True)
            mesh = MeshTri(np.ascontiguousarray(points[used].T), np.ascontiguousarray(triangles.reshape(-1, 3).T))
            return mesh, whole, used
        (first, second), middles = segments[missing].T, len(points) + np.arange(missing.sum())
        points = np.concatenate([points, (points[first] + points[second]) / 2])
        segments = np.concatenate([segments[~missing], np.c_[first, middles], np.c_[middles, second]])
        if len(points) > MOST_ELEMENTS:
            break
    raise Impossible("the section cannot be meshed: two of its lines run very close together. Let them meet")


def _outline(section: Section, stations: Array | None) -> tuple[Array, Array]:
    """Corners, and the straight pieces between them, each once."""
    x, lines = section.x, np.vstack([section.lines[:-1], np.zeros(len(section.x))])
    repeated = np.diff(lines, axis=0, prepend=np.inf) == 0
    shared = repeated[:, 1:] & repeated[:, :-1]  # by interval: this line lies on the one above
    corner = np.ones(lines.shape, dtype=bool)
    corner[:, 1:-1] = np.abs(np.diff(np.arctan2(np.diff(lines), np.diff(x)))) > _STRAIGHT
    if stations is not None:
        corner[0] |= np.isclose(x[:, None], stations, rtol=0, atol=2e-6).any(axis=1)
    corner = (corner[:, None] & (lines[:, None] == lines)).any(axis=0)  # a corner of one line, on all through it
    pieces = []
    for line, own, hidden in zip(lines, corner, shared, strict=True):
        at = np.flatnonzero(own)
        pieces += [(x[a], line[a], x[b], line[b]) for a, b in itertools.pairwise(at) if not hidden[a:b].all()]
    for side in (0, -1):
        levels = np.unique(lines[:, side])
        pieces += [(x[side], low, x[side], high) for low, high in itertools.pairwise(levels)]
    corners, pairs = np.unique(np.reshape(pieces, (-1, 2)), axis=0, return_inverse=True)
    return corners, pairs.reshape(-1, 2)


def _divided(corners: Array, pairs: Array, size: float) -> tuple[Array, Array]:
    points, segments = list(corners), list[tuple[int, int]]()
    for first, last in pairs:
        count = max(1, int(np.ceil(np.linalg.norm(corners[last] - corners[first]) / size - 0.01)))
        path = [first, *range(len(points), len(points) + count - 1), last]
        points += list(np.linspace(corners[first], corners[last], count + 1)[1:-1])
        segments += itertools.pairwise(path)
    return np.array(points).round(12), np.array(segments)


def _lattice(section: Section, size: float, points: Array, segments: Array) -> Array:
    x, y = np.meshgrid(np.arange(0, section.x[-1], size), np.arange(0, section.ground.max(), 0.866 * size))
    x[1::2] += size / 2
    inner = np.c_[x.ravel(), y.ravel()]
    inner = inner[inner[:, 1] < np.interp(inner[:, 0], section.x, section.ground, right=0)]
    along = np.linspace(points[segments[:, 0]], points[segments[:, 1]], 4).reshape(-1, 2)
    return np.asarray(inner[cKDTree(along).query(inner)[0] > _CLEARANCE * size])
