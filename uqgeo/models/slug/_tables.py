"""Tables of the admittance, so that a curve of H/H0 needs no Bessel function.

On Talbot's contour, with its nodes z, a curve needs G(z / tau) at each of its times tau. G depends
on the geometry and the leakance alone. So a well has one table of G against the leakance and tau,
which serves every conductivity and storage. It holds G sqrt(tau / (1 + tau)), which levels out at
early and late times and so interpolates well.

A table is filled in square tiles, as they are first needed. A tile's values do not depend on which
others have been filled, so neither does a curve.
"""

from functools import lru_cache
from threading import Lock

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._talbot import contour
from uqgeo.models.slug._admittance import admittance, feels_the_wall
from uqgeo.models.slug._interpolation import LogAxis, Stencil
from uqgeo.models.slug._well import Well

NODES, WEIGHTS = contour(5)

TAU = LogAxis(-16, 24, per_decade=6)
LEAKANCE = LogAxis(-16, 12, per_decade=4)
TILE = 8  # nodes along each side
EMPTY = -1  # the slot of a tile that has not been filled


class AdmittanceTables:
    """The tables of some wells that are alike but for their dimensions.

    Parameters
    ----------
    well : Well
        Any of them.

    Attributes
    ----------
    slots : int ndarray, shape (well, tile of leakance, tile of tau)
        Where each tile lies in `tiles`.
    tiles : ndarray, shape (slot, leakance, real number)
        A row runs over tau, then the flow and any observed head, then Talbot's complex nodes.
    lock : Lock
        To be held while wells are added or tiles are filled.
    """

    def __init__(self, well: Well) -> None:
        is_leaky = well.faces == "leaky"
        rows_of_tiles = len(LEAKANCE.values) // TILE if is_leaky else 1
        entry_size = 2 * len(NODES) * (2 if well.distance else 1)
        self.slots = np.full((0, rows_of_tiles, len(TAU.values) // TILE), EMPTY)
        self.tiles = np.empty((0, TILE if is_leaky else 1, TILE * entry_size))
        self.lock = Lock()
        self._numbers: dict[Well, int] = {}
        self._filled = 0

    def number_of(self, well: Well) -> int:
        """Its place in `slots`. A new well is added."""
        if well not in self._numbers:
            self._numbers[well] = len(self.slots)
            unfilled = np.full((1, *self.slots.shape[1:]), EMPTY)
            self.slots = np.concatenate([self.slots, unfilled])
        return self._numbers[well]

    def fill(self, missing: Array) -> None:
        """Compute the tiles that are marked in an array shaped like `slots`."""
        places = np.argwhere(missing).tolist()
        needed = self._filled + len(places)
        if needed > len(self.tiles):
            roomier = np.empty((2 * needed, *self.tiles.shape[1:]))
            roomier[: self._filled] = self.tiles[: self._filled]
            self.tiles = roomier

        wells = list(self._numbers)
        for number, row, column in places:
            self.tiles[self._filled] = _tile(wells[number], row, column)
            self.slots[number, row, column] = self._filled
            self._filled += 1


def _tile(well: Well, row: int, column: int) -> Array:
    """(leakance, real number), with one row if the leakance does not count."""
    if well.faces and not feels_the_wall(well, NODES / _taus(column)):
        return _early_tile(well._replace(faces=None, width=np.inf, eccentricity=0.0), column)
    is_leaky = well.faces == "leaky"
    leakances = LEAKANCE.values[row * TILE : (row + 1) * TILE] if is_leaky else np.zeros(1)
    tau = _taus(column)
    found = admittance(well, NODES / tau, leakances)
    entries = found.flow * np.sqrt(tau / (1 + tau))
    if found.observed is not None:
        entries = np.concatenate([entries, found.observed], axis=-1)
    return entries.reshape(len(leakances), -1).view(float)


@lru_cache(maxsize=256)
def _early_tile(open_well: Well, column: int) -> Array:
    """Until the signal reaches a face, all walls have the tile of the open aquifer."""
    return _tile(open_well, 0, column)


def _taus(column: int) -> Array:
    return TAU.values[column * TILE : (column + 1) * TILE, None]


def locate_leakance(well: Well, leakance: Array) -> Stencil:
    """The rows of the table for each curve. Only leaky faces have more than one."""
    if well.faces == "leaky":
        return LEAKANCE.locate(leakance)
    count = len(leakance)
    return Stencil(np.zeros(count, dtype=int), np.ones((count, 1)))
