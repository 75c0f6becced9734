"""What the faces of a wall send back to the well. Lengths are in well radii.

A wave with the wavenumber k along the wall decays across it at the rate g = sqrt(q^2 + k^2). Its
round trips to the faces at the distances a and b multiply it by

    Ea = rho exp(-2 g a),    Eb = rho exp(-2 g b)

where rho = (g - beta) / (g + beta) for a cake of leakance beta, and -1 without a cake. Summed over
all bounces, multipole m about the well returns as multipole n with the strength

    R_mn = integral over k > 0 of T_m(g/q) T_n(g/q) B_mn / (g (1 - Ea Eb))
    B_mn = Ea + (-1)^(m+n) Eb + ((-1)^m + (-1)^n) Ea Eb

with T the Chebyshev polynomials. R_00 is the sum of image wells. Multipoles 1 and 2 are chosen to
keep the head even around the well; a third changes H/H0 by under 1e-4.

The integral is taken by the midpoint rule in u, along k = |q| exp(i arg(q) / 2) sinh(u). That ray
keeps clear of the branch points at k = +-iq. The loops over its points compile to vector
instructions, so they keep real and imaginary parts apart, and call no library function.
"""

import math
from typing import Any

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import FUSED, compiled, product, scaled

# By the least |q| times the distance to the nearer face. Fewer than the most still leave the
# impedance within 3e-7. They come in fours, which is what one vector instruction takes.
_MAX_POINTS = 24
_FEWER_POINTS = ((4.0, 8), (1.0, 12), (0.3, 16))
_DECAY_LENGTHS = 13  # the integral ends where the way to the nearer face is this many more

# exp(z) is a short series in z / 2^n, squared n times. Its error is about 1e-10.
_SQUARINGS = 7
_SERIES = tuple(1 / math.factorial(power) for power in range(6, -1, -1))
_MIN_EXPONENT = -36.0  # below it, exp(z) is lost to rounding beside 1

# The rows of the table of a wave's points. Each is followed by a row of imaginary parts.
# With A and B for Ea / rho and Eb / rho, they hold g, dk / g and g / q, and then A + B,
# (A - B) g / q and A B. Those three, and so every R, are divided by exp(-2 q).
_RATE, _MEASURE, _CHEBYSHEV, _SUM, _DIFFERENCE, _BOTH, _ROWS = range(0, 14, 2)

_kernel = compiled(error_model="numpy", fastmath=FUSED)
_inlined = compiled(error_model="numpy", fastmath=FUSED, inline="always")


@_kernel
def impedances(bessel: Any, near: float, far: float, leakance: Array, fastest: float) -> Array:
    """The zeta of `_admittance`, with the R that the faces give.

    Parameters
    ----------
    bessel : BesselTerms
    near, far : float
        The distances to the faces.
    leakance : ndarray, shape (leakance,)
        Values of beta; 0 is a sealed face.
    fastest : float
        The real part of q beyond which nothing returns.

    Returns
    -------
    complex ndarray, shape (mode, leakance, s)
    """
    modes, count = bessel.q.shape
    zeta = np.empty((modes, len(leakance), count), np.complex128)
    points = np.empty((_ROWS, _MAX_POINTS))
    for mode in range(modes):
        for i in range(count):
            unreflected = bessel.unreflected[mode, i]
            if bessel.q[mode, i].real >= fastest:
                for j in range(len(leakance)):
                    zeta[mode, j, i] = unreflected
                continue
            across = bessel.across[mode, i]
            used = _lay_out(points, bessel.q[mode, i], across, near, far)
            dipole = bessel.dipole[mode, i]
            quadrupole = bessel.quadrupole[mode, i]
            for j in range(len(leakance)):
                reflected = _monopole(points, used, leakance[j], across, dipole, quadrupole)
                head = 1 + product(reflected, bessel.head[mode, i])
                gradient = 1 - product(reflected, bessel.gradient[mode, i])
                zeta[mode, j, i] = product(product(unreflected, head), inverse(gradient))
    return zeta


@_kernel
def _lay_out(points: Array, q: complex, across: complex, near: float, far: float) -> int:
    """Fill in the table of points, which all leakances share, and give their number."""
    size = math.sqrt(q.real**2 + q.imag**2)
    decay_lengths = min(near, far) * size
    count = _MAX_POINTS
    for least, fewer in _FEWER_POINTS:
        if decay_lengths > least:
            count = min(count, fewer)
    du = math.acosh(1 + _DECAY_LENGTHS / decay_lengths) / count
    ray = _square_root(scaled(q, size))
    inverse_q = inverse(q)

    # For now, the row of the measure holds exp(u).
    growth = math.exp(du)
    exp_u = math.sqrt(growth)
    for point in range(count):
        points[_MEASURE, point] = exp_u
        exp_u *= growth

    for point in range(count):
        exp_u = points[_MEASURE, point]
        k = scaled(ray, (exp_u - 1 / exp_u) / 2)
        dk = scaled(ray, du * (exp_u + 1 / exp_u) / 2)
        g = _square_root(product(q, q) + product(k, k))
        _put(points, _RATE, point, g)
        _put(points, _MEASURE, point, product(dk, inverse(g)))
        _put(points, _CHEBYSHEV, point, product(g, inverse_q))

    for point in range(count):
        g = _at(points, _RATE, point)
        near_trip = _decay(scaled(q - scaled(g, near), 2.0))
        far_trip = _decay(scaled(q - scaled(g, far), 2.0))
        t1 = _at(points, _CHEBYSHEV, point)
        _put(points, _SUM, point, near_trip + far_trip)
        _put(points, _DIFFERENCE, point, product(near_trip - far_trip, t1))
        _put(points, _BOTH, point, product(product(near_trip, far_trip), across))
    return count


@_inlined
def _monopole(
    points: Array, count: int, beta: float, across: complex, dipole: complex, quadrupole: complex
) -> complex:
    """What is left of R_00 after Gaussian elimination, from the highest multipole down."""
    r00 = r01 = r02 = r11 = r12 = r22 = 0j
    for point in range(count):
        # All is multiplied by (g + beta)^2, which leaves one division.
        g = _at(points, _RATE, point)
        g_squared = product(g, g)
        once = g_squared - beta**2
        twice = product(g_squared + beta**2 - scaled(g, 2 * beta), _at(points, _BOTH, point))
        bounces = g_squared + beta**2 + scaled(g, 2 * beta) - product(twice, across)
        measure = product(_at(points, _MEASURE, point), inverse(bounces))

        t1 = _at(points, _CHEBYSHEV, point)
        t1_squared = product(t1, t1)
        t2 = scaled(t1_squared, 2.0) - 1
        either = product(once, _at(points, _SUM, point))
        even = product(measure, either + scaled(twice, 2.0))
        odd = product(measure, either - scaled(twice, 2.0))
        mixed = product(measure, product(once, _at(points, _DIFFERENCE, point)))
        even_t2 = product(even, t2)

        r00 += even
        r01 += mixed
        r02 += even_t2
        r11 += product(odd, t1_squared)
        r12 += product(mixed, t2)
        r22 += product(even_t2, t2)

    inverse_pivot = inverse(r22 + quadrupole)
    r00 -= product(product(r02, r02), inverse_pivot)
    r01 -= product(product(r02, r12), inverse_pivot)
    r11 -= product(product(r12, r12), inverse_pivot)
    return r00 - product(product(r01, r01), inverse(r11 + dipole))


@_inlined
def _at(points: Array, row: int, point: int) -> complex:
    return complex(points[row, point], points[row + 1, point])


@_inlined
def _put(points: Array, row: int, point: int, value: complex) -> None:
    points[row, point] = value.real
    points[row + 1, point] = value.imag


@_inlined
def inverse(number: complex) -> complex:
    """Faster than `/`, which branches to guard against an overflow that cannot happen here."""
    return scaled(number.conjugate(), 1 / (number.real**2 + number.imag**2))


@_inlined
def _square_root(number: complex) -> complex:
    """The principal one, with its smaller part found by division so that no digits cancel."""
    modulus = math.sqrt(number.real**2 + number.imag**2)
    larger = math.sqrt((modulus + abs(number.real)) / 2)
    smaller = abs(number.imag) / (2 * larger)
    real = larger if number.real >= 0 else smaller
    imag = smaller if number.real >= 0 else larger
    return complex(real, math.copysign(imag, number.imag))


@_inlined
def _decay(exponent: complex) -> complex:
    """exp(exponent), for a real part below 0."""
    small = scaled(exponent, 0.5**_SQUARINGS)
    value = 0j
    for term in range(len(_SERIES)):
        value = product(value, small) + _SERIES[term]
    for _ in range(_SQUARINGS):
        value = product(value, value)
    return value if exponent.real > _MIN_EXPONENT else 0j
