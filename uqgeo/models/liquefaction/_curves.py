"""The published relations, at one point. A resistance is infinite where the soil is too dense or stiff to liquefy."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from uqgeo.core.quantity import Array

ATMOSPHERE, KGF_PER_CM2 = 101.325, 98.0665  # kPa
UNIFORM = 0.65  # the equivalent uniform stress over the peak
_SPREAD = 0.13  # of ln CRR about Boulanger and Idriss's median curve, which lies as far above their deterministic one

Steps = dict[str, Any]


def stress_reduction(method: str, depth: Array, magnitude: Any) -> Array:
    if method == "iwasaki":
        return np.asarray(np.maximum(1 - 0.015 * depth, 0.4))
    if method == "boulanger_idriss":
        z = np.minimum(depth, 34)
        a, b = -1.012 - 1.126 * np.sin(z / 11.73 + 5.133), 0.106 + 0.118 * np.sin(z / 11.28 + 5.142)
        return np.asarray(np.exp(a + b * magnitude))
    return np.where(depth <= 9.15, 1 - 0.00765 * depth, 1.174 - 0.0267 * np.minimum(depth, 23))


def rod_factor(length: Array) -> Array:
    return np.array([0.75, 0.8, 0.85, 0.95, 1.0])[np.searchsorted([3, 4, 6, 10], np.round(length, 9), side="right")]


def youd_normalised(n60: Array, effective: Array) -> Array:
    return np.asarray(np.minimum(1.7, np.sqrt(ATMOSPHERE / effective)) * n60)


def youd(n1_60: Array, fines: Array, effective: Array, magnitude: Any, exponent: Any) -> Steps:
    some = np.clip(fines, 5, 35)
    alpha = np.where(fines <= 5, 0, np.where(fines < 35, np.exp(1.76 - 190 / some**2), 5))
    beta = np.where(fines <= 5, 1, np.where(fines < 35, 0.99 + some * np.sqrt(some) / 1000, 1.2))
    clean = alpha + beta * n1_60
    n = np.minimum(clean, 30)
    return {
        "n1_60cs": clean,
        "crr_75": np.where(clean < 30, 1 / (34 - n) + n / 135 + 50 / (10 * n + 45) ** 2 - 1 / 200, np.inf),
        "msf": 10**2.24 / magnitude**2.56,
        "k_sigma": np.minimum(1, (effective / ATMOSPHERE) ** (exponent - 1)),
    }


def _fines_increment(fines: Array) -> Array:
    return np.asarray(np.exp(1.63 + 9.7 / (fines + 0.01) - (15.7 / (fines + 0.01)) ** 2))


def boulanger_normalised(n60: Array, fines: Array, effective: Array) -> Array:
    """CN depends on the count that it corrects, so the two are iterated."""
    log, increment, n1_60 = np.log(ATMOSPHERE / effective), _fines_increment(fines), n60
    for _ in range(200):
        exponent = 0.784 - 0.0768 * np.sqrt(np.minimum(n1_60 + increment, 46))
        before, n1_60 = n1_60, np.minimum(1.7, np.exp(exponent * log)) * n60
        if np.abs(n1_60 - before).max() < 1e-6:
            break
    return n1_60


def boulanger(n1_60: Array, fines: Array, effective: Array, magnitude: Any) -> Steps:
    clean = n1_60 + _fines_increment(fines)
    n = np.minimum(clean, 37.5)
    power = n * (1 / 14.1 + n * (1 / 126**2 + n * (n / 25.4**4 - 1 / 23.6**3))) - 2.8
    return {
        "n1_60cs": clean,
        "crr_75": np.where(clean < 37.5, np.exp(power), np.inf),
        "msf": 1 + (np.minimum(2.2, 1.09 + (clean / 31.5) ** 2) - 1) * (8.64 * np.exp(-magnitude / 4) - 1.325),
        # The bound keeps the denominator from changing sign in very dense sand.
        "k_sigma": np.minimum(
            1.1, 1 - np.log(effective / ATMOSPHERE) / np.maximum(18.9 - 2.55 * np.sqrt(clean), 1 / 0.3)
        ),
    }


def boulanger_probability(factor: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(ndtr(-(np.log(factor) + _SPREAD) / _SPREAD))


def velocity_scaling(magnitude: Any) -> Any:
    return (magnitude / 7.5) ** -2.56


def andrus_stokoe(vs1: Array, fines: Array, magnitude: Any) -> Steps:
    limit = np.clip(215 - 0.5 * (fines - 5), 200, 215)
    with np.errstate(divide="ignore"):
        curve = 0.022 * (vs1 / 100) ** 2 + 2.8 * (1 / (limit - vs1) - 1 / limit)
    return {"crr_75": np.where(vs1 < limit, curve, np.inf), "msf": velocity_scaling(magnitude)}


def relative_density(blow_count: Array, effective: Array) -> Array:
    """Meyerhof's, in percent."""
    return np.asarray(21 * np.sqrt(blow_count / (effective / KGF_PER_CM2 + 0.7)))


def iwasaki(density: Array, grain_size: Array) -> Array:
    grading = np.where(grain_size <= 0.6, 0.225 * np.log10(0.35 / np.maximum(grain_size, 0.04)), -0.05)
    return np.asarray(np.maximum(0.0882 * density / 21 + grading, 0))


def normalised_modulus(modulus: Array, void_ratio: Array, mean_stress: Array, unit: str) -> Array:
    """Tokimatsu's GN, from values in kPa. It has the dimension of the root of a stress."""
    scale = 1 if unit == "kPa" else np.sqrt(KGF_PER_CM2)
    return np.asarray(modulus * (1 + void_ratio) / (2.17 - void_ratio) ** 2 / np.sqrt(mean_stress) / scale)


def equivalent_cycles(magnitude: Any) -> Any:
    return 10 ** (1 + 0.236 * (magnitude - 6.75))


def field_correction(name: str, k0: Any) -> Any:
    """Cr. Seed and Peacock give 0.55 to 0.72 at K0 = 0.4, and 1 at K0 = 1."""
    if name == "seed_peacock":
        return np.interp(k0, [0.4, 1], [0.65, 1])
    return (1 + k0) / 2 if name == "finn" else 2 * (1 + 2 * k0) / (3 * np.sqrt(3))
