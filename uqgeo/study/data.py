"""A study's data files as the `observed` of a calibration."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.chain import links
from uqgeo.core.distributions import Distribution, LogUniform, Normal
from uqgeo.core.errors import InputError, located, one_of
from uqgeo.core.model import Model
from uqgeo.core.quantity import Array, ImpossibleValue
from uqgeo.core.units import convert, spelling
from uqgeo.io import slug_record
from uqgeo.io.table import Column, Table
from uqgeo.study.schema import Data
from uqgeo.study.sources import Sources
from uqgeo.study.values import Presentation

_INFERRED_START = 2.0  # an initial displacement that is not given lies within this factor of the first readings
_SEEN_START = 0.01
_OF_SLUG_TESTS = ("static_level", "start", "end", "test", "points", "day_first")


@dataclass(eq=False)
class Reading:
    observed: xr.Dataset
    account: dict[str, Any]  # how the file was read
    first: float = np.nan  # the first displacement of a slug test

    @property
    def from_rest(self) -> bool:
        """Whether the file shows the slug going in."""
        return bool(self.account.get("sketch")) and self.observed["time"].values[0] == 0


def read_data(
    specs: list[Data], sources: Sources, model: Model, inputs: dict[str, Any], shown: Presentation
) -> list[Reading]:
    """This changes `inputs`: a record's own replace those shared, and a slug test may add a prior for its start."""
    readings = [_read(spec, sources, model, inputs, shown) for spec in specs]
    if "initial_displacement" not in inputs:
        _find_starts(
            [one for one in readings if "displacement" in one.observed and "time" in one.observed.coords], inputs, shown
        )
    for name in {name for spec in specs for name in spec.inputs} | {"initial_displacement"}:
        lacking = [one for one in readings if name not in one.observed.coords]
        if name in inputs and len(lacking) < len(readings) and (len(readings) > 1 or name in specs[0].inputs):
            if lacking and not isinstance(inputs[name], int | float | str):
                raise InputError(
                    f"{name} is uncertain, so no data file can have its own. Give it for every file, or none."
                )
            value = inputs.pop(name)
            for one in lacking:
                one.observed = one.observed.assign_coords({name: value})
    return readings


def _read(spec: Data, sources: Sources, model: Model, inputs: dict[str, Any], shown: Presentation) -> Reading:
    table = Table(sources.path(spec.file), sheet=spec.sheet, decimal=spec.decimal)
    own = {}
    for name, value in spec.inputs.items():
        with located(f"data, inputs {name}"):
            own[name] = shown.read(name, value, model.argument(one_of("", name, model.arguments)))
            if not isinstance(own[name], int | float | str):
                raise InputError("a file's own input is one fixed value.")
    account: dict[str, Any] = {"file": spec.file, "sha256": table.sha256, "layout": table.layout, "note": spec.note}
    if {"displacement", "head_ratio"} <= model.outputs.keys():
        values, first = _slug_test(table, spec, model, inputs | own, shown, account)
    else:
        for key in spec.model_fields_set.intersection(_OF_SLUG_TESTS):
            raise InputError(f"{table.path}: {key} applies only to a slug test.")
        values, first = _plain(table, spec, model, shown, account), np.nan
    dim = "time" if "time" in values else "reading"
    observed = xr.Dataset({name: (dim, column) for name, column in values.items()}, own)
    return Reading(observed.set_coords([name for name in values if name in model.arguments]), account, first)


def _columns(table: Table, spec: Data, names: list[str], taken: list[Column]) -> dict[str, Column]:
    """Those that the study names; for the rest, those whose headings are among `names`."""
    columns = {name: table.find(key) for name, key in spec.columns.items() if name in names}
    if len({column.index for column in [*columns.values(), *taken]}) < len(columns) + len(taken):
        raise InputError("columns gives two names to the same column.")
    for name in names:
        column = None if name in columns else table.named(name)
        if column and column.index not in [one.index for one in [*columns.values(), *taken]]:
            columns[name] = column
    return columns


def _plain(table: Table, spec: Data, model: Model, shown: Presentation, account: dict[str, Any]) -> dict[str, Array]:
    arguments = [name for name in model.arguments if "." not in name]
    outputs = list(model.outputs)
    if not all(link.outputs for link in links(model)):  # it may give whatever it does not take
        outputs = [
            name for name in [*spec.columns, *(one.name for one in table.numeric())] if name and name not in arguments
        ]
    chosen = [one_of("columns", name, [*outputs, *arguments]) for name in spec.columns if name not in arguments]
    columns = _columns(table, spec, [*(chosen or outputs), *arguments], [])
    if not columns.keys() & {*outputs}:
        headings = ", ".join(f'"{column.heading}"' for column in table.columns if column.heading)
        first, second = arguments[0], next(iter(model.outputs), "output")
        raise InputError(
            f"{table.path} {f'has the headings {headings}, which do not' if headings else 'has no headings to'} name "
            f'{first} and {second}. Say which is which: data = {{ file = "{spec.file}", columns = {{ {first} = 1, '
            f'{second} = 2 }}, units = {{ {first} = "{model.quantity(first).unit}", {second} = '
            f'"{model.quantity(second).unit}" }} }}.'
        )
    for name in spec.units:
        one_of("units", name, columns)
    notes = account["notes"] = []
    values = {name: _converted(table, column, name, spec, model, shown, notes) for name, column in columns.items()}
    kept = np.any([~np.isnan(column) for name, column in values.items() if name in outputs], axis=0)
    if not kept.any():
        raise InputError(f"{table.path} holds no readings.")
    lines, skipped = table.lines[kept], f"; {(~kept).sum()} without a reading left out" * (not kept.all())
    notes.append(f"{kept.sum()} readings, lines {lines[0]} to {lines[-1]}{skipped}")
    return _checked(table, {name: column[kept] for name, column in values.items()}, model, lines)


def _converted(
    table: Table, column: Column, name: str, spec: Data, model: Model, shown: Presentation, notes: list[str]
) -> Array:
    declared, unit, numbers = model.quantity(name).unit, table.unit(column, spec.units.get(name)), table.numbers(column)
    notes.append(f"{name} from {column}" + (f", in {unit}" if unit and unit != "1" else ""))
    with located(f"{table.path}, {column}"):
        if unit is None and declared not in ("", "1"):
            raise InputError(
                f'it has no unit. Put one in the heading, as in "{name} ({declared})", or in the study: '
                f'data = {{ ..., units = {{ {name} = "{declared}" }} }}.'
            )
        if unit is None or not declared:
            return numbers
        numbers = convert(numbers, unit, declared)
    shown.units.setdefault(name, spelling(unit, declared) or declared)
    return numbers


def _checked(table: Table, values: dict[str, Array], model: Model, lines: Array) -> dict[str, Array]:
    for name in values.keys() & model.arguments.keys():
        try:
            model.quantity(name).checked(name, values[name].reshape(-1, *(1,) * len(model.quantity(name).axes)))
        except ImpossibleValue as error:
            raise InputError(f"{table.path}, line {lines[error.mask.argmax()]}: {error.rule}.") from None
    return values


def _slug_test(
    table: Table, spec: Data, model: Model, inputs: dict[str, Any], shown: Presentation, account: dict[str, Any]
) -> tuple[dict[str, Array], float]:
    others = [name for name in model.arguments if "." not in name and name != "time"]
    for key, names in (("columns", spec.columns), ("units", spec.units)):
        for name in names:
            one_of(key, name, ["time", *slug_record.HEADINGS, *others])
    given = {one.name: getattr(spec, one.name) for one in fields(slug_record.Choices) if hasattr(spec, one.name)}
    observing = inputs.get("distance") is not None and inputs["distance"] != 0
    found = slug_record.read(table, slug_record.Choices(**given, observation_well=observing))
    notes = account["notes"] = found.notes
    account["sketch"] = found.sketch and asdict(found.sketch) | {
        "at": {},
        "caption": f"{spec.file}: {found.sketch.caption}",
    }
    shown.units |= {name: unit for name, unit in found.typed_units.items() if name not in shown.units}
    values = {"time": found.time, found.name: found.values}
    for name, column in _columns(table, spec, others, found.used).items():
        values[name] = _converted(table, column, name, spec, model, shown, notes)[found.rows]
    start = inputs.get("initial_displacement", 1.0)
    seen = found.values[np.abs(found.values).argmax()] if observing else found.first
    if (
        found.name == "displacement"
        and seen * (start.ppf(0.5) if isinstance(start, Distribution) else np.mean(start)) < 0
    ):
        values[found.name] = -found.values
        notes.append("sign reversed, to match that of the initial displacement")
    return _checked(table, values, model, table.lines[found.rows]), np.nan if observing else abs(found.first)


def _find_starts(readings: list[Reading], inputs: dict[str, Any], shown: Presentation) -> None:
    """One test has its initial displacement inferred. Each of several starts from its own first reading."""
    lacking = [one for one in readings if "initial_displacement" not in one.observed.coords]
    tests = [one for one in lacking if one.first > 0]
    if len(tests) == 1 and len(lacking) == len(readings) and tests[0].from_rest:
        # With a wide prior, a drifting noise could stand in for part of the slug.
        inputs["initial_displacement"] = Normal(mean=tests[0].first, cov=_SEEN_START)
        shown.units["initial_displacement"] = shown.units["displacement"]
        shown.notes["initial_displacement"] = "Not given, so taken as the jump in the record, give or take 1%."
        return
    if len(tests) == 1 and len(lacking) == len(readings):
        inputs["initial_displacement"] = LogUniform(
            low=tests[0].first / _INFERRED_START, high=tests[0].first * _INFERRED_START
        )
        shown.units["initial_displacement"] = shown.units["displacement"]
        shown.notes["initial_displacement"] = "Not given, so inferred: within a factor of 2 of the first readings."
        tests[0].account["notes"].append("initial_displacement is not given, so it is inferred")
        return
    for one in lacking:
        if one not in tests or one.observed["time"][0] > 0:
            raise InputError(
                f"{one.account['file']} does not show its initial_displacement. Give it as an input, or for this file: "
                'inputs = { initial_displacement = "0.5 m" }.'
            )
        one.observed = one.observed.assign_coords(initial_displacement=one.first)
        one.account["notes"].append(f"initial_displacement is taken as its first reading, {one.first:.4g} m")
