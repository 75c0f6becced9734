"""How much each parameter owes to the priors, by power-scaling (Kallioinen et al. 2023).

Raising the prior to a power a reweights the draws by prior^(a - 1), which takes no model run. D is
the cumulative Jensen-Shannon distance that a parameter's distribution then moves, over |log2 a|,
averaged over a = 0.99 and 1.01. The same is done for the likelihood. A parameter that is sensitive
to both is pulled two ways; one that is sensitive to the prior alone is not informed by the data.

The prior's density is that of the input itself, or of its logarithm if it is lognormal or
loguniform. In normal scores a flat prior would seem to pull. Priors that the user did not choose,
such as the defaults of the noise, are left out.
"""

from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr
from scipy.special import rel_entr, softmax

from uqgeo.analysis.calibration.sampler import Chains
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.judging import Check
from uqgeo.core.distributions import Distribution, LogNormal, LogUniform
from uqgeo.core.quantity import Array
from uqgeo.core.stored.sensitivity import COMPONENTS, NOTABLE_PULL, STRONG_PULL
from uqgeo.core.verdict import Reason

_POWERS = (0.99, 1.01)
_MAX_DRAWS = 20_000  # more would only slow the sorting


def log_prior(target: Target, chains: Chains) -> Array:
    """The log density (draw,) of the user's priors, up to a constant."""
    points = chains.pooled
    independent = points[:, : target.unknowns]
    scores = target.priors.scores(independent)
    total = np.zeros(len(points))
    for name in target.judged:
        column = target.layout.column(name)
        prior = target.priors.uncertain[name]
        total += _log_density(prior, prior.from_normal(scores[:, column]))
        total += (scores[:, column] ** 2 - independent[:, column] ** 2) / 2  # the copula's
    for term in target.terms:
        likelihood = term.likelihood
        for name, values in term.parameters(points).items():
            is_users = isinstance(likelihood.options.checked_scale(), Distribution)
            if is_users and likelihood.declared[name].is_scale:
                total += _log_density(likelihood.priors[name], values)
    return total


def _log_density(prior: Distribution, values: Array) -> Array:
    density = prior.pdf(values)
    if isinstance(prior, LogNormal | LogUniform):
        density = density * values
    # Rounding can put a draw on a bound, where the density may be 0 or infinite.
    is_usable = np.isfinite(density) & (density > 0)
    typical = np.median(density[is_usable]) if is_usable.any() else 1
    return np.log(np.where(is_usable, density, typical))


def distances(
    parameters: Mapping[str, xr.Variable], *, of_prior: Array, of_likelihood: Array
) -> xr.Dataset:
    """D of each parameter, on `component`.

    Parameters
    ----------
    parameters : dict of Variable
        The draws (chain, draw) of each.
    of_prior, of_likelihood : array (draw,)
        The log densities at those draws, one chain after another.

    Returns
    -------
    Dataset
    """
    kept = slice(None, None, 1 + len(of_prior) // _MAX_DRAWS)
    variables = {}
    for name, variable in parameters.items():
        draws = variable.values.ravel()[kept]
        found = [_distance(draws, own[kept]) for own in (of_prior, of_likelihood)]
        attrs = {"units": "1", "long_name": variable.attrs["long_name"]}
        variables[name] = xr.Variable("component", found, attrs)
    return xr.Dataset(variables, {"component": list(COMPONENTS)})


def _distance(draws: Array, log_density: Array) -> float:
    """D. It is that of arviz-stats, which is slow to import."""
    if not np.ptp(draws) > 0:
        return 0.0
    order = np.argsort(draws)
    gaps = np.diff(draws[order])
    plain = np.arange(1, len(draws)) / len(draws)
    slopes = []
    for power in _POWERS:
        weights = softmax((power - 1) * log_density[order])
        from_below = _jensen_shannon(plain, np.cumsum(weights)[:-1], gaps)
        from_above = _jensen_shannon(plain, np.cumsum(weights[::-1])[:-1], gaps[::-1])
        slopes.append(max(from_below, from_above) / abs(np.log2(power)))
    return float(np.mean(slopes))


def _jensen_shannon(first: Array, second: Array, gaps: Array) -> float:
    """The distance between two distribution functions that are constant over these gaps."""
    middle = (first + second) / 2
    divergence = gaps @ (rel_entr(first, middle) + rel_entr(second, middle)) / np.log(2)
    return float(np.sqrt(max(divergence, 0) / (gaps @ (first + second))))


def check(found: xr.Dataset, judged: Collection[str], already_doubted: Collection[str]) -> Check:
    """Whether the priors pull any parameter far.

    Parameters
    ----------
    found : Dataset
        As `distances` gives it.
    judged : collection of str
        The parameters whose priors are the user's.
    already_doubted : collection of str
        Those whose priors have a reason in the verdict already, and get no second one.

    Returns
    -------
    Check
    """
    reasons = []
    greatest = 0.0
    for name in judged:
        if name in already_doubted or name not in found:
            continue
        to_prior, to_likelihood = found[name].values
        greatest = max(greatest, to_prior)
        if to_prior >= NOTABLE_PULL:
            reasons.append(_reason(name, to_prior, to_likelihood))
    value = f"sensitivity to the prior {greatest:.2f}"
    if set(judged) & set(already_doubted):
        value += ", among the inputs not doubted above"
    return Check(reasons, value, f"below {STRONG_PULL}")


def _reason(name: str, to_prior: float, to_likelihood: float) -> Reason:
    if to_prior < STRONG_PULL:
        text = (
            f"The prior matters to {name} (power-scaling sensitivity {to_prior:.2f}), so state it "
            "with the result."
        )
        return Reason("ok", text)
    if to_likelihood >= NOTABLE_PULL:
        text = (
            f"The prior and the data are in conflict over {name} (power-scaling sensitivities "
            f"{to_prior:.2f} and {to_likelihood:.2f}), so its posterior is a compromise that may "
            "suit neither. Check the priors, their units and the data."
        )
        return Reason("caution", text)
    text = (
        f"The prior, and not the data, decides {name} (power-scaling sensitivity {to_prior:.2f}). "
        "Make sure that the prior can be defended, or add readings that depend on it."
    )
    return Reason("caution", text)
