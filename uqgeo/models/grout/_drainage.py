"""Consolidation of a cylinder with a leaky wall, from its Laplace transform.

The series in the roots of mu J1(mu) = beta J0(mu) needs ever more terms at early times. The transform needs no roots,
and serves every time alike: with z = sqrt(s), the wall pressure is z I1 / (s (z I1 + beta I0)), and the degree of
consolidation grows at 2 beta times that.
"""

import numpy as np
from scipy.special import ive

from uqgeo.core.quantity import Array
from uqgeo.models._talbot import contour

_NODES, _WEIGHTS = contour(10)
_ASYMPTOTIC = 1e4  # |z| beyond which I1 / I0 = 1 - 1 / (2z) - 1 / (8z^2) to rounding


def consolidation(beta: Array, factor: Array) -> tuple[Array, Array]:
    """The wall pressure over its first value, and the degree, at the time factor cv t / r0^2."""
    started, factor = factor > 0, np.maximum(factor, 1e-280)
    wall, degree = np.zeros((2, *np.broadcast_shapes(beta.shape, factor.shape)))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        z = np.sqrt(node / factor)
        near = np.where(np.abs(z) < _ASYMPTOTIC, z, 1)
        flux = np.where(np.abs(z) < _ASYMPTOTIC, near * ive(1, near) / ive(0, near), z - 0.5 - 0.125 / z)
        term = weight / node * flux / (flux + beta)
        wall += term.real
        degree += (2 * beta * factor * term / node).real
    return np.where(started, np.clip(wall, 0, 1), 1), np.where(started, np.clip(degree, 0, 1), 0)
