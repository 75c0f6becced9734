"""A mixture of normal distributions that learns where the failures are.

A component's covariance is a diagonal matrix, stretched along a few directions. Each part departs from what was there
before only as far as the samples show beyond their own noise, which is what keeps the weights even with 100 inputs.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from uqgeo.core.quantity import Array

_MOST_DIRECTIONS = 8
_SLACK = 1.4  # on a variance that is narrowed, since a proposal must rather be too wide than too narrow
_NARROW = 0.5  # with a variance below this, weights can have an infinite variance
_FEWEST_POINTS = 5


@dataclass(frozen=True)
class Component:
    mean: Array
    variance: Array
    directions: Array = field(default_factory=lambda: np.empty((0, 1)))  # orthonormal, after scaling by `variance`
    stretch: Array = field(default_factory=lambda: np.empty(0))  # of the variance along each

    @classmethod
    def unit(cls, mean: Array) -> "Component":
        return cls(mean, np.ones(len(mean)), np.empty((0, len(mean))))

    def widened(self) -> "Component":
        variance = np.where(self.variance < _NARROW, 1, self.variance) * (1 + 1 / np.sqrt(len(self.mean)))
        return replace(self, variance=variance, stretch=np.maximum(self.stretch, 1))

    def refitted(self, points: Array, weights: Array, count: float) -> "Component":
        """`weights` sum to 1, and the points are worth `count` independent ones."""
        size, mean = len(self.mean), weights @ points
        offsets = points - mean
        variance = np.maximum(weights @ offsets**2, 1e-8)
        mean = _shrunk(mean, self.mean, np.maximum(variance, self.variance) / count)
        noise = np.full(size, 3 / count)
        common = _shrunk(np.log(variance).mean(keepdims=True) + 1 / count, np.zeros(1), noise[:1] / size)
        variance = np.exp(_shrunk(np.log(variance) + 1 / count, common, noise))
        variance = np.where(variance < _NARROW, _SLACK * variance, variance)
        if count < 4 * size + 10 or size == 1:
            return replace(Component.unit(mean), variance=variance)
        scaled = offsets / np.sqrt(weights @ offsets**2 + 1e-12)
        values, vectors = np.linalg.eigh((scaled * weights[:, None]).T @ scaled)
        # Noise alone spreads the eigenvalues between these edges (Marchenko and Pastur 1967).
        low, high = (1 + np.array([-1.1, 1.1]) * np.sqrt(size / count)) ** 2
        stretch = np.where(values > high, values, np.clip(_SLACK * values / low, 1e-3, 1))
        kept = [i for i in np.argsort(-np.abs(np.log(stretch)))[:_MOST_DIRECTIONS] if stretch[i] != 1]
        return Component(mean, variance, vectors.T[kept], stretch[kept])


def _shrunk(estimate: Array, prior: Array, noise: Array) -> Array:
    """Entries that stand out from the noise are kept, and the others shrink together, as by James and Stein."""
    change = estimate - prior
    squares = change**2 / noise
    clear = squares > 6 + 2 * np.log(len(change))
    factor = 1 - (~clear).sum() / max(squares[~clear].sum(), 1e-9)
    return np.asarray(prior + change * np.where(clear, 1, max(factor, 0)))


@dataclass
class Proposal:
    components: list[Component]
    shares: Array

    def __post_init__(self) -> None:
        self.shares = np.asarray(self.shares) / np.sum(self.shares)

    @classmethod
    def blend(cls, *parts: tuple["Proposal", float]) -> "Proposal":
        components = [component for proposal, _ in parts for component in proposal.components]
        return cls(components, np.concatenate([share * proposal.shares for proposal, share in parts]))

    def widened(self) -> "Proposal":
        return Proposal([component.widened() for component in self.components], self.shares)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        z, start = rng.standard_normal((count, len(self.components[0].mean))), 0
        for one, number in zip(self.components, rng.multinomial(count, self.shares), strict=True):
            part, start = z[start : start + number], start + number
            part += (part @ one.directions.T * (np.sqrt(one.stretch) - 1)) @ one.directions
            part *= np.sqrt(one.variance)
            part += one.mean
        return z

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        mean, variance = (np.array([getattr(c, key) for c in self.components]) for key in ("mean", "variance"))
        stretches = np.array([np.log(c.stretch).sum() for c in self.components])
        constant = (mean**2 / variance + np.log(variance)).sum(axis=1) + stretches
        return (1 - 1 / variance) / 2, mean / variance, np.log(self.shares) - constant / 2

    def log_ratios(self, u: Array) -> Array:
        """(component, point): each share times its density, over the standard normal density."""
        square, linear, constant = self._terms
        ratios = square @ (u * u).T + linear @ u.T + constant[:, None]
        for row, one in zip(ratios, self.components, strict=True):
            if len(one.stretch):
                scaled = one.directions / np.sqrt(one.variance)
                row -= (1 / one.stretch - 1) / 2 @ (scaled @ u.T - (scaled @ one.mean)[:, None]) ** 2
        return ratios

    def weights(self, u: Array) -> Array:
        """The standard normal density over that of the mixture."""
        ratios = self.log_ratios(u)
        top = ratios.max(axis=0)
        with np.errstate(over="ignore"):
            return np.exp(-top) / np.exp(ratios - top).sum(axis=0)

    def refitted(self, points: Array, weights: Array, worth: float = 1.0) -> "Proposal":
        """One step of expectation-maximisation. Each point is worth this many independent ones."""
        ratios = self.log_ratios(points)
        owned = np.exp(ratios - ratios.max(axis=0))
        owned *= weights / weights.sum() / owned.sum(axis=0)
        components, masses = [], owned.sum(axis=1)
        for one, own, mass in zip(self.components, owned, masses, strict=True):
            used = own > 1e-3 * own.max()
            own = own[used] / max(own[used].sum(), 1e-300)
            count = worth / (own @ own) if mass > 1e-12 else 0
            components.append(one.refitted(points[used], own, count) if count >= _FEWEST_POINTS else one)
        return Proposal(components, 0.9 * masses + 0.1 * self.shares)
