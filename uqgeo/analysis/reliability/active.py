"""A kriging model of the margin, refined where it is unsure of failure.

After Echard, Gayton and Lemaire (2011). With the kriging model's mean m and standard deviation s, a
point could fail if m - 2 s < 0, and its sign is in doubt if also m + 2 s > 0. Each round samples
the region that could fail, and runs the model at a few spread-out points whose sign is most in
doubt. Once little is in doubt, a round of runs just beyond the design points' distance, far from
all earlier ones, looks for a region that the kriging model knows nothing of. Importance sampling of
m then gives pf, and the share that is still in doubt widens its interval.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from uqgeo.analysis import sampling
from uqgeo.analysis.reliability import importance, subset
from uqgeo.analysis.reliability.estimate import Estimate
from uqgeo.analysis.reliability.space import NormalSpace, norms
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

MAX_INPUTS = 20
MAX_CALLS = 2000  # the time of a fit grows with the cube of the runs

_FEW_INPUTS = 8  # with more, the kernel gets a part for sums of single inputs
_FIRST_RUNS = 12
_FIRST_RUNS_PER_INPUT = 2
_MAX_FIRST_SPREAD = 2.5  # so that some of the first runs reach the tails
_RUNS_PER_ROUND = 4
_FAR_QUANTILE = 0.8  # a greater distance from the runs earns no more, lest outliers be chosen
_GAP_PROBES = 8
_PROBE_CANDIDATES = 500
_MIN_PF = 1e-15  # sets the distance of the probes if nothing could fail

_SAMPLES_PER_LEVEL = 2000
_KRIGING_CALLS = 200_000
_SURE = 2.0  # standard deviations
# Shares of the probability whose sign is open.
_DOUBT_OK = 0.1
_DOUBT_GRAVE = 0.5

_MAX_MARGIN = 1e6
_LINEAR_RANGE = 8  # times the median margin; beyond it only the sign matters
_MODERATE_RANGE = 100  # times the median margin, which a kriging model can take as it is
_RETUNING_GROWTH = 1.15  # of the runs, after which the kernel is tuned again


class _MarginPrediction(NamedTuple):
    mean: Array
    reach: Array  # how far the margin may lie from that

    @property
    def lowest(self) -> Array:
        return self.mean - self.reach

    @property
    def could_be_safe(self) -> Array:
        return self.mean > -self.reach


class _LimitStateKriging:
    """A Gaussian process through the margins of all runs so far."""

    def __init__(self, space: NormalSpace) -> None:
        from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern

        from uqgeo.analysis.reliability.additive import AdditiveKernel

        self.space = space
        self.u = np.empty((0, space.size))
        self.margin = np.empty(0)
        self.extrapolated = np.empty(0, dtype=bool)
        self._runs_when_tuned = 0
        lengths = np.full(space.size, 4.0)  # standard deviations
        smooth = Matern(lengths, length_scale_bounds=(0.3, 300), nu=2.5)
        linear = DotProduct(sigma_0=1, sigma_0_bounds="fixed")
        self._kernel = ConstantKernel(1, constant_value_bounds=(1e-4, 1e4)) * smooth
        self._kernel += ConstantKernel(0.1, constant_value_bounds=(1e-6, 1e2)) * linear
        if space.size > _FEW_INPUTS:
            additive = AdditiveKernel(sigma_0=1, sigma_0_bounds="fixed")
            self._kernel += ConstantKernel(0.01, constant_value_bounds=(1e-8, 1e2)) * additive

    def add(self, u: Array) -> Array:
        """Run the model at as many of these points as can be afforded. Returns their margins."""
        u = u[: self.space.affordable(len(u))]
        runs = self.space.run(u)
        self.u = np.concatenate([self.u, u])
        self.margin = np.concatenate([self.margin, runs.margin])
        self.extrapolated = np.concatenate([self.extrapolated, runs.extrapolated])
        self._fit()
        return runs.margin

    def predict(self, u: Array) -> _MarginPrediction:
        if not len(u):
            return _MarginPrediction(np.empty(0), np.empty(0))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # rounding makes the variance negative at a run
            mean, std = self.process.predict(u, return_std=True)
        return _MarginPrediction(mean, _SURE * std + 1e-12)

    def _fit(self) -> None:
        from sklearn.gaussian_process import GaussianProcessRegressor

        optimizer = None
        if len(self.u) > _RETUNING_GROWTH * self._runs_when_tuned:
            optimizer = "fmin_l_bfgs_b"
            self._runs_when_tuned = len(self.u)
        self.process = GaussianProcessRegressor(
            self._kernel, alpha=1e-8, normalize_y=True, optimizer=optimizer
        )
        with warnings.catch_warnings():
            # A length scale at its bound only means that an input hardly matters.
            warnings.simplefilter("ignore")
            self.process.fit(self.u, _compressed(self.margin, self.space.size))
        self._kernel = self.process.kernel_


def _compressed(margin: Array, size: int) -> Array:
    """Finite values of the same sign, which are linear in the margin near the limit state."""
    bounded = np.clip(margin, -_MAX_MARGIN, _MAX_MARGIN)
    finite = bounded[np.isfinite(margin)]
    if finite.size:
        lowest = min(finite.min(), -1)
        highest = max(finite.max(), 1)
        bounded = np.clip(bounded, lowest, highest)
    relative = bounded / (np.median(np.abs(bounded)) + 1e-300)
    if size > _FEW_INPUTS and np.abs(relative).max() < _MODERATE_RANGE:
        return np.asarray(relative)  # any bend would hide that the margin is a sum
    return np.arcsinh(relative / _LINEAR_RANGE)


class _CouldFail(NamedTuple):
    """Samples of the region in which the kriging model cannot rule out failure."""

    pf: float
    points: Array
    predicted: _MarginPrediction

    @property
    def doubt(self) -> float:
        if not len(self.points):
            return 0.0
        return float(self.predicted.could_be_safe.mean())


def estimate(space: NormalSpace, rng: np.random.Generator, target_cov: float) -> Estimate:
    """Refine a kriging model until it is sure or the budget ends, and sample that.

    Parameters
    ----------
    space : NormalSpace
    rng : numpy.random.Generator
    target_cov : float
        The coefficient of variation to which the kriging model is sampled.

    Returns
    -------
    Estimate
    """
    kriging = _LimitStateKriging(space)
    kriging.add(_first_points(space.size, rng))
    probed = False
    while True:
        region = _could_fail(kriging, rng)
        sure = region.doubt < _DOUBT_OK
        if space.left < 1 or (sure and probed):
            break
        if sure:
            probes = _probes(kriging, rng, region.pf)
            expected_safe = kriging.predict(probes).lowest > 0
            failed = kriging.add(probes) < 0
            probed = not np.any(failed & expected_safe)
        else:
            kriging.add(_most_doubtful(region, kriging.u))

    stand_in = NormalSpace.of(kriging.process.predict, space.size, _KRIGING_CALLS)
    result = importance.estimate(stand_in, rng, target_cov, check=True)
    result = replace(result, method="active", proposal=None)
    doubt = region.doubt
    if result.pf and np.any(region.predicted.mean < 0):
        result = _allowing_for_doubt(result, region, kriging)
    elif result.pf:
        result = replace(result, low=0, high=1)
        doubt = 1.0

    reasons = []
    if doubt >= _DOUBT_OK or not probed:
        text = (
            "The budget ended before the kriging model was sure of the limit state. Raise "
            "max_calls."
        )
        reasons.append(Reason("caution" if doubt < _DOUBT_GRAVE else "unreliable", text))
    if len(space.unjudged):
        text = (
            "The model failed on some runs, which the kriging model takes as safe. Use "
            'method="auto".'
        )
        reasons.append(Reason("caution", text))
    return result.with_reasons(reasons)


def _first_points(size: int, rng: np.random.Generator) -> Array:
    count = _FIRST_RUNS + _FIRST_RUNS_PER_INPUT * size
    spreads = np.linspace(1, _MAX_FIRST_SPREAD, count)
    return sampling.SobolPoints(size, rng).draw(count) * spreads[:, None]


def _could_fail(kriging: _LimitStateKriging, rng: np.random.Generator) -> _CouldFail:
    pessimistic = NormalSpace.of(lambda u: kriging.predict(u).lowest, kriging.space.size)
    run = subset.simulate(pessimistic, rng, _SAMPLES_PER_LEVEL)
    points = np.unique(run.failing, axis=0)
    return _CouldFail(run.pf, points, kriging.predict(points))


def _allowing_for_doubt(
    result: Estimate, region: _CouldFail, kriging: _LimitStateKriging
) -> Estimate:
    """The interval reaches from what surely fails to what could, and is always a little wider."""
    mean, reach = region.predicted
    failing = np.sum(mean < 0)
    surely_failing = np.sum(mean < -reach)
    low_factor = min(surely_failing / failing, 1 - _DOUBT_OK / 2)
    high_factor = max(len(region.points) / failing, 1 + _DOUBT_OK / 2)
    nearest_run = scipy.spatial.distance.cdist(region.points, kriging.u).argmin(axis=1)
    return replace(
        result,
        low=result.low * low_factor,
        high=min(1, result.high * high_factor),
        extrapolated=float(kriging.extrapolated[nearest_run].mean()),
    )


def _most_doubtful(region: _CouldFail, known: Array) -> Array:
    """Doubtful points, each far from the runs so far and from those chosen before it."""
    predicted = region.predicted
    points = region.points[predicted.could_be_safe]
    sureness = np.abs(predicted.mean / predicted.reach)[predicted.could_be_safe]
    doubt = 1.001 - sureness  # never 0, so that distance always counts
    distance = scipy.spatial.distance.cdist(points, known).min(axis=1)
    chosen = []
    for _ in range(min(_RUNS_PER_ROUND, len(points))):
        far = np.quantile(distance, _FAR_QUANTILE)
        merit = np.minimum(distance, far) * doubt
        best = points[merit.argmax()]
        chosen.append(best)
        distance = np.minimum(distance, norms(points - best))
    return np.unique(chosen, axis=0)


def _probes(kriging: _LimitStateKriging, rng: np.random.Generator, pf: float) -> Array:
    """Points on a sphere beyond beta: along each axis both ways, and then in the widest gaps."""
    size = kriging.space.size
    beta = -ndtri(max(pf, _MIN_PF))
    radius = max(1, beta) + 1
    directions = rng.standard_normal((_PROBE_CANDIDATES, size))
    candidates = radius * directions / norms(directions)[:, None]
    on_axes = radius * np.eye(size)
    chosen = np.vstack([on_axes, -on_axes])
    if size > 1:
        for _ in range(_GAP_PROBES):
            taken = np.vstack([kriging.u, chosen])
            distance = scipy.spatial.distance.cdist(candidates, taken).min(axis=1)
            chosen = np.vstack([chosen, candidates[distance.argmax()]])
    return chosen[: kriging.space.affordable(len(chosen))]
