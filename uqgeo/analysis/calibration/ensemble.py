"""The walkers, and the proposal that learns from them.

emcee (Foreman-Mackey et al. 2013) runs the ensemble, but the moves are not its usual ones: most
proposals come from a mixture (see `moves`). The better that mixture, the fewer runs a draw takes.
A posterior that is taken as hard also gets local steps, scouts, and charts that straighten its
ridges. All three would slow an easy one.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from uqgeo.analysis.calibration import scouts
from uqgeo.analysis.calibration.budget import RunBudget
from uqgeo.analysis.calibration.importance import WeightedPoints
from uqgeo.analysis.calibration.mixture import StudentMixture, square_root
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.moves import MAX_JUMPS, Pace, Stretch
from uqgeo.analysis.calibration.proposal import AdaptedProposal
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

if TYPE_CHECKING:
    import emcee

_WALKER_GROUP = 16  # walkers come in multiples of this, about four for each parameter
_EVEN_SHARE = 0.3  # of the first proposal goes evenly to the modes, whose masses are rough
_CANDIDATES_PER_WALKER = 16
_SHRINKAGES = (1, 1e-1, 1e-3, 1e-6)  # of the first proposal, while the model fails around a mode

_MIN_COMPONENTS = 6
_MAX_COMPONENTS = 24
# By the least efficiency of the jumps as an importance sample. Each pace leaves successive draws a
# correlation of about 0.1.
_PACES = {
    0.7: Pace(draws=8, jumps=2),
    0.4: Pace(draws=8, jumps=3),
    0.2: Pace(draws=4, jumps=MAX_JUMPS),
    0.0: Pace(draws=1, jumps=MAX_JUMPS),
}

_SCOUTS = scouts.Party(shifted=192, pinned=10, waves=2)  # shape the proposal, at each fresh start


def walker_count(target: Target) -> int:
    """The size of the ensemble."""
    return _WALKER_GROUP * max(2, int(np.ceil(target.dimension / 4)))


def mixture_on(modes: list[PosteriorMode]) -> StudentMixture:
    """The Laplace approximations of the modes, with heavy tails."""
    masses = softmax([mode.log_mass for mode in modes])
    weights = (1 - _EVEN_SHARE) * masses + _EVEN_SHARE / len(modes)
    centres = np.array([mode.centre for mode in modes])
    covariances = np.array([mode.covariance for mode in modes])
    return StudentMixture(weights, centres, square_root(covariances))


class Ensemble:
    """The walkers and their move.

    Parameters
    ----------
    budget : RunBudget
        Of the target to explore.
    modes : list of PosteriorMode
        Where the walkers start.
    rng : Generator
        The source of all randomness.
    """

    def __init__(
        self, budget: RunBudget, modes: list[PosteriorMode], rng: np.random.Generator
    ) -> None:
        import emcee  # which loads scipy.stats, and a command that only checks needs neither

        from uqgeo.analysis.calibration.ensemble_step import MoveAndJumps

        target = budget.target
        self._target = target
        self._budget = budget
        self._rng = rng
        self._walkers = walker_count(target)
        self._components = _MIN_COMPONENTS
        self._scouts = scouts.Scouts.none(target)

        laplace = mixture_on(modes)
        self._move = MoveAndJumps(target, AdaptedProposal.from_modes(laplace), rng)
        self._sampler = emcee.EnsembleSampler(
            self._walkers, target.dimension, target, moves=self._move, vectorize=True
        )
        self._state, candidates = _first_state(target, laplace, self._walkers, rng)
        self._pace = _pace_for(candidates)

    @property
    def is_hard(self) -> bool:
        return self._move.walks

    @property
    def offered(self) -> WeightedPoints:
        """The jumps that have been proposed since the proposal last changed."""
        return WeightedPoints.joined(self._move.offered)

    def affordable_draws(self, kept: int = 0) -> int:
        """How many more of each walker the budget allows, if every draw is run again at the end."""
        points_each = self._budget.points // self._walkers - kept
        return points_each // (1 + self._pace.jumps + 1)

    def advance(self, draws: int) -> Stretch:
        """So many more draws of each walker."""
        states = self._sampler.sample(
            self._state, iterations=None, store=False, skip_initial_state_check=True
        )
        parts = []
        for done in range(0, draws, self._pace.draws):
            self._move.pace = self._pace._replace(draws=min(self._pace.draws, draws - done))
            self._state = next(states)
            parts.append(self._move.drawn)
        return Stretch.joined(parts)

    def adapt(self, draws: Stretch) -> None:
        """Refit the proposal to the draws, less their first quarter."""
        start = draws.length // 4
        points = draws.points[:, start:].reshape(-1, self._target.dimension)
        log_density = draws.log_density[:, start:].ravel()
        proposal = self._move.proposal.refitted(
            points, log_density, self._rng, components=self._components
        )
        if self.is_hard:
            proposal = proposal.with_charts(
                points,
                log_density,
                self._rng,
                scouts=self._scouts.points,
                bounded=self._target.bounded,
                components=self._components,
            )
            proposal = self._reaching_scouts(proposal, points, log_density)
        self._pace = _pace_for(self.offered)
        self._move.proposal = proposal
        self._move.offered.clear()

    def _reaching_scouts(
        self, proposal: AdaptedProposal, points: Array, log_density: Array
    ) -> AdaptedProposal:
        """With a component on each scout that it serves far worse than these draws."""
        typical = float(np.median(log_density - proposal.log_density(points)))
        neglected = self._scouts.neglected_by(proposal.log_density, typical, self._rng)
        if not len(neglected.points):
            return proposal
        return proposal.reaching(neglected.local_mixture(self._rng))

    def misses_an_end(self, draws: Stretch) -> bool:
        """Whether a few scouts find a part of the posterior that the proposal hardly reaches."""
        found = self._send_scouts(draws, scouts.TESTING_PARTY)
        return found.are_neglected(self._move.proposal.log_density, self.offered.evidence().log)

    def take_as_hard(self, draws: Stretch) -> None:
        """Send scouts from these draws, and give later proposals charts and more components."""
        if self.is_hard:
            self._components = min(2 * self._components, _MAX_COMPONENTS)
        self._move.walks = True
        self._send_scouts(draws, _SCOUTS)

    def _send_scouts(self, draws: Stretch, party: scouts.Party) -> scouts.Scouts:
        found = scouts.send_from(self._budget, draws, party, self._rng)
        self._scouts = self._scouts.followed_by(found)
        return found


def _pace_for(offered: WeightedPoints) -> Pace:
    efficiency = offered.efficiency
    return next(pace for least, pace in _PACES.items() if efficiency >= least)


def _first_state(
    target: Target, laplace: StudentMixture, walkers: int, rng: np.random.Generator
) -> tuple[emcee.State, WeightedPoints]:
    """Walkers picked by their importance weights, so that none starts where the density is low."""
    import emcee

    for shrinkage in _SHRINKAGES:
        proposal = laplace.widened(shrinkage)
        points = proposal.sample(_CANDIDATES_PER_WALKER * walkers, rng)
        log_density = target(points)
        log_weights = log_density - proposal.log_density(points)
        # The largest after Gumbel noise are a weighted sample without replacement.
        keys = log_weights + rng.gumbel(size=len(points))
        picked = np.argsort(-keys)[:walkers]
        if np.isfinite(log_density[picked]).all():
            # emcee silently ignores any seed but a state tuple of the legacy generator.
            legacy = np.random.RandomState(rng.integers(2**32)).get_state()
            state = emcee.State(points[picked], log_prob=log_density[picked], random_state=legacy)
            return state, WeightedPoints(points, log_weights)
    raise InputError(
        "The model fails all around its best fit, so the posterior cannot be sampled. "
        "Check the priors."
    )
