"""The fluxes x on the segments of a screen, from Z x = d, for many small matrices Z at once.

Z is complex and symmetric. Gaussian elimination gives Z = L D L', so that for any weights h

    h . x = sum over k of (L^-1 h)_k (L^-1 d)_k / D_k

It needs no pivoting, since the impedances that make up Z all lie in one half of the complex plane.
The inner loops run across the matrices, which is ten times as fast as LAPACK on each in turn.
"""

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models._kernels import FUSED, compiled, product
from uqgeo.models.slug._faces import inverse

_kernel = compiled(error_model="numpy", fastmath=FUSED)


@_kernel
def weighted_flux(triangle: Array, skin: float, lengths: Array, weights: Array) -> Array:
    """h . x for each matrix.

    Parameters
    ----------
    triangle : complex ndarray, shape (entry, matrix)
        The upper triangle of Z without the skin, row after row.
    skin : float
    lengths : ndarray, shape (segment,)
        d.
    weights : complex ndarray, shape (segment, matrix)
        h.

    Returns
    -------
    complex ndarray, shape (matrix,)
    """
    size, count = weights.shape
    upper = triangle.copy()
    left = weights.copy()
    right = np.empty_like(weights)
    for row in range(size):
        for n in range(count):
            upper[_diagonal(row, size), n] += skin * lengths[row]
            right[row, n] = lengths[row]

    total = np.zeros(count, np.complex128)
    inverse_pivot = np.empty(count, np.complex128)
    factor = np.empty(count, np.complex128)
    for step in range(size):
        pivot = _diagonal(step, size)
        for n in range(count):
            inverse_pivot[n] = inverse(upper[pivot, n])
            total[n] += product(product(left[step, n], right[step, n]), inverse_pivot[n])
        for row in range(step + 1, size):
            in_pivot_row = pivot + row - step
            for n in range(count):
                factor[n] = product(upper[in_pivot_row, n], inverse_pivot[n])
            _eliminate(left, row, step, factor)
            _eliminate(right, row, step, factor)
            for column in range(size - row):
                _eliminate(upper, _diagonal(row, size) + column, in_pivot_row + column, factor)
    return total


@_kernel
def _diagonal(row: int, size: int) -> int:
    """Where a row of the upper triangle begins."""
    return row * size - row * (row - 1) // 2


@_kernel
def _eliminate(entries: Array, changed: int, source: int, factor: Array) -> None:
    for n in range(len(factor)):
        entries[changed, n] -= product(factor[n], entries[source, n])
