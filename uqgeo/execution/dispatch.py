"""Where each block comes from: the checkpoint, this process, or the workers.

Blocks run here until their timing shows that workers pay. Workers then get a wave of blocks at a
time, which bounds the memory. A vectorised model always gets whole blocks. A function of scalars
gives the same however its samples are cut up, so its tasks follow the clock.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from uqgeo.core.quantity import Array
from uqgeo.execution import spot_checks
from uqgeo.execution.block import Block, joined
from uqgeo.execution.identity import identity, is_built_in
from uqgeo.execution.journal import Journal
from uqgeo.execution.opened_files import OpenedFiles
from uqgeo.execution.prepare import declares_prepare, prepare
from uqgeo.execution.problem import Problem
from uqgeo.execution.resuming import drop_stale_runs
from uqgeo.execution.shipping import Task, TaskResult, timed
from uqgeo.execution.workers import Workers

_COLD_START_FACTOR = 12  # a run must be so much longer to pay for starting the workers too
_SECONDS_PER_TASK = 0.04
_TASKS_PER_WORKER = 4  # at least, so that a slow task does not leave the others idle
_VALUES_PER_WAVE = 2**22
_CLOCK_TICK = 1e-9  # seconds

Finished = dict[int, Block]  # by the row of the wave at which each starts


class Dispatcher:
    """Runs the blocks of one analysis.

    Parameters
    ----------
    workers : Workers
    journal : Journal or None
        The checkpoint, from which runs are taken and to which they are added.
    min_task_seconds, min_run_seconds : float
        A task, and all that an analysis runs, must take longer to be worth sending to workers.
    report : callable
        Gets the number of samples done, after each task.
    """

    def __init__(
        self,
        workers: Workers,
        journal: Journal | None,
        *,
        min_task_seconds: float,
        min_run_seconds: float,
        report: Callable[[int], None],
    ) -> None:
        self.workers = workers
        self.journal = journal
        self._resuming = journal is not None and len(journal) > 0
        self._min_task_seconds = min_task_seconds
        self._min_run_seconds = min_run_seconds
        self._report = report
        self._identities: dict[Problem, bytes] = {}
        self._witnesses: dict[Problem, Block] = {}  # a run in this process, for workers to repeat
        self._files: dict[Problem, OpenedFiles] = {}  # watched for a user's model in a checkpoint
        self._files_noted: dict[Problem, set[str]] = {}
        self._seconds = 0.0
        self._samples_run = 0
        self._samples_restored = 0

    def blocks(
        self, problem: Problem, pieces: Iterator[Array], size: int, count: int
    ) -> Iterator[Block]:
        """A block for each piece, in order. The `pieces` have up to `size` of `count` samples."""
        if self.journal is not None and problem not in self._identities:
            self._open_checkpoint(self.journal, problem)
        shares_scalars = self.workers.count > 1 and not problem.model.vectorized
        left = count
        for piece in pieces:
            wave = [piece]
            if shares_scalars or self._workers_pay(problem, size, left):
                values_per_piece = size * problem.width + piece.size
                fitting = _VALUES_PER_WAVE // values_per_piece
                wave += islice(pieces, max(fitting, _TASKS_PER_WORKER * self.workers.count))
            yield from self._run_wave(problem, wave, left)
            left -= sum(map(len, wave))

    def _open_checkpoint(self, journal: Journal, problem: Problem) -> None:
        # Before any run, which might change what the model refers to.
        key = self._identities[problem] = identity(problem)
        if is_built_in(problem.model):
            return
        self._files[problem] = OpenedFiles()
        if key not in journal.checked:
            journal.checked.add(key)
            with self._files[problem].watching():
                drop_stale_runs(journal, problem, key)
        journal.evidence.files |= journal.files(key)

    def _run_wave(self, problem: Problem, wave: list[Array], left: int) -> Iterator[Block]:
        finished, tasks = self._restored(problem, wave)
        left -= sum(len(block.status) for block in finished.values())
        if declares_prepare(problem.model):
            for task in tasks:
                prepare(problem, task.samples)

        pending = deque(tasks)
        while pending and not self._workers_pay(problem, len(pending[0].samples), left):
            task = pending.popleft()
            size = self._task_size(problem, len(task.samples), left)
            if size < len(task.samples):
                pending.appendleft(Task(task.start + size, task.samples[size:]))
            result = timed(problem, Task(task.start, task.samples[:size]), self._files.get(problem))
            self._record(problem, result)
            self._keep_witness(problem, result.block)
            finished[task.start] = result.block
            left -= size
        if pending:
            finished |= self._run_on_workers(problem, pending, left)
        if self.journal and problem in self._files and not self.journal.evidence.witness:
            self.journal.evidence.witness = spot_checks.witness_of(finished[0], problem)
        return _in_order(wave, finished)

    def _run_on_workers(self, problem: Problem, pending: deque[Task], left: int) -> Finished:
        tasks = []
        for start, samples in pending:
            size = self._task_size(problem, len(samples), left)
            for offset in range(0, len(samples), size):
                tasks.append(Task(start + offset, samples[offset : offset + size]))
        if not is_built_in(problem.model):
            self.workers.expect(problem, self._witnesses[problem], problem in self._files)
        finished = {}
        for result in self.workers.run(problem, tasks):
            self._record(problem, result)
            finished[result.start] = result.block
        return finished

    def _keep_witness(self, problem: Problem, block: Block) -> None:
        if self.workers.count == 1:
            return
        known = self._witnesses.get(problem)
        if known is None or not known.outputs:  # a run that failed shows little
            self._witnesses[problem] = spot_checks.witness_of(block, problem)

    def _restored(self, problem: Problem, wave: list[Array]) -> tuple[Finished, list[Task]]:
        """What the checkpoint has of this wave, and the stretches that it lacks."""
        finished = {}
        missing = []
        start = 0
        for piece in wave:
            covered = 0
            for row, block in self._kept_blocks(problem, piece):
                if row > covered:
                    missing.append(Task(start + covered, piece[covered:row]))
                finished[start + row] = block
                covered = row + len(block.status)
                self._samples_restored += len(block.status)
            if covered < len(piece):
                missing.append(Task(start + covered, piece[covered:]))
            start += len(piece)
        return finished, missing

    def _kept_blocks(self, problem: Problem, piece: Array) -> Iterator[tuple[int, Block]]:
        """The checkpoint's blocks within `piece`, each with its first row."""
        if self.journal is None or not self._resuming:
            return
        whole = problem.model.vectorized
        row = 0
        while row < len(piece):
            block = self.journal.find(self._identities[problem], piece[row:], whole=whole)
            if block is not None:
                yield row, block
                row += len(block.status)
            elif whole:
                return
            else:
                row += 1

    def _record(self, problem: Problem, result: TaskResult) -> None:
        self._seconds += result.seconds
        self._samples_run += len(result.block.status)
        if self.journal is not None:
            self._keep(self.journal, problem, result)
        self._report(self._samples_run + self._samples_restored)

    def _keep(self, journal: Journal, problem: Problem, result: TaskResult) -> None:
        journal.evidence.files |= result.files
        if not journal.is_worth(result.block, result.seconds):
            return
        key = self._identities[problem]
        noted = self._files_noted.setdefault(problem, set())
        if not noted.issuperset(result.files):
            noted.update(result.files)
            journal.add_files(key, result.files)
        journal.add(key, result.block)

    def _task_size(self, problem: Problem, available: int, left: int) -> int:
        """Tasks of scalars shrink towards the end of a run, so that the workers end together."""
        if problem.model.vectorized:
            return available
        if not self._samples_run:
            return 1
        by_clock = _SECONDS_PER_TASK * self._samples_run / max(self._seconds, _CLOCK_TICK)
        by_share = max(left / self.workers.count, by_clock) / _TASKS_PER_WORKER
        return max(1, int(min(available, by_clock, by_share)))

    def _workers_pay(self, problem: Problem, size: int, left: int) -> bool:
        # The first run stays here, as the witness, and for a `prepare` stage that nothing declares.
        if self.workers.count == 1 or problem not in self._witnesses:
            return False
        if self.workers.have_died:
            return True
        if problem.model.vectorized:
            can_share = left > size
            samples_per_task = float(size)
        else:
            can_share = left > 1
            samples_per_task = left / self.workers.count

        seconds_per_sample = self._seconds / self._samples_run
        if not (can_share and seconds_per_sample * samples_per_task > self._min_task_seconds):
            return False
        run_seconds = self._seconds + seconds_per_sample * left
        if self.workers.ready:
            return run_seconds > self._min_run_seconds
        needed = _COLD_START_FACTOR * self._min_run_seconds
        if is_built_in(problem.model):
            # Its first blocks load kernels and make what later ones share, so their pace misleads.
            # Each worker would have to do all that again.
            return self._seconds > needed / 2 and run_seconds > 2 * needed
        return run_seconds > needed


def _in_order(wave: list[Array], finished: Finished) -> Iterator[Block]:
    row = 0
    for piece in wave:
        end = row + len(piece)
        parts = []
        while row < end:
            part = finished.pop(row)  # so that its memory is freed once the analysis has used it
            parts.append(part)
            row += len(part.status)
        yield joined(piece, parts)
