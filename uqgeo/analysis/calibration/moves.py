"""Moves that do not depend on where a walker is, and the draws that they give.

They are independence Metropolis-Hastings proposals (Tierney 1994). With w = posterior / proposal, a
walker at x jumps to y with the probability min(1, w(y) / w(x)). Those jumps decorrelate the
walkers, and carry them between modes in the right proportion.
"""

from typing import NamedTuple

import numpy as np

from uqgeo.analysis.calibration.importance import WeightedPoints
from uqgeo.analysis.calibration.proposal import AdaptedProposal
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.quantity import Array

MAX_JUMPS = 4  # of each walker, from one kept draw to the next


class Pace(NamedTuple):
    """How much of a step is jumps."""

    draws: int  # that are kept of each walker in a step
    jumps: int  # before each of them


class Stretch(NamedTuple):
    """Successive draws of all the walkers."""

    points: Array  # (chain, draw, parameter)
    log_density: Array  # (chain, draw)

    @classmethod
    def joined(cls, parts: list[Stretch]) -> Stretch:
        points = np.concatenate([part.points for part in parts], axis=1)
        return cls(points, np.concatenate([part.log_density for part in parts], axis=1))

    @property
    def length(self) -> int:
        return self.points.shape[1]

    @property
    def pooled(self) -> Array:
        """The points (draw, parameter), one chain after another."""
        return self.points.reshape(-1, self.points.shape[-1])


def jumped(
    target: Target, proposal: AdaptedProposal, start: Stretch, pace: Pace, rng: np.random.Generator
) -> tuple[Stretch, WeightedPoints]:
    """The draws that follow the last of `start` by jumps alone, and the points that were offered.

    The jumps do not depend on the walkers, so one call of the model serves them all.
    """
    walkers = len(start.points)
    jump_count = pace.draws * pace.jumps
    offered = proposal.sample(jump_count * walkers, rng)
    points = np.concatenate([start.points[:, -1], offered])
    inside = np.isfinite(points).all(axis=1)

    log_density = np.full(len(points), -np.inf)
    log_density[:walkers] = start.log_density[:, -1]
    to_run = walkers + np.flatnonzero(inside[walkers:])
    if to_run.size:
        log_density[to_run] = target(points[to_run])
    log_weights = np.full(len(points), -np.inf)
    log_weights[inside] = log_density[inside] - proposal.log_density(points[inside])

    # Each walker is followed by its row in `points`.
    candidates = np.arange(walkers, len(points)).reshape(jump_count, walkers)
    allowances = rng.standard_exponential(candidates.shape)  # minus the log of a uniform
    path = [np.arange(walkers)]
    for candidate, allowance in zip(candidates, allowances, strict=True):
        jumps = log_weights[candidate] + allowance > log_weights[path[-1]]
        path.append(np.where(jumps, candidate, path[-1]))
    kept = np.transpose(path[pace.jumps :: pace.jumps])
    return Stretch(points[kept], log_density[kept]), WeightedPoints(offered, log_weights[walkers:])
