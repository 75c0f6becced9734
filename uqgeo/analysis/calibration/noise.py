"""Gaussian noise that may be correlated from one reading to the next.

The residuals are a Markov process: each is rho_i times the one before, plus an independent part. With dt_i the step
from the reading before and dt the geometric mean of the steps,

    rho_i = rho ^ ((dt_i / dt) ^ clock)

At clock = 0 that is AR(1) between successive readings, as when a misfit or a drift follows the shape of the record. At
clock = 1 it is exp(-dt_i / tau), as for a disturbance that runs in clock time. On a log-spaced record either one alone
gives intervals that are too narrow when the other is true, so `clock` is inferred wherever the steps are uneven.

A fitted curve absorbs the slow part of the noise, so residuals look less correlated than the noise is. Flat priors then
give 95% intervals that cover only about 90% at rho = 0.9. The priors here are flat in atanh(rho), Fisher's scale, and
arcsine in `clock`, which favours the two pure cases.

By default the noise level has the prior exp(-floor^2 / (2 std^2)) / std: flat in its logarithm above a tiny floor,
which keeps noise-free data proper. That integrates out in closed form, so the sampler meets no funnel.
"""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from uqgeo.analysis.calibration.observations import Series, is_timed
from uqgeo.core.distributions import Distribution, as_distribution
from uqgeo.core.errors import InputError, hint, one_of
from uqgeo.core.quantity import Array

_FEWEST_PAIRS = 4  # fewer successive readings say nothing about their correlation
_LONGEST_MEMORY = 30  # of the noise, in lengths of the record
_UNEVEN = 0.1  # standard deviation of ln(step)
# Multiples of the spread of the data. With no more readings than unknowns the model can pass through every one, which
# shows nothing about the noise, so the floor is then higher.
_FLOOR, _FLOOR_WITH_FEW_READINGS = 1e-6, 3e-2

DESCRIPTIONS = {
    "noise_std": "standard deviation of the noise",
    "noise_correlation": "correlation of the noise between successive readings",
    "noise_clock": "whether that correlation follows the readings (0) or the clock (1)",
}


class _Stretched(Distribution):
    """An increasing function of a uniform variable on (0, 1)."""

    def __init__(self, function: Callable[[Array], Array], inverse: Callable[[Array], Array]) -> None:
        super().__init__(None, {})
        self._function, self._inverse = function, inverse

    def _untruncated(self, u: Array) -> Array:
        return self._function(ndtr(u))

    def to_normal(self, x: Any) -> Array:
        return ndtri(np.minimum(self._inverse(x), 1))


@dataclass
class Noise:
    """The noise of one output, shared by all records. Arrays of residuals are (sample, reading)."""

    output: str
    values: Array
    follows: Array
    log_steps: Array
    priors: dict[str, Distribution]  # the sampled ones among DESCRIPTIONS
    fixed_std: float | None
    floor: float | None  # set if the noise level is integrated out

    @property
    def correlated(self) -> bool:
        return "noise_correlation" in self.priors

    def parameters(self, u: Array) -> dict[str, Array]:
        return {name: prior.from_normal(u[:, i]) for i, (name, prior) in enumerate(self.priors.items())}

    def _terms(self, u: Array) -> tuple[Array, Array]:
        """For each reading, the weight of the residual before it, and the share of the noise that is new."""
        if not self.correlated:
            return np.zeros((len(u), 1)), np.ones((len(u), 1))
        values = self.parameters(u)
        log_rho = np.log(np.maximum(values["noise_correlation"][:, None], 1e-12))
        if "noise_clock" in values:
            log_rho = np.minimum(log_rho * np.exp(values["noise_clock"][:, None] * self.log_steps), -1e-14)
        rho = np.exp(log_rho) * self.follows
        return rho, np.sqrt(1 - rho * rho)

    def _innovations(self, residuals: Array, u: Array) -> tuple[Array, Array]:
        """Residuals (sample, ..., reading) made independent at the same level, and the log Jacobian of that."""
        if not self.correlated:
            return residuals, np.zeros(len(u))
        rho, new = (term.reshape(len(u), *(1,) * (residuals.ndim - 2), -1) for term in self._terms(u))
        innovations = residuals.copy()
        innovations[..., 1:] -= rho[..., 1:] * residuals[..., :-1]
        return innovations / new, -np.log(new).reshape(len(u), -1).sum(axis=1)

    def std(self, residuals: Array, u: Array, rng: np.random.Generator | None = None) -> Array:
        """The noise level of each sample. One that is integrated out is drawn with `rng`, or else the likeliest."""
        if self.floor is None:
            return self.parameters(u)["noise_std"] if self.fixed_std is None else np.full(len(u), self.fixed_std)
        squares, count = (self._innovations(residuals, u)[0] ** 2).sum(axis=1), len(self.values)
        return np.sqrt((squares + self.floor**2) / (rng.chisquare(count, len(u)) if rng else count))

    def whiten(self, residuals: Array, u: Array, std: Array) -> Array:
        """Residuals (sample, ..., reading) as independent standard normal values."""
        return self._innovations(residuals, u)[0] / std.reshape(-1, *(1,) * (residuals.ndim - 1))

    def log_likelihood(self, residuals: Array, u: Array) -> Array:
        """Up to a constant."""
        innovations, jacobian = self._innovations(residuals, u)
        squares, count = np.einsum("ij,ij->i", innovations, innovations), len(self.values)
        if self.floor is not None:
            return jacobian - count / 2 * np.log(squares + self.floor**2)
        std = self.std(residuals, u)
        return jacobian - count * np.log(std) - squares / std**2 / 2

    @property
    def log_constant(self) -> float:
        """What `log_likelihood` leaves out. The scale-free prior counts as 1 / std."""
        count = len(self.values)
        return float(
            -count / 2 * np.log(2 * np.pi)
            if self.floor is None
            else gammaln(count / 2) - count / 2 * np.log(np.pi) - np.log(2)
        )

    def simulate(self, u: Array, std: Array, rng: np.random.Generator) -> Array:
        rho, new = self._terms(u)
        noise = std[:, None] * new * rng.standard_normal((len(u), len(self.values)))
        if self.correlated:
            for i in np.flatnonzero(self.follows):
                noise[:, i] += rho[:, i] * noise[:, i - 1]
        return noise

    def lag_one(self, residuals: Array) -> Array:
        """Correlation of successive residuals about zero."""
        products = (residuals[..., 1:] * residuals[..., :-1] * self.follows[1:]).sum(axis=-1)
        return products / np.maximum((residuals**2).sum(axis=-1), 1e-300)

    def guess(self, residuals: Array, correlated: bool) -> Array:
        """Parameters in normal space (sample, parameter) that roughly fit these residuals."""
        rho = np.clip(self.lag_one(residuals), 0.05, 0.98) if correlated else np.full(len(residuals), 1e-3)
        guesses = {
            "noise_std": np.sqrt((residuals**2).mean(axis=-1)),
            "noise_correlation": rho,
            "noise_clock": np.full_like(rho, 0.1),
        }
        columns = [np.clip(prior.to_normal(guesses[name]), -4, 4) for name, prior in self.priors.items()]
        return np.stack(columns, axis=-1) if columns else np.empty((len(residuals), 0))


def noise_models(series: list[Series], noise: str, noise_std: Any, unknowns: int) -> list[Noise]:
    one_of("noise", noise, ("auto", "independent", "correlated"))
    outputs = list(dict.fromkeys(one.output for one in series))
    if not isinstance(noise_std, Mapping):
        noise_std = dict.fromkeys(outputs, noise_std)
    for name in noise_std.keys() - {*outputs}:
        raise InputError(f'noise_std: "{name}" was not observed. {hint(name, outputs)}')
    few = sum(len(one.values) for one in series) <= unknowns
    return [
        _noise_model([one for one in series if one.output == name], noise, noise_std.get(name), few) for name in outputs
    ]


def _noise_model(series: list[Series], kind: str, std: Any, few: bool) -> Noise:
    values, follows, steps = (
        np.concatenate([getattr(one, key) for one in series]) for key in ("values", "follows", "steps")
    )
    priors: dict[str, Distribution] = {}
    floor = None
    if std is None:
        if len(values) > 2 and np.ptp(values) == 0:
            raise InputError(
                f"observed {series[0].output} never moves: every reading is {values[0]:g}, so its noise cannot be "
                "inferred. If that is right, give noise_std."
            )
        floor = float(values.std() or abs(values[0]) or 1) * (_FLOOR_WITH_FEW_READINGS if few else _FLOOR)
    elif prior := as_distribution(std):
        if prior.cdf(0.0) > 1e-6:
            raise InputError("noise_std needs a distribution of positive values, such as a lognormal or a loguniform.")
        priors["noise_std"] = prior
    elif isinstance(std, bool) or not isinstance(std, numbers.Real) or not 0 < float(std) < np.inf:
        raise InputError(f"noise_std must be a number above 0 or a distribution, not {std!r}.")
    log_steps = np.zeros(len(values))
    timed = all(is_timed(one.data) for one in series)
    if (kind == "correlated" and follows.any()) or (kind == "auto" and timed and follows.sum() >= _FEWEST_PAIRS):
        reach = np.arctanh(1 - 1 / (_LONGEST_MEMORY * len(values)))
        priors["noise_correlation"] = _Stretched(lambda p: np.tanh(reach * p), lambda rho: np.arctanh(rho) / reach)
        if (steps > 0).any():  # readings with the same time stamp count as one short step apart
            logs = np.log(np.maximum(steps[follows], steps[steps > 0].min()))
            log_steps[follows] = logs - logs.mean()
            if logs.std() > _UNEVEN:
                priors["noise_clock"] = _Stretched(
                    lambda p: np.sin(np.pi / 2 * p) ** 2, lambda clock: np.arcsin(np.sqrt(clock)) * 2 / np.pi
                )
    fixed = float(std) if isinstance(std, numbers.Real) else None
    return Noise(series[0].output, values, follows, log_steps, priors, fixed, floor)
