"""Seeded streams of samples.

A stream is a run of independent replicates, whose spread gives the sampling error where the samples themselves are not
independent: in a Latin hypercube, a Sobol sequence, or draws from Markov chains. It does not depend on the model.
"""

import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.inputs import Inputs
from uqgeo.core.quantity import Array
from uqgeo.execution import journal

METHODS = ("random", "lhs", "sobol")
REPLICATES = 16  # a t interval on fewer is wide, and each one more costs a design some of its evenness
_VALUES_PER_CHUNK = 2**17
_SOBOL_BITS = 30


def chosen_seed(seed: Any) -> int:
    if seed is None:
        return kept.seed() if (kept := journal.active.get()) else secrets.randbits(31)
    return whole_number("seed", seed, 0, np.inf)


def generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def require_uncertainty(inputs: Inputs) -> None:
    if not inputs.uncertain:
        raise InputError("No input is uncertain. Give at least one a distribution, such as a normal or a lognormal.")


def replicate_sizes(inputs: Inputs, n: int, method: str) -> list[int]:
    count = 1 if method == "random" and not inputs.posterior else min(REPLICATES, n)
    if inputs.posterior:
        count = min(count, len(inputs.posterior.draws))
    return shares(n, count)


def shares(n: int, count: int) -> list[int]:
    return [n // count + (index < n % count) for index in range(count)]


def sample_stream(inputs: Inputs, n: int, method: str, seed: int, stage: int = 0) -> Iterator[Array]:
    """`n` samples in arrays (sample, input), none of which spans two replicates. Stages are independent."""
    sizes = replicate_sizes(inputs, n, method)
    for replicate, size in enumerate(sizes):
        rng = generator(seed, stage, replicate)
        posterior = inputs.posterior
        if posterior:
            # Each replicate has chains of its own, and uses every draw of them once before any twice.
            draws = np.arange(posterior.draws[..., 0].size).reshape(posterior.draws.shape[:2])
            places = ndtri((rng.permutation(draws[replicate :: len(sizes)].ravel()) + 0.5) / draws.size)
        done = 0
        for u in standard_normal(len(inputs.uncertain), size, method, rng):
            if posterior:
                u[:, inputs.columns(posterior.labels)[0]] = places[(done + np.arange(len(u))) % len(places)]
            done += len(u)
            yield inputs.from_normal(u)


class SobolPoints:
    """A scrambled Sobol sequence in standard normal space."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._sequence = qmc.Sobol(dimension, bits=_SOBOL_BITS, rng=rng)

    def draw(self, count: int) -> Array:
        """The next points. Any count is unbiased; a power of 2 in all is only more even."""
        # scipy warns of an uneven count only at the very start, and warning filters are not safe in threads.
        counts = [1, count - 1] if self._sequence.num_generated == 0 and count > 1 else [count]
        points = np.concatenate([self._sequence.random(part) for part in counts])
        return ndtri(points + 2.0 ** -(_SOBOL_BITS + 1))  # the middle of its cell, so never 0


def standard_normal(dimension: int, n: int, method: str, rng: np.random.Generator) -> Iterator[Array]:
    """One design of `n` points in standard normal space, in chunks."""
    rows = 2 ** max(6, int(np.log2(_VALUES_PER_CHUNK / dimension)))
    if method == "lhs":
        design = qmc.LatinHypercube(dimension, rng=rng).random(n)
    elif method == "sobol":
        sequence = SobolPoints(dimension, rng)
    for start in range(0, n, rows):
        count = min(rows, n - start)
        if method == "random":
            yield rng.standard_normal((dimension, count)).T
        elif method == "lhs":
            yield ndtri(np.clip(design[start : start + count], 2**-53, 1 - 2**-53))
        else:
            yield sequence.draw(count)
