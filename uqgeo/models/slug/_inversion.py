"""The inner loops of `_curves`: from the tiles of the tables to H/H0.

A curve first blends the tables of its wells and leakances into one strip along tau. At each of its
times it then interpolates along that strip, and sums over Talbot's nodes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import FUSED, compiled, product, scaled
from uqgeo.models.slug._faces import inverse
from uqgeo.models.slug._interpolation import cubic_weights
from uqgeo.models.slug._tables import EMPTY, NODES, TILE

_NODE_COUNT = len(NODES)

_kernel = compiled(error_model="numpy", fastmath=FUSED)
_cubic_weights = _kernel(cubic_weights)


class Places(NamedTuple):
    """Where some curves lie in the tables. The first axis of each field is the curve."""

    wells: Array  # (curve, corner)
    well_weights: Array
    first_row: Array  # along the leakance
    row_weights: Array  # (curve, row)
    positions: Array  # (curve, time), along tau


@_kernel
def missing_tiles(slots: Array, places: Places) -> Array:
    """Marks, shaped like `slots`, on the tiles that these curves need and that are not filled."""
    missing = np.zeros(slots.shape, np.bool_)
    for curve in range(len(places.wells)):
        start, stop = _columns(places.positions, curve)
        first_row = places.first_row[curve]
        last_row = first_row + places.row_weights.shape[1] - 1
        for corner in range(places.wells.shape[1]):
            well = places.wells[curve, corner]
            for row in range(first_row // TILE, last_row // TILE + 1):
                for column in range(start, stop):
                    missing[well, row, column] = slots[well, row, column] == EMPTY
    return missing


@_kernel
def inverted(
    slots: Array,
    tiles: Array,
    places: Places,
    contour: tuple[Array, Array],
    tau: Array,
    storage: Array,
    capacity: Array,
    resistance: Array,
) -> Array:
    """H/H0 (curve, time).

    Parameters
    ----------
    slots, tiles : ndarray
        Those of `AdmittanceTables`, with no tile missing.
    places : Places
    contour : tuple of ndarray
        Talbot's nodes and weights. They come from another folder, so they are not compiled in.
    tau : ndarray, shape (curve, time)
    storage, capacity, resistance : ndarray, shape (curve,)
        The last two are those of a draining pack, or 0.

    Returns
    -------
    ndarray, shape (curve, time)
    """
    nodes, talbot_weights = contour
    ratio = np.empty(tau.shape)
    strip = np.empty(slots.shape[2] * tiles.shape[2])
    entry_size = tiles.shape[2] // TILE
    is_observed = entry_size > 2 * _NODE_COUNT
    for curve in range(len(tau)):
        _blend(strip, slots, tiles, places, curve)
        for time in range(tau.shape[1]):
            position = places.positions[curve, time]
            cell = int(position)
            weights = _cubic_weights(position - cell)
            first = (cell - 1) * entry_size
            now = tau[curve, time]
            scale = storage[curve] * math.sqrt(now * (1 + now))

            total = 0.0
            for node in range(_NODE_COUNT):
                # Each outflow is multiplied by tau.
                outflow = scaled(_entry(strip, first + 2 * node, entry_size, weights), scale)
                weight = talbot_weights[node]
                head_in_pack = 1 + 0j
                if capacity[curve] > 0:
                    from_pack = scaled(nodes[node], capacity[curve]) + outflow
                    head_in_pack = inverse(1 + scaled(from_pack, resistance[curve] / now))
                    outflow = product(from_pack, head_in_pack)
                if is_observed:  # such a well follows the head in the pack
                    observed = _entry(strip, first + 2 * (_NODE_COUNT + node), entry_size, weights)
                    weight = product(weight, product(observed, head_in_pack))
                total += product(weight, inverse(nodes[node] + outflow)).real
            ratio[curve, time] = total
    return ratio


@_kernel
def _blend(strip: Array, slots: Array, tiles: Array, places: Places, curve: int) -> None:
    """Fill in the part of the strip that this curve reads."""
    width = np.uint64(tiles.shape[2])  # unsigned indices need no test for wrapping around
    flat = tiles.reshape(-1)
    shares = places.row_weights[curve]
    start, stop = _columns(places.positions, curve)
    for column in range(start, stop):
        offset = np.uint64(column) * width
        for place in range(width):
            strip[offset + place] = 0
        for corner in range(places.wells.shape[1]):
            well = places.wells[curve, corner]
            weight = places.well_weights[curve, corner]
            if len(shares) == 1:
                slot = slots[well, 0, column]
                for place in range(width):
                    strip[offset + place] += weight * tiles[slot, 0, place]
                continue

            # One pass over all four leakances is quicker than a pass over each.
            row = places.first_row[curve]
            first = _start(slots, well, row, column, width)
            second = _start(slots, well, row + 1, column, width)
            third = _start(slots, well, row + 2, column, width)
            fourth = _start(slots, well, row + 3, column, width)
            w0, w1, w2, w3 = shares
            for place in range(width):
                lower = w0 * flat[first + place] + w1 * flat[second + place]
                upper = w2 * flat[third + place] + w3 * flat[fourth + place]
                strip[offset + place] += weight * (lower + upper)


@compiled(inline="always")
def _start(slots: Array, well: int, row: int, column: int, width: np.uint64) -> Any:
    """Where the part of a row that lies in one tile begins, among all the numbers of the tiles."""
    return np.uint64(slots[well, row // TILE, column] * TILE + row % TILE) * width


@_kernel
def _columns(positions: Array, curve: int) -> tuple[int, int]:
    """The start and stop of the tiles along tau that hold the nodes around a curve's times."""
    earliest = latest = positions[curve, 0]
    for time in range(positions.shape[1]):
        earliest = min(earliest, positions[curve, time])
        latest = max(latest, positions[curve, time])
    return (int(earliest) - 1) // TILE, (int(latest) + 2) // TILE + 1


@compiled(fastmath=FUSED, inline="always")
def _entry(strip: Array, first: int, stride: int, weights: tuple[float, ...]) -> complex:
    """The weighted sum of four complex numbers that lie `stride` apart."""
    real = imag = 0.0
    for step in range(4):
        place = np.uint64(first + step * stride)
        real += weights[step] * strip[place]
        imag += weights[step] * strip[place + np.uint64(1)]
    return complex(real, imag)
