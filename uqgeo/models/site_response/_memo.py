"""The responses that an analysis has computed already.

In a chain, a sweep or a Sobol' design often changes only the inputs of a later link, and so asks
for the same response again. A memo lasts as long as its analysis and stays in its process. It is
keyed by every bit of the arguments, so it changes no result.
"""

import hashlib
from weakref import WeakKeyDictionary

import numpy as np

from uqgeo.core import preparation
from uqgeo.core.model import Outputs
from uqgeo.core.quantity import Array

_MAX_VALUES = 2**18  # numbers that a memo holds: about 8,000 responses at 14 depths


class ResponseMemo:
    """Starts afresh when it is full."""

    def __init__(self) -> None:
        self._outputs: dict[bytes, Outputs] = {}
        self._values = 0

    def get(self, key: bytes) -> Outputs | None:
        return self._outputs.get(key)

    def keep(self, key: bytes, outputs: Outputs) -> None:
        if self._values > _MAX_VALUES:
            self._outputs = {}
            self._values = 0
        self._outputs[key] = outputs
        self._values += sum(getattr(value, "size", 1) for value in outputs.values())


_memos: WeakKeyDictionary[preparation.Preparation, ResponseMemo] = WeakKeyDictionary()


def current_memo() -> ResponseMemo:
    """That of the analysis under way. A direct call has one of its own."""
    analysis = preparation.current()
    if analysis is None:
        return ResponseMemo()
    return _memos.setdefault(analysis, ResponseMemo())


def digest(*arrays: Array) -> bytes:
    """Of their values, and not their shapes."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(np.ascontiguousarray(array))
    return found.digest()
