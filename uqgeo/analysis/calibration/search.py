"""The modes of the posterior, each with its Laplace approximation, from many starts that descend together.

The prior is screened on a Sobol design. Points that beat their neighbours lie in different basins, and each starts a
Levenberg-Marquardt descent, with the noise re-estimated from the residuals at every step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from uqgeo.analysis import sampling
from uqgeo.analysis.calibration.target import Target
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

_SCREENED = 1024
_STARTS = 24
_ITERATIONS = 60
_DAMPINGS = np.array([0, 1e-5, 1e-3, 1e-2, 1e-1, 1, 1e1, 1e3])  # all are tried at once
_LONGEST_STEP = 2.0
_DIFFERENCE = 1e-5
_SETTLED = 1e-3  # gain in log density
_NEGLIGIBLE = 25.0  # log mass below the best mode
_SAME_MODE = 1.5  # standard deviations
_MOST_MODES = 12


@dataclass
class Mode:
    centre: Array
    covariance: Array
    log_mass: float


def find_modes(target: Target, rng: np.random.Generator) -> list[Mode]:
    """The modes that hold any mass, the heaviest first."""
    u, height, _ = _descend(target, _starts(target, rng), correlated=False)
    # Correlated noise can explain a poor curve, so it is let in only once the curves have come near the data.
    u, height, precision = _descend(target, u[np.argsort(-height)], correlated=True)
    modes: list[Mode] = []
    for index in np.argsort(-height):
        offsets = (mode.centre[: target.unknowns] - u[index, : target.unknowns] for mode in modes)
        if np.isfinite(height[index]) and not any(d @ precision[index] @ d < _SAME_MODE**2 for d in offsets):
            modes.append(_laplace(target, u[index], precision[index]))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE][:_MOST_MODES]


def _height(target: Target, u: Array, correlated: bool) -> tuple[Array, Array]:
    """The points with noise that suits them, and their log density."""
    points, heights = [], []
    for start in range(0, len(u), target.rows_at_once):
        piece = u[start : start + target.rows_at_once]
        residuals = target.residuals(piece)
        points.append(target.with_noise(piece, residuals, correlated))
        heights.append(target.density_given(points[-1], residuals))
    return np.concatenate(points), np.concatenate(heights)


def _starts(target: Target, rng: np.random.Generator) -> Array:
    u = np.concatenate(list(sampling.standard_normal(target.unknowns, _SCREENED, "sobol", rng)))
    u[::4] *= 2  # some far out, for data that lie in the prior's tail
    points, height = _height(target, u, correlated=False)
    if not np.isfinite(height).any():
        errors = target.runner.tally.errors
        cause = errors.most_common(1)[0][0] if errors else "its outputs are not finite"
        raise InputError(f"The model failed on every one of {_SCREENED:,} samples of the priors: {cause}.")
    neighbours = KDTree(u).query(u, k=range(2, 4 + 2 * min(target.unknowns, 8)))[1]
    peaks = np.flatnonzero((height >= height[neighbours].max(axis=1)) & np.isfinite(height))
    peaks = peaks[np.argsort(-height[peaks], kind="stable")][: _STARTS - 6]
    spread = np.setdiff1d(np.flatnonzero(np.isfinite(height)), peaks)[: _STARTS - len(peaks)]
    return points[np.concatenate([peaks, spread])]


def _descend(target: Target, u: Array, correlated: bool) -> tuple[Array, Array, Array]:
    """The optima, their log density, and the precision matrix of the model's parameters at each."""
    size = target.unknowns
    u, height = _height(target, u, correlated)
    precision = np.tile(np.eye(size), (len(u), 1, 1))
    active = np.flatnonzero(np.isfinite(height))
    for _ in range(_ITERATIONS):
        groups = np.array_split(active, min(len(active), 1 + len(active) * (size + 1) // target.rows_at_once))
        gradient, precision[active] = map(np.concatenate, zip(*(_slope(target, u[g]) for g in groups), strict=True))
        values, vectors = np.linalg.eigh(precision[active])
        damped = np.maximum(values, 1)[:, None, :] + _DAMPINGS[:, None] * values[:, None, -1:]
        steps = np.einsum("sij,sdj->sdi", vectors, np.einsum("sij,si->sj", vectors, gradient)[:, None] / damped)
        steps /= np.maximum(1, np.linalg.norm(steps, axis=-1, keepdims=True) / _LONGEST_STEP)
        trials, heights = _height(target, (u[active, None, :size] + steps).reshape(-1, size), correlated)
        best = heights.reshape(len(active), -1).argmax(axis=1) + len(_DAMPINGS) * np.arange(len(active))
        gain = heights[best] - height[active]
        moved = active[gain > 0]
        u[moved], height[moved] = trials[best[gain > 0]], heights[best[gain > 0]]
        active = active[gain > _SETTLED]
        if not active.size:
            break
    return u, height, precision


def _slope(target: Target, u: Array) -> tuple[Array, Array]:
    """Gradient of the log density and its Gauss-Newton curvature, in the model's parameters."""
    size = target.unknowns
    stencil = u[:, None, :size] + _DIFFERENCE * np.eye(size + 1, size, k=-1)
    residuals = [r.reshape(len(u), size + 1, -1) for r in target.residuals(stencil.reshape(-1, size))]
    z = target.whitened(u, residuals)
    with np.errstate(all="ignore"):  # a neighbour at which the model fails gives no slope
        jacobian = np.clip(np.nan_to_num((z[:, 1:] - z[:, :1]) / _DIFFERENCE, posinf=0, neginf=0), -1e60, 1e60)
    gradient = -np.einsum("sir,sr->si", jacobian, np.clip(np.nan_to_num(z[:, 0]), -1e60, 1e60)) - u[:, :size]
    return gradient, jacobian @ jacobian.transpose(0, 2, 1) + np.eye(size)


def _laplace(target: Target, centre: Array, precision: Array) -> Mode:
    """The noise parameters need no model runs, so a cloud of weighted trial values places them."""
    size, extra = target.unknowns, target.dimension - target.unknowns
    centre, covariance = centre.copy(), np.eye(target.dimension)
    values, vectors = np.linalg.eigh(precision)
    covariance[:size, :size] = (vectors / np.clip(values, 1, 1e14 * max(1, values[0]))) @ vectors.T
    residuals = target.residuals(centre[None])
    if extra:
        count = int(np.clip(target.rows_at_once, 64 * extra, 256 * extra))
        cloud = next(sampling.standard_normal(extra, count, "sobol", sampling.generator(0)))
        spread = np.eye(extra) * 0.25
        for _ in range(6):
            trials = np.tile(centre, (len(cloud), 1))
            trials[:, size:] += 1.5 * cloud @ np.linalg.cholesky(spread).T
            log_weight = target.density_given(trials, [np.broadcast_to(r, (len(cloud), r.shape[1])) for r in residuals])
            log_weight += (cloud**2).sum(axis=1) / 2
            weight = np.exp(log_weight - log_weight.max())
            centre[size:] = np.average(trials[:, size:], axis=0, weights=weight)
            spread = 0.9 * np.atleast_2d(np.cov(trials[:, size:].T, aweights=weight, ddof=0)) + 0.1 * spread
        covariance[size:, size:] = spread
    height = target.density_given(centre[None], residuals)[0]
    return Mode(centre, covariance, float(height + np.linalg.slogdet(covariance)[1] / 2))
