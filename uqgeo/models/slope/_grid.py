"""A regular grid over a section, on which a mechanism, a field or a head is shown."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from uqgeo.core.quantity import Array
from uqgeo.models.slope._section import Section

_COLUMNS = 120
_ROWS = 48
_NEIGHBOURS = 3  # Gauss points that are averaged in a cell, as many as an element has
_SATURATED_CELLS = 20  # the shear is singular at a toe, so the scale is not set by the highest


class SectionGrid:
    """Its edges and the middles of its cells are in metres."""

    def __init__(self, section: Section) -> None:
        self._section = section
        left, right = np.sort(section.true_x([0, section.width]))
        base, crest = section.true_y([0, section.crest])
        self.x_edges = np.linspace(left, right, _COLUMNS + 1)
        self.y_edges = np.linspace(base, crest, _ROWS + 1)
        self.x = (self.x_edges[1:] + self.x_edges[:-1]) / 2
        self.y = (self.y_edges[1:] + self.y_edges[:-1]) / 2

    def true_points(self) -> tuple[Array, Array]:
        """The x and y of each cell (column, row)."""
        x, y = np.meshgrid(self.x, self.y, indexing="ij")
        return x, y

    def local_points(self) -> tuple[Array, Array]:
        x, y = self.true_points()
        return self._section.local_x(x), self._section.local_y(y)

    def nearest(self, points: Array) -> Array:
        """Those of the local `points` (xy, point) that are nearest to each cell in the soil."""
        cells = np.stack(self.local_points(), axis=-1)[self._is_soil]
        _, nearest = cKDTree(points.T).query(cells, k=_NEIGHBOURS)
        return np.asarray(nearest)

    def mechanism(self, shear: Array) -> Array:
        """The rate of shear in each cell, over nearly the highest; 0 in the air.

        `shear` is that at the `nearest` points.
        """
        rates = np.zeros(self._is_soil.shape)
        rates[self._is_soil] = shear.mean(axis=-1)
        scale = np.sort(rates, axis=None)[-_SATURATED_CELLS] or 1
        return np.minimum(rates / scale, 1)

    @cached_property
    def _is_soil(self) -> Array:
        x, y = self.local_points()
        return np.asarray(y < self._section.ground_at(x))
