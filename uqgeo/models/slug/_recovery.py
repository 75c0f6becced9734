"""H/H0 against time, by numerical inversion of its Laplace transform 1 / (s + storage G(s)).

Time is tau = K t / (Ss rw^2), and storage = 2 Ss rw^3 / rc^2. Curves that share a well read G from a table, on Talbot's
contour (Trefethen, Weideman and Schmelzer 2006). A well used by few curves computes G on one hyperbola for all times.
Curves that differ only in the wall's width and the well's offset interpolate between the tables of a lattice of walls.
"""

from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from uqgeo.core.quantity import Array
from uqgeo.models._talbot import contour
from uqgeo.models.slug._admittance import Well, admittance

_NODES, _WEIGHTS = contour(5)

_HYPERBOLA_NODES = 32
_HYPERBOLA_SPAN = 1e4  # the largest ratio of times that one hyperbola serves
_CURVES_FOR_A_TABLE, _WALLS_FOR_A_LATTICE = 32, 8
_DENSE, _TIMES_PER_DECADE = 120, 24  # interpolation in time then adds under 1e-5
_POINTS_AT_ONCE = 4096  # keeps the temporaries in the processor's cache


class _Axis:
    """A lattice, even in the logarithm, that is filled a tile at a time."""

    def __init__(self, low: int, high: int, per_decade: int, tile: int, unit: float = 1.0) -> None:
        self.values = unit * np.logspace(low, high, (high - low) * per_decade + 1)[:-1]
        self.low, self.per_decade, self.tile = low + np.log10(unit), per_decade, tile

    def covers(self, x: Array) -> Array:
        return (x > self.values[2]) & (x < self.values[-3])

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The first of the four nodes around each x, and their cubic Lagrange weights (..., 4)."""
        position = (np.log10(x) - self.low) * self.per_decade
        cell = position.astype(np.intp)
        f = position - cell
        inner, outer = f * (f - 1) / 6, (f + 1) * (f - 2) / 2
        return cell - 1, np.stack([inner * (2 - f), outer * (f - 1), -outer * f, inner * (f + 1)], axis=-1)


_TAU = _Axis(-16, 24, per_decade=6, tile=8)
_LEAKANCE = _Axis(-16, 12, per_decade=4, tile=8)
# The distance to a face, less this.
_FACE, _FACE_ORIGIN = _Axis(0, 6, per_decade=6, tile=0, unit=0.33), 0.75


class _Table:
    """tau G(z / tau) / sqrt(tau (1 + tau)) at Talbot's nodes z; the scaling levels it out at early and late times.
    For an observation well, its share of the head follows.

    Tiles are computed when first needed, and interpolation is local, so no value depends on what was asked before.
    """

    def __init__(self, well: Well) -> None:
        self.well, self.leaky = well, well.faces == "leaky"
        self.leakances = _LEAKANCE.values if self.leaky else np.zeros(1)
        self.values = np.zeros(
            (len(self.leakances), len(_TAU.values), len(_NODES), 1 + bool(well.distance)), dtype=complex
        )
        self._done: set[tuple[int, int]] = set()

    def filled(self, tiles: set[tuple[int, int]]) -> Array:
        """The values (leakance, tau, real numbers), with at least these tiles computed."""
        for i, j in tiles - self._done:
            row = slice(i * _LEAKANCE.tile, (i + 1) * _LEAKANCE.tile)
            column = slice(j * _TAU.tile, (j + 1) * _TAU.tile)
            tau = _TAU.values[column, None]
            self.values[row, column] = admittance(self.well, _NODES / tau, self.leakances[row])
            self.values[row, column, :, 0] *= np.sqrt(tau / (1 + tau))
            self._done.add((i, j))
        return self.values.view(float).reshape(*self.values.shape[:2], -1)


_table = lru_cache(maxsize=128)(_Table)


@lru_cache(maxsize=1024)
def _between(well: Well, near: float, far: float) -> Well:
    return well._replace(width=near + far, eccentricity=(far - near) / (near + far - 2))


def _tiles(rows: Array, columns: Array, reach: int) -> list[set[tuple[int, int]]]:
    """Those that each curve needs."""
    ends = np.c_[rows, rows + reach] // _LEAKANCE.tile, np.c_[columns.min(axis=1), columns.max(axis=1) + 3] // _TAU.tile
    return [_box(*corners) for corners in np.hstack(ends).tolist()]


@lru_cache(maxsize=4096)
def _box(low: int, high: int, first: int, last: int) -> set[tuple[int, int]]:
    return set(product(range(low, high + 1), range(first, last + 1)))


def _from_lattice(
    well: Well, walls: Array, tiles: list[set[tuple[int, int]]], rows: Array, across: Array, span: slice
) -> Array:
    nodes, shares = _FACE.locate(walls - _FACE_ORIGIN)
    cells: dict[tuple[int, int], set[tuple[int, int]]] = {}
    for cell, own in zip(map(tuple, nodes.tolist()), tiles, strict=True):
        cells.setdefault(cell, set()).update(own)
    needs: dict[tuple[int, int], set[tuple[int, int]]] = {}
    for (cell, own), (i, j) in product(cells.items(), product(range(4), repeat=2)):
        needs.setdefault((cell[0] + i, cell[1] + j), set()).update(own)
    low, depth, stack = rows.min(), np.ptp(rows) + across.shape[1], list[Array]()
    places, distances = np.zeros(nodes.max(axis=0) + 4, dtype=int), (_FACE.values + _FACE_ORIGIN).tolist()
    for node, own in needs.items():
        places[node] = len(stack) * depth
        table = _table(_between(well, distances[min(node)], distances[max(node)]))
        stack.append(table.filled(own)[low : low + depth, span])
    first = places[nodes[:, 0, None, None] + np.arange(4)[:, None], nodes[:, 1, None, None] + np.arange(4)]
    index = first[..., None] + (rows - low)[:, None, None, None] + np.arange(across.shape[1])
    weights = np.einsum("ni,nj,nk->nijk", shares[:, 0], shares[:, 1], across)
    spread = sparse.csr_array(
        (weights.ravel(), index.ravel(), weights[0].size * np.arange(len(rows) + 1)), (len(rows), len(stack) * depth)
    )
    return np.asarray(spread @ np.reshape(stack, (len(stack) * depth, -1))).reshape(
        len(rows), span.stop - span.start, -1
    )


def _tabulated(well: Well, tau: Array, storage: Array, leakance: Array, walls: Array | None) -> Array:
    columns, weights = _TAU.locate(tau)
    leaky, span = well.faces == "leaky", slice(columns.min(), columns.max() + 4)
    rows, across = _LEAKANCE.locate(leakance) if leaky else (np.zeros(len(tau), dtype=int), np.ones((len(tau), 1)))
    if walls is None:
        corners = rows.min() // _LEAKANCE.tile, (rows.max() + 3 * leaky) // _LEAKANCE.tile
        strip = _table(well).filled(_box(*corners, span.start // _TAU.tile, (span.stop - 1) // _TAU.tile))[:, span]
        strip = np.einsum("ni,nitk->ntk", across, strip[rows[:, None] + np.arange(4)]) if leaky else strip
    else:
        strip = _from_lattice(well, walls, _tiles(rows, columns, 3 * leaky), rows, across, span)
    columns = columns - span.start + strip.shape[1] * np.arange(len(strip))[:, None]
    around = strip.reshape(-1, strip.shape[-1]).take(columns[..., None] + np.arange(4), axis=0)
    values = (weights[..., None, :] @ around).view(complex).reshape(*tau.shape, len(_NODES), -1)
    flow = values[..., 0] * (storage[:, None] * np.sqrt(tau * (1 + tau)))[..., None]
    flow += _NODES
    return np.einsum(
        "ntk->nt", np.divide(_WEIGHTS * values[..., 1] if well.distance else _WEIGHTS, flow, out=flow).real
    )


def _hyperbola(well: Well, tau: Array, storage: float, leakance: float) -> Array:
    """One curve, with no table."""
    ratio, left = np.zeros_like(tau), tau > 0
    while left.any():
        window = left & (tau <= _HYPERBOLA_SPAN * tau[left].min())
        first, last = tau[window].min(), tau[window].max()
        reach = np.arccosh((1.3416 * max(last / first, 10) + 0.4584) / 0.3591)
        step, scale = reach / _HYPERBOLA_NODES, 46.08 / (reach * last)
        angle = 1j * step * (np.arange(_HYPERBOLA_NODES) + 0.5) - 0.9
        s = scale * (1 + np.sin(angle))
        flow = admittance(well, s, np.array([leakance]))[0]
        transform = (flow[:, 1] if well.distance else 1) / (s + storage * flow[:, 0])
        terms = np.exp(tau[window, None] * s) * (step * scale / np.pi * np.cos(angle) * transform)
        ratio[window] = terms.real.sum(axis=-1)
        left &= ~window
    return ratio


def _one_well(
    well: Well, tau: Array, storage: Array, leakance: Array, tabulate: bool, walls: Array | None = None
) -> Array:
    """`walls` has each curve's own distances to the two faces, if they differ."""
    ratio = np.empty_like(tau)
    if well.faces == "leaky" and not leakance.any():
        well = well._replace(faces="no_flow")
    # Time 0 borrows the curve's last time for the lookup, and is set to 1 afterwards.
    lookup = tau if tau.all() else np.where(tau > 0, tau, tau.max(axis=-1, keepdims=True))
    tabulated = _TAU.covers(lookup).all(axis=-1) & tabulate
    if walls is not None:
        tabulated &= _FACE.covers(walls - _FACE_ORIGIN).all(axis=-1)
    if well.faces == "leaky":
        tabulated &= _LEAKANCE.covers(leakance)
    rows, size = np.flatnonzero(tabulated), max(1, _POINTS_AT_ONCE // tau.shape[-1])
    for start in range(0, len(rows), size):
        some = rows[start : start + size]
        ratio[some] = _tabulated(
            well, lookup[some], storage[some], leakance[some], None if walls is None else walls[some]
        )
    for row in np.flatnonzero(~tabulated):
        ratio[row] = _hyperbola(
            well if walls is None else _between(well, *walls[row]), tau[row], storage[row], leakance[row]
        )
    ratio[tau == 0] = not well.distance
    return np.clip(ratio, 0, 1, out=ratio)


def head_ratio(time: Array, *, rate: Array, **well: Any) -> Array:
    """H/H0 (..., time), where tau = rate * time. A dense record is computed at fewer times, and interpolated."""
    later = time[time > 0]
    if time.size == time.shape[-1] and later.size > _DENSE:
        low, high = np.floor(np.log10([later.min(), later.max()])).astype(int)
        axis = _Axis(low - 1, high + 2, per_decade=_TIMES_PER_DECADE, tile=0)
        first, weights = axis.locate(np.maximum(time.ravel(), later.min()))
        nodes = axis.values[first.min() : first.max() + 4]
        if 1.5 * len(nodes) < later.size:
            coarse = _curves(rate[..., None] * nodes.reshape(*time.shape[:-1], -1), **well)
            columns = (first - first.min())[:, None] + np.arange(4)
            spread = sparse.csr_array((weights.ravel(), columns.ravel(), 4 * np.arange(time.size + 1)))
            ratio = (spread @ coarse.reshape(-1, len(nodes)).T).T.reshape(*coarse.shape[:-1], time.size)
            return np.where(time > 0, np.clip(ratio, 0, 1), np.asarray(well["shape"][6] == 0)[..., None])
    return _curves(rate[..., None] * time, **well)


def _curves(tau: Array, *, storage: Array, leakance: Any, shape: tuple[Any, ...], kind: tuple[Any, ...]) -> Array:
    """`shape` holds the numeric fields of `Well`, and `kind` the rest. All but `tau` lie on the sample axes alone."""
    batch = np.broadcast_shapes(tau.shape[:-1], *map(np.shape, (storage, leakance, *shape)))
    full = (*batch, tau.shape[-1])
    if 0 in full:
        return np.empty(full)
    tau = np.broadcast_to(tau, full).reshape(-1, full[-1])
    storage, leakance = (np.broadcast_to(value, batch).ravel() for value in (storage, leakance))
    geometry = np.stack(np.broadcast_arrays(*shape), axis=-1)
    if geometry.size == len(shape):
        well = Well._make((*geometry.ravel().tolist(), *kind))
        return _one_well(well, tau, storage, leakance, tabulate=True).reshape(full)
    wells, which = np.unique(geometry.reshape(-1, len(shape)), axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(geometry.shape[:-1]), batch).ravel()
    if kind[1] and len(wells) >= _WALLS_FOR_A_LATTICE and not np.ptp(np.delete(wells, [3, 4], axis=1), axis=0).any():
        width, near = wells[which, 3], 1 + (1 - wells[which, 4]) * (wells[which, 3] / 2 - 1)
        well = Well._make((*wells[0].tolist(), *kind))._replace(width=0, eccentricity=0)
        return _one_well(well, tau, storage, leakance, True, np.c_[near, width - near]).reshape(full)
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    ratio = np.empty_like(tau)
    for fields, rows in zip(wells.tolist(), groups, strict=True):
        well = Well._make((*fields, *kind))
        ratio[rows] = _one_well(well, tau[rows], storage[rows], leakance[rows], len(rows) >= _CURVES_FOR_A_TABLE)
    return ratio.reshape(full)
