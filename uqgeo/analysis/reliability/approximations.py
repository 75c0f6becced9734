"""FORM and SORM: the limit state replaced by its tangent planes, or by paraboloids, at the design points."""

import numpy as np
from scipy import linalg, stats
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, softmax

from uqgeo.analysis.reliability.regions import design_points
from uqgeo.analysis.reliability.space import Estimate, Mode, Space
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_STEP = 0.05
_UNION_SAMPLES = 20_000
_FLATTEST = 0.05  # of a curvature term, below which the paraboloid's formula breaks down


def estimate(space: Space, rng: np.random.Generator, method: str) -> Estimate:
    modes, complete = design_points(space, rng)
    if not modes:
        return Estimate(method, np.nan)
    name = method.upper()
    reasons = [
        Reason(
            "caution",
            f"{name} approximates the limit state and has no sampling interval, so its error is unknown. Confirm pf "
            'with method="auto".',
        )
    ]
    betas = [_second_order(space, mode) if method == "sorm" else abs(mode.beta) for mode in modes]
    if None in betas or any(mode.corner for mode in modes) or not complete:
        why = "has a corner or a sharp bend at a design point" if complete else "was not searched in full"
        reasons.append(Reason("unreliable", f'The limit state {why}, so {name} may be far off. Use method="auto".'))
    betas = [abs(mode.beta) if beta is None else beta for mode, beta in zip(modes, betas, strict=True)]
    beyond = union(np.array(betas), np.array([mode.alpha for mode in modes]), rng)
    outside = space.left >= 1 and space.run(modes[0].point[None]).extrapolated[0]
    return Estimate(
        method, 1 - beyond if modes[0].beta < 0 else beyond, modes=modes, reasons=reasons, extrapolated=float(outside)
    )


def union(betas: Array, alphas: Array, rng: np.random.Generator) -> float:
    """The probability behind at least one plane, from samples that each lie behind one (Owen et al. 2019)."""
    if len(betas) == 1:
        return float(ndtr(-betas[0]))
    which = rng.choice(len(betas), _UNION_SAMPLES, p=softmax(log_ndtr(-betas)))
    heights = rng.standard_normal((_UNION_SAMPLES, alphas.shape[1])) @ alphas.T
    own = -ndtri_exp(log_ndtr(-betas[which]) - rng.standard_exponential(_UNION_SAMPLES))
    heights += (own - heights[np.arange(_UNION_SAMPLES), which])[:, None] * (alphas @ alphas.T)[which]
    return min(1.0, float(ndtr(-betas).sum() * np.mean(1 / np.maximum((heights >= betas).sum(axis=1), 1))))


def _second_order(space: Space, mode: Mode) -> float | None:
    """The distance of a plane with the same probability, by Hohenbichler and Rackwitz (1988); None if that fails."""
    beta, tangents = abs(mode.beta), _STEP * linalg.null_space(mode.alpha[None]).T
    first, second = np.triu_indices(len(tangents))
    pairs, outward = (tangents[first] + tangents[second]) / 2, _STEP * np.sign(mode.beta) * mode.alpha
    if space.left < 2 * len(pairs) + 3:
        return None
    centre, ahead, behind, *around = space(mode.point + np.vstack([0 * outward, outward, -outward, pairs, -pairs]))
    with np.errstate(all="ignore"):
        bends = np.zeros((len(tangents),) * 2)  # second differences along (t_i + t_j) / 2
        bends[first, second] = bends[second, first] = np.reshape(around, (2, -1)).sum(axis=0) - 2 * centre
        hessian = (2 * bends - np.add.outer(bends.diagonal(), bends.diagonal()) / 2) / _STEP**2
        curvature = hessian * 2 * _STEP / (behind - ahead)
    if not np.isfinite(curvature).all():
        return None
    terms = 1 + np.exp(stats.norm.logpdf(beta) - log_ndtr(-beta)) * np.linalg.eigvalsh(curvature)
    if (terms < _FLATTEST).any():
        return None
    return float(-ndtri(min(0.999, ndtr(-beta) / np.sqrt(terms.prod()))))
