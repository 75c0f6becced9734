"""One step of the walkers: a move that depends on where they are, and then the jumps of `moves`.

The first is differential evolution (ter Braak 2006), which follows whatever shape the ensemble has.
On a hard posterior it is mostly replaced by a random walk shaped like the proposal's nearest
component. emcee splits the ensemble for it, and accepts or rejects it.
"""

from typing import Any

import emcee
import numpy as np

from uqgeo.analysis.calibration.importance import WeightedPoints
from uqgeo.analysis.calibration.moves import MAX_JUMPS, Pace, Stretch, jumped
from uqgeo.analysis.calibration.proposal import AdaptedProposal
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.quantity import Array

_LOCAL_SHARE = 0.8  # of the first moves, on a hard posterior
_DE_SCATTER = 0.3  # relative, of the length of a differential-evolution move
_MAX_SHORTENING = 30  # half of those moves are shortened up to this much, to follow a curved ridge


class MoveAndJumps(emcee.moves.DEMove):
    """The step, as a move of emcee's.

    Parameters
    ----------
    target : Target
        The posterior density.
    proposal : AdaptedProposal
        It may be replaced between steps, but not while draws are kept.
    rng : Generator
        For all but emcee's own part.

    Attributes
    ----------
    pace : Pace
    walks : bool
        Whether the first move is mostly a random walk.
    drawn : Stretch
        The draws of the last step.
    offered : list of WeightedPoints
        Each step's independence proposals.
    """

    drawn: Stretch

    def __init__(self, target: Target, proposal: AdaptedProposal, rng: np.random.Generator) -> None:
        super().__init__(sigma=_DE_SCATTER)
        self.target = target
        self.proposal = proposal
        self.rng = rng
        self.pace = Pace(draws=1, jumps=MAX_JUMPS)
        self.walks = False
        self.offered: list[WeightedPoints] = []

    def get_proposal(self, walkers: Array, others: list[Array], random: Any) -> tuple[Array, Array]:
        """The first move of half the walkers, and the log of Hastings's ratio."""
        if self.walks and self.rng.random() < _LOCAL_SHARE:
            return self.proposal.walk(walkers, self.rng)
        proposed, log_ratios = super().get_proposal(walkers, others, random)
        exponents = self.rng.uniform(-1, 1, (len(walkers), 1))
        lengths = np.minimum(1, _MAX_SHORTENING**exponents)
        return walkers + (proposed - walkers) * lengths, log_ratios

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        """The whole step. It moves `state` in place, as emcee's moves do."""
        state, accepted = super().propose(model, state)
        start = Stretch(state.coords[:, None], state.log_prob[:, None])
        self.drawn, offered = jumped(self.target, self.proposal, start, self.pace, self.rng)
        self.offered.append(offered)
        state.coords = self.drawn.points[:, -1].copy()
        state.log_prob = self.drawn.log_density[:, -1].copy()
        return state, accepted
