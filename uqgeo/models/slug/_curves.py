"""Many curves of H/H0 of one well, from the tables of its admittance.

With the nodes z and the weights w of Talbot's contour,

    H/H0 = Re sum(w / (z + tau outflow(z / tau)))

The outflow from the casing is storage G. If a pack drains, the casing feeds that through a
resistance, and the pack, which holds m times as much water as the casing, feeds the soil:

    outflow(s) = 1 / (resistance + 1 / (m s + storage G(s)))
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slug import _lattice, _tables
from uqgeo.models.slug._tables import NODES, TAU, WEIGHTS
from uqgeo.models.slug._well import Well


class DrainingPack(NamedTuple):
    """The part of a filter pack above the water table. Without one, both are 0."""

    capacity: Any  # m
    resistance: Any  # the drainage time, as a tau, times (1 + m) / m

    def take(self, index: Any) -> DrainingPack:
        return DrainingPack(self.capacity[index], self.resistance[index])

    def outflow(self, s: Array, to_soil: Array) -> Array:
        """That from the casing, given `to_soil`, which is storage G."""
        from_pack = self.capacity * s + to_soil
        return from_pack / (1 + self.resistance * from_pack)


class CurveBatch(NamedTuple):
    """Curves of one well, along the first axis of each field."""

    tau: Array  # (curve, time)
    storage: Array
    leakance: Array
    pack: DrainingPack | None
    own: Mapping[str, Array]  # along each axis of a lattice, if each curve has a well of its own

    def take(self, rows: Array | slice | int) -> CurveBatch:
        return CurveBatch(
            tau=self.tau[rows],
            storage=self.storage[rows],
            leakance=self.leakance[rows],
            pack=self.pack and self.pack.take(rows),
            own={axis: values[rows] for axis, values in self.own.items()},
        )


def covered(well: Well, curves: CurveBatch) -> Array:
    """Whether each curve lies within the tables."""
    inside = np.asarray(TAU.covers(curves.tau).all(axis=-1))
    if well.faces == "leaky":
        inside &= _tables.LEAKANCE.covers(curves.leakance)
    for axis, values in curves.own.items():
        inside &= _lattice.covers(axis, values)
    return inside


def tabulated(well: Well, curves: CurveBatch) -> Array:
    """H/H0 (curve, time), for curves that are `covered`."""
    from uqgeo.models.slug import _inversion  # numba is slow to import

    count = len(curves.tau)
    lattice = _lattice.lattice_of(well, tuple(curves.own))
    tables = lattice.tables
    across = _tables.locate_leakance(well, curves.leakance)
    positions = np.ascontiguousarray(TAU.position(curves.tau))
    with tables.lock:
        corners = lattice.corners(curves.own, count)
        places = _inversion.Places(*corners, across.first, across.weights, positions)
        tables.fill(_inversion.missing_tiles(tables.slots, places))
        slots = tables.slots
        tiles = tables.tiles

    # Copies, since numba would compile anew for each layout, and for arrays that are read-only.
    pack = curves.pack or DrainingPack(np.zeros(count), np.zeros(count))
    numbers = (curves.tau, curves.storage, *pack)
    copies = [np.array(values, dtype=float, order="C") for values in numbers]
    return _inversion.inverted(slots, tiles, places, (NODES, WEIGHTS), *copies)
