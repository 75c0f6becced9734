"""The text that says what failure is, parsed and never executed.

    either     = both {"or" both}
    both       = term {"and" term}
    term       = "(" either ")" | ("any" | "all") "(" either ")" | comparison
    comparison = operand ("<" | "<=" | ">" | ">=") operand
    operand    = name | name "[" index "]" | number [unit]

A condition is judged twice, once with every comparison on a failed sample false and once with it true. The grammar has
no negation, so the two readings bracket whatever those samples would have given.
"""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.errors import InputError
from uqgeo.core.units import NUMBER, convert, measure

_LONGEST = 2000
_DEEPEST = 30
_DECADES = 30
_FAR = 1e100
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NAME = re.compile(r"[^\W\d]\w*(?:\.[^\W\d]\w*)*(?:\[\d+\])?")
_VALUE = re.compile(rf"{NUMBER}(?:\s*(?:[^\W\d]|[%°/]|1/)[\w/^*°%·-]*)?")
_DELIMITER = re.compile(r"(<=|>=|<|>|\(|\)|\band\b|\bor\b)")
_EXAMPLE = 'Write comparisons such as "factor_of_safety < 1" or "conductivity > 1e-6 cm/s", joined by "and" or "or".'

# The values of a name, and where they are unknown because the sample failed (None if nowhere).
Lookup = Callable[[str], tuple[xr.Variable, xr.Variable | None]]
Readings = tuple[xr.Variable, xr.Variable]


@dataclass
class Comparison:
    left: str
    sign: str
    right: str
    _value: float | None = None
    _scale: float = 0.0
    _log: bool = False

    def comparisons(self) -> Iterator["Comparison"]:
        yield self

    @property
    def names(self) -> list[str]:
        return [side for side in (self.left, self.right) if _NAME.fullmatch(side)]

    def limit(self, unit_of: Callable[[str], str]) -> tuple[float, str | None]:
        """The right side's value in the unit of the left, and the unit typed."""
        return measure(self.right, unit_of(self.left))

    def judge(self, lookup: Lookup, unit_of: Callable[[str], str], batch: set[str], graded: bool) -> Readings:
        """Whether it holds; or if `graded`, by how much: above 0 where it holds, and below 0 where not."""
        left, unknown = lookup(self.left)
        right: Any
        if len(self.names) == 1:
            right = self._value = self.limit(unit_of)[0] if self._value is None else self._value
        else:
            right, also = lookup(self.right)
            if unit_of(self.left) and unit_of(self.right):
                right = right.copy(
                    data=convert(right.values, unit_of(self.right), unit_of(self.left), typed=self.right)
                )
            unknown = also if unknown is None else unknown
            left, right = _broadcast(left, right)
        right = getattr(right, "values", right)
        holds = _COMPARISONS[self.sign](left.values, right)
        if not graded:
            self._learn_scale(left.values, right)
            judged = left.copy(data=holds)
            return judged, judged if unknown is None else judged | unknown
        with np.errstate(all="ignore"):
            size = np.abs(self._difference(left.values, right)) / self._scale
        size = np.where(np.isnan(size), _FAR, np.clip(size, 1e-300, _FAR))
        judged = left.copy(data=np.where(holds, size, -size))
        if unknown is None:
            return judged, judged
        judged, unknown = _broadcast(judged, unknown)
        return judged.where(~unknown, -np.inf), judged.where(~unknown, np.inf)

    def _difference(self, left: Any, right: Any) -> Any:
        return np.log(np.maximum(left, 1e-300) / np.maximum(right, 1e-300)) if self._log else left - right

    def _learn_scale(self, left: Any, right: Any) -> None:
        """From the first samples, so that comparisons in different units weigh alike. Decades call for logarithms."""
        if self._scale:
            return
        with np.errstate(all="ignore"):
            ratio = np.asarray(left / right)
            ratio = ratio[np.isfinite(ratio)]
            positive = ratio.size and not (np.any(left <= 0) or np.any(right <= 0))
            self._log = bool(positive and ratio.max() > _DECADES * ratio.min())
            difference = self._difference(left, right)
        finite = difference[np.isfinite(difference)]
        spread = np.median(np.abs(finite - np.median(finite))) or np.abs(finite).max() if finite.size else 0
        self._scale = float(spread) or 1.0


def _broadcast(first: xr.Variable, second: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    sizes = {**first.sizes, **second.sizes}
    return first.set_dims(sizes), second.set_dims(sizes)


@dataclass
class Combination:
    word: str  # and, or, any or all
    parts: list["Condition"]

    def comparisons(self) -> Iterator[Comparison]:
        for part in self.parts:
            yield from part.comparisons()

    def judge(self, lookup: Lookup, unit_of: Callable[[str], str], batch: set[str], graded: bool) -> Readings:
        """`any` and `all` run over an output's own axes, or over the sweeps if it has none."""

        def combined(parts: tuple[xr.Variable, ...]) -> xr.Variable:
            if self.word in ("and", "or"):
                join: Any = np.minimum if self.word == "and" else np.maximum
                return reduce(join, parts)
            dims = [dim for dim in parts[0].dims if dim not in batch] or [d for d in parts[0].dims if d != "sample"]
            return parts[0].reduce(np.max if self.word == "any" else np.min, dims)

        surely, possibly = zip(*(part.judge(lookup, unit_of, batch, graded) for part in self.parts), strict=True)
        return combined(surely), combined(possibly)


Condition = Comparison | Combination


def parse(text: Any) -> Condition:
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise InputError(f"failure must be a text of at most {_LONGEST} characters. {_EXAMPLE}")
    pieces = _DELIMITER.split(text.replace("≤", "<=").replace("≥", ">=").replace("\u2212", "-"))
    tokens = [piece.strip() for piece in reversed(pieces) if piece.strip()]

    def refuse() -> InputError:
        place = f'at "{tokens[-1]}"' if tokens else "at its end"
        return InputError(f'failure: "{text}" cannot be read {place}. {_EXAMPLE}')

    def take(*words: str) -> str | None:
        return tokens.pop() if tokens and tokens[-1] in words else None

    def operand() -> str:
        if tokens and tokens[-1] not in ("and", "or") and (_NAME.fullmatch(tokens[-1]) or _VALUE.fullmatch(tokens[-1])):
            return tokens.pop()
        raise refuse()

    def joined(word: str, depth: int) -> Condition:
        parts: list[Condition] = []
        while not parts or take(word):
            parts.append(joined("and", depth) if word == "or" else term(depth))
        return parts[0] if len(parts) == 1 else Combination(word, parts)

    def term(depth: int) -> Condition:
        word = take("any", "all") if tokens[-2:-1] == ["("] else None
        if depth < _DEEPEST and take("("):
            inner = joined("or", depth + 1)
            if not take(")"):
                raise refuse()
            return Combination(word, [inner]) if word else inner
        left, sign = operand(), take(*_COMPARISONS)
        if sign is None:
            raise refuse()
        right = operand()
        if _NAME.fullmatch(left):
            return Comparison(left, sign, right)
        if _NAME.fullmatch(right):
            return Comparison(right, sign.translate(str.maketrans("<>", "><")), left)
        raise InputError(f'failure: "{left} {sign} {right}" names no input or output. {_EXAMPLE}')

    condition = joined("or", 0)
    if tokens:
        raise refuse()
    return condition
