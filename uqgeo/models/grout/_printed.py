"""The paper's equations 5 to 7 as they are printed, errors included."""

from typing import Any

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.grout._soil import Soil

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _first_term(beta: Any) -> tuple[Any, Any, Any]:
    """mu^2, and at time 0 the share not yet consolidated and the wall pressure over the injection pressure."""
    root = 8 * beta / (beta + 4)
    left = 4 * beta**2 / (root * (root + beta**2))
    return root, left, 16 * beta**2 / (beta + 4) * left


def consolidation(beta: Array, factor: Array) -> tuple[Array, Array]:
    root, left, wall = _first_term(beta)
    return wall * np.exp(-root * factor), 1 - left * np.exp(-root * factor)


def expansion(
    soil: Soil, pressure: Array, volumetric_strain: Any, beta: Any, rate: Array, duration: Any, *, elastic: bool
) -> tuple[Array, Array]:
    """dr / r0 and the greatest rp / r0. The integral over time is taken in seconds, and its unit is dropped."""
    critical, limit = soil.pressures(volumetric_strain, published=True)
    reach = np.sqrt(soil.rigidity(volumetric_strain)) - 1
    half = np.pi / 4 + np.arcsin(soil.sine) / 2
    f = np.tan(half) / np.tan(half - np.arcsin(soil.dilation))
    root, _, wall = _first_term(beta)
    first, decay = pressure * wall, root * rate
    last = first * np.exp(-decay * duration)
    if elastic:
        return (first - last) / decay / (2 * soil.shear_modulus), np.ones_like(first)

    def ring(wall_pressure: Array) -> Array:
        return np.asarray(1 + np.maximum(wall_pressure - critical, 0) / (limit - critical) * reach)

    # The wall pressure decays exponentially, so p dt = -dp / decay. Below the critical pressure the bracket is 1.
    low, high, total = np.maximum(last, critical), np.maximum(first, critical), first - last
    for node, weight in zip((1 + _NODES) / 2, _WEIGHTS / 2, strict=True):
        total = total + weight * (high - low) * 2 * (ring(low + node * (high - low)) ** (f + 1) - 1) / (f + 1)
    return total / decay / (2 * soil.shear_modulus), ring(first)
