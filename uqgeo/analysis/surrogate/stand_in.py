"""Fitted expansions as a function with the arguments of the model that they stand in for."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from uqgeo.analysis.surrogate import polynomials
from uqgeo.analysis.surrogate.regression import Expansion
from uqgeo.analysis.surrogate.training import Training
from uqgeo.core.distributions import Distribution
from uqgeo.core.model import ContractError, Outputs
from uqgeo.core.quantity import Array

_REACH = 0.5  # how far beyond its runs a chaos is trusted, in standard deviations
_VALUES_AT_ONCE = 2**20


class StandIn:
    def __init__(self, training: Training, expansions: list[Expansion]) -> None:
        problem = training.columns.problem
        self.families, self.outputs = training.families, list(zip(training.columns, expansions, strict=True))
        self.degrees = np.max([expansion.terms.max(axis=0) for expansion in expansions], axis=0)
        self.labels, self.values, self.sweeps = list(problem.inputs.uncertain), problem.values, problem.shape
        self.own = {name: len(problem.model.argument(name).axes or problem.own_shape(name)) for name in problem.passed}
        self.sampled = [name for name in problem.passed if problem.is_sampled(name)]
        point = training.samples[:1]
        self.fixed = {name: problem.value(name, point) for name in problem.passed if name not in self.sampled}
        self.swept = {}  # (point of the sweep, *own axes)
        for name in filter(problem.is_swept, problem.passed):
            own = problem.own_shape(name) or (1,) * self.own[name]
            value = self.fixed.pop(name)
            value = value.reshape(value.shape[1 : 1 + len(self.sweeps)] + own)
            self.swept[name] = np.broadcast_to(value, self.sweeps + own).reshape(-1, *own)
        edge = _REACH - ndtri(0.5 / len(training.samples))
        self.ranges = np.array([_trusted(margin, edge) for margin in problem.inputs.uncertain.values()]).T

    def __call__(self, **given: Any) -> Outputs:
        for name, value in self.fixed.items():
            if name in given and not np.all(_same(given[name], value)):
                raise _untrained(name)
        *arrays, point = np.broadcast_arrays(*self._uncertain(given), self._point(given))
        batch, point = point.shape, point.ravel()
        samples = np.stack([array.ravel() for array in arrays], axis=-1)
        outside = ((samples < self.ranges[0]) | (samples > self.ranges[1])).any(axis=1)
        found: Outputs = {"status": outside.reshape(batch)}
        for output, expansion in self.outputs:
            own = output.shape[len(self.sweeps) :]
            values = np.empty((len(samples), math.prod(own)))
            for place in np.unique(point):
                columns = slice(place * values.shape[1], (place + 1) * values.shape[1])
                rows = np.flatnonzero(point == place)
                for part in np.array_split(rows, 1 + len(rows) * len(expansion.terms) // _VALUES_AT_ONCE):
                    tables = polynomials.tabulated(self.families, samples[part], self.degrees)
                    sums = polynomials.products(tables, expansion.terms).T @ expansion.coefficients[:, columns]
                    values[part] = expansion.mean[columns] + expansion.std[columns] * sums
            found[output.name] = (np.exp(values) if output.log else values).reshape(batch + own)
        return found

    def _uncertain(self, given: dict[str, Any]) -> list[Array]:
        found = {}
        for name in self.sampled:
            value, trained = np.asarray(given[name], dtype=float), self.values[name]
            if isinstance(trained, list):
                if value.shape[-1:] != (len(trained),):
                    raise ContractError(f"The surrogate takes {name} as a list of {len(trained)} values.")
                for index, entry in enumerate(trained):
                    found[f"{name}[{index}]"] = value[..., index]
                    if not isinstance(entry, Distribution) and not np.all(_same(value[..., index], entry)):
                        raise _untrained(f"{name}[{index}]")
            else:  # one value that may have been stretched along the argument's own axes
                own = tuple(range(-min(self.own[name], value.ndim), 0))
                if np.ptp(value, axis=own).any():
                    raise ContractError(f"The surrogate was fitted to one value of {name}, and takes no list.")
                found[name] = value.max(axis=own)
        # An input that the model does not take has no effect, so any value of it serves.
        return [found.get(label, self.ranges[0, column]) for column, label in enumerate(self.labels)]

    def _point(self, given: dict[str, Any]) -> Array:
        """Which point of the fitted sweep each sample asks for."""
        matches = np.ones(1, dtype=bool)
        for name, points in self.swept.items():
            own = tuple(range(-self.own[name], 0))
            matches = matches & np.stack([np.all(_same(given[name], point), axis=own) for point in points], axis=-1)
            if not matches.any(axis=-1).all():
                raise _untrained(name)
        return np.asarray(matches.argmax(axis=-1))


def _trusted(margin: Distribution, edge: float) -> Array:
    return np.where(np.isfinite(margin._bounds), margin._bounds, margin.from_normal([-edge, edge]))


def _same(first: Any, second: Any) -> Any:
    try:
        return np.isclose(first, second, rtol=1e-9, atol=0)
    except TypeError:  # not numbers
        return np.asarray(first) == np.asarray(second)
    except ValueError:  # other shapes
        return False


def _untrained(name: str) -> ContractError:
    return ContractError(
        f"The surrogate was fitted with another value of {name}, and knows nothing of its effect. Fit one in which "
        f"{name} has a distribution, such as a uniform one over the range wanted."
    )
