"""The posterior of the mean and spread of a normal population, from a few test results.

Results x_i scatter with the standard deviation sigma about a mean, or about a straight line in
depth. The prior is flat in the mean, the slope and ln sigma. With SS the squared residuals of the
exact results and nu their degrees of freedom, both including any experience,

    p(ln sigma) ~ sigma^-nu exp(-SS / (2 sigma^2)),    mean | sigma ~ N(m, h sigma^2),

where h is the leverage, 1 / n without a trend (Gelman et al. 2013, chapters 3 and 14). A censored
result multiplies that by its probability, Phi(+-(mean - bound) / sigma).

The test's own error e is part of sigma, so the soil's spread is tau = sqrt(sigma^2 - e^2). The
posterior is held on even nodes of ln tau, where it is smooth and falls off at both ends, so that
plain sums integrate it to many digits. At each node, a grid about the mode integrates over the mean
and the slope.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import erfcx, log_ndtr, logsumexp, ndtri, softmax

from uqgeo.core.distributions.laws import MixtureLaw
from uqgeo.core.quantity import Array

_NODES = 160
_NEGLIGIBLE = 40  # a drop in log density, past which nothing counts at the precision of a float
# Of ln tau about that of the results: wide enough for the tail of one degree of freedom.
_SEARCHED = (-22, 45)
_ZOOMS = 2  # enough for a posterior as narrow as that of a million results
_SUBDIVISIONS = 16  # of the nodes, for the quantiles of the spread

_MAX_NEWTON_STEPS = 50
_CONVERGED = 1e-6  # standard deviations
# The grids about the mode, in standard deviations.
_MEAN_GRID = np.linspace(-7.5, 7.5, 51)
_SLOPE_GRID = np.linspace(-5, 5, 11)
_MIN_KERNEL = 0.2  # about 0.7 steps of the grid, at which a sum of normals has no ripple
_MIN_SHARE = 1e-12  # of a node's weight, for a point of its grid to be kept


@dataclass(frozen=True)
class Regression:
    """The least-squares line through the exact results, and the bounds measured from it.

    The first coefficient is the mean at the depth wanted, and any second one the slope.
    """

    coefficients: Array
    gram: Array  # X'X of the exact results
    squares: float  # SS
    degrees: float  # nu
    censored_design: Array  # (bound, coefficient)
    censored_residuals: Array
    censored_sides: Array  # -1 if the truth lies below the bound, and 1 if above

    @property
    def leverage(self) -> float:
        return float(np.linalg.inv(self.gram)[0, 0])


class _Modes(NamedTuple):
    """At each sigma, of the coefficients' shifts from least squares in units of sigma."""

    shifts: Array  # (node, coefficient)
    roots: Array  # Cholesky factors of their covariance, by the curvature there


class MeanAndSpread(NamedTuple):
    mean: Array
    spread: Array  # tau


@dataclass(frozen=True)
class Population:
    """The posterior, on nodes of the soil's spread.

    Parameters
    ----------
    spreads, log_weights : ndarray
        tau at each node, and the node's log probability.
    means, mean_stds : ndarray
        The expectation and the standard deviation of the mean, given each spread.
    error : float
        e.
    degrees : float
        Those of the t whose tails the prediction has.
    grid_shares : ndarray, optional
        (node, point): the probabilities of the mean, where censoring makes it other than normal.
    grid_means : ndarray, optional
        The means at those points.
    """

    spreads: Array
    log_weights: Array
    means: Array
    mean_stds: Array
    error: float
    degrees: float
    grid_shares: Array | None = None
    grid_means: Array | None = None

    @property
    def weights(self) -> Array:
        return softmax(self.log_weights)

    def law(self, variance_factor: float) -> MixtureLaw:
        """That of the mean plus a deviation with this share of the soil's variance."""
        deviations = math.sqrt(variance_factor) * self.spreads
        if self.grid_shares is None or self.grid_means is None:
            stds = np.hypot(deviations, self.mean_stds)
            return MixtureLaw(self.weights, self.means, stds, self.degrees)

        # A deviation too small to fill the gaps of the grid is widened, and the grid is shrunk to
        # keep the variance (Liu and West 2001).
        kernels = np.maximum(deviations, _MIN_KERNEL * self.mean_stds)
        shrinkage = np.sqrt(1 - (kernels**2 - deviations**2) / self.mean_stds**2)
        offsets = self.grid_means - self.means[:, None]
        means = self.means[:, None] + shrinkage[:, None] * offsets
        weights = self.weights[:, None] * self.grid_shares
        stds = np.broadcast_to(kernels[:, None], weights.shape)
        kept = (self.grid_shares > _MIN_SHARE) & (weights > 0)
        return MixtureLaw(weights[kept], means[kept], stds[kept], self.degrees)

    def draw(self, mean_scores: Array, spread_scores: Array) -> MeanAndSpread:
        """From independent normal scores. The mean, given the spread, is taken as normal."""
        if len(self.spreads) == 1:
            mean = self.means + self.mean_stds * mean_scores
            return MeanAndSpread(mean, np.broadcast_to(self.spreads, mean.shape))
        spread = np.exp(np.interp(spread_scores, *self._log_spread_quantiles))
        centre = np.interp(spread, self.spreads, self.means)
        std = np.interp(spread, self.spreads, self.mean_stds)
        return MeanAndSpread(centre + std * mean_scores, spread)

    @cached_property
    def _log_spread_quantiles(self) -> tuple[Array, Array]:
        """Normal scores, and ln tau at each."""
        nodes = np.log(self.spreads)
        edges = np.linspace(nodes[0], nodes[-1], _SUBDIVISIONS * len(nodes))
        middles = (edges[1:] + edges[:-1]) / 2
        shares = softmax(scipy.interpolate.CubicSpline(nodes, self.log_weights)(middles))
        below = np.cumsum(shares)[:-1]
        above = np.cumsum(shares[::-1])[::-1][1:]
        scores = np.where(below < above, ndtri(below), -ndtri(above))
        reached = np.isfinite(scores)
        return scores[reached], edges[1:-1][reached]


def population(regression: Regression, error: float, known_sigma: float | None) -> Population:
    """The posterior.

    Parameters
    ----------
    regression : Regression
    error : float
        The standard deviation e of the test itself.
    known_sigma : float or None
        That of the results, if it is not to be inferred.

    Returns
    -------
    Population
    """
    if known_sigma is None:
        spreads = _spread_nodes(regression, error)
        log_weights = _log_density_of_exact(regression, spreads, error)
        degrees = regression.degrees
    else:
        spreads = np.array([math.sqrt(known_sigma**2 - error**2)])
        log_weights = np.zeros(1)
        degrees = math.inf
    sigmas = np.hypot(spreads, error)
    centre = regression.coefficients[0]
    if not regression.censored_sides.size:
        means = np.full(len(sigmas), centre)
        mean_stds = sigmas * math.sqrt(regression.leverage)
        return Population(spreads, log_weights, means, mean_stds, error, degrees)

    shifts, log_masses = _integrated_over_slope(regression, sigmas)
    shares = softmax(log_masses, axis=1)
    grid_means = centre + sigmas[:, None] * shifts
    means = np.sum(shares * grid_means, axis=1)
    variances = np.sum(shares * (grid_means - means[:, None]) ** 2, axis=1)
    return Population(
        spreads=spreads,
        log_weights=log_weights + logsumexp(log_masses, axis=1),
        means=means,
        mean_stds=np.sqrt(variances),
        error=error,
        degrees=degrees,
        grid_shares=shares,
        grid_means=grid_means,
    )


def likeliest_coefficients(regression: Regression, sigma: float) -> Array:
    """The mean and any slope at the mode of the posterior, given sigma."""
    (shifts,) = _modes(regression, np.array([sigma])).shifts
    return regression.coefficients + sigma * shifts


def _spread_nodes(regression: Regression, error: float) -> Array:
    """Even in ln tau, over the range in which the posterior is not negligible."""
    typical = max(math.sqrt(regression.squares / regression.degrees), error)
    spreads = typical * np.exp(np.linspace(*_SEARCHED, _NODES))
    for _ in range(_ZOOMS):
        sigmas = np.hypot(spreads, error)
        log_density = _log_density_of_exact(regression, spreads, error)
        # The bounds only lower the density, and are not worth weighing where it is nil already.
        worth_weighing = regression.squares / sigmas**2 < regression.degrees / _CONVERGED
        log_density[~worth_weighing] = -np.inf
        log_density[worth_weighing] += _log_mass_at_mode(regression, sigmas[worth_weighing])
        (notable,) = np.nonzero(log_density > log_density.max() - _NEGLIGIBLE)
        first = max(notable[0] - 1, 0)
        last = min(notable[-1] + 1, _NODES - 1)
        spreads = np.geomspace(spreads[first], spreads[last], _NODES)
    return spreads


def _log_density_of_exact(regression: Regression, spreads: Array, error: float) -> Array:
    """That of ln tau, from the exact results alone."""
    sigmas = np.hypot(spreads, error)
    of_log_sigma = -regression.degrees * np.log(sigmas) - regression.squares / (2 * sigmas**2)
    return of_log_sigma + 2 * np.log(spreads / sigmas)


def _margins(regression: Regression, shifts: Array, sigmas: Array) -> Array:
    """(node, point, bound): by how many sigma the line lies on the right side of each bound."""
    bounds = regression.censored_residuals / sigmas[:, None, None]
    return regression.censored_sides * (shifts @ regression.censored_design.T - bounds)


def _log_density_of_shifts(regression: Regression, shifts: Array, sigmas: Array) -> Array:
    """(node, point), for `shifts` (node, point, coefficient)."""
    of_exact = -np.sum(shifts @ regression.gram * shifts, axis=-1) / 2
    return of_exact + log_ndtr(_margins(regression, shifts, sigmas)).sum(axis=-1)


def _modes(regression: Regression, sigmas: Array) -> _Modes:
    """By Newton's method; the log density is concave."""
    design = regression.censored_design
    shifts = np.zeros((len(sigmas), len(regression.gram)))
    for _ in range(_MAX_NEWTON_STEPS):
        margins = _margins(regression, shifts[:, None], sigmas)[:, 0]
        mills = math.sqrt(2 / math.pi) / erfcx(-margins / math.sqrt(2))  # phi / Phi
        gradient = (regression.censored_sides * mills) @ design - shifts @ regression.gram
        curvature = np.clip(mills * (margins + mills), 0, 1)
        covariance = np.linalg.inv(regression.gram + design.T * curvature[:, None] @ design)
        step = np.einsum("nij,nj->ni", covariance, gradient)
        shifts = shifts + step
        if np.abs(step).max() < _CONVERGED:
            break
    return _Modes(shifts, np.linalg.cholesky(covariance))


def _log_mass_at_mode(regression: Regression, sigmas: Array) -> Array:
    """Laplace's approximation to the probability of the bounds, up to a constant."""
    modes = _modes(regression, sigmas)
    peak = _log_density_of_shifts(regression, modes.shifts[:, None], sigmas)
    return peak[:, 0] + np.log(np.linalg.det(modes.roots))


def _integrated_over_slope(regression: Regression, sigmas: Array) -> tuple[Array, Array]:
    """Shifts of the mean (node, point), and the logarithm of the mass at each."""
    modes = _modes(regression, sigmas)
    has_slope = len(regression.gram) == 2
    by_slope = []
    for slope in _SLOPE_GRID if has_slope else [0.0]:
        grid = np.column_stack([_MEAN_GRID, np.full(len(_MEAN_GRID), slope)])
        grid = grid[:, : len(regression.gram)]
        shifts = modes.shifts[:, None] + grid @ modes.roots.transpose(0, 2, 1)
        by_slope.append(_log_density_of_shifts(regression, shifts, sigmas))
    log_cells = np.log(np.linalg.det(modes.roots))
    # The roots are triangular, so the mean's shift is the same for every slope.
    return shifts[..., 0], logsumexp(by_slope, axis=0) + log_cells[:, None]
