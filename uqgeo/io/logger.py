"""The raw series of a logger: exports of Solinst (CSV, XLE, LEV), Diver and In-Situ, and field sheets."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core import units
from uqgeo.core.errors import InputError, located
from uqgeo.core.quantity import Array
from uqgeo.io import clock
from uqgeo.io.files import PathLike
from uqgeo.io.table import Column, Table, plain_name

_ELAPSED = ("time", "t", "elapsed time", "elapsed", "시간", "경과시간")
_UNIT_AS_HEADING = {"seconds": "s", "sec": "s", "minutes": "min", "hours": "h"}
_FRACTIONS = {"ms": 1e-3, "100_ms": 0.1}
_TEMPERATURES = {"°c": "degC", "deg c": "degC", "c": "degC", "°f": "degF", "deg f": "degF", "f": "degF"}


@dataclass
class Times:
    seconds: Array  # elapsed as written, or since 1970 or the first midnight
    columns: list[Column]
    kind: str  # "elapsed", "dated" or "clock"
    unit: str = "s"  # as written

    def text(self, value: float) -> str:
        if self.kind == "dated":
            return str(np.datetime64(round(1000 * value), "ms")).replace("T", " ").removesuffix(".000")
        return (
            f"{value:g} s"
            if self.kind == "elapsed"
            else "{:.0f}:{:02.0f}:{:02.6g}".format(value // 3600, *divmod(value % 3600, 60))
        )


def channels(table: Table) -> list[Column]:
    """The numeric columns, with the names and units that a logger gives above its table."""
    preamble = "\n".join(table.preamble)
    listed = dict(re.findall(r"(?im)^\s*Identification\s*=\s*(.+?)\s*\n\s*Unit\s*=\s*(.*?)\s*$", preamble))
    numeric = table.numeric()
    if re.search(r"(?im)^\[data\]", preamble) and len(listed) == len(numeric):
        return [
            Column(one.index, name, plain_name(name), unit)
            for one, (name, unit) in zip(numeric, listed.items(), strict=True)
        ]
    found = []
    for column in numeric:
        stated = re.search(rf"(?im)^{re.escape(column.heading)}\s*\n\s*unit\s*[:\n]\s*(.+?)\s*$", preamble)
        found.append(replace(column, unit=stated[1]) if stated and column.heading and not column.unit else column)
    return found


def times(
    table: Table,
    key: int | str | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    *,
    dates_matter: bool = True,
) -> Times:
    """From the column `key`, or else from the clock, or else from the column of elapsed time.

    Unless `dates_matter`, dates that read two ways pass if both give the same elapsed times, and so does a column of
    elapsed time take precedence over the clock.
    """
    stamps, chosen = table.clock_columns(), None if key is None else table.find(key)
    elapsed = chosen
    if chosen is None and not (stamps and dates_matter):
        named = (table.named(name, table.numeric()) for name in (*_ELAPSED, *_UNIT_AS_HEADING))
        elapsed = next(filter(None, named), None)
    if elapsed and elapsed not in stamps:
        own = table.unit(elapsed, unit) or _UNIT_AS_HEADING.get(elapsed.name)
        values = table.numbers(elapsed)
        with located(f"{table.path}, {elapsed}"):
            if own is None:
                raise InputError(
                    'it has no unit. Put one in the heading, as in "time (s)", or give units = { time = "s" }.'
                )
            return Times(units.convert(values, own, "s"), [elapsed], "elapsed", units.spelling(own, "s") or "s")
    if not stamps:
        raise InputError(f'{table.path} has no column of times. Head one "Time (s)", or give columns = {{ time = 1 }}.')
    if any("date" in column.name for column in table.numeric()):
        raise InputError(
            f"{table.path}: its dates are a spreadsheet's day numbers. Format them as dates, and save again."
        )
    used = _one_clock(table, stamps, chosen)
    texts = table.texts(used[0])
    for column in used[1:]:  # a spreadsheet stores a date as its midnight
        texts = [f"{a.removesuffix(' 00:00:00')} {b}".strip() for a, b in zip(texts, table.texts(column), strict=True)]
    with located(str(table.path), ", "):
        try:
            seconds, dated = clock.seconds(texts, table.lines, " ".join(column.heading for column in used), day_first)
        except clock.Ambiguous as doubt:
            if dates_matter or np.ptp(doubt.readings[0] - doubt.readings[1]):
                raise
            seconds, dated = doubt.readings[0] - doubt.readings[0][0] // clock.DAY * clock.DAY, False
    for column in table.numeric():
        if scale := _FRACTIONS.get(plain_name(column.heading)):
            seconds, used = seconds + scale * np.nan_to_num(table.numbers(column)), [*used, column]
    return Times(seconds, used, "dated" if dated else "clock")


def _one_clock(table: Table, stamps: list[Column], chosen: Column | None) -> list[Column]:
    """One column with a time of day, with the date before it and any AM or PM after it."""
    texts = {column: table.texts(column) for column in stamps}
    first = {column: next(filter(None, texts[column])) for column in stamps}
    timed = [c for c in stamps if ":" in first[c] and any(text and not text.endswith(" 00:00:00") for text in texts[c])]
    main = chosen if chosen in timed else (timed or stamps)[0]
    whole = bool(re.search(r"\d[-/.]\d+[-/.]|[A-Za-z]{3}|년", first[main]))
    dates = [c for c in stamps if c not in timed and c != main and len(first[c]) > 2 and not whole]
    return [*dates[:1], main, *(c for c in stamps if c.index == main.index + 1 and len(first[c]) == 2)]


def read_logger(
    path: PathLike, *, day_first: bool | None = None, sheet: str | None = None, decimal: str | None = None
) -> xr.Dataset:
    """Every channel as it was recorded, with its `units`, on `time`: the clock if the file has dates, or else seconds.

    The coordinate `elapsed` counts seconds from the first reading. `day_first` settles dates such as 03/04/2024.
    """
    table = Table(path, sheet=sheet, decimal=decimal)
    when, variables = times(table, day_first=day_first), dict[str, Any]()
    if np.isnan(when.seconds).any():
        raise InputError(f"{path}, line {table.lines[np.isnan(when.seconds).argmax()]}: the time is missing.")
    for column in channels(table):
        counts_rows = not column.heading and when.kind != "elapsed" and column.index < when.columns[0].index
        repeats_time = column.name in ("elapsed", "elapsed_time", "time", *_UNIT_AS_HEADING)
        if not (column in when.columns or counts_rows or repeats_time):
            name, unit = column.name or f"column_{column.index + 1}", column.unit or ""
            unit = _TEMPERATURES.get(unit.lower(), unit) if "temp" in name else unit
            attrs = {"units": unit, "long_name": column.heading or name}
            variables[f"{name}_{column.index + 1}" if name in variables else name] = (
                "time",
                table.numbers(column),
                attrs,
            )
    elapsed = np.round(when.seconds - when.seconds[0], 6)
    stamps = np.round(when.seconds * 1000).astype("datetime64[ms]").astype("datetime64[ns]")
    time = ("time", stamps) if when.kind == "dated" else ("time", when.seconds, {"units": "s"})
    return xr.Dataset(variables, {"time": time, "elapsed": ("time", elapsed, {"units": "s"})}, {"layout": table.layout})
