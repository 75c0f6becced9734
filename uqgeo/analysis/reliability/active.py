"""A kriging model of the margin, refined where it is unsure of failure (after Echard, Gayton and Lemaire 2011).

Each round samples the region that could fail, two standard deviations of the kriging model included, and runs the model
at a few spread-out points whose sign is most in doubt. Once little is in doubt, a round of runs just beyond the
design points' distance, far from all earlier ones, looks for a region that the kriging model knows nothing of.
"""

import warnings

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from uqgeo.analysis import sampling
from uqgeo.analysis.reliability import importance, subset
from uqgeo.analysis.reliability.space import Estimate, Space, norms
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

MOST_INPUTS, MOST_CALLS = 20, 2000
_SPREAD = 2.5
_POINTS_PER_ROUND = 4
_SAMPLES, _KRIGING_CALLS = 2000, 200_000
_SURE = 2.0  # standard deviations
_DOUBT_OK = 0.1  # share of the probability whose sign is open


class _Kriging:
    def __init__(self, space: Space) -> None:
        from sklearn.gaussian_process import kernels

        self.space, self.tuned = space, 0
        self.u, self.g, self.outside = np.empty((0, space.size)), np.empty(0), np.empty(0, dtype=bool)
        self.kernel = kernels.ConstantKernel(1, (1e-4, 1e4)) * kernels.Matern(np.full(space.size, 4.0), (0.3, 300), 2.5)
        self.kernel += kernels.ConstantKernel(0.1, (1e-6, 1e2)) * kernels.DotProduct(1, "fixed")  # a linear trend

    def add(self, u: Array) -> Array:
        """Run the model at as many of these points as can be afforded. Returns their margins."""
        from sklearn.gaussian_process import GaussianProcessRegressor

        runs = self.space.run(u := u[: self.space.affordable(len(u))])
        self.u, self.g = np.concatenate([self.u, u]), np.concatenate([self.g, runs.margin])
        self.outside = np.concatenate([self.outside, runs.extrapolated])
        g = np.clip(self.g, -1e6, 1e6)
        finite = g[np.isfinite(self.g)]
        if finite.size:
            g = np.clip(g, min(finite.min(), -1), max(finite.max(), 1))
        tune = len(g) > 1.15 * self.tuned
        self.process = GaussianProcessRegressor(
            self.kernel, alpha=1e-8, normalize_y=True, optimizer="fmin_l_bfgs_b" if tune else None
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a length scale at its bound only means that an input hardly matters
            # Far from the limit state only the sign matters, so large margins are compressed.
            self.process.fit(self.u, np.arcsinh(g / (8 * np.median(np.abs(g)) + 1e-300)))
        self.kernel, self.tuned = self.process.kernel_, len(g) if tune else self.tuned
        return runs.margin

    def predict(self, u: Array) -> tuple[Array, Array]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # rounding makes the variance negative at a run
            mean, std = self.process.predict(u, return_std=True)
        return mean, _SURE * std + 1e-12


def estimate(space: Space, rng: np.random.Generator, target_cov: float) -> Estimate:
    kriging, size = _Kriging(space), space.size
    first = sampling.SobolPoints(size, rng).draw(12 + 2 * size)
    kriging.add(first * np.linspace(1, _SPREAD, len(first))[:, None])
    probed = False
    while True:
        possible = subset.simulate(Space.of(lambda u: np.subtract(*kriging.predict(u)), size), rng, _SAMPLES)
        points = np.unique(possible.failing, axis=0)
        mean, reach = kriging.predict(points) if len(points) else (np.empty(0), np.empty(0))
        doubt = np.mean(mean > -reach) if len(points) else 0.0
        if space.left < 1 or (doubt < _DOUBT_OK and probed):
            break
        if doubt < _DOUBT_OK:
            probes = _probes(kriging, rng, max(1, -ndtri(max(possible.pf, 1e-15))) + 1)
            expected = kriging.predict(probes)
            surprise = (kriging.add(probes) < 0) & (np.subtract(*expected) > 0)
            probed = not surprise.any()
        else:
            kriging.add(_spread_out(points[mean > -reach], np.abs(mean / reach)[mean > -reach], kriging.u))
    cheap = Space.of(kriging.process.predict, size, _KRIGING_CALLS)
    result = importance.estimate(cheap, rng, target_cov, check=True)
    result.method, result.proposal = "active", None
    if result.pf and (predicted := np.sum(mean < 0)):
        result.low *= min(np.sum(mean < -reach) / predicted, 1 - _DOUBT_OK / 2)
        result.high = min(1, result.high * max(len(points) / predicted, 1 + _DOUBT_OK / 2))
        result.extrapolated = float(kriging.outside[cdist(points, kriging.u).argmin(axis=1)].mean())
    elif result.pf:
        result.low, result.high, doubt = 0, 1, 1.0
    if doubt >= _DOUBT_OK or not probed:
        text = "The budget ended before the kriging model was sure of the limit state. Raise max_calls."
        result.reasons.append(Reason("caution" if doubt < 0.5 else "unreliable", text))
    if len(space.unjudged):
        text = 'The model failed on some runs, which the kriging model takes as safe. Use method="auto".'
        result.reasons.append(Reason("caution", text))
    return result


def _spread_out(points: Array, sureness: Array, known: Array) -> Array:
    """Doubtful points, each far from the runs so far and from those chosen before it."""
    distance, chosen = cdist(points, known).min(axis=1), []
    for _ in range(min(_POINTS_PER_ROUND, len(points))):
        chosen.append(points[np.argmax(np.minimum(distance, np.quantile(distance, 0.8)) * (1.001 - sureness))])
        distance = np.minimum(distance, norms(points - chosen[-1]))
    return np.unique(chosen, axis=0)


def _probes(kriging: _Kriging, rng: np.random.Generator, radius: float) -> Array:
    """Points on a sphere: along each axis both ways, and then in the widest gaps."""
    size = kriging.space.size
    directions = rng.standard_normal((500, size))
    candidates, chosen = (
        radius * directions / norms(directions)[:, None],
        [*radius * np.eye(size), *-radius * np.eye(size)],
    )
    for _ in range(8 * (size > 1)):
        chosen.append(candidates[cdist(candidates, np.vstack([kriging.u, *chosen])).min(axis=1).argmax()])
    return np.array(chosen)[: kriging.space.affordable(len(chosen))]
