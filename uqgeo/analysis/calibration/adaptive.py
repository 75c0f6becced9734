"""Adaptive importance sampling, which is tried before any Markov chain.

Each round draws a batch from a proposal q and weighs it by w = posterior / q. The next proposal is
fitted to all the batches so far (Cappé et al. 2008): for each mode, a mixture of Student's t
distributions in a chart that straightens it (see `regression_chart`).

The last proposal is frozen, and only fresh points from it give the result. Each is repeated about
in proportion to its weight, where it stands in the sequence. Those runs of repeats are what R-hat
and the effective sample size see, as in the importance Markov chain of Andral et al. (2024).

Weights show nothing of a place that no proposal reached, so `scouts` look for such places, and the
proposal is extended to them. The ensemble of `sampler` takes over unless all of these hold:

- R-hat and the effective sample size are good enough, on a share of the budget;
- the points of the earlier rounds agree with the ends of the intervals;
- the places that only the scouts found hold next to none of the posterior;
- the model seldom fails.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uqgeo.analysis.calibration import sampler, scouts
from uqgeo.analysis.calibration.budget import RunBudget
from uqgeo.analysis.calibration.convergence import NOTABLE_REJECTIONS
from uqgeo.analysis.calibration.ensemble import mixture_on
from uqgeo.analysis.calibration.importance import WeightedPoints, resampled
from uqgeo.analysis.calibration.mixture import StudentMixture, fit_mixture
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.moves import Stretch
from uqgeo.analysis.calibration.proposal import AdaptedProposal, ChartedMixture
from uqgeo.analysis.calibration.regression_chart import RegressionChart
from uqgeo.analysis.calibration.sampler import Chains
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.quantity import Array

METHOD = "importance"

_BUDGET_SHARE = 0.25  # the rest is kept for the ensemble
_MAX_DIMENSION = 24  # in more, a chart cannot be learnt on that share

# The rounds. Counts of points are for each parameter.
_BATCH = 250
_MIN_BATCH = 1000  # in all
_ENOUGH_LEARNT = 250  # effective points
_GOOD_EFFICIENCY = 0.6  # a further fit would not pay
_MAX_ROUNDS = 12
_USUAL_ROUNDS = 4  # a budget that cannot pay for so many is left to the ensemble
_PATIENCE = 5  # rounds, after which a proposal must have reached this efficiency:
_MIN_EFFICIENCY = 0.05

# The fit of a proposal.
_MIN_EFFECTIVE = 20  # points for each parameter; the weights are flattened until there are so many
_FLATTENING = 0.85  # of their exponent, at each try
_TRAINING_DRAWS = 400  # for each parameter
_TAIL_EMPHASIS = 1 / 6  # on the mean fourth power of a point's standard scores
_MAX_EMPHASISED_SCORE = 4.0
_MIN_MODE_SHARE = 0.002  # of the weight, for a mode to get a chart
_EVEN_SHARE = 0.2  # of the charted proposals goes evenly to the modes
_COMPONENTS = 2
_WIDE_SHARE = 0.25  # for tails that no point has shown yet
_WIDE_WIDTH = 1.5
_FREE_SHARE = 0.1  # of the proposals use no chart, in case it bends the wrong way further out
_LAPLACE_SHARE = 0.3  # of those; it keeps every mode that the search found within reach

# The places that only scouts have found.
_PROBING_SHARE = 0.5  # of the batch that weighs them
_LOCAL_SHARE = 0.1  # of later proposals
_UNSEEN_WEIGHT = 100  # over the mean; a sample is likely to miss a place of greater weight
_OUT_OF_REACH_WEIGHT = 1000  # and further rounds would not learn the shape of such a place
_MAX_NEGLECTED_SHARE = 0.003  # of the posterior; if they hold more, more may lie beyond them

# The frozen proposal.
_CHAINS = 16
_DRAWS_PER_EFFECTIVE = 4
_MIN_DRAWS = 4000  # with shorter chains, R-hat would ask for more than the effective size does
_WEIGHTED_PER_DRAW = 1.0  # effective points, at the first look
_GROWTH = 1.5  # of the sample, from one look to the next
_MAX_LOOKS = 3
_MAX_ATTEMPTS = 3


def sample(
    budget: RunBudget, modes: list[PosteriorMode], rng: np.random.Generator, *, ess: int
) -> Chains | None:
    """Draw from the posterior by importance sampling, if that proves sound.

    Parameters
    ----------
    budget : RunBudget
        Of the target to explore. Most of it is left unspent.
    modes : list of PosteriorMode
        Where the first proposal lies.
    rng : Generator
        The source of all randomness.
    ess : int
        The effective sample size wanted of every parameter.

    Returns
    -------
    Chains or None
        None if any check fails, or if the budget is too small to try.
    """
    target = budget.target
    length = math.ceil(max(_MIN_DRAWS, _DRAWS_PER_EFFECTIVE * ess) / _CHAINS)
    learner = _Learner(budget.part(_BUDGET_SHARE), mixture_on(modes), rng)
    least = _USUAL_ROUNDS * learner.batch + 2 * _CHAINS * length
    if target.dimension > _MAX_DIMENSION or learner.budget.points < least:
        return None
    if not learner.learn():
        return None

    found = scouts.Scouts.none(target)
    needs_scouts = True
    for attempt in range(_MAX_ATTEMPTS):
        if learner.budget.points < learner.batch:
            break
        if attempt or learner.samples[-1].efficiency < _GOOD_EFFICIENCY:
            learner.refit()
        if needs_scouts:
            sent = scouts.send_from(budget, learner.rough_draws(), scouts.TESTING_PARTY, rng)
            found = found.followed_by(sent)
        neglected = learner.reach(found)
        if neglected.out_of_reach > _MAX_NEGLECTED_SHARE:
            break  # a long ridge or a plateau, which the ensemble traces to its end
        needs_scouts = neglected.unseen > _MAX_NEGLECTED_SHARE
        if not needs_scouts and (chains := _frozen_run(learner, length, ess)):
            # These proposals are wider than the ensemble's, so more failures need not be a doubt.
            often_fails = chains.tally.failed > NOTABLE_REJECTIONS * chains.tally.samples
            return None if often_fails else chains
    return None


class _Neglected(NamedTuple):
    """The shares of the posterior at which a proposal's weights are too great."""

    unseen: float
    out_of_reach: float


class _Learner:
    """A proposal, and the weighted points of all those before it."""

    def __init__(self, budget: RunBudget, laplace: StudentMixture, rng: np.random.Generator):
        self.budget = budget
        self.rng = rng
        self.batch = max(_MIN_BATCH, _BATCH * budget.target.dimension)
        self.proposal = AdaptedProposal.from_modes(laplace)
        self.samples: list[WeightedPoints] = []

    @property
    def efficiency(self) -> float:
        """That which the next proposal should reach."""
        return max(_MIN_EFFICIENCY, *(one.truncated().efficiency for one in self.samples))

    def offer(self, proposal: AdaptedProposal, count: int) -> tuple[WeightedPoints, Array]:
        """Fresh points with their weights, and the posterior's log density at each."""
        points = proposal.sample(count, self.rng)
        log_density = self.budget.target(points)
        log_weights = log_density - proposal.log_density(points)
        return WeightedPoints(points, log_weights), log_density

    def learn(self) -> bool:
        """Go on until there are enough points for a good proposal. False if that is hopeless."""
        enough = _ENOUGH_LEARNT * self.budget.target.dimension
        for done in range(1, _MAX_ROUNDS + 1):
            offered, self._log_density = self.offer(self.proposal, self.batch)
            if not offered.efficiency:
                return False
            self._last_round = offered
            self.samples.append(offered)
            efficiencies = [one.truncated().efficiency for one in self.samples]
            if offered.efficiency >= _GOOD_EFFICIENCY or sum(efficiencies) * self.batch > enough:
                return True
            is_hopeless = done >= _PATIENCE and max(efficiencies) < _MIN_EFFICIENCY
            if is_hopeless or self.budget.points < self.batch:
                return False
            self.refit()
        return False

    def refit(self) -> None:
        pooled = WeightedPoints.pooled([one.truncated() for one in self.samples])
        self.proposal = _fitted(self.budget.target, self.proposal.laplace, pooled, self.rng)

    def rough_draws(self) -> Stretch:
        """From the last round of `learn`, as one chain."""
        rows = resampled(self._last_round.truncated().weights, self.batch, self.rng)[None]
        return Stretch(self._last_round.points[rows], self._log_density[rows])

    def reach(self, found: scouts.Scouts) -> _Neglected:
        """Extend the proposal to the scouts that it neglects, and weigh what it had missed."""
        own = self.proposal
        log_mean_weight = self._last_round.evidence().log
        neglected = found.neglected_by(own.log_density, log_mean_weight, self.rng)
        if not len(neglected.points):
            return _Neglected(0, 0)
        local = neglected.local_mixture(self.rng)
        self.proposal = own.reaching(local, _LOCAL_SHARE)

        offered, log_density = self.offer(own.reaching(local, _PROBING_SHARE), self.batch)
        if not offered.efficiency:
            return _Neglected(1, 1)
        self.samples.append(offered)
        excess = log_density - own.log_density(offered.points) - log_mean_weight
        return _Neglected(
            unseen=float(offered.weights @ (excess > np.log(_UNSEEN_WEIGHT))),
            out_of_reach=float(offered.weights @ (excess > np.log(_OUT_OF_REACH_WEIGHT))),
        )


def _frozen_run(learner: _Learner, length: int, ess: int) -> Chains | None:
    """Chains of this length that have converged. Otherwise the learner keeps the points."""
    target = learner.budget.target
    earlier = WeightedPoints.pooled(learner.samples)
    wanted = int(_WEIGHTED_PER_DRAW * _CHAINS * length / learner.efficiency)

    tally_before = replace(target.runner.tally)
    offered = WeightedPoints(np.empty((0, target.dimension)), np.empty(0))
    log_density = np.empty(0)
    for _ in range(_MAX_LOOKS):
        count = wanted - len(log_density)
        if count > learner.budget.points:
            break
        more, more_density = learner.offer(learner.proposal, count)
        offered = WeightedPoints.joined([offered, more])
        log_density = np.concatenate([log_density, more_density])
        if not offered.efficiency:
            return None

        rows = resampled(offered.weights, _CHAINS * length, learner.rng).reshape(_CHAINS, length)
        draws = Stretch(offered.points[rows], log_density[rows])
        chains = sampler.judged(target, draws, offered, tally_before, witness=earlier)
        if chains.has_converged(ess):
            return chains
        if chains.ess.min() * _GROWTH**2 < ess:  # a better proposal is the shorter way
            break
        wanted = int(_GROWTH * wanted)
    if len(log_density):
        learner.samples.append(offered)
    return None


def _fitted(
    target: Target, laplace: StudentMixture, pooled: WeightedPoints, rng: np.random.Generator
) -> AdaptedProposal:
    """A proposal that follows these points."""
    weights = pooled.weights
    least = _MIN_EFFECTIVE * target.dimension
    count = _TRAINING_DRAWS * target.dimension
    nearest_mode = laplace.memberships(pooled.points).argmax(axis=0)
    charted = []
    masses = []
    for mode in range(len(laplace.weights)):
        is_own = (nearest_mode == mode) & (weights > 0)
        mass = weights[is_own].sum()
        if mass > _MIN_MODE_SHARE and np.count_nonzero(is_own) > 2 * least:
            points = pooled.points[is_own]
            emphasised = _with_heavier_tails(points, _flattened(weights[is_own], least))
            charted.append(_charted(target, points, resampled(emphasised, count, rng), rng))
            masses.append(mass)
    if not charted:
        return AdaptedProposal.from_modes(laplace)

    draws = pooled.points[resampled(_flattened(weights, least), count, rng)]
    free = _with_wide_copy(fit_mixture(draws, len(charted), rng)).blended(laplace, _LAPLACE_SHARE)
    shares = (1 - _EVEN_SHARE) * np.array(masses) / sum(masses) + _EVEN_SHARE / len(masses)
    all_shares = (_FREE_SHARE, *(1 - _FREE_SHARE) * shares)
    return AdaptedProposal(laplace, free, tuple(charted), all_shares)


def _charted(
    target: Target, points: Array, drawn: Array, rng: np.random.Generator
) -> ChartedMixture:
    """Fitted to the rows that were drawn."""
    rows, repeats = np.unique(drawn, return_counts=True)
    chart = RegressionChart(points[rows], repeats / len(drawn), target.bounded, target.unknowns)
    straight = np.repeat(chart.forward(points[rows]).coordinates, repeats, axis=0)
    return ChartedMixture(chart, _with_wide_copy(fit_mixture(straight, _COMPONENTS, rng)))


def _with_wide_copy(mixture: StudentMixture) -> StudentMixture:
    return mixture.blended(mixture.widened(_WIDE_WIDTH), _WIDE_SHARE)


def _flattened(weights: Array, least: int) -> Array:
    """A power of the weights with so many effective points: part of the way to the posterior."""
    weights = weights / weights.sum()
    reachable = min(least, np.count_nonzero(weights) / 2)
    while 1 / (weights @ weights) < reachable:
        weights = weights**_FLATTENING
        weights /= weights.sum()
    return weights


def _with_heavier_tails(points: Array, weights: Array) -> Array:
    """A proposal loses little where it is too wide, and much where it is too narrow."""
    squares = (points - weights @ points) ** 2
    scores = np.minimum(squares / (weights @ squares), _MAX_EMPHASISED_SCORE**2)
    emphasised = weights * (1 + _TAIL_EMPHASIS * (scores**2).mean(axis=1))
    return emphasised / emphasised.sum()
