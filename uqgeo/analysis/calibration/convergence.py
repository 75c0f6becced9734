"""The checks that the draws stand for the posterior."""

import numpy as np
import scipy
from scipy.special import softmax

from uqgeo.analysis import results
from uqgeo.analysis.calibration.importance import EndShare
from uqgeo.analysis.calibration.mixture import square_root
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.sampler import MAX_END_SHARE, R_HAT, Chains
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.judging import Check
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Tally

_GRAVE_R_HAT = 1.05
_GRAVE_ESS = 200
_GRAVE_END_SHARE = 0.1
NOTABLE_REJECTIONS = 0.05  # share of the proposals on which the model failed

_NOTABLE_MASS = 0.02  # of a mode
_OUTSIDE_MODE = 1e-6  # a mode is missed if no draw is within twice the radius that leaves this out
_FAR_BELOW = 10.0  # in log density, under the lowest draw


def checks(chains: Chains, names: list[str], ess: int) -> dict[str, Check]:
    """Judge a run of the sampler.

    Parameters
    ----------
    chains : Chains
    names : list of str
        Of each entry of a point.
    ess : int
        The effective sample size that was wanted.

    Returns
    -------
    dict of Check
        By what each shows if it passes.
    """
    agreement = _agreement(chains, names, ess)
    found = {"The chains agree": agreement}
    # Chains that do not agree have a doubt already, and with the same remedy.
    if chains.worst_end and not agreement.reasons:
        found["The intervals reach the ends of the posterior"] = _ends(chains.worst_end, names)
    found["The model seldom failed"] = _rejections(chains.tally)
    return found


def _agreement(chains: Chains, names: list[str], ess: int) -> Check:
    r_hat = chains.r_hat.max()
    size = chains.ess.min()
    reasons = []
    if r_hat >= R_HAT or size < ess:
        worst = chains.r_hat.argmax() if r_hat >= R_HAT else chains.ess.argmin()
        is_grave = r_hat > _GRAVE_R_HAT or size < _GRAVE_ESS
        text = (
            f"Sampling had not converged when its budget ran out (R-hat {r_hat:.3f}, wanted below "
            f"{R_HAT}; effective sample size {size:,.0f}, wanted {ess:,}; worst for "
            f"{names[worst]}). Raise max_calls, narrow the priors, or fix a parameter that trades "
            "off against another."
        )
        reasons.append(Reason("unreliable" if is_grave else "caution", text))
    value = f"R-hat {r_hat:.3f}; effective sample size {size:,.0f}"
    return Check(reasons, value, f"below {R_HAT}; at least {ess:,}")


def _ends(worst: EndShare, names: list[str]) -> Check:
    reasons = []
    if worst.at_least > MAX_END_SHARE:
        text = (
            f"Importance sampling puts {worst.share:.0%} of the posterior beyond one end of the "
            f"95% interval of {names[worst.parameter]}, where 2.5% belongs, so the chains have not "
            "reached the end of a ridge. Raise max_calls, or narrow the priors."
        )
        is_grave = worst.at_least > _GRAVE_END_SHARE
        reasons.append(Reason("unreliable" if is_grave else "caution", text))
    value = f"{worst.share:.1%} ± {worst.error:.1%} beyond an end"
    return Check(reasons, value, f"at most {MAX_END_SHARE:.0%}, within its error")


def _rejections(tally: Tally) -> Check:
    reasons = []
    if tally.failed > NOTABLE_REJECTIONS * tally.samples:
        text = (
            f"{results.failure_text(tally)} Those proposals were rejected, so the posterior is cut "
            "off where the model fails. Bound the priors to values that are possible, or mend the "
            "model."
        )
        reasons.append(Reason("caution", text))
    value = f"{tally.failed:,} of {tally.samples:,} proposals failed"
    return Check(reasons, value, f"at most {NOTABLE_REJECTIONS:.0%}")


def missed_modes(target: Target, chains: Chains, modes: list[PosteriorMode]) -> list[Reason]:
    """A doubt, if the search found a solution that holds some of the mass and none of the draws.

    The walkers may find better than the search did. A mode far below them is no solution.
    """
    inputs = chains.pooled[:, : target.unknowns]
    lowest = chains.log_density.min() - _FAR_BELOW
    masses = softmax([mode.log_mass for mode in modes])
    weighed = zip(modes, masses, strict=True)
    rivals = [mode for mode, mass in weighed if mass > _NOTABLE_MASS and mode.log_density > lowest]
    if not any(_is_missed(mode, inputs) for mode in rivals):
        return []
    text = (
        "The search found a solution that fits the data and that the sampler never reached, so "
        "the posterior may be incomplete. Narrow the priors to one solution at a time, and compare."
    )
    return [Reason("unreliable", text)]


def _is_missed(mode: PosteriorMode, inputs: Array) -> bool:
    size = inputs.shape[1]
    root = square_root(mode.covariance[:size, :size])
    whitened = np.linalg.solve(root, (inputs - mode.centre[:size]).T)
    nearest = np.linalg.norm(whitened, axis=0).min()
    return bool(nearest > 2 * scipy.stats.chi.isf(_OUTSIDE_MODE, size))
