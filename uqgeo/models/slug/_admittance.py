"""Flow into the soil per unit head on the screen, G(s), in the Laplace domain. Lengths are in well radii.

The head is a series of vertical modes. A mode of wavenumber lam has q = sqrt(s + lam^2), and at the well the impedance

    zeta(q) = (K0(q) + R I0(q)) / (q (K1(q) - R I1(q)))

where R holds the reflections from the faces of the wall. The screen is cut into segments of uniform flux, whose fluxes
x make the head 1 on all of them: Z x = d, with d the segments' lengths, and G = d . x. A thin skin
adds to zeta. At a distance r in an open aquifer, zeta is K0(q r) / (q K1(q)).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ive, kve

from uqgeo.core.quantity import Array

_EDGES = np.array([0, 1, 8, 27, 64, 101, 120, 127, 128]) / 128  # graded, because the flux peaks at the screen's ends
_MODES_PER_SCREEN = 128  # resolves the shortest segment
_NODE_GROWTH = 1.25  # zeta is smooth in ln(lam), so it is computed at few modes and interpolated
_UNFELT = 7  # a face further off than this many decay lengths returns under 1e-6 of the signal


class Well(NamedTuple):
    depth: float  # of the aquifer
    screen_top: float  # as a share of the depth
    screen_length: float  # as a share of the depth
    width: float
    eccentricity: float
    skin: float
    distance: float  # of an observation well, or 0
    observed_top: float  # as a share of the depth
    observed_length: float
    top: str
    faces: str | None
    screen: str

    @property
    def near(self) -> float:
        return 1 + (1 - self.eccentricity) * (self.width / 2 - 1)


def lagrange_weights(x: Array, nodes: Array) -> Array:
    """Weights (..., node) of the polynomial through `nodes`, at `x`."""
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    columns = [
        np.prod((x[..., None] - rest) / (node - rest), axis=-1) for node, rest in zip(nodes, others, strict=True)
    ]
    return np.stack(columns, axis=-1)


@lru_cache(maxsize=32)
def _modes(
    screen_top: float, screen_length: float, top: str, screen: str, seen: tuple[float, float]
) -> tuple[Array, Array, Array]:
    """For a depth of 1: the wavenumbers at which zeta is needed, the part of Z that each multiplies, and d.

    Z has one more row, for the mean head from seen[0] to seen[1].
    """
    if top == "no_flow" and screen_length > 1 - 1e-9:
        return np.zeros(1), np.ones((1, 2, 1)), np.ones(1)
    edges = screen_top + screen_length * (_EDGES if screen == "uniform_head" else _EDGES[[0, -1]])
    count = int(np.ceil(_MODES_PER_SCREEN / screen_length))
    nodes = [0]
    while nodes[-1] < count:
        nodes.append(max(nodes[-1] + 1, int(_NODE_GROWTH * nodes[-1])))
    shift = 0.5 if top == "constant_head" else 0.0
    wavenumbers = (np.array(nodes) + shift) * np.pi
    lengths = np.diff(edges)
    parts = np.zeros((len(nodes), len(lengths) + 1, len(lengths)))
    edges = np.r_[edges, seen]
    for index, (start, stop) in enumerate(zip(nodes, [*nodes[1:], count + 1], strict=True)):
        lam = (np.arange(start, min(stop, count + 1)) + shift) * np.pi
        if top == "no_flow" and start == 0:
            overlap = np.diff(edges)[None]
        else:
            antiderivative = -np.cos(lam[:, None] * edges) if shift else np.sin(lam[:, None] * edges)
            overlap = np.sqrt(2) * np.diff(antiderivative) / lam[:, None]
        rows, overlap = np.c_[overlap[:, :-2], overlap[:, -1] / (seen[1] - seen[0])], overlap[:, :-2]
        if len(lam) <= 1:
            parts[index] += rows.T @ overlap
            continue
        near = slice(min(index - 1, len(nodes) - 4), min(index + 3, len(nodes)))
        weights = lagrange_weights(np.log(lam), np.log(wavenumbers[near]))
        parts[near] += (weights.T[:, None, :] * rows.T) @ overlap
    return wavenumbers, parts, lengths


@lru_cache(maxsize=256)
def _bessel(values: bytes) -> tuple[Array, ...]:
    """Scaled K0, K1, I0 and I1, and K_m / (2 I_m). Wells that differ only in their wall share them."""
    q = np.frombuffer(values, dtype=complex)
    large = np.abs(q) > 1e6  # scipy's Bessel functions give up at 1e9; here K0/K1 = 1 - 1/(2q) to 1e-12
    safe = np.where(large, 1, q)
    k0, k1 = np.where(large, 1 - 0.5 / q, kve(0, safe)), np.where(large, 1, kve(1, safe))
    i0, i1, i2 = (ive(order, safe) for order in range(3))
    return k0, k1, i0, i1, np.array([k1 / i1, (k0 + 2 * k1 / safe) / i2]) / 2 * np.exp(-safe - safe.real)


def impedance(q: Array, near: float, far: float, faces: str | None, leakance: Array) -> Array:
    """zeta (leakance, *q.shape)."""
    flat = q.ravel().astype(complex)
    if faces is None:
        return np.broadcast_to(_open(flat, 1.0).reshape(q.shape), (len(leakance), *q.shape))
    from uqgeo.models.slug._faces import reflection

    k0, k1, i0, i1, own = _bessel(flat.tobytes())
    zeta = np.repeat((k0 / (flat * k1))[None], len(leakance), axis=0)
    felt = flat.real * (min(near, far) - 1) < _UNFELT
    cakes = (
        np.array(leakance, dtype=float)
        if faces == "leaky"
        else np.full(len(leakance), -float(faces == "constant_head"))
    )
    flat = flat[felt]
    scaled = reflection(flat, np.ascontiguousarray(own[:, felt]), float(near), float(far), cakes) * np.exp(
        flat + flat.real
    )
    zeta[:, felt] = (k0[felt] + scaled * i0[felt]) / (flat * (k1[felt] - scaled * i1[felt]))
    return zeta.reshape(len(leakance), *q.shape)


def _open(q: Array, distance: float) -> Array:
    large = np.abs(q) * distance > 1e6
    safe = np.where(large, 1, q)
    ratio = np.where(large, (1 - 0.5 / q) / np.sqrt(distance), kve(0, safe * distance) / kve(1, safe))
    return np.asarray(ratio / q * np.exp(-q * (distance - 1)))


def admittance(well: Well, s: Array, leakance: Array) -> Array:
    """G (leakance, *s.shape, 1), where the leakance is C rw / K; then any observation well's head over that tested."""
    seen = (well.observed_top, well.observed_top + well.observed_length)
    wavenumbers, parts, lengths = _modes(well.screen_top, well.screen_length, well.top, well.screen, seen)
    q = np.sqrt(s[..., None] + (wavenumbers / well.depth) ** 2 + 0j)
    zeta = impedance(q, well.near, well.width - well.near, well.faces, leakance)
    matrix = np.tensordot(zeta, parts[:, :-1], axes=1) + well.skin * np.diag(lengths)
    flux = np.linalg.solve(matrix, lengths[:, None])[..., 0]
    found = [well.depth * (flux * lengths).sum(axis=-1)]
    if well.distance:
        found.append(((_open(q, well.distance) @ parts[:, -1]) * flux).sum(axis=-1))
    return np.stack(found, axis=-1)
