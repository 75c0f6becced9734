"""Compiling the loops that numpy cannot vectorise, with a cache that cannot go stale.

numba checks only the file of the function that it caches, although the compiled code includes the
kernels and constants of other files. So a kernel's cache is named after a digest of every source
file in its folder. A kernel must use nothing from another folder of uqgeo.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

# Lets sums be reordered into vector instructions, but keeps NaN and infinity meaningful.
REORDERED = {"reassoc", "contract", "arcp", "nsz"}
# Only fuses products with sums. How sums are reordered varies from one compile to the next, and a
# calibration would turn those last bits into other draws.
FUSED = {"contract"}


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator like `numba.njit(cache=True, **options)`."""

    def decorate(function: Callable[..., Any]) -> Any:
        folder = Path(inspect.getfile(function)).parent
        function.__qualname__ += f"_{_digest(folder)}"  # numba names its cache files after this
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder for a cache can be written, so each process compiles
            return numba.njit(**options)(function)

    return decorate


@cache
def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for source in [Path(__file__), *sorted(folder.glob("*.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


@compiled(fastmath=REORDERED, inline="always")
def product(first: complex, second: complex) -> complex:
    """For inner loops. `*` recovers infinities from NaN, and its branches stop them vectorising."""
    real = first.real * second.real - first.imag * second.imag
    return complex(real, first.real * second.imag + first.imag * second.real)


@compiled(fastmath=REORDERED, inline="always")
def scaled(number: complex, factor: float) -> complex:
    """The `product` with a real number."""
    return complex(number.real * factor, number.imag * factor)
