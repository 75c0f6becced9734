"""Vertical shear waves in layers on a half-space, with strain-compatible properties (Schnabel, Lysmer and Seed 1972).

The complex modulus is G (sqrt(1 - 4 D^2) + 2 i D). With k the wave number of a layer, e = exp(-i k h), and c its
impedance over that of the next, the rising and falling waves pass down as

    a' = (a (1 + c) + b e^2 (1 - c)) / 2        b' = (a (1 - c) + b e^2 (1 + c)) / 2

from a = b = 1 at the surface. That leaves out the factor 1 / e, which could overflow, and which the way back up
restores. The loops run over frequencies in short stretches, on real and imaginary parts, so that they vectorise.
"""

import cmath
import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy import fft

from uqgeo.core.quantity import Array

GRAVITY = 9.80665
_STRETCH = 128
_PLAIN_PASSES, _MOST_PASSES = 60, 600
# Passes are extrapolated only while the properties change ever less, and by under this share; and by at most so many
# plain steps. A column can have several steady states, and this keeps to the one that plain passes are heading for.
_NEAR, _LONGEST_JUMP, _JUMPING_PASSES = 0.2, 10, 30
_NOTHING = 1e-25  # smaller numbers would end as subnormal ones, which are slow

_compiled = numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})


@_compiled
def _propagate(
    thickness: Array,
    density: Array,
    modulus: Array,
    damping: Array,
    step: float,
    record: Array,
    within: bool,
    out: Array,
) -> None:
    """Spectra (row, frequency, real or imaginary) of the strain in the middle of each layer, and of the surface motion.

    The properties end with those of the half-space. `record` is the input's spectrum, at frequencies `step` apart.
    """
    layers = len(thickness)
    slowness, turns = np.empty(layers + 1, np.complex128), np.empty((layers, 2, _STRETCH))
    for m in range(layers + 1):
        slowness[m] = cmath.sqrt(
            density[m] / (modulus[m] * complex(math.sqrt(1 - 4 * damping[m] ** 2), 2 * damping[m]))
        )
    for m in range(layers):
        turn, value = cmath.exp(-0.5j * step * thickness[m] * slowness[m]), 1 + 0j
        for i in range(_STRETCH):
            turns[m, 0, i], turns[m, 1, i], value = value.real, value.imag, value * turn
    kept, wave = np.empty((layers, 4, _STRETCH)), np.empty((4, _STRETCH))
    for start in range(0, len(record), _STRETCH):
        count = min(_STRETCH, len(record) - start)
        for i in range(_STRETCH):
            wave[0, i], wave[1, i], wave[2, i], wave[3, i] = 1.0, 0.0, 1.0, 0.0
        for m in range(layers):
            first = cmath.exp(-0.5j * start * step * thickness[m] * slowness[m])
            contrast = density[m] * slowness[m + 1] / (density[m + 1] * slowness[m]) / 2
            for i in range(_STRETCH):
                half = first * complex(turns[m, 0, i], turns[m, 1, i])
                whole, a = half * half, complex(wave[0, i], wave[1, i])
                b = complex(wave[2, i], wave[3, i]) * whole
                shear, b = half * (a - b), b * whole
                mean, difference = 0.5 * (a + b), contrast * (a - b)
                kept[m, 0, i], kept[m, 1, i], kept[m, 2, i], kept[m, 3, i] = (
                    shear.real,
                    shear.imag,
                    whole.real,
                    whole.imag,
                )
                wave[0, i], wave[1, i] = mean.real + difference.real, mean.imag + difference.imag
                wave[2, i], wave[3, i] = mean.real - difference.real, mean.imag - difference.imag
        for i in range(count):
            real, imag = wave[0, i] + wave[2 * within, i], wave[1, i] + wave[1 + 2 * within, i]
            carried = record[start + i] * complex(real, -imag) * (1 / (real * real + imag * imag))
            wave[0, i], wave[1, i], wave[2, i] = (
                carried.real,
                carried.imag,
                1 / ((start + i) * step) if start + i else 0.0,
            )
        for m in range(layers - 1, -1, -1):
            row, scale = out[m, start : start + count], -1j * GRAVITY * slowness[m]
            for i in range(count):
                carried = complex(wave[0, i], wave[1, i])
                strain = carried * complex(kept[m, 0, i], kept[m, 1, i]) * scale
                visible = wave[2, i] * (abs(strain.real) + abs(strain.imag) > _NOTHING)
                row[i, 0], row[i, 1] = strain.real * visible, strain.imag * visible
                carried *= complex(kept[m, 2, i], kept[m, 3, i])
                wave[0, i], wave[1, i] = carried.real, carried.imag
        for i in range(count):
            out[layers, start + i, 0], out[layers, start + i, 1] = 2 * wave[0, i], 2 * wave[1, i]


@_compiled
def _read_curves(curves: Array, log_strain: Array) -> Array:
    """(modulus ratio or damping, layer): linear in log strain, and level beyond the table."""
    found = np.empty((2, len(log_strain)))
    for m, log in enumerate(log_strain):
        k = 0
        while k < curves.shape[2] and curves[m, 0, k] < log:
            k += 1
        low, high = max(k - 1, 0), min(k, curves.shape[2] - 1)
        share = (log - curves[m, 0, low]) / (curves[m, 0, high] - curves[m, 0, low]) if high > low else 0.0
        for row in range(2):
            found[row, m] = curves[m, 1 + row, low] + share * (curves[m, 1 + row, high] - curves[m, 1 + row, low])
    return found


@_compiled
def _jump(found: Array, steps: Array) -> Array:
    """Where the last three passes (rows) are heading, by the mixing of Anderson (1965).

    Each pass `found` a log strain, at `steps` from the one that it assumed. The mix is that with the least step.
    """
    a = b = c = first = second = longest = 0.0
    for m in range(found.shape[1]):
        old, new, step = steps[1, m] - steps[0, m], steps[2, m] - steps[1, m], steps[2, m]
        a, b, c, first, second = a + old * old, b + old * new, c + new * new, first + old * step, second + new * step
        longest = max(longest, _LONGEST_JUMP * abs(step))
    a, c = a * (1 + 1e-9) + 1e-30, c * (1 + 1e-9) + 1e-30  # the two differences may be parallel, or nothing
    first, second = (c * first - b * second) / (a * c - b * b), (a * second - b * first) / (a * c - b * b)
    ahead = found[2].copy()
    for m in range(found.shape[1]):
        ahead[m] -= first * (found[1, m] - found[0, m]) + second * (found[2, m] - found[1, m])
        if not abs(ahead[m] - found[2, m]) <= longest:
            return found[2].copy()
    return ahead


@dataclass
class Column:
    """Every array but `thickness` and `curves` ends with the half-space. `modulus` and `damping` change with strain."""

    thickness: Array
    density: Array
    modulus: Array
    damping: Array
    curves: Array
    record: Array  # the spectrum of the input, in g
    step: float  # rad/s
    within: bool
    largest_strain: float = 0.0

    def histories(self, thickness: Array, layers: Array, wanted: Array | slice) -> Array:
        """The `wanted` rows of: the strain in the middle of each piece, made of one of `layers`; the surface motion.

        Single precision halves the cost of the transforms, and is still a hundred times finer than the tolerance.
        """
        rows = np.append(layers, -1)
        spectra = np.empty((len(rows), len(self.record), 2), np.float32)
        properties = self.density[rows], self.modulus[rows], self.damping[rows]
        _propagate(thickness, *properties, self.step, self.record, self.within, spectra)
        return np.asarray(fft.irfft(spectra.view(np.complex64)[wanted, :, 0], overwrite_x=True))

    def settle(self, strain_ratio: float, tolerance: float) -> int:
        """Make the properties fit the strain. Returns the number of passes, or 0 if they do not settle."""
        layers, stiffest = np.arange(len(self.thickness)), self.modulus[:-1].copy()
        assumed, change, steady = np.full(len(layers), np.log(_NOTHING)), np.inf, 0
        state, found, steps = _read_curves(self.curves, assumed), *np.zeros((2, 3, len(layers)))
        for passes in range(_MOST_PASSES):
            self.modulus[:-1], self.damping[:-1] = stiffest * state[0], state[1]
            if change < tolerance:
                return passes
            strain = peaks(self.histories(self.thickness, layers, slice(-1)))
            log, self.largest_strain = np.log(np.maximum(strain_ratio * strain, _NOTHING)), strain.max()
            new, before = _read_curves(self.curves, log), change
            change = (np.abs(new - state) / np.maximum(np.minimum(new, state), 1e-12)).max()
            found[:2], steps[:2] = found[1:], steps[1:]
            found[2], steps[2], assumed = log, log - assumed, log
            steady = steady + 1 if tolerance <= change < before and passes < _JUMPING_PASSES else 0
            if steady >= 3 and change < _NEAR:
                assumed = _jump(found, steps)
                new = _read_curves(self.curves, assumed)
            state = new if passes < _PLAIN_PASSES else (new + state) / 2  # which ends a swing between two states
        return 0

    def at(self, depths: Array) -> tuple[Array, Array, Array]:
        """Peak strain and stress (kPa) at these depths, as in layers of no thickness; and the surface motion."""
        bottoms = np.cumsum(self.thickness)
        edges = np.concatenate([depths, depths, bottoms])
        order = np.argsort(np.concatenate([np.arange(len(depths))] * 2 + [np.full(len(bottoms), -1)]), kind="stable")
        order = order[np.argsort(edges[order], kind="stable")]
        pieces = np.diff(edges[order], prepend=0)
        layers = np.minimum(np.searchsorted(bottoms, edges[order] - pieces / 2, side="right"), len(bottoms) - 1)
        rows = np.argsort(order)[len(depths) : 2 * len(depths)]
        histories = self.histories(pieces, layers, np.append(rows, -1))
        strain = peaks(histories[:-1])
        return strain, strain * self.modulus[layers[rows]] / 1000, histories[-1].astype(float)


def peaks(histories: Array) -> Array:
    return np.asarray(np.maximum(histories.max(axis=-1), -histories.min(axis=-1)), dtype=float)
