"""Shares of variance from independently scrambled Sobol sequences, extended until their intervals are narrow.

A design turns each pair of points into a row of model runs. Only sums over the rows are kept, one set for each
scrambling, so memory does not grow and a doubling reuses every run. Leaving out one scrambling at a time (the
jackknife) gives the intervals: a bootstrap over rows would take the points for independent, and be far too wide.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from uqgeo.analysis import sampling, statistics
from uqgeo.analysis.columns import Columns, beyond_rounding, centre_and_spread
from uqgeo.analysis.sensitivity.indices import Indices, checked_tolerance, shares
from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Runner

SCRAMBLINGS = 8  # more would give a surer interval, but each sequence gains from being long
_FIRST_ROWS = 32  # of each scrambling
_MOST_CALLS, _MOST_SCALAR_CALLS = 5_000_000, 200_000
_VALUES_PER_CHUNK = 2**19
_FEWEST_COMPLETE_ROWS = 8
_WIDEST_OK, _WIDEST_USABLE = 0.1, 0.5
_SETTLED, _DOMINANT = 0.02, 0.1  # one sample's share of the variance
_SAMPLES_TO_JUDGE_TAILS = 200

Sums = dict[str, Array]


class Design(Protocol):
    runs: int  # in a row, the first two of which are the independent points
    parameters: int

    def samples(self, first: Array, second: Array) -> tuple[Array, Any]:
        """(run, scrambling, row, input) from standard normal points, and whatever `sums` must know of them."""

    def sums(self, y: Array, layout: Any) -> Sums:
        """Each (scrambling, ..., column), from outputs (run, scrambling, row, column). A row of zeros adds nothing."""

    def indices(self, means: Sums, variance: Array) -> tuple[Array, Array | None]:
        """(set, index, parameter, column) and, if wanted, (set, parameter, parameter, column)."""


class Tally:
    """The sums so far. Outputs are shifted and scaled by their first values, so that no offset costs digits."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.sums: Sums = {}
        self.rows = 0

    def add(self, y: Array, layout: Any = None) -> None:
        if not self.sums:
            centre, spread = map(np.nan_to_num, centre_and_spread(y[:2].reshape(-1, y.shape[-1])))
            self.shift, self.scale = centre, np.where(spread > 0, spread, np.where(centre, np.abs(centre), 1))
            self.furthest = np.zeros_like(centre)
        y = y - self.shift
        y /= self.scale
        complete = ~np.isnan(y.sum(axis=0))
        if not complete.all():
            y[:, ~complete] = 0
        self.rows += y.shape[1] * y.shape[2]
        self.furthest = np.maximum(self.furthest, np.abs(y[:2]).max(axis=(0, 1, 2)))
        moments = {"count": complete.sum(axis=1), "y": y[:2].sum(axis=(0, 2)) / 2}
        moments["square"] = np.einsum("ksrc,ksrc->sc", y[:2], y[:2]) / 2
        for name, part in (moments | self.design.sums(y, layout)).items():
            self.sums.setdefault(name, np.zeros((SCRAMBLINGS, *part.shape[1:])))[: len(part)] += part

    def indices(self, allowance: Array | float = 0.0) -> Indices:
        """`allowance` widens each column's intervals."""
        # Set 0 has every scrambling, and each later set lacks one.
        sets = {name: np.concatenate([s.sum(axis=0)[None], s.sum(axis=0) - s]) for name, s in self.sums.items()}
        count = sets["count"]
        with np.errstate(all="ignore"):
            means = {name: s / count.reshape(len(s), *(1,) * (s.ndim - 2), -1) for name, s in sets.items()}
            variance = np.maximum(means["square"] - means["y"] ** 2, 0)
            std = beyond_rounding(self.scale * np.sqrt(variance[0]), self.shift)
            std[count[0] < _FEWEST_COMPLETE_ROWS] = np.nan
            self.dominance = np.where(std > 0, self.furthest**2 / (2 * count[0] * variance[0]), 0)

            def bounded(values: Array) -> Array:
                if self.design.parameters == 1:
                    return shares(np.where(std > 0, 1 + 0 * values[0], np.nan), np.zeros(1))
                error = np.nan_to_num(np.sqrt((SCRAMBLINGS - 1) * values[1:].var(axis=0)), nan=1)
                return shares(np.where(std > 0, values[0], np.nan), statistics.student(SCRAMBLINGS) * error + allowance)

            values, pairs = self.design.indices(means, variance)
            return Indices(bounded(values), std, 1 - count[0] / self.rows, None if pairs is None else bounded(pairs))


def estimate(
    design: Design, columns: Columns, runner: Runner, n: Any, tolerance: Any, max_calls: Any, seed: int
) -> tuple[Indices, list[Reason]]:
    problem, sought = columns.problem, checked_tolerance(tolerance)
    stages = _stages(design, n, max_calls, problem.model.vectorized)
    runner.total = stages[-1] * design.runs if n is not None else None
    size = len(problem.inputs.uncertain)
    sequences = [sampling.SobolPoints(2 * size, sampling.generator(seed, 0, index)) for index in range(SCRAMBLINGS)]
    most = 2 ** int(math.log2(max(1, _VALUES_PER_CHUNK / (SCRAMBLINGS * design.runs * max(size, problem.width)))))
    tally, history = Tally(design), []
    for start, end in pairwise([0, *stages]):
        waiting: deque[tuple[tuple[int, ...], Any]] = deque()

        def samples(count: int = end - start, waiting: Any = waiting) -> Iterator[Array]:
            rows, rest = divmod(count, SCRAMBLINGS)
            for used, length in [*((SCRAMBLINGS, min(most, rows - at)) for at in range(0, rows, most)), (rest, 1)]:
                if used:
                    u = np.stack([sequence.draw(length) for sequence in sequences[:used]])
                    points, layout = design.samples(u[..., :size], u[..., size:])
                    waiting.append((points.shape[:-1], layout))
                    yield points.reshape(-1, size)

        blocks = runner.evaluate(problem, samples(), (end - start) * design.runs)
        for y, layout in _regrouped(map(columns.of, blocks), waiting):
            tally.add(y, layout)
        indices = tally.indices()
        history.append(indices.snapshot(columns, runner.calls))
        unsettled = (indices.widths() > sought) | (tally.dominance > _SETTLED)
        if n is None and not (unsettled & columns.notable(indices.std)).any():
            break
    reasons = list(_reasons(tally, indices, columns, _WIDEST_OK if tolerance is None else sought))
    if errors := problem.model.approximation:
        worst = max(errors.values())
        indices = tally.indices(
            surrogate_allowance(
                np.concatenate([np.full(math.prod(output.shape), errors.get(output.name, worst)) for output in columns])
            )
        )
    indices.history = history
    return indices, reasons


def surrogate_allowance(error: Array) -> Array:
    """The variance that a surrogate misses may belong to any input, and it blurs the terms that were fitted."""
    return error + 0.2 * np.sqrt(error)


def _stages(design: Design, n: Any, max_calls: Any, vectorized: bool) -> list[int]:
    """The number of rows after each stage."""
    default = _MOST_CALLS if vectorized else _MOST_SCALAR_CALLS
    budget = default if max_calls is None else whole_number("max_calls", max_calls, 1, 10**10)
    last = budget // design.runs if n is None else whole_number("n", n, 2 * SCRAMBLINGS, 10**9)
    if last < 2 * SCRAMBLINGS or (max_calls is not None and last * design.runs > budget):
        needed = max(last, 2 * SCRAMBLINGS) * design.runs
        raise InputError(f"max_calls is {budget:,}, but this design needs at least {needed:,} model runs.")
    doublings = [SCRAMBLINGS * 2**power for power in range(1, 30) if SCRAMBLINGS * 2**power <= last]
    if n is None:  # a sequence is most even at a power of 2
        return [rows for rows in doublings if rows >= SCRAMBLINGS * _FIRST_ROWS] or doublings[-1:]
    return [*[rows for rows in doublings if rows < last][-4:], last]


def _regrouped(pieces: Iterable[Array], waiting: deque[tuple[tuple[int, ...], Any]]) -> Iterator[tuple[Array, Any]]:
    """The outputs of each chunk, whole again. No block spans two chunks."""
    held: list[Array] = []
    for piece in pieces:
        held.append(piece)
        if sum(map(len, held)) == math.prod(waiting[0][0]):
            shape, layout = waiting.popleft()
            yield np.concatenate(held).reshape(*shape, -1), layout
            held = []


def _reasons(tally: Tally, indices: Indices, columns: Columns, accepted: float) -> Iterator[Reason]:
    widths, notable = indices.widths(), columns.notable(indices.std)
    wide = widths > accepted
    spiky = (tally.dominance > _DOMINANT) & (tally.rows >= _SAMPLES_TO_JUDGE_TAILS) & (tally.design.parameters > 1)
    for output in columns:
        if (spiky & notable)[output.place].any():
            yield Reason(
                "unreliable",
                f"A few extreme samples make up the variance of {output.where(spiky & notable)}, so neither its "
                "indices nor their intervals are settled. If it spans decades, analyse its logarithm with log=True.",
            )
        elif (wide & notable)[output.place].any():
            widest = (widths * notable)[output.place].max()
            needed = 2 ** math.ceil(math.log2(2 * tally.rows * (widest / accepted) ** 2))
            yield Reason(
                "unreliable" if widest > _WIDEST_USABLE else "caution",
                f"The intervals of {output.where(wide & notable)} are up to {widest:.2g} wide, where {accepted:g} is "
                f"wanted. About {needed * tally.design.runs:,} model runs are needed (n = {needed:,}); for a slow "
                "model, use a surrogate.",
            )
        if (faint := (wide | spiky) & ~notable)[output.place].any():
            yield Reason(
                "ok",
                f"The indices of {output.where(faint)} are not settled, but it hardly varies there beside its other "
                "points. If small values matter, analyse its logarithm with log=True.",
            )
