"""The one way in which analyses evaluate a model: in blocks, in order, and in parallel when that pays.

Blocks depend on the problem and the number of samples alone. Timing decides only where a block runs, and linear algebra
runs on one thread everywhere, so a result is the same bit for bit with any number of jobs.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self

import numpy as np

from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.model import ContractError
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, Array
from uqgeo.execution import journal
from uqgeo.execution.block import Block, joined
from uqgeo.execution.identity import identity
from uqgeo.execution.problem import Problem
from uqgeo.execution.workers import Workers, one_thread, timed

_VALUES_PER_BLOCK = 2**16  # large enough to hide Python's overhead, small enough to stay in the processor's cache
_SMALLEST_VECTORISED_BLOCK = 256
_LARGEST_SCALAR_BLOCK = 256
_BLOCKS_TO_SHARE = 32
_SECONDS_WORTH_SENDING = 0.01  # a quicker block costs more to pickle than to run
_SECONDS_WORTH_WORKERS, _TO_START_WORKERS = 0.3, 12  # the second is a factor, while they have still to be started
_SECONDS_A_TASK = 0.04
_VALUES_PER_WAVE = 2**22
_SECONDS_BEFORE_PROGRESS = 2.0
_FAILURES_BEFORE_GIVING_UP = 2000
_MESSAGES_KEPT, _FLAGGED_KEPT = 20, 200


@dataclass
class Tally:
    """How the samples fared, each by the worst point of its sweep. `errors` counts every point."""

    samples: int = 0
    failed: int = 0
    extrapolated: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    flagged: dict[int, Array] = field(default_factory=dict)  # the first samples of each status but ok

    def add(self, block: Block) -> None:
        self.samples += len(block.status)
        if block.status.any():
            worst = block.status.reshape(len(block.status), -1).max(axis=1)
            self.failed += int(np.count_nonzero(worst == FAILED))
            self.extrapolated += int(np.count_nonzero(worst == EXTRAPOLATED))
            for status in (FAILED, EXTRAPOLATED):
                if len(kept := self.flagged.get(status, block.samples[:0])) < _FLAGGED_KEPT:
                    self.flagged[status] = np.concatenate([kept, block.samples[worst == status][:_FLAGGED_KEPT]])
            self.errors = Counter(dict((self.errors + block.errors).most_common(_MESSAGES_KEPT)))

    def since(self, earlier: "Tally") -> "Tally":
        extrapolated, errors = self.extrapolated - earlier.extrapolated, self.errors - earlier.errors or self.errors
        return Tally(self.samples - earlier.samples, self.failed - earlier.failed, extrapolated, errors)


class Rehearsed(Exception):
    """The analysis has accepted its arguments, and was about to evaluate `problem`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


_rehearsing = ContextVar("rehearsing", default=False)


def rehearse(analysis: Callable[[], object]) -> Problem:
    """Take an analysis up to its first model run, so that it checks its own arguments. Returns what it would run."""
    token = _rehearsing.set(True)
    try:
        analysis()
    except Rehearsed as stop:
        return stop.problem
    finally:
        _rehearsing.reset(token)
    raise RuntimeError("The analysis ran no model.")


class Runner:
    """Use as a context around one analysis. `total` is the number of samples expected, if that is known."""

    def __init__(self, n_jobs: int | None, label: str, total: int | None = None) -> None:
        if n_jobs is not None and whole_number("n_jobs", n_jobs, -1024, 100_000) == 0:
            raise InputError("n_jobs cannot be 0. Use 1 for one process, or -1 for every core.")
        self.workers, self.journal = Workers(n_jobs if n_jobs is None else int(n_jobs)), journal.active.get()
        self._resuming, self._identities = self.journal is not None and len(self.journal) > 0, dict[Problem, bytes]()
        self.label, self.total = label, total
        self.calls = 0
        self.tally = Tally()
        self._seconds, self._timed, self._done = 0.0, 0, 0
        self._progress: Any = None
        self._layouts: dict[Problem, Block] = {}
        self._begun: set[Problem] = set()

    def __enter__(self) -> Self:
        self._start = time.perf_counter()
        self._stack = ExitStack()
        self._stack.enter_context(one_thread())
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    def evaluate(self, problem: Problem, samples: Iterable[Array], count: int) -> Iterator[Block]:
        """The results for `count` samples, which arrive as arrays (sample, input) of any length.

        Both sides stream, so memory does not grow with `count`. Every block has every output.
        """
        if _rehearsing.get():
            raise Rehearsed(problem)
        if self.journal:  # before any run, which might change what the model refers to
            self._identity(problem)
        size = block_size(problem, count)
        waiting: list[Block] = []
        for block in self._dispatch(problem, _reblock(samples, size), size, count):
            self.calls += len(block.samples)
            self.tally.add(block)
            waiting.append(block)
            if block.outputs and problem not in self._layouts:
                empty = {name: values[:0].copy() for name, values in block.outputs.items()}
                self._layouts[problem] = Block(block.samples[:0].copy(), block.status[:0].copy(), empty, block.axes)
            if problem in self._layouts:
                yield from (_completed(held, self._layouts[problem]) for held in waiting)
                waiting = []
            elif sum(len(held.samples) for held in waiting) >= _FAILURES_BEFORE_GIVING_UP:
                break
        if waiting:
            cause = self.tally.errors.most_common(1)[0][0] if self.tally.errors else "it returns no outputs"
            raise InputError(f"{problem.model.name} failed on every sample tried: {cause}.")

    def evaluate_all(self, problem: Problem, samples: Array) -> Block:
        """`evaluate` for samples whose results fit in memory."""
        return joined(samples, list(self.evaluate(problem, [samples], len(samples))))

    def alike(self, problem: Problem, known: Problem) -> None:
        """Say that `problem` has the outputs of one already run, on its own sweeps, so that all of a batch may fail."""
        layout, depth = self._layouts[known], 1 + len(known.shape)
        outputs = {name: np.empty((0, *problem.shape, *empty.shape[depth:])) for name, empty in layout.outputs.items()}
        self._layouts.setdefault(problem, Block(layout.samples, layout.status, outputs, layout.axes))

    def _dispatch(self, problem: Problem, pieces: Iterator[Array], size: int, left: int) -> Iterator[Block]:
        """A block for each piece, in order. Workers get a wave of pieces at a time, which bounds the memory."""
        for piece in pieces:
            wave = [piece]
            if self._workers_pay(problem, size, left) or (self.workers.count > 1 and not problem.model.vectorized):
                wave += islice(
                    pieces, max(self.workers.count * 4, _VALUES_PER_WAVE // (size * problem.width + piece.size))
                )
            yield from self._wave(problem, wave, left)
            left -= sum(map(len, wave))

    def _wave(self, problem: Problem, wave: list[Array], left: int) -> Iterator[Block]:
        """A function of scalars gives the same however its samples are cut up, so its tasks may follow the clock."""
        done: dict[int, Block] = {}
        starts = np.cumsum([0, *map(len, wave)]).tolist()
        pending = deque(
            gap
            for piece, start in zip(wave, starts, strict=False)
            for gap in self._missing(problem, piece, start, done)
        )
        left -= starts[-1] - sum(len(samples) for _, samples in pending)
        while pending and not self._workers_pay(problem, len(pending[0][1]), left):
            place, samples = pending.popleft()
            first, rest = np.split(samples, [self._task_size(problem, len(samples), left)])
            pending.extendleft([(place + len(first), rest)] if len(rest) else [])
            done[place], left = self._finished(problem, *timed(problem, first)), left - len(first)
        tasks = {
            place + offset: samples[offset : offset + size]
            for place, samples in pending
            for size in [self._task_size(problem, len(samples), left)]
            for offset in range(0, len(samples), size)
        }
        for place, block, seconds in self.workers.run(problem, tasks.items()) if tasks else ():
            block.samples = tasks[place]
            done[place] = self._finished(problem, block, seconds)
        for piece, place, end in zip(wave, starts, starts[1:], strict=False):
            parts = []
            while place < end:
                parts.append(done.pop(place))
                place += len(parts[-1].status)
            yield joined(piece, parts)

    def _missing(
        self, problem: Problem, piece: Array, start: int, done: dict[int, Block]
    ) -> Iterator[tuple[int, Array]]:
        """The stretches of `piece` that the checkpoint lacks. What it has goes into `done`."""
        gap = row = 0
        while self.journal and self._resuming and row < len(piece):
            block = self.journal.find(self._identity(problem), piece[row:], whole=problem.model.vectorized)
            if block is None:
                row += len(piece) if problem.model.vectorized else 1
                continue
            if row > gap:
                yield start + gap, piece[gap:row]
            done[start + row], self._done = block, self._done + len(block.status)
            gap = row = row + len(block.status)
        if gap < len(piece):
            yield start + gap, piece[gap:]

    def _identity(self, problem: Problem) -> bytes:
        if problem not in self._identities:
            self._identities[problem] = identity(problem)
        return self._identities[problem]

    def _finished(self, problem: Problem, block: Block, seconds: float) -> Block:
        self._begun.add(problem)
        count = len(block.status)
        self._seconds, self._timed, self._done = self._seconds + seconds, self._timed + count, self._done + count
        if self.journal and self.journal.is_worth(block, seconds):
            self.journal.add(self._identity(problem), block)
        self._show_progress()
        return block

    def _task_size(self, problem: Problem, most: int, left: int) -> int:
        if problem.model.vectorized:
            return most
        if not self._timed:
            return 1
        by_time = _SECONDS_A_TASK * self._timed / max(self._seconds, 1e-9)
        return int(max(1, min(most, by_time, max(left / (4 * self.workers.count), by_time / 4))))

    def _workers_pay(self, problem: Problem, size: int, left: int) -> bool:
        if self.workers.count == 1 or not self._timed or left <= (size if problem.model.vectorized else 1):
            return False
        if problem.model.vectorized and problem not in self._begun:  # its first block makes what the samples share
            return False
        each = self._seconds / self._timed
        worth = _SECONDS_WORTH_WORKERS * (1 if self.workers.ready else _TO_START_WORKERS)
        a_task = size if problem.model.vectorized else left / self.workers.count
        return each * a_task > _SECONDS_WORTH_SENDING and each * (self._timed + left) > worth

    def _show_progress(self) -> None:
        if self._progress is None:
            if time.perf_counter() - self._start < _SECONDS_BEFORE_PROGRESS:
                return
            from rich import console, progress

            columns = [
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.completed:,.0f} model runs"),
                progress.TimeRemainingColumn(elapsed_when_finished=True)
                if self.total
                else progress.TimeElapsedColumn(),
            ]
            output = console.Console(stderr=True, force_jupyter=False)
            self._progress = progress.Progress(*columns, console=output, redirect_stdout=False, refresh_per_second=2)
            self._task = self._stack.enter_context(self._progress).add_task(self.label, total=self.total)
        self._progress.update(self._task, completed=self._done)


def block_size(problem: Problem, count: int) -> int:
    """Small enough to bound memory and to share a short run among workers."""
    share = math.ceil(count / _BLOCKS_TO_SHARE)
    fits = max(1, _VALUES_PER_BLOCK // problem.width)
    if problem.model.block_size:
        return min(problem.model.block_size, max(fits, _SMALLEST_VECTORISED_BLOCK))
    if problem.model.vectorized:
        return min(fits, max(share, _SMALLEST_VECTORISED_BLOCK))
    return min(fits, share, _LARGEST_SCALAR_BLOCK)


def _reblock(arrays: Iterable[Array], size: int) -> Iterator[Array]:
    """Pieces of at most `size` rows, all laid out by column, as a worker would receive them."""
    for array in arrays:
        for start in range(0, len(array), size):
            yield np.asfortranarray(array[start : start + size])


def _completed(block: Block, layout: Block) -> Block:
    """A block in which every sample raised has no outputs of its own: give it NaN."""
    if not block.outputs:
        rows = len(block.samples)
        block.outputs = {name: np.full((rows, *empty.shape[1:]), np.nan) for name, empty in layout.outputs.items()}
        block.axes = layout.axes
    shapes = [{name: values.shape[1:] for name, values in one.outputs.items()} for one in (block, layout)]
    if shapes[0] != shapes[1]:
        raise ContractError(
            f"A model must give the same outputs for every sample, but gave {shapes[1]} and {shapes[0]}."
        )
    return block
