"""Gaussian noise that may be correlated from one reading to the next.

The residuals are a Markov process: each is rho_i times the one before, plus an independent part. With dt_i the step
from the reading before and dt the geometric mean of the steps,

    rho_i = rho ^ ((dt_i / dt) ^ clock)

At clock = 0 that is AR(1) between successive readings, as when a misfit or a drift follows the shape of the record. At
clock = 1 it is exp(-dt_i / tau), as for a disturbance that runs in clock time. On a log-spaced record either one alone
gives intervals that are too narrow when the other is true, so `clock` is inferred wherever the steps are uneven.
"""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqgeo.analysis.calibration.observations import Series, is_timed
from uqgeo.core.distributions import Distribution, LogUniform, Uniform, as_distribution
from uqgeo.core.errors import InputError, hint, one_of
from uqgeo.core.quantity import Array

_FEWEST_PAIRS = 4  # fewer successive readings say nothing about their correlation
_UNEVEN = 0.1  # standard deviation of ln(step)
# The prior of an inferred noise level, as multiples of the spread of the data. With no more readings than unknowns
# the model can pass through every one, which shows nothing about the noise, so the floor is then higher.
_FLOOR, _FLOOR_WITH_FEW_READINGS, _CEILING = 1e-6, 1e-2, 1e2

DESCRIPTIONS = {
    "noise_std": "standard deviation of the noise",
    "noise_correlation": "correlation of the noise between successive readings",
    "noise_clock": "whether that correlation follows the readings (0) or the clock (1)",
}


@dataclass
class Noise:
    """The noise of one output, shared by all records. Arrays of residuals are (sample, reading)."""

    output: str
    values: Array
    follows: Array
    log_steps: Array
    priors: dict[str, Distribution]  # the inferred ones among DESCRIPTIONS
    fixed_std: float | None
    std_is_default: bool

    def parameters(self, u: Array) -> dict[str, Array]:
        return {name: prior.from_normal(u[:, i]) for i, (name, prior) in enumerate(self.priors.items())}

    def terms(self, u: Array) -> tuple[Array, Array]:
        """For each reading, the weight of the residual before it and the standard deviation of what is left."""
        values = {name: value[:, None] for name, value in self.parameters(u).items()}
        std = values.get("noise_std", np.full((len(u), 1), self.fixed_std, dtype=float))
        if "noise_correlation" not in values:
            return np.zeros((len(u), 1)), std
        log_rho = np.log(np.clip(values["noise_correlation"], 1e-12, 1 - 1e-12))
        if "noise_clock" in values:
            log_rho = np.minimum(log_rho * np.exp(values["noise_clock"] * self.log_steps), -1e-14)
        rho = np.exp(log_rho) * self.follows
        return rho, std * np.sqrt(1 - rho * rho)

    def whiten(self, residuals: Array, rho: Array, scale: Array) -> Array:
        """Residuals (..., reading) as independent standard normal values."""
        if "noise_correlation" in self.priors:
            residuals = residuals.copy()
            residuals[..., 1:] -= rho[..., 1:] * residuals[..., :-1]
        return residuals / scale

    def log_likelihood(self, residuals: Array, u: Array) -> Array:
        rho, scale = self.terms(u)
        z = self.whiten(residuals, rho, scale)
        return -np.einsum("ij,ij->i", z, z) / 2 - len(self.values) * (np.log(scale).mean(axis=1) + np.log(2 * np.pi) / 2)

    def simulate(self, u: Array, rng: np.random.Generator) -> Array:
        rho, scale = self.terms(u)
        noise = scale * rng.standard_normal((len(u), len(self.values)))
        if "noise_correlation" in self.priors:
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
        guesses = {"noise_std": np.sqrt((residuals**2).mean(axis=-1)), "noise_correlation": rho, "noise_clock": 0 * rho + 0.1}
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
    values, follows, steps = (np.concatenate([getattr(one, key) for one in series]) for key in ("values", "follows", "steps"))
    priors: dict[str, Distribution] = {}
    if std is None:
        if len(values) > 2 and np.ptp(values) == 0:
            raise InputError(
                f"observed {series[0].output} never moves: every reading is {values[0]:g}, so its noise cannot be "
                "inferred. If that is right, give noise_std."
            )
        spread = float(values.std() or abs(values[0]) or 1)
        floor = _FLOOR_WITH_FEW_READINGS if few else _FLOOR
        priors["noise_std"] = LogUniform(low=floor * spread, high=_CEILING * spread)
    elif prior := as_distribution(std):
        if prior.cdf(0.0) > 1e-6:
            raise InputError("noise_std needs a distribution of positive values, such as a lognormal or a loguniform.")
        priors["noise_std"] = prior
    elif isinstance(std, bool) or not isinstance(std, numbers.Real) or not 0 < float(std) < np.inf:
        raise InputError(f"noise_std must be a number above 0 or a distribution, not {std!r}.")
    log_steps = np.zeros(len(values))
    timed = all(is_timed(one.data) for one in series)
    if (kind == "correlated" and follows.any()) or (kind == "auto" and timed and follows.sum() >= _FEWEST_PAIRS):
        priors["noise_correlation"] = Uniform(low=0, high=1)
        if (steps > 0).any():  # readings with the same time stamp count as one short step apart
            logs = np.log(np.maximum(steps[follows], steps[steps > 0].min()))
            log_steps[follows] = logs - logs.mean()
            if logs.std() > _UNEVEN:
                priors["noise_clock"] = Uniform(low=0, high=1)
    fixed = None if "noise_std" in priors else float(std)
    return Noise(series[0].output, values, follows, log_steps, priors, fixed, std is None)
