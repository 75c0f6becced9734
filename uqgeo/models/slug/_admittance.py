"""Flow into the soil per unit head on the screen, G(s), in the Laplace domain.

Lengths are in well radii. The head is a series of vertical modes. A mode of wavenumber lam has
q = sqrt(s + lam^2), and at the well the impedance

    zeta(q) = (K0(q) + R I0(q)) / (q (K1(q) - R I1(q)))

where R holds the reflections from the faces of the wall. A thin skin adds to zeta. At a distance r
in an open aquifer, zeta is K0(q r) / (q K1(q)).

The screen is cut into segments of uniform flux. Their fluxes x make the head 1 on all of them:

    Z x = d,    G = d . x

with d the segments' lengths, and Z the sum over the modes that `_modes` describes.

References
----------
Cooper, Bredehoeft and Papadopulos (1967) is the case of a screen through the whole of a confined
aquifer, and Hyder et al. (1994) that of one segment.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ive, kve

from uqgeo.core.quantity import Array
from uqgeo.models.slug._modes import mode_series
from uqgeo.models.slug._well import Well

# A face further off than this many decay lengths returns under 1e-6 of the signal.
_MAX_DECAY_LENGTHS = 7
# scipy's Bessel functions give up at 1e9. Beyond this, K0 / K1 = 1 - 1 / (2q) to 1e-12.
_ASYMPTOTIC = 1e6
# The real part of q beyond which only a face within 0.007 of the pack would return anything.
_MAX_REFLECTED_RATE = 1e3
_NO_CAKE = 1e30  # the leakance of a face at constant head


class Admittance(NamedTuple):
    """Each has the shape (leakance, *s.shape)."""

    flow: Array  # G
    observed: Array | None  # the head in an observation well over that in the tested one


def admittance(well: Well, s: Array, leakance: Array) -> Admittance:
    """Solve for the flux along the screen.

    Parameters
    ----------
    well : Well
        A single one.
    s : complex ndarray
        The Laplace variable of the time K t / (Ss rw^2).
    leakance : ndarray, shape (leakance,)
        Values of C rw / K. Only leaky faces use them.

    Returns
    -------
    Admittance
    """
    from uqgeo.models.slug._segments import weighted_flux  # numba is slow to import

    series = mode_series(well)
    waves = _Waves(well.depth, series.wavenumbers.tobytes(), s.astype(complex).tobytes())
    if well.faces is None:
        zeta = np.tile(_open_impedances(waves, 1.0), len(leakance))
    else:
        zeta = _wall_impedances(well._replace(skin=0), waves, leakance.astype(float).tobytes())

    # The coupling is real, so it acts on the real and the imaginary parts alike.
    triangle = (series.coupling @ zeta.view(float)).view(complex)
    shape = (len(leakance), *s.shape)
    lengths = series.lengths
    skin = float(well.skin)
    on_screen = np.repeat(lengths[:, None].astype(complex), zeta.shape[1], axis=1)
    flow = well.depth * weighted_flux(triangle, skin, lengths, on_screen).reshape(shape)
    if not well.distance:
        return Admittance(flow, None)
    head_per_flux = series.observed.T @ _open_impedances(waves, well.distance)
    observed = weighted_flux(triangle, skin, lengths, np.tile(head_per_flux, len(leakance)))
    return Admittance(flow, observed.reshape(shape))


def feels_the_wall(well: Well, s: Array) -> bool:
    """Whether a face returns any of the signal, at any of these s."""
    return bool(np.sqrt(s).real.min() < _fastest_felt(well))  # no mode decays more slowly


def _fastest_felt(well: Well) -> float:
    """The real part of q beyond which a wave does not reach the nearer face."""
    clearance = min(well.near, well.far) - 1
    return float(min(_MAX_DECAY_LENGTHS / clearance, _MAX_REFLECTED_RATE))


class _Waves(NamedTuple):
    """The modes at some values of s, as the key of a cache. Many wells have the same."""

    depth: float
    wavenumber_bytes: bytes
    s_bytes: bytes

    def decay_rates(self) -> Array:
        """q (mode, s)."""
        lam = np.frombuffer(self.wavenumber_bytes) / self.depth
        return np.sqrt(np.frombuffer(self.s_bytes, dtype=complex) + lam[:, None] ** 2)


@lru_cache(maxsize=128)
def _open_impedances(waves: _Waves, distance: float) -> Array:
    """zeta (mode, s)."""
    q = waves.decay_rates()
    large = np.abs(q) * distance > _ASYMPTOTIC
    safe = np.where(large, 1, q)
    exact = kve(0, safe * distance) / kve(1, safe)
    asymptotic = (1 - 0.5 / q) / np.sqrt(distance)
    ratio = np.where(large, asymptotic, exact)
    return ratio / q * np.exp(-q * (distance - 1))


@lru_cache(maxsize=128)
def _wall_impedances(well: Well, waves: _Waves, leakance_bytes: bytes) -> Array:
    """zeta (mode, leakance and s). Cached, because wells that differ in their skin share it."""
    from uqgeo.models.slug._faces import impedances  # numba is slow to import

    leakance = np.frombuffer(leakance_bytes).copy()
    if well.faces != "leaky":
        leakance[:] = 0 if well.faces == "no_flow" else _NO_CAKE
    bessel = _bessel_terms(waves)
    zeta = impedances(bessel, float(well.near), float(well.far), leakance, _fastest_felt(well))
    return zeta.reshape(len(zeta), -1)


class BesselTerms(NamedTuple):
    """What the impedance needs of each q (mode, s), whatever the wall."""

    q: Array
    unreflected: Array  # K0 / (q K1)
    across: Array  # exp(-2 q), which keeps the rest from overflowing or vanishing
    head: Array  # I0 / K0, times that
    gradient: Array  # I1 / K1, times that
    dipole: Array  # K1 / (2 I1), over that
    quadrupole: Array  # K2 / (2 I2), over that


@lru_cache(maxsize=256)
def _bessel_terms(waves: _Waves) -> BesselTerms:
    q = waves.decay_rates()
    unreflected = _open_impedances(waves, 1.0)

    is_slow = q.real < _MAX_REFLECTED_RATE
    slow = q[is_slow]
    k1 = kve(1, slow)
    k0 = unreflected[is_slow] * slow * k1
    k2 = k0 + 2 * k1 / slow
    phase = np.exp(-1j * slow.imag)  # scipy scales K by exp(q), but I by exp(-Re q)
    i1 = ive(1, slow) * phase
    i2 = ive(2, slow) * phase
    i0 = i2 + 2 * i1 / slow

    ratios = np.zeros((4, *q.shape), dtype=complex)
    ratios[:, is_slow] = [i0 / k0, i1 / k1, k1 / i1 / 2, k2 / i2 / 2]
    return BesselTerms(q, unreflected, np.exp(-2 * q), *ratios)
