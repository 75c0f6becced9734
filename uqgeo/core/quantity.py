"""What a model declares about an argument or output, and the checks that follow from it."""

import operator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uqgeo.core.errors import InputError

Array = NDArray[Any]

OK, EXTRAPOLATED, FAILED = 0, 1, 2


class ImpossibleValue(InputError):
    """A rule is broken wherever `mask`, which lies on the sample axes, is true.

    The mask lets an analysis set those samples aside and run the rest in one more call.
    """

    def __init__(self, rule: str, mask: Any = True, example: str = "") -> None:
        super().__init__(f"{rule}{example}.")
        self.rule, self.mask = rule, np.asarray(mask)


def require(condition: Any, rule: str) -> None:
    """For use inside a model: refuse the samples for which `condition` is false."""
    if not np.all(condition):
        raise ImpossibleValue(rule, np.logical_not(condition))


@dataclass(frozen=True)
class FieldValues:
    """Samples of a random field, (..., *axes), each uniform between the `edges` along those axes."""

    values: Array
    edges: dict[str, Array]


def has_field(value: Any) -> bool:
    return any(isinstance(entry, FieldValues) for entry in (value if isinstance(value, list) else [value]))


@dataclass(frozen=True)
class Quantity:
    """The unit, meaning and range of a numeric argument or output.

    `axis` names the value's own axis, which comes last. A value outside `above`, `at_least`, `below` or `at_most` is
    impossible; one outside `fitted` is extrapolated. `nan_ok` says that NaN means "does not apply".
    An output lies along `else_axis` if no input has its own axis.
    A `detail` is an output that explains the answer, and that findings and sensitivity analyses pass over by default.
    A `spatial` argument gets a random field as `FieldValues`, alone or in a list along its axis.
    """

    unit: str = ""
    description: str = ""
    _: KW_ONLY
    axis: str | tuple[str, ...] = ()
    else_axis: str = ""
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    fitted: tuple[float, float] | None = None
    nan_ok: bool = False
    detail: bool = False
    spatial: bool = False

    @property
    def axes(self) -> tuple[str, ...]:
        return (self.axis,) if isinstance(self.axis, str) else self.axis

    def limits(self) -> list[tuple[str, Any, float]]:
        """Each limit that is set, as its wording, its test and its value."""
        every = (
            ("above", operator.gt, self.above),
            ("at least", operator.ge, self.at_least),
            ("below", operator.lt, self.below),
            ("at most", operator.le, self.at_most),
        )
        return [(words, test, limit) for words, test, limit in every if limit is not None]

    def range_text(self) -> str:
        return " and ".join(f"{words} {limit:g}" for words, _, limit in self.limits())

    def checked(self, name: str, value: Any) -> Any:
        """`value` as floats, all of them possible."""
        if self.spatial and isinstance(value, FieldValues):
            return FieldValues(replace(self, axis=tuple(value.edges)).checked(name, value.values), value.edges)
        if self.spatial and has_field(value):
            return [replace(self, axis=()).checked(name, entry) for entry in value]
        if hasattr(value, "m_as"):  # a pint quantity, which numpy would strip of its unit
            from uqgeo.core.units import convert

            value = convert(value.magnitude, f"{value.units:C}", self.unit)
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            unit = f" in {self.unit}" if self.unit not in ("", "1") else ""
            raise InputError(f"{name} must be a number{unit}, not {value!r}.") from None
        possible = np.isfinite(array)
        for _, test, limit in self.limits():
            possible = possible & test(array, limit)
        if self.nan_ok:
            possible = possible | np.isnan(array)
        if not possible.all():
            rule = f"{name} must be a finite number {self.range_text()}".rstrip()
            raise ImpossibleValue(rule, self._anywhere(~possible), f", not {array[~possible].flat[0]:g}")
        return array

    def extrapolated(self, value: Array) -> Array:
        low, high = self.fitted or (-np.inf, np.inf)
        return self._anywhere((value < low) | (value > high))

    def _anywhere(self, mask: Any) -> Array:
        return np.asarray(mask.any(axis=tuple(range(-min(len(self.axes), mask.ndim), 0))))
