"""Seeded streams of samples.

A stream is a run of independent replicates. Their spread gives the sampling error where the samples
themselves are not independent: in a Latin hypercube (McKay et al. 1979), a scrambled Sobol sequence
(Owen 1997), or draws from Markov chains. A stream does not depend on the model.
"""

import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtri

from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.inputs import Inputs, Posterior
from uqgeo.core.quantity import Array
from uqgeo.execution import journal

METHODS = ("random", "lhs", "sobol")
REPLICATES = 16  # a t interval on fewer is wide, and each one more costs a design some evenness
_VALUES_PER_CHUNK = 2**17
_MIN_CHUNK_ROWS = 64
_SOBOL_BITS = 30
_MIN_PROBABILITY = 2**-53  # the nearest that a float comes to 1 from below


def chosen_seed(seed: Any) -> int:
    """The user's seed, checked; else that of the checkpoint in use; else a fresh one."""
    if seed is not None:
        return whole_number("seed", seed, 0, np.inf)
    if checkpoint := journal.active.get():
        return checkpoint.seed()
    return secrets.randbits(31)


def generator(seed: int, *stream: int) -> np.random.Generator:
    """A generator that is independent of those with the same seed and other `stream` numbers."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def require_uncertainty(inputs: Inputs) -> None:
    """Raise InputError unless some input has a distribution."""
    if not inputs.uncertain:
        raise InputError(
            "No input is uncertain. Give at least one a distribution, such as a normal or a "
            "lognormal."
        )


def replicate_sizes(inputs: Inputs, n: int, method: str) -> list[int]:
    """The number of samples in each replicate of a stream. Independent samples need only one."""
    if inputs.posterior:
        chains = len(inputs.posterior.draws)
        return shares(n, min(REPLICATES, n, chains))
    if method == "random":
        return [n]
    return shares(n, min(REPLICATES, n))


def shares(n: int, count: int) -> list[int]:
    """`count` whole numbers, as equal as can be, that add up to `n`."""
    size, larger = divmod(n, count)
    return [size + 1 if index < larger else size for index in range(count)]


def sample_stream(
    inputs: Inputs, n: int, method: str, seed: int, stage: int = 0
) -> Iterator[Array]:
    """Samples of the uncertain inputs, a chunk at a time.

    Parameters
    ----------
    inputs : Inputs
        What to sample.
    n : int
        The number of samples in all.
    method : {"random", "lhs", "sobol"}
        The design of each replicate.
    seed : int
        Fixes the stream.
    stage : int, default 0
        Streams of different stages are independent.

    Yields
    ------
    array (sample, input)
        Physical values. No chunk spans two replicates.
    """
    sizes = replicate_sizes(inputs, n, method)
    for replicate, size in enumerate(sizes):
        rng = generator(seed, stage, replicate)
        design = standard_normal(len(inputs.uncertain), size, method, rng)
        if posterior := inputs.posterior:
            # The score of a posterior's first input picks the whole draw.
            column = inputs.columns(posterior.labels)[0]
            scores = _draw_scores(posterior, slice(replicate, None, len(sizes)), rng)
            design = _with_column(design, column, scores)
        yield from map(inputs.from_normal, design)


def _draw_scores(posterior: Posterior, chains: slice, rng: np.random.Generator) -> Array:
    """The normal scores that pick each draw of these chains once, shuffled."""
    count, length = posterior.draws.shape[:2]
    numbers = np.arange(count * length).reshape(count, length)
    shuffled = rng.permutation(numbers[chains].ravel())
    return ndtri((shuffled + 0.5) / numbers.size)


def _with_column(design: Iterator[Array], column: int, values: Array) -> Iterator[Array]:
    """The design with one column taken from `values`, using every one before any twice."""
    done = 0
    for chunk in design:
        chunk[:, column] = values[(done + np.arange(len(chunk))) % len(values)]
        done += len(chunk)
        yield chunk


class SobolPoints:
    """A scrambled Sobol sequence in standard normal space.

    Parameters
    ----------
    dimension : int
        The length of a point.
    rng : Generator
        Scrambles the sequence.
    """

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        max_dimension = scipy.stats.qmc.Sobol.MAXDIM
        if dimension > max_dimension:
            raise InputError(
                f"a Sobol sequence has at most {max_dimension:,} dimensions, and this analysis "
                f"needs {dimension:,}. Give a random field fewer cells, or sample by "
                'method="lhs" or "random".'
            )
        self._sequence = scipy.stats.qmc.Sobol(dimension, bits=_SOBOL_BITS, rng=rng)

    def draw(self, count: int) -> Array:
        """The next points. Any count is unbiased; a power of 2 in all is only more even."""
        # scipy warns of an uneven count only at the very start, and warning filters are not safe in
        # threads. So the first point is drawn alone.
        is_start = self._sequence.num_generated == 0
        counts = [1, count - 1] if is_start and count > 1 else [count]
        corners = np.concatenate([self._sequence.random(part) for part in counts])
        half_cell = 2.0 ** -(_SOBOL_BITS + 1)  # a corner may be 0, whose score is infinite
        return ndtri(corners + half_cell)


def standard_normal(
    dimension: int, n: int, method: str, rng: np.random.Generator
) -> Iterator[Array]:
    """One design in standard normal space, a chunk at a time.

    Parameters
    ----------
    dimension : int
        The length of a point.
    n : int
        The number of points in all.
    method : {"random", "lhs", "sobol"}
        The kind of design. A Latin hypercube is held in memory whole.
    rng : Generator
        Draws or scrambles it.

    Yields
    ------
    array (point, dimension)
    """
    power_of_two = 2 ** int(np.log2(_VALUES_PER_CHUNK / dimension))
    rows = max(_MIN_CHUNK_ROWS, power_of_two)
    starts = range(0, n, rows)
    counts = (min(rows, n - start) for start in starts)
    if method == "random":
        for count in counts:
            yield rng.standard_normal((dimension, count)).T
    elif method == "lhs":
        hypercube = scipy.stats.qmc.LatinHypercube(dimension, rng=rng).random(n)
        for start in starts:
            chunk = hypercube[start : start + rows]
            yield ndtri(np.clip(chunk, _MIN_PROBABILITY, 1 - _MIN_PROBABILITY))
    else:
        yield from map(SobolPoints(dimension, rng).draw, counts)


def whole_design(dimension: int, n: int, method: str, rng: np.random.Generator) -> Array:
    """The chunks of `standard_normal` as one array (point, dimension)."""
    return np.concatenate(list(standard_normal(dimension, n, method, rng)))
