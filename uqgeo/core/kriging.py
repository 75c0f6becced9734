"""A Gaussian field conditioned on measurements: simple kriging, with no further random numbers.

The field's scores are z = R u, with u white noise. Measured scores d have the covariance S among
themselves, their errors included, and A with u. Given d, u has the mean A' S^-1 d and the
covariance I - A' S^-1 A (Rasmussen and Williams 2006, chapter 2). With S = L L' and the singular
values L^-1 A = U s V', a draw of it is

    A' S^-1 d + u - V (1 - sqrt(1 - s^2)) V' u.

That changes as many directions as there are measurements, so no matrix of all the points is formed.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import linalg

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.core.units import convert

_MAX_MEASUREMENTS = 2000
_MAX_ENTRIES = 20_000_000  # measurements times points; three such arrays are kept
_NUGGET = 1e-9  # a little above that of the field's own roots, so that A A' stays below S


class Measurements(NamedTuple):
    places: dict[str, Array]  # by axis
    values: Array


def checked_measurements(given: Any, axes: Sequence[str], points: int) -> Measurements:
    """The argument `given` of a field. One number on an axis holds for all, as in a sounding."""
    keys = [*axes, "value"]
    if not isinstance(given, Mapping) or set(given) != set(keys):
        example = ", ".join(f'"{key}": [...]' for key in keys)
        raise InputError(f"given needs the places and the values measured there: {{{example}}}.")
    try:
        columns = np.broadcast_arrays(*(np.array(given[key], dtype=float, ndmin=1) for key in keys))
    except TypeError, ValueError:
        raise InputError(f"given: {' and '.join(keys)} need equally many numbers.") from None
    *places, values = columns
    if np.size(given["value"]) != values.size:
        raise InputError(f"given: {' and '.join(keys)} need equally many numbers.")
    if values.ndim != 1 or not values.size or not np.isfinite(columns).all():
        raise InputError(f"given: {' and '.join(keys)} must be lists of finite numbers.")
    if values.size > _MAX_MEASUREMENTS or values.size * points > _MAX_ENTRIES:
        most = min(_MAX_MEASUREMENTS, _MAX_ENTRIES // points)
        raise InputError(f"given has {values.size:,} values, and this field takes {most:,}.")
    in_metres = {}
    for axis, place in zip(axes, places, strict=True):
        unit = getattr(given[axis], "attrs", {}).get("units") or "m"
        in_metres[axis] = convert(place, unit, "m")
    return Measurements(in_metres, values)


class Kriging:
    """The scores of a field, given those at some places.

    Parameters
    ----------
    roots : list of ndarray
        For each axis, R (point, eigenvector).
    to_points : list of ndarray
        For each axis, the correlation (measurement, point).
    covariance : ndarray
        S.
    """

    def __init__(self, roots: list[Array], to_points: list[Array], covariance: Array) -> None:
        inverses = [np.linalg.inv(root) for root in roots]
        by_axis = [near @ inverse.T for near, inverse in zip(to_points, inverses, strict=True)]
        with_noise = _product_of_axes(by_axis)
        self._factor = np.linalg.cholesky(covariance + _NUGGET * np.eye(len(covariance)))
        whitened = linalg.solve_triangular(self._factor, with_noise, lower=True)
        _, singular, directions = np.linalg.svd(whitened, full_matrices=False)
        removed = 1 - np.sqrt(1 - np.minimum(singular, 1) ** 2)

        self._weights = linalg.cho_solve((self._factor, True), _product_of_axes(to_points))
        self._to_directions = along_axes([inverse.T for inverse in inverses], directions)
        self._corrections = removed[:, None] * along_axes(roots, directions)

    def scores(self, free: Array, measured: Array) -> Array:
        """(sample, point), from unconditioned scores and the `measured` ones (..., measurement)."""
        residual = free - (free @ self._to_directions.T) @ self._corrections
        return measured @ self._weights + residual

    def p_value(self, measured: Array) -> float:
        """The chance that the field gives measurements as odd as these."""
        whitened = linalg.solve_triangular(self._factor, measured, lower=True)
        return float(scipy.stats.chi2.sf(whitened @ whitened, len(measured)))


def along_axes(matrices: list[Array], rows: Array) -> Array:
    """The Kronecker product of one or two square matrices, applied to each row."""
    shape = tuple(map(len, matrices))
    product = rows.reshape(-1, shape[-1]) @ matrices[-1].T
    if len(shape) == 2:
        product = matrices[0] @ product.reshape(len(rows), *shape)
    return product.reshape(len(rows), math.prod(shape))


def _product_of_axes(factors: list[Array]) -> Array:
    """(measurement, point), from one factor (measurement, point along it) for each axis."""
    if len(factors) == 1:
        return factors[0]
    first, second = factors
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
