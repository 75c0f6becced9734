"""One analysis of a result, as its reader wants it: in the units that were typed, and with honest digits."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.errors import InputError
from uqgeo.core.units import convert, spelling
from uqgeo.io.netcdf import Result, check_result

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_HEADINGS = {
    "calibrate": "Calibration",
    "monte_carlo": "Monte Carlo",
    "reliability": "Reliability",
    "design": "Design",
    "sobol": "Sobol indices",
    "shapley": "Shapley effects",
    "morris": "Morris screening",
    "surrogate": "Surrogate",
    "compare": "Comparison of models",
}


@dataclass
class View:
    name: str
    node: xr.DataTree

    @property
    def attrs(self) -> dict[Any, Any]:
        return self.node.attrs

    @property
    def analysis(self) -> str:
        return str(self.attrs["analysis"])

    @property
    def title(self) -> str:
        return self.attrs.get("title") or _HEADINGS[self.analysis] + (f": {self.name}" if self.name else "")

    @property
    def reasons(self) -> list[str]:
        return str(self.attrs["verdict_reasons"]).splitlines()

    def record(self, key: str) -> Any:
        return json.loads(self.attrs.get(key, "[]"))

    def group(self, name: str = ".") -> xr.Dataset:
        return (self.node if name == "." else self.node.children[name]).to_dataset()

    @cached_property
    def notes(self) -> dict[str, str]:
        return (self.record("presentation") or {}).get("notes", {})

    @cached_property
    def _typed(self) -> dict[str, str]:
        typed = (self.record("presentation") or {}).get("units", {})
        return {row["name"]: row["typed_units"] for row in self.record("limits") if row["typed_units"]} | typed

    def unit(self, name: str, stored: str) -> str:
        """As typed. An output follows the uncertain inputs of its kind, and the noise follows the data."""
        base = re.sub(r"\[\d+\]$|_\d+$", "", name)
        inputs = self.record("inputs")
        like = [name, base]
        if base.startswith("noise_std"):
            like += [noise["output"] for noise in self.record("noise")]
        elif stored != "1" and not any(row["name"] == name for row in inputs):
            like += [row["name"] for row in inputs if "distribution" in row]
            like += [row["name"] for row in inputs if stored != "m"]  # lengths differ too much in kind
        return next(
            (self._typed[key] for key in like if stored and key in self._typed and spelling(self._typed[key], stored)),
            stored,
        )

    def shown(self, name: str, values: Any, stored: str) -> tuple[Any, str]:
        """The values in the unit for display, and that unit; a pure number has none."""
        unit = self.unit(name, stored)
        return convert(np.asarray(values, dtype=float), stored, unit), "" if unit in ("1", "-") else unit

    def coordinate(self, dim: str, value: Any, stored: str | None = None) -> str:
        """Such as "time = 5 min"."""
        stored = self.node.coords[dim].attrs.get("units", "") if dim in self.node.coords else stored
        if isinstance(value, int | float) and stored is not None:
            value, unit = self.shown(dim, value, stored)
            value = f"{number(float(value), 4)} {unit}".strip()
        return f"{dim} = {value}"

    def variable(self, array: xr.DataArray) -> tuple[Any, str]:
        return self.shown(str(array.name), array.values, array.attrs.get("units", ""))


def views(result: Result) -> list[View]:
    check_result(result)
    tree = result if isinstance(result, xr.DataTree) else xr.DataTree(result)
    if tree.attrs["analysis"] != "study":
        return [View("", tree)]
    return [View(name, tree.children[name]) for name in json.loads(tree.attrs["steps"])]


@contextmanager
def complete() -> Iterator[None]:
    """Around whatever reads a stored result, so that a missing part is named."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"the result is damaged or incomplete: it lacks {error}. Run the analysis again.") from error


def subject(name: str, description: str) -> str:
    return name if description in ("", name) else f"the {description} ({name})"


def listing(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def number(value: float, digits: int = 6, *, trim: bool = True, powers: bool | None = None) -> str:
    """`digits` significant figures, with a power of ten as `powers` says, or for the very small and large."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if value == 0:
        return "0"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    exponent = int(power)
    plain = not (needs_powers(value) if powers is None else powers)
    text = f"{float(f'{mantissa}e{exponent}'):.{max(0, digits - 1 - exponent)}f}" if plain else mantissa
    text = text.rstrip("0").rstrip(".") if trim and "." in text else text
    return text if plain else f"{text}e{exponent}"


def needs_powers(*values: float) -> bool:
    """Whether numbers that stand together are better written with powers of ten."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    return bool(sizes) and (max(sizes) >= 1e6 or (min(sizes) < 1e-3 and max(sizes) < 0.1) or min(sizes) < 1e-5)


def rounded(estimate: float, low: float, high: float) -> list[str]:
    """All three to the place at which the interval's half-width shows one or two figures, and to at least two."""
    half = (float(high) - float(low)) / 2
    if math.isinf(half) and math.isfinite(estimate):  # an open interval is at least as wide as its closed side
        half = min(estimate - low, high - estimate) or math.inf
    if not (math.isfinite(half) and half > 0):
        return [number(value, 4 if half == 0 else 3) for value in (estimate, low, high)]
    place = math.floor(math.log10(half / 3))
    figures = (
        math.floor(math.log10(abs(v))) - place + 1 if v and math.isfinite(v) else 2 for v in (estimate, low, high)
    )
    powers = needs_powers(estimate, low, high)
    pairs = zip((estimate, low, high), figures, strict=True)
    return [number(value, min(max(count, 2), 15), trim=False, powers=powers) for value, count in pairs]


def probabilities(*values: float) -> list[str]:
    """Percentages, unless all are tiny. One just short of certainty is never rounded up to it."""
    if max(values) < 1e-4:
        return [number(value, 2) for value in values]

    def percent(p: float) -> str:
        digits = 1 - math.floor(math.log10(1 - p)) if 0.99 < p < 1 else 3 if p > 0.1 and np.ptp(values) < 0.03 else 2
        return f"{number(100 * p, digits, trim=p in (0, 1))}%" if math.isfinite(p) else "undefined"

    return [percent(value) for value in values]


def typeset(text: str) -> str:
    """Powers of ten as a reader expects them. Only for uqgeo's own text."""
    return re.sub(
        r"(?<![\w.])(\d[\d.]*)e(-?)\+?0*(\d+)\b",
        lambda m: f"{m[1]}\u00d710{(m[2] + m[3]).translate(_SUPERSCRIPTS)}",
        text,
    )
