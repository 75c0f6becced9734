"""Where blocks run: in this process, in joblib's worker processes, or on the cluster of an active Dask client.

Linear algebra runs on one thread everywhere, so that workers do not compete for cores, and a result does not depend on
where it was computed.
"""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.execution.block import Block, run_block
from uqgeo.execution.problem import Problem

_SECONDS_TO_CONNECT = 4


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    return _thread_pools().limit(limits=1, user_api="blas")


def timed(problem: Problem, samples: Array) -> tuple[Block, float]:
    start = time.perf_counter()
    block = run_block(problem, samples)
    return block, time.perf_counter() - start


def _in_worker(problem: Problem, place: int, samples: Array) -> tuple[int, Block, float]:
    with one_thread():
        block, seconds = timed(problem, samples)
    block.samples = samples[:0]  # the caller has them
    return place, block, seconds


def _client() -> Any:
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].default_client()


class Workers:
    started = False  # by any analysis of this process; joblib keeps them

    def __init__(self, n_jobs: int | None) -> None:
        self.n_jobs, self.client = n_jobs, None if n_jobs == 1 else _client()
        self.count = max(2, sum(self.client.nthreads().values())) if self.client else joblib.effective_n_jobs(n_jobs)

    @property
    def ready(self) -> bool:
        return Workers.started or self.client is not None

    def run(self, problem: Problem, tasks: Iterable[tuple[int, Array]]) -> Iterator[tuple[int, Block, float]]:
        """Each task's place, result and seconds, as soon as it ends."""
        if self.client is None:
            Workers.started = True
            calls = (joblib.delayed(_in_worker)(problem, *task) for task in tasks)
            yield from joblib.Parallel(self.n_jobs, max_nbytes=None, return_as="generator_unordered", batch_size=1)(
                calls
            )
            return
        from distributed import as_completed

        # Not through joblib, which would run the model here while the cluster has a single worker. The data travel
        # inside the function, so that the scheduler can run it again if a worker dies.
        futures = [self.client.submit(partial(_in_worker, problem, *task), pure=False) for task in tasks]
        try:
            for _, result in as_completed(futures, with_results=True):
                yield result
        finally:
            self.client.cancel(futures)


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Make the Dask scheduler at `address`, if there is one, the place where blocks run."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'uqgeo[cluster]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give its address, "
            "such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            print("Waiting for a Dask worker to join.", file=sys.stderr)
        yield
