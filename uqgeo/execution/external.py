"""An outside program as a model: it runs once for each sample, in a folder of its own."""

import errno
import hashlib
import json
import numbers
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.model import Argument, Model, Outputs, RunFailed, Stop
from uqgeo.core.quantity import Quantity
from uqgeo.io.files import PathLike, decode, read_bytes
from uqgeo.io.table import read_table

_PLACE = re.compile(r"\{\{\s*([A-Za-z_]\w*)(?:\[(\d+)\])?(?::([^{}]*?))?\s*\}\}")
_FULL = 2**20  # bytes left on a disk


@dataclass
class _Program:
    command: list[str]
    templates: dict[str, str]  # the text of each file, by its name in a run's folder
    output: str
    expected: list[str]
    timeout: float | None
    retries: int
    folder: Path
    known: dict[str, str]  # here and python

    def identity(self) -> Any:
        return (
            self.command,
            self.templates,
            self.output,
            self.expected,
            self.timeout,
            [_digest(file) for file in self.files()],
        )

    def files(self) -> list[Path]:
        """The program, and any other file that the command names."""
        words = [
            self._filled(word, {}) for word in self.command if {m[1] for m in _PLACE.finditer(word)} <= {*self.known}
        ]
        return [Path(word) for word in words if os.path.isabs(word) and os.path.isfile(word) and word != sys.executable]

    def __call__(self, /, **values: Any) -> Outputs:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for attempt in range(self.retries + 1):
                run = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
                try:
                    outputs = self._attempt(run, values)
                except RunFailed as failure:
                    if shutil.disk_usage(run).free < _FULL:
                        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(run)) from None
                    if attempt == self.retries:
                        inputs = json.dumps(values, default=lambda value: np.asarray(value).tolist(), indent=1)
                        (run / "failure.txt").write_text(f"{failure}\n{inputs}\n", "utf-8")
                        raise
                else:
                    shutil.rmtree(run, ignore_errors=True)
                    return outputs
                shutil.rmtree(run, ignore_errors=True)
        except OSError as error:  # no fault of this sample's, so it must not be recorded as failed
            raise Stop(f"the program or its folder cannot be used: {error}") from error
        raise AssertionError

    def _filled(self, text: str, values: Mapping[str, Any]) -> str:
        def one(place: re.Match[str]) -> str:
            value = {**self.known, **values}[place[1]]
            entries = np.ravel(value if place[2] is None else value[int(place[2])]).tolist()
            return " ".join(format(entry, place[3] or "") for entry in entries)

        try:
            return _PLACE.sub(one, text)
        except (ValueError, TypeError, IndexError) as error:
            raise Stop(f"a {{{{ name }}}} of the program's template or command cannot be filled: {error}") from None

    def _attempt(self, run: Path, values: Mapping[str, Any]) -> Outputs:
        for name, text in self.templates.items():
            (run / name).write_text(self._filled(text, values), "utf-8")
        with (run / "stdout.txt").open("wb") as out, (run / "stderr.txt").open("wb") as err:
            words = [self._filled(word, values) for word in self.command]
            process = subprocess.Popen(
                words, cwd=run, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
            try:
                code = process.wait(self.timeout)
            except subprocess.TimeoutExpired:
                raise RunFailed(f"the program passed its time limit of {self.timeout:g} s") from None
            finally:
                _end(process)
        if code:
            with (run / "stderr.txt").open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 2000))
                last = "".join(file.read().decode(errors="replace").strip().splitlines()[-1:])
            how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
            raise RunFailed(f"the program {how}" + f": {''.join(filter(str.isprintable, last))[:150]}" * bool(last))
        return self._read(run / self.output)

    def _read(self, path: Path) -> Outputs:
        if not path.is_file() or not path.stat().st_size:
            raise RunFailed(f"the program wrote no {self.output}")
        try:
            if path.suffix.lower() == ".json" or read_bytes(path).lstrip().startswith(b"{"):
                found = dict(json.loads(decode(read_bytes(path))[0]).items())
            else:
                columns = read_table(path, columns={name: name for name in self.expected} or None)
                found = {str(name): array.values.squeeze() for name, array in columns.items()}
        except (ValueError, AttributeError, RecursionError):
            raise RunFailed(
                f"the program's {self.output} is neither a JSON object nor a table of its outputs"
            ) from None
        numeric = {}
        for name, value in found.items():
            with suppress(ValueError):
                if value is None or np.asarray(value).dtype.kind in "biuf":
                    numeric[name] = np.asarray(value, dtype=float)
        if missing := [name for name in self.expected or ["any output"] * (not numeric) if name not in numeric]:
            raise RunFailed(f"the program's {self.output} has no number for {', '.join(missing)}")
        return {name: numeric[name] for name in self.expected or numeric}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _end(process: "subprocess.Popen[bytes]") -> None:
    """The program, and whatever it started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def external(
    command: Sequence[PathLike],
    *,
    output: str,
    template: PathLike | Mapping[str, PathLike] | None = None,
    inputs: Mapping[str, Quantity] | None = None,
    outputs: Mapping[str, Quantity] | Sequence[str] = (),
    timeout: float | None = None,
    retries: int = 0,
    folder: PathLike = "runs",
    here: PathLike = ".",
    name: str = "external",
) -> Model:
    """A model that runs `command`, a list of words that no shell sees, and reads the file `output` (JSON or CSV).

    In the words and in each `template` file, {{ name }} stands for an input, {{ name[0] }} for an entry of a list, and
    {{ name:.3e }} sets a format. {{ here }} is the folder `here`, and {{ python }} this interpreter. A template keeps
    its name, or takes its key in a dict. A run that fails, after `retries`, or passes `timeout` seconds is a failed
    sample, and its folder is kept within `folder`.
    """
    if isinstance(command, str | os.PathLike) or not command:
        raise InputError('command is a list of words, such as ["solver", "input.txt"]. No shell is used.')
    if timeout is not None and not (isinstance(timeout, numbers.Real) and 0 < timeout < np.inf):
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    here, words = Path(here).resolve(), [str(word) for word in command]
    if not _PLACE.search(words[0]):
        beside = here / words[0]
        if (
            found := str(beside) if beside.is_file() and os.access(beside, os.X_OK) else shutil.which(words[0])
        ) is None:
            raise InputError(f'the program "{words[0]}" is not found, or may not be run.')
        words[0] = os.path.abspath(found)
    files = template if isinstance(template, Mapping) else {} if template is None else {Path(template).name: template}
    for inside in (*files, output):
        if Path(inside).name != inside or inside in ("", ".."):
            raise InputError(f'"{inside}" must be the plain name of a file in the folder of a run.')
    templates = {inside: decode(read_bytes(here / path))[0] for inside, path in files.items()}
    known, declared = {"here": str(here), "python": sys.executable}, dict(inputs or {})
    names = [m[1] for text in (*words, *templates.values()) for m in _PLACE.finditer(text) if m[1] not in known]
    for unused in declared.keys() - {*names}:
        raise InputError(f"inputs declares {unused}, but no template or word of the command has {{{{ {unused} }}}}.")
    retries = whole_number("retries", retries, 0, 100)
    program = _Program(words, templates, output, list(outputs), timeout, retries, Path(folder).resolve(), known)
    arguments = {
        k: Argument(declared.get(k), description=declared[k].description if k in declared else "") for k in names
    }
    quantities = dict(outputs) if isinstance(outputs, Mapping) else dict.fromkeys(outputs, Quantity())
    return Model(
        program, name, arguments, quantities, f"The outside program: {' '.join(map(str, command))}.", vectorized=False
    )
