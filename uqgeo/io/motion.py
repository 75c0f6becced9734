"""Earthquake records: PEER's AT2, the USGS's SMC, values in rows as for SHAKE, and plain columns."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from uqgeo.core import units
from uqgeo.core.errors import InputError, located
from uqgeo.core.quantity import Array
from uqgeo.io.files import PathLike, decode, read_bytes
from uqgeo.io.table import Table

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_VALUES = re.compile(rf"\s*{_NUMBER}(?:(?:[\s,;]+|(?=[-+])){_NUMBER})*+[\s,;]*")
_UNIT = r"(?:g|gals?|(?:[cm]?m|in|ft)\s*/\s*s(?:ec)?\s*(?:/\s*s(?:ec)?|\^?2|\*\*2|²))"
_SMC_TEXT, _SMC_INTEGERS, _SMC_REALS = 11, 6, 10  # lines
_EVEN = 0.02  # of a step: how far a rounded time may be off
_STRONGEST = 10.0  # g


def read_motion(
    path: PathLike, *, unit: str | None = None, time_step: float | None = None, column: int | str | None = None
) -> xr.DataArray:
    """An acceleration record in g, on `time` (s), with its `time_step` as a coordinate.

    `unit` and `time_step` (s) supply what the file does not state. `column` picks one of several components of a table,
    by its number from 1 or by its heading.
    """
    raw = read_bytes(path)
    with located(str(path)):
        lines = [] if raw.startswith(b"PK") else decode(raw)[0].split("\n")
        found = (
            _smc(lines)
            if lines and re.match(r"\s*\d [A-Z ]*(ACCELEROGRAM|VELOCITY|DISPLACEMENT)", lines[0])
            else _rows(lines)
        )
    values, stated_unit, stated_step = found or _columns(Table(path), column)
    with located(str(path)):
        if stated_step and time_step and not np.isclose(stated_step, time_step, rtol=1e-3):
            raise InputError(f"its time step is {stated_step:g} s, but time_step is given as {time_step:g}.")
        if not (step := stated_step or time_step or 0) > 0:
            raise InputError("it states no time step. Give time_step in seconds, or add a column of times.")
        scales = [_in_g(one) for one in (stated_unit, unit) if one]
        if not scales:
            raise InputError('it states no unit. Give one, such as unit = "g" or "cm/s2".')
        if not np.isclose(scales[0], scales[-1]):
            raise InputError(f'it is in {stated_unit}, but its unit is given as "{unit}".')
        if len(values) < 2:
            raise InputError("it holds no record.")
        if (peak := np.abs(values).max() * scales[0]) > _STRONGEST:
            raise InputError(f"its peak would be {peak:.3g} g, which no earthquake reaches. Check its unit.")
    coords = {"time": ("time", step * np.arange(len(values)), {"units": "s"}), "time_step": ((), step, {"units": "s"})}
    attrs = {"units": "g", "long_name": "acceleration", "source": Path(path).name, "time_step": step}
    return xr.DataArray(values * scales[0], coords, "time", "acceleration", attrs)


def _in_g(unit: str) -> float:
    text = re.sub(r"\s", "", unit.lower()).replace("sec", "s").replace("/s/s", "/s2")
    return float(units.convert(1.0, {"gals": "gal", "g's": "g"}.get(text, text), "g"))


def _whole(values: Array, count: int, spare: int = 0) -> Array:
    """Zeros that fill a last line or two are no part of the record."""
    if len(values) < count:
        raise InputError(f"it is cut short: its header promises {count:,} values, and it has {len(values):,}.")
    if values[count:].any() or len(values) > count + spare:
        raise InputError(f"its header promises {count:,} values, but it has {len(values):,}.")
    return values[:count]


def _numbers(lines: list[str], first: int) -> Array:
    for number, line in enumerate(lines[first:], first + 1):
        if line.strip() and not _VALUES.fullmatch(line):
            raise InputError(f'line {number}, "{line.strip()[:60]}", is not a row of numbers.')
    return np.array(re.findall(_NUMBER, " ".join(lines[first:]).lower().replace("d", "e")), dtype=float)


def _smc(lines: list[str]) -> tuple[Array, str, float]:
    if "ACCELEROGRAM" not in lines[0] or "UNCORRECTED" in lines[0]:
        raise InputError(f'it is "{lines[0].strip()}", but a corrected accelerogram is needed.')
    end = _SMC_TEXT + _SMC_INTEGERS + _SMC_REALS
    header = _numbers(lines[:end], _SMC_TEXT)
    if len(header) != 98 or not 0 < header[49] < 1e6:
        raise InputError("its SMC header is incomplete, or gives no sampling rate.")
    first = end + int(header[15])
    try:
        fields = [line[i : i + 10] for line in lines[first:] for i in range(0, len(line.rstrip()), 10)]
        values = np.array(fields, dtype=float)
    except ValueError:
        values = _numbers(lines, first)
    return _whole(values, int(header[16])), "cm/s2", 1 / header[49]


def _rows(lines: list[str]) -> tuple[Array, str | None, float | None] | None:
    """Values in reading order, under a header that counts them or with many to a line. None for a table."""
    numeric = [bool(_VALUES.fullmatch(line)) for line in lines[:200]]
    if not any(numeric):
        if re.search(r"NPTS", "".join(lines[:6]), re.IGNORECASE):
            raise InputError("it is cut short: it has a header and no values.")
        return None
    first = numeric.index(True)
    header = "\n".join(lines[:first])
    placed = re.search(rf"(\d+)[\s,]+({_NUMBER})[\s,]+NPTS[\s,]*DT", header, re.IGNORECASE)
    count = placed or re.search(
        r"(?:NPTS|(?:no\.?|number) of (?:data )?(?:points|values))\W{0,9}(\d+)", header, re.IGNORECASE
    )
    step = re.search(rf"(?:\bDT|time[ _]step)(?:\s*\(s\w*\))?[\s:=\",]*({_NUMBER})", header, re.IGNORECASE)
    width = len(re.findall(_NUMBER, lines[first]))
    values = None if not (count or step or (width > 4 and not header.strip())) else _numbers(lines, first)
    if values is None:
        return None
    timed = width > 1 and len(values) % width == 0 and len(values) > 2 * width and (np.diff(values[::width]) > 0).all()
    if timed and (not count or len(values) >= 2 * int(count[1])):
        return None
    if kind := re.search(r"(?im)^\s*(velocity|displacement) time", header):
        raise InputError(f"it is a record of {kind[1].lower()}, but one of acceleration is needed.")
    unit = re.search(rf"(?:units? *(?:of|:|=)|acc\w*\.? *(?:in\b|[(\[])) *({_UNIT})(?![\w/])", header, re.IGNORECASE)
    interval = float(placed[2]) if placed else float(step[1]) if step else None
    return _whole(values, int(count[1]), 2 * width) if count else values, unit[1] if unit else None, interval


def _columns(table: Table, key: int | str | None) -> tuple[Array, str | None, float | None]:
    numeric = table.numeric()
    clock = table.named("time") or table.named("t")
    if clock is None and len(numeric) > 1 and key != numeric[0].index + 1:
        clock = numeric[0]
    others = [column for column in numeric if column != clock]
    named = [column for column in others if column.name.startswith("acc")]
    if key is None and len(named or others) != 1:
        raise InputError(f"{table.path} needs one column of accelerations. Choose it, as in column = 2.")
    chosen = (named or others)[0] if key is None else table.find(key)
    values, step = table.complete(chosen), None
    if clock and len(values) > 1:
        time = table.complete(clock)
        with located(f"{table.path}, {clock}"):
            time = units.convert(time, clock.unit or "s", "s")
        step, typical = float(f"{(time[-1] - time[0]) / (len(time) - 1):.9g}"), np.median(np.diff(time))
        if (off := np.abs(np.diff(time) - typical)).max() > 2 * _EVEN * typical or typical <= 0:
            raise InputError(
                f"{table.path}, line {table.lines[off.argmax() + 1]}: the time steps are uneven ("
                f"{np.diff(time)[off.argmax()]:g} s here, {typical:g} s elsewhere). Resample the record evenly."
            )
    return values, chosen.unit, step
