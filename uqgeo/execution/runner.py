"""The one way in which analyses evaluate a model: in blocks, in order, and in parallel when that pays.

Blocks depend on the problem and the number of samples alone. Timing decides only where a block runs, and linear algebra
runs on one thread everywhere, so a result is the same bit for bit with any number of jobs.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from typing import Any, Self

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.model import ContractError
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, Array
from uqgeo.execution.block import Block, run_block
from uqgeo.execution.problem import Problem

_VALUES_PER_BLOCK = 2**16  # large enough to hide Python's overhead, small enough to stay in the processor's cache
_SMALLEST_VECTORISED_BLOCK = 256
_LARGEST_SCALAR_BLOCK = 256
_BLOCKS_TO_SHARE = 32
_SECONDS_WORTH_SENDING = 0.01  # a quicker block costs more to pickle than to run
_SECONDS_WORTH_WORKERS = 0.3
_SECONDS_BEFORE_PROGRESS = 2.0
_FAILURES_BEFORE_GIVING_UP = 2000
_MESSAGES_KEPT = 20


@dataclass
class Tally:
    """How the samples fared, each by the worst point of its sweep. `errors` counts every point."""

    samples: int = 0
    failed: int = 0
    extrapolated: int = 0
    errors: Counter[str] = field(default_factory=Counter)

    def add(self, block: Block) -> None:
        self.samples += len(block.status)
        if block.status.any():
            worst = block.status.reshape(len(block.status), -1).max(axis=1)
            self.failed += int(np.count_nonzero(worst == FAILED))
            self.extrapolated += int(np.count_nonzero(worst == EXTRAPOLATED))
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
        self.n_jobs = n_jobs if n_jobs is None else int(n_jobs)
        self.label, self.total = label, total
        self.calls = 0
        self.tally = Tally()
        self._seconds, self._timed = 0.0, 0
        self._progress: Any = None
        self._layouts: dict[Problem, Block] = {}
        self._begun: set[Problem] = set()

    def __enter__(self) -> Self:
        self._start = time.perf_counter()
        self._stack = ExitStack()
        self._stack.enter_context(_one_thread())
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    def evaluate(self, problem: Problem, samples: Iterable[Array], count: int) -> Iterator[Block]:
        """The results for `count` samples, which arrive as arrays (sample, input) of any length.

        Both sides stream, so memory does not grow with `count`. Every block has every output.
        """
        if _rehearsing.get():
            raise Rehearsed(problem)
        size = block_size(problem, count)
        waiting: list[Block] = []
        for block in self._dispatch(problem, _reblock(samples, size), size, count):
            self.calls += len(block.samples)
            self.tally.add(block)
            self._show_progress()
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
        first, *rest = blocks = list(self.evaluate(problem, [samples], len(samples)))
        if not rest:
            return first
        outputs = {name: np.concatenate([block.outputs[name] for block in blocks]) for name in first.outputs}
        return Block(samples, np.concatenate([block.status for block in blocks]), outputs, first.axes)

    def alike(self, problem: Problem, known: Problem) -> None:
        """Say that `problem` has the outputs of one already run, on its own sweeps, so that all of a batch may fail."""
        layout, depth = self._layouts[known], 1 + len(known.shape)
        outputs = {name: np.empty((0, *problem.shape, *empty.shape[depth:])) for name, empty in layout.outputs.items()}
        self._layouts.setdefault(problem, Block(layout.samples, layout.status, outputs, layout.axes))

    def _dispatch(self, problem: Problem, pieces: Iterator[Array], size: int, left: int) -> Iterator[Block]:
        for piece in pieces:
            # A problem's first block runs here, so that the workers are sent what its samples share.
            if left > size and problem in self._begun and self._workers_pay(size, left):
                tasks = (joblib.delayed(_in_worker)(problem, rest) for rest in chain([piece], pieces))
                yield from joblib.Parallel(self.n_jobs, return_as="generator", max_nbytes=None)(tasks)
                return
            self._begun.add(problem)
            start = time.perf_counter()
            block = run_block(problem, piece)
            self._seconds += time.perf_counter() - start
            self._timed += len(piece)
            left -= len(piece)
            yield block

    def _workers_pay(self, size: int, left: int) -> bool:
        if self.n_jobs == 1 or not self._timed:
            return False
        each = self._seconds / self._timed
        slow = each * size > _SECONDS_WORTH_SENDING and each * (self.calls + left) > _SECONDS_WORTH_WORKERS
        return slow and joblib.effective_n_jobs(self.n_jobs) > 1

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
        self._progress.update(self._task, completed=self.calls)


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


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    return _thread_pools().limit(limits=1, user_api="blas")


def _in_worker(problem: Problem, samples: Array) -> Block:
    with _one_thread():
        return run_block(problem, samples)
