"""The runs of a model to which a polynomial chaos is fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from uqgeo.analysis import sampling
from uqgeo.analysis.columns import Columns
from uqgeo.analysis.surrogate import polynomials, regression
from uqgeo.core.errors import InputError, whole_number
from uqgeo.execution.runner import Runner

_MOST_RUNS = 20_000
_MOST_INPUTS = 200
_FIRST_RUNS, _DEFAULT_BUDGET = 64, 2048


class Training:
    """Iterating gives the expansion of each output: once for `n` runs, or without `n` after each doubling."""

    def __init__(self, columns: Columns, runner: Runner, n: Any, max_calls: Any, seed: int) -> None:
        self.columns, self.runner, self.inputs = columns, runner, columns.problem.inputs
        size = len(self.inputs.uncertain)
        if size > _MOST_INPUTS:
            raise InputError(f"There are {size:,} uncertain inputs, and a polynomial chaos takes {_MOST_INPUTS}.")
        budget = _DEFAULT_BUDGET if n is None else _MOST_RUNS
        if max_calls is not None:
            budget = min(whole_number("max_calls", max_calls, regression.FEWEST_RUNS, np.inf), _MOST_RUNS)
        if n is None:
            doublings = (_FIRST_RUNS * 2**power for power in range(10))
            self.stages = [*(runs for runs in doublings if 4 * size <= runs < budget), budget]
        else:
            self.stages = [whole_number("n", n, regression.FEWEST_RUNS, budget)]
            runner.total = self.stages[0]
        self.families = [polynomials.Family(margin) for margin in self.inputs.uncertain.values()]
        self._points = sampling.SobolPoints(size, sampling.generator(seed, 0))
        self.samples = np.empty((0, size))

    def __iter__(self) -> Iterator[list[regression.Expansion]]:
        found = []
        for runs in self.stages:
            more = self.inputs.from_normal(self._points.draw(runs - len(self.samples)))
            found.append(self.columns.of(self.runner.evaluate_all(self.columns.problem, more)))
            self.samples, self.values = np.concatenate([self.samples, more]), np.concatenate(found)
            tables = polynomials.tabulated(self.families, self.samples, np.array([f.degree for f in self.families]))
            yield [regression.fit(tables, self.values[:, output.place]) for output in self.columns]
