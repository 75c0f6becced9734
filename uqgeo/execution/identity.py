"""What makes one problem the same as another: its model's code and its inputs.

Values count by their content, never by their address. A user's function brings its code and
whatever that refers to, and a user's module its file and all that it holds. Installed code counts
by its name alone, and uqgeo's own by a digest of its files.

No such fingerprint is complete, since a model may read anything. `spot_checks` tests it.
"""

import functools
import hashlib
import inspect
import random
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.chain import Chain, links
from uqgeo.core.distributions import Choice
from uqgeo.core.model import Model
from uqgeo.execution.problem import Problem

_PACKAGE = Path(__file__).parents[1]
_PLAIN = str | bytes | int | float | complex | np.generic | Path | range | None
# Their state moves on with every draw, whatever the model does. A scipy distribution holds one.
_GLOBAL_GENERATORS = np.random.RandomState | random.Random
_MAX_DEPTH = 40  # of references followed, far within Python's limit on recursion


def identity(problem: Problem) -> bytes:
    """A digest that changes with uqgeo itself, the model's code or any input."""
    wanted = None if problem.wanted is None else sorted(problem.wanted)
    return digest([software(), problem.model, problem.inputs.values, wanted])


def digest(value: Any) -> bytes:
    """That of any value, with the user's code that it refers to."""
    return Fingerprint(value).digest


@functools.cache
def software() -> bytes:
    """A digest of uqgeo's code, which in a checkout changes while its version does not."""
    found = hashlib.sha256()
    for file in sorted(_PACKAGE.rglob("*.py")):
        found.update(file.read_bytes())
    return found.digest()


def is_built_in(model: Model) -> bool:
    """Whether it runs nothing but the models of uqgeo, which the digest covers whole."""
    return all(link.is_built_in for link in links(model))


def is_installed(file: str) -> bool:
    roots = (_PACKAGE, Path(sys.prefix) / "lib", Path(sys.base_prefix) / "lib")
    if "site-packages" in file or file.startswith("<frozen"):
        return True
    return any(Path(file).is_relative_to(root) for root in roots)


def is_users(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    return isinstance(file, str) and not is_installed(file)


class Fingerprint:
    """The content of a value, followed through all that it refers to.

    Attributes
    ----------
    digest : bytes
    modules : set of str
        The user's modules that it uses, as far as they have been imported.
    """

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self._hash = hashlib.sha256()
        # By id. Each value is held, so that no other one takes its id.
        self._visited: dict[int, tuple[int, Any]] = {}
        self._visit(value, depth=0)
        self.digest = self._hash.digest()

    def _add(self, chunk: bytes) -> None:
        self._hash.update(b"%d:" % len(chunk))
        self._hash.update(chunk)

    def _visit(self, value: Any, depth: int) -> None:
        if isinstance(value, _PLAIN):
            self._add(repr(value).encode(errors="backslashreplace"))
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._add(repr((value.shape, value.dtype)).encode())
            self._add(value.tobytes())
        elif id(value) in self._visited:
            number, _ = self._visited[id(value)]
            self._add(b"again %d" % number)
        elif depth < _MAX_DEPTH:
            # Python shares equal tuples as it pleases, so they count by their content each time.
            if not isinstance(value, tuple):
                self._visited[id(value)] = len(self._visited), value
            self._add(type(value).__name__.encode())
            for part in self._parts(value):
                self._visit(part, depth + 1)
            self._add(b"end")

    def _parts(self, value: Any) -> Iterable[Any]:
        """The values that define a compound one."""
        if inspect.ismodule(value):
            return self._module_parts(value)
        if inspect.isclass(value):
            return self._class_parts(value)
        if inspect.isfunction(value) and not is_installed(value.__code__.co_filename):
            return self._function_parts(value)
        return _data_parts(value)

    def _note_module(self, name: str | None) -> bool:
        is_own = name is not None and is_users(sys.modules.get(name))
        if name and is_own:
            self.modules.add(name)
        return is_own

    def _module_parts(self, module: ModuleType) -> list[Any]:
        if not is_users(module):
            return [module.__name__]
        self._note_module(module.__name__)
        return [module.__name__, _members(module)]

    def _class_parts(self, definition: type) -> list[Any]:
        home = definition.__module__
        # A class of a study's own file, or of a notebook, has no module that could be imported.
        is_own = self._note_module(home) or home == "__main__" or home not in sys.modules
        if not is_own:
            return [home, definition.__qualname__]
        return [definition.__qualname__, definition.__bases__, _members(definition)]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        self._note_module(function.__module__)
        names = dict.fromkeys(_names_in(function.__code__))
        for name in names:  # one of them may be imported within the function
            self._note_module(name)
        namespace = function.__globals__
        referred = {name: namespace[name] for name in names if name in namespace}
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [function.__code__, defaults, _enclosed(function), referred, vars(function)]


def _members(holder: ModuleType | type) -> dict[str, Any]:
    """What a module or a class defines, without Python's own bookkeeping."""
    members = {}
    for name, member in sorted(vars(holder).items()):
        is_bookkeeping = name.startswith(("__", "_abc_", "@")) and not inspect.isfunction(member)
        if not is_bookkeeping:
            members[name] = member
    return members


def _names_in(code: CodeType) -> list[str]:
    names = list(code.co_names)
    for inner in filter(inspect.iscode, code.co_consts):
        names += _names_in(inner)
    return names


def _enclosed(function: FunctionType) -> list[Any]:
    """The values in its closure. A name that has no value yet counts as None."""
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:
            values.append(None)
    return values


def _data_parts(value: Any) -> Iterable[Any]:
    if isinstance(value, xr.DataArray):
        coords = {name: coordinate.values for name, coordinate in value.coords.items()}
        return [value.dims, value.values, value.attrs.get("units"), coords]
    if isinstance(value, xr.Dataset):
        return [[name, value[name]] for name in value.variables]
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, Chain):
        return [value.rename, value.arguments, value.outputs, *links(value)]
    if isinstance(value, Model):
        declared = [value.name, value.vectorized, value.arguments, value.outputs]
        return [declared, value.function, value.prepare]
    if isinstance(value, Choice):
        return value.options
    if inspect.iscode(value):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, _GLOBAL_GENERATORS):
        return []
    return _object_parts(value)


def _object_parts(value: Any) -> list[Any]:
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    # A cache, a compiler or another decorator: what it has gathered so far does not count.
    if not inspect.isfunction(value) and _wraps(value):
        return [value.__wrapped__]
    if inspect.isfunction(value):  # installed, but it may enclose the user's values
        return [value.__module__, value.__qualname__, value.__defaults__, _enclosed(value)]
    if inspect.isbuiltin(value):
        return [value.__qualname__, value.__self__]
    if hasattr(type(value), "to_numpy"):  # of pandas
        labels = [axis.to_numpy() for axis in getattr(value, "axes", [])]
        return [value.to_numpy(), labels]
    return [type(value), _state(value)]


def _wraps(value: Any) -> bool:
    """Looked up statically, since some objects make up any attribute that is asked of them."""
    has_own_code = is_users(sys.modules.get(type(value).__module__))
    return not has_own_code and inspect.getattr_static(value, "__wrapped__", None) is not None


def _state(value: Any) -> Any:
    """What pickling would keep of an object, or nothing if it cannot be pickled."""
    if callable(getattr(type(value), "identity", None)):
        return value.identity()
    try:
        _, arguments, *state = value.__reduce_ex__(2)
    except Exception:  # an object's own code, which may raise anything
        return getattr(value, "__dict__", None)
    return [arguments, state[:1]]
