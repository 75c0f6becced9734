"""A study's data file as the `observed` of a calibration."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.distributions import Distribution, LogUniform
from uqgeo.core.errors import InputError, located, one_of
from uqgeo.core.model import Model
from uqgeo.core.quantity import Array, ImpossibleValue
from uqgeo.core.units import convert, measure, spelling
from uqgeo.io import slug_record
from uqgeo.io.table import Column, Table
from uqgeo.study.schema import Data, beside
from uqgeo.study.values import Presentation

_INFERRED_START = 2.0  # an initial displacement that is not given lies within this factor of the first readings


@dataclass
class Reading:
    observed: xr.Dataset
    account: dict[str, Any]  # how the file was read


def read_data(spec: Data, folder: Path, model: Model, inputs: dict[str, Any], shown: Presentation) -> Reading:
    """Read one record. For a slug test with no initial displacement, this adds a prior for it to `inputs`."""
    table = Table(beside(folder, spec.file), sheet=spec.sheet, decimal=spec.decimal)
    columns = _columns(table, spec, model)
    notes: list[str] = []
    values = {}
    for name, column in columns.items():
        unit = table.unit(column, spec.units.get(name))
        if name == "level" and unit is not None and spelling(unit, "1"):
            name = "head_ratio"
        values[name] = _converted(table, column, name, unit, model, shown)
        notes.append(f"{name} from {column}" + (f", in {unit}" if unit and unit != "1" else ""))
    values = _complete_rows(table, values, model, notes)
    with located(str(table.path)):
        if spec.static_level is not None and "level" not in values:
            raise InputError("static_level applies to a column named level, such as columns = { time = 1, level = 2 }.")
        if _is_slug_test(model) and "time" in values:
            _as_slug_test(values, spec, inputs, shown, notes)
    dim = "time" if "time" in values else "reading"
    observed = xr.Dataset({name: (dim, column) for name, column in values.items()})
    account = {"file": spec.file, "sha256": table.sha256, "layout": table.layout, "notes": notes, "note": spec.note}
    return Reading(observed.set_coords([name for name in values if name not in model.outputs]), account)


def _is_slug_test(model: Model) -> bool:
    return {"displacement", "head_ratio"} <= model.outputs.keys()


def _columns(table: Table, spec: Data, model: Model) -> dict[str, Column]:
    """Those that the study names; for the rest, those whose headings are arguments or outputs of the model."""
    slug = _is_slug_test(model)
    measured = ["displacement", "level", "head_ratio"] if slug else list(model.outputs)
    known = list(dict.fromkeys([*measured, *model.outputs, *(name for name in model.arguments if "." not in name)]))
    columns = {one_of("columns", name, known): table.find(key) for name, key in spec.columns.items()}
    if len({*columns.values()}) < len(columns):
        raise InputError("columns gives two names to the same column.")
    chosen = columns.keys() & {*measured}
    for name in known:
        # A slug test's level, displacement and ratio are the same readings, which must count once.
        if name in columns or (name in measured and (chosen or (slug and columns.keys() & {*measured}))):
            continue
        spellings = (name, *slug_record.HEADINGS.get(name, ())) if slug else (name,)
        column = next(filter(None, map(table.named, spellings)), None)
        if column and column not in columns.values():
            columns[name] = column
    if not columns.keys() & {*measured, *model.outputs} or (slug and "time" not in columns):
        headings = ", ".join(f'"{column.heading}"' for column in table.columns if column.heading)
        first, second = ("time", "displacement") if slug else (known[-1], measured[0])
        raise InputError(
            f"{table.path} {f'has the headings {headings}, which do not' if headings else 'has no headings to'} name "
            f'{first} and {second}. Say which is which: data = {{ file = "{spec.file}", columns = {{ {first} = 1, '
            f'{second} = 2 }}, units = {{ {first} = "{model.quantity(first).unit}", {second} = '
            f'"{model.quantity(second).unit}" }} }}.'
        )
    for name in spec.units:
        one_of("units", name, columns)
    return columns


def _converted(table: Table, column: Column, name: str, unit: str | None, model: Model, shown: Presentation) -> Array:
    target = "displacement" if name == "level" else name
    declared, numbers = model.quantity(target).unit, table.numbers(column)
    with located(f"{table.path}, {column}"):
        if unit is None and declared not in ("", "1"):
            raise InputError(
                f'it has no unit. Put one in the heading, as in "{name} ({declared})", or in the study: '
                f'data = {{ ..., units = {{ {name} = "{declared}" }} }}.'
            )
        if unit is None or not declared:
            return numbers
        numbers = convert(numbers, unit, declared)
    shown.units.setdefault(target, spelling(unit, declared) or declared)
    return numbers


def _complete_rows(table: Table, values: dict[str, Array], model: Model, notes: list[str]) -> dict[str, Array]:
    """Leave out the rows with no reading, and check the coordinates of the rest."""
    coordinates = [name for name in values if name in model.arguments]
    kept = np.any([~np.isnan(column) for name, column in values.items() if name not in coordinates], axis=0)
    if not kept.any():
        raise InputError(f"{table.path} holds no readings.")
    lines = table.lines[kept]
    for name in coordinates:
        try:
            model.quantity(name).checked(name, values[name][kept].reshape(-1, *(1,) * len(model.quantity(name).axes)))
        except ImpossibleValue as error:
            raise InputError(f"{table.path}, line {lines[error.mask.argmax()]}: {error.rule}.") from None
    skipped = f"; {(~kept).sum()} without a reading left out" if not kept.all() else ""
    notes.append(f"{kept.sum()} readings, lines {lines[0]} to {lines[-1]}{skipped}")
    return {name: column[kept] for name, column in values.items()}


def _as_slug_test(
    values: dict[str, Array], spec: Data, inputs: dict[str, Any], shown: Presentation, notes: list[str]
) -> None:
    time = values["time"]
    for name in values.keys() & {"level", "displacement", "head_ratio"}:
        slug_record.check_moves(time[~np.isnan(values[name])], values[name][~np.isnan(values[name])])
    if "level" in values:
        static = spec.static_level
        if isinstance(static, int | float) and static and shown.units["displacement"] != "m":
            raise InputError(f'static_level needs its unit, as in "{static:g} {shown.units["displacement"]}".')
        with located("static_level"):
            metres = None if static is None else measure(str(static), "m")[0]
        values["displacement"] = slug_record.displacement(time, values.pop("level"), metres)
        notes.append(
            f"displacement measured from a static level of {static or 0}{'' if isinstance(static, str) else ' m'}"
        )
    name = "displacement" if "displacement" in values else "head_ratio"
    slug_record.check_recovers(time, values[name])
    first = slug_record.ends(time, values[name])[0]
    if name == "head_ratio":
        return
    start = inputs.get("initial_displacement", 1.0)
    if first * (start.ppf(0.5) if isinstance(start, Distribution) else np.mean(start)) < 0:
        values[name] = -values[name]
        notes.append("sign reversed, to match that of the initial displacement")
    if "initial_displacement" not in inputs and "initial_displacement" not in values and first:
        inputs["initial_displacement"] = LogUniform(low=abs(first) / _INFERRED_START, high=abs(first) * _INFERRED_START)
        shown.units["initial_displacement"] = shown.units[name]
        shown.notes["initial_displacement"] = "Not given, so inferred: within a factor of 2 of the first readings."
        notes.append("initial_displacement is not given, so it is inferred")
