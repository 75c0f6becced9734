"""Slug tests, as observations against time, each with priors from its own record."""

from dataclasses import replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from uqgeo.core.distributions import Distribution, Normal, Uniform
from uqgeo.core.errors import InputError, located, one_of
from uqgeo.core.keys import Keys, validated
from uqgeo.core.stored.study import Presentation
from uqgeo.io.accounts import account_of, doubting
from uqgeo.io.formats import open_table
from uqgeo.io.readers import (
    READERS,
    FileRecord,
    FileValues,
    GivenFile,
    Need,
    ObservationKeys,
    Reader,
    StepRecords,
)
from uqgeo.io.readers._named_columns import at_rows, find_columns, plain_arguments, read_columns
from uqgeo.io.readers._slug_priors import PRIOR_UNITS, START, ChosenPrior, chosen_priors, typical
from uqgeo.io.slug_columns import HEADINGS
from uqgeo.io.slug_isolation import SlugChoices, SlugTest
from uqgeo.io.slug_levels import SheetChoices
from uqgeo.io.slug_record import find_test
from uqgeo.io.slug_static import measured

_OUTPUTS = {"displacement", "head_ratio"}
_SIGNED = ("static_offset", "drift")  # inputs that count upward
_MAX_OVERSHOOT = 0.1  # of the slug; a model without inertia has no fit worth showing beyond it
_STATIC_RANGE = 4  # standard deviations, to the end of a normal prior


class SlugKeys(ObservationKeys):
    further_files: ClassVar = ("barometer",)

    static_level: float | str | dict[str, Any] | None = None
    start: float | str | None = None
    end: float | str | None = None
    test: int | None = None
    points: int | None = None
    day_first: bool | None = None
    well: str | int | None = None
    barometer: str | None = None
    vented: bool | None = None


class _UniformLevel(Keys):
    dist: Literal["uniform"]
    low: float | str
    high: float | str


class _NormalLevel(Keys):
    dist: Literal["normal"]
    mean: float | str
    std: float | str


class _FiledTest(NamedTuple):
    record: FileRecord
    chosen: dict[str, ChosenPrior]
    observation_well: bool


class SlugTestReader(Reader[SlugKeys]):
    """What the study does not say of a test, such as its start, is inferred for that test alone."""

    title = "a slug test"
    keys = SlugKeys
    observes = True
    per_record = (START,)

    def can_meet(self, need: Need) -> bool:
        outputs = need.model.outputs
        return not outputs or not _OUTPUTS.isdisjoint(outputs)  # a chain may rename them

    def suits(self, need: Need) -> bool:
        return _OUTPUTS.issubset(need.model.outputs)

    def read(self, files: list[GivenFile[SlugKeys]], need: Need) -> StepRecords:
        tests = [_read_test(file, need) for file in files]
        units = {}
        notes: dict[str, str] = {}
        for test in reversed(tests):
            notes |= {name: chosen.why for name, chosen in test.chosen.items()}
            for name in sorted(test.chosen.keys() & {START, "static_offset"}):
                units[name] = test.record.values["displacement"].shown_unit(name, need.model)
            if "drift" in test.chosen:
                units["drift"] = "cm/day"
        shown = Presentation({name: unit for name, unit in units.items() if unit}, notes)
        return _with_shared_start(files, tests, need, shown)


def _read_test(file: GivenFile[SlugKeys], need: Need) -> _FiledTest:
    keys = file.keys
    model = need.model
    table = open_table(file.path, sheet=keys.sheet, decimal=keys.decimal)
    others = [name for name in plain_arguments(model) if name != "time"]
    known = ["time", *HEADINGS, *others]
    for name in keys.columns:
        one_of("columns", name, [*known, "well"])
    for name in keys.units:
        one_of("units", name, known)

    inputs = {name.rpartition(".")[2]: value for name, value in need.inputs.items()} | file.inputs
    static_prior = _static_prior(keys.static_level)
    choices = _choices(keys, inputs, static_prior)
    well = None if keys.well is None else str(keys.well)
    layout = SheetChoices(
        columns=keys.columns,
        units=keys.units,
        well=well,
        day_first=keys.day_first,
        vented=keys.vented,
    )
    levels, test, doubts = find_test(table, layout, choices, file.paths.get("barometer"))
    if test.swing and test.swing.overshoot > _MAX_OVERSHOOT and model.takes("specific_storage"):
        raise InputError(
            f"{table.path}: the level swings through its static level, by "
            f"{test.swing.overshoot:.0%} of the slug, which {model.name} cannot follow. Use "
            'model = "slug.oscillating", with column_length in place of specific_storage.'
        )
    columns = find_columns(table, keys, others, taken=levels.used)
    further = read_columns(table, keys, columns)

    notes = test.notes + further.notes
    with located(str(table.path)):
        sign = _sign(test, inputs, choices.observation_well)
    if sign < 0:
        notes.append("sign reversed, to match that of the initial displacement")
    unit = "m" if test.name == "displacement" else "1"
    values = {
        "time": FileValues(test.time, "s", written=levels.when.unit),
        test.name: FileValues(sign * test.values, unit, written=levels.unit),
        **at_rows(further.values, test.rows),
    }
    has_air = "air_pressure" in model.arguments and not choices.observation_well
    if test.air_pressure is not None and has_air:
        change = test.air_pressure - test.air_pressure[0]
        values["air_pressure"] = FileValues(test.air_pressure[0] + sign * change, "kPa")
        if sign < 0:
            notes.append("the changes of the air pressure are reversed with it")

    chosen = {} if choices.observation_well else chosen_priors(test, sign, choices.pack_drains)
    wanted = model.arguments.keys() - inputs.keys() - values.keys()
    if model.takes(START) and START not in inputs.keys() | values.keys():
        wanted.add(START)
    if "air_pressure" not in values:
        wanted.discard("barometric_efficiency")
    chosen = {name: prior for name, prior in chosen.items() if name in wanted}
    if static_prior:
        chosen |= _for_static_level(static_prior, test, chosen, need)
    if chosen:
        notes.append(f"not given, so inferred: {', '.join(chosen)}")

    account = doubting(account_of(table, [*levels.used, *columns.values()], notes), *doubts)
    record = FileRecord(
        values,
        replace(account, sketch=test.sketch),
        table.lines[test.rows],
        priors={name: _in_declared_unit(name, one.prior, need) for name, one in chosen.items()},
    )
    return _FiledTest(record, chosen, choices.observation_well)


def _choices(keys: SlugKeys, inputs: dict[str, Any], static: Distribution | None) -> SlugChoices:
    distance = inputs.get("distance")
    screen_top = inputs.get("screen_top", 1)
    highest = screen_top.ppf(0.01) if isinstance(screen_top, Distribution) else np.min(screen_top)
    static_level: Any = f"{typical(static)!r} m" if static else keys.static_level
    return SlugChoices(
        static_level=static_level,
        start=keys.start,
        end=keys.end,
        test=keys.test,
        points=keys.points,
        observation_well=distance is not None and distance != 0,
        pack_drains=bool(highest < 0),
    )


def _static_prior(given: Any) -> Distribution | None:
    """That of a static level which is to be calibrated, in metres."""
    if not isinstance(given, dict):
        return None
    with located("static_level"):
        is_uniform = one_of("dist", given.get("dist"), ["uniform", "normal"]) == "uniform"
        keys = validated(_UniformLevel if is_uniform else _NormalLevel, given)
        numbers = keys.model_dump(exclude={"dist"})
        metres: Any = {name: measured(name, value, "m") for name, value in numbers.items()}
        return Uniform(**metres) if is_uniform else Normal(**metres)


def _for_static_level(
    static: Distribution, test: SlugTest, chosen: dict[str, ChosenPrior], need: Need
) -> dict[str, ChosenPrior]:
    """The offset from the middle of a symmetric prior, and a start that leaves it free."""
    if not need.model.takes("static_offset") or "static_offset" in need.inputs:
        raise InputError("static_level can be calibrated only through a free static_offset.")
    low, high = static.bounds
    reach = (high - low) / 2
    offset: Distribution
    if np.isfinite(reach):
        offset = Uniform(low=-reach, high=reach)
    else:
        std = float(static.from_normal(np.ones(1)).item()) - typical(static)
        offset = Normal(mean=0, std=std)
        reach = _STATIC_RANGE * std
    priors = {"static_offset": ChosenPrior(offset, "From the prior given for the static level.")}
    if START in chosen:
        lowest, highest = chosen[START].prior.ppf(np.array([1e-4, 1 - 1e-4]))
        start = Uniform(low=lowest - reach, high=highest + reach)
        priors[START] = ChosenPrior(start, "Not given, so inferred with the static level.")
    return priors


def _sign(test: SlugTest, inputs: dict[str, Any], observation_well: bool) -> float:
    """-1 if the displacements must be reversed to match the initial one, which is positive unless
    it is given or something else counts upward."""
    if test.name != "displacement":
        return 1.0
    seen = test.values[np.abs(test.values).argmax()] if observation_well else test.first
    signed = [name for name in _SIGNED if abs(typical(inputs.get(name, 0))) > 1e-15]
    if START not in inputs and (signed or test.air_pressure is not None):
        return 1.0
    if seen * typical(inputs.get(START, 1.0)) >= 0:
        return 1.0
    if signed:
        raise InputError(
            f"{signed[0]} counts upward, but {START} has the other sign than the record's "
            f"{seen:.3g} m. Reverse the sign of {START}."
        )
    return -1.0


def _in_declared_unit(name: str, prior: Distribution, need: Need) -> Distribution:
    """The priors are in m and s, but a model of the user's may declare other units."""
    if name not in PRIOR_UNITS:
        return prior
    scale = float(FileValues(1.0, PRIOR_UNITS[name]).declared(name, need.model))
    if scale == 1:
        return prior
    scaled = {key: scale * value for key, value in prior.parameters.items()}
    return type(prior)(**scaled)


def _with_shared_start(
    files: list[GivenFile[SlugKeys]], tests: list[_FiledTest], need: Need, shown: Presentation
) -> StepRecords:
    """An observation well does not show its start, which is that of the one tested well."""
    records = [test.record for test in tests]
    if START in need.inputs or not need.model.takes(START):
        return StepRecords(records, shown=shown)
    lacking = []
    for file, record in zip(files, records, strict=True):
        known = file.inputs.keys() | record.values.keys() | record.priors.keys()
        if "displacement" in record.values and START not in known:
            lacking.append(file)
    if not lacking:
        return StepRecords(records, shown=shown)

    starts = [record.priors[START] for record in records if START in record.priors]
    if len(starts) != 1:
        raise InputError(
            f"{lacking[0].name} does not show its {START}. Give it as an input, or for this file: "
            f'inputs = {{ {START} = "0.5 m" }}.'
        )
    others = [{key: one.priors[key] for key in one.priors if key != START} for one in records]
    records = [replace(one, priors=own) for one, own in zip(records, others, strict=True)]
    return StepRecords(records, {START: starts[0]}, shown)


READERS.register("slug_test", SlugTestReader())
