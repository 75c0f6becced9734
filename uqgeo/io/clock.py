"""Dates and times of day, as loggers and people write them."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

_TIME = re.compile(
    r"(?i)(?:(오전|오후|[ap]m)\s*)?(?<![\d:])(\d+):(\d\d)(?:[:](\d\d))?(?:[.,](\d+))?\s*([ap])?\.?(?(6)m\.?)\s*(z|utc|[-+]\d\d:?\d\d)?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?i)(\d{4}|\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,년 ]+"
    r"(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,월 ]+(\d{4}|\d{1,2})[.일]?"
)
_DAYS = re.compile(r"(\d+) days?")
_EPOCH = date(1970, 1, 1).toordinal()
DAY = 86_400


class Ambiguous(InputError):
    """The dates read either way. `readings` has the seconds with the day first, and with the month first."""

    def __init__(self, message: str, readings: list[Array]) -> None:
        super().__init__(message)
        self.readings = readings


def is_clock(text: str) -> bool:
    """A date, a time of day, both, or the AM or PM of one."""
    time = _TIME.search(text)
    rest = text[: time.start()].strip(" T,") if time else text
    return bool(_DATE.fullmatch(rest) or _DAYS.fullmatch(rest) or (time and not rest)) or text.upper() in ("AM", "PM")


def seconds(stamps: Sequence[str], lines: Array, heading: str, day_first: bool | None) -> tuple[Array, bool]:
    """Seconds since 1970 and True; or, without dates, since the first midnight and False."""
    days, clock, short = list[str](), np.empty(len(stamps)), np.zeros(len(stamps), dtype=bool)
    for place, stamp in enumerate(stamps):
        match = _TIME.search(stamp, max(0, stamp.find(":") - 8))
        if match is None:
            if ":" in stamp or not _DATE.fullmatch(stamp):
                raise InputError(f'line {lines[place]}: "{stamp[:60]}" is not a date or a time.')
            days.append(stamp)
            clock[place] = 0
            continue
        before, first, second, third, fraction, after, zone = match.groups()
        hour, half = int(first), (before or after or "").lower()
        if int(second) > 59 or int(third or 0) > 60 or (half and hour > 12):
            raise InputError(f'line {lines[place]}: "{stamp[:60]}" is not a time.')
        hour = hour % 12 + 12 * (half in ("p", "pm", "오후")) if half else hour
        offset = int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:])) if zone and zone[0] in "+-" else 0
        part = float(f"0.{fraction}") if fraction else 0.0
        short[place] = third is None and not half
        clock[place] = 3600 * hour + 60 * int(second) + int(third or 0) + part * (60 if short[place] else 1) - offset
        days.append(stamp[: match.start()].strip(" T,"))
    names = {text: place for place, text in reversed(list(enumerate(days)))}
    if all(not text or _DAYS.fullmatch(text) for text in names):
        if short.any() and _counts_minutes(heading, stamps[int(short.argmax())], mixed=not short.all()):
            clock[short] /= 60
        clock += DAY * np.array([int(text.split()[0]) if text else 0 for text in days])
        return clock + DAY * np.cumsum(np.diff(clock, prepend=clock[0]) < -DAY / 2), False
    if not days[0]:
        raise InputError(f"line {lines[0]}: the first reading has no date, but later ones have.")
    for place in range(1, len(days)) if "" in names else ():  # a field sheet gives each date once
        days[place] = days[place] or days[place - 1]
    names.pop("", None)
    readings, fault = [], ""
    for order in (True, False) if day_first is None else (day_first,):
        known = {text: _day(text, order, day_first is None) for text in names}
        if wrong := [text for text, day in known.items() if day is None]:
            fault = fault or f'line {lines[names[wrong[-1]]]}: "{wrong[-1][:60]}" is not a date.'
        else:
            readings.append(clock + DAY * np.array([known[text] for text in days], dtype=float))
    if not readings:
        raise InputError(fault)
    if not np.array_equal(readings[0], readings[-1]):
        example = next(text for text in reversed(names) if _day(text, True, True) != _day(text, False, True))
        raise Ambiguous(
            f'line {lines[names[example]]}: in the date "{example}" either the day or the month may come first. Say '
            "which, with day_first = true or false.",
            readings,
        )
    return readings[0], True


def _counts_minutes(heading: str, example: str, mixed: bool) -> bool:
    """Whether 1:30 is a minute and a half."""
    words = heading.lower()
    if re.search(r"\bm(m|in\w*)?\s*:\s*s", words) and not re.search(r"\bh\w*\s*:", words):
        return True
    if re.search(r"\bh\w*\s*:\s*m|clock|of day", words) and not mixed:
        return False
    raise InputError(
        f'"{example}" may be hours and minutes, or minutes and seconds. Say which in the heading, as in '
        '"Time (h:min)" or "Time (min:s)".'
    )


def _day(text: str, day_first: bool, by_custom: bool) -> int | None:
    """Days since 1970. `by_custom`, a date with full stops has its day first."""
    if not (match := _DATE.fullmatch(text)):
        return None
    first, second, third = (part.lower() for part in match.groups())
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isdigit() and (day_first or not second.isdigit() or (by_custom and "." in text)):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    try:
        full = int(year) + (0 if len(year) == 4 else 1900 if int(year) > 68 else 2000)
        return (
            date(full, int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1, int(day)).toordinal() - _EPOCH
        )
    except ValueError:
        return None
