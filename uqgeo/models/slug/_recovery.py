"""H/H0 against time, by numerical inversion of its Laplace transform.

In the time tau = K t / (Ss rw^2), and with storage = 2 Ss rw^3 / rc^2, the water balance of the
casing gives

    transform of H/H0 = 1 / (s + storage G(s))

where G is the admittance of the well. G is costly, so the route depends on how many curves share
it. Curves that share a well, or differ only in their wall, skin or anisotropy, read G from tables:
see `_curves`, which also adds a draining pack. A well that few curves use computes G on one
hyperbola for all its times:

    s(u) = mu (1 + sin(i u - angle))

Unlike Talbot's contour, that need not move with the time.
"""

from typing import Any

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slug._admittance import admittance
from uqgeo.models.slug._curves import CurveBatch, DrainingPack, covered, tabulated
from uqgeo.models.slug._interpolation import LogAxis, weighted_rows
from uqgeo.models.slug._lattice import lattice_axes
from uqgeo.models.slug._well import Well

_MIN_CURVES_FOR_TABLE = 32  # with fewer, filling a table costs more than it saves
_ANY_DIMENSION = 2.0

# A record of more times than this is computed at fewer, and interpolated, which adds under 1e-5.
_MAX_DIRECT_TIMES = 120
_TIMES_PER_DECADE = 24
_MIN_SAVING = 1.5  # in the number of times, to pay for that interpolation

_HYPERBOLA_NODES = 32
_HYPERBOLA_ANGLE = 0.9
# The ratio of the last time to the first, for which one hyperbola is laid out.
_MIN_TIME_RATIO = 10
_MAX_TIME_RATIO = 1e4
# With a for the angle, these balance the error of the step against that of cutting u short.
_RATIO_TERM = 1.3416  # pi - 2a
_CONSTANT_TERM = 0.4584  # 4a - pi
_DIVISOR = 0.3591  # (4a - pi) sin(a)
_SCALE = 46.08  # (4a - pi) pi times the number of nodes


def head_ratio(
    wells: Well,
    time: Array,
    *,
    rate: Array,
    storage: Array,
    leakance: Array,
    pack: DrainingPack | None = None,
    soil_shape: tuple[int, ...] = (),
) -> Array:
    """The recovery of each sample.

    Parameters
    ----------
    wells : Well
        With its dimensions on the sample axes.
    time : ndarray, shape (..., time)
    rate : ndarray
        tau over the time, K / (Ss rw^2).
    storage : ndarray
        2 Ss rw^3 / rc^2.
    leakance : ndarray
        C rw / K.
    pack : DrainingPack, optional
    soil_shape : tuple of int, optional
        That of the soil's properties. Wells of the same shape are samples, and not a sweep.

    Returns
    -------
    ndarray, shape (..., time)
        H/H0, in the observation well where there is one.
    """

    def at(times: Array) -> Array:
        return _every_time(wells, rate[..., None] * times, storage, leakance, pack, soil_shape)

    later = time[time > 0]
    shared_by_samples = time.size == time.shape[-1]
    if not shared_by_samples or later.size <= _MAX_DIRECT_TIMES:
        return at(time)

    first_decade = int(np.floor(np.log10(later.min())))
    last_decade = int(np.floor(np.log10(later.max())))
    axis = LogAxis(first_decade - 1, last_decade + 2, per_decade=_TIMES_PER_DECADE)
    stencil = axis.locate(np.maximum(time.ravel(), later.min()))
    span = stencil.span()
    nodes = axis.values[span]
    if _MIN_SAVING * len(nodes) >= later.size:
        return at(time)

    coarse = at(nodes.reshape(*time.shape[:-1], -1))
    by_node = coarse.reshape(-1, len(nodes)).T
    by_time = weighted_rows(by_node, stencil.nodes(span.start), stencil.weights)
    ratio = by_time.T.reshape(*coarse.shape[:-1], time.size)
    initial = np.asarray(wells.distance == 0)[..., None]
    return np.where(time > 0, np.clip(ratio, 0, 1), initial)


def _every_time(
    wells: Well,
    tau: Array,
    storage: Array,
    leakance: Array,
    pack: DrainingPack | None,
    soil_shape: tuple[int, ...],
) -> Array:
    """H/H0 (..., time), with the sample axes flattened for the work."""
    well_shapes = {np.shape(value) for value in wells.dimensions().values()}
    well_shape = np.broadcast_shapes(*well_shapes)
    shapes = [np.shape(value) for value in (storage, leakance, *(pack or ()))]
    samples = np.broadcast_shapes(tau.shape[:-1], well_shape, *shapes)
    times = tau.shape[-1]
    shape = (*samples, times)
    if 0 in shape:
        return np.empty(shape)

    def flat(value: Array) -> Array:
        return np.broadcast_to(value, samples).ravel()

    curves = CurveBatch(
        tau=np.broadcast_to(tau, shape).reshape(-1, times),
        storage=flat(storage),
        leakance=flat(leakance),
        pack=pack and DrainingPack._make(map(flat, pack)),
        own={},
    )
    if all(length == 1 for length in well_shape):
        ratio = _one_well(wells.at(0), curves, tabulate=True)
    elif axes := lattice_axes(wells, are_samples=well_shape == soil_shape):
        own = {axis: flat(getattr(wells, axis)) for axis in axes}
        # What varies is given one value, so that every call finds the same well in the caches.
        shared = wells.at(0).moved(**dict.fromkeys(axes, _ANY_DIMENSION))
        ratio = _one_well(shared, curves._replace(own=own), tabulate=True)
    else:
        distinct, index = wells.distinct()
        ratio = _many_wells(distinct, flat(index), curves)
    return ratio.reshape(shape)


def _many_wells(wells: Well, index: Array, curves: CurveBatch) -> Array:
    """H/H0 (curve, time), where `index` says which of the distinct `wells` each curve has."""
    curve_counts = np.bincount(index)
    ratio = np.empty_like(curves.tau)
    by_well = np.argsort(index, kind="stable")
    groups = np.split(by_well, np.cumsum(curve_counts)[:-1])
    for number, rows in enumerate(groups):
        tabulate = len(rows) >= _MIN_CURVES_FOR_TABLE
        ratio[rows] = _one_well(wells.at(number), curves.take(rows), tabulate=tabulate)
    return ratio


def _one_well(well: Well, curves: CurveBatch, *, tabulate: bool) -> Array:
    """H/H0 (curve, time). A curve that leaves the tables is computed on a hyperbola."""
    if well.faces == "leaky" and not curves.leakance.any():
        well = well._replace(faces="no_flow")
    tau = curves.tau

    # No table holds time 0. It borrows the curve's last time, and is put right at the end.
    lookup = curves
    if not tau.all():
        last = tau.max(axis=-1, keepdims=True)
        lookup = curves._replace(tau=np.where(tau > 0, tau, last))

    in_table = covered(well, lookup) & tabulate
    ratio = np.empty_like(tau)
    if in_table.all():
        ratio = tabulated(well, lookup)
    elif in_table.any():
        ratio[in_table] = tabulated(well, lookup.take(in_table))
    for row in np.flatnonzero(~in_table).tolist():
        ratio[row] = _on_hyperbolas(well, curves.take(row))

    ratio[tau == 0] = 0 if well.distance else 1
    return np.clip(ratio, 0, 1, out=ratio)


def _on_hyperbolas(well: Well, curve: CurveBatch) -> Array:
    """One curve, on as many hyperbolas as the range of its times needs."""
    dimensions: dict[str, Any] = dict(curve.own)
    well = well.moved(**dimensions)
    tau = curve.tau
    ratio = np.zeros_like(tau)
    remaining = tau > 0
    while remaining.any():
        first = tau[remaining].min()
        window = remaining & (tau <= _MAX_TIME_RATIO * first)
        s, weights = _hyperbola(first, last=tau[window].max())
        terms = np.exp(tau[window, None] * s) * (weights * _transform(well, curve, s))
        ratio[window] = terms.real.sum(axis=-1)
        remaining &= ~window
    return ratio


def _transform(well: Well, curve: CurveBatch, s: Array) -> Array:
    found = admittance(well, s, np.array([curve.leakance]))
    outflow = curve.storage * found.flow
    head_in_pack = 1.0
    if curve.pack:
        outflow = curve.pack.outflow(s, outflow)
        head_in_pack = 1 - curve.pack.resistance * outflow
    head = 1 if found.observed is None else found.observed * head_in_pack
    return head / (s + outflow)


def _hyperbola(first: float, last: float) -> tuple[Array, Array]:
    """Nodes s and weights w such that f(t) = Re sum(w F(s) exp(s t)) between two times."""
    time_ratio = max(last / first, _MIN_TIME_RATIO)
    last_u = np.arccosh((_RATIO_TERM * time_ratio + _CONSTANT_TERM) / _DIVISOR)
    du = last_u / _HYPERBOLA_NODES
    mu = _SCALE / (last_u * last)
    midpoints = np.arange(_HYPERBOLA_NODES) + 0.5
    angle = 1j * du * midpoints - _HYPERBOLA_ANGLE
    nodes = mu * (1 + np.sin(angle))
    weights = du * mu / np.pi * np.cos(angle)
    return nodes, weights
