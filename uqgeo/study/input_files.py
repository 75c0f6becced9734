"""Inputs that a study takes from files: earthquake records and boring logs."""

import hashlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.distributions import Choice
from uqgeo.core.errors import InputError, located
from uqgeo.core.model import Model
from uqgeo.core.units import measure
from uqgeo.io.files import read_bytes
from uqgeo.io.motion import read_motion
from uqgeo.io.spt_log import LogWarning, read_spt_log
from uqgeo.study import schema
from uqgeo.study.sources import Sources

Account = dict[str, Any]


def read_input(
    name: str, table: dict[str, Any], sources: Sources, model: Model, typed: set[str]
) -> tuple[dict[str, Any], list[Account]]:
    """The input, with any others that the file supplies and that are not `typed`; and how each file was read."""
    if model.argument(name).axes == ("time",):
        spec = schema.validated(schema.Motion, table)
        step = None if spec.time_step is None else measure(str(spec.time_step), "s")[0]
        paths = [sources.path(file) for file in spec.file]
        records = [read_motion(path, unit=spec.unit, time_step=step, column=spec.column) for path in paths]
        accounts = [
            _account(file, path, "earthquake record", [_about(record)], spec.note)
            for file, path, record in zip(spec.file, paths, records, strict=True)
        ]
        return {name: Choice(records) if len(records) > 1 else records[0]}, accounts
    if model.argument(name).axes != ("depth",):
        raise InputError("only an earthquake record, or a value of a boring log, can come from a file.")
    return _from_log(name, schema.validated(schema.Log, table), sources, model, typed)


def _about(record: xr.DataArray) -> str:
    step, peak = float(record["time_step"]), float(abs(record).max())
    return f"{record.size:,} values {step:g} s apart, with a peak of {peak:.4g} g"


def _account(file: str, path: Path, layout: str, notes: list[str], note: str) -> Account:
    return {
        "file": file,
        "sha256": hashlib.sha256(read_bytes(path)).hexdigest(),
        "layout": layout,
        "notes": notes,
        "note": note,
    }


def _from_log(
    name: str, spec: schema.Log, sources: Sources, model: Model, typed: set[str]
) -> tuple[dict[str, Any], list[Account]]:
    path = sources.path(spec.file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LogWarning)  # the notes say the same
        log = read_spt_log(
            path, hole=spec.hole, columns=spec.columns, units=spec.units, sheet=spec.sheet, decimal=spec.decimal
        )
    notes = log.attrs["notes"].splitlines()
    if (gaps := log["blow_count"].isnull() & ~log["refusal"]).any():
        log = log.isel(depth=~gaps.values)
        notes.append(f"{int(gaps.sum())} without a blow count left out")
    with located(str(path)):
        if name not in log:
            raise InputError(f"it has no column for {name}.")
        wanted = [str(key) for key in log.variables if model.takes(str(key)) and (key == name or key not in typed)]
        if "energy_ratio" in wanted and log["energy_ratio"].isnull().all() and not log.attrs["impossible_energy"]:
            wanted.remove("energy_ratio")
        for key in wanted:
            if key != "blow_count" and (missing := np.isnan(log[key].values.astype(float))).any():
                why = f" ({'; '.join(notes[1:])})" if key == "energy_ratio" and notes[1:] else ""
                raise InputError(
                    f"it has no usable {key} at {float(log['depth'][missing][0]):g} m{why}. Give {key} as an input."
                )
    layout = "boring log" + (f", hole {spec.hole}" if spec.hole else "")
    account = _account(spec.file, path, layout, [*notes, f"gives {', '.join(wanted)}"], spec.note)
    return {key: log[key].values.astype(float) for key in wanted}, [account]
