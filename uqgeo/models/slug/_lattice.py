"""Curves whose wells differ, read from the tables of a lattice of wells.

The axes of the lattice are those of these that vary: the distance to each face of the wall, the
skin, and the depth of the aquifer in well radii, which is all that anisotropy changes. Each curve
interpolates between the four nearest wells along each axis.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slug._interpolation import LogAxis
from uqgeo.models.slug._tables import AdmittanceTables
from uqgeo.models.slug._well import Well


class _LatticeAxis(NamedTuple):
    """Its nodes are even in ln(value - origin). A value below `floor` counts as that."""

    nodes: LogAxis
    origin: float = 0.0
    floor: float = 0.0

    def shifted(self, values: Array) -> Array:
        return np.maximum(values, self.floor) - self.origin


# The distance to a face is measured from a point inside the well. That crowds the walls of the
# lattice where G changes fastest, and leaves the closest of them just clear of the pack.
_FACE = _LatticeAxis(LogAxis(0, 6, per_decade=6, unit=0.33), origin=0.75)
_AXES = {
    "near": _FACE,
    "far": _FACE,
    "depth": _LatticeAxis(LogAxis(-3, 9, per_decade=8)),
    "skin": _LatticeAxis(LogAxis(-7, 7, per_decade=6), floor=1e-6),  # less is no skin at all
}
# The lattice's axes for each dimension of a well that may vary.
_AXES_OF = {
    "width": ("near", "far"),
    "eccentricity": ("near", "far"),
    "depth": ("depth",),
    "skin": ("skin",),
}
_MIN_VALUES = 8  # of a dimension; with fewer, tables of the wells themselves cost less
_MAX_AXES = 3  # with more, each cell has so many tables that filling them never pays
_MAX_LATTICES = 256  # that are kept; most are single wells
_UNUSED = -1  # the number of a well that no curve has needed yet


def lattice_axes(wells: Well, *, are_samples: bool) -> list[str]:
    """The axes along which these wells differ, or none if no lattice serves them.

    Samples are served however few they are, since the next call is likely to bring more.
    """
    varying = wells.varying()
    if wells.faces is None:
        varying.pop("eccentricity", None)
    if not varying.keys() <= _AXES_OF.keys():
        return []
    if not are_samples and all(len(np.unique(one)) < _MIN_VALUES for one in varying.values()):
        return []
    axes = {axis for name in varying for axis in _AXES_OF[name]}
    return sorted(axes) if len(axes) <= _MAX_AXES else []


def covers(axis: str, values: Array) -> Array:
    return _AXES[axis].nodes.covers(_AXES[axis].shifted(values))


class Corners(NamedTuple):
    """The wells between which each curve interpolates, as (curve, corner)."""

    numbers: Array  # in the lattice's tables
    weights: Array


class Lattice:
    """Wells that differ along some axes, and their tables. With no axis it is a single well.

    Parameters
    ----------
    well : Well
        What they share.
    axes : tuple of str
    """

    def __init__(self, well: Well, axes: tuple[str, ...]) -> None:
        self.tables = AdmittanceTables(well)
        self._well = well
        self._axes = axes
        self._shape = tuple(len(_AXES[axis].nodes.values) for axis in axes)
        self._numbers = np.full(math.prod(self._shape), _UNUSED)

    def corners(self, own: Mapping[str, Array], count: int) -> Corners:
        """For `count` curves, with these values along each axis."""
        nodes = np.zeros((count, 1), dtype=int)
        weights = np.ones((count, 1))
        for name, length in zip(self._axes, self._shape, strict=True):
            axis = _AXES[name]
            stencil = axis.nodes.locate(axis.shifted(own[name]))
            nodes = _pairs(np.add, length * nodes, stencil.nodes())
            weights = _pairs(np.multiply, weights, stencil.weights)

        numbers = self._numbers[nodes]
        if numbers.min() == _UNUSED:
            for node in np.unique(nodes[numbers == _UNUSED]):
                self._numbers[node] = self.tables.number_of(self._well_at(node))
            numbers = self._numbers[nodes]
        return Corners(numbers, weights)

    def _well_at(self, node: int) -> Well:
        values = {}
        for name, place in zip(self._axes, np.unravel_index(node, self._shape), strict=True):
            axis = _AXES[name]
            values[name] = float(axis.nodes.values[place]) + axis.origin
        return self._well.moved(**values)


lattice_of = lru_cache(maxsize=_MAX_LATTICES)(Lattice)


def _pairs(operation: np.ufunc, first: Array, second: Array) -> Array:
    """For each curve, the operation on every pair of an entry of `first` and one of `second`."""
    return operation(first[:, :, None], second[:, None, :]).reshape(len(first), -1)
