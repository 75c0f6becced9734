"""Second-order theories for the conductivity across and along the layers, as multiples of the homogeneous one.

H is the mean suction, n the exponent and lam the correlation length. y = f + n a / A is the fluctuation of ln K at a
fixed suction, from those of ln Ks and of the air entry A.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass
class Layers:
    log_variance: Any
    entry_cov: Any
    correlation: Any
    exponent: Any
    length: Any

    @cached_property
    def variance(self) -> Any:
        """Of y."""
        entry = self.exponent * self.entry_cov
        return np.maximum(self.log_variance + entry * (2 * self.correlation * np.sqrt(self.log_variance) + entry), 0)


def steady(soil: Layers, suction: Any) -> tuple[Any, Any, Any]:
    """Vertical, horizontal, and the standard deviation of the suction."""
    n, share = soil.exponent, soil.variance / (suction + soil.exponent * soil.length)
    horizontal = 1 + (share * (suction + soil.length) - n * soil.entry_cov**2) / 2
    return horizontal - share * suction, horizontal, suction * np.sqrt(share * soil.length / n)


def transient(
    soil: Layers, suction: Any, gradient: Any, curvature: Any, capacity_cov: Any, link: Any
) -> tuple[Any, Any, Any]:
    """The suction responds to y and to the capacity c by ((ikJ + g) y - g c) / (k^2 - ikB - C) at the wave number k.

    Over the spectrum of an exponential covariance, v0, v1 and v2 are the integrals of 1, k^2 and k^4 over the squared
    modulus of that denominator. They have closed forms by residues, and every moment is a sum of them.
    """
    n, vy, mu, drive = soil.exponent, soil.variance, 1 / soil.length, 1 + gradient
    g = curvature - n * drive * gradient / suction
    b, c = -n * (gradient + drive) / suction, n * (drive * gradient / suction - g) / suction
    damping = np.sqrt(b**2 + 2 * (np.abs(c) - c))
    common = damping * (mu**2 + damping * mu + np.abs(c))
    v1, c_v0 = mu / common, np.sign(c) * (mu + damping) / common
    g_v0 = np.where(g == 0, 0, g * (mu + damping) / (common * np.abs(c)))
    v2 = 1 - c * c_v0 - (b**2 - 2 * c) * v1
    shared = link * capacity_cov * np.sqrt(vy)
    variance = vy * drive**2 * v1 + g * g_v0 * (vy - 2 * shared + capacity_cov**2)
    with_head = -vy * drive * b * v1 - g * (vy - shared) * (c_v0 - v1)
    with_slope = -vy * drive * (v2 - c * v1) - g * (vy - shared) * b * v1
    horizontal = 1 + (vy - n * soil.entry_cov**2 + n * (n + 1) * variance / suction**2) / 2 - n * with_head / suction
    return horizontal + with_slope / drive, horizontal, np.sqrt(variance)


def published(soil: Layers, suction: Any, regime: str) -> tuple[Any, Any]:
    """Tables 5 to 8 of the paper, multiplied out so that a variance of zero divides nothing."""
    n, lam, vf = soil.exponent, soil.length, soil.log_variance
    entry, cross = n * soil.entry_cov**2, soil.correlation * soil.entry_cov * np.sqrt(vf)
    if regime == "front":
        front = 1 + vf / (2 * n) + entry + (n + 1) * cross
        return front, front
    h = suction if regime == "drying" else -suction
    below = np.where(n * lam + h > 0, n * lam + h, np.nan)  # past its pole the formula turns positive again
    vertical = vf * (1.5 * h + lam / 2) + n * cross * (lam + 2 * h) + entry / 2 * ((1 + 3 * n) * h + 2 * n * lam)
    horizontal = (h + lam) * (vf / 2 + n * cross) + entry / 2 * ((1 + n) * h + 2 * n * lam)
    return 1 + vertical / below, 1 + horizontal / below
