"""Cubic Lagrange interpolation on nodes that are even in the logarithm.

It is local: a value depends on the four nodes around it and on no others, unlike that of a spline.
So a table can be filled piece by piece, and no value depends on what was asked before.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from uqgeo.core.quantity import Array


class Stencil(NamedTuple):
    """The consecutive nodes from which each point is interpolated."""

    first: Array  # (...,)
    weights: Array  # (..., node)

    @property
    def size(self) -> int:
        return self.weights.shape[-1]

    def span(self) -> slice:
        """The nodes that all the points need together."""
        return slice(self.first.min(), self.first.max() + self.size)

    def nodes(self, origin: Array | int = 0) -> Array:
        """The indices (..., node), counted from `origin`."""
        return (self.first - origin)[..., None] + np.arange(self.size)


class LogAxis:
    """Nodes from `unit` 10^low up to, but without, `unit` 10^high."""

    def __init__(self, low: int, high: int, *, per_decade: int, unit: float = 1.0) -> None:
        count = (high - low) * per_decade
        self.values = unit * np.logspace(low, high, count + 1)[:-1]
        self._log_start = low + np.log10(unit)
        self._per_decade = per_decade

    def covers(self, x: Array) -> Array:
        """Whether each x has two nodes on either side, with one to spare for rounding."""
        return (x > self.values[2]) & (x < self.values[-3])

    def position(self, x: Array) -> Array:
        """How many steps each x lies beyond the first node."""
        return (np.log10(x) - self._log_start) * self._per_decade

    def locate(self, x: Array) -> Stencil:
        position = self.position(x)
        cell = position.astype(np.intp)
        return Stencil(cell - 1, np.stack(cubic_weights(position - cell), axis=-1))


def cubic_weights(offset: Any) -> tuple[Any, Any, Any, Any]:
    """Those of the nodes at -1, 0, 1 and 2, for a point between 0 and 1."""
    # These vanish at the inner and the outer two nodes.
    inner = offset * (offset - 1) / 6
    outer = (offset + 1) * (offset - 2) / 2
    return inner * (2 - offset), outer * (offset - 1), -outer * offset, inner * (offset + 1)


def weighted_rows(table: Array, rows: Array, weights: Array) -> Array:
    """For each point, a weighted sum of rows of a table, with no copy of those rows.

    Parameters
    ----------
    table : ndarray, shape (row, column)
    rows, weights : ndarray, shape (point, ...)

    Returns
    -------
    ndarray, shape (point, column)
    """
    points = len(weights)
    starts = weights[0].size * np.arange(points + 1)
    entries = (weights.ravel(), rows.ravel(), starts)
    return sparse.csr_array(entries, shape=(points, len(table))) @ table
