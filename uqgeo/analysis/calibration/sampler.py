"""Markov chain Monte Carlo with emcee, run until the chains agree.

Each step is a differential-evolution move, which follows whatever shape the ensemble has, and then a few independent
proposals from a mixture fitted during warm-up. Those decorrelate the walkers, and carry them between modes in the right
proportion. The mixture is frozen while draws are kept: refitting it discards them.

A posterior that needs such a refit is taken as hard. Most differential-evolution moves then give way to steps that
follow its local shape, and a second mixture is fitted for the ends of bounded priors. Both would slow an easy one.
"""

from dataclasses import dataclass, replace
from typing import Any

import emcee
import numpy as np
from arviz_stats.base import array_stats
from scipy.special import softmax

from uqgeo.analysis.calibration.mixture import Mixture, square_root
from uqgeo.analysis.calibration.proposal import Proposal
from uqgeo.analysis.calibration.search import Mode
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.execution.runner import Tally

R_HAT = 1.01
_R_HAT_SOUGHT = 1.008  # stopping at the first dip under R_HAT would leave derived outputs above it
_JUMPS = 4
_LOCAL_SHARE = 0.8
_WARM_UP = (15, 30)  # steps before the first fit of the mixture, and before the second
_FIRST_LOOK = 120
_FEWEST_STEPS = 8
_USUAL_ESS = 1000  # a run that must give more is that much dearer to start afresh
_FEWEST_COMPONENTS, _MOST_COMPONENTS = 6, 32


@dataclass
class Chains:
    points: Array  # (chain, draw, parameter), in normal space
    log_density: Array
    r_hat: Array
    ess: Array
    tally: Tally  # of the proposals behind these draws
    log_weights: Array  # the density over the proposal's, at each independent proposal


class _Move(emcee.moves.DEMove):
    """DEMove, then independence proposals. Those do not depend on the walkers, so one model call serves them all."""

    def __init__(self, target: Target, proposal: Proposal, rng: np.random.Generator) -> None:
        super().__init__(sigma=0.3)
        self.target, self.proposal, self.rng = target, proposal, rng
        self.log_weights: list[Array] = []

    def get_proposal(self, walkers: Array, others: list[Array], random: Any) -> tuple[Array, Array]:
        """A local step, or DEMove's. Half of those are shortened up to thirtyfold, to move along a curved ridge."""
        if self.proposal.hard and self.rng.random() < _LOCAL_SHARE:
            return self.proposal.walk(walkers, self.rng)
        proposed, factors = super().get_proposal(walkers, others, random)
        return walkers + (proposed - walkers) * np.minimum(1, 30 ** self.rng.uniform(-1, 1, (len(walkers), 1))), factors

    def propose(self, model: Any, state: Any) -> tuple[Any, Array]:
        state, accepted = super().propose(model, state)
        walkers = len(state.coords)
        points = np.concatenate([state.coords, self.proposal.sample(_JUMPS * walkers, self.rng)])
        inside = np.isfinite(points).all(axis=1)
        density, weight = np.full((2, len(points)), -np.inf)
        density[inside] = np.concatenate([state.log_prob, self.target(points[inside][walkers:])])
        weight[inside] = density[inside] - self.proposal.log_density(points[inside])
        self.log_weights.append(weight[walkers:])
        at = np.arange(walkers)
        for offered in np.arange(walkers, len(points)).reshape(_JUMPS, walkers):
            at = np.where(weight[offered] + self.rng.standard_exponential(walkers) > weight[at], offered, at)
        state.coords, state.log_prob = points[at], density[at]
        return state, accepted | (at >= walkers)


def sample(target: Target, modes: list[Mode], ess: int, max_calls: int, rng: np.random.Generator) -> Chains:
    runner, walkers = target.runner, 16 * max(2, -(-target.dimension // 4))
    masses = softmax([mode.log_mass for mode in modes])
    roots = square_root(np.array([mode.covariance for mode in modes]))
    laplace = Mixture(0.7 * masses + 0.3 / len(modes), np.array([mode.centre for mode in modes]), roots)
    move = _Move(target, Proposal(laplace, target.bounded), rng)
    sampler = emcee.EnsembleSampler(walkers, target.dimension, target, moves=move, vectorize=True)
    state = _first_state(target, laplace, walkers, rng)
    calls_per_step = walkers * (2 + _JUMPS) * len(target.records)  # a kept draw is run once more, for its outputs

    draws = np.empty((walkers, 0, target.dimension + 1))

    def affordable() -> int:
        return (max_calls - runner.calls - walkers * len(target.records) * draws.shape[1]) // calls_per_step

    def advance(steps: int) -> Array:
        """(chain, draw, parameter), with the log density as one more parameter."""
        nonlocal state
        kept = []
        for state in sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True):  # noqa: B020
            kept.append(np.column_stack([state.coords, state.log_prob]))
        return np.stack(kept, axis=1)

    def adapt(draws: Array, components: int) -> None:
        points = draws[:, draws.shape[1] // 4 :].reshape(-1, target.dimension + 1)
        move.proposal.refit(points[:, :-1], points[:, -1], components, walkers, rng)

    components = _FEWEST_COMPONENTS
    for steps in _WARM_UP:
        adapt(advance(min(steps, max(2, affordable() // 4))), components)
    steps = first_look = _FIRST_LOOK
    while True:
        if not draws.size:
            before, move.log_weights = replace(runner.tally), []
        draws = np.concatenate([draws, advance(max(_FEWEST_STEPS, min(steps, affordable())))], axis=1)
        r_hat, size = diagnostics(draws[..., :-1])
        if (r_hat.max() < _R_HAT_SOUGHT and size.min() >= ess) or affordable() < _FEWEST_STEPS:
            weights = np.concatenate(move.log_weights)
            return Chains(draws[..., :-1], draws[..., -1], r_hat, size, runner.tally.since(before), weights)
        # R-hat's excess over 1 falls, and the effective size grows, in proportion to the length of the run.
        length, excess = draws.shape[1], (r_hat.max() - 1) / (_R_HAT_SOUGHT - 1)
        steps = int(length * (np.clip(1.15 * max(excess, ess / size.min()), 1.25, 3) - 1))
        # The further a run goes, the further out it finds tails that hold a walker, so length alone may never do.
        # Start afresh with a better mixture when that should cost less than the rest of this run.
        if 2 * first_look * max(1, ess / _USUAL_ESS) < min(length * (excess - 1), affordable()):
            steps = first_look = int(1.5 * first_look)
            move.proposal.hard, components = True, min(2 * components, _MOST_COMPONENTS)
            adapt(draws, components)
            draws = draws[:, :0]


def diagnostics(points: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat, and the smaller of the bulk and tail effective sizes (Vehtari et al. 2021)."""
    series = np.moveaxis(points, -1, 0)
    with np.errstate(all="ignore"):
        bulk, tail = array_stats.ess(series), array_stats.ess(series, method="tail", prob=(0.05, 0.95))
        r_hat = array_stats.rhat(series)
    return np.nan_to_num(r_hat, nan=99.0, posinf=99.0), np.nan_to_num(np.minimum(bulk, tail), nan=1.0)


def _first_state(target: Target, mixture: Mixture, walkers: int, rng: np.random.Generator) -> emcee.State:
    """Walkers picked from the Laplace fit by their importance weights, so that none starts where the density is low."""
    for shrink in (1, 1e-1, 1e-3, 1e-6):
        proposal = mixture.widened(shrink)
        points = proposal.sample(16 * walkers, rng)
        density = target(points)
        best = np.argsort(-(density - proposal.log_density(points) + rng.gumbel(size=len(points))))[:walkers]
        if np.isfinite(density[best]).all():
            # emcee silently ignores any seed but a state tuple of the legacy generator.
            legacy = np.random.RandomState(rng.integers(2**32)).get_state()
            return emcee.State(points[best], log_prob=density[best], random_state=legacy)
    raise InputError("The model fails all around its best fit, so the posterior cannot be sampled. Check the priors.")
