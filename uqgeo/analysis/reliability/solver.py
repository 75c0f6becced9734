"""One reliability analysis: which method serves each point of the result, and within what budget."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uqgeo.analysis import sampling
from uqgeo.analysis.reliability import active, approximations, checks, importance, subset
from uqgeo.analysis.reliability.counting import Counts, Point
from uqgeo.analysis.reliability.limit_state import LimitState
from uqgeo.analysis.reliability.options import Options
from uqgeo.analysis.reliability.regions import design_points
from uqgeo.analysis.reliability.space import Estimate, Runs, Space
from uqgeo.analysis.reliability.transform import Transform
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.execution.runner import Runner

_PILOT = {"auto": 500, "monte_carlo": 10_000, "importance": 200, "subset": 200, "form": 16, "sorm": 16, "active": 8}
_COMMON = 0.1  # a pf for which counting is as quick as anything
_FEWEST_COUNTED = 4000
_MANY = 100_000
_SAMPLES_FOR_A_BOUND = {"form": 1000, "sorm": 1000, "active": 0}  # these are chosen for slow models
_MOST_SEARCHES = 200
_UNJUDGED_COV = 0.15
_LEAST_BUDGET = 20
_STREAM = 2**20  # beyond the streams of the counted stages


@dataclass
class Solver:
    state: LimitState
    runner: Runner
    options: Options
    seed: int
    with_design_points: bool = True

    def __post_init__(self) -> None:
        self.inputs, self._start = self.state.problem.inputs, self.runner.calls
        self.counts = Counts(self.state, self.runner, self.seed)

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.inputs)

    def solve(self, single: bool = False) -> dict[Point, Estimate]:
        """Counting comes first. It shows the result's axes, and settles what is common."""
        options, counts = self.options, self.counts
        self._count()
        if single and counts.dims:
            raise InputError(
                f"A design needs one probability, but failure gives one for each {', '.join(counts.dims)}. Put it in "
                "any(...), or fix that input."
            )
        counted = counts.estimates()
        settled = {point for point, estimate in counted.items() if self._is_settled(point, estimate)}
        if len(counted) - len(settled) > _MOST_SEARCHES:
            if options.method != "auto":
                raise InputError(
                    f'There are {len(counted):,} probabilities to find, and method="{options.method}" takes '
                    f'{_MOST_SEARCHES}. Use any(...) for one in all, fewer points, or method="monte_carlo".'
                )
            self.options = replace(options, method="monte_carlo")
            self._count()
            return self.solve_by_counting()
        found = {}
        for done, point in enumerate(sorted(counted, key=lambda point: point in settled)):
            waiting = len(counted) - done if point in settled else len(counted) - len(settled) - done
            space = self.space(point, self._left() / waiting if options.max_calls else options.budget)
            rng = sampling.generator(self.seed, _STREAM)  # the same for every point, so that a curve is smooth
            if point not in settled and space.left >= _LEAST_BUDGET:
                found[point] = self._search(space, rng, counted[point])
            elif self._wants_design_points(len(counted)) and 0 < counted[point].pf < 1:
                counted[point].modes = design_points(space, rng)[0]
        blank = [point for point, estimate in found.items() if not estimate.pf > 0]
        more = int(min(_SAMPLES_FOR_A_BOUND.get(options.method, _MANY) - counts.total, self._left()))
        if blank and more > 0 and not self._draws_only:
            counts.sample(more)
        results = self.solve_by_counting({point for point in found if point not in blank})
        for point, estimate in counted.items():
            if point in blank:
                results[point].reasons += checks.found_nothing(found[point], results[point])
            elif point in found:
                results[point] = found[point]
            else:
                results[point].modes = estimate.modes
        return dict(sorted(results.items()))

    def solve_by_counting(self, skipped: set[Point] | None = None) -> dict[Point, Estimate]:
        counts = self.counts
        estimates = {point: one for point, one in counts.estimates().items() if point not in (skipped or ())}
        for point, estimate in estimates.items():
            estimate.reasons += checks.counted(
                estimate, counts.failures[point], counts.total, self.options, self._draws_only
            )
            if unjudged := counts.unjudged[point] / counts.total:
                checks.span_unjudged(estimate, unjudged, float(counts.highest[point]))
        return estimates

    def space(self, point: Point, budget: float) -> Space:
        state, place = self.state.at(dict(zip(self.counts.dims, point, strict=True)))

        def run(u: Array) -> Runs:
            return state.runs(self.runner.evaluate_all(state.problem, self.transform(u)), place)

        self.runner.alike(state.problem, self.state.problem)
        return Space(run, len(self.inputs.uncertain), budget)

    @property
    def _draws_only(self) -> bool:
        return self.inputs.posterior is not None and len(self.inputs.posterior.labels) == len(self.inputs.uncertain)

    def _left(self) -> float:
        return (self.options.max_calls or np.inf) - (self.runner.calls - self._start)

    def _count(self) -> None:
        options, counts, posterior = self.options, self.counts, self.inputs.posterior
        plain, budget = options.method == "monte_carlo", int(options.budget)
        if posterior and (plain or options.method == "auto"):  # a second use of a draw alone would add nothing
            most = posterior.draws[..., 0].size if self._draws_only else options.n or _MANY
            if (more := min(most, options.n or most, budget if plain else budget // 4) - counts.total) > 0:
                counts.sample(more)
            if not (self._draws_only or options.n):
                enough = np.asarray(counts.failures >= (0 if plain else checks.WIDEST_COV**-2))
                counts.refine(enough, options.target_cov, budget if plain else budget // 2)
        elif plain and options.n:
            counts.sample(options.n)
        else:
            counts.sample(max(1, int(min(_PILOT[options.method], self._left() / (1 if plain else 10)))))
            wanted = counts.failures >= (0 if plain else _COMMON * counts.total)
            if options.method == "auto" and wanted.any():
                budget = budget if wanted.all() else budget // 2
                counts.sample(max(1, min(_FEWEST_COUNTED, budget // 2) - counts.total))
            if plain or options.method == "auto":
                counts.refine(np.asarray(wanted), 0.75 * options.target_cov, budget)

    def _is_settled(self, point: Point, estimate: Estimate) -> bool:
        options = self.options
        if options.method == "monte_carlo" or self.counts.unjudged[point] == self.counts.total:
            return True
        if options.method != "auto":
            return False
        if self.inputs.posterior:  # the draws need no fitted density
            return estimate.cov <= checks.WIDEST_COV or options.decides(estimate)
        return estimate.cov <= options.target_cov

    def _wants_design_points(self, points: int) -> bool:
        wanted = self.with_design_points and not self.options.by_subsets
        return wanted and self.options.method == "auto" and points <= _MOST_SEARCHES

    def _search(self, space: Space, rng: np.random.Generator, counted: Estimate) -> Estimate:
        options, method = self.options, self.options.method
        with space.spending(1.0 if method in ("form", "sorm", "active") else 0.9):
            if method in ("form", "sorm"):
                estimate = approximations.estimate(space, rng, method)
            elif method == "active":
                estimate = active.estimate(space, rng, options.target_cov)
            elif options.by_subsets:
                estimate = subset.estimate(space, rng, options.target_cov, options.n)
            else:
                estimate = importance.estimate(space, rng, options.target_cov, check=method == "auto")
        if not estimate.pf > 0:
            return estimate
        estimate.reasons += checks.sampled(estimate, counted, options)
        if posterior := self.inputs.posterior:
            checks.allow_for_posterior(estimate, posterior, self.transform.calibrated, options)
        if len(space.unjudged) and method not in ("form", "sorm", "active"):
            self._allow_for_unjudged(estimate, space, rng)
        return estimate

    def _allow_for_unjudged(self, estimate: Estimate, space: Space, rng: np.random.Generator) -> None:
        """The region in which the model itself fails is a second rare event, and may be the likelier one."""

        def run(u: Array) -> Runs:
            runs = space.run(u)
            return Runs(np.where(runs.unjudged, -1.0, 1.0), *np.zeros((2, len(u)), dtype=bool))

        region = Space(run, space.size, space.left)
        mass = importance.estimate(region, rng, _UNJUDGED_COV, check=False, failing=space.unjudged)
        if mass.pf:
            checks.span_unjudged(estimate, mass.pf, estimate.high + mass.high)
        else:
            estimate.reasons.append(checks.UNWEIGHED)
