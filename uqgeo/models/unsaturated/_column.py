"""Steady flow down long columns of thin random layers, with no assumption of a small variance.

With the flux q fixed, the suction obeys d(psi)/dz = 1 - q / K upward, which is the stable direction. The flux is
adjusted until the mean suction is the one asked for. It is then the vertical conductivity, and the mean of K the
horizontal one. Columns come in pairs with opposite fluctuations, which cancels the first-order sampling error. Lengths
are in air-entry heads, and conductivities in the geometric mean of Ks.
"""

import math
from typing import Any

import numba
import numpy as np

from uqgeo.core.quantity import Array, require
from uqgeo.models.unsaturated._theory import Layers

_PAIRS = 12
_MOST_LAYERS = 5_000_000
_START_UP = 10  # relaxation lengths
_STEP = 0.25  # the most by which ln K may change in one step
_LEAST_ENTRY = 0.01  # a normal air entry could be negative
_ITERATIONS, _MATCHED = 30, 1e-3


def simulate(soil: Layers, suction: Array, air_entry: Array, length: Any, seed: Any) -> tuple[Array, ...]:
    """Vertical and horizontal over homogeneous conductivity, the suction's spread, and the larger standard error."""
    head, lam = suction / air_entry, soil.length / air_entry
    relaxation = np.maximum(head, 1) / soil.exponent
    thickness = np.clip(relaxation / 4, lam / 100, lam / 10)
    skipped, kept = (
        np.ceil(_START_UP * relaxation / thickness),
        np.ceil(length * np.maximum(lam, relaxation) / thickness),
    )
    require(skipped + kept <= _MOST_LAYERS, f"a column may have {_MOST_LAYERS:,} layers; lower column_length")
    given = (head, np.sqrt(soil.log_variance), soil.entry_cov, soil.correlation, soil.exponent, lam, thickness)
    table = np.stack(np.broadcast_arrays(*given, skipped, kept, seed), axis=-1).astype(float)
    found = _each(table.reshape(-1, table.shape[-1])).T.reshape(4, *table.shape[:-1])
    return found[0], found[1], found[2] * air_entry, found[3]


@numba.njit(cache=True)
def _each(table: Array) -> Array:
    found = np.full((len(table), 4), np.nan)
    for row in range(len(table)):
        head, n = table[row, 0], table[row, 4]
        uniform = -n * math.log(max(head, 1.0))
        log_flux, before, missed, low, high = uniform, 0.0, 0.0, -np.inf, np.inf
        for iteration in range(_ITERATIONS):
            pairs = _columns(table[row], math.exp(log_flux))
            misses = n * np.log(np.maximum(1 + (pairs[0] - head) / max(head, 1.0), 1e-3))
            miss = n * math.log(max(1 + (pairs[0].mean() - head) / max(head, 1.0), 1e-3))
            slope = (missed - miss) / (log_flux - before) if iteration else 1.0
            if abs(miss) < _MATCHED and slope > 0:
                vertical, along = (
                    math.exp(log_flux + miss / slope - uniform),
                    pairs[1] * np.exp(misses / slope - uniform),
                )
                error = max(vertical * misses.std() / slope, along.std()) / math.sqrt(_PAIRS - 1)
                spread = math.sqrt(max(pairs[2].mean() - (pairs[0].mean() - head) ** 2, 0.0))
                found[row] = vertical, pairs[1].mean() * math.exp(miss / slope - uniform), spread, error
                break
            low, high = (log_flux, high) if miss > 0 else (low, log_flux)
            before, missed = log_flux, miss
            log_flux += max(-3.0, min(3.0, miss / (slope if slope > 0 else 1.0)))
            if not low < log_flux < high:
                log_flux = (low + high) / 2
    return found


@numba.njit(cache=True)
def _columns(given: Array, flux: float) -> Array:
    """For each pair of columns, the means of the suction, of K, and of the suction's squared departure."""
    head, sigma, entry_cov, rho, n, lam, thickness, skipped, kept, seed = given
    np.random.seed(int(seed))  # noqa: NPY002  (numba's own generator, which numpy's does not share)
    memory = math.exp(-thickness / lam)
    fresh, apart, means = math.sqrt(1 - memory**2), math.sqrt(1 - rho**2), np.zeros((3, _PAIRS))
    for pair in range(_PAIRS):
        f, other, psi = np.random.standard_normal(), np.random.standard_normal(), np.full(2, head)  # noqa: NPY002
        for layer in range(int(skipped + kept)):
            f = memory * f + fresh * np.random.standard_normal()  # noqa: NPY002
            if entry_cov > 0:
                other = memory * other + fresh * np.random.standard_normal()  # noqa: NPY002
            for twin in range(2):
                sign = 1.0 - 2 * twin
                entry = max(1 + sign * entry_cov * (rho * f + apart * other), _LEAST_ENTRY)
                psi[twin], mean, conductivity = _layer(psi[twin], flux, math.exp(sign * sigma * f), entry, n, thickness)
                if layer >= skipped:
                    means[0, pair] += mean
                    means[1, pair] += conductivity
                    means[2, pair] += (mean - head) ** 2
    return means / (2 * kept)


@numba.njit(cache=True)
def _layer(
    psi: float, flux: float, saturated: float, entry: float, n: float, thickness: float
) -> tuple[float, float, float]:
    """The suction at the top of a layer, and the means of the suction and of K in it, by exponential steps."""
    left, suction, conductivity = thickness, 0.0, 0.0
    while left > 0:
        if psi < entry or (psi == entry and flux >= saturated):
            speed = 1 - flux / saturated
            step = min(left, (entry - psi) / speed) if speed > 0 else left
            end, mean, k = (entry if step < left else psi + speed * step), psi + speed * step / 2, saturated
        else:
            k = saturated * (entry / psi) ** n
            load = min(flux / k, 1e200) if k > 0 else 1e200
            rate = n * load / psi
            step = min(left, _STEP * psi / (max(n, 1.0) * max(abs(1 - load), 0.05)))
            x = rate * step
            decay = -math.expm1(-x) / x if x > 1e-4 else 1 - x / 2
            drift = (1 - load) * step * ((1 - decay) / x if x > 1e-4 else 0.5)
            end, mean = psi + (1 - load) * step * decay, psi + drift
            change = n * drift / psi
            k *= 1 - change + 2 / 3 * change**2 * (1 + 1 / n)
        psi, left, suction, conductivity = end, left - step, suction + mean * step, conductivity + k * step
    return psi, suction / thickness, conductivity / thickness
