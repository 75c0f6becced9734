"""Steady flow through a dam, saturated and unsaturated: div(k(h - y) grad h) = 0, on linear triangles.

The reservoir is on the left. It fixes the head on the ground beneath it and on the left edge. On the far side the head
is the elevation wherever water leaves, and the right edge has the head of the ground there. Nothing else lets it pass.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem import Basis, ElementTriP1

from uqgeo.core.quantity import Array
from uqgeo.models.slope import _mesh
from uqgeo.models.slope._section import Impossible, Section

_SIZE = 1 / 16
_MOST_ELEMENTS = 6000  # a deep, wide foundation gets larger ones, refined in the dam
_SETTLED = 5e-5  # of the height
_FREE_ITERATIONS, _ITERATIONS = 40, 400
_RELAXATION = 0.5
_PROBES = 200


@dataclass(frozen=True, eq=False)
class Flow:
    """In local coordinates. `discharge` is in the unit of the conductivities, times the height."""

    points: Array
    triangles: Array
    head: Array
    discharge: float
    shore: float

    def pressure_head(self, x: Array, y: Array) -> Array:
        """NaN outside the soil."""
        field = LinearTriInterpolator(
            Triangulation(self.points[0], self.points[1], self.triangles), self.head - self.points[1]
        )
        return np.asarray(field(x, y).filled(np.nan))

    def phreatic(self, section: Section, x: Array) -> Array:
        """The highest point of no pressure above each x."""
        ground = np.interp(x, section.x, section.ground)
        y = ground * np.linspace(1e-6, 1 - 1e-6, _PROBES)[:, None]
        head = np.nan_to_num(self.pressure_head(np.broadcast_to(x, y.shape), y))
        top, column = np.maximum.accumulate((head >= 0) * np.arange(_PROBES)[:, None])[-1], np.arange(len(x))
        return np.asarray(np.clip(y[top, column] + head[top, column], 0, ground))


def shoreline(section: Section, level: float) -> float:
    rise = int(np.argmax(section.ground >= level))
    return float(np.interp(level, section.ground[max(rise - 1, 0) : rise + 1], section.x[max(rise - 1, 0) : rise + 1]))


def solve(section: Section, level: float, conductivity: Array, curve: Array, face: float | None) -> Flow:
    """`curve` is (pressure head, relative conductivity). `face` fixes the top of the seepage face."""
    shore, crest = shoreline(section, level), section.x[section.ground.argmax()]
    stations = [shore]
    if face is not None:
        stations.append(section.x[-1] - shoreline(section.flipped(), min(face, section.ground.max())))
    mesh = _graded(section, np.array(stations))
    basis, (x, y) = Basis(mesh, ElementTriP1(), intorder=4), mesh.p
    edges = _mesh.Edges.of(section, mesh, mesh.p)
    upstream = edges.left | (edges.ground & (x <= shore + 2e-6) & (y <= level + 1e-4))
    outlet = edges.ground & (x > crest) & (y <= min(level, np.inf if face is None else face + 1e-4))
    fixed_head = np.where(upstream, level, np.where(edges.right, section.ground[-1], y))

    gradients = np.array([shape[0].grad[:, :, 0] for shape in basis.basis])
    saturated = conductivity[section.layer_at(*mesh.p[:, mesh.t].mean(axis=1))] / conductivity.max()
    local = np.einsum("ide,jde,e->ije", gradients, gradients, saturated)
    values = np.array([np.asarray(shape[0])[0] for shape in basis.basis])  # (node, quadrature point)
    rows, columns = (np.broadcast_to(index, local.shape).ravel() for index in (mesh.t[:, None], mesh.t))

    head = np.interp(x, [shore, section.x[-1]], [level, section.ground[-1]])
    draining, relaxation, earlier = outlet, _RELAXATION, np.inf
    for iteration in range(_ITERATIONS):
        weights = (np.interp((head - y)[mesh.t].T @ values, *curve.T) * basis.dx).sum(axis=1)
        matrix = sparse.csr_array(((local * weights).ravel(), (rows, columns)))
        new = _solved(matrix, upstream | edges.right | draining, fixed_head)
        inflow, change, before = matrix @ new, np.abs(new - head).max(), draining
        if face is None:  # in the end nodes may only leave the face, or the one at its top would come and go for ever
            draining = outlet & np.where(draining, inflow <= 0, (new > y) & (iteration < _FREE_ITERATIONS))
        if change < _SETTLED and (before == draining).all():
            return Flow(mesh.p, mesh.t.T, new, float(inflow[upstream].sum() * conductivity.max()), shore)
        relaxation = max(0.02, 0.7 * relaxation) if change > earlier else min(_RELAXATION, 1.1 * relaxation)
        head, earlier = head + relaxation * (new - head), change
    raise Impossible("the seepage did not converge. Give relative_conductivity a gentler fall")


def _graded(section: Section, stations: Array) -> Any:
    coarse = np.trapezoid(section.ground, section.x) / (0.43 * _SIZE**2) > _MOST_ELEMENTS / 3
    mesh = _mesh.triangulate(section, _SIZE * (4 if coarse else 1), stations)[0]
    for reach in (0.75, 0.25) if coarse else ():
        x, y = mesh.p[:, mesh.t].mean(axis=1)
        raised = np.interp(x[:, None] + [-reach, 0, reach], section.x, section.ground).max(axis=1)
        toe = min(section.ground[0], section.ground[-1])
        mesh = mesh.refined(np.flatnonzero((y > toe - reach) & (raised > toe + 1e-3)))
    return mesh


def _solved(matrix: Any, fixed: Array, values: Array) -> Array:
    head, free = np.where(fixed, values, 0), ~fixed
    rows = matrix[free]
    factor = splu(
        rows[:, free].tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    head[free] = factor.solve(-rows @ head)
    return head
