import multiprocessing
import os
import sys
from functools import partial

import pytest

from uqgeo.execution.forks import shared_out

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def meeting(processes):
    """A call that returns only once so many processes are in it."""
    return partial(multiprocessing.get_context("fork").Barrier(processes).wait, timeout=60)


@pytest.mark.parametrize(("n_jobs", "processes"), [(1, 1), (2, 2), (3, 3), (50, 3)])
def test_tasks_are_shared_among_processes_and_come_back_in_order(n_jobs, processes):
    meet = meeting(processes)

    def task(number):
        meet()
        return number, os.getpid()

    tasks = [partial(task, number) for number in range(6)]
    numbers, ids = zip(*shared_out(tasks, n_jobs), strict=True)
    assert numbers == tuple(range(6))
    assert len(set(ids)) == processes
    for other in set(ids) - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(other, 0)


@pytest.mark.parametrize("fail", [partial(os._exit, 1), partial(divmod, 1, 0)])
def test_the_tasks_of_a_process_that_fails_are_done_by_its_parent_in_silence(fail, capfd):
    parent = os.getpid()
    meetings = [meeting(2)]

    def task(number):
        if meetings:
            meetings.pop()()
        if os.getpid() != parent:
            fail()
        return number

    assert shared_out([partial(task, number) for number in range(4)], 2) == [0, 1, 2, 3]
    assert capfd.readouterr().err == ""


def test_the_error_of_a_task_is_raised():
    with pytest.raises(ZeroDivisionError):
        shared_out([partial(divmod, 1, divisor) for divisor in (1, 0, 1, 1)], 2)
