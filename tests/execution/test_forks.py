import os
import sys
from functools import partial

import pytest

from uqgeo.execution.forks import shared_out

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.mark.parametrize(("n_jobs", "processes"), [(1, 1), (2, 2), (3, 3), (50, 3)])
def test_tasks_are_shared_among_processes_and_come_back_in_order(n_jobs, processes):
    tasks = [lambda number=number: (number, os.getpid()) for number in range(7)]
    numbers, ids = zip(*shared_out(tasks, n_jobs), strict=True)
    assert numbers == tuple(range(7))
    assert len(set(ids)) == processes
    for other in set(ids) - {os.getpid()}:
        with pytest.raises(ProcessLookupError):
            os.kill(other, 0)


def test_the_tasks_of_a_process_that_dies_are_done_by_its_parent():
    parent = os.getpid()

    def fatal_elsewhere(number):
        if os.getpid() != parent:
            os._exit(1)
        return number

    assert shared_out([partial(fatal_elsewhere, number) for number in range(4)], 2) == [0, 1, 2, 3]


def test_an_error_in_another_process_is_raised_here_and_printed_nowhere(capfd):
    with pytest.raises(ZeroDivisionError):
        shared_out([partial(divmod, 1, divisor) for divisor in (1, 0, 1, 1)], 2)
    assert capfd.readouterr().err == ""
