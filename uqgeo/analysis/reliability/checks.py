"""The reasons to doubt a probability of failure, and what must be added to its interval."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from uqgeo.analysis import statistics
from uqgeo.analysis.reliability.options import Options
from uqgeo.analysis.reliability.space import Estimate
from uqgeo.core.inputs import Posterior
from uqgeo.core.verdict import Reason

WIDEST_COV = 0.1  # that of about 100 counted failures
_WIDEST_SEARCHED_COV = 0.07  # an estimated weight variance is less sure than a count
_USELESS_COV = 0.5
_WIDEST_POSTERIOR_COV = 0.2
_DRAWS_BEYOND = 3
_UNJUDGED_UNSEEN, _UNJUDGED_NOTABLE, _UNJUDGED_GRAVE = 1e-4, 0.01, 0.5  # beside pf

UNWEIGHED = Reason(
    "caution",
    "The model fails in a region whose probability could not be estimated, and the interval takes it as safe. Raise "
    "max_calls, or bound the inputs to values that are possible.",
)


def counted(estimate: Estimate, failures: int, total: int, options: Options, draws_only: bool) -> Iterator[Reason]:
    if options.decides(estimate) or np.isnan(estimate.pf):
        return
    remedy = "a calibration with a larger ess" if draws_only else None
    if not failures:
        yield Reason(
            "caution",
            f"No failure was found in {total:,} samples. That shows only that pf is below the upper bound "
            f"{estimate.high:.2g}, not that it is 0. State the acceptable probability as target_pf, or use "
            f"{remedy or 'a larger n'}.",
        )
    elif estimate.cov > WIDEST_COV:
        needed = float(f"{2 * total * (estimate.cov / WIDEST_COV) ** 2:.1g}")
        yield Reason(
            "caution",
            f"Only {failures:,} of {total:,} samples failed, so pf is known only to within a factor of "
            f"{estimate.high / estimate.low:.2g}. Quote its interval, or use {remedy or f'n = {needed:,.0f}'}.",
        )


def found_nothing(search: Estimate, count: Estimate) -> Iterator[Reason]:
    """A search gave no probability, so the count stands."""
    if search.method in ("form", "sorm"):
        text = 'No design point was found, so pf comes from a few samples. Use method="auto".'
        yield Reason("unreliable" if count.pf else "caution", text)
    elif count.pf:
        yield Reason("ok", "The search for failure regions gave no estimate, so pf comes from counting.")
    else:
        yield Reason("ok", "A search far into the tails of the inputs gave no probability of failure either.")


def sampled(estimate: Estimate, count: Estimate, options: Options) -> Iterator[Reason]:
    if estimate.cov > _WIDEST_SEARCHED_COV and not (options.decides(estimate) and estimate.cov < 0.2):
        remedy = "Raise max_calls" if estimate.cov > options.target_cov else "Lower target_cov"
        yield Reason(
            "unreliable" if estimate.cov > _USELESS_COV else "caution",
            f"The sampling error of pf is still {estimate.cov:.0%}, so it is known only to within a factor of "
            f"{estimate.high / max(estimate.low, 1e-300):.2g}. {remedy}, or quote the interval.",
        )
    # The count's interval is doubled in the logarithm, so that chance alone hardly ever trips this.
    if count.pf and (estimate.high < count.low**2 / count.pf / 2 or estimate.low > 2 * count.high**2 / count.pf):
        text = f'Counting gave pf near {count.pf:.1g}, which disagrees. Confirm it with method="monte_carlo".'
        yield Reason("unreliable", text)


def span_unjudged(estimate: Estimate, probability: float, highest: float) -> None:
    """`probability` is that of a run which fails in a way that leaves the condition open."""
    estimate.high, estimate.unjudged = min(1.0, max(highest, estimate.high)), probability
    ratio = probability / estimate.pf if estimate.pf else np.inf
    if ratio < _UNJUDGED_UNSEEN:  # the count of failed runs is still reported
        return
    estimate.reasons.append(
        Reason(
            "ok" if ratio < _UNJUDGED_NOTABLE else "caution" if ratio < _UNJUDGED_GRAVE else "unreliable",
            f"With a probability of about {probability:.2g} the model gives no answer. The interval spans both "
            "readings of those cases: all safe, and all failures."
            + " Bound the inputs to values that are possible, or mend the model."
            * bool(not ratio < _UNJUDGED_NOTABLE),
        )
    )


def allow_for_posterior(estimate: Estimate, posterior: Posterior, columns: list[int], options: Options) -> None:
    """The fitted density has the sampling error of the draws in its centre and spread, and is a guess beyond them."""
    beta = -ndtri(min(estimate.pf, 1 - 1e-12))
    share = max((float(np.sum(mode.alpha[columns] ** 2)) for mode in estimate.modes), default=1.0)
    error = statistics.Z * np.sqrt(share * (1 + share * beta**2 / 2) / posterior.effective_size)
    if np.isfinite(estimate.low):
        low, high = -ndtri([estimate.low, estimate.high])
        estimate.low = float(ndtr(-beta - np.hypot(low - beta, error)))
        estimate.high = float(ndtr(-beta + np.hypot(high - beta, error)))
    if beta * np.sqrt(share) > -ndtri(_DRAWS_BEYOND / posterior.effective_size):
        text = (
            "This pf rests on a tail of the posterior beyond its draws, where a fitted density stands in for it, so it "
            "may be off by more than its interval. Quote it as an order of magnitude, or calibrate with a larger ess."
        )
        estimate.reasons.append(Reason("caution", text))
    elif estimate.high > estimate.low * np.exp(2 * statistics.Z * _WIDEST_POSTERIOR_COV) and not options.decides(
        estimate
    ):
        text = "The posterior has too few draws to fix this pf. Quote its interval, or calibrate with a larger ess."
        estimate.reasons.append(Reason("caution", text))
