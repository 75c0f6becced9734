"""A section as six-node triangles, with all that does not depend on the sample's soil.

Linear triangles would lock. Stress at a Gauss point is s = ((sx + sy) / 2, (sx - sy) / 2, txy),
effective and positive in tension. B takes nodal velocities to (ex + ey, ex - ey, gxy), and
K = B' w B is factorised once. The base is fixed, and the sides are on rollers.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from skfem import Basis, ElementTriP2, MeshTri

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import REORDERED, compiled
from uqgeo.models.slope import _cholesky, _mesh
from uqgeo.models.slope._geometry import Geometry
from uqgeo.models.slope._grid import SectionGrid
from uqgeo.models.slope._section import WATER
from uqgeo.models.slope._soils import Soil, cells_at
from uqgeo.models.slope._strata import Strata

POINTS_IN_ELEMENT = 3
_NODES_IN_ELEMENT = 6

_GAUSS_POINTS = np.array([[1, 4, 1], [1, 1, 4]]) / 6
_GAUSS_WEIGHTS = np.full(POINTS_IN_ELEMENT, 1 / 6)
_SIMPSON = np.array([[1], [1], [4]])  # sixths, at both ends of a side and at its middle

_kernel = compiled(error_model="numpy", fastmath=REORDERED, no_cfunc_wrapper=True)


class Loading(NamedTuple):
    """A sample's soil on a body."""

    cohesion: Array  # at each Gauss point
    friction: Array
    forces: Array  # (node, xy)
    mean_unit_weight: float


class Body:
    """Stresses and strains are arrays (component, point). The points of an element are adjacent."""

    def __init__(self, geometry: Geometry, mesh: MeshTri) -> None:
        section = geometry.dry
        basis = Basis(mesh, ElementTriP2(), quadrature=(_GAUSS_POINTS, _GAUSS_WEIGHTS))
        self.mesh = mesh
        self.points = np.asarray(basis.global_coordinates()).reshape(2, -1)
        self.weights = basis.dx.ravel()
        self.geometry = geometry

        x, y = self.points
        self._layer = section.layer_at(x, y)
        places = (self._layer, section.true_x(x), section.true_y(y))
        self._cohesion_cells = cells_at(geometry.layout.cohesion, *places)
        self._wet_cells = cells_at(geometry.layout.wet_friction, *places)
        self._dry_cells = cells_at(geometry.layout.dry_friction, *places)
        self._water_pressure = WATER * _pressure_head(geometry, x, y)

        # The nodes are numbered in the order of their elimination.
        numbers = _cholesky.elimination_places(basis.element_dofs.T)
        order = np.argsort(numbers)
        edges = _mesh.Edges.of(section, mesh, basis.N)
        fixed_in_x = edges.base | edges.left | edges.right
        self._is_free = 1.0 - np.column_stack([fixed_in_x, edges.base])[order]
        self._pond_forces = _pond_forces(geometry, basis, edges)[order]
        self._nodes = np.ascontiguousarray(numbers[basis.element_dofs.T], _cholesky.INDEX)

        shapes = [shape for (shape,) in basis.basis]
        self._shape_values = np.array([np.asarray(shape)[0] for shape in shapes]).T
        by_node = np.array([shape.grad.reshape(2, -1) for shape in shapes])
        self._gradients = np.ascontiguousarray(by_node.T)  # (point, xy, node)
        self._factors = self._factorised()

    def loading(self, soil: Soil, direction: float) -> Loading:
        """An earthquake pushes along x in the `direction` 1 or -1."""
        pressure = self._water_pressure
        if soil.ru and not self.geometry.dam:
            overburden = Strata(self.geometry.dry).overburden(soil.unit_weight, *self.points)
            pressure = pressure + soil.ru * overburden
        point_weights = soil.unit_weight[self._layer] * self.weights
        shares = point_weights.reshape(-1, POINTS_IN_ELEMENT) @ self._shape_values
        nodal_weights = np.bincount(self._nodes.ravel(), shares.ravel())
        forces = np.outer(nodal_weights, [direction * soil.kh, -1]) + self._pond_forces
        # Pore pressure acts on the change of volume alone.
        self._add_forces(np.outer([1.0, 0, 0], pressure), forces)
        return Loading(
            cohesion=soil.cohesion[self._cohesion_cells],
            friction=soil.friction[np.where(pressure > 0, self._wet_cells, self._dry_cells)],
            forces=forces,
            mean_unit_weight=float(point_weights.sum() / self.weights.sum()),
        )

    def strain_under(self, forces: Array, stress: Array) -> Array:
        """B v, where K v = forces + B' w stress."""
        velocity = forces.copy()
        self._add_forces(stress, velocity)
        velocity *= self._is_free
        self._factors.solve(velocity)
        strain = np.empty_like(stress)
        _strain(self._nodes, self._gradients, velocity, strain)
        return strain

    @cached_property
    def near_cells(self) -> Array:
        """The Gauss points nearest to each cell of the section's grid."""
        return SectionGrid(self.geometry.dry).nearest(self.points)

    def _add_forces(self, stress: Array, forces: Array) -> None:
        _add_nodal_forces(self._nodes, self._gradients, self.weights, stress, forces)

    def _factorised(self) -> _cholesky.BlockFactors:
        """A velocity that is fixed keeps an equation of its own, v = 0."""
        nodes = self._nodes.astype(int)
        gradients = self._gradients.reshape(len(nodes), POINTS_IN_ELEMENT, -1)
        weighted = gradients * self.weights.reshape(-1, POINTS_IN_ELEMENT, 1)
        products = (weighted.mT @ gradients).reshape(-1, 2, _NODES_IN_ELEMENT, 2, _NODES_IN_ELEMENT)
        in_lower = nodes[:, :, None] >= nodes[:, None]
        # By the direction of the gradient at each of two nodes.
        xx = products[:, 0, :, 0][in_lower]
        xy = products[:, 0, :, 1][in_lower]
        yx = products[:, 1, :, 0][in_lower]
        yy = products[:, 1, :, 1][in_lower]
        rows = np.broadcast_to(nodes[:, :, None], in_lower.shape)[in_lower]
        columns = np.broadcast_to(nodes[:, None], in_lower.shape)[in_lower]

        blocks = np.column_stack([2 * xx + yy, yx, xy, 2 * yy + xx])
        is_free = self._is_free
        blocks *= is_free[:, [0, 0, 1, 1]][rows] * is_free[:, [0, 1, 0, 1]][columns]
        on_diagonal = np.flatnonzero(rows == columns)
        blocks[on_diagonal, ::3] += 1 - is_free[rows[on_diagonal]]
        return _cholesky.factorise(rows, columns, blocks)


@_kernel
def _add_nodal_forces(
    nodes: Array, gradients: Array, weights: Array, stress: Array, forces: Array
) -> None:
    """Add B' w stress to `forces`."""
    for element in range(len(nodes)):
        for corner in range(_NODES_IN_ELEMENT):
            along_x = along_y = 0.0
            for offset in range(POINTS_IN_ELEMENT):
                point = np.uint64(POINTS_IN_ELEMENT * element + offset)
                mean, deviator, shear = stress[0, point], stress[1, point], stress[2, point]
                by_x = weights[point] * gradients[point, 0, corner]
                by_y = weights[point] * gradients[point, 1, corner]
                along_x += (mean + deviator) * by_x + shear * by_y
                along_y += (mean - deviator) * by_y + shear * by_x
            node = nodes[element, corner]
            forces[node, 0] += along_x
            forces[node, 1] += along_y


@_kernel
def _strain(nodes: Array, gradients: Array, velocity: Array, strain: Array) -> None:
    """Put B v in `strain`."""
    for point in range(len(gradients)):
        along_x = along_y = shear = 0.0
        for corner in range(_NODES_IN_ELEMENT):
            node = nodes[point // POINTS_IN_ELEMENT, corner]
            by_x = gradients[point, 0, corner]
            by_y = gradients[point, 1, corner]
            along_x += by_x * velocity[node, 0]
            along_y += by_y * velocity[node, 1]
            shear += by_y * velocity[node, 0] + by_x * velocity[node, 1]
        strain[0, point] = along_x + along_y
        strain[1, point] = along_x - along_y
        strain[2, point] = shear


def _pressure_head(geometry: Geometry, x: Array, y: Array) -> Array:
    if dam := geometry.dam:
        return np.maximum(np.nan_to_num(dam.total_head(x, y) - y), 0)
    return np.maximum(geometry.section.water_at(x) - y, 0)


def _pond_forces(geometry: Geometry, basis: Basis, edges: _mesh.Edges) -> Array:
    """The forces (node, xy) of the water that stands on the ground, by Simpson's rule."""
    mesh = basis.mesh
    facets = np.flatnonzero(edges.ground[mesh.nvertices :])
    nodes = np.vstack([mesh.facets[:, facets], mesh.nvertices + facets])
    x, y = basis.doflocs[:, nodes]
    pressure = WATER * np.maximum(geometry.section.water_at(x) - y, 0) * _SIMPSON / 6

    start, end = mesh.p[:, mesh.facets[:, facets]].swapaxes(0, 1)
    run, rise = end - start
    inward = np.sign(run) * np.array([rise, -run])  # as long as the facet
    forces = [np.bincount(nodes.ravel(), (pressure * part).ravel(), basis.N) for part in inward]
    return np.column_stack(forces)
