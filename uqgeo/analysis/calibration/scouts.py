"""Points all along the posterior's ridges and plateaus, found without the walkers.

Walkers seldom enter the thin end of a curved ridge, or a low and wide plateau, and nothing in their
draws shows it. A scout gets there by optimisation. There are two kinds:

- One fits the model to readings and priors that have been shifted at random, which is randomised
  maximum likelihood (Oliver, He and Reynolds 1996). For a linear model that gives draws from the
  posterior. Otherwise it ignores a ridge's width, and so favours the thin ends. The shifts are
  larger than the noise, so that it goes beyond the 95% limits.
- The other holds one input far from the draws and fits the rest: a point of that input's profile.
  Later waves start from the earlier scouts, and trace each profile to its end.

Scouts only shape and test the sampler's proposal. They are never among the draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from uqgeo.analysis.calibration import least_squares
from uqgeo.analysis.calibration.budget import RunBudget
from uqgeo.analysis.calibration.mixture import StudentMixture
from uqgeo.analysis.calibration.moves import Stretch
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.quantity import Array

_SCATTER_RANGE = (1.0, 2.0)  # of the shifts, over the noise
_NEAREST_PIN = 2.0  # from the draws' mean, in their standard deviations
_FURTHEST_PIN = 3.0  # in the prior's
_ONWARDS = 0.5  # how far a wave passes the last one's end, as a share of the way there
_MAX_ITERATIONS = 12
_MAX_PINNED_ITERATIONS = 5  # most of them have no fit to find
_USUAL_ITERATIONS = 4  # no more scouts are sent than can take so many steps
_TOLERANCE = 0.3  # in log density; a scout need only land on the ridge
_LOST = 1e-6  # a scout is dropped if a normal posterior has only this share at a lower density
_BUDGET_SHARE = 0.15  # of what is left
_MAX_WEIGHT = 20  # over the mean weight; a walker that got there would stay so many jumps
_NEGLECTED_WEIGHT = 5
_MAX_NEGLECTED = 64

_NEIGHBOURS = 3
_SHORTEST = 0.2  # of the distance to those
_MIN_NOISE_WIDTH = 0.02


class Party(NamedTuple):
    """How many scouts to send."""

    shifted: int
    pinned: int  # on each side of each input, in each wave
    waves: int  # after the first


TESTING_PARTY = Party(shifted=24, pinned=3, waves=0)  # enough to test a proposal


class Scouts(NamedTuple):
    """Where they ended, in normal space."""

    points: Array
    log_density: Array
    precision: Array  # of the model's inputs, at each

    @classmethod
    def none(cls, target: Target) -> Scouts:
        size = target.unknowns
        return cls(np.empty((0, target.dimension)), np.empty(0), np.empty((0, size, size)))

    def followed_by(self, more: Scouts) -> Scouts:
        return Scouts(*map(np.concatenate, zip(self, more, strict=True)))

    def picked(self, rows: Array) -> Scouts:
        return Scouts(*(values[rows] for values in self))

    def are_neglected(self, log_proposal: Callable[[Array], Array], log_mean_weight: float) -> bool:
        """Whether any lies in a part of the posterior that a proposal hardly reaches."""
        log_weights = self.log_density - log_proposal(self.points)
        return bool((log_weights > log_mean_weight + np.log(_MAX_WEIGHT)).any())

    def neglected_by(
        self,
        log_proposal: Callable[[Array], Array],
        typical_log_weight: float,
        rng: np.random.Generator,
    ) -> Scouts:
        """Those that a proposal serves far worse than its typical point, or some of them."""
        log_weights = self.log_density - log_proposal(self.points)
        neglected = np.flatnonzero(log_weights > typical_log_weight + np.log(_NEGLECTED_WEIGHT))
        return self.picked(rng.permutation(neglected)[:_MAX_NEGLECTED])

    def local_mixture(self, rng: np.random.Generator) -> StudentMixture:
        """The posterior's shape at each, cut short about where the next ones take over."""
        count, dimension = self.points.shape
        size = self.precision.shape[-1]
        inputs = self.points[:, :size]
        distances = scipy.spatial.distance.cdist(inputs, inputs)
        gaps = np.sort(distances, axis=1)[:, min(_NEIGHBOURS, count - 1)]
        # How far a ridge stays straight is unknown, so the lengths vary.
        lengths = np.where(gaps > 0, gaps, 1) * _SHORTEST ** rng.random(count)
        values, vectors = np.linalg.eigh(self.precision)
        widths = 1 / np.sqrt(np.maximum(values, 1) + 1 / lengths[:, None] ** 2)

        noise_widths = np.maximum(self.points.std(axis=0), _MIN_NOISE_WIDTH)
        roots = np.tile(np.eye(dimension) * noise_widths, (count, 1, 1))
        roots[:, :size, :size] = vectors * widths[:, None]
        return StudentMixture(np.full(count, 1 / count), self.points, roots)


def send_from(
    budget: RunBudget, stretch: Stretch, party: Party, rng: np.random.Generator
) -> Scouts:
    """Send scouts from some of the draws.

    Parameters
    ----------
    budget : RunBudget
        They take a share of it. Fewer are sent if that is short.
    stretch : Stretch
        Each scout keeps the likelihoods' parameters of the draw at which it starts.
    party : Party
    rng : Generator
        Picks the draws, the shifts and the pins.

    Returns
    -------
    Scouts
        Those that ended where the posterior's density is not negligible.
    """
    budget = budget.part(_BUDGET_SHARE)
    draws = stretch.pooled
    typical = np.median(stretch.log_density)
    lowest = typical - scipy.stats.chi2.isf(_LOST, budget.target.dimension) / 2
    found = _shifted(budget.part(0.5), draws, party.shifted, rng)
    for wave in range(1 + party.waves):
        known = np.concatenate([draws, found.points[found.log_density > lowest]])
        pins = _pins(budget, draws, known if wave else None, party.pinned, rng)
        found = found.followed_by(_pinned(budget, known, pins))
    return found.picked(found.log_density > lowest)


def _affordable(budget: RunBudget, count: int) -> int:
    cost = 2 + _USUAL_ITERATIONS * least_squares.points_per_step(budget.target.unknowns)
    return min(count, budget.points // cost)


def _shifted(budget: RunBudget, draws: Array, count: int, rng: np.random.Generator) -> Scouts:
    count = _affordable(budget, count)
    starts = draws[rng.integers(len(draws), size=count)]
    scatter = least_squares.RandomShifts(rng.uniform(*_SCATTER_RANGE, count), rng)
    return _arrived(budget, starts, _MAX_ITERATIONS, scatter=scatter)


class _Pins(NamedTuple):
    columns: Array
    values: Array


def _pins(
    budget: RunBudget, draws: Array, known: Array | None, each_side: int, rng: np.random.Generator
) -> _Pins:
    """Out to the ends of the priors, or else evenly to a little beyond the `known` points."""
    size = budget.target.unknowns
    every = rng.permutation(2 * size * each_side)
    chosen = every[: _affordable(budget, len(every))]
    is_upper, columns, strata = np.unravel_index(chosen, (2, size, each_side))
    outwards = (strata + rng.random(len(chosen))) / each_side

    centre = draws.mean(axis=0)[columns]
    nearest = _NEAREST_PIN * draws.std(axis=0)[columns]
    if known is None:
        distances = nearest ** (1 - outwards) * _FURTHEST_PIN**outwards
    else:
        ends = np.where(is_upper, known.max(axis=0)[columns], known.min(axis=0)[columns])
        distances = nearest + outwards * ((1 + _ONWARDS) * np.abs(ends - centre) - nearest)
    return _Pins(columns, centre + np.where(is_upper, distances, -distances))


def _pinned(budget: RunBudget, known: Array, pins: _Pins) -> Scouts:
    """Each starts from the known point that is nearest in its pinned input."""
    starts = known[np.abs(known[:, pins.columns] - pins.values).argmin(axis=0)]
    starts[np.arange(len(starts)), pins.columns] = pins.values
    pinned = pins.columns[:, None] == np.arange(budget.target.unknowns)
    return _arrived(budget, starts, _MAX_PINNED_ITERATIONS, pinned=pinned)


def _arrived(
    budget: RunBudget,
    starts: Array,
    iterations: int,
    *,
    scatter: least_squares.RandomShifts | None = None,
    pinned: Array | None = None,
) -> Scouts:
    if not len(starts):
        return Scouts.none(budget.target)
    ends = least_squares.descend(
        budget.without(len(starts)),
        starts,
        iterations=iterations,
        tolerance=_TOLERANCE,
        scatter=scatter,
        pinned=pinned,
    )
    points = starts.copy()
    points[:, : budget.target.unknowns] = ends.inputs
    return Scouts(points, budget.target(points), ends.precision)
