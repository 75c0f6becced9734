"""The inputs of an analysis: fixed values, distributions, lists of either, sweeps, and a posterior."""

import copy
import json
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core import encoding, nataf
from uqgeo.core.distributions import Distribution, Empirical, as_distribution, pick
from uqgeo.core.errors import InputError, hint, located
from uqgeo.core.field import RandomField
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

Correlation = Mapping[tuple[str, str], float]
Uncertain = Distribution | RandomField


class Calibrated(Empirical):
    """One margin of a posterior. `Inputs` draws all such margins together, a whole posterior draw at a time."""


@dataclass(frozen=True)
class Posterior:
    """What an analysis needs to know about inputs that come from a calibration."""

    labels: list[str]
    draws: Array  # (chain, draw, label)
    units: dict[str, str]
    effective_size: float
    inherited: frozenset[str]  # inputs that came along, and that another model may ignore
    scalar_outputs: frozenset[str]  # outputs that do not vary over the observed coordinates
    observed_dims: frozenset[str]
    reasons: list[Reason]
    bounds: Array  # (lower or upper, label), of the priors


class Inputs:
    """Named inputs of a model, with Pearson correlations between the uncertain ones.

    Anything that is no distribution is fixed. A list lies along the argument's own axis and may mix both; its entries
    are labelled "cohesion[0]", "cohesion[1]". A DataArray is a sweep. A correlation between two lists holds entry by
    entry. A random field is one uncertain input at each of its points; between two fields, a correlation holds point by
    point.
    """

    def __init__(self, values: Mapping[str, Any], correlation: Correlation | None = None) -> None:
        if not isinstance(values, Mapping) or not all(isinstance(name, str) for name in values):
            raise InputError('Inputs are a dict by name, such as {"load": uq.Normal(mean=100, std=10)}.')
        self.values: dict[str, Any] = {}
        self.uncertain: dict[str, Distribution] = {}
        self._numbers: dict[str, tuple[int, Distribution]] = {}
        self.fields: dict[str, tuple[RandomField, slice]] = {}  # each with its place in `uncertain`
        self.posterior: Posterior | None = None
        for name, value in values.items():
            with located(name):
                self.values[name] = self._register(name, value)
        self.correlation = self._pairs(correlation or {})
        self._mixings = self._choleskys()

    def __repr__(self) -> str:
        return f"Inputs({self.values!r}{f', correlation={self.correlation!r}' if self.correlation else ''})"

    @classmethod
    def from_posterior(
        cls,
        fit: xr.DataTree,
        inputs: "Mapping[str, Any] | Inputs | None" = None,
        correlation: Correlation | None = None,
        **more: Any,
    ) -> "Inputs":
        """The joint posterior of a calibration, with its fixed inputs and observed coordinates.

        Further inputs, in a dict or as keywords, are added or replace those of the same name.
        """
        if not isinstance(fit, xr.DataTree) or fit.attrs.get("analysis") != "calibrate":
            raise InputError(
                'from_posterior needs a result of uq.calibrate; in a study\'s result it is result["step"].'
            )
        if isinstance(inputs, Inputs):
            correlation = {**inputs.correlation, **(correlation or {})}
            inputs = inputs.values
        further = {**(inputs or {}), **more}
        stored = json.loads(fit.attrs["posterior_inputs"])
        posterior = fit["posterior"].to_dataset().transpose("chain", "draw", ...)
        values = {}
        for name, value in stored["values"].items():
            if name not in further:
                with located(name):
                    values[name] = encoding.decode(value, lambda label: Calibrated(posterior[label].values.ravel()))
        self = cls(values | further, correlation)
        if labels := [label for label, margin in self.uncertain.items() if isinstance(margin, Calibrated)]:
            self.posterior = Posterior(
                labels,
                np.stack([posterior[label].values for label in labels], axis=-1),
                {label: posterior[label].attrs.get("units", "") for label in labels},
                min(float(fit.attrs["ess"]), posterior[labels[0]].size),
                frozenset(values),
                frozenset(map(str, posterior.data_vars)),
                frozenset(stored["observed_dims"]),
                [Reason(fit.attrs["verdict"], _INHERITED_DOUBT)] if fit.attrs["verdict"] != "ok" else [],
                _prior_bounds(fit, labels),
            )
            return self
        raise InputError("Every calibrated input has been replaced, so nothing of the posterior is left.")

    def with_fixed(self, values: Mapping[str, Any]) -> "Inputs":
        """The same uncertain inputs, with these fixed ones added or replaced."""
        changed = copy.copy(self)
        changed.values = self.values | dict(values)
        return changed

    def scores(self, u: Array) -> Array:
        """Each input's own standard normal value, from independent ones."""
        if not (self._mixings or self.fields):
            return u
        scores = u.copy(order="K")
        for columns, root in self._mixings:
            scores[:, columns] = (u[:, columns].reshape(-1, len(root)) @ root.T).reshape(len(u), *columns.shape)
        for field, place in self.fields.values():
            scores[:, place] = field.scores(scores[:, place])
        return scores

    def from_normal(self, u: Array) -> Array:
        """Samples (sample, input), in the order of `uncertain`, from independent standard normal ones."""
        u = self.scores(u)
        x = np.empty(u.shape, order="F")
        for field, place in self.fields.values():
            x[:, place] = field.marginal.from_normal(u[:, place])
        for column, margin in self._numbers.values():
            if not (self.posterior and isinstance(margin, Calibrated)):
                x[:, column] = margin.from_normal(u[:, column])
        if self.posterior:
            columns = self.columns(self.posterior.labels)
            draws = self.posterior.draws.reshape(-1, len(columns))
            x[:, columns] = draws[pick(u[:, columns[0]], len(draws))]
        return x

    def columns(self, labels: list[str]) -> list[int]:
        return [self._numbers[label][0] for label in labels]

    def margins(self) -> dict[str, Distribution]:
        """The distribution of each uncertain number, and of each field as a whole."""
        numbers = {label: margin for label, (_, margin) in self._numbers.items()}
        return numbers | {label: field.marginal for label, (field, _) in self.fields.items()}

    def refuse_fields(self, analysis: str, advice: str) -> None:
        for label in self.fields:
            raise InputError(f"{label} is a random field, which {analysis} does not take. {advice}")

    def _register(self, name: str, value: Any) -> Any:
        if isinstance(value, RandomField):
            self.fields[name] = value, slice(len(self.uncertain), len(self.uncertain) + value.size)
            self.uncertain |= dict.fromkeys(value.labels(name), value.marginal)
            return value
        if distribution := as_distribution(value):
            self._numbers[name] = len(self.uncertain), distribution
            self.uncertain[name] = distribution
            return distribution
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = value.tolist()
        if isinstance(value, list | tuple):
            entries = [self._register(f"{name}[{index}]", entry) for index, entry in enumerate(value)]
            if any(label.startswith(f"{name}[") for label in self.uncertain):
                if not all(isinstance(entry, numbers.Real | Uncertain) for entry in entries):
                    raise InputError("a list with distributions must be flat, and hold only them and numbers.")
                return entries
        if isinstance(value, Mapping) and any(isinstance(v, RandomField) or as_distribution(v) for v in value.values()):
            raise InputError("a distribution inside a dict would not be sampled. Make it an input of its own.")
        return value

    def _pairs(self, correlation: Correlation) -> dict[tuple[str, str], float]:
        if not isinstance(correlation, Mapping):
            raise InputError('correlation is a dict of pairs, such as {("cohesion", "friction_angle"): -0.5}.')
        pairs: dict[tuple[str, str], float] = {}
        for key, value in correlation.items():
            if not isinstance(key, tuple) or len(key) != 2 or key[0] == key[1]:
                raise InputError(f"correlation: {key!r} is not a pair of two different inputs.")
            with located(f"correlation between {key[0]} and {key[1]}"):
                if not isinstance(value, numbers.Real) or not -1 < float(value) < 1:
                    raise InputError(f"it must be a number strictly between -1 and 1, not {value!r}.")
                for a, b in self._entries(*key):
                    if pairs.get((a, b), pairs.get((b, a), value)) != value:
                        raise InputError("it is given twice, with different values.")
                    pairs[a, b] = float(value)
        return {pair: value for pair, value in pairs.items() if value}

    def _entries(self, first: str, second: str) -> list[tuple[str, str]]:
        margins = self.margins()
        suffixes = [label.removeprefix(first) for label in margins if label.startswith(f"{first}[")]
        pairs = [(first + end, second + end) for end in suffixes if second + end in margins] or [(first, second)]
        for label in (label for pair in pairs for label in pair):
            if label not in margins:
                raise InputError(f'"{label}" is not an uncertain input. {hint(label, margins)}')
            if isinstance(margins[label], Calibrated):
                raise InputError(f"{label} comes from a posterior, which has its own correlations.")
        for pair in pairs:
            fields = [self.fields[label][0] for label in pair if label in self.fields]
            if len(fields) == 1 or (fields and not fields[0].is_like(fields[1])):
                raise InputError("a random field can be correlated only with one of the same grid, kernel and lengths.")
        return pairs

    def _choleskys(self) -> list[tuple[Array, Array]]:
        """For the correlated numbers, and for the fields of each size: their columns (point, input), and the root."""
        kinds: dict[int, dict[str, Array]] = {}
        for label in self.margins():
            if any(label in pair for pair in self.correlation):
                own = np.r_[self.fields[label][1]] if label in self.fields else np.array(self.columns([label]))
                kinds.setdefault(len(own), {})[label] = own
        return [(np.column_stack(list(kind.values())), self._cholesky(list(kind))) for kind in kinds.values()]

    def _cholesky(self, labels: list[str]) -> Array:
        series, margins, matrix = {}, self.margins(), np.eye(len(labels))
        for label in labels:
            with located(label):
                series[label] = nataf.hermite_coefficients(margins[label])
        for (a, b), value in self.correlation.items():
            if a in series:
                i, j = labels.index(a), labels.index(b)
                with located(f"correlation between {a} and {b}"):
                    matrix[i, j] = matrix[j, i] = nataf.copula_correlation(series[a], series[b], value)
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError(
                f"The correlations among {', '.join(series)} contradict each other (their matrix is not positive "
                "definite). A pair that is not given has a correlation of 0."
            ) from None


def _prior_bounds(fit: xr.DataTree, labels: list[str]) -> Array:
    priors = {row["name"]: row.get("parameters", {}) for row in json.loads(fit.attrs["inputs"])}
    return np.array([[priors[label].get("low", -np.inf), priors[label].get("high", np.inf)] for label in labels]).T


_INHERITED_DOUBT = "This result rests on a calibration whose own verdict is not ok. Settle that one first."


def as_inputs(inputs: Inputs | Mapping[str, Any]) -> Inputs:
    return inputs if isinstance(inputs, Inputs) else Inputs(inputs)
