"""The reasons to doubt a calibration."""

from collections.abc import Iterator

import numpy as np
from scipy import stats
from scipy.special import ndtr, softmax

from uqgeo.analysis import results
from uqgeo.analysis.calibration.mixture import square_root
from uqgeo.analysis.calibration.noise import Noise
from uqgeo.analysis.calibration.sampler import R_HAT, Chains
from uqgeo.analysis.calibration.search import Mode
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.distributions import Distribution
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_UNDETERMINED = 0.8  # width of the posterior over the prior's, in normal space
_AT_BOUND = 0.03  # gap between the 95% interval and a bound, over the interval's width: 2 standard deviations off
_FAR_IN_TAIL = 3.1  # one in a thousand of the prior lies beyond
_GAP = 0.15  # of the range of the draws
_NOTABLE_REJECTIONS = 0.05
_SIGNIFICANT = 1e-3
_EXACT, _POOR_FIT, _NO_FIT = 1e-5, 0.1, 0.3  # root mean square of the residuals, over the spread of the data


def convergence(chains: Chains, names: list[str], ess: int) -> Iterator[Reason]:
    worst, fewest = chains.r_hat.max(), chains.ess.min()
    if worst >= R_HAT or fewest < ess:
        name = names[int(chains.r_hat.argmax() if worst >= R_HAT else chains.ess.argmin())]
        yield Reason(
            "unreliable" if worst > 1.05 or fewest < 200 else "caution",
            f"Sampling had not converged when its budget ran out (R-hat {worst:.3f}, wanted below {R_HAT}; effective "
            f"sample size {fewest:,.0f}, wanted {ess:,}; worst for {name}). Raise max_calls, narrow the priors, or fix "
            "a parameter that trades off against another.",
        )
    if chains.tally.failed > _NOTABLE_REJECTIONS * chains.tally.samples:
        yield Reason(
            "caution",
            f"{results.failure_text(chains.tally)} Those proposals were rejected, so the posterior is cut off where "
            "the model fails. Bound the priors to values that are possible, or mend the model.",
        )


def identification(target: Target, chains: Chains) -> Iterator[Reason]:
    priors = target.priors
    if target.readings <= target.unknowns:
        known_noise = all(noise.floor is None for noise in target.noises)
        if target.readings < target.unknowns or not known_noise:
            yield Reason(
                "caution",
                f"There {'is 1 reading' if target.readings == 1 else f'are {target.readings} readings'} for "
                f"{target.unknowns} uncertain input{'s' * (target.unknowns > 1)}{' and the noise' * (not known_noise)}"
                ", so the prior decides much of this result. Add readings, or fix what is known.",
            )
    scores = priors.scores(chains.points[..., : target.unknowns].reshape(-1, target.unknowns))
    for (name, prior), column in zip(priors.uncertain.items(), scores.T, strict=True):
        yield from _against_prior(name, prior, column)
    for noise, columns in zip(target.noises, target.columns, strict=True):
        if "noise_std" in noise.priors:
            column = chains.points[..., columns.start].ravel()
            if np.median(column) > 0 and np.ptp(np.quantile(column, [0.025, 0.975])) < _UNDETERMINED * 3.92:
                yield from _against_prior(f"the noise of {noise.output}", noise.priors["noise_std"], column)


def _against_prior(name: str, prior: Distribution, scores: Array) -> Iterator[Reason]:
    low, middle, high = np.quantile(scores, [0.025, 0.5, 0.975])
    side, bound = ("lower", prior._bounds[0]) if middle < 0 else ("upper", prior._bounds[1])
    near, far = sorted(ndtr(np.array([low, high]) * (1 if middle < 0 else -1)))
    width = (high - low) / 3.92
    if np.isfinite(bound) and near < _AT_BOUND * (far - near) and abs(middle) > 0.5:
        yield Reason(
            "unreliable" if abs(middle) > _FAR_IN_TAIL else "caution",
            f"The posterior of {name} leans on the {side} bound of its prior, so the bound and not the data sets that "
            "end of its interval. Widen the prior, unless the bound is a physical limit.",
        )
    elif abs(middle) > _FAR_IN_TAIL and not np.isfinite(bound):
        yield Reason(
            "caution",
            f"The data put {name} far out in the {side} tail of its prior, so the two disagree and the result is a "
            "compromise. Check the prior and its unit.",
        )
    elif width > _UNDETERMINED and not _split(scores):
        yield Reason(
            "caution",
            f"The data do not determine {name} (its posterior spans {min(width, 1):.0%} of the prior), so its interval "
            "is that of the prior. Make sure that the prior can be defended, or add readings that depend on it.",
        )


def _split(values: Array) -> float:
    """The share of draws below a wide empty gap, or 0 if there is none."""
    ordered, skip = np.sort(values), len(values) // 100
    gaps = np.diff(ordered[skip : len(values) - skip])
    return (skip + int(gaps.argmax()) + 1) / len(values) if gaps.max() > _GAP * gaps.sum() else 0.0


def several_modes(target: Target, chains: Chains, modes: list[Mode]) -> Iterator[Reason]:
    points = chains.points.reshape(-1, target.dimension)[:, : target.unknowns]
    for name, column in zip(target.priors.uncertain, points.T, strict=True):
        if share := _split(column):
            yield Reason(
                "caution",
                f"Separate ranges of {name} fit the data, holding about {share:.0%} and {1 - share:.0%} of the "
                "posterior. The draws cover them, but one estimate with an interval describes neither. Use the draws, "
                "or rule a range out by the prior or by more data.",
            )
            return
    size = target.unknowns
    for mode, mass in zip(modes, softmax([mode.log_mass for mode in modes]), strict=True):
        z = np.linalg.solve(square_root(mode.covariance[:size, :size]), (points - mode.centre[:size]).T)
        if mass > 0.02 and (z**2).sum(axis=0).min() > stats.chi2.isf(1e-6, size) * 4:
            yield Reason(
                "unreliable",
                "The search found a solution that fits the data and that the sampler never reached, so the posterior "
                "may be incomplete. Narrow the priors to one solution at a time, and compare.",
            )
            return


def misfit(noise: Noise, residuals: Array, u: Array, std: Array) -> Iterator[Reason]:
    """Judge the residuals (draw, reading) of one output, with the noise parameters `u` and `std` of the same draws."""
    name, count, pairs = noise.output, len(noise.values), int(noise.follows.sum())
    typical = np.median(residuals, axis=0)
    rms, spread = float(np.sqrt(np.mean(typical**2))), float(noise.values.std())
    z = noise.whiten(residuals, u, std)
    if noise.fixed_std is not None and stats.chi2.sf(np.median((z**2).sum(axis=1)), count) < _SIGNIFICANT:
        ratio = max(rms / noise.fixed_std, float(np.sqrt(np.median((z**2).mean(axis=1)))))
        yield Reason(
            "unreliable" if ratio > 2 else "caution",
            f"The model misfits {name} by {ratio:.2g} times the stated noise_std, so the intervals are too narrow. "
            "Check the model and the fixed inputs, or let the noise be inferred.",
        )
        return
    if rms < _EXACT * spread or (noise.floor is None and rms < 0.3 * np.median(std)):
        return  # far below the noise, a pattern changes nothing
    lag, correlated = float(noise.lag_one(typical)), noise.correlated
    # Few readings cannot reach three standard errors, since the estimate stays below 1.
    patterned = pairs >= 8 and lag > max(0.3, min(0.7, 3.1 / np.sqrt(pairs)))
    if patterned and correlated:  # such noise explains a pattern, unless that is too smooth even for it
        patterned = lag > 0.85 or np.median(noise.lag_one(z)) > 2 / np.sqrt(pairs)
    beside = count > 3 and abs(typical.mean()) > max(spread, 2 * typical.std())
    if spread > 0 and (beside or (patterned and rms > _POOR_FIT * spread)):
        yield Reason(
            "unreliable" if rms > _NO_FIT * spread else "caution",
            f"The model does not fit {name}: the residuals follow a pattern, and are {rms / spread:.0%} of the spread "
            "of the readings. Check the model, the fixed inputs, the priors and the units of the data.",
        )
    elif patterned and not correlated:
        yield Reason(
            "caution",
            f"Successive residuals of {name} are correlated ({lag:.2f}), but the noise was taken as independent, so "
            'the intervals are too narrow. Use noise="correlated", or a model that follows the data more closely.',
        )
