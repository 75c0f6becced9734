"""Markov chain Monte Carlo, run until the chains agree. It serves where `adaptive` does not.

The proposal is fitted during the warm-up (see `ensemble`). It is frozen while draws are kept, so
refitting it discards them.

The run ends when the rank-normalised split R-hat and the bulk and tail effective sample sizes
(Vehtari et al. 2021) are good enough, and the ends of the intervals agree with those of the
independent proposals, which are an importance sample (see `importance`). That sample also gives the
evidence. If R-hat falls too slowly, the posterior is taken as hard and the run starts afresh.

A budget that is too small for an ensemble gets four chains of independent proposals alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from uqgeo.analysis.calibration import search
from uqgeo.analysis.calibration.budget import RunBudget
from uqgeo.analysis.calibration.ensemble import Ensemble, mixture_on, walker_count
from uqgeo.analysis.calibration.importance import EndShare, WeightedPoints
from uqgeo.analysis.calibration.importance import Evidence as Evidence
from uqgeo.analysis.calibration.mixing import MIN_DRAWS, diagnostics
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.moves import MAX_JUMPS, Pace, Stretch, jumped
from uqgeo.analysis.calibration.proposal import AdaptedProposal
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.quantity import Array
from uqgeo.execution.runner import Tally

R_HAT = 1.01
MAX_END_SHARE = 0.04  # of the posterior beyond an end of a 95% interval, less its standard error
_R_HAT_SOUGHT = 1.008  # stopping at the first dip under R_HAT would leave derived outputs above it
_END_SHARE_SOUGHT = 0.034

_WARM_UP = (16, 24)  # draws before the first fit of the mixture, and before the second
_MIN_EFFICIENCY = 0.1  # of the jumps in the warm-up, below which the posterior is hard
_FIRST_LOOK = 120  # draws before convergence is first judged
_FIRST_LOOK_GROWTH = 1.5  # at each fresh start
_MARGIN = 1.15  # on the length that a run is forecast to need
_GROWTH_RANGE = (1.25, 3)  # of a run's length, from one look to the next
_USUAL_ESS = 1000  # a run that must give more is that much dearer to start afresh
_FAR_BETTER = 15.0  # in log density, of a draw over every mode that is known
_NEW_SEARCH_SHARE = 0.25  # of the budget that is left

_POINTS_PER_WALKER = 600  # the least budget on which an ensemble warms up and takes a first look
_FEW_CHAINS = 4
_FEW_COMPONENTS = 4
_SHORT_WARM_UP = 0.2  # of a small budget
_MIN_WARM_UP_PER_PARAMETER = 50  # points; fewer give a worse proposal than Laplace's
_DRAWS_PER_EFFECTIVE = 3  # on a small budget


@dataclass(frozen=True)
class Chains:
    """The kept draws, and how good they are."""

    points: Array  # (chain, draw, parameter), in normal space
    log_density: Array  # (chain, draw)
    r_hat: Array  # of each parameter
    ess: Array
    tally: Tally  # of the proposals behind these draws
    evidence: Evidence
    worst_end: EndShare | None = None  # by importance sampling, if there was any

    @property
    def pooled(self) -> Array:
        """The points (draw, parameter), one chain after another."""
        return self.points.reshape(-1, self.points.shape[-1])

    def has_converged(self, ess: int) -> bool:
        """Whether sampling may stop, with a margin on what the verdict asks."""
        ends_agree = self.worst_end is None or self.worst_end.at_least < _END_SHARE_SOUGHT
        return bool(self.r_hat.max() <= _R_HAT_SOUGHT and self.ess.min() >= ess and ends_agree)


def affords_an_ensemble(budget: RunBudget) -> bool:
    """Whether there are enough runs left for a full search and an ensemble of walkers."""
    return budget.points >= _POINTS_PER_WALKER * walker_count(budget.target)


def sample(
    target: Target,
    modes: list[PosteriorMode],
    rng: np.random.Generator,
    *,
    ess: int,
    max_calls: int,
) -> Chains:
    """Draw from the posterior until the chains agree, or the budget is spent.

    Parameters
    ----------
    target : Target
        The posterior density.
    modes : list of PosteriorMode
        Where the walkers start.
    rng : Generator
        The source of all randomness.
    ess : int
        The effective sample size wanted of every parameter.
    max_calls : int
        The runs that the target's runner may have made, once every draw has been run again.

    Returns
    -------
    Chains
    """
    budget = RunBudget(target, max_calls)
    if not affords_an_ensemble(budget):
        return _few_chains(budget, modes, rng, ess)
    ensemble = _warmed_up(Ensemble(budget, modes, rng))

    first_look = _FIRST_LOOK
    while True:
        # One run under a frozen proposal.
        tally_before = replace(target.runner.tally)
        draws = ensemble.advance(min(first_look, ensemble.affordable_draws()))
        while True:
            chains = judged(target, draws, ensemble.offered, tally_before)
            # R-hat's excess over 1 falls, and the effective size grows, in step with the length.
            excess = (chains.r_hat.max() - 1) / (_R_HAT_SOUGHT - 1)
            shortfall = max(excess, ess / chains.ess.min())
            affordable = ensemble.affordable_draws(kept=draws.length)
            if chains.has_converged(ess) or affordable < MIN_DRAWS:
                return chains

            # The further a run goes, the further out it finds tails that hold a walker, so length
            # alone may never do. Start afresh when that should cost less than the rest of this run.
            fresh_cost = 2 * first_look * max(1, ess / _USUAL_ESS)
            remaining_cost = draws.length * (excess - 1)
            if fresh_cost < min(remaining_cost, affordable):
                break
            growth = np.clip(_MARGIN * shortfall, *_GROWTH_RANGE)
            more = min(int(draws.length * (growth - 1)), affordable)
            draws = Stretch.joined([draws, ensemble.advance(more)])

        best_known = max(mode.log_density for mode in modes)
        if draws.log_density.max() > best_known + _FAR_BETTER and affords_an_ensemble(budget):
            # The walkers have found what the search missed, and some are still left behind.
            best_of_each = draws.points[np.arange(len(draws.points)), draws.log_density.argmax(1)]
            best_first = np.argsort(-draws.log_density.max(axis=1))
            modes = search.modes_from(budget.part(_NEW_SEARCH_SHARE), best_of_each[best_first])
            ensemble = _warmed_up(Ensemble(budget, modes, rng))
        else:
            _start_as_hard(ensemble, draws)
        first_look = int(_FIRST_LOOK_GROWTH * first_look)


def _warmed_up(ensemble: Ensemble) -> Ensemble:
    first, second = _WARM_UP
    ensemble.adapt(_warm_up_draws(ensemble, first))
    draws = _warm_up_draws(ensemble, second)
    if ensemble.offered.efficiency < _MIN_EFFICIENCY or ensemble.misses_an_end(draws):
        _start_as_hard(ensemble, draws)
    else:
        ensemble.adapt(draws)
    return ensemble


def _start_as_hard(ensemble: Ensemble, draws: Stretch) -> None:
    """The walkers need a warm-up to spread along what the scouts have found."""
    ensemble.take_as_hard(draws)
    ensemble.adapt(draws)
    ensemble.adapt(_warm_up_draws(ensemble, max(sum(_WARM_UP), draws.length // 2)))


def _warm_up_draws(ensemble: Ensemble, wanted: int) -> Stretch:
    return ensemble.advance(min(wanted, ensemble.affordable_draws() // 4))


def _few_chains(
    budget: RunBudget, modes: list[PosteriorMode], rng: np.random.Generator, ess: int
) -> Chains:
    """Independence chains that start at the heaviest mode."""
    target = budget.target
    proposal = AdaptedProposal.from_modes(mixture_on(modes))
    count = min(_FEW_CHAINS, budget.points // (2 * MIN_DRAWS) + 1)
    centre = modes[0].centre[None]
    start = Stretch(np.tile(centre, (count, 1, 1)), np.tile(target(centre), (count, 1)))

    warm_up = min(budget.part(_SHORT_WARM_UP).points, _DRAWS_PER_EFFECTIVE * ess)
    if warm_up >= _MIN_WARM_UP_PER_PARAMETER * target.dimension:
        start, _ = jumped(target, proposal, start, Pace(warm_up // count, jumps=1), rng)
        log_density = start.log_density.ravel()
        proposal = proposal.refitted(start.pooled, log_density, rng, components=_FEW_COMPONENTS)

    # A draw costs its jumps, and a run for its outputs.
    points_each = budget.points // count
    length = min(points_each // 2, _DRAWS_PER_EFFECTIVE * ess // count)
    jumps = min(points_each // length - 1, MAX_JUMPS)
    tally_before = replace(target.runner.tally)
    draws, offered = jumped(target, proposal, start, Pace(length, jumps), rng)
    return judged(target, draws, offered, tally_before)


def judged(
    target: Target,
    draws: Stretch,
    offered: WeightedPoints,
    before: Tally,
    witness: WeightedPoints | None = None,
) -> Chains:
    """The draws with their diagnostics. `witness`, or else `offered`, tests the intervals' ends."""
    r_hat, sizes = diagnostics(draws.points)
    return Chains(
        points=draws.points,
        log_density=draws.log_density,
        r_hat=r_hat,
        ess=sizes,
        tally=target.runner.tally.since(before),
        evidence=offered.evidence(target.log_constant),
        worst_end=(witness or offered).worst_end(draws.pooled),
    )
