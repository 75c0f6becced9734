"""The probability of failure by counting failures among samples, at every point of a sweep or axis at once."""

import numpy as np

from uqgeo.analysis import sampling, statistics
from uqgeo.analysis.reliability.limit_state import LimitState
from uqgeo.analysis.reliability.space import Estimate
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, Array
from uqgeo.execution.runner import Runner

Point = tuple[int, ...]


class Counts:
    """`hits` is (replicate, reading, ...): failures with the model's own failed samples read as safe, and as unsafe."""

    def __init__(self, state: LimitState, runner: Runner, seed: int) -> None:
        self.state, self.runner, self.seed = state, runner, seed
        self.sizes = self.hits = self._extrapolated = np.zeros(0, dtype=int)
        self.dims: tuple[str, ...] = ()
        self._stage = self.failed = 0

    @property
    def total(self) -> int:
        return int(self.sizes.sum())

    @property
    def failures(self) -> Array:
        return np.asarray(self.hits.sum(axis=0)[0])

    @property
    def unjudged(self) -> Array:
        return np.asarray(self.hits.sum(axis=0)[1] - self.failures)

    def sample(self, n: int) -> None:
        problem = self.state.problem
        sizes = np.array(sampling.replicate_sizes(problem.inputs, n, "random"))
        ends, done = np.cumsum(sizes), 0
        stream = sampling.sample_stream(problem.inputs, n, "random", self.seed, self._stage)
        for block in self.runner.evaluate(problem, stream, n):
            surely, possibly = self.state.judge(block)
            if not self.hits.size:
                self.dims, self._extrapolated = tuple(map(str, surely.dims[1:])), np.zeros(surely.shape[1:], dtype=int)
                self.sizes, self.hits = np.zeros_like(sizes), np.zeros((len(sizes), 2, *surely.shape[1:]), dtype=int)
            self.hits[np.searchsorted(ends, done, side="right")] += [surely.values.sum(0), possibly.values.sum(0)]
            done += len(block.samples)
            self.failed += int(np.count_nonzero(block.status == FAILED))
            if (outside := block.status == EXTRAPOLATED).any():
                self._extrapolated += (surely & self.state.on_dims(outside, self.dims)).values.sum(axis=0)
        self.sizes[: len(sizes)] += sizes
        self._stage += 1

    def refine(self, wanted: Array, target_cov: float, budget: int) -> None:
        """Go on until each `wanted` point has that coefficient of variation, or `budget` samples are drawn in all."""
        while wanted.any() and self.total < budget:
            share = max(self.failures[wanted].min(), 0.5) / self.total
            needed = (1 - share) / (share * target_cov**2)
            if needed <= self.total:
                return
            self.sample(
                int(min(np.clip(1.3 * needed - self.total, 0.2 * self.total, 9 * self.total), budget - self.total))
            )

    def estimates(self) -> dict[Point, Estimate]:
        """pf among the samples that could be judged. The interval is that of the sure failures."""
        posterior, total, failures = self.state.problem.inputs.posterior, self.total, self.failures
        trials = statistics.effective_trials(self.hits, self.sizes, posterior.effective_size if posterior else total)
        hits = self.hits.sum(axis=0) / total * trials
        low, high = statistics.binomial_interval(hits, trials)
        self.highest = np.asarray(high[1])  # if every sample that the model failed on were a failure
        with np.errstate(all="ignore"):
            parts = [failures / (total - self.unjudged), low[0], high[0], np.sqrt(1 / hits[0] - 1 / trials[0])]
        outside = self._extrapolated / np.maximum(failures, 1)
        return {
            point: Estimate("monte_carlo", pf, low, high, cov, extrapolated=float(outside[point]))
            for point in np.ndindex(failures.shape)
            for pf, low, high, cov in [[float(part[point]) for part in parts]]
        }
