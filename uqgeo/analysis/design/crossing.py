"""The value of a design variable at which the reliability index crosses its target.

Rough analyses with one seed scan the range. The crossing is then bracketed, and closed in on by
false position with some bisection. Near it, one set of weighted samples is frozen and judged at
each trial value (common random numbers), so that beta is a steady function of that value.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uqgeo.analysis import sampling
from uqgeo.analysis.design.effort import rough
from uqgeo.analysis.design.variables import DesignVariable
from uqgeo.analysis.reliability.estimate import Estimate
from uqgeo.analysis.reliability.limit_state import LimitState
from uqgeo.analysis.reliability.options import Options
from uqgeo.analysis.reliability.proposal import ImportanceDensity
from uqgeo.analysis.reliability.solver import Solver
from uqgeo.analysis.reliability.transform import Transform
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Runner

_SCANNED = 5
_CLIMBS = 2

# Differences in beta.
_NEAR = 0.1  # a rough analysis cannot tell on which side of the target it is
_WITHIN_REACH = 0.5  # of the frozen samples
_SETTLED = 5e-4
_MIN_RISE = 0.02  # from which the slope of the curve is taken

_MAX_STEPS = 14
_SHARE_LIMITS = (0.05, 0.95)  # of the bracket, so that each step narrows it
_BISECT_EVERY = 4  # steps, since false position alone can creep from one side

_FROZEN_STREAM = 2**22  # apart from those of the solver
_MAX_FROZEN_VALUES = 2 * 10**7  # bounds the memory
_MAX_UNJUDGED = 0.01  # beside pf; the proposal does not aim at the region where the model fails

BetaAt = Callable[[float], float]


class ValueRange(NamedTuple):
    low: float
    high: float


class DesignValue(NamedTuple):
    value: float  # NaN if none meets the target
    crossed: bool  # the target is met on one side of it, and missed on the other
    reasons: list[Reason]


class CrossingSearch:
    """Searches a range for the value that just meets the target.

    Parameters
    ----------
    state_at : callable
        Gives the limit state for a value of the design variable.
    span : DesignVariable
    runner : Runner
    options : Options
        With a target.
    seed : int
        Every trial uses it.

    Attributes
    ----------
    betas : dict
        The reliability index at each value tried.
    """

    def __init__(
        self,
        state_at: Callable[[float], LimitState],
        span: DesignVariable,
        *,
        runner: Runner,
        options: Options,
        seed: int,
    ) -> None:
        self._state_at = state_at
        self._span = span
        self._runner = runner
        self._seed = seed
        self._target = float(-ndtri(options.target_pf))
        # A trial must give beta precisely, and not only tell on which side of the target it is.
        self._options = replace(options, target_pf=None)
        self._solved: dict[float, tuple[Solver, Estimate]] = {}
        self.betas: dict[float, float] = {}

    @property
    def most_reliable(self) -> float:
        return max(self.betas, key=self.betas.__getitem__)

    def run(self) -> DesignValue:
        name = self._span.name
        self._scan()
        if not self._any_meets_target():
            self._climb()
        if not self._any_meets_target():
            text = (
                f"No value of {name} in the range meets the target. The reliability given is that "
                "of the best value tried. Widen the range, or change something else."
            )
            return DesignValue(np.nan, crossed=False, reasons=[Reason("caution", text)])

        crossings = self._crossings()
        if not crossings:
            text = (
                f"Every value of {name} tried meets the target, so the one given, the least "
                "reliable, is not the most economical. Widen the range."
            )
            least_reliable = min(self.betas, key=self.betas.__getitem__)
            return DesignValue(least_reliable, crossed=False, reasons=[Reason("caution", text)])

        rough_value, bracket = self._close_in(crossings[0], self._rough_beta, _NEAR)
        value = self._polished(rough_value, bracket)
        reasons = []
        if len(crossings) > 1:
            text = (
                f"The reliability crosses the target more than once as {name} grows, and the "
                "lowest crossing is given. See the design curve, and narrow the range to the one "
                "wanted."
            )
            reasons.append(Reason("caution", text))
        return DesignValue(value, crossed=True, reasons=reasons)

    def interval(self, found: DesignValue, check: Estimate) -> ValueRange:
        """The values between which the error of beta leaves the crossing, by the curve's slope."""
        value = found.value
        others = [
            other
            for other in self.betas
            if other != value and _MIN_RISE < abs(self._excess(other)) < np.inf
        ]
        if not (found.crossed and others and 0 < check.low < check.high < 1):
            return ValueRange(np.nan, np.nan)
        nearest = min(others, key=lambda other: abs(other - value))
        value_per_beta = abs((nearest - value) / self._excess(nearest))
        half_width = check.beta_half_width * value_per_beta
        return ValueRange(
            low=max(self._span.low, value - half_width),
            high=min(self._span.high, value + half_width),
        )

    def _excess(self, value: float) -> float:
        """By how much a value that was tried passes the target."""
        return self.betas[value] - self._target

    def _meets_target(self, value: float) -> bool:
        return self._excess(value) >= 0

    def _any_meets_target(self) -> bool:
        return any(map(self._meets_target, self.betas))

    def _crossings(self) -> list[ValueRange]:
        return [
            ValueRange(low, high)
            for low, high in pairwise(sorted(self.betas))
            if self._meets_target(low) != self._meets_target(high)
        ]

    def _between(self, start: float, end: float, share: float) -> float:
        if self._span.is_geometric:
            return start * (end / start) ** share
        return start + share * (end - start)

    def _scan(self) -> None:
        spaced = np.geomspace if self._span.is_geometric else np.linspace
        for value in spaced(self._span.low, self._span.high, _SCANNED).tolist():
            self.betas[value] = self._rough_beta(value)
        self._renew(self._precise_beta, within=_NEAR)

    def _renew(self, beta_at: BetaAt, within: float) -> None:
        """Take beta again at the values tried that are this near the target."""
        for value in self.betas:
            if abs(self._excess(value)) < within:
                self.betas[value] = beta_at(value)

    def _climb(self) -> None:
        """Look between the trials beside the best one, for a peak that the scan stepped over."""
        for _ in range(_CLIMBS):
            values = sorted(self.betas)
            best = max(values, key=self.betas.__getitem__)
            below = [value for value in values if value < best]
            above = [value for value in values if value > best]
            for neighbour in below[-1:] + above[:1]:
                middle = self._between(best, neighbour, 0.5)
                self.betas[middle] = self._rough_beta(middle)

    def _close_in(
        self, bracket: ValueRange, beta_at: BetaAt, tolerance: float
    ) -> tuple[float, ValueRange]:
        """The value and its last bracket. If beta jumps, it is the end that meets the target."""
        for step in range(1, _MAX_STEPS + 1):
            closer = min(bracket, key=lambda end: abs(self._excess(end)))
            if abs(self._excess(closer)) < tolerance:
                return closer, bracket
            share = self._interpolated_share(bracket) if step % _BISECT_EVERY else 0.5
            value = self._between(bracket.low, bracket.high, share)
            low_meets_target = self._meets_target(bracket.low)
            self.betas[value] = beta_at(value)
            if self._meets_target(value) == low_meets_target:
                bracket = bracket._replace(low=value)
            else:
                bracket = bracket._replace(high=value)
        return max(bracket, key=self.betas.__getitem__), bracket

    def _interpolated_share(self, bracket: ValueRange) -> float:
        at_low = self._excess(bracket.low)
        at_high = self._excess(bracket.high)
        if not np.isfinite([at_low, at_high]).all():
            return 0.5
        return float(np.clip(at_low / (at_low - at_high), *_SHARE_LIMITS))

    def _polished(self, value: float, rough_bracket: ValueRange) -> float:
        """Close in again with precise trials, on frozen samples if the method gives a proposal."""
        solver, estimate = self._precise(value)
        beta_at: BetaAt = self._precise_beta
        if estimate.proposal and estimate.unjudged < _MAX_UNJUDGED * estimate.pf:
            beta_at = self._frozen(solver, estimate.proposal, wanted=2 * estimate.samples)

        # These methods make beta jitter with the value, whatever the seed.
        counts_as_needed = estimate.method == "monte_carlo" and not self._options.n
        jitters = counts_as_needed or self._options.by_subsets or self._options.method == "active"
        self._renew(beta_at, within=_NEAR if jitters else _WITHIN_REACH)
        crossings = self._crossings()
        if not crossings:
            return value
        bracket = min(crossings, key=lambda ends: abs(sum(ends) - sum(rough_bracket)))
        tolerance = self._options.target_cov / 4 if jitters else _SETTLED
        value, _ = self._close_in(bracket, beta_at, tolerance)
        return value

    def _frozen(self, solver: Solver, proposal: ImportanceDensity, wanted: int) -> BetaAt:
        """beta at any value, from one set of samples of this proposal."""
        fits_in_memory = _MAX_FROZEN_VALUES // solver.transform.size
        count = min(wanted, fits_in_memory, self._options.budget)
        u = proposal.sample(count, sampling.generator(self._seed, _FROZEN_STREAM))
        weights = proposal.weights(u) / count
        samples = solver.transform(u)

        def beta_at(value: float) -> float:
            state = self._state_at(value)
            self._runner.alike(state.problem, solver.state.problem)
            moved = Transform(state.inputs)(u) if self._span.distribution else samples
            block = self._runner.evaluate_all(state.problem, moved)
            runs = state.runs(block, point=())
            failing = (runs.margin < 0) | runs.unjudged
            pf = min(1, weights[failing].sum())
            return float(-ndtri(pf))

        return beta_at

    def _precise(self, value: float) -> tuple[Solver, Estimate]:
        """Each value is solved once, since with one seed it would give the same again."""
        if value not in self._solved:
            solver = self._solver(self._state_at(value), self._options)
            self._solved[value] = (solver, solver.solve_single())
        return self._solved[value]

    def _precise_beta(self, value: float) -> float:
        _, estimate = self._precise(value)
        return estimate.cautious_beta

    def _rough_beta(self, value: float) -> float:
        state = self._state_at(value)
        options = rough(self._options, len(state.inputs.uncertain))
        return self._solver(state, options).solve_single().cautious_beta

    def _solver(self, state: LimitState, options: Options) -> Solver:
        return Solver(state, self._runner, options, self._seed, with_design_points=False)
