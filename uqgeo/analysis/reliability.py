"""The probability of failure, by counting failures among samples."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from uqgeo.analysis import results, sampling, statistics
from uqgeo.analysis.limit_state import LimitState
from uqgeo.core.errors import InputError, one_of, whole_number
from uqgeo.core.inputs import Inputs
from uqgeo.core.model import Function
from uqgeo.core.quantity import EXTRAPOLATED, Array
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Runner

MOST_SAMPLES = 10**10
_STAGES = (10_000, 30_000, 60_000, 300_000, 600_000, 3_000_000)  # without n: up to 4 million in all
_FAILURES_WANTED = 1000  # a coefficient of variation of about 3%
_SAMPLES_WITH_POSTERIOR = 100_000
_WIDEST_OK = 1.5  # pf_high / pf_low at about 100 failures, a coefficient of variation of 10%


def reliability(
    model: Function,
    inputs: Inputs | Mapping[str, Any],
    *,
    failure: str,
    method: str = "auto",
    n: int | None = None,
    target_pf: float | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """The probability `pf` that `failure` holds, its 95% interval `pf_low` to `pf_high`, and the index `beta`.

    `failure` is a text such as "g < 0" or "conductivity > 1e-6 cm/s". `method` is "monte_carlo" or "auto", which
    leaves the choice to uqgeo. Without `n`, sampling goes on until 1,000 failures are seen or 4 million samples are
    spent; a posterior with no further uncertain input uses each of its draws once. With `target_pf`, the result is
    precise enough as soon as its interval lies on one side of that target.
    """
    one_of("method", method, ("auto", "monte_carlo"))
    seed = sampling.chosen_seed(seed)
    if target_pf is not None and not (isinstance(target_pf, float) and 0 < target_pf < 1):
        raise InputError(f"target_pf must be a probability between 0 and 1, such as 0.05, not {target_pf!r}.")
    state = LimitState(model, inputs, failure)
    problem, posterior = state.problem, state.problem.inputs.posterior
    sampling.require_uncertainty(problem.inputs)
    draws_only = posterior is not None and len(posterior.labels) == len(problem.inputs.uncertain)
    stages: tuple[int, ...] = _STAGES if n is None else (whole_number("n", n, 1, MOST_SAMPLES),)
    if posterior and draws_only:  # a second use of a draw would add nothing
        stages = (min(posterior.draws[..., 0].size, MOST_SAMPLES if n is None else stages[0]),)
    elif posterior and n is None:
        stages = (_SAMPLES_WITH_POSTERIOR,)
    counts = _Counts(state)
    with Runner(n_jobs, "Reliability", stages[0] if len(stages) == 1 else None) as runner:
        for stage, size in enumerate(stages):
            counts.sample(runner, size, seed, stage)
            if counts.hits.sum(axis=0)[1].min() >= _FAILURES_WANTED:
                break
    pf, low, high = counts.interval()
    reasons = [
        *counts.status_reasons(runner),
        *_precision_reasons(counts, target_pf, "a calibration with a larger ess" if draws_only else None),
    ]
    described = {
        "pf": (pf, "probability of failure"),
        "pf_low": (low, "lower end of the 95% interval of pf"),
        "pf_high": (high, "upper end of the 95% interval of pf"),
        "beta": (-ndtri(pf), "reliability index"),
    }
    coords = results.coordinates(problem, counts.dims)
    if clash := described.keys() & {*coords, *counts.dims}:
        raise InputError(f'The sweep "{clash.pop()}" has a name that results use for themselves. Rename it.')
    record = results.attributes("reliability", "monte_carlo", seed, problem, runner, reasons)
    record |= {"failure": failure, "limits": json.dumps(state.limits())}
    if target_pf is not None:
        record["target_pf"] = target_pf
    variables = {
        name: (counts.dims, data, {"units": "1", "long_name": text}) for name, (data, text) in described.items()
    }
    return xr.Dataset(variables, coords, record)


class _Counts:
    """`hits` is (replicate, reading, ...): failures with the model's own failed samples read as safe, and as unsafe."""

    def __init__(self, state: LimitState) -> None:
        self.state = state
        self.sizes = np.zeros(0, dtype=int)
        self.hits = np.zeros(0, dtype=int)
        self.dims: tuple[str, ...] = ()
        self.failing = self.failing_extrapolated = 0

    def sample(self, runner: Runner, n: int, seed: int, stage: int) -> None:
        problem = self.state.problem
        sizes = np.array(sampling.replicate_sizes(problem.inputs, n, "random"))
        ends, done = np.cumsum(sizes), 0
        for block in runner.evaluate(problem, sampling.sample_stream(problem.inputs, n, "random", seed, stage), n):
            surely, possibly = self.state.judge(block)
            if not self.hits.size:
                self.dims = tuple(map(str, surely.dims[1:]))
                self.sizes, self.hits = np.zeros_like(sizes), np.zeros((len(sizes), 2, *surely.shape[1:]), dtype=int)
            self.hits[np.searchsorted(ends, done, side="right")] += [surely.values.sum(0), possibly.values.sum(0)]
            done += len(block.samples)
            failing = surely.values.reshape(len(block.samples), -1).any(axis=1)
            self.failing += int(failing.sum())
            outside = block.status.reshape(len(block.samples), -1)[failing] == EXTRAPOLATED
            self.failing_extrapolated += int(outside.any(axis=1).sum())
        self.sizes += sizes

    def interval(self, spanning: bool = True) -> tuple[Array, Array, Array]:
        """pf among the samples that could be judged, and an interval that spans both readings of the others."""
        total, posterior = self.sizes.sum(), self.state.problem.inputs.posterior
        surely, possibly = hits = self.hits.sum(axis=0)
        trials = statistics.effective_trials(self.hits, self.sizes, posterior.effective_size if posterior else total)
        low, high = statistics.binomial_interval(hits / total * trials, trials)
        with np.errstate(invalid="ignore"):
            return surely / (total - (possibly - surely)), low[0], high[1 if spanning else 0]

    def status_reasons(self, runner: Runner) -> list[Reason]:
        surely, possibly = self.hits.sum(axis=0)
        unjudged = possibly - surely
        consequence = "The interval spans both readings of those samples: all safe, and all failures."
        if not unjudged.any():
            consequence = "The condition could still be judged for them."
        return [
            *results.failed_reasons(runner.tally, consequence, grave=bool((unjudged > surely / 2).any())),
            *(
                results.extrapolated_reasons(runner.tally.extrapolated, runner.tally.samples)
                or results.extrapolated_reasons(self.failing_extrapolated, self.failing, " that fail")
            ),
        ]


def _decided(low: Array, high: Array, target: float | None) -> Array:
    return np.zeros(np.shape(low), dtype=bool) if target is None else np.asarray((high < target) | (low > target))


def _precision_reasons(counts: _Counts, target: float | None, remedy: str | None) -> Iterator[Reason]:
    _, low, high = counts.interval(spanning=False)
    failures, total = np.asarray(counts.hits.sum(axis=0)[0]), int(counts.sizes.sum())
    open_ = ~_decided(low, high, target)
    none, few = open_ & (failures == 0), open_ & (failures > 0) & (high > _WIDEST_OK * low)

    def where(mask: Array) -> str:
        return f" at {mask.sum()} of {mask.size} points along {', '.join(counts.dims)}" if mask.ndim else ""

    if none.any():
        yield Reason(
            "caution",
            f"No failure was found in {total:,} samples{where(none)}. That shows only that pf is below the upper bound "
            f"{high[none].max():.2g}, not that it is 0. State the acceptable probability as target_pf, "
            f"or use {remedy or 'a larger n'}.",
        )
    if few.any():
        fewest, spread = int(failures[few].min()), float((high[few] / low[few]).max())
        needed = float(f"{2 * total * (math.log(spread) / math.log(_WIDEST_OK)) ** 2:.1g}")
        needed = max(needed, float(f"{200 * total / fewest:.1g}"))
        yield Reason(
            "caution",
            f"Only {fewest:,} of {total:,} samples failed{where(few)}, so pf is known only to within a factor of "
            f"{spread:.2g}. Quote its interval, or use {remedy or f'n = {needed:,.0f}'}.",
        )
    if target is not None and (near := open_ & ~none & ~few).any():
        yield Reason("caution", f"The interval of pf holds the target{where(near)}, so it is open whether that is met.")
