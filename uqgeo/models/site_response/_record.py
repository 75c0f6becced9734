"""An input motion as a spectrum, padded with zeros lest a site's ringing wrap round."""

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


class InputSpectrum(NamedTuple):
    """The Fourier transform of an acceleration with a peak of 1."""

    values: Array  # lanes
    length: int  # of the history
    repeats: int  # of the padded record in it; only a very short one has several
    step: float  # rad/s between the values
    within: bool  # recorded beneath the soil, and not on outcropping rock

    def history(self, values: Array) -> Array:
        """That of a spectrum on the same frequencies."""
        return fft.irfft(unpacked(values), self.length)[: self.length // self.repeats].astype(float)


class Record:
    """An acceleration. Samples that follow one another with the same one share its spectrum."""

    def __init__(self, acceleration: Array) -> None:
        size = np.abs(acceleration)
        self.length = len(acceleration)
        self.peak = float(size.max())
        self._shape = (acceleration / (self.peak or 1)).astype(np.float32)
        is_strong = size >= _QUIET_LEVEL * self.peak
        self._last_strong = self.length - 1 - int(is_strong[::-1].argmax())
        self._spectra: dict[int, Array] = {}

    def spectrum(self, time_step: float, site_period: float, within: bool) -> InputSpectrum:
        """Padded as a site of this period needs."""
        padded = self._padded_length(time_step, site_period)
        repeats = max(MIN_LENGTH // padded, 1)
        if padded not in self._spectra:
            values = np.zeros(repeats * padded // 2 + 1, np.complex64)
            values[::repeats] = repeats * fft.rfft(self._shape, padded)
            self._spectra[padded] = packed(values)
        length = repeats * padded
        step = 2 * np.pi / (length * time_step)
        return InputSpectrum(self._spectra[padded], length, repeats, step, within)

    def _padded_length(self, time_step: float, site_period: float) -> int:
        """A power of two, with room for the site's ringing after a strong end."""
        needed = self.length
        if self._last_strong >= _QUIET_FROM * self.length:
            ringing = int(_RINGING_PERIODS * site_period / time_step)
            ringing = min(ringing, _MAX_RINGING * self.length)
            needed = max(needed, self._last_strong + 1 + ringing)
        return 2 ** (needed - 1).bit_length()
