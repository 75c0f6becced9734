"""H/H0 against time, by numerical inversion of its Laplace transform 1 / (s + storage G(s)).

Time is tau = K t / (Ss rw^2), and storage = 2 Ss rw^3 / rc^2. Curves that share a well read G from a table, on Talbot's
contour (Trefethen, Weideman and Schmelzer 2006). A well used by few curves computes G on one hyperbola for all times.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from uqgeo.core.quantity import Array
from uqgeo.models._talbot import contour
from uqgeo.models.slug._admittance import Well, admittance

_NODES, _WEIGHTS = contour(5)

_HYPERBOLA_NODES = 32
_HYPERBOLA_SPAN = 1e4  # the largest ratio of times that one hyperbola serves
_CURVES_FOR_A_TABLE = 32
_DENSE, _TIMES_PER_DECADE = 120, 24  # interpolation in time then adds under 1e-5
_POINTS_AT_ONCE = 4096  # keeps the temporaries in the processor's cache


class _Axis:
    """A lattice, even in the logarithm, that is filled a tile at a time."""

    def __init__(self, low: int, high: int, per_decade: int, tile: int) -> None:
        self.values = np.logspace(low, high, (high - low) * per_decade + 1)[:-1]
        self.low, self.per_decade, self.tile = low, per_decade, tile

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


class _Table:
    """tau G(z / tau) / sqrt(tau (1 + tau)) at Talbot's nodes z; the scaling levels it out at early and late times.

    Tiles are computed when first needed, and interpolation is local, so no value depends on what was asked before.
    """

    def __init__(self, well: Well) -> None:
        self.well, self.leaky = well, well.faces == "leaky"
        self.leakances = _LEAKANCE.values if self.leaky else np.zeros(1)
        self.values = np.zeros((len(self.leakances), len(_TAU.values), len(_NODES)), dtype=complex)
        self.filled: set[tuple[int, int]] = set()

    def _fill(self, rows: Array, columns: Array) -> None:
        for i in range(rows.min() // _LEAKANCE.tile, (rows.max() + 3) // _LEAKANCE.tile + 1):
            for j in range(columns.min() // _TAU.tile, (columns.max() + 3) // _TAU.tile + 1):
                if (i, j) not in self.filled:
                    row = slice(i * _LEAKANCE.tile, (i + 1) * _LEAKANCE.tile)
                    column = slice(j * _TAU.tile, (j + 1) * _TAU.tile)
                    tau = _TAU.values[column, None]
                    scale = np.sqrt(tau / (1 + tau))
                    self.values[row, column] = scale * admittance(self.well, _NODES / tau, self.leakances[row])
                    self.filled.add((i, j))

    def curves(self, tau: Array, storage: Array, leakance: Array) -> Array:
        columns, weights = _TAU.locate(tau)
        rows, across = _LEAKANCE.locate(leakance) if self.leaky else (np.zeros(1, dtype=int), np.ones(1))
        self._fill(rows, columns)
        first, last = columns.min(), columns.max() + 4
        strip = self.values[:, first:last].view(float)
        columns = columns - first
        if self.leaky:
            strip = np.einsum("ni,nitk->ntk", across, strip[rows[:, None] + np.arange(4)])
            columns += (last - first) * np.arange(len(tau))[:, None]
        weights *= (storage[:, None] * np.sqrt(tau * (1 + tau)))[..., None]
        around = strip.reshape(-1, 2 * len(_NODES)).take(columns[..., None] + np.arange(4), axis=0)
        flow = (weights[..., None, :] @ around)[..., 0, :].view(complex)
        flow += _NODES
        return np.einsum("ntk->nt", np.divide(_WEIGHTS, flow, out=flow).real)


_table = lru_cache(maxsize=16)(_Table)


def _hyperbola(well: Well, tau: Array, storage: float, leakance: float) -> Array:
    """One curve, with no table."""
    ratio, left = np.ones_like(tau), tau > 0
    while left.any():
        window = left & (tau <= _HYPERBOLA_SPAN * tau[left].min())
        first, last = tau[window].min(), tau[window].max()
        reach = np.arccosh((1.3416 * max(last / first, 10) + 0.4584) / 0.3591)
        step, scale = reach / _HYPERBOLA_NODES, 46.08 / (reach * last)
        angle = 1j * step * (np.arange(_HYPERBOLA_NODES) + 0.5) - 0.9
        s = scale * (1 + np.sin(angle))
        transform = 1 / (s + storage * admittance(well, s, np.array([leakance]))[0])
        terms = np.exp(tau[window, None] * s) * (step * scale / np.pi * np.cos(angle) * transform)
        ratio[window] = terms.real.sum(axis=-1)
        left &= ~window
    return ratio


def _one_well(well: Well, tau: Array, storage: Array, leakance: Array, tabulate: bool) -> Array:
    ratio = np.empty_like(tau)
    if well.faces == "leaky" and not leakance.any():
        well = well._replace(faces="no_flow")
    # Time 0 borrows the curve's last time for the lookup, and is set to 1 afterwards.
    lookup = tau if tau.all() else np.where(tau > 0, tau, tau.max(axis=-1, keepdims=True))
    tabulated = _TAU.covers(lookup).all(axis=-1) & tabulate
    if well.faces == "leaky":
        tabulated &= _LEAKANCE.covers(leakance)
    rows, size = np.flatnonzero(tabulated), max(1, _POINTS_AT_ONCE // tau.shape[-1])
    for start in range(0, len(rows), size):
        some = rows[start : start + size]
        ratio[some] = _table(well).curves(lookup[some], storage[some], leakance[some])
    for row in np.flatnonzero(~tabulated):
        ratio[row] = _hyperbola(well, tau[row], storage[row], leakance[row])
    ratio[tau == 0] = 1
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
            return np.where(time > 0, np.clip(ratio, 0, 1), 1)
    return _curves(rate[..., None] * time, **well)


def _curves(tau: Array, *, storage: Array, leakance: Any, shape: tuple[Any, ...], top: str, faces: str | None) -> Array:
    """`shape` holds the numeric fields of `Well`. All but `tau` lie on the sample axes alone."""
    batch = np.broadcast_shapes(tau.shape[:-1], *map(np.shape, (storage, leakance, *shape)))
    full = (*batch, tau.shape[-1])
    if 0 in full:
        return np.empty(full)
    tau = np.broadcast_to(tau, full).reshape(-1, full[-1])
    storage, leakance = (np.broadcast_to(value, batch).ravel() for value in (storage, leakance))
    geometry = np.stack(np.broadcast_arrays(*shape), axis=-1)
    if geometry.size == len(shape):
        well = Well._make((*geometry.ravel().tolist(), top, faces))
        return _one_well(well, tau, storage, leakance, tabulate=True).reshape(full)
    wells, which = np.unique(geometry.reshape(-1, len(shape)), axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(geometry.shape[:-1]), batch).ravel()
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    ratio = np.empty_like(tau)
    for fields, rows in zip(wells.tolist(), groups, strict=True):
        well = Well._make((*fields, top, faces))
        ratio[rows] = _one_well(well, tau[rows], storage[rows], leakance[rows], len(rows) >= _CURVES_FOR_A_TABLE)
    return ratio.reshape(full)
