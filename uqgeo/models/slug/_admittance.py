"""Flow into the soil per unit head on the screen, G(s), in the Laplace domain. Lengths are in well radii.

The head is a series of vertical modes. A mode of wavenumber lam has q = sqrt(s + lam^2), and at the well the impedance

    zeta(q) = (K0(q) + R I0(q)) / (q (K1(q) - R I1(q)))

where R holds the reflections from the faces of the wall. The screen is cut into segments of uniform flux, whose fluxes
x make the head 1 on all of them: Z x = d, with d the segments' lengths, and G = d . x.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ive, kve

from uqgeo.core.quantity import Array

_EDGES = np.array([0, 1, 8, 27, 64, 101, 120, 127, 128]) / 128  # graded, because the flux peaks at the screen's ends
_MODES_PER_SCREEN = 128  # resolves the shortest segment
_NODE_GROWTH = 1.25  # zeta is smooth in ln(lam), so it is computed at few modes and interpolated
_MIDPOINTS = (np.arange(24) + 0.5) / 24
_UNFELT = 7  # a face further off than this many decay lengths returns under 1e-6 of the signal
_ORDER = 2  # multipoles that even out the head around the well; a third changes H/H0 by under 1e-4


class Well(NamedTuple):
    depth: float  # of the aquifer
    screen_top: float  # as a share of the depth
    screen_length: float  # as a share of the depth
    width: float
    eccentricity: float
    top: str
    faces: str | None


def lagrange_weights(x: Array, nodes: Array) -> Array:
    """Weights (..., node) of the polynomial through `nodes`, at `x`."""
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    columns = [
        np.prod((x[..., None] - rest) / (node - rest), axis=-1) for node, rest in zip(nodes, others, strict=True)
    ]
    return np.stack(columns, axis=-1)


@lru_cache(maxsize=32)
def _modes(screen_top: float, screen_length: float, top: str) -> tuple[Array, Array, Array]:
    """For a depth of 1: the wavenumbers at which zeta is needed, the part of Z that each multiplies, and d."""
    if top == "no_flow" and screen_length > 1 - 1e-9:
        return np.zeros(1), np.ones((1, 1, 1)), np.ones(1)
    edges = screen_top + screen_length * _EDGES
    count = int(np.ceil(_MODES_PER_SCREEN / screen_length))
    nodes = [0]
    while nodes[-1] < count:
        nodes.append(max(nodes[-1] + 1, int(_NODE_GROWTH * nodes[-1])))
    shift = 0.5 if top == "constant_head" else 0.0
    wavenumbers = (np.array(nodes) + shift) * np.pi
    lengths = np.diff(edges)
    parts = np.zeros((len(nodes), len(lengths), len(lengths)))
    for index, (start, stop) in enumerate(zip(nodes, [*nodes[1:], count + 1], strict=True)):
        lam = (np.arange(start, min(stop, count + 1)) + shift) * np.pi
        if top == "no_flow" and start == 0:
            overlap = lengths[None]
        else:
            antiderivative = -np.cos(lam[:, None] * edges) if shift else np.sin(lam[:, None] * edges)
            overlap = np.sqrt(2) * np.diff(antiderivative) / lam[:, None]
        if len(lam) <= 1:
            parts[index] += overlap.T @ overlap
            continue
        near = slice(min(index - 1, len(nodes) - 4), min(index + 3, len(nodes)))
        weights = lagrange_weights(np.log(lam), np.log(wavenumbers[near]))
        parts[near] += (weights.T[:, None, :] * overlap.T) @ overlap
    return wavenumbers, parts, lengths


def _reflection(q: Array, near: float, far: float, faces: str, leakance: Array, order: int) -> Array:
    """R (leakance, q), from the plane waves that bounce between faces at the distances `near` and `far`.

    Multipole m about the well returns as multipole n with the strength

        R_mn = integral over k of T_m(g/q) T_n(g/q) (Ea + (-1)^(m+n) Eb + ((-1)^m + (-1)^n) Ea Eb) / (g (1 - Ea Eb))

    with g = sqrt(q^2 + k^2), T the Chebyshev polynomials, and Ea, Eb the round trips to each face. R_00 is the sum of
    image wells; the multipoles from 1 to `order` are chosen to keep the head even around the well.
    """
    size = np.abs(q)[:, None]
    span = np.arccosh(1 + 13 / (near * size))
    ray = size * np.exp(0.5j * np.angle(q))[:, None]
    g = np.sqrt(q[:, None] ** 2 + (ray * np.sinh(span * _MIDPOINTS)) ** 2)
    step = ray * np.cosh(span * _MIDPOINTS) * span / len(_MIDPOINTS)
    beta = leakance[:, None, None]
    bounce = (g - beta) / (g + beta) if faces == "leaky" else np.full_like(beta, 1 if faces == "no_flow" else -1)
    a, b = bounce * np.exp(-2 * g * near), bounce * np.exp(-2 * g * far)
    measure = step / (g * (1 - a * b))
    kernels = measure * (a + b + 2 * a * b), measure * (a - b), measure * (a + b - 2 * a * b)
    chebyshev = [np.ones_like(g), g / q[:, None]]
    while len(chebyshev) <= order:
        chebyshev.append(2 * chebyshev[1] * chebyshev[-1] - chebyshev[-2])
    r = {
        (m, n): (kernels[m % 2 + n % 2] * (chebyshev[m] * chebyshev[n])).sum(axis=-1)
        for n in range(order + 1)
        for m in range(n + 1)
    }
    for last in range(order, 0, -1):  # Gaussian elimination, from the highest multipole down
        pivot = r[last, last] + kve(last, q) / (2 * ive(last, q)) * np.exp(-q - q.real)
        for m, n in r:
            if n < last:
                r[m, n] = r[m, n] - r[m, last] * r[n, last] / pivot
    return r[0, 0]


def impedance(q: Array, near: float, far: float, faces: str | None, leakance: Array, order: int = _ORDER) -> Array:
    """zeta (leakance, *q.shape)."""
    large = np.abs(q) > 1e6  # scipy's Bessel functions give up at 1e9; here K0/K1 = 1 - 1/(2q) to 1e-12
    safe = np.where(large, 1, q)
    k0, k1 = np.where(large, 1 - 0.5 / q, kve(0, safe)), np.where(large, 1, kve(1, safe))
    zeta = np.repeat((k0 / (q * k1))[None], len(leakance), axis=0)
    if faces is not None and (felt := q.real * (near - 1) < _UNFELT).any():
        q = q[felt]
        scaled = _reflection(q, near, far, faces, leakance, order) * np.exp(q + q.real)
        zeta[:, felt] = (k0[felt] + scaled * ive(0, q)) / (q * (k1[felt] - scaled * ive(1, q)))
    return zeta


def admittance(well: Well, s: Array, leakance: Array) -> Array:
    """G (leakance, *s.shape), where the leakance is C rw / K."""
    wavenumbers, parts, lengths = _modes(well.screen_top, well.screen_length, well.top)
    q = np.sqrt(s[..., None] + (wavenumbers / well.depth) ** 2 + 0j)
    near = 1 + (1 - well.eccentricity) * (well.width / 2 - 1)
    zeta = impedance(q, near, well.width - near, well.faces, leakance)
    flux = np.linalg.solve(np.tensordot(zeta, parts, axes=1), lengths[:, None])
    return well.depth * (flux[..., 0] * lengths).sum(axis=-1)
