"""Sharing a second or two of work among cores, which is too little to pay for fresh workers.

A forked process starts at once, with every library loaded and every argument in place. Only Linux
forks safely, so elsewhere the work is done in turn.
"""

import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any

from uqgeo.execution.lifelines import follow_parent

_MIN_TASKS_A_PROCESS = 2  # a fork costs about as much as half of a small figure
_MAX_PROCESSES = 4


def shared_out[Done](tasks: Sequence[Callable[[], Done]], n_jobs: int) -> list[Done]:
    """What each task returns. Tasks must have no other effect, and `n_jobs` is as in joblib."""
    if n_jobs < 0:
        n_jobs += 1 + (os.process_cpu_count() or 1)
    count = min(n_jobs, len(tasks) // _MIN_TASKS_A_PROCESS, _MAX_PROCESSES)
    if count < 2 or sys.platform != "linux":
        return [task() for task in tasks]

    shares = [tasks[first::count] for first in range(count)]
    helpers: list[_Fork] = []
    try:
        for share in shares[1:]:
            helpers.append(_Fork(share))
        found = [[task() for task in shares[0]]]
        found += [helper.results() for helper in helpers]
    finally:
        for helper in helpers:
            helper.end()
    return [found[index % count][index // count] for index in range(len(tasks))]


class _Fork:
    """A process that does some tasks. If it fails for any reason, its parent does them instead."""

    def __init__(self, tasks: Sequence[Callable[[], Any]]) -> None:
        self._tasks = tasks
        context = multiprocessing.get_context("fork")
        self._answers, sender = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(tasks, sender, os.getpid()))
        with sender, warnings.catch_warnings():
            # The other threads belong to idle pools, and hold no lock that a task needs.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            try:
                self._process.start()
            except OSError:  # for want of memory or of processes
                return

    def results(self) -> list[Any]:
        try:
            return list(self._answers.recv())
        except EOFError, OSError:
            return [task() for task in self._tasks]

    def end(self) -> None:
        self._answers.close()
        if self._process.pid:
            self._process.kill()
            self._process.join()


def _work(tasks: Sequence[Callable[[], Any]], sender: Connection, parent: int) -> None:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
        follow_parent(parent)
        sender.send([task() for task in tasks])
    finally:
        os._exit(0)  # in silence: the parent will meet any error itself, and report it
