"""Running a design on scrambled Sobol sequences, which are doubled until its intervals are narrow.

The estimates and their intervals are those of `jackknife`. The rows go to the model in chunks, so
that memory stays bounded.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from uqgeo.analysis import sampling
from uqgeo.analysis.columns import Columns
from uqgeo.analysis.sensitivity.indices import (
    TOLERANCE,
    Indices,
    JudgedIndices,
    checked_tolerance,
    width_check,
)
from uqgeo.analysis.sensitivity.jackknife import SCRAMBLINGS, RowDesign, RunningSums
from uqgeo.core.chain import links
from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.model import Model
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Runner

_MIN_ROWS = 2 * SCRAMBLINGS
_FIRST_ROWS = 32 * SCRAMBLINGS  # fewer could look settled by chance
_MAX_ROWS = 10**9
_MAX_BUDGET = 10**10
_DEFAULT_BUDGET = 5_000_000
_DEFAULT_SCALAR_BUDGET = 200_000  # for a function of scalars
_STAGES_BEFORE_N = 4  # which only show how the intervals narrowed
_VALUES_PER_CHUNK = 2**19

_MAX_OK_WIDTH = 0.1  # of an interval, unless a tolerance is given
_MAX_USABLE_WIDTH = 0.5
# One sample's share of the variance.
_MAX_SETTLED_DOMINANCE = 0.02
_MAX_USABLE_DOMINANCE = 0.1
_MIN_ROWS_TO_JUDGE_TAILS = 200  # among fewer, one sample has a large share of any variance
_SURROGATE_BLUR = 0.2  # of its relative error in the standard deviation


@dataclass(frozen=True)
class RowSchedule:
    """How many rows to run."""

    stages: list[int]  # the number after each stage
    tolerance: float | None  # as given
    stops_early: bool  # once the indices are settled


def checked_schedule(
    design: RowDesign, model: Model, *, n: Any, tolerance: Any, max_calls: Any
) -> RowSchedule:
    """From the options of `sobol` or `shapley`."""
    tolerance = checked_tolerance(tolerance)
    budget = _DEFAULT_BUDGET if model.vectorized else _DEFAULT_SCALAR_BUDGET
    if max_calls is not None:
        budget = whole_number("max_calls", max_calls, 1, _MAX_BUDGET)
    last = budget // design.runs if n is None else whole_number("n", n, _MIN_ROWS, _MAX_ROWS)
    needed = max(last, _MIN_ROWS) * design.runs
    budget_holds = n is None or max_calls is not None
    if budget_holds and needed > budget:
        raise InputError(
            f"max_calls is {budget:,}, but this design needs at least {needed:,} model runs."
        )

    # A sequence is most even at a power of 2.
    doublings = [_MIN_ROWS]
    while 2 * doublings[-1] <= last:
        doublings.append(2 * doublings[-1])
    if n is None:
        stages = [rows for rows in doublings if rows >= _FIRST_ROWS] or doublings[-1:]
    else:
        earlier = [rows for rows in doublings if rows < last]
        stages = [*earlier[-_STAGES_BEFORE_N:], last]
    return RowSchedule(stages, tolerance, stops_early=n is None)


def estimate(
    design: RowDesign, schedule: RowSchedule, columns: Columns, runner: Runner, seed: int
) -> JudgedIndices:
    """Run the stages, and judge the indices of the last."""
    if not schedule.stops_early:
        runner.total = schedule.stages[-1] * design.runs
    sought = schedule.tolerance or TOLERANCE
    stream = _RowStream(design, columns, seed)
    sums = RunningSums(design)
    convergence = []
    for start, end in pairwise([0, *schedule.stages]):
        for y, layout in stream.outputs(runner, end - start):
            sums.add(y, layout)
        indices = sums.indices()
        convergence.append(indices.stage(columns, runner.calls))

        unsettled = (indices.widths() > sought) | (sums.dominance() > _MAX_SETTLED_DOMINANCE)
        unsettled &= columns.notable(indices.std)
        if schedule.stops_early and not unsettled.any():
            break

    accepted = schedule.tolerance or _MAX_OK_WIDTH
    reasons = _reasons(sums, indices, columns, accepted)
    settled = width_check(reasons, indices.widest(columns), accepted)
    if columns.problem.model.approximation:
        indices = sums.indices(_surrogate_allowance(columns))
    return JudgedIndices(indices, settled, convergence)


class _SentChunk(NamedTuple):
    shape: tuple[int, ...]  # (scrambling, row) with the run in its place
    layout: Any


class _RowStream:
    """The rows of a design, which each stage takes up where the last one stopped."""

    def __init__(self, design: RowDesign, columns: Columns, seed: int) -> None:
        self._design = design
        self._columns = columns
        self._input_count = len(columns.problem.inputs.uncertain)
        self._sequences = [
            sampling.SobolPoints(2 * self._input_count, sampling.generator(seed, 0, scrambling))
            for scrambling in range(SCRAMBLINGS)
        ]
        width = max(self._input_count, columns.problem.width)
        rows_that_fit = _VALUES_PER_CHUNK / (SCRAMBLINGS * design.runs * width)
        self._chunk_rows = 2 ** int(math.log2(max(1, rows_that_fit)))
        self._sent: deque[_SentChunk] = deque()  # whose outputs have not all come back
        # A link of a chain often has the same inputs in several runs of a row. If it is costly
        # enough to limit its blocks, it gets those runs side by side, and can reuse its work.
        model = columns.problem.model
        self._run_axis = 2 if model.block_size and len(links(model)) > 1 else 0

    def outputs(self, runner: Runner, rows: int) -> Iterator[tuple[Array, Any]]:
        """For each chunk of the next rows: outputs (run, scrambling, row, column) and layout."""
        calls = rows * self._design.runs
        held = []
        for block in runner.evaluate(self._columns.problem, self._samples(rows), calls):
            held.append(self._columns.of(block))
            # No block spans two chunks.
            if sum(map(len, held)) == math.prod(self._sent[0].shape):
                chunk = self._sent.popleft()
                y = np.concatenate(held).reshape(*chunk.shape, -1)
                yield np.ascontiguousarray(np.moveaxis(y, self._run_axis, 0)), chunk.layout
                held = []

    def _samples(self, rows: int) -> Iterator[Array]:
        rows_each, spare_rows = divmod(rows, SCRAMBLINGS)
        for start in range(0, rows_each, self._chunk_rows):
            yield self._next_chunk(SCRAMBLINGS, rows=min(self._chunk_rows, rows_each - start))
        if spare_rows:
            yield self._next_chunk(spare_rows, rows=1)

    def _next_chunk(self, scramblings: int, rows: int) -> Array:
        u = np.stack([sequence.draw(rows) for sequence in self._sequences[:scramblings]])
        first, second = np.split(u, 2, axis=-1)
        points, layout = self._design.samples(first, second)
        points = np.moveaxis(points, 0, self._run_axis)
        self._sent.append(_SentChunk(points.shape[:-1], layout))
        return points.reshape(-1, self._input_count)


def _surrogate_allowance(columns: Columns) -> Array:
    """The variance that a surrogate misses may be any input's, and it blurs the fitted terms."""
    missed = columns.problem.model.approximation
    worst = max(missed.values())  # for an output that is derived from the fitted ones
    errors = [missed.get(output.name, worst) for output in columns]
    error = np.repeat(errors, [math.prod(output.shape) for output in columns])
    return error + _SURROGATE_BLUR * np.sqrt(error)


def _reasons(
    sums: RunningSums, indices: Indices, columns: Columns, accepted: float
) -> Iterator[Reason]:
    widths = indices.widths()
    wide = widths > accepted
    tails_count = sums.rows >= _MIN_ROWS_TO_JUDGE_TAILS and sums.design.parameters > 1
    dominated = (sums.dominance() > _MAX_USABLE_DOMINANCE) & tails_count

    notable = columns.notable(indices.std)
    faint = (wide | dominated) & ~notable
    wide &= notable
    dominated &= notable
    for output in columns:
        if output.anywhere(dominated):
            yield Reason(
                "unreliable",
                f"A few extreme samples make up the variance of {output.where(dominated)}, so "
                "neither its indices nor their intervals are settled. If it spans decades, "
                "analyse its logarithm with log=True.",
            )
        elif output.anywhere(wide):
            here = wide[output.place]
            widest = widths[output.place][here].max()
            rows = _rows_needed(sums.rows, widest / accepted)
            yield Reason(
                "unreliable" if widest > _MAX_USABLE_WIDTH else "caution",
                f"The intervals of {output.where(wide)} are up to {widest:.2g} wide, where "
                f"{accepted:g} is wanted. About {rows * sums.design.runs:,} model runs are needed "
                f"(n = {rows:,}); for a slow model, use a surrogate.",
            )
        if output.anywhere(faint):
            yield Reason(
                "ok",
                f"The indices of {output.where(faint)} are not settled, but it hardly varies there "
                "beside its other points. If small values matter, analyse its logarithm with "
                "log=True.",
            )


def _rows_needed(rows: int, narrowing: float) -> int:
    """Twice what the square-root law asks, since a width is itself noisy, as a power of 2."""
    return 2 ** math.ceil(math.log2(2 * rows * narrowing**2))
