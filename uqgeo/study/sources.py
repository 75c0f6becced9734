"""The files and the models that a study names. A result keeps the files, so that it can be run again without them."""

import hashlib
import sys
import types
import zlib
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from uqgeo import models
from uqgeo.core.chain import chain
from uqgeo.core.errors import InputError, hint, located, one_of
from uqgeo.core.model import Model, as_model
from uqgeo.core.quantity import Quantity
from uqgeo.core.units import measure
from uqgeo.execution.external import external
from uqgeo.io.files import MOST_BYTES, decode, read_bytes
from uqgeo.study import schema

_LARGEST_PROGRAM = 5_000_000  # bytes; a larger one is not stored


class Sources:
    """With `stored`, only those files are read, whatever path the study gives."""

    def __init__(self, folder: Path, allow_code: bool, runs: Path, stored: dict[str, Path] | None = None) -> None:
        self.folder, self.allow_code, self.runs, self._stored = folder, allow_code, runs, stored
        self.read: dict[str, bytes] = {}
        self.programs: dict[str, Any] = {}
        self.own: dict[str, Model] = {}  # the user's models

    def path(self, name: str) -> Path:
        if self._stored is not None and name not in self._stored:
            raise InputError(f"{name} is not stored in the result.")
        path = self.folder / name.replace("\\", "/") if self._stored is None else self._stored[name]
        self.read[name] = read_bytes(path)
        return path

    def model(self, names: list[str], rename: dict[str, str]) -> Model:
        if not names:
            raise InputError(f'the key "model" is missing. {hint("", models.catalogue())}')
        links = [self._link(name) for name in names]
        return links[0] if len(links) == 1 and not rename else chain(*links, rename=rename)

    def variables(self) -> dict[str, xr.Variable]:
        """Each file that was read, compressed."""
        return {
            f"file_{place}": xr.Variable(
                f"file_{place}_byte",
                np.frombuffer(zlib.compress(raw), np.uint8),
                {"file": name, "sha256": hashlib.sha256(raw).hexdigest(), "units": "", "long_name": f"{name}, by zlib"},
            )
            for place, (name, raw) in enumerate(self.read.items())
        }

    def _link(self, name: str) -> Model:
        if name not in self.programs and ".py" not in name:
            catalogue = models.catalogue()
            return catalogue[one_of("model", name, [*catalogue, *self.programs])]
        if not self.allow_code:
            raise InputError(
                f'model: "{name}" would run code that is not part of uqgeo. If you trust it, add --allow-code.'
            )
        if name not in self.own:
            self.own[name] = self._program(name) if name in self.programs else self._function(name)
        return self.own[name]

    def _function(self, name: str) -> Model:
        file, _, function = name.rpartition(":")
        if not file.endswith(".py"):
            raise InputError(f'model: name the function too, as in "{name}:function".')
        path, before = self.path(file).resolve(), {*sys.modules}
        # Workers cannot import a module of this name, so they are sent the function itself.
        module = sys.modules["uqgeo_user_model"] = types.ModuleType("uqgeo_user_model")
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        try:
            exec(compile(decode(self.read[file])[0], path, "exec"), vars(module))
        except Exception as error:
            raise InputError(f"{file} fails when it is loaded: {type(error).__name__}: {error}") from error
        finally:
            del sys.modules["uqgeo_user_model"]
        for new in {*sys.modules} - before:
            self._keep(Path(getattr(sys.modules[new], "__file__", None) or ""))
        callables = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        return as_model(getattr(module, one_of(file, function, callables)))

    def _program(self, name: str) -> Model:
        with located(f"[external.{name}]"):
            spec = schema.validated(schema.External, self.programs[name])
            given = (
                spec.template
                if isinstance(spec.template, dict)
                else {Path(one).name: one for one in filter(None, [spec.template])}
            )
            outputs = spec.outputs if isinstance(spec.outputs, dict) else dict.fromkeys(spec.outputs, "")
            made = external(
                spec.command,
                output=spec.output,
                template={inside: self.path(file).resolve() for inside, file in given.items()},
                inputs={key: Quantity(unit) for key, unit in spec.inputs.items()},
                outputs={key: Quantity(unit) for key, unit in outputs.items()},
                timeout=None if spec.timeout is None else measure(str(spec.timeout), "s")[0],
                retries=spec.retries,
                folder=self.runs,
                here=self.folder,
                name=name,
            )
        for file in made.function.files():  # type: ignore[attr-defined]
            self._keep(file)
        return made

    def _keep(self, path: Path) -> None:
        """A script or module that lies with the study, and not in an environment there."""
        folder = self.folder.resolve()
        if (
            path.is_file()
            and path.is_relative_to(folder)
            and "site-packages" not in path.parts
            and path.stat().st_size < _LARGEST_PROGRAM
        ):
            self.read[path.relative_to(folder).as_posix()] = path.read_bytes()


def unpack(result: xr.DataTree, folder: Path) -> dict[str, Path]:
    """Write a result's files into `folder`. A name that leads elsewhere gets a place inside it all the same."""
    paths = {}
    for place, array in enumerate(array for array in result.to_dataset().data_vars.values() if "file" in array.attrs):
        name = str(array.attrs["file"])
        try:
            raw = zlib.decompressobj().decompress(array.values.tobytes(), MOST_BYTES)
        except zlib.error:
            raw = b""
        if hashlib.sha256(raw).hexdigest() != array.attrs.get("sha256"):
            raise InputError(f"the stored copy of {name} does not match its hash.")
        given = PureWindowsPath(name)
        plain = given.parts and not given.anchor and ".." not in given.parts and ":" not in name
        paths[name] = folder.joinpath(*given.parts) if plain else folder / "elsewhere" / f"{place}{given.suffix}"
        paths[name].parent.mkdir(parents=True, exist_ok=True)
        paths[name].write_bytes(raw)
        if raw.startswith((b"#!", b"\x7fELF")):
            paths[name].chmod(0o700)
    return paths
