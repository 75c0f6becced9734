"""From a logger's file or a field sheet to the displacement of one slug test."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core import units as unit_names
from uqgeo.core.errors import InputError, located, whole_number
from uqgeo.core.quantity import Array
from uqgeo.core.sketch import Sketch
from uqgeo.io import logger, slug_events
from uqgeo.io.files import PathLike
from uqgeo.io.table import Column, Table

# What a column may hold, with its other headings. The first that a file has is used.
HEADINGS = {
    "displacement": ("drawdown", "head change", "변위"),
    "level": ("water level", "head", "water head", "level surface elevation", "elevation", "수위"),
    "depth_to_water": ("depth", "dtw", "level depth to water"),
    "pressure": ("water pressure", "absolute pressure", "abs pres"),
    "head_ratio": ("H/H0", "H/Ho", "normalized head", "normalised head"),
}

_KPA_PER_METRE = 9.80665
_FEWEST_TO_JUDGE_NOISE = 8
_LEAST_MOVEMENT = 0.02  # of the displacement
_MOST_LEFT_WITHOUT_STATIC_LEVEL = 0.75
_LONG, _THINNED = 400, 150  # readings
_DRAWN = 600
_NO_TEST = "there is no test in it"

Measure = float | str | None


@dataclass
class Choices:
    """What a user may settle. A bare number is in m or s."""

    columns: Mapping[str, int | str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    static_level: Measure = None
    start: Measure = None
    end: Measure = None
    initial_displacement: Measure = None
    test: int | None = None
    points: int | None = None
    day_first: bool | None = None
    observation_well: bool = False


@dataclass
class Reading:
    """`values` is the displacement (m) or the head ratio, as `name` says. `rows` are their places in the table."""

    name: str
    time: Array
    values: Array
    rows: Array
    typed_units: dict[str, str]
    used: list[Column]
    notes: list[str]
    static_level: float = 0.0
    start: float = 0.0  # seconds after the first reading, or on the file's own elapsed time
    first: float = np.nan
    tests: int = 1
    sketch: Sketch | None = None


def read_slug_record(
    path: PathLike,
    *,
    columns: Mapping[str, int | str] | None = None,
    units: Mapping[str, str] | None = None,
    static_level: Measure = None,
    start: Measure = None,
    end: Measure = None,
    initial_displacement: Measure = None,
    test: int | None = None,
    points: int | None = None,
    day_first: bool | None = None,
    observation_well: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """One slug test: its `displacement` (m, up from the static level) on `time` (s, from its start).

    The attributes `static_level`, `start` and `initial_displacement` say what was found, and the arguments of those
    names override it. `start` and `end` count from a logger's first reading. `test` picks one of several, counted from
    1. A long record is thinned to about `points` readings. A file of H/H0 is scaled by `initial_displacement` (1 m).
    """
    table = Table(path, sheet=sheet, decimal=decimal)
    choices = Choices(
        columns or {},
        units or {},
        static_level,
        start,
        end,
        initial_displacement,
        test,
        points,
        day_first,
        observation_well,
    )
    found = read(table, choices)
    scale = (_measured("initial_displacement", initial_displacement, "m") or 1.0) if found.name == "head_ratio" else 1.0
    attrs: dict[str, Any] = {"static_level": found.static_level, "start": found.start, "tests": found.tests}
    attrs |= {
        "initial_displacement": scale if found.name == "head_ratio" else found.first,
        "notes": "\n".join(found.notes),
    }
    variables = {"displacement": ("time", scale * found.values, {"units": "m"})}
    return xr.Dataset(variables, {"time": ("time", found.time, {"units": "s"})}, attrs)


def _measured(name: str, value: Measure, unit: str) -> float | None:
    with located(name):
        return None if value is None else unit_names.measure(str(value), unit)[0]


def _level_column(table: Table, choices: Choices) -> tuple[str, Column]:
    channels = logger.channels(table)
    for kind in HEADINGS.keys() & choices.columns.keys():
        chosen = table.find(choices.columns[kind])
        return kind, next((one for one in channels if one.index == chosen.index), chosen)
    for kind, others in HEADINGS.items():
        if column := next(filter(None, (table.named(name, channels) for name in (kind, *others))), None):
            return kind, column
    headings = ", ".join(f'"{column.heading}"' for column in table.columns if column.heading)
    raise InputError(
        f"{table.path} {f'has the headings {headings}, which do not' if headings else 'has no headings to'} name "
        f"time and displacement, or a level. Either {_NO_TEST}, or say which is which: "
        'columns = { time = 1, displacement = 2 }, units = { time = "s", displacement = "m" }.'
    )


def _in_metres(kind: str, unit: str | None) -> tuple[str, float, str]:
    """The kind, which the unit may correct; the metres of water in one unit; and the unit in which to show them."""
    unit = None if unit is None else re.sub(r"(?i)\s*(h2o|wc|of water|w\.c\.)$", "", unit)
    if kind == "head_ratio" or (kind == "level" and unit is not None and unit_names.spelling(unit, "1")):
        return "head_ratio", unit_names.convert(1.0, unit or "1", "1"), unit_names.spelling(unit or "1", "1") or "1"
    if unit is None:
        raise InputError(
            f'it has no unit. Put one in the heading, as in "{kind} (m)", or give units = {{ {kind} = "m" }}.'
        )
    if kind in ("level", "pressure") and (spelt := unit_names.spelling({"kpa": "kPa"}.get(unit.lower(), unit), "kPa")):
        return "pressure", unit_names.convert(1.0, spelt, "kPa") / _KPA_PER_METRE, "m"
    return kind, unit_names.convert(1.0, unit, "m"), unit_names.spelling(unit, "m") or "m"


def read(table: Table, choices: Choices) -> Reading:
    kind, column = _level_column(table, choices)
    when = logger.times(
        table, choices.columns.get("time"), choices.units.get("time"), choices.day_first, dates_matter=False
    )
    if column in when.columns:
        raise InputError(f"{table.path}: columns gives two names to the same column.")
    unit = table.unit(column, next((choices.units[name] for name in (kind, *HEADINGS) if name in choices.units), None))
    with located(f"{table.path}, {column}"):
        kind, scale, shown = _in_metres(kind, unit)
    level = scale * table.numbers(column)
    rows = np.flatnonzero(~np.isnan(level))
    if not len(rows):
        raise InputError(f"{table.path} holds no readings.")
    _check_times(table, when, rows)
    rows = rows[np.argsort(when.seconds[rows], kind="stable")]
    origin = 0.0 if when.kind == "elapsed" else when.seconds[rows[0]]
    skipped = f"; {len(level) - len(rows)} without a reading left out" * (len(rows) < len(level))
    notes = [
        f"time from {' and '.join(map(str, when.columns))}" + f", in {when.unit}" * (when.kind == "elapsed"),
        f"{kind} from {column}" + f", in {unit}" * (unit not in (None, "1")),
        f"{len(rows):,} readings, lines {table.lines[rows].min()} to {table.lines[rows].max()}{skipped}",
    ]
    name = "head_ratio" if kind == "head_ratio" else "displacement"
    time = when.seconds[rows] if when.kind == "elapsed" else np.round(when.seconds[rows] - origin, 5)
    raw = Reading(name, time, level[rows], rows, {"time": when.unit, name: shown}, [*when.columns, column], notes)
    with located(str(table.path)):
        if when.kind == "dated":
            notes.append(f"times count from {when.text(origin)}")
        return _isolated(raw, kind, choices)


def _check_times(table: Table, when: logger.Times, rows: Array) -> None:
    seconds = when.seconds[rows]
    faults = {"time is missing": np.isnan(seconds)}
    if when.kind != "elapsed" and np.ptp(seconds):
        steps = np.diff(seconds, prepend=seconds[0])
        # A file may list its newest reading first.
        faults["the clock runs backwards, as at a change to winter time"] = (
            steps * np.sign(seconds[-1] - seconds[0]) < 0
        )
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"{table.path}, line {table.lines[rows[where.argmax()]]}: {fault}.")
    if (seconds < 0).any() and when.kind == "elapsed" and (np.diff(seconds) < 0).any():
        raise InputError(
            f"{table.path}, line {table.lines[rows[seconds.argmin()]]}: time must be a finite number at least 0."
        )


def _static(choices: Choices, kind: str, shown: str) -> float | None:
    given = choices.static_level
    if given is not None and kind in ("displacement", "head_ratio"):
        raise InputError("static_level applies to a column named level, such as columns = { time = 1, level = 2 }.")
    if isinstance(given, int | float) and given and shown != "m":
        raise InputError(f'static_level needs its unit, as in "{given:g} {shown}".')
    if isinstance(given, str) and re.search(r"(?i)pa|psi|bar", given):
        return (_measured("static_level", given, "kPa") or 0) / _KPA_PER_METRE
    return 0.0 if kind in ("displacement", "head_ratio") else _measured("static_level", given, "m")


def _isolated(raw: Reading, kind: str, choices: Choices) -> Reading:
    time, level, notes = raw.time, raw.values, raw.notes
    _check_moves(level)
    static, start = _static(choices, kind, raw.typed_units[raw.name]), _measured("start", choices.start, "s")
    end, found = _measured("end", choices.end, "s"), "as given"
    events = [] if choices.observation_well else slug_events.tests(time, level)
    if choices.test is not None:
        whole_number("test", choices.test, 1, max(len(events), 1))
    event = _chosen(events, choices.test, time, start)
    if event:
        starts = ", ".join(f"{time[one.start]:g}" for one in events)
        notes += [f"{len(events)} tests start at {starts} s; this is test = {events.index(event) + 1}"] * (
            len(events) > 1
        )
        notes.append(f"the level leaves its rest after {time[event.departure]:g} s")
        start, end = time[event.start] if start is None else start, time[event.end - 1] if end is None else end
    start = 0.0 if start is None else start
    inside = (time >= start) & (time <= (np.inf if end is None else end))
    if inside.sum() < min(2, len(time)):
        raise InputError(f"there are no readings from start to end. They run from {time[0]:g} to {time[-1]:g} s.")
    if static is None:
        static, found = _found_static(event, time, level, inside, choices.observation_well)
    values = (level[inside] - static) * (-1 if kind == "depth_to_water" else 1)
    first = _measured("initial_displacement", choices.initial_displacement, "m")
    first = (values[0] if event else ends(values)[0]) if first is None else float(np.copysign(first, ends(values)[0]))
    if not choices.observation_well:
        _check_recovers(values)
    most = _THINNED if choices.points is None else whole_number("points", choices.points, 3, 100_000)
    kept = slug_events.thinned(time[inside] - start, most if choices.points or inside.sum() > _LONG else _LONG)
    notes += [f"the static level is {static:.6g} m, {found}"] * (kind not in ("displacement", "head_ratio"))
    if event or start:
        notes.append(
            f"the test starts at {start:g} s, from {first:.4g} m, and ends {1 - ends(values)[1] / first:.0%} recovered"
        )
    notes += [f"thinned from {inside.sum():,} to {len(kept)} readings, evenly in log time"] * bool(
        len(kept) < inside.sum()
    )
    rows = np.flatnonzero(inside)[kept]
    sketch = _sketch(raw, kind, rows, static, start) if len(rows) < len(time) or static else None
    elapsed = np.round(time[rows] - start, 9) if start else time[rows]
    return Reading(
        raw.name,
        elapsed,
        values[kept],
        raw.rows[rows],
        raw.typed_units,
        raw.used,
        notes,
        static,
        float(start),
        float(first),
        max(len(events), 1),
        sketch,
    )


def _chosen(
    events: list[slug_events.Event], number: int | None, time: Array, start: float | None
) -> slug_events.Event | None:
    """By default the most abrupt of those that begin from rest, since it is nearest to the theory."""
    if events and number is not None:
        return events[number - 1]
    if start is not None:
        return next(
            (one for one in reversed(events) if time[max(one.departure - 3, 0)] <= start < time[one.end - 1]), None
        )
    return max(
        events, key=lambda one: (one.at_rest, round(one.sharpness / max(e.sharpness for e in events), 1)), default=None
    )


def _found_static(
    event: slug_events.Event | None, time: Array, level: Array, inside: Array, observing: bool
) -> tuple[float, str]:
    if event and event.at_rest:
        return event.before, "that before the slug"
    if observing and not inside[0]:
        return float(np.median(level[: inside.argmax()][-10:])), "that before the slug"
    first, last = ends(level[inside])
    if not event and (
        abs(last) <= _MOST_LEFT_WITHOUT_STATIC_LEVEL * abs(first) or (observing and abs(first) < np.ptp(level) / 10)
    ):
        return 0.0, "since these look like displacements"
    if (final := slug_events.final_level(time[inside], level[inside])) is not None:
        return final, "at which the record ends"
    raise InputError(
        f"the level runs from {first:g} m to {last:g} m, and does not show where it would come to rest. "
        f'Either {_NO_TEST}, or give static_level, such as "10 ft", or 0 if these are displacements.'
    )


def ends(values: Array) -> tuple[float, float]:
    """The first and the last level, each the median of up to three readings."""
    count = 3 if len(values) >= 12 else 1
    return float(np.median(values[:count])), float(np.median(values[-count:]))


def _check_moves(level: Array) -> None:
    if len(level) > 1 and np.ptp(level) == 0:
        raise InputError(f"{_NO_TEST}: the level never moves, and every reading is the same.")
    # Noise alone has a variance of half its mean squared step (von Neumann 1941); a recovery has far more.
    if len(level) >= _FEWEST_TO_JUDGE_NOISE and level.var() < np.mean(np.diff(level) ** 2):
        raise InputError(f"{_NO_TEST}: the level never moves by more than its noise.")


def _check_recovers(values: Array) -> None:
    first, last = ends(values)
    if len(values) > 2 and abs(last) > (1 + _LEAST_MOVEMENT) * abs(first):
        raise InputError(
            f"the level moves away from the static level instead of recovering. Either {_NO_TEST}, or check "
            "static_level, start and the columns."
        )


def _sketch(raw: Reading, kind: str, rows: Array, static: float, start: float) -> Sketch:
    side = -1 if kind == "depth_to_water" else 1
    label = "head ratio" if kind == "head_ratio" else "level (m)" if side > 0 else "minus the depth to water (m)"
    sketch = Sketch("The raw record, with the readings used.", ("time in the file (s)", label), ("linear", "linear"))
    parts = np.array_split(np.arange(len(raw.time)), min(_DRAWN, len(raw.time)))
    drawn = np.unique([part[pick(raw.values[part])] for part in parts for pick in (np.argmin, np.argmax)])
    sketch.add("outline", raw.time[drawn], side * raw.values[drawn], "raw record")
    sketch.add("level", raw.time[[0, -1]], [side * static] * 2, "static level")
    sketch.add("main", [start] * 2, side * np.array([static, raw.values[rows[0]]]), "start")
    sketch.add("points", raw.time[rows], side * raw.values[rows], "readings used")
    return sketch
