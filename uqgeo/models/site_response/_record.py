"""An input motion as a spectrum, padded with zeros lest a site's ringing wrap round.

Its draft is a cheaper stand-in: the strongest half of the padded record, up to half of the highest
frequency. Where either cut would take away too much, the record is its own draft.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from uqgeo.core.quantity import Array
from uqgeo.models.site_response._lanes import packed, unpacked
from uqgeo.models.site_response._peak import MIN_LENGTH

_QUIET_LEVEL = 0.05  # of the peak
_QUIET_FROM = 0.9  # of the record; one that is quiet from here on needs no further padding
_RINGING_PERIODS = 20  # of the site
_MAX_RINGING = 4  # lengths of the record

_MIN_DRAFTED_LENGTH = 1024  # in a shorter record, a pass is mostly overhead
# Shares of the squared acceleration that a draft may lack.
_MAX_LOST_IN_TIME = 0.05
_MAX_LOST_IN_FREQUENCY = 0.02


class InputSpectrum(NamedTuple):
    """The Fourier transform of an acceleration with a peak of 1."""

    values: Array  # lanes
    length: int  # of the history
    step: float  # rad/s between the values


class InputMotion(NamedTuple):
    whole: InputSpectrum
    draft: InputSpectrum
    within: bool  # recorded beneath the soil, and not on outcropping rock
    padded_length: int  # a very short record is repeated in the history

    def history(self, values: Array) -> Array:
        """That of a spectrum with the frequencies of the whole record."""
        return fft.irfft(unpacked(values), self.whole.length)[: self.padded_length].astype(float)


class Record:
    """An acceleration, which keeps its spectra for the next sample."""

    def __init__(self, acceleration: Array) -> None:
        size = np.abs(acceleration)
        self.length = len(acceleration)
        self.peak = float(size.max())
        self._shape = (acceleration / (self.peak or 1)).astype(np.float32)
        is_strong = size >= _QUIET_LEVEL * self.peak
        self._last_strong = self.length - 1 - int(is_strong[::-1].argmax())
        self._spectra: dict[int, tuple[Array, Array | None]] = {}

    def motion(self, time_step: float, site_period: float, within: bool) -> InputMotion:
        """Padded as a site of this period needs."""
        padded = self._padded_length(time_step, site_period)
        if padded not in self._spectra:
            self._spectra[padded] = self._whole_and_draft(padded)
        whole_values, draft_values = self._spectra[padded]
        length = max(padded, MIN_LENGTH)
        whole = InputSpectrum(whole_values, length, step=2 * np.pi / (length * time_step))
        draft = whole
        if draft_values is not None:
            draft = InputSpectrum(draft_values, length // 2, 2 * whole.step)
        return InputMotion(whole, draft, within, padded)

    def _padded_length(self, time_step: float, site_period: float) -> int:
        """A power of two, with room for the site's ringing after a strong end."""
        needed = self.length
        if self._last_strong >= _QUIET_FROM * self.length:
            ringing = int(_RINGING_PERIODS * site_period / time_step)
            ringing = min(ringing, _MAX_RINGING * self.length)
            needed = max(needed, self._last_strong + 1 + ringing)
        return 2 ** (needed - 1).bit_length()

    def _whole_and_draft(self, padded: int) -> tuple[Array, Array | None]:
        if padded < MIN_LENGTH:
            once = np.pad(self._shape, (0, padded - self.length))
            return packed(fft.rfft(np.tile(once, MIN_LENGTH // padded))), None
        values = fft.rfft(self._shape, padded)
        if padded < _MIN_DRAFTED_LENGTH:
            return packed(values), None
        return packed(values), self._draft(values, padded // 2)

    def _draft(self, whole: Array, length: int) -> Array | None:
        if self.length <= length:
            values = whole[::2]
        else:
            energy = np.cumsum(np.square(self._shape, dtype=float))
            in_window = energy[length:] - energy[:-length]
            if in_window.max() < (1 - _MAX_LOST_IN_TIME) * energy[-1]:
                return None
            start = 1 + in_window.argmax()
            values = fft.rfft(self._shape[start : start + length])
        kept = values[: length // 4 + 1]
        if np.vdot(kept, kept).real < (1 - _MAX_LOST_IN_FREQUENCY) * np.vdot(values, values).real:
            return None
        return packed(kept)
