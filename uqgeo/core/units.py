"""Units as engineers write them ("kN/m3", "1e-6 cm/s", "MIN"), converted by pint."""

import re
from functools import cache
from typing import Any

from uqgeo.core.errors import InputError

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"

_SPELLINGS = {
    "": "dimensionless",
    "-": "dimensionless",
    "1": "dimensionless",
    "hrs": "hour",
    "°": "degree",
    "gal": "galileo",
}
_CAPITALS = {symbol.lower(): symbol for symbol in ("kN", "Pa", "hPa", "kPa", "MPa", "GPa", "Hz", "L")}
_SYMBOLS = str.maketrans({"²": "2", "³": "3", "·": "*", "⁻": "-", "¹": "1", "\u2212": "-"})
_KINDS = {
    "m": "a length",
    "s": "a time",
    "m/s": "a velocity or conductivity",
    "kPa": "a pressure",
    "kN/m3": "a unit weight",
    "kg/m3": "a density",
    "1/m": "an inverse length",
    "1/s": "a rate",
    "m/s2": "an acceleration",
    "mol/L": "a concentration",
    "degree": "an angle",
    "1": "a pure number",
}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _parse(unit: str) -> Any:
    """The pint unit, or None. In this field "g" is gravity and never the gram, and "gal" never the gallon."""
    text = unit.strip().translate(_SYMBOLS)
    text = "standard_gravity" if text == "g" else _SPELLINGS.get(text, text)
    text = re.sub(r"(?<=[A-Za-z])(?:\^|\*\*)?(-?\d)(?![\w.])", r"**\1", re.sub(r"^/", "1/", text))
    # pint evaluates arithmetic, so a tower of powers would never return.
    if len(text) > 60 or re.search(r"[\d)]\s*(\*\*|\^)|\d\d", text):
        return None
    try:
        return _registry().parse_units(text)
    except Exception:  # pint lets tokenizer, assertion and type errors through
        return None


@cache
def _alike(first: str, second: str) -> bool:
    # Root units keep the radian, so that an angle and a percentage differ although both are dimensionless.
    a, b = _parse(first), _parse(second)
    return a is not None and b is not None and _registry().get_root_units(a)[1] == _registry().get_root_units(b)[1]


def is_unit(text: str) -> bool:
    return any(_parse(spelt) is not None for spelt in _cases(text))


def _cases(unit: str) -> tuple[str, ...]:
    """As typed, in lower case, and in lower case but for the symbols that need a capital."""
    return unit, unit.lower(), re.sub(r"[a-z]+", lambda word: _CAPITALS.get(word[0], word[0]), unit.lower())


def _kind(unit: str) -> str:
    return next((kind for example, kind in _KINDS.items() if _alike(unit, example)), f"a quantity in {unit}")


def spelling(unit: str, like: str) -> str | None:
    """`unit` in whichever letter case measures the same thing as `like`; None if none does."""
    return next((text for text in _cases(unit) if text == like or _alike(text, like)), None)


def convert(value: Any, unit: str, to: str, *, typed: str | None = None) -> Any:
    """Convert a number or an array. `typed` is the user's own text, for the message."""
    if unit == to:
        return value
    source = spelling(unit, to)
    if source is None:
        needed = f'{_kind(to)} is needed, such as "{"0.1" if to == "1" else f"0.1 {to}"}"'
        if _parse(unit) is None:
            raise InputError(f'"{unit}" is not a known unit; {needed}.')
        raise InputError(f'"{typed or unit}" is {_kind(unit)}, but {needed}.')
    return _registry().convert(value, _parse(source), _parse(to))


def measure(text: str, to: str | None) -> tuple[float, str | None]:
    """The value of a text such as "10 cm" in the unit `to`, and the unit typed. A bare number is already in `to`."""
    match = re.fullmatch(rf"\s*({NUMBER})\s*([^\d.,\s].*?|1\s*/.*?)?\s*", text.replace("\u2212", "-"))
    if not match:
        raise InputError(f'"{text}" is not a number with a unit. Write it like "1.5 {to or "m"}".')
    value, unit = float(match[1]), match[2]
    if unit is None:
        return value, None
    if not to:
        raise InputError(f'"{text}" has a unit, but the model declares none to convert it to. Give a bare number.')
    # Fifteen digits drop the conversion's rounding, so that "1e-6 cm/s" is exactly 1e-8 m/s.
    return float(f"{convert(value, unit, to, typed=text):.15g}"), spelling(unit, to)
