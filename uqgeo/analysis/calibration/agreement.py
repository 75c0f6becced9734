"""Whether records that share one value of an input agree on it.

Correlated noise can hide a record that does not fit, so the residuals are no test. Each common
input is instead set free in turn, and the best fit is found again, with its own noise. Twice the
gain in log likelihood is about chi-squared, on one degree of freedom less than there are records.

If the greatest gain is suspect, the posterior with that input separate is sampled, which allows for
the noise being unknown. A record stands apart if its distance from the weighted mean of the others
is many of its posterior standard deviations.
"""

from typing import NamedTuple

import numpy as np
import scipy

from uqgeo.analysis.calibration.records import gibbs, optimum
from uqgeo.analysis.calibration.records.blocks import RecordBlocks, is_separable
from uqgeo.analysis.calibration.records.laplace import LaplaceFit
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.judging import Check
from uqgeo.core.model import without_entry
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_SUSPECT = 0.01  # the chance of such a gain, if the records agree
_FALSE_ALARM = 0.002  # the chance that the sampled test doubts an input on which they do
_MIN_SPARE_READINGS = 3  # beyond the unknowns, to tell a difference from noise of unknown size
_ROUGH_ESS = 300
_ROUGH_R_HAT = 1.1
_MAX_SAMPLED_RUNS = 40_000
_MIN_STEPS = 3  # of each search
_NEGLIGIBLE = 1e-4  # of a prior's standard deviation; noise-free records differ by rounding


class _Freed(NamedTuple):
    label: str
    blocks: RecordBlocks
    best: Array
    gain: float


def is_testable(target: Target) -> bool:
    """Whether there are records that share an input."""
    separable = all(is_separable(term.likelihood) for term in target.terms)
    return bool(len(target.records) > 1 and target.layout.common and separable)


def check(target: Target, best: Array, rng: np.random.Generator, runs: float) -> Check:
    """Test the records for agreement.

    Parameters
    ----------
    target : Target
    best : array (unknown,)
        A draw near the mode, in the unpooled layout.
    rng : Generator
    runs : float
        The most runs on each record.

    Returns
    -------
    Check
    """
    blocks = RecordBlocks(target)
    records = len(target.records)
    unknowns = blocks.target.unknowns + records - 1
    infers_noise = any(term.likelihood.scale_free for term in target.terms)
    threshold = f"a chance of at least {_FALSE_ALARM}"
    if infers_noise and target.readings < unknowns + _MIN_SPARE_READINGS:
        return Check([], "too few readings to test", threshold)
    each_search = min(runs, _MAX_SAMPLED_RUNS) / (4 * (1 + 2 * blocks.common))
    if each_search < _MIN_STEPS * (optimum.step_cost(blocks) + 1):
        note = "The records were not tested for agreement, since max_calls left too few runs."
        return Check([Reason("ok", note)], "not tested", threshold)

    shared = optimum.climb(blocks, best[None], near_data=True, runs=each_search - 1).best
    baseline = blocks.log_likelihoods(shared[None]).sum()
    every = [_freed(blocks, label, shared, baseline, each_search) for label in blocks.layout.common]
    freed = max(every, key=lambda one: one.gain)
    chance = scipy.stats.chi2.sf(2 * freed.gain, records - 1)
    if not chance < _SUSPECT:
        return Check([], f"a chance of {chance:.2g} of such differences", threshold)

    scores = _separate_draws(freed, rng, min(0.7 * runs, _MAX_SAMPLED_RUNS))
    degrees = target.readings - unknowns if infers_noise else np.inf
    chance, apart = _standing_apart(scores, degrees)
    value = f"a chance of {max(chance, 1e-99):.2g} of such differences in {freed.label}"
    is_rounding = np.ptp(np.median(scores, axis=0)) < _NEGLIGIBLE
    if chance >= _FALSE_ALARM or is_rounding:
        return Check([], value, threshold)
    return Check([_doubt(freed, scores, apart)], value, threshold)


def _freed(blocks: RecordBlocks, label: str, shared: Array, baseline: float, runs: float) -> _Freed:
    old = blocks.layout
    freed = RecordBlocks(blocks.target.with_layout(old.freed(label)))
    scores = old.priors.scores(shared[None, : blocks.target.unknowns])[0]
    start = np.zeros(freed.target.unknowns)
    for record in old.records:
        for name in (*old.common, *old.own):
            column = freed.layout.column(freed.layout.name(name, record))
            start[column] = scores[old.column(old.name(name, record))]

    rough = optimum.climb(freed, start[None], near_data=False, runs=runs)
    best = optimum.climb(freed, rough.points, near_data=True, runs=runs - 1).best
    return _Freed(label, freed, best, freed.log_likelihoods(best[None]).sum() - baseline)


def _separate_draws(freed: _Freed, rng: np.random.Generator, runs: float) -> Array:
    """Each record's score for the freed input, as (draw, record)."""
    blocks = freed.blocks
    laplace = LaplaceFit(blocks, freed.best)
    place = blocks.layout.own.index(freed.label)
    if runs >= gibbs.MIN_RUNS:
        draws = gibbs.sample(laplace, rng, ess=_ROUGH_ESS, runs=runs, r_hat=_ROUGH_R_HAT)
        return draws.sweeps.states.own[..., place]
    return laplace.own_draws(_ROUGH_ESS, rng)[..., place]


def _standing_apart(scores: Array, degrees: float) -> tuple[float, list[int]]:
    """The chance of such differences, and the records without which the others agree."""
    remaining = list(range(scores.shape[1]))
    chance, furthest = _difference(scores, degrees)
    apart = []
    chance_of_rest = chance
    while chance_of_rest < _FALSE_ALARM:
        apart.append(remaining.pop(furthest))
        if len(remaining) < 2:
            break
        chance_of_rest, furthest = _difference(scores[:, remaining], degrees)
    return chance, apart


def _difference(scores: Array, degrees: float) -> tuple[float, int]:
    """The chance of the furthest record's distance or of the whole scatter, and which that is."""
    count = scores.shape[1]
    weights = 1 / np.maximum(scores.var(axis=0), np.finfo(float).tiny ** 0.5)
    others = weights * (1 - np.eye(count))
    contrasts = scores - scores @ (others / others.sum(axis=1, keepdims=True)).T
    in_std = np.abs(contrasts.mean(axis=0)) / contrasts.std(axis=0)
    # Noise of unknown size gives a contrast the tails of Student's t, so this is its normal score.
    tails = scipy.stats.t.sf(in_std / np.sqrt(1 - 2 / degrees), degrees)
    distances = scipy.stats.norm.isf(np.maximum(tails, np.finfo(float).tiny))

    of_furthest = 2 * count * scipy.stats.norm.sf(distances.max())
    squares = (distances**2 * (1 - weights / weights.sum())).sum()
    of_scatter = scipy.stats.chi2.sf(squares, count - 1)
    return float(min(1, 2 * of_furthest, 2 * of_scatter)), int(in_std.argmax())


def _doubt(freed: _Freed, scores: Array, apart: list[int]) -> Reason:
    records = freed.blocks.layout.records
    label = freed.label
    values = records[0].problem.inputs.uncertain[label].from_normal(np.median(scores, axis=0))
    unit = records[0].problem.model.quantity(label).unit

    def amount(value: float) -> str:
        return f"{value:.3g}" if unit in ("", "1") else f"{value:.3g} {unit}"

    def listed(places: list[int]) -> str:
        return " and ".join(f"{records[one].title} gives {amount(values[one])}" for one in places)

    rest = [place for place in range(len(records)) if place not in apart]
    if len(rest) > 1:
        found = f"{listed(apart)}, against {amount(np.median(values[rest]))} for the others"
    else:
        found = listed([int(values.argmin()), int(values.argmax())])
    return Reason(
        "caution",
        f"The records disagree on {label}: {found}. One value for all misleads, and its interval "
        f'is too narrow. Use per_record = {{ {without_entry(label)} = "pooled" }}, or check those '
        "records.",
    )
