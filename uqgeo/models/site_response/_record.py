"""An input motion as a spectrum, padded with zeros lest a site's ringing wrap round.

Its draft is a cheaper stand-in: the strongest half of the padded record, up to half of the highest
frequency. A rough draft has half of that band, and four times the time step. Where a cut would take
away too much, the better spectrum serves in its place.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import REORDERED, compiled
from uqgeo.models.site_response._lanes import FLOATS, LANES, unpacked
from uqgeo.models.site_response._peak import MIN_LENGTH

_QUIET_LEVEL = 0.05  # of the peak
_QUIET_FROM = 0.9  # of the record; one that is quiet from here on needs no further padding
_RINGING_PERIODS = 20  # of the site
_MAX_RINGING = 4  # lengths of the record

_MIN_DRAFTED_LENGTH = 1024  # in a shorter record, a pass is mostly overhead
# Shares of the squared acceleration that a draft may lack.
_MAX_LOST_IN_TIME = 0.05
_MAX_LOST_IN_DRAFT = 0.02
_MAX_LOST_IN_ROUGH = 0.1


class InputSpectrum(NamedTuple):
    """The Fourier transform of an acceleration with a peak of 1."""

    values: Array  # lanes
    length: int  # of the history
    step: float  # rad/s between the values


class InputMotion(NamedTuple):
    whole: InputSpectrum
    draft: InputSpectrum
    rough: InputSpectrum
    within: bool  # recorded beneath the soil, and not on outcropping rock
    peak: float  # of the record as given
    record_length: int
    padded_length: int  # a very short record is repeated in the history

    def history(self, values: Array) -> Array:
        """That of a spectrum with the frequencies of the whole record."""
        return fft.irfft(unpacked(values), self.whole.length)[: self.padded_length].astype(float)


class Record:
    """An acceleration, which keeps its last motion for the next sample."""

    def __init__(self, acceleration: Array) -> None:
        size = np.abs(acceleration)
        self.length = len(acceleration)
        self.peak = float(size[size.argmax()])
        self._acceleration = acceleration
        is_strong = size >= _QUIET_LEVEL * self.peak
        self._last_strong = self.length - 1 - int(is_strong[::-1].argmax())
        self._kept: dict[tuple[int, float, bool], InputMotion] = {}

    def motion(self, time_step: float, site_period: float, within: bool) -> InputMotion:
        """Padded as a site of this period needs."""
        key = (self._padded_length(time_step, site_period), time_step, within)
        if key not in self._kept:
            self._kept = {key: self._motion(*key)}
        return self._kept[key]

    def _padded_length(self, time_step: float, site_period: float) -> int:
        """A power of two, with room for the site's ringing after a strong end."""
        needed = self.length
        if self._last_strong >= _QUIET_FROM * self.length:
            ringing = int(_RINGING_PERIODS * site_period / time_step)
            ringing = min(ringing, _MAX_RINGING * self.length)
            needed = max(needed, self._last_strong + 1 + ringing)
        return 2 ** (needed - 1).bit_length()

    def _motion(self, padded: int, time_step: float, within: bool) -> InputMotion:
        length = max(padded, MIN_LENGTH)
        history = np.zeros(length, np.float32)
        history.reshape(-1, padded)[:, : self.length] = self._acceleration / (self.peak or 1)
        values = fft.rfft(history)
        step = 2 * np.pi / (length * time_step)
        whole = InputSpectrum(_band(values, 1, length // 2, 1.0)[0], length, step)
        draft = rough = whole
        if length >= _MIN_DRAFTED_LENGTH:
            draft, rough = self._drafts(whole, history, values)
        return InputMotion(whole, draft, rough, within, self.peak, self.length, padded)

    def _drafts(
        self, whole: InputSpectrum, history: Array, values: Array
    ) -> tuple[InputSpectrum, InputSpectrum]:
        length = whole.length // 2
        stride = 2  # which is the spectrum of the first half, if the second is empty
        if self.length > length:
            energy = np.cumsum(np.square(history, dtype=float))
            in_window = energy[length:] - energy[:-length]
            if in_window.max() < (1 - _MAX_LOST_IN_TIME) * energy[-1]:
                return whole, whole
            start = 1 + in_window.argmax()
            values = fft.rfft(history[start : start + length])
            stride = 1

        band, lost = _band(values, stride, length // 4, 1.0)
        if lost > _MAX_LOST_IN_DRAFT:
            return whole, whole
        draft = InputSpectrum(band, length, 2 * whole.step)
        band, lost = _band(values, stride, length // 8, 1 / 4)
        if lost > _MAX_LOST_IN_ROUGH:
            return draft, draft
        return draft, InputSpectrum(band, length // 4, draft.step)


@compiled(error_model="numpy", fastmath=REORDERED, no_cfunc_wrapper=True)
def _band(values: Array, stride: int, highest: int, scale: float) -> tuple[Array, float]:
    """Lanes of `values[::stride]` up to the place `highest`, and the share of energy beyond it."""
    lanes = np.zeros((highest // LANES + 1, FLOATS), np.float32)
    for k in range(highest + 1):
        value = values[stride * k]
        lanes[k // LANES, k % LANES] = scale * value.real
        lanes[k // LANES, LANES + k % LANES] = scale * value.imag
    if stride * highest == len(values) - 1:
        return lanes, 0.0
    total = 0.0
    beyond = 0.0
    for k in range(len(values)):
        energy = values[k].real * values[k].real + values[k].imag * values[k].imag
        total += energy
        beyond += energy * (k > stride * highest)
    return lanes, beyond / total if total else 0.0
