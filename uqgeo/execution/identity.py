"""What makes one problem the same as another, for a checkpoint: its model's code and its inputs."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqgeo import __version__
from uqgeo.core.chain import Chain, links
from uqgeo.core.distributions import Choice
from uqgeo.core.model import Model
from uqgeo.execution.problem import Problem

_DEEPEST = 8


def identity(problem: Problem) -> bytes:
    digest = hashlib.sha256(__version__.encode())
    for part in _parts([problem.model, problem.inputs.values], 0, set()):
        digest.update(b"%d:%b" % (len(part), part))
    return digest.digest()


def _parts(value: Any, depth: int, seen: set[int]) -> Iterator[bytes]:
    """The value's content, and not its address. A user's function brings its code and whatever that refers to."""
    inner: Any = ()
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield from (repr((value.shape, value.dtype)).encode(), value.tobytes())
    elif isinstance(value, str | bytes | int | float | complex | np.generic | Path | None):
        yield repr(value).encode()
    elif depth > _DEEPEST or id(value) in seen:
        return
    elif isinstance(value, Mapping):
        inner = [part for item in value.items() for part in item]
    elif isinstance(value, list | tuple | np.ndarray):
        inner = list(value)
    elif isinstance(value, set | frozenset):
        inner = sorted(map(repr, value))
    elif isinstance(value, xr.DataArray):
        inner = [value.dims, value.values, value.attrs.get("units"), {k: v.values for k, v in value.coords.items()}]
    elif isinstance(value, Model):
        inner = (
            [value.rename, *links(value)]
            if isinstance(value, Chain)
            else [value.name, value.vectorized, value.function]
        )
    elif isinstance(value, functools.partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, Choice):
        inner = value.options
    elif inspect.iscode(value):
        inner = [value.co_code, value.co_consts, value.co_names]
    elif inspect.isfunction(value) and not _is_installed(value.__code__.co_filename):
        names = [name for code in _codes(value.__code__) for name in code.co_names if name in value.__globals__]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__, cells, *map(value.__globals__.get, names)]
    elif inspect.ismodule(value) or inspect.isclass(value) or inspect.isroutine(value):
        inner = [getattr(value, "__qualname__", getattr(value, "__name__", "")), getattr(value, "__self__", None)]
        with suppress(TypeError, OSError):
            if not _is_installed(file := inspect.getfile(value)):
                yield Path(file).read_bytes()
    elif hasattr(value, "to_numpy"):
        inner = [value.to_numpy()]
    else:
        state = value.__getstate__() if type(value).__module__.split(".")[0] != "scipy" else None
        inner = [type(value), value.identity() if hasattr(type(value), "identity") else state]
    for part in inner:
        yield from _parts(part, depth + 1, seen | {id(value)})


def _codes(code: Any) -> Iterator[Any]:
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _codes(constant)


def _is_installed(file: str) -> bool:
    own = Path(__file__).parents[1]
    return (
        any(Path(file).is_relative_to(root) for root in (own, Path(sys.prefix) / "lib", Path(sys.base_prefix) / "lib"))
        or "site-packages" in file
    )
