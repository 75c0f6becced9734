"""A distribution of scipy.stats that is made when it is first asked for a number.

Importing scipy.stats takes a third of a short command, and freezing one of its distributions takes
a millisecond. A family with closed forms for its maps often needs neither.
"""

from functools import lru_cache
from typing import Any

import scipy

_KEPT = 1024  # frozen distributions
_METHODS = ("cdf", "sf", "ppf", "isf", "pdf", "mean", "std")


class Deferred:
    """Stands for `scipy.stats.<name>(*shapes, loc=loc, scale=scale)`."""

    def __init__(self, name: str, *shapes: float, loc: float = 0, scale: float = 1) -> None:
        self._name = name
        self._arguments = tuple(float(value) for value in (*shapes, loc, scale))

    def __getattr__(self, method: str) -> Any:
        if method not in _METHODS:
            raise AttributeError(method)
        return getattr(_frozen(self._name, self._arguments), method)


@lru_cache(_KEPT)
def _frozen(name: str, arguments: tuple[float, ...]) -> Any:
    """Kept outside the object, whose fingerprint must not change with use."""
    return getattr(scipy.stats, name)(*arguments)
