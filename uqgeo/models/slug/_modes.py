"""The vertical modes of the head, and how they couple the segments of a screen.

For a depth of 1 and a sealed base, the orthonormal modes at the depth z are

    sqrt(2) sin(lam z),  lam = (n + 1/2) pi    under a constant head
    sqrt(2) cos(lam z),  lam = n pi            under a sealed top, but 1 for n = 0

With P_nj the integral of mode n over segment j, the impedance matrix of the screen is

    Z_ij = sum over n of zeta(lam_n) P_ni P_nj

A short screen needs thousands of modes, but zeta is smooth in ln(lam). So it is computed at about
35 of them, the nodes, and cubic Lagrange weights fold the products of all other modes onto those.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slug._well import Well

# The edges of the segments are graded, because the flux peaks at the ends of the screen.
_EDGES = np.array([0, 1, 8, 27, 64, 101, 120, 127, 128]) / 128
_MODES_PER_SCREEN = 128  # resolves the shortest segment
_NODE_GROWTH = 1.25
_FULL_LENGTH = 1 - 1e-9  # the whole depth, to rounding


class ModeSeries(NamedTuple):
    """What multiplies zeta at each node, for a depth of 1."""

    wavenumbers: Array  # (node,)
    coupling: Array  # (entry, node): the terms of the upper triangle of Z, row after row
    observed: Array  # (node, segment): the terms of the mean head on an observation screen
    lengths: Array  # (segment,)


def mode_series(well: Well) -> ModeSeries:
    """The series of one well. Wells with the same screens share it."""
    if well.top == "no_flow" and well.screen_length > _FULL_LENGTH:
        return _RADIAL_FLOW
    # A single segment has uniform flux. Uniform head is singular where it meets the water table.
    meets_water_table = well.top == "constant_head" and well.screen_top == 0
    is_one_segment = well.screen == "uniform_flux" or meets_water_table
    shares = _EDGES[[0, -1]] if is_one_segment else _EDGES
    edges = well.screen_top + well.screen_length * shares
    observed_edges = (well.observed_top, well.observed_top + well.observed_length)
    last_mode = int(np.ceil(_MODES_PER_SCREEN / well.screen_length))
    return _series(tuple(edges.tolist()), observed_edges, last_mode, well.top)


_RADIAL_FLOW = ModeSeries(
    wavenumbers=np.zeros(1),
    coupling=np.ones((1, 1)),
    observed=np.ones((1, 1)),
    lengths=np.ones(1),
)


@lru_cache(maxsize=32)
def _series(
    edges: tuple[float, ...], observed_edges: tuple[float, float], last_mode: int, top: str
) -> ModeSeries:
    nodes = _nodes(last_mode)
    wavenumbers = _wavenumbers(np.array(nodes), top)
    lengths = np.diff(edges)
    segments = len(lengths)

    # The observation screen is one more row of Z.
    terms = np.zeros((len(nodes), segments + 1, segments))
    stops = [*nodes[1:], last_mode + 1]
    for node, (start, stop) in enumerate(zip(nodes, stops, strict=True)):
        modes = np.arange(start, min(stop, last_mode + 1))
        lam = _wavenumbers(modes, top)
        integrals = _integrals(lam, edges, top)
        observed_mean = _integrals(lam, observed_edges, top) / np.diff(observed_edges)
        rows = np.hstack([integrals, observed_mean]).T
        if len(modes) <= 1:
            terms[node] += rows @ integrals
            continue
        first = min(node - 1, len(nodes) - 4)
        around = slice(first, first + 4)
        weights = _lagrange_weights(np.log(lam), np.log(wavenumbers[around]))
        terms[around] += (weights[:, None, :] * rows) @ integrals

    coupling = np.ascontiguousarray(terms[:, *np.triu_indices(segments)].T)
    observed = terms[:, segments]
    return ModeSeries(wavenumbers, coupling, observed, lengths)


def _nodes(last_mode: int) -> list[int]:
    """The modes at which zeta is computed: each of the first few, then ever fewer."""
    node = 0
    nodes = [node]
    while node < last_mode:
        node = max(node + 1, int(_NODE_GROWTH * node))
        nodes.append(node)
    return nodes


def _wavenumbers(modes: Array, top: str) -> Array:
    shift = 0.5 if top == "constant_head" else 0.0
    return (modes + shift) * np.pi


def _integrals(lam: Array, edges: tuple[float, ...], top: str) -> Array:
    """P (mode, segment). The mode of wavenumber 0 is a node, so it comes alone."""
    if lam.size == 1 and lam.item() == 0:
        return np.diff(edges)[None]
    lam = lam[:, None]
    phase = lam * edges
    antiderivative = -np.cos(phase) if top == "constant_head" else np.sin(phase)
    return np.sqrt(2) * np.diff(antiderivative) / lam


def _lagrange_weights(x: Array, nodes: Array) -> Array:
    """The weights (node, x) of the polynomial through `nodes`."""
    weights = []
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        factors = (x[:, None] - others) / (node - others)
        weights.append(factors.prod(axis=-1))
    return np.stack(weights)
