"""A model's outputs side by side as the columns of one matrix, so that an estimator treats all of them at once."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqgeo.core.chain import links
from uqgeo.core.errors import InputError, one_of
from uqgeo.core.model import Model
from uqgeo.core.quantity import Array
from uqgeo.execution.block import Block
from uqgeo.execution.problem import Problem

Names = str | Sequence[str]

_ROUNDING = 4e-15  # a spread below this share of the mean is the rounding of a constant
_NEGLIGIBLE = 0.01  # of the largest standard deviation along an output's axes


@dataclass(frozen=True)
class Output:
    name: str
    place: slice
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    log: bool

    def shaped(self, values: Array) -> Array:
        """This output's part of an array (..., column), on its own axes."""
        return values[..., self.place].reshape(values.shape[:-1] + self.shape)

    def where(self, mask: Array) -> str:
        """Its name, and at how many of its points `mask` (column) holds."""
        here = mask[self.place]
        return self.name + (
            "" if here.all() else f" at {here.sum()} of {here.size} points along {', '.join(self.dims)}"
        )


def listed(key: str, names: Any) -> list[str]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} must be a name or a list of names, not {names!r}.")
    return list(dict.fromkeys(names))


def check_output_names(model: Model, key: str, names: list[str]) -> None:
    """Before any run, as far as the model declares its outputs."""
    if all(link.outputs for link in links(model)):
        for name in names:
            one_of(key, name, model.outputs)


class Columns:
    """The chosen `outputs` (by default all but details), in the logarithm for those in `log` (all if it is True)."""

    def __init__(self, problem: Problem, outputs: Names | None, log: bool | Names) -> None:
        self.problem = problem
        self._wanted = None if outputs is None else listed("outputs", outputs)
        self._log = log if isinstance(log, bool) else listed("log", log)
        self.outputs: list[Output] = []
        check_output_names(problem.model, "outputs", self._wanted or [])
        check_output_names(problem.model, "log", [] if isinstance(self._log, bool) else self._log)

    def __iter__(self) -> Iterator[Output]:
        return iter(self.outputs)

    def of(self, block: Block) -> Array:
        """(sample, column), with NaN wherever there is no finite value."""
        if not self.outputs:
            self._lay_out(block)
        parts = []
        for output in self.outputs:
            values = block.outputs[output.name].reshape(len(block.samples), -1)
            if output.log and (values <= 0).any():
                raise InputError(
                    f"log: {output.name} is {np.nanmin(values):g} in some samples, which has no logarithm. Name only "
                    'outputs that are above 0, as in log = ["name"].'
                )
            parts.append(np.log(values) if output.log else values)
        matrix = np.concatenate(parts, axis=1)
        matrix[np.isinf(matrix)] = np.nan
        return matrix

    def notable(self, std: Array) -> Array:
        """The columns whose spread is not lost beside that of the same output elsewhere on its axes."""
        spreads = (np.nan_to_num(std[output.place]) for output in self.outputs)
        return np.concatenate([spread > _NEGLIGIBLE * spread.max() for spread in spreads])

    def _check_names(self, known: Collection[str]) -> None:
        for name in self._wanted or ():
            one_of("outputs", name, known)
        for name in () if isinstance(self._log, bool) else self._log:
            one_of("log", name, self._wanted or known)

    def _lay_out(self, block: Block) -> None:
        self._check_names(block.outputs)
        start = 0
        main = [name for name in block.outputs if not self.problem.model.quantity(name).detail]
        for name in self._wanted or main:
            shape = block.outputs[name].shape[1:]
            place, log = slice(start, start + math.prod(shape)), self._log is True or name in (self._log or ())
            self.outputs.append(Output(name, place, (*self.problem.sweeps, *block.axes[name]), shape, log))
            start = place.stop


def centre_and_spread(values: Array) -> tuple[Array, Array]:
    """Mean and standard deviation of each column, passing over NaN, at any magnitude. A constant's spread is 0."""
    present = ~np.isnan(values)
    size = np.fmax.reduce(np.abs(values), axis=0)
    size = 2.0 ** np.frexp(np.where(size > 0, size, 1))[1]  # a power of 2, so that scaling rounds nothing
    with np.errstate(invalid="ignore"):
        origin = np.fmax.reduce(values, axis=0)
        shifted = np.where(present, (values - origin) / size, 0)
        mean = shifted.sum(axis=0) / present.sum(axis=0)
        std = size * np.sqrt((np.where(present, shifted - mean, 0) ** 2).sum(axis=0) / present.sum(axis=0))
    return origin + size * mean, beyond_rounding(std, origin)


def beyond_rounding(std: Array, mean: Array) -> Array:
    return np.where(std <= _ROUNDING * np.abs(mean), 0.0, std)
