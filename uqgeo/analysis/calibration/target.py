"""The posterior density in standard normal space, where every parameter is unbounded and the prior is N(0, I).

A point is the model's uncertain inputs followed by the noise parameters of each observed output.
"""

from itertools import pairwise

import numpy as np

from uqgeo.analysis.calibration.noise import Noise
from uqgeo.analysis.calibration.observations import Record
from uqgeo.core.inputs import Inputs
from uqgeo.core.quantity import FAILED, Array
from uqgeo.execution.block import Block
from uqgeo.execution.runner import Runner

_VALUES_AT_ONCE = 2**19
_FURTHEST = 35.0  # standard deviations; probabilities underflow soon after


class Target:
    def __init__(self, priors: Inputs, records: list[Record], noises: list[Noise], runner: Runner) -> None:
        self.priors, self.records, self.noises, self.runner = priors, records, noises, runner
        self.unknowns = len(priors.uncertain)
        ends = np.cumsum([self.unknowns, *(len(noise.priors) for noise in noises)]).tolist()
        self.columns = [slice(start, end) for start, end in pairwise(ends)]
        self.dimension: int = ends[-1]
        self.bounded = np.zeros(self.dimension, dtype=bool)
        self.bounded[: self.unknowns] = [np.isfinite(prior._bounds).all() for prior in priors.uncertain.values()]
        self.readings = sum(len(noise.values) for noise in noises)
        self.rows_at_once = max(1, _VALUES_AT_ONCE // self.readings)

    def blocks(self, u: Array) -> list[Block]:
        """The model's results for each record."""
        with np.errstate(all="ignore"):
            samples = self.priors.from_normal(np.clip(u[:, : self.unknowns], -_FURTHEST, _FURTHEST))
        return [self.runner.evaluate_all(record.problem, samples) for record in self.records]

    def residuals(self, u: Array, blocks: list[Block] | None = None) -> list[Array]:
        """Observed minus predicted (sample, reading) for each noise model; NaN for a sample that failed."""
        parts: dict[str, list[Array]] = {noise.output: [] for noise in self.noises}
        for record, block in zip(self.records, blocks or self.blocks(u), strict=True):
            failed = (block.status == FAILED).reshape(len(u), -1).any(axis=1)
            for series in record.series:
                residual = series.values - record.predicted(block, series)
                residual[failed] = np.nan
                parts[series.output].append(residual)
        return [np.concatenate(part, axis=1) for part in parts.values()]

    def density_given(self, u: Array, residuals: list[Array]) -> Array:
        with np.errstate(all="ignore"):
            total = -np.einsum("ij,ij->i", u, u) / 2
            for noise, columns, residual in zip(self.noises, self.columns, residuals, strict=True):
                total += noise.log_likelihood(residual, u[:, columns])
        return np.where(np.isfinite(total) & (np.abs(u) < _FURTHEST).all(axis=1), total, -np.inf)

    def __call__(self, u: Array) -> Array:
        """Log density, up to a constant. It is -inf where the model fails, which rejects that proposal."""
        pieces = (u[start : start + self.rows_at_once] for start in range(0, len(u), self.rows_at_once))
        return np.concatenate([self.density_given(piece, self.residuals(piece)) for piece in pieces])

    def with_noise(self, u: Array, residuals: list[Array], correlated: bool) -> Array:
        """The model's parameters in `u`, followed by noise parameters that suit their residuals."""
        with np.errstate(all="ignore"):
            guesses = [noise.guess(r, correlated) for noise, r in zip(self.noises, residuals, strict=True)]
        return np.nan_to_num(np.concatenate([u[:, : self.unknowns], *guesses], axis=1))

    def whitened(self, u: Array, residuals: list[Array]) -> Array:
        """Residuals (point, neighbour, reading) of all outputs, whitened by the noise at neighbour 0, which is `u`."""
        parts = []
        with np.errstate(all="ignore"):
            for noise, columns, residual in zip(self.noises, self.columns, residuals, strict=True):
                parts.append(noise.whiten(residual, u[:, columns], noise.std(residual[:, 0], u[:, columns])))
        return np.concatenate(parts, axis=-1)
