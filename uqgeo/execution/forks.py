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
from contextlib import suppress
from io import FileIO
from multiprocessing.connection import Connection
from typing import Any

from uqgeo.execution.lifelines import follow_parent

_MIN_TASKS_A_PROCESS = 2  # a fork costs about as much as half of a small figure
_MAX_PROCESSES = 4
_TICKET_BYTES = 2
_MAX_TASKS = 2048  # whose tickets fit into the smallest pipe


def shared_out[Done](tasks: Sequence[Callable[[], Done]], n_jobs: int) -> list[Done]:
    """What each task returns. Tasks must have no other effect, and `n_jobs` is as in joblib."""
    if n_jobs < 0:
        n_jobs += 1 + (os.process_cpu_count() or 1)
    count = min(n_jobs, len(tasks) // _MIN_TASKS_A_PROCESS, _MAX_PROCESSES)
    if count < 2 or sys.platform != "linux" or len(tasks) > _MAX_TASKS:
        return [task() for task in tasks]

    helpers: list[_Fork] = []
    with _tickets(len(tasks)) as tickets:
        try:
            for _ in range(count - 1):
                helpers.append(_Fork(tasks, tickets))
            done = _take_tasks(tasks, tickets)
            for helper in helpers:
                done |= helper.results()
        finally:
            for helper in helpers:
                helper.end()
    # What another process has failed to do, for any reason, is done here.
    return [done[number] if number in done else task() for number, task in enumerate(tasks)]


def _tickets(count: int) -> FileIO:
    """A pipe with the number of each task. Whichever process is free reads the next."""
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        pipe.writelines(number.to_bytes(_TICKET_BYTES) for number in range(count))
    return FileIO(reading)


def _take_tasks[Done](tasks: Sequence[Callable[[], Done]], tickets: FileIO) -> dict[int, Done]:
    done = {}
    while ticket := tickets.read(_TICKET_BYTES):
        number = int.from_bytes(ticket)
        done[number] = tasks[number]()
    return done


class _Fork:
    """A process that takes tasks."""

    def __init__(self, tasks: Sequence[Callable[[], Any]], tickets: FileIO) -> None:
        context = multiprocessing.get_context("fork")
        self._answers, sender = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(tasks, tickets, sender, os.getpid()))
        with sender, warnings.catch_warnings():
            # The other threads belong to idle pools, and hold no lock that a task needs.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            with suppress(OSError):  # for want of memory or of processes
                self._process.start()

    def results(self) -> dict[int, Any]:
        try:
            return dict(self._answers.recv())
        except EOFError, OSError:
            return {}

    def end(self) -> None:
        self._answers.close()
        if self._process.pid:
            self._process.kill()
            self._process.join()


def _work(
    tasks: Sequence[Callable[[], Any]], tickets: FileIO, sender: Connection, parent: int
) -> None:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
        follow_parent(parent)
        sender.send(_take_tasks(tasks, tickets))
    finally:
        os._exit(0)  # in silence: the parent will meet any error itself, and report it
