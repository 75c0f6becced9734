"""Settings that shorten a command, and that only a process of uqgeo's own may make."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

# Allocations between two searches for garbage. Imports make half a million objects that never
# become garbage, and at Python's default, searching them takes a tenth of a short command.
_THRESHOLD_OTHERWISE = 1_000_000
_THRESHOLD_WHILE_RUNNING = 100_000

# xarray and pint load these wherever they are installed, which takes a quarter of a short command.
_UNUSED_PACKAGES = frozenset({"babel", "dask", "distributed"})


def _is_own_process() -> bool:
    """False if the command is called from another program, which goes on afterwards."""
    program = Path(getattr(sys.modules["__main__"], "__file__", ""))
    if program.name == "__main__.py":  # in the package, or in the launcher uqgeo.exe
        program = program.parent
    return program.name in ("uqgeo", "uqgeo.exe")


def streamline() -> None:
    if _is_own_process():
        gc.set_threshold(_THRESHOLD_OTHERWISE)
        atexit.register(gc.freeze)  # which spares a last search when the process ends


@contextmanager
def running_models() -> Iterator[None]:
    """Garbage can pile up without bound only here, so it is searched for oftener."""
    if not _is_own_process():
        yield
        return
    gc.freeze()  # what is loaded is left out of the searches
    gc.set_threshold(_THRESHOLD_WHILE_RUNNING)
    try:
        yield
    finally:
        gc.set_threshold(_THRESHOLD_OTHERWISE)


class _FinderWithoutUnused(PathFinder):
    """To every library, the unused packages look as if they were not installed."""

    @classmethod
    def find_spec(cls, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname in _UNUSED_PACKAGES:
            return None
        return super().find_spec(fullname, path, target)


def skip_unused_packages() -> None:
    """For a command that will run neither on a cluster nor any code of the user's."""
    if _is_own_process() and _UNUSED_PACKAGES.isdisjoint(sys.modules):
        finders = sys.meta_path
        finders[:] = [_FinderWithoutUnused if one is PathFinder else one for one in finders]
