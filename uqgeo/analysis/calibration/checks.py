"""The reasons to doubt a calibration. Each likelihood judges the fit to its own output.

A posterior is compared with its prior in normal scores, where the prior is N(0, 1).
"""

from collections.abc import Iterator

import numpy as np
import scipy
from scipy.special import ndtr

from uqgeo.analysis import statistics
from uqgeo.analysis.calibration import convergence
from uqgeo.analysis.calibration.likelihoods import Likelihood, NoiseValues
from uqgeo.analysis.calibration.likelihoods._misfit import POOR_FIT, root_mean_square
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.predictions import Predictions
from uqgeo.analysis.calibration.sampler import Chains
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.judging import Check, doubts_check
from uqgeo.core.distributions import Distribution
from uqgeo.core.quantity import Array
from uqgeo.core.stored.calibration import SPREAD
from uqgeo.core.verdict import Reason

_PRIOR_WIDTH = 3.92  # of its 95% range
_UNDETERMINED = 0.8  # width of the posterior over the prior's
_AT_BOUND = 0.03  # gap from the 95% interval to a bound, over its width: 2 standard deviations off
_OFF_CENTRE = 0.5  # a posterior whose median is nearer the prior's leans on neither bound
_FAR_IN_TAIL = 3.1  # one in a thousand of the prior lies beyond

_UNLIKELY_SCATTER = 0.001  # the chance of the records' scatter, or of their spread under its prior
_UNDERSTATED_NOISE = 1.4  # a 95% interval that is too narrow by this factor holds only 84%
_MIN_POOLED_RECORDS = 3  # to learn a spread

_WIDE_GAP = 0.15  # of the range of the draws


def misfit(target: Target, predictions: Predictions) -> Check:
    """Whether the model fits each observed output."""
    reasons: list[Reason] = []
    shares = []
    for term in target.terms:
        likelihood = term.likelihood
        predicted = predictions.at_readings(term)
        reasons += likelihood.misfit(predicted, predictions.noise[term.output])
        reasons += _not_outcomes(likelihood)
        reasons += _uneven_noise(likelihood, predicted, predictions.noise[term.output])
        readings = likelihood.readings
        exact = readings.values[readings.sides == 0]
        if likelihood.has_scatter and exact.size and exact.std():
            typical = (readings.values - np.median(predicted, axis=0))[readings.sides == 0]
            shares.append(root_mean_square(typical) / exact.std())
    reasons += _mostly_impossible(target)
    if not shares:
        return doubts_check(reasons)
    value = f"residuals {100 * max(shares):.2g}% of the spread of the readings"
    return Check(reasons, value, f"no pattern above {POOR_FIT:.0%}, and within any stated noise")


def _not_outcomes(likelihood: Likelihood) -> Iterator[Reason]:
    readings = likelihood.readings
    if likelihood.has_scatter and set(readings.values) == {0, 1}:
        yield Reason(
            "caution",
            f"Every reading of {readings.output} is 0 or 1, and they were fitted as numbers. If "
            "they mean no and yes, give them as bool: .astype(bool), or yes and no in a file.",
        )


def _uneven_noise(likelihood: Likelihood, predicted: Array, noise: NoiseValues) -> Iterator[Reason]:
    """The records share one level of noise, which must not be far too low for one of them."""
    readings = likelihood.readings
    if len(readings.series) < 2 or not likelihood.symptom or likelihood.degrees:
        return
    exact = readings.sides == 0
    squares = exact * np.mean(likelihood.whitened(predicted, noise) ** 2, axis=0)
    counts = np.add.reduceat(exact.astype(int), readings.starts)
    sums = np.add.reduceat(squares, readings.starts)
    if counts.min() == 0:
        return
    other_counts = counts.sum() - counts
    ratios = (sums / counts) / ((sums.sum() - sums) / other_counts)
    chances = scipy.stats.f.sf(ratios, counts, other_counts) * len(counts)
    worst = int(chances.argmin())
    is_understated = sums[worst] / counts[worst] > _UNDERSTATED_NOISE**2
    if chances[worst] < _UNLIKELY_SCATTER and is_understated:
        yield Reason(
            "caution",
            f"The residuals of {readings.output} are {np.sqrt(ratios[worst]):.2g} times as large "
            f"in {readings.series[worst].record_name} as in the other records, but all share one "
            "level of noise, so its intervals are too narrow. Check that record, or calibrate it "
            "on its own.",
        )


def _mostly_impossible(target: Target) -> Iterator[Reason]:
    tally = target.runner.tally
    for term in target.terms:
        cause = term.likelihood.impossible_text.format(output=term.output)
        if cause and tally.errors[cause] > tally.samples / 2:
            yield Reason("caution", f"In most runs {cause}. Check the model, and the priors.")


def populations(target: Target, chains: Chains) -> Check:
    """Whether the records could have come from their populations."""
    layout = target.layout
    count = len(target.records)
    points = chains.pooled
    reasons = []
    chances = []
    for label, population in layout.populations.items():
        deviations = points[:, layout.own_columns[:, layout.own.index(label)]]
        chance = scipy.stats.chi2.sf(np.median((deviations**2).sum(axis=1)), count)
        spread_chance = ndtr(-np.median(points[:, layout.column(label + SPREAD)]))
        chances.append(min(chance, spread_chance))
        if chances[-1] < _UNLIKELY_SCATTER:
            reasons.append(
                Reason(
                    "caution",
                    f"The records differ more in {label} than {label}{SPREAD} allows, so an "
                    "untested place may lie further out than this result says. Give a wider "
                    "spread, or check the records.",
                )
            )
        elif count < _MIN_POOLED_RECORDS and population.has_default_spread:
            reasons.append(
                Reason(
                    "caution" if count == 1 else "ok",
                    f"So few records hardly show how {label} varies, so an untested place rests "
                    f"on the default for {label}{SPREAD}. Give it, or add records.",
                )
            )
    value = f"a chance of {min(chances):.2g} of so wide a scatter"
    return Check(reasons, value, f"at least {_UNLIKELY_SCATTER}")


def priors_check(target: Target, chains: Chains) -> Check:
    """`identification`, with the width of the least determined input."""
    reasons = list(identification(target, chains))
    scores = target.priors.scores(chains.pooled[:, : target.unknowns])
    widths = {
        name: _relative_width(scores[:, target.layout.column(name)]) for name in target.judged
    }
    if not widths:
        return doubts_check(reasons)
    widest = max(widths, key=widths.__getitem__)
    value = f"{widest} spans {100 * min(widths[widest], 1):.2g}% of its prior"
    return Check(reasons, value, f"at most {_UNDETERMINED:.0%}, and clear of the prior's ends")


def doubted_priors(target: Target, chains: Chains) -> list[str]:
    """The unknowns about whose priors `identification` gives a reason."""
    scores = target.priors.scores(chains.pooled[:, : target.unknowns])
    doubted = []
    for name in target.judged:
        own = scores[:, target.layout.column(name)]
        if any(_against_prior(name, target.priors.uncertain[name], own)):
            doubted.append(name)
    return doubted


def identification(target: Target, chains: Chains) -> Iterator[Reason]:
    """Whether the data, and not the priors, decide the result."""
    yield from _too_few_readings(target)
    points = chains.pooled
    scores = target.priors.scores(points[:, : target.unknowns])
    for name in target.judged:
        own = scores[:, target.layout.column(name)]
        yield from _against_prior(name, target.priors.uncertain[name], own)

    # The size of the errors matters only where the data press it up against its prior.
    for term in target.terms:
        likelihood = term.likelihood
        for name, column in term.columns.items():
            own = points[:, column]
            is_pressed = np.median(own) > 0 and _relative_width(own) < _UNDETERMINED
            is_users = likelihood.declared[name].is_scale and not likelihood.scale_free
            if is_users and is_pressed:
                label = f"the noise of {term.output}"
                yield from _against_prior(label, likelihood.priors[name], own)


def _too_few_readings(target: Target) -> Iterator[Reason]:
    unknown_noise = any(term.likelihood.scale_free for term in target.terms)
    count = len(target.judged)
    needed = count + 1 if unknown_noise else count
    if target.readings >= needed:
        return
    readings = "is 1 reading" if target.readings == 1 else f"are {target.readings} readings"
    unknowns = f"{count} uncertain input"
    if count > 1:
        unknowns += "s"
    if unknown_noise:
        unknowns += " and the noise"
    yield Reason(
        "caution",
        f"There {readings} for {unknowns}, so the prior decides much of this result. "
        "Add readings, or fix what is known.",
    )


def _relative_width(scores: Array) -> float:
    """The width of the posterior's 95% interval, over that of the prior's."""
    low, high = np.quantile(scores, statistics.TAILS)
    return float(high - low) / _PRIOR_WIDTH


def _against_prior(name: str, prior: Distribution, scores: Array) -> Iterator[Reason]:
    median, low, high = np.quantile(scores, statistics.SPREAD)
    lower_bound, upper_bound = prior.bounds
    # The shares of the prior that lie beyond each end of the interval, on the median's side.
    if median < 0:
        side = "lower"
        is_bounded = np.isfinite(lower_bound)
        beyond_near, beyond_far = ndtr([low, high])
    else:
        side = "upper"
        is_bounded = np.isfinite(upper_bound)
        beyond_near, beyond_far = ndtr([-high, -low])
    reaches_end = beyond_near < _AT_BOUND * (beyond_far - beyond_near)
    far_in_tail = abs(median) > _FAR_IN_TAIL
    width = _relative_width(scores)

    if is_bounded and reaches_end and abs(median) > _OFF_CENTRE:
        yield Reason(
            "unreliable" if far_in_tail else "caution",
            f"The posterior of {name} leans on the {side} bound of its prior, so the bound and not "
            "the data sets that end of its interval. Widen the prior, unless the bound is a "
            "physical limit.",
        )
    elif far_in_tail and not is_bounded:
        yield Reason(
            "caution",
            f"The data put {name} far out in the {side} tail of its prior, so the two disagree "
            "and the result is a compromise. Check the prior and its unit.",
        )
    elif width > _UNDETERMINED and not _share_below_gap(scores):
        yield Reason(
            "caution",
            f"The data do not determine {name} (its posterior spans {min(width, 1):.0%} of the "
            "prior), so its interval is that of the prior. Make sure that the prior can be "
            "defended, or add readings that depend on it.",
        )


def _share_below_gap(values: Array) -> float:
    """The share of draws below a wide empty gap, or 0 if there is none."""
    count = len(values)
    strays = count // 100  # at each end, where gaps are natural
    gaps = np.diff(np.sort(values)[strays : count - strays])
    if not gaps.max() > _WIDE_GAP * gaps.sum():
        return 0.0
    return (strays + int(gaps.argmax()) + 1) / count


def several_modes(target: Target, chains: Chains, modes: list[PosteriorMode]) -> Iterator[Reason]:
    """Whether the draws fall into separate ranges, or miss a mode that the search found."""
    inputs = chains.pooled[:, : target.unknowns]
    for name in target.judged:
        if share := _share_below_gap(inputs[:, target.layout.column(name)]):
            yield Reason(
                "caution",
                f"Separate ranges of {name} fit the data, holding about {share:.0%} and "
                f"{1 - share:.0%} of the posterior. The draws cover them, but one estimate with an "
                "interval describes neither. Use the draws, or rule a range out by the prior or "
                "by more data.",
            )
            return
    if modes:
        yield from convergence.missed_modes(target, chains, modes)
