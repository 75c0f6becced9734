"""Ground motions: a synthetic one, the padding of a record, and the response spectrum."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft

from uqgeo.core.quantity import Array

TIME_STEP, DURATION = 0.01, 15.0  # s, of the synthetic motion
_POINTS, _HIGHEST = 4096, 25.0
_FILTER_FREQUENCY, _FILTER_DAMPING = 1.5, 0.6
_QUIET = 0.05  # of the peak
_RINGING = 20  # periods of the site
_FINER = 4


def synthetic(seed: Array, frequency: Any, damping: Any) -> Array:
    """Clough and Penzien's spectrum with random phases, under an envelope, with a peak of 1."""
    w, t = 2 * np.pi * fft.rfftfreq(_POINTS, TIME_STEP), np.arange(0, DURATION, TIME_STEP)
    r, q = (w / np.asarray(frequency)[..., None]) ** 2, (w / _FILTER_FREQUENCY) ** 2
    ground = 4 * np.asarray(damping)[..., None] ** 2 * r
    power = (1 + ground) / ((1 - r) ** 2 + ground) * q**2 / ((1 - q) ** 2 + 4 * _FILTER_DAMPING**2 * q)
    phases = np.reshape([np.random.default_rng(int(one)).random(len(w)) for one in seed.flat], (*seed.shape, -1))
    motion = fft.irfft(np.sqrt(power) * (w <= 2 * np.pi * _HIGHEST) * np.exp(2j * np.pi * phases))[..., : len(t)]
    motion *= np.minimum(np.minimum((t / 2) ** 2, 1), 0.1 ** ((t - 9) / 6))
    return np.asarray(motion / np.abs(motion).max(axis=-1, keepdims=True))


def padded_length(record: Array, time_step: float, site_period: float) -> int:
    """The next power of two; or more, if the site's ringing after a strong end would wrap round to the start."""
    ringing = min(int(_RINGING * site_period / time_step), 4 * len(record))
    length, size = 2 ** int(np.ceil(np.log2(len(record)))), np.abs(record)
    strong = np.flatnonzero(size >= _QUIET * size.max())[-1]
    return length if strong < 0.9 * len(record) else max(length, 2 ** int(np.ceil(np.log2(strong + 1 + ringing))))


@lru_cache(maxsize=4096)
def _oscillator(period: float, damping: float, time_step: float) -> tuple[Array, Array]:
    from scipy import signal

    w = 2 * np.pi * time_step / period
    numerator, denominator, _ = signal.cont2discrete(([w**2], [1, 2 * damping * w, w**2]), 1.0, "foh")
    return numerator[0], denominator


def response_spectrum(motion: Array, time_step: float, periods: Array, damping: float) -> Array:
    """Pseudo-accelerations. The motion is first interpolated, so that short periods do not miss their peaks."""
    from scipy import signal

    fine = np.pad(signal.resample(motion, _FINER * len(motion)), (0, int(periods.max() * _FINER / time_step)))
    return np.array([np.abs(signal.lfilter(*_oscillator(p, damping, time_step / _FINER), fine)).max() for p in periods])
