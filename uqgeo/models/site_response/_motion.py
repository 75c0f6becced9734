"""Ground motions: a synthetic one, and the response spectrum.

The synthetic motion is noise with the power spectrum of Clough and Penzien,

    S = (1 + 4 zg^2 r) / ((1 - r)^2 + 4 zg^2 r)  q^2 / ((1 - q)^2 + 4 zf^2 q)

with r = (w / wg)^2 for the ground, and q = (w / wf)^2 for a filter that takes out the drift.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from uqgeo.core.quantity import Array

# The synthetic motion. Times are in s.
TIME_STEP = 0.01
_DURATION = 15.0
_RISE_END = 2
_DECAY_START = 9
_FINAL_LEVEL = 0.1
_NOISE_LENGTH = 4096
_MAX_FREQUENCY = 25.0  # Hz
_FILTER_FREQUENCY = 1.5  # rad/s
_FILTER_DAMPING = 0.6
_MOTIONS_AT_ONCE = 8  # more would not stay in the processor's cache
# So many that the series between two of them is exact to rounding.
_TABLED_PHASORS = np.exp(2j * np.pi * np.arange(4096) / 4096)

_OVERSAMPLING = 4  # so that the short periods of a response spectrum do not miss their peaks


def synthetic(seed: Array, frequency: Any, damping: Any) -> Array:
    """Motions (..., time) with a peak of 1, for the ground's `frequency` (rad/s) and `damping`."""
    table = np.stack(np.broadcast_arrays(seed, frequency, damping), axis=-1)
    # A sweep or a Sobol design asks for the same motion several times.
    _, firsts, kinds = np.unique(
        table.reshape(-1, 3), axis=0, return_index=True, return_inverse=True
    )
    seeds = np.broadcast_to(seed, table.shape[:-1]).flat[firsts]
    grounds = table.reshape(-1, 3)[firsts, 1:].tolist()

    envelope = _envelope(np.arange(0, _DURATION, TIME_STEP))
    motions = np.empty((len(firsts), len(envelope)))
    for start in range(0, len(firsts), _MOTIONS_AT_ONCE):
        part = slice(start, start + _MOTIONS_AT_ONCE)
        amplitudes = np.array([_amplitudes(*ground) for ground in grounds[part]])
        shaped = _noise(seeds[part], amplitudes)[:, : len(envelope)] * envelope
        motions[part] = shaped / np.abs(shaped).max(axis=1, keepdims=True)
    return motions[kinds.reshape(table.shape[:-1])]


def _noise(seeds: Array, amplitudes: Array) -> Array:
    """Histories with these `amplitudes` (motion, frequency) and random phases."""
    turns = np.empty_like(amplitudes)
    for seed, row in zip(seeds, turns, strict=True):
        np.random.default_rng(int(seed)).random(out=row)
    return fft.irfft(amplitudes * _phasors(turns), _NOISE_LENGTH)


def _phasors(turns: Array) -> Array:
    """exp(2 pi i turns), from a table and a series for the rest, which is quicker than `exp`."""
    places = turns * len(_TABLED_PHASORS)
    entries = places.astype(int)
    angle = (places - entries) * (2 * np.pi / len(_TABLED_PHASORS))
    square = angle * angle
    rest = np.empty(turns.shape, complex)
    rest.real = 1 + square * (square / 24 - 0.5)
    rest.imag = angle * (1 - square / 6)
    return _TABLED_PHASORS[entries] * rest


@lru_cache(maxsize=1)
def _amplitudes(frequency: float, damping: float) -> Array:
    """Up to the highest frequency of the noise."""
    omega = 2 * np.pi * fft.rfftfreq(_NOISE_LENGTH, TIME_STEP)
    return np.sqrt(_power(omega[omega <= 2 * np.pi * _MAX_FREQUENCY], frequency, damping))


def _power(omega: Array, frequency: float, damping: float) -> Array:
    r = (omega / frequency) ** 2
    q = (omega / _FILTER_FREQUENCY) ** 2
    ground_loss = 4 * damping**2 * r
    filter_loss = 4 * _FILTER_DAMPING**2 * q
    ground = (1 + ground_loss) / ((1 - r) ** 2 + ground_loss)
    return ground * q**2 / ((1 - q) ** 2 + filter_loss)


def _envelope(time: Array) -> Array:
    rise = np.minimum((time / _RISE_END) ** 2, 1)
    decayed_share = (time - _DECAY_START) / (_DURATION - _DECAY_START)
    return np.minimum(rise, _FINAL_LEVEL**decayed_share)


def response_spectrum(motion: Array, time_step: float, periods: Array, damping: float) -> Array:
    """The peak pseudo-acceleration of an oscillator of each period, in the unit of `motion`."""
    from scipy import signal

    fine = signal.resample(motion, _OVERSAMPLING * len(motion))
    free_swing = int(periods.max() * _OVERSAMPLING / time_step)  # the peak may follow the end
    fine = np.pad(fine, (0, free_swing))
    peaks = []
    for period in periods:
        numerator, denominator = _oscillator(period, damping, time_step / _OVERSAMPLING)
        response = signal.lfilter(numerator, denominator, fine)
        peaks.append(np.abs(response).max())
    return np.array(peaks)


@lru_cache(maxsize=4096)
def _oscillator(period: float, damping: float, time_step: float) -> tuple[Array, Array]:
    """Its digital filter, which is exact for a motion that is straight between its values."""
    from scipy import signal

    omega = 2 * np.pi * time_step / period  # for a time step of 1
    transfer = ([omega**2], [1, 2 * damping * omega, omega**2])
    numerator, denominator, _ = signal.cont2discrete(transfer, 1.0, "foh")
    return numerator[0], denominator
