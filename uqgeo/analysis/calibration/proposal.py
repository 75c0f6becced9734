"""The sampler's proposals that are fitted to its draws.

Normal space stretches the ends of a bounded prior to infinity, which bends a ridge that runs into a bound so sharply
that walkers seldom reach its end. So a second mixture can be fitted with such parameters as probabilities.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from uqgeo.analysis.calibration.mixture import Mixture, fit_mixture
from uqgeo.core.quantity import Array

_LAPLACE_SHARE = 0.1  # keeps every mode that the search found within reach
_PATCH_SHARE, _PATCH_WIDTH = 0.15, 1.3
_OLD_SHARE = 0.1
_WIDE_SHARE, _WIDE = 0.1, 2.0
_BOXED_SHARE = 0.5
_FURTHEST_BOXED = 6.0  # further out, rounding makes a probability near 1 too coarse


def _with_tails(mixture: Mixture) -> Mixture:
    return mixture.blended(mixture.widened(_WIDE), _WIDE_SHARE)


class Proposal:
    def __init__(self, laplace: Mixture, bounded: Array) -> None:
        self.laplace = laplace
        self.bounded = bounded  # which parameters have a prior with two bounds
        self.free = _with_tails(laplace)  # in normal space
        self.boxed: Mixture | None = None  # with the bounded parameters as probabilities
        self.hard = False  # whether the posterior is worth the boxed mixture and local steps

    def _box(self, points: Array) -> Array:
        return np.where(self.bounded, ndtr(points), points)

    def _unbox(self, points: Array) -> Array:
        return np.where(self.bounded, ndtri(points), points)

    def _log_jacobian(self, points: Array) -> Array:
        return -(points[:, self.bounded] ** 2 + np.log(2 * np.pi)).sum(axis=1) / 2

    def walk(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A step along the posterior where each point lies, and the log of Hastings's ratio."""
        lengths = 2.4 / np.sqrt(points.shape[1]) * 10 ** rng.uniform(-1, 0, (len(points), 1))
        if self.boxed is None or rng.random() > _BOXED_SHARE:
            return self.free.walk(points, lengths, rng)
        moved, ratios = self.boxed.walk(self._box(points), lengths, rng)
        moved = self._unbox(moved)
        moved = np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, points)
        return moved, ratios + self._log_jacobian(points) - self._log_jacobian(moved)

    def log_density(self, points: Array) -> Array:
        free = self.free.log_density(points)
        if self.boxed is None:
            return free
        boxed = self.boxed.log_density(self._box(points)) + self._log_jacobian(points)
        return np.asarray(np.logaddexp(np.log1p(-_BOXED_SHARE) + free, np.log(_BOXED_SHARE) + boxed))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """A point that falls outside a bound is not finite. It counts as a proposal, with no weight."""
        points = self.free.sample(count, rng)
        if self.boxed is not None:
            chosen = rng.random(count) < _BOXED_SHARE
            points[chosen] = self._unbox(self.boxed.sample(int(chosen.sum()), rng))
        return points

    def refit(self, points: Array, density: Array, components: int, fewest: int, rng: np.random.Generator) -> None:
        mixture = _with_tails(fit_mixture(points, components, rng)).blended(self.laplace, _LAPLACE_SHARE)
        # Walkers stick where the proposal is too thin, so the draws that it serves worst get a mixture of their own.
        worst = points[np.argsort(mixture.log_density(points) - density)[: max(len(points) // 10, fewest)]]
        patch = fit_mixture(worst, components // 2, rng).widened(_PATCH_WIDTH)
        self.free = mixture.blended(patch, _PATCH_SHARE).blended(self.free.heaviest(2 * components), _OLD_SHARE)
        if self.hard:
            self.bounded = self.bounded & (np.abs(points) < _FURTHEST_BOXED).all(axis=0)
            self.boxed = _with_tails(fit_mixture(self._box(points), components, rng)) if self.bounded.any() else None
