"""The one way in which analyses evaluate a model: in blocks, in order, in parallel if that pays.

Blocks depend on the problem and the number of samples alone. Timing decides only where a block
runs, and linear algebra runs on one thread everywhere, so a result is the same bit for bit with any
number of jobs.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.model import ContractError
from uqgeo.core.quantity import Array
from uqgeo.execution import journal
from uqgeo.execution.block import Block, joined
from uqgeo.execution.dispatch import Dispatcher
from uqgeo.execution.problem import Problem, Shape
from uqgeo.execution.progress import ProgressBar
from uqgeo.execution.shipping import one_thread
from uqgeo.execution.tally import Tally as Tally
from uqgeo.execution.workers import Workers

# Large enough to hide Python's overhead, small enough to stay in the processor's cache.
_VALUES_PER_BLOCK = 2**16
_MIN_VECTORISED_BLOCK = 256
_MIN_DECLARED_BLOCK = 1024  # to which a larger `block_size` is cut, to share a short run
_MAX_SCALAR_BLOCK = 256
_BLOCKS_TO_SHARE = 32  # so that even a short run can be spread over workers
_SECONDS_WORTH_SENDING = 0.01  # a quicker block costs more to pickle than to run
_SECONDS_WORTH_WORKERS = 0.3  # a quicker analysis gains nothing that a user would notice
_SECONDS_BEFORE_PROGRESS = 2.0
_FAILURES_BEFORE_GIVING_UP = 2000


class _OutputLayout(NamedTuple):
    """The outputs that every block of a problem has."""

    shapes: dict[str, Shape]  # for one sample: (*sweeps, *own axes)
    axes: dict[str, tuple[str, ...]]


class Runner:
    """Evaluates the models of one analysis. Use it as a context around that analysis.

    Making one only checks its arguments: it looks for workers and a checkpoint when it is entered.

    Parameters
    ----------
    n_jobs : int or None
        The number of processes, as in joblib. Unless it is 1, an active Dask client goes first.
    label : str
        For the progress bar.
    total : int, optional
        The number of samples expected.

    Attributes
    ----------
    calls : int
        The samples evaluated so far.
    tally : Tally
        How they fared.
    """

    def __init__(self, n_jobs: int | None, label: str, total: int | None = None) -> None:
        if n_jobs is not None:
            n_jobs = whole_number("n_jobs", n_jobs, -1024, 100_000)
        if n_jobs == 0:
            raise InputError("n_jobs cannot be 0. Use 1 for one process, or -1 for every core.")
        self.n_jobs = n_jobs
        self.label = label
        self.total = total
        self.calls = 0
        self.tally = Tally()
        self._layouts: dict[Problem, _OutputLayout] = {}

    def __enter__(self) -> Self:
        bar = ProgressBar(self.label, delay=_SECONDS_BEFORE_PROGRESS)
        self._dispatcher = Dispatcher(
            Workers(self.n_jobs),
            journal.active.get(),
            min_task_seconds=_SECONDS_WORTH_SENDING,
            min_run_seconds=_SECONDS_WORTH_WORKERS,
            report=lambda done: bar.show(done, self.total),
        )
        self._cleanup = ExitStack()
        self._cleanup.enter_context(one_thread())
        self._cleanup.callback(bar.close)
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.close()

    def evaluate(self, problem: Problem, samples: Iterable[Array], count: int) -> Iterator[Block]:
        """Run the model on a stream of samples. Memory does not grow with their number.

        Parameters
        ----------
        problem : Problem
        samples : iterable of arrays (sample, input)
            Each may have any length.
        count : int
            The number of samples in all of them.

        Yields
        ------
        Block
            In the order of the samples. Every block has every output.

        Raises
        ------
        InputError
            If the model fails on every sample tried.
        """
        size = block_size(problem, count)
        pieces = _pieces(samples, size)
        # Blocks in which every sample raised wait until another one has shown the outputs.
        waiting: list[Block] = []
        for block in self._dispatcher.blocks(problem, pieces, size, count):
            self.calls += len(block.samples)
            self.tally.add(block)
            waiting.append(block)
            if block.outputs and problem not in self._layouts:
                self._layouts[problem] = _OutputLayout(_shapes(block), block.axes)
            if problem in self._layouts:
                for held in waiting:
                    yield _completed(held, self._layouts[problem])
                waiting = []
            elif sum(len(held.samples) for held in waiting) >= _FAILURES_BEFORE_GIVING_UP:
                break
        if waiting:
            errors = self.tally.errors
            cause = max(errors, key=errors.__getitem__, default="it returns no outputs")
            raise InputError(f"{problem.model.name} failed on every sample tried: {cause}.")

    def evaluate_all(self, problem: Problem, samples: Array) -> Block:
        """`evaluate` for one array of samples, whose results fit in memory as one block."""
        blocks = self.evaluate(problem, [samples], len(samples))
        return joined(samples, list(blocks))

    def alike(self, problem: Problem, known: Problem) -> None:
        """Say that `problem` has, on its own sweeps, the outputs of `known`, which has been run.

        It is then no error if every sample of `problem` fails.
        """
        layout = self._layouts[known]
        shapes = {}
        for name, shape in layout.shapes.items():
            own_shape = shape[len(known.shape) :]
            shapes[name] = problem.shape + own_shape
        self._layouts.setdefault(problem, _OutputLayout(shapes, layout.axes))


def block_size(problem: Problem, count: int) -> int:
    """The samples in a block: few enough to bound memory, and to share `count` among workers."""
    model = problem.model
    share = math.ceil(count / _BLOCKS_TO_SHARE)
    fitting = max(1, _VALUES_PER_BLOCK // problem.width)
    if model.block_size:
        size = min(model.block_size, max(fitting, _MIN_VECTORISED_BLOCK))
        return min(size, max(share, _MIN_DECLARED_BLOCK))
    if model.vectorized:
        return min(fitting, max(share, _MIN_VECTORISED_BLOCK))
    return min(fitting, share, _MAX_SCALAR_BLOCK)


def _pieces(arrays: Iterable[Array], size: int) -> Iterator[Array]:
    """At most `size` rows at a time, all laid out by column, as a worker would receive them."""
    for array in arrays:
        for start in range(0, len(array), size):
            yield np.asfortranarray(array[start : start + size])


def _shapes(block: Block) -> dict[str, Shape]:
    return {name: values.shape[1:] for name, values in block.outputs.items()}


def _completed(block: Block, layout: _OutputLayout) -> Block:
    """`block`, with NaN for every output if all of its samples raised."""
    if not block.outputs:
        count = len(block.samples)
        outputs = {name: np.full((count, *shape), np.nan) for name, shape in layout.shapes.items()}
        return replace(block, outputs=outputs, axes=layout.axes)
    if _shapes(block) != layout.shapes:
        raise ContractError(
            "A model must give the same outputs for every sample, "
            f"but gave {layout.shapes} and {_shapes(block)}."
        )
    return block
