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

    def comparisons(self) -> Iterator["Comparison"]:
        yield self

    @property
    def names(self) -> list[str]:
        return [side for side in (self.left, self.right) if _NAME.fullmatch(side)]

    def limit(self, unit_of: Callable[[str], str]) -> tuple[float, str | None]:
        """The right side's value in the unit of the left, and the unit typed."""
        return measure(self.right, unit_of(self.left))

    def judge(self, lookup: Lookup, unit_of: Callable[[str], str], batch: set[str]) -> Readings:
        left, unknown = lookup(self.left)
        right: Any
        if len(self.names) == 1:
            right = self.limit(unit_of)[0]
        else:
            right, also = lookup(self.right)
            if unit_of(self.left) and unit_of(self.right):
                right = right.copy(
                    data=convert(right.values, unit_of(self.right), unit_of(self.left), typed=self.right)
                )
            unknown = also if unknown is None else unknown
        holds = _COMPARISONS[self.sign](left, right)
        return holds, holds if unknown is None else holds | unknown


@dataclass
class Combination:
    word: str  # and, or, any or all
    parts: list["Condition"]

    def comparisons(self) -> Iterator[Comparison]:
        for part in self.parts:
            yield from part.comparisons()

    def judge(self, lookup: Lookup, unit_of: Callable[[str], str], batch: set[str]) -> Readings:
        """`any` and `all` run over an output's own axes, or over the sweeps if it has none."""

        def combined(parts: tuple[xr.Variable, ...]) -> xr.Variable:
            if self.word in ("and", "or"):
                return reduce(operator.and_ if self.word == "and" else operator.or_, parts)
            dims = [dim for dim in parts[0].dims if dim not in batch] or [d for d in parts[0].dims if d != "sample"]
            return parts[0].reduce(np.any if self.word == "any" else np.all, dims)

        surely, possibly = zip(*(part.judge(lookup, unit_of, batch) for part in self.parts), strict=True)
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
