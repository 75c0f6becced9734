"""What the faces of a wall send back to the well. Lengths are in well radii.

Multipole m about the well returns as multipole n with the strength

    R_mn = integral over k of T_m(g/q) T_n(g/q) (Ea + (-1)^(m+n) Eb + ((-1)^m + (-1)^n) Ea Eb) / (g (1 - Ea Eb))

with g = sqrt(q^2 + k^2), T the Chebyshev polynomials, and Ea, Eb the round trips to each face. R_00 is the sum of image
wells. Multipoles 1 and 2 are chosen to keep the head even around the well; a third changes H/H0 by under 1e-4.
"""

import cmath
import math

import numba
import numpy as np

from uqgeo.core.quantity import Array

_POINTS = 24


@numba.njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})
def reflection(q: Array, own: Array, near: float, far: float, leakance: Array) -> Array:
    """R (leakance, q). `own` is K_m(q) / (2 I_m(q)) for m = 1 and 2. A negative leakance stands for no cake."""
    found, sums = np.empty((len(leakance), len(q)), np.complex128), np.empty((len(leakance), 6), np.complex128)
    for i in range(len(q)):
        span, ray = math.acosh(1 + 13 / (min(near, far) * abs(q[i]))) / _POINTS, cmath.sqrt(q[i] * abs(q[i]))
        growth, inverse = math.exp(span), 1 / q[i]
        rising = math.sqrt(growth)
        sums[:] = 0
        for _ in range(_POINTS):
            k = ray * ((rising - 1 / rising) / 2)
            g = cmath.sqrt(q[i] * q[i] + k * k)
            step, first = ray * (span * (rising + 1 / rising) / 2) / g, g * inverse
            second, to_near, to_far = 2 * first * first - 1, cmath.exp(-2 * near * g), cmath.exp(-2 * far * g)
            rising *= growth
            for j in range(len(leakance)):
                below = g + leakance[j]
                bounce = (g - leakance[j]) * below.conjugate() * (1 / (below.real**2 + below.imag**2))
                a, b = (bounce * to_near, bounce * to_far) if leakance[j] >= 0 else (-to_near, -to_far)
                both = a * b
                measure = step * (1 - both).conjugate() * (1 / ((1 - both.real) ** 2 + both.imag**2))
                even, odd = measure * (a + b + 2 * both), measure * (a - b) * first
                sums[j, 0] += even
                sums[j, 1] += odd
                sums[j, 2] += even * second
                sums[j, 3] += measure * (a + b - 2 * both) * first * first
                sums[j, 4] += odd * second
                sums[j, 5] += even * second * second
        for j in range(len(leakance)):  # Gaussian elimination, from the highest multipole down
            r00, r01, r02, r11, r12, pivot = (
                sums[j, 0],
                sums[j, 1],
                sums[j, 2],
                sums[j, 3],
                sums[j, 4],
                sums[j, 5] + own[1, i],
            )
            r00, r01, r11 = r00 - r02 * r02 / pivot, r01 - r02 * r12 / pivot, r11 - r12 * r12 / pivot
            found[j, i] = r00 - r01 * r01 / (r11 + own[0, i])
    return found
