"""A mixture of Student's t distributions, as a proposal whose tails are heavier than the posterior's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, log_softmax, softmax

from uqgeo.core.quantity import Array

_DEGREES = 3
_POINTS_PER_PARAMETER = 8  # of a component's mean and covariance
_POINTS_PER_COMPONENT = 400


@dataclass
class Mixture:
    weights: Array
    centres: Array
    roots: Array  # (component, d, d), with root @ root.T the scale matrix

    def __post_init__(self) -> None:
        self._inverses = np.linalg.inv(self.roots).transpose(0, 2, 1)
        self._offsets = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        self._degrees = _DEGREES + self.centres.shape[1] // 2  # or the radius would be too dispersed in many dimensions
        self._power = (self._degrees + self.centres.shape[1]) / 2

    def _distances(self, points: Array) -> Array:
        z = (points - self.centres[:, None]) @ self._inverses
        return np.einsum("cpd,cpd->cp", z, z)

    def _terms(self, points: Array) -> Array:
        """(component, point): the log of each component's part of the density, but for a constant."""
        return self._offsets[:, None] - self._power * np.log1p(self._distances(points) / self._degrees)

    def walk(self, points: Array, lengths: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A random step from each point, shaped like a component that covers it, and the log of Hastings's ratio."""
        terms, each = self._terms(points), np.arange(len(points))
        which = np.argmax(terms + rng.gumbel(size=terms.shape), axis=0)
        moved = points + lengths * np.einsum("pij,pj->pi", self.roots[which], rng.standard_normal(points.shape))
        return moved, (log_softmax(self._terms(moved), axis=0) - log_softmax(terms, axis=0))[which, each]

    def log_density(self, points: Array) -> Array:
        terms = self._terms(points)
        top = terms.max(axis=0)
        constant = (
            gammaln(self._power) - gammaln(self._degrees / 2) - points.shape[1] / 2 * np.log(self._degrees * np.pi)
        )
        return top + np.log(np.exp(terms - top).sum(axis=0)) + constant

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        which = rng.choice(len(self.weights), count, p=self.weights)
        z = rng.standard_normal((count, self.centres.shape[1]))
        z *= np.sqrt(self._degrees / rng.chisquare(self._degrees, (count, 1)))
        return self.centres[which] + np.einsum("pij,pj->pi", self.roots[which], z)

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.roots, other.roots]),
        )

    def heaviest(self, count: int) -> "Mixture":
        kept = np.argsort(-self.weights)[:count]
        return Mixture(self.weights[kept] / self.weights[kept].sum(), self.centres[kept], self.roots[kept])

    def widened(self, factor: float) -> "Mixture":
        return Mixture(self.weights, self.centres, factor * self.roots)


def square_root(covariance: Array) -> Array:
    """A matrix root that survives variances many decades apart, and rounding below zero."""
    scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 1e-30))
    values, vectors = np.linalg.eigh(covariance / scale[..., :, None] / scale[..., None, :])
    return scale[..., :, None] * vectors * np.sqrt(np.maximum(values, 1e-14))[..., None, :]


def fit_mixture(points: Array, most: int, rng: np.random.Generator) -> Mixture:
    """Up to `most` components by expectation-maximisation, from centres spread over the points as in k-means++."""
    points = points[rng.permutation(len(points))[: _POINTS_PER_COMPONENT * most]]
    count, size = points.shape
    mean, root = points.mean(axis=0), square_root(np.atleast_2d(np.cov(points.T)))
    z = np.linalg.solve(root, (points - mean).T).T
    _, copy_of, copies = np.unique(points[:, 0], return_inverse=True, return_counts=True)
    distinct = len(copies)
    components = int(np.clip(distinct // (_POINTS_PER_PARAMETER * (size * (size + 3) // 2 + 1)), 1, most))
    distances = [((z - z[0]) ** 2).sum(axis=1)]
    while len(distances) < components:
        nearest = np.min(distances, axis=0)
        distances.append(((z - z[rng.choice(count, p=nearest / nearest.sum())]) ** 2).sum(axis=1))
    shares = (np.argmin(distances, axis=0) == np.arange(components)[:, None]).astype(float)
    for _ in range(2 * components - 1):
        shares = shares[shares.sum(axis=1) > min(2 * size + 2, count / components / 2)]
        totals = shares.sum(axis=1)
        centres = shares @ z / totals[:, None]
        offsets = z - centres[:, None]
        scatter = (offsets * shares[..., None]).transpose(0, 2, 1) @ offsets
        # The pooled scatter keeps a component from collapsing onto a walker that stuck, and leaves a full one thin.
        pooling = ((size + 2) / (shares @ (1 / copies[copy_of]) + size + 2))[:, None, None] ** 2
        covariance = (1 - pooling) * scatter / totals[:, None, None] + pooling * scatter.sum(axis=0) / count
        fitted = Mixture(totals / totals.sum(), centres, square_root(covariance))
        shares = softmax(fitted._offsets[:, None] - fitted._distances(z) / 2, axis=0)
    return Mixture(fitted.weights, mean + fitted.centres @ root.T, root @ fitted.roots)
