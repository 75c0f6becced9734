"""The strength reduction at which a rigid-plastic slope collapses, with associated Mohr-Coulomb flow.

Stress at a Gauss point is s = ((sx + sy) / 2, (sx - sy) / 2, txy), effective and positive in tension. B takes nodal
velocities to (ex + ey, ex - ey, gxy), and K = B' w B is factorised once for each mesh. Douglas-Rachford splitting then
alternates between equilibrium and the projection P onto the yield cone of c / F and tan(phi) / F:

    choose F so that |z - P(z)| has a fixed size;    e = z - P(z);    K v = f + B' w (e - P(z));    z += 1.5 (B v - e)

At the fixed point P(z) is in equilibrium and nowhere beyond yield, and v is the mechanism. No limit on a displacement
enters, so F does not depend on stiffness or size. Elements are six-node triangles; linear ones would lock.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree
from skfem import Basis, ElementTriP2, MeshTri

from uqgeo.core.quantity import Array
from uqgeo.models.slope import _mesh
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._section import WATER, Impossible
from uqgeo.models.slope._slices import vectorised

_GAUSS = np.array([[1, 4, 1], [1, 1, 4]]) / 6, np.full(3, 1 / 6)
_SIZE = 0.25  # of the first elements, over the height
_DISTANCE = 0.2  # |z - P(z)| over the unit weight; it affects only the speed
_OVER_RELAXATION = 1.5
_DAMPING = 0.5  # of Newton's step in F; a full one can set up a cycle of three iterations
_WINDOW, _STEADY, _ROUGHLY_STEADY, _MOST_ITERATIONS = 30, 5e-4, 4e-3, 4000
_REFINED_SHARE = 0.7  # of the shear in the mechanism
_FEWEST_REFINEMENTS, _MOST_REFINEMENTS, _CONVERGED = 3, 7, 0.01
_HIGHEST = 1e4


@dataclass
class Collapse:
    factor: float  # NaN if the iteration did not settle
    change: float  # of the factor, in the last refinement
    elements: int
    points: Array  # the Gauss points (2, point)
    shear: Array  # the rate of shear strain at each
    state: Array


@vectorised
def _project(
    z: Array, cohesion: Array, friction: Array, factor: float, weights: Array, excess: Array
) -> tuple[float, float]:
    """Put z - P(z) in `excess`. Returns its weighted square, and half the rate at which that grows with the factor."""
    square = rate = 0.0
    for i in range(len(weights)):
        p, q, t = z[i, 0], math.sqrt(z[i, 1] ** 2 + z[i, 2] ** 2), friction[i]
        k = 1 / math.sqrt(factor * factor + t * t)
        sin, strength = t * k, (cohesion[i] - p * t) * k
        r = max((q - strength) / (1 + sin * sin), 0.0)
        if r > q:  # beyond the apex
            along, shrink = p - cohesion[i] / t, 1.0
        else:
            along, shrink = r * sin, r / q if r else 0.0
            rate += weights[i] * r * factor * k * k * (strength + r * sin * sin)
        excess[i, 0], excess[i, 1], excess[i, 2] = along, shrink * z[i, 1], shrink * z[i, 2]
        square += weights[i] * (along * along + (shrink * q) ** 2)
    return square, rate


class _Discretised:
    def __init__(self, case: Case, mesh: MeshTri, soil: Array, way: float) -> None:
        section, basis = case.dry, Basis(mesh, ElementTriP2(), quadrature=_GAUSS)
        self.points, self.weights = np.asarray(basis.global_coordinates()).reshape(2, -1), basis.dx.ravel()
        (x, y), nodes, count = self.points, np.repeat(basis.element_dofs, 3, axis=1), len(self.weights)
        at = np.broadcast_to(np.arange(count), nodes.shape)
        shapes = np.array([[np.asarray(one[0]).ravel(), *one[0].grad.reshape(2, -1)] for one in basis.basis])
        value, dx, dy = shapes.swapaxes(0, 1)
        entries = [(0, 0, dx), (0, 1, dy), (1, 0, dx), (1, 1, -dy), (2, 0, dy), (2, 1, dx)]
        rows, columns, data = (
            np.array([(3 * at + row, 2 * nodes + axis, d) for row, axis, d in entries]).swapaxes(0, 1).reshape(3, -1)
        )
        strain = sparse.csc_array((data, (rows.astype(int), columns.astype(int))), (3 * count, 2 * basis.N))

        layer, pressure = section.layer_at(x, y), _pore_pressure(case, soil, x, y)
        weight = soil[layer]
        self.unit_weight = float(weight @ self.weights / self.weights.sum())
        self.cohesion, wet, dry = (
            soil[np.array([slot.index(section.true_x(x), section.true_y(y)) for slot in own])[layer, np.arange(count)]]
            for own in case.slots
        )
        self.friction = np.where(pressure > 0, wet, dry)
        gravity = np.bincount(nodes.ravel(), (value * weight * self.weights).ravel(), basis.N)
        edges = _mesh.Edges.of(section, mesh, basis.doflocs)
        load = gravity[:, None] * [way * soil[section.layers + 1], -1] + _pond(case, mesh, basis.doflocs, edges)
        load = load.ravel() + strain.T @ np.outer(pressure * self.weights, [1, 0, 0]).ravel()

        free = ~np.c_[edges.base | edges.left | edges.right, edges.base].ravel()
        self.strain, self.load = strain[:, free].tocsr(), load[free]
        self.forces = (self.strain.T * np.repeat(self.weights, 3)).tocsr()
        stiffness = (self.forces @ self.strain).tocsc()
        self.solve = splu(
            stiffness, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        ).solve

    def collapse(self, z: Array, factor: float, steady: float) -> tuple[float, Array, Array]:
        """The factor, the state z, and the rate of shear."""
        excess, history, size = np.empty_like(z), list[float](), _DISTANCE * self.unit_weight
        while len(history) < _MOST_ITERATIONS and 1 / _HIGHEST < factor < _HIGHEST:
            square, rate = _project(z, self.cohesion, self.friction, factor, self.weights, excess)
            miss = size - math.sqrt(square)
            step = miss * math.sqrt(square) / rate / factor if rate > 0 else math.copysign(1, miss)
            factor *= 1 + min(max(_DAMPING * step, -0.3), 0.5)
            _project(z, self.cohesion, self.friction, factor, self.weights, excess)
            history.append(factor)
            if len(history) >= 2 * _WINDOW and np.ptp(history[-_WINDOW:]) < steady * factor:
                return history[-1], z, np.hypot(excess[:, 1], excess[:, 2])
            velocity = self.solve(self.load + self.forces @ (2 * excess - z).ravel())
            z += _OVER_RELAXATION * ((self.strain @ velocity).reshape(-1, 3) - excess)
        return np.nan, z, np.hypot(excess[:, 1], excess[:, 2])


def _pore_pressure(case: Case, soil: Array, x: Array, y: Array) -> Array:
    section = case.dry
    if case.is_dam:
        return WATER * np.maximum(np.nan_to_num(case.flow().pressure_head(x, y)), 0)
    tops = np.array([np.maximum(np.interp(x, section.x, line), y) for line in section.lines[:-1]])
    overburden = soil[: section.layers] @ -np.diff(tops, axis=0, append=y[None])
    water = np.interp(x, case.section.x, case.section.water)
    return np.asarray(WATER * np.maximum(water - y, 0) + soil[section.layers] * overburden)


def _pond(case: Case, mesh: MeshTri, places: Array, edges: _mesh.Edges) -> Array:
    """Nodal forces (node, 2) of the water that stands on the ground, by Simpson's rule."""
    facets = np.flatnonzero(edges.ground[mesh.nvertices :])
    nodes = np.vstack([mesh.facets[:, facets], mesh.nvertices + facets])
    x, y = places[:, nodes]
    pressure = (
        WATER * np.maximum(np.interp(x, case.section.x, case.section.water) - y, 0) * np.array([[1], [1], [4]]) / 6
    )
    inward = np.sign(x[1] - x[0]) * np.array([y[1] - y[0], x[0] - x[1]])
    return np.array([np.bincount(nodes.ravel(), (pressure * part).ravel(), places.shape[1]) for part in inward]).T


def first_mesh(case: Case) -> MeshTri:
    section = case.section
    submerged = section.water > section.ground + 1e-9
    shores = section.x[~submerged & (np.convolve(submerged, [1, 1, 1], "full")[1:-1] > 0)]
    size = round((case.given["element_size"] or _SIZE * section.height) / section.height, 10)
    return _mesh.triangulate(case.dry, size, shores)[0]


def solve(case: Case, mesh: MeshTri, soil: Array) -> Collapse:
    """An earthquake pushes out of the slope, so with two faces it is tried both ways."""
    rises = np.diff(case.dry.ground)
    ways = [way for way in (-1.0, 1.0) if (way * rises < 0).any()] if soil[case.dry.layers + 1] else []
    found = [_adapted(case, mesh, soil, way) for way in ways or [-1.0]]
    return min(found, key=lambda one: np.nan_to_num(one.factor, nan=-1))


def _adapted(case: Case, mesh: MeshTri, soil: Array, way: float) -> Collapse:
    """Refine where the mechanism shears, as often as asked or until the factor settles."""
    asked, last = case.given["refinements"], None
    if asked is not None and asked % 1:
        raise Impossible("refinements must be a whole number")
    fewest, most = (_FEWEST_REFINEMENTS, _MOST_REFINEMENTS) if asked is None else (int(asked), int(asked))
    for done in range(most + 1):
        system = _Discretised(case, mesh, soil, way)
        if last is None:
            start = (system.strain @ system.solve(system.load)).reshape(-1, 3)
        else:
            start = last.state[cKDTree(last.points.T).query(system.points.T + 1e-7 * np.array([1, math.e]))[1]]
        steady = _STEADY if done >= fewest - 1 else _ROUGHLY_STEADY
        factor, state, shear = system.collapse(start, last.factor if last else 1.0, steady)
        last = Collapse(
            factor, last.factor / factor - 1 if last else np.nan, mesh.nelements, system.points, shear, state
        )
        if done == most or np.isnan(factor) or (done >= fewest and last.change < _CONVERGED):
            break
        if 2 * mesh.nelements > _mesh.MOST_ELEMENTS:
            break
        work = (shear * system.weights).reshape(-1, 3).sum(axis=1)
        order = np.argsort(-work.round(12), kind="stable")
        mesh = mesh.refined(np.sort(order[: 1 + np.searchsorted(np.cumsum(work[order]), _REFINED_SHARE * work.sum())]))
    assert last is not None
    return last
