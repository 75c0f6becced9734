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

_OVERSAMPLING = 4  # so that the short periods of a response spectrum do not miss their peaks


def synthetic(seed: Array, frequency: Any, damping: Any) -> Array:
    """Motions (..., time) with a peak of 1, for the ground's `frequency` (rad/s) and `damping`."""
    omega = 2 * np.pi * fft.rfftfreq(_NOISE_LENGTH, TIME_STEP)
    power = _power(omega, np.expand_dims(frequency, -1), np.expand_dims(damping, -1))
    amplitude = np.where(omega <= 2 * np.pi * _MAX_FREQUENCY, np.sqrt(power), 0)

    generators = (np.random.default_rng(int(one)) for one in seed.flat)
    turns = np.array([generator.random(len(omega)) for generator in generators])
    phases = np.exp(2j * np.pi * turns.reshape(*seed.shape, -1))
    noise = fft.irfft(amplitude * phases)

    time = np.arange(0, _DURATION, TIME_STEP)
    motion = noise[..., : len(time)] * _envelope(time)
    return motion / np.abs(motion).max(axis=-1, keepdims=True)


def _power(omega: Array, frequency: Array, damping: Array) -> Array:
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
