"""Inversion of a Laplace transform on Talbot's contour, as tuned by Trefethen, Weideman and Schmelzer (2006)."""

import numpy as np

from uqgeo.core.quantity import Array


def contour(count: int) -> tuple[Array, Array]:
    """Nodes z and weights w such that f(t) = Re sum(w F(z / t)) / t, with an error of about 15^-count."""
    angles = (np.arange(count) + 0.5) * np.pi / count
    cot = 1 / np.tan(0.6407 * angles)
    nodes = 2 * count * (0.5017 * angles * cot - 0.6122 + 0.2645j * angles)
    return nodes, -2j * np.exp(nodes) * (0.5017 * cot - 0.5017 * 0.6407 * angles * (1 + cot**2) + 0.2645j)
