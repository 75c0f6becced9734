"""The modes of the posterior, each with its Laplace approximation.

The prior is screened on a Sobol design. Points that beat their neighbours lie in different basins,
and each starts a Levenberg-Marquardt search (Marquardt 1963). With z the whitened residuals and J
their Jacobian in the model's inputs u, the gradient of the log density and its Gauss-Newton
curvature are

    g = -J'z - u        H = J'J + I

and a step solves (H + damping * largest eigenvalue of H) step = g. All starts and all dampings go
to the model in one call. The likelihoods' parameters are guessed afresh at every step.

A start that stops short of its optimum is in a thin, curved valley, and goes on by `least_squares`.
While few starts agree on the best optimum, or it fits poorly, there may be a better one. So further
rounds follow. Half of their starts are new, and half are the best optimum with some of its inputs
drawn afresh.
"""

import sys
from dataclasses import dataclass

import numpy as np
import scipy

from uqgeo.analysis import sampling
from uqgeo.analysis.calibration import least_squares, screening
from uqgeo.analysis.calibration.budget import RunBudget
from uqgeo.analysis.calibration.modes import PosteriorMode, fits, is_near, laplace, notable
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.quantity import Array

_SCREENED = 1024
_STARTS = 24
_SPREAD_STARTS = 6  # at least so many are not peaks, for a basin that the screening missed
_MAX_NEIGHBOUR_PAIRS = 8  # a peak must beat about two neighbours an input, up to this many inputs

_MAX_ROUNDS = 8
_ENOUGH_HITS = 6  # an equal optimum that as many starts would find is missed once in 400 times
_HITS_PER_OPTIMUM = 3  # where several are equal
_MAX_DOUBTING_ROUNDS = 3  # for that rule, and for a best fit that is poor
_AS_GOOD = 3.0  # in log density, for a start to count as a hit on the best optimum
_ROUGH_BUDGET = 0.5  # the share of what is left that the first climb of a round may take
_TWIN_RANGE = 10.0  # in log density below the best
_MAX_TWINS = 12
_REDRAWN_SHARE = 0.35  # of the best optimum's inputs

_MAX_ITERATIONS = 25
_VALLEY_ITERATIONS = 15  # before the noise is guessed afresh
_VALLEY_ROUNDS = 20
_SHORT_OF_OPTIMUM = 0.1  # the gain in log density that a full step still promises
_DAMPINGS = np.array([0, 1e-5, 1e-3, 1e-2, 1e-1, 1, 1e1, 1e3])
_MAX_STEP = 2.0  # standard deviations of the prior
_DIFFERENCE = 1e-5
_SETTLED = 1e-3  # gain in log density


@dataclass(frozen=True)
class _Optima:
    points: Array
    log_density: Array
    precision: Array  # H at each
    promised: Array  # the gain of a further step, if the model were linear

    @property
    def best_first(self) -> Array:
        return np.argsort(-self.log_density)

    def holds(self, point: Array, above: float) -> bool:
        """Whether one that exceeds this log density is at this point."""
        good = np.flatnonzero(self.log_density > above)
        return any(is_near(self.points[one], point, self.precision[one]) for one in good)

    def distinct(self, above: float = -np.inf) -> list[int]:
        """The best of each group that ended at one place, the best first."""
        kept: list[int] = []
        for index in self.best_first[: np.count_nonzero(self.log_density > above)]:
            point = self.points[index]
            if not any(is_near(self.points[one], point, self.precision[index]) for one in kept):
                kept.append(index)
        return kept

    def followed_by(self, more: _Optima) -> _Optima:
        return _Optima(
            np.concatenate([self.points, more.points]),
            np.concatenate([self.log_density, more.log_density]),
            np.concatenate([self.precision, more.precision]),
            np.concatenate([self.promised, more.promised]),
        )


def find_modes(
    target: Target, rng: np.random.Generator, max_calls: int = sys.maxsize
) -> list[PosteriorMode]:
    """Search the posterior from many starts.

    Parameters
    ----------
    target : Target
        The posterior density.
    rng : Generator
        Scrambles the design on which the prior is screened.
    max_calls : int, optional
        The count of runs at which the search winds up. Its first round may pass that a little.

    Returns
    -------
    list of PosteriorMode
        Those that hold any mass, the heaviest first.
    """
    budget = RunBudget(target, max_calls)
    optima = _optima(budget, _starts(target, rng))
    for done in range(1, _MAX_ROUNDS):
        if budget.points < _least_round(target) or _is_thorough(target, optima, done):
            break
        best = optima.points[optima.best_first[0], : target.unknowns]
        half = _STARTS // 2
        starts = [_starts(target, rng)[:half], _starts(target, rng, around=best)[:half]]
        optima = optima.followed_by(_optima(budget, np.concatenate(starts)))
    return _modes(target, _with_twins(budget, optima))


def _with_twins(budget: RunBudget, optima: _Optima) -> _Optima:
    """With the optima that are the best one with some inputs exchanged, and their own twins."""
    target = budget.target
    lowest = optima.log_density.max() - _TWIN_RANGE
    waiting = [optima.best_first[0]]
    for _ in range(_MAX_TWINS):
        if not (waiting and budget.points):
            break
        inputs = screening.exchanges(target, optima.points[waiting.pop()], _SCREENED)
        if not len(inputs):
            continue
        points, log_density = _evaluated(target, inputs, near_data=True)
        is_twin = log_density > lowest
        is_twin[is_twin] = [not optima.holds(point, above=lowest) for point in points[is_twin]]
        if is_twin.any():
            count = len(optima.points)
            twins = _climb(budget, points[is_twin][:_MAX_TWINS], near_data=True)
            optima = optima.followed_by(twins)
            waiting += [index for index in optima.distinct(above=lowest) if index >= count]
    return optima


def modes_from(budget: RunBudget, starts: Array) -> list[PosteriorMode]:
    """The modes to which these points (start, parameter) lead, the heaviest first."""
    return _modes(budget.target, _optima(budget, starts[:_STARTS]))


def _modes(target: Target, optima: _Optima) -> list[PosteriorMode]:
    modes = []
    for index in optima.distinct()[:_STARTS]:
        point = optima.points[index]
        modes.append(laplace(target, point, optima.precision[index], target.predict(point[None])))
    return notable(modes)


def _is_thorough(target: Target, optima: _Optima, rounds: int) -> bool:
    """Whether a further round is unlikely to find an optimum that is as good as the best."""
    is_hit = optima.log_density > optima.log_density.max() - _AS_GOOD
    hits = np.count_nonzero(is_hit)
    if hits < _ENOUGH_HITS:
        return False
    if rounds >= _MAX_DOUBTING_ROUNDS:
        return True
    if hits < _HITS_PER_OPTIMUM * np.count_nonzero(is_hit[optima.distinct()]):
        return False
    best = optima.points[optima.best_first[:1]]
    return fits(target, best, target.predict(best))


def _least_round(target: Target) -> int:
    """The points that a round of the search runs, however short its budget."""
    one_step = target.unknowns + 1 + len(_DAMPINGS)
    return 2 * _SCREENED + _STARTS * (2 * one_step + 3)


def _optima(budget: RunBudget, starts: Array) -> _Optima:
    # A flexible likelihood can explain a poor curve, so the curves must come near the data first.
    rough = _climb(budget.part(_ROUGH_BUDGET), starts, near_data=False)
    return _along_valleys(budget, _climb(budget, rough.points[rough.best_first], near_data=True))


def _along_valleys(budget: RunBudget, optima: _Optima) -> _Optima:
    """Carry on with the starts that stopped short, and drop those that never get there."""
    target = budget.target
    points = optima.points.copy()
    log_density = optima.log_density.copy()
    precision = optima.precision.copy()
    step_cost = least_squares.points_per_step(target.unknowns)
    unfinished = optima.promised > _SHORT_OF_OPTIMUM
    active = np.flatnonzero(unfinished)
    for rounds_left in reversed(range(_VALLEY_ROUNDS)):
        if not active.size or budget.points < len(active) * (step_cost + 2):
            break
        ends = least_squares.descend(
            budget.without(len(active)),
            points[active],
            iterations=_VALLEY_ITERATIONS,
            tolerance=_SETTLED,
        )
        trials, trial_density = _evaluated(target, ends.inputs, near_data=True)
        gain = trial_density - log_density[active]
        gained = gain > 0
        points[active[gained]] = trials[gained]
        log_density[active[gained]] = trial_density[gained]
        precision[active[gained]] = ends.precision[gained]

        unfinished[active] = gain > _SHORT_OF_OPTIMUM
        can_catch_up = log_density[active] + rounds_left * gain > log_density.max() - _AS_GOOD
        active = active[unfinished[active] & can_catch_up]
    log_density[unfinished & (log_density < log_density.max())] = -np.inf
    return _Optima(points, log_density, precision, optima.promised)


def _evaluated(target: Target, inputs: Array, near_data: bool) -> tuple[Array, Array]:
    """The inputs completed to points with noise that suits them, and their log density."""
    points = []
    densities = []
    for rows in target.batches(len(inputs)):
        predicted = target.predict(inputs[rows])
        completed = target.with_guessed_noise(inputs[rows], predicted, near_data=near_data)
        points.append(completed)
        densities.append(target.log_density(completed, predicted))
    return np.concatenate(points), np.concatenate(densities)


def _starts(target: Target, rng: np.random.Generator, around: Array | None = None) -> Array:
    """The best points of a design. Given `around`, each keeps some of that point's inputs."""
    design = sampling.whole_design(target.unknowns, _SCREENED, "sobol", rng)
    design[::4] *= 2  # some far out, for data that lie in the prior's tail
    design[1::4] = screening.over_decades(target, design[1::4])
    if around is not None:
        redrawn = rng.random(design.shape) < _REDRAWN_SHARE
        redrawn[np.arange(_SCREENED), rng.integers(target.unknowns, size=_SCREENED)] = True
        design = np.where(redrawn, design, around)
    points, log_density = _evaluated(target, design, near_data=False)
    possible = np.isfinite(log_density)
    if not possible.any():
        raise screening.nothing_possible(target, _SCREENED)

    count = 2 + 2 * min(target.unknowns, _MAX_NEIGHBOUR_PAIRS)
    tree = scipy.spatial.KDTree(design)
    _, neighbours = tree.query(design, k=range(2, 2 + count))  # the first is itself
    # Where the model hardly responds, the prior would hide the only sign of a better fit.
    log_likelihood = log_density + (design**2).sum(axis=1) / 2
    is_peak = log_likelihood >= log_likelihood[neighbours].max(axis=1)
    peaks = np.flatnonzero(is_peak & possible)
    highest_first = np.argsort(-log_likelihood[peaks], kind="stable")
    peaks = peaks[highest_first][: _STARTS - _SPREAD_STARTS]
    others = np.setdiff1d(np.flatnonzero(possible), peaks)
    chosen = np.concatenate([peaks, others])[:_STARTS]
    return points[chosen]


def _climb(budget: RunBudget, starts: Array, near_data: bool) -> _Optima:
    """Move all the starts uphill together, each until it has settled."""
    target = budget.target
    size = target.unknowns
    points, log_density = _evaluated(target, starts, near_data)
    precision = np.tile(np.eye(size), (len(points), 1, 1))
    promised = np.zeros(len(points))
    active = np.flatnonzero(np.isfinite(log_density))
    for _ in range(_MAX_ITERATIONS):
        gradient, precision[active] = _derivatives(target, points[active])
        steps = _damped_steps(gradient, precision[active])
        promised[active] = np.einsum("si,si->s", gradient, steps[:, 0]) / 2
        moved = points[active, None, :size] + steps
        trials, trial_density = _evaluated(target, moved.reshape(-1, size), near_data)

        # Each start takes its best damping, if that gains anything.
        best_damping = trial_density.reshape(len(active), -1).argmax(axis=1)
        best = len(_DAMPINGS) * np.arange(len(active)) + best_damping
        gain = trial_density[best] - log_density[active]
        gained = gain > 0
        points[active[gained]] = trials[best[gained]]
        log_density[active[gained]] = trial_density[best[gained]]

        active = active[gain > _SETTLED]
        if not active.size or budget.points < len(active) * (size + 1 + len(_DAMPINGS)):
            break
    return _Optima(points, log_density, precision, promised)


def _damped_steps(gradient: Array, precision: Array) -> Array:
    """Steps (start, damping, input), solved along the eigenvectors of each H."""
    values, vectors = np.linalg.eigh(precision)
    largest = values[:, None, -1:]
    damped = np.maximum(values, 1)[:, None, :] + _DAMPINGS[:, None] * largest
    slopes = np.einsum("sij,si->sj", vectors, gradient)
    steps = np.einsum("sij,sdj->sdi", vectors, slopes[:, None] / damped)
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    return steps / np.maximum(1, lengths / _MAX_STEP)


def _derivatives(target: Target, points: Array) -> tuple[Array, Array]:
    """g and H at each point, by forward differences."""
    size = target.unknowns
    offsets = _DIFFERENCE * np.eye(size + 1, size, k=-1)
    batches = 1 + len(points) * len(offsets) // target.rows_at_once
    gradients = []
    precisions = []
    for batch in np.array_split(points, min(len(points), batches)):
        whitened = target.whitened_around(batch, offsets)
        with np.errstate(all="ignore"):
            differences = (whitened[:, 1:] - whitened[:, :1]) / _DIFFERENCE
        # A neighbour at which the model fails gives no slope.
        jacobian = _clipped(np.nan_to_num(differences, posinf=0, neginf=0))
        residuals = _clipped(np.nan_to_num(whitened[:, 0]))
        gradients.append(-np.einsum("sir,sr->si", jacobian, residuals) - batch[:, :size])
        precisions.append(jacobian @ jacobian.transpose(0, 2, 1) + np.eye(size))
    return np.concatenate(gradients), np.concatenate(precisions)


def _clipped(values: Array) -> Array:
    return np.clip(values, -least_squares.MAX_RESIDUAL, least_squares.MAX_RESIDUAL)
