"""Checkpoints: finished model runs on disk, found again by what went into them.

An analysis is a fixed function of its seed and its model's answers, so to resume it is to run it again while the
journal gives the answers that it has. No analysis needs to know. A record's key holds the model's code, the fixed
inputs and the samples, so nothing of a changed study can be mistaken for it. Records are numbers and JSON, not pickles.
"""

import hashlib
import json
import os
import secrets
import struct
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.execution.block import Block
from uqgeo.io.files import PathLike, check_writable, replacing

_HEAD = struct.Struct("<16s16sIIQI")  # keys of the first row and of all; rows; bytes of JSON and of numbers; checksum
# A run that is not this many times dearer than its record is quicker to repeat than to keep.
_WORTH, _SECONDS_A_RECORD, _SECONDS_A_BYTE = 25, 1e-4, 3e-9
_SECONDS_BETWEEN_SYNCS = 2.0

active: ContextVar["Journal | None"] = ContextVar("journal", default=None)


def _key(problem: bytes, samples: Array) -> bytes:
    return hashlib.sha256(problem + np.ascontiguousarray(samples).tobytes()).digest()[:16]


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder, self.reused, self.discarded = folder, 0, False
        self._file = (folder / "runs.journal").open("a+b", buffering=0)
        self._index: dict[bytes, list[tuple[bytes, int, int]]] = {}  # by first row: the key of all, rows, offset
        self._synced, self._seeds = time.monotonic(), 0
        size, offset = self._file.seek(0, os.SEEK_END), 0
        while record := self._read(offset, size):
            first, whole, rows = record[0]
            self._index.setdefault(first, []).append((whole, rows, offset))
            offset = self._file.tell()
        self._file.truncate(offset)  # a crash or a full disk may have cut the last record short

    def __len__(self) -> int:
        """The runs that were here at the start."""
        return sum(rows for records in self._index.values() for _, rows, _ in records)

    def __bool__(self) -> bool:
        return True

    def close(self) -> None:
        self._file.close()

    def discard(self) -> None:
        """The result is safe, so the checkpoint goes when it is closed."""
        self.discarded = True

    def seed(self) -> int:
        """For an analysis without one: the same again when it resumes."""
        self._seeds += 1
        path = self.folder / f"seed-{self._seeds}"
        if not (path.is_file() and path.read_text().isdigit()):
            with replacing(path) as temporary:
                temporary.write_text(str(secrets.randbits(31)))
        return int(path.read_text())

    def find(self, problem: bytes, samples: Array, whole: bool) -> Block | None:
        """The results for all of `samples`, or unless `whole` for as many of the first as one record has."""
        for key, rows, offset in self._index.get(_key(problem, samples[:1]), ()) if self._index else ():
            fits = rows == len(samples) or (rows < len(samples) and not whole)
            if fits and key == _key(problem, samples[:rows]) and (record := self._read(offset, np.inf)):
                about, numbers = json.loads(record[1]), np.frombuffer(record[2])
                arrays = np.split(numbers, np.cumsum([np.prod(shape, dtype=int) for shape in about["shapes"]])[:-1])
                status, *outputs = (
                    array.reshape(shape).copy() for array, shape in zip(arrays, about["shapes"], strict=True)
                )
                axes, self.reused = {name: tuple(own) for name, own in about["axes"].items()}, self.reused + rows
                return Block(
                    samples[:rows],
                    status.astype(np.int8),
                    dict(zip(axes, outputs, strict=True)),
                    axes,
                    Counter(about["errors"]),
                )
        return None

    def is_worth(self, block: Block, seconds: float) -> bool:
        size = block.samples.nbytes + sum(values.nbytes for values in block.outputs.values())
        return seconds > _WORTH * (_SECONDS_A_RECORD + _SECONDS_A_BYTE * size)

    def add(self, problem: bytes, block: Block) -> None:
        arrays = [block.status, *block.outputs.values()]
        about = {
            "shapes": [a.shape for a in arrays],
            "axes": {k: block.axes[k] for k in block.outputs},
            "errors": block.errors,
        }
        text, numbers = json.dumps(about).encode(), b"".join(array.astype(float).tobytes() for array in arrays)
        keys = _key(problem, block.samples[:1]), _key(problem, block.samples)
        record = (
            _HEAD.pack(*keys, len(block.samples), len(text), len(numbers), zlib.crc32(text + numbers)) + text + numbers
        )
        while record:
            record = record[self._file.write(record) :]
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:  # only a loss of power needs this
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _read(self, offset: int, size: float) -> tuple[tuple[bytes, bytes, int], bytes, bytes] | None:
        self._file.seek(offset)
        if len(head := self._file.read(_HEAD.size)) < _HEAD.size:
            return None
        first, whole, rows, text, numbers, checksum = _HEAD.unpack(head)
        if not rows or offset + _HEAD.size + text + numbers > size:
            return None
        body = self._file.read(text + numbers)
        return ((first, whole, rows), body[:text], body[text:]) if zlib.crc32(body) == checksum else None


@contextmanager
def checkpoint(folder: PathLike) -> Iterator[Journal]:
    """Keep the model runs of every analysis inside this block in `folder`, and use those already there.

    After an interruption, the same code gives the same result bit for bit, and repeats only the runs that were under
    way. One process at a time may use a folder. Delete it when the result is safe.
    """
    import filelock

    folder = Path(folder)
    check_writable(folder / "runs.journal")
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / "lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder} is in use by another run. Wait for it, or choose another folder.") from None
    journal = Journal(folder)
    token = active.set(journal)
    try:
        yield journal
    finally:
        active.reset(token)
        journal.close()
        empty = journal.discarded or not (folder / "runs.journal").stat().st_size
        for path in [folder / "runs.journal", *folder.glob("seed-*")] if empty else ():
            path.unlink()
        lock.release()
        if empty:
            with suppress(OSError):
                (folder / "lock").unlink(missing_ok=True)
                folder.rmdir()
