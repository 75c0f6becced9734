"""The settings of a reliability analysis, checked."""

import numbers
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtr

from uqgeo.analysis.reliability import active
from uqgeo.analysis.reliability.space import FURTHEST, Estimate
from uqgeo.core.distributions import Choice, Seed
from uqgeo.core.errors import InputError, one_of, whole_number
from uqgeo.core.inputs import Inputs

# Each method with the runs that it may spend on one probability.
_BUDGETS = {
    "auto": 500_000,
    "monte_carlo": 4_000_000,
    "importance": 500_000,
    "subset": 1_000_000,
    "form": 100_000,
    "sorm": 200_000,
    "active": 400,
}
_MOST_SAMPLES = 10**10
_MOST_INPUTS, _MOST_FOR_SUBSETS = 1000, 10_000
_DEFAULT_COV = 0.03


@dataclass(frozen=True)
class Options:
    method: str
    n: int | None
    target_cov: float
    max_calls: int | None
    target_pf: float | None
    characteristic: float
    by_subsets: bool  # a random field has countless design points, and a seed or a choice has none

    @property
    def budget(self) -> int:
        return self.max_calls or (self.n if self.method == "monte_carlo" else None) or _BUDGETS[self.method]

    def decides(self, estimate: Estimate) -> bool:
        """Whether the interval lies on one side of the target."""
        return self.target_pf is not None and (estimate.high < self.target_pf or estimate.low > self.target_pf)


def between(name: str, value: Any, low: float, high: float, example: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise InputError(f"{name} must be a number between {low:g} and {high:g}, such as {example}, not {value!r}.")
    return float(value)


def checked(
    inputs: Inputs,
    method: str,
    n: Any,
    target_cov: Any,
    max_calls: Any,
    target_pf: Any,
    target_beta: Any,
    characteristic: Any,
) -> Options:
    one_of("method", method, _BUDGETS)
    if n is not None:
        method = "monte_carlo" if method == "auto" else method
        if method not in ("monte_carlo", "subset"):
            raise InputError(f'method="{method}" takes no n. Use target_cov or max_calls.')
        n = whole_number("n", n, *((1, _MOST_SAMPLES) if method == "monte_carlo" else (50, 10**6)))
    if max_calls is not None:
        most = active.MOST_CALLS if method == "active" else _MOST_SAMPLES
        max_calls = whole_number("max_calls", max_calls, max(30, n or 0), most)
    rough = any(isinstance(margin, Seed | Choice) for margin in inputs.margins().values())
    by_subsets = method == "subset" or (method == "auto" and (bool(inputs.fields) or rough))
    size = len(inputs.uncertain)
    most = active.MOST_INPUTS if method == "active" else _MOST_FOR_SUBSETS if by_subsets else _MOST_INPUTS
    if size > most and method != "monte_carlo":
        other = "auto" if size <= _MOST_INPUTS else "subset" if size <= _MOST_FOR_SUBSETS else "monte_carlo"
        raise InputError(f'There are {size:,} uncertain inputs, and method="{method}" takes {most:,}. Use "{other}".')
    if target_beta is not None:
        if target_pf is not None:
            raise InputError("Give target_beta or target_pf, not both.")
        target_pf = float(ndtr(-between("target_beta", target_beta, -8, FURTHEST, 3.8)))
    return Options(
        method,
        n,
        between("target_cov", target_cov, 0, 1, _DEFAULT_COV),
        max_calls,
        None if target_pf is None else between("target_pf", target_pf, 0, 1, 0.05),
        between("characteristic", characteristic, 0, 1, 0.05),
        by_subsets,
    )
