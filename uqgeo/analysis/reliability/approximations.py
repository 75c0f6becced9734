"""FORM and SORM: the limit state replaced by planes, or paraboloids, at the design points.

Behind a plane at the distance beta lies the probability Phi(-beta). Behind a paraboloid with the
principal curvatures kappa_i lies about

    Phi(-beta) / sqrt(prod_i (1 + kappa_i phi(beta) / Phi(-beta)))

(Hohenbichler and Rackwitz 1988), and it is replaced by the plane of that probability. Several
planes are joined by sampling their union (Owen, Maximov and Chertkov 2019).

Where failure needs several things at once, a second limit can cut away much of what lies behind a
plane, and yet not pass through the design point. So can any limit, if the medians fail. The model
is then run at a few points that the planes take as failures.
"""

import numpy as np
import scipy
from scipy import linalg
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp, softmax

from uqgeo.analysis.reliability.condition import Combination, Condition
from uqgeo.analysis.reliability.estimate import Estimate, FailureMode
from uqgeo.analysis.reliability.regions import design_points
from uqgeo.analysis.reliability.space import NormalSpace
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_STEP = 0.05  # of the second differences, in standard deviations
_UNION_SAMPLES = 20_000  # which cost no model run
_MIN_CURVATURE_TERM = 0.05  # below which the paraboloid's formula breaks down
_MAX_PROBABILITY = 0.999  # behind a paraboloid, since its formula can pass 1
_SPOT_CHECKS = 64
# The share of those points that must fail. What a second limit cuts away is an error of pf itself.
_MIN_CONFIRMED = 0.75
_MIN_CONFIRMED_OF_INTERSECTION = 0.92


def estimate(
    space: NormalSpace, rng: np.random.Generator, method: str, *, intersects: bool = False
) -> Estimate:
    """The probability behind the approximate limit state.

    Parameters
    ----------
    space : NormalSpace
    rng : numpy.random.Generator
    method : {"form", "sorm"}
    intersects : bool, default False
        Whether failure needs several things at once.

    Returns
    -------
    Estimate
        It has no interval. Its pf is NaN if no design point was found.
    """
    modes, complete = design_points(space, rng)
    if not modes:
        return Estimate(method, np.nan)

    distances = np.array([abs(mode.beta) for mode in modes])
    betas = distances
    sharp = any(mode.corner for mode in modes)
    if method == "sorm":
        corrected = np.array([_second_order_beta(space, mode) for mode in modes])
        broke_down = np.isnan(corrected)
        betas = np.where(broke_down, betas, corrected)
        sharp = sharp or bool(broke_down.any())
    alphas = np.array([mode.alpha for mode in modes])
    beyond = _union(betas, alphas, rng)

    nearest = modes[0]
    extrapolated = 0.0
    if space.left >= 1:
        at_design_point = space.run(nearest.point[None])
        extrapolated = float(at_design_point.extrapolated.item())
    medians_fail = nearest.beta < 0
    if (intersects or medians_fail) and not sharp:
        # A paraboloid takes a corner for a curvature, so it is the planes that are tried.
        confirmed = _confirmed_share(space, distances, alphas, rng, medians_fail=medians_fail)
        sharp = confirmed < (_MIN_CONFIRMED_OF_INTERSECTION if intersects else _MIN_CONFIRMED)
    return Estimate(
        method,
        pf=1 - beyond if medians_fail else beyond,
        modes=modes,
        reasons=_doubts(method.upper(), sharp=sharp, complete=complete),
        extrapolated=extrapolated,
    )


def has_intersection(condition: Condition) -> bool:
    """Whether any part of the condition needs several things at once."""
    if not isinstance(condition, Combination):
        return False
    return condition.word in ("and", "all") or any(map(has_intersection, condition.parts))


def _doubts(name: str, *, sharp: bool, complete: bool) -> list[Reason]:
    text = (
        f"{name} approximates the limit state and has no sampling interval, so its error is "
        'unknown. Confirm pf with method="auto".'
    )
    reasons = [Reason("caution", text)]
    if not complete:
        fault = "was not searched in full"
    elif sharp:
        fault = "has a corner or a sharp bend at or near a design point"
    else:
        return reasons
    text = f'The limit state {fault}, so {name} may be far off. Use method="auto".'
    return [*reasons, Reason("unreliable", text)]


def _confirmed_share(
    space: NormalSpace, betas: Array, alphas: Array, rng: np.random.Generator, *, medians_fail: bool
) -> float:
    """Of some points at which the planes say that the model fails, the share at which it does."""
    u = rng.standard_normal((_UNION_SAMPLES, space.size))
    if medians_fail:  # the planes then bound the safe region
        u = u[(u @ alphas.T > -betas).all(axis=1)][:_SPOT_CHECKS]
    else:
        u = u[:_SPOT_CHECKS]
        log_probabilities = log_ndtr(-betas)
        planes = rng.choice(len(betas), len(u), p=softmax(log_probabilities))
        depths = -ndtri_exp(log_probabilities[planes] - rng.standard_exponential(len(u)))
        normals = alphas[planes]
        u += (depths - (u * normals).sum(axis=1))[:, None] * normals
    if not len(u) or space.left < len(u):
        return 0.0
    return float(np.mean(space.margin(u) < 0))


def _union(betas: Array, alphas: Array, rng: np.random.Generator) -> float:
    """The probability behind at least one plane, from samples that each lie behind one."""
    union_bound = ndtr(-betas).sum()
    if len(betas) == 1:
        return float(union_bound)
    log_probabilities = log_ndtr(-betas)
    own_plane = rng.choice(len(betas), _UNION_SAMPLES, p=softmax(log_probabilities))
    u = rng.standard_normal((_UNION_SAMPLES, alphas.shape[1]))
    along_normals = u @ alphas.T  # (sample, plane)

    # Move each sample along the normal of its own plane, to a depth drawn from the tail there.
    log_tail = log_probabilities[own_plane] - rng.standard_exponential(_UNION_SAMPLES)
    depth = -ndtri_exp(log_tail)
    shift = depth - along_normals[np.arange(_UNION_SAMPLES), own_plane]
    cosines = alphas @ alphas.T
    along_normals += shift[:, None] * cosines[own_plane]

    # The bound counts a sample once for each plane that it lies behind.
    planes_passed = (along_normals >= betas).sum(axis=1)
    counted_once = np.mean(1 / np.maximum(planes_passed, 1))
    return min(1.0, float(union_bound * counted_once))


def _second_order_beta(space: NormalSpace, mode: FailureMode) -> float:
    """The distance of the plane that has the probability of the paraboloid; NaN if that fails."""
    curvature = _curvature(space, mode)
    if curvature is None:
        return np.nan
    beta = abs(mode.beta)
    hazard = np.exp(scipy.stats.norm.logpdf(beta) - log_ndtr(-beta))
    terms = 1 + hazard * np.linalg.eigvalsh(curvature)
    if (terms < _MIN_CURVATURE_TERM).any():
        return np.nan
    probability = ndtr(-beta) / np.sqrt(terms.prod())
    return float(-ndtri(min(_MAX_PROBABILITY, probability)))


def _curvature(space: NormalSpace, mode: FailureMode) -> Array | None:
    """The margin's Hessian in the tangent plane, over its slope; None if that cannot be had."""
    tangents = _STEP * linalg.null_space(mode.alpha[None]).T
    i, j = np.triu_indices(len(tangents))
    sideways = (tangents[i] + tangents[j]) / 2
    outward = _STEP * np.sign(mode.beta) * mode.alpha
    offsets = np.vstack([np.zeros(space.size), outward, -outward, sideways, -sideways])
    if space.left < len(offsets):
        return None
    centre, ahead, behind, *around = space.margin(mode.point + offsets)
    one_side, other_side = np.reshape(around, (2, -1))

    with np.errstate(all="ignore"):
        # The second difference along (t_i + t_j) / 2 is step^2 (H_ii + 2 H_ij + H_jj) / 4.
        bends = np.zeros((len(tangents), len(tangents)))
        bends[i, j] = bends[j, i] = one_side + other_side - 2 * centre
        along_both = np.add.outer(bends.diagonal(), bends.diagonal())
        hessian = (2 * bends - along_both / 2) / _STEP**2
        curvature = hessian * 2 * _STEP / (behind - ahead)
    return curvature if np.isfinite(curvature).all() else None
