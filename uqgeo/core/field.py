"""Random fields: one marginal distribution at every point of a grid, with nearby points alike.

The correlation holds between the normal scores, and is a product of one factor for each axis. So a sample is white
noise with a square root of each axis's correlation matrix applied along that axis, and no term is truncated. The roots
are eigenvectors, largest first, so that the first few standard normal values carry the broad features.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uqgeo.core.distributions import Distribution, as_distribution
from uqgeo.core.errors import InputError, located, one_of, whole_number
from uqgeo.core.quantity import Array, FieldValues

Lengths = float | Sequence[float] | Mapping[str, float]

# The power of d / l in the exponent, and the scale of fluctuation over l.
_KERNELS = {"exponential": (1, 2.0), "squared_exponential": (2, math.sqrt(math.pi))}
_CELLS_PER_SCALE = 8  # the variance of a long average is then within 0.6% of that of the continuous field
_FEWEST_CELLS = 16
_MOST_ALONG_AN_AXIS, _MOST_POINTS = 2000, 40_000
_NUGGET = 1e-10  # keeps the smooth kernel's matrix positive definite


class RandomField:
    """A value that varies in space, in one or two dimensions, with the distribution `marginal` at every point.

    `over={"x": (0, 30), "y": (0, 15)}` covers a region with uniform cells; `cells` overrides their number along each
    axis. `at={"depth": [1, 2, 4]}` gives values at points instead. `coordinates` has the cell centres or the points.

    Give one of two lengths, as a number or by axis. Between points d apart along an axis, the correlation is
    exp(-d / `autocorrelation_distance`), which is exp(-2 d / `scale_of_fluctuation`). With
    `kernel="squared_exponential"` it is exp(-(d / `autocorrelation_distance`)^2), or
    exp(-pi (d / `scale_of_fluctuation`)^2).
    """

    def __init__(
        self,
        marginal: Any,
        *,
        over: Mapping[str, Sequence[float]] | None = None,
        at: Mapping[str, Any] | None = None,
        scale_of_fluctuation: Lengths | None = None,
        autocorrelation_distance: Lengths | None = None,
        kernel: str = "exponential",
        cells: Lengths | None = None,
    ) -> None:
        with located("RandomField"):
            self.marginal = _marginal(marginal)
            self.kernel = one_of("kernel", kernel, _KERNELS)
            power, ratio = _KERNELS[kernel]
            region = _region(over, at)
            if (scale_of_fluctuation is None) == (autocorrelation_distance is None):
                raise InputError(
                    f"give either scale_of_fluctuation or autocorrelation_distance. The first is {ratio:.3g} times the "
                    "second, so check which one your source means."
                )
            if autocorrelation_distance is None:
                self.scales = _by_axis("scale_of_fluctuation", scale_of_fluctuation, region)
            else:
                distances = _by_axis("autocorrelation_distance", autocorrelation_distance, region)
                self.scales = {axis: ratio * distance for axis, distance in distances.items()}
            if at is not None and cells is not None:
                raise InputError("cells goes with over, not with at.")
            self.edges = {} if over is None else _edges(region, self.scales, cells)
            self.coordinates = {axis: (edges[1:] + edges[:-1]) / 2 for axis, edges in self.edges.items()} or region
            self.shape = tuple(map(len, self.coordinates.values()))
            _check_size(self.shape)
        self._roots = [_root(points * ratio / self.scales[axis], power) for axis, points in self.coordinates.items()]

    def __repr__(self) -> str:
        return f"RandomField({self.marginal!r}, scale_of_fluctuation={self.scales})"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def labels(self, name: str) -> list[str]:
        return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(self.shape)]

    def scores(self, u: Array) -> Array:
        """Correlated standard normal values (sample, point), from independent ones."""
        along_last = (u.reshape(-1, self.shape[-1]) @ self._roots[-1].T).reshape(len(u), *self.shape)
        return (along_last if len(self.shape) == 1 else self._roots[0] @ along_last).reshape(u.shape)

    def is_like(self, other: "RandomField") -> bool:
        """Whether both have one grid and one correlation in space."""
        return (list(self.scales), self.shape) == (list(other.scales), other.shape) and all(
            np.allclose(self.coordinates[axis], other.coordinates[axis]) and np.allclose(mine @ mine.T, its @ its.T)
            for axis, mine, its in zip(self.scales, self._roots, other._roots, strict=True)
        )

    def located(self, values: Array) -> FieldValues:
        if not self.edges:
            raise InputError('the model needs a field that covers a region. Give it over={"x": (0, 30), ...}.')
        return FieldValues(values, self.edges)


def _marginal(given: Any) -> Distribution:
    if marginal := as_distribution(given):
        return marginal
    raise InputError(f"the marginal must be a distribution, such as uq.LogNormal(mean=20, cov=0.3), not {given!r}.")


def _numbers(name: str, value: Any) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite numbers, not {value!r}.")
    return array


def _region(over: Any, at: Any) -> dict[str, Array]:
    given = at if over is None else over
    if (over is None) == (at is None) or not isinstance(given, Mapping) or len(given) not in (1, 2):
        raise InputError('give one or two axes, as over={"x": (0, 30), "y": (0, 15)} or as at={"depth": [1, 2, 4]}.')
    region = {str(axis): _numbers(axis, values) for axis, values in given.items()}
    for axis, values in region.items():
        if over is not None and (values.shape != (2,) or values[0] >= values[1]):
            raise InputError(f"over: {axis} needs its two ends, the lower first.")
        if values.ndim != 1 or not values.size:
            raise InputError(f"at: {axis} needs a list of points.")
    return region


def _by_axis(name: str, given: Any, axes: Mapping[str, Any]) -> dict[str, float]:
    if isinstance(given, Mapping):
        given = [given[axis] for axis in axes] if given.keys() == axes.keys() else []
    values = _numbers(name, given)
    if values.shape not in ((), (len(axes),)) or (values <= 0).any():
        raise InputError(f"{name} must be a number above 0, or one for each of {', '.join(axes)}.")
    return dict(zip(axes, np.broadcast_to(values, len(axes)).tolist(), strict=True))


def _edges(region: dict[str, Array], scales: dict[str, float], cells: Any) -> dict[str, Array]:
    if cells is None:
        needed = (np.ceil(_CELLS_PER_SCALE * np.ptp(ends) / scales[axis] - 1e-9) for axis, ends in region.items())
        cells = [max(_FEWEST_CELLS, count) for count in needed]
    counts = [whole_number("cells", count, 1, np.inf) for count in _by_axis("cells", cells, region).values()]
    _check_size(counts)
    return {axis: np.linspace(region[axis][0], region[axis][1], n + 1) for axis, n in zip(region, counts, strict=True)}


def _check_size(shape: Sequence[int]) -> None:
    if max(shape) > _MOST_ALONG_AN_AXIS or math.prod(shape) > _MOST_POINTS:
        raise InputError(
            f"it would have {' by '.join(f'{count:,}' for count in shape)} points, and the limits are "
            f"{_MOST_ALONG_AN_AXIS:,} along an axis and {_MOST_POINTS:,} in all. Cover less ground, or set cells."
        )


def _root(points: Array, power: int) -> Array:
    values, vectors = np.linalg.eigh(np.exp(-(np.abs(points[:, None] - points) ** power)))
    root = (vectors * np.where(vectors[0] < 0, -1, 1) * np.sqrt(np.maximum(values, _NUGGET)))[:, ::-1]
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))
