"""Observed data, matched by dimension name with the outputs of the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.errors import InputError, hint, located
from uqgeo.core.inputs import Inputs
from uqgeo.core.model import Model
from uqgeo.core.quantity import Array
from uqgeo.execution.block import Block
from uqgeo.execution.problem import Problem, in_unit

Observed = xr.DataArray | xr.Dataset | Sequence[xr.DataArray | xr.Dataset]

MOST_READINGS = 100_000


@dataclass
class Series:
    """The readings of one output in one record, flattened so that successive readings are neighbours."""

    output: str
    data: xr.DataArray  # as given, in the model's unit
    order: Array  # where each reading stands in data.values.ravel(); gaps are left out
    follows: Array  # whether a reading comes after the previous one along the ordering dimension
    steps: Array  # the distance from the previous reading along that dimension, where it follows
    along: str | None

    def __post_init__(self) -> None:
        self.values = self.data.values.ravel()[self.order].astype(float)


@dataclass
class Record:
    problem: Problem
    series: list[Series]
    own_inputs: dict[str, Any]

    def shaped(self, block: Block, series: Series) -> Array:
        """The model's output as (sample, *the data's dimensions)."""
        name, data = series.output, series.data
        if name not in block.outputs:
            raise InputError(
                f'observed: "{name}" is no output of {self.problem.model.name}. {hint(name, block.outputs)}'
            )
        dims, values = [*self.problem.sweeps, *block.axes[name]], block.outputs[name]
        if dims == list(data.dims) and values.shape[1:] == data.shape:
            return values
        variable = xr.Variable(["sample", *dims], values)
        spare = [dim for dim in data.dims if dim not in dims]
        for dim in (dim for dim in dims if dim not in data.dims):
            if dim.startswith(f"{name}_axis_") and len(spare) == 1:  # an axis that the model leaves unnamed
                variable = xr.Variable([spare[0] if d == dim else d for d in variable.dims], variable.values)
            elif _is_constant(variable, dim):
                variable = variable.isel({dim: 0})
            else:
                raise InputError(f"The model gives {name} along {dim}, but the observed {name} has no such dimension.")
        for key, size in variable.sizes.items():
            if data.sizes.get(key, size) != size:
                raise InputError(f"The model gives {size} values of {name}, but {data.sizes[key]} were observed.")
        return variable.set_dims({"sample": len(values), **data.sizes}).values

    def predicted(self, block: Block, series: Series) -> Array:
        return self.shaped(block, series).reshape(len(block.samples), -1)[:, series.order]


def _is_constant(variable: xr.Variable, dim: str) -> bool:
    values = np.moveaxis(variable.values, variable.get_axis_num(dim), 0)
    return bool(np.all((values == values[0]) | np.isnan(values) | np.isnan(values[0])))


def read_records(model: Model, priors: Inputs, observed: Observed) -> list[Record]:
    given: list[Any] = list(observed) if isinstance(observed, list | tuple) else [observed]
    if not given or not all(isinstance(one, xr.DataArray | xr.Dataset) for one in given):
        raise InputError(
            "observed must be a DataArray named after an output of the model, a Dataset of several, or a list of "
            'those, such as xr.DataArray(values, coords={"time": times}, name="displacement").'
        )
    records = [_record(model, priors, one) for one in given]
    if (count := sum(len(series.values) for record in records for series in record.series)) > MOST_READINGS:
        raise InputError(f"observed holds {count:,} readings, and the limit is {MOST_READINGS:,}. Thin the record.")
    return records


def _record(model: Model, priors: Inputs, observed: xr.DataArray | xr.Dataset) -> Record:
    if isinstance(observed, xr.DataArray):
        if observed.name is None:
            raise InputError(
                'observed needs the name of the output that it measures, as in data.rename("displacement").'
            )
        observed = observed.to_dataset()
    if not observed.data_vars:
        raise InputError("observed holds no readings.")
    own = {}
    for name in (str(name) for name in observed.coords if model.takes(str(name))):
        if name in priors.values:
            raise InputError(f"{name} is both an input and a coordinate of the observed data. Give it once.")
        with located(f"observed {name}"):
            own[name] = _coordinate(observed[name], model.argument(name).unit)
        observed = observed.assign_coords({name: own[name].variable})
    own = {name: observed[name] for name in own}
    problem = Problem(model, Inputs(priors.values | own))
    series = []
    for name in map(str, observed.data_vars):
        with located(f"observed {name}"):
            series.append(_series(name, in_unit(observed[name], model.quantity(name).unit)))
    return Record(problem, series, {name: problem.values[name] for name in own})


def _coordinate(values: xr.DataArray, unit: str) -> xr.DataArray:
    if values.dtype.kind == "m":
        values = values.copy(data=values.values / np.timedelta64(1, "s")).assign_attrs(units="s")
    if values.dtype.kind == "M" and unit:
        raise InputError("these are dates. Subtract the start, to give the time elapsed.")
    values = in_unit(values, unit)
    if values.dtype.kind == "f" and not np.isfinite(values.values).all():
        raise InputError("every coordinate must be a finite number.")
    return values.astype(float).assign_attrs(values.attrs) if values.dtype.kind in "iu" and unit else values


def _series(output: str, data: xr.DataArray) -> Series:
    if data.dtype.kind not in "biuf" or np.isinf(data.values).any():
        raise InputError("readings must be finite numbers, with NaN for a gap.")
    if not (present := ~np.isnan(data.values.ravel())).any():
        raise InputError("there are no readings.")
    along, positions = _ordering(data)
    index = np.arange(data.size).reshape(data.shape)
    if along is not None:
        index = np.moveaxis(index, data.get_axis_num(along), -1)
    index = index.reshape(-1, len(positions))[:, np.argsort(positions, kind="stable")]
    lines, places = np.nonzero(present[index])
    follows = np.diff(lines, prepend=-1) == 0
    steps = np.diff(np.sort(positions)[places], prepend=0) * follows
    series = Series(output, data, index[lines, places], follows, steps, along)
    if is_timed(data) and len(series.values) > 2 and np.ptp(series.values) == 0:
        raise InputError(f"the record never moves: every reading is {series.values[0]:g}, so it holds no test to fit.")
    return series


def is_timed(data: xr.DataArray) -> bool:
    return "time" in data.dims or ("time" in data.coords and data["time"].ndim == 1)


def _ordering(data: xr.DataArray) -> tuple[str | None, Array]:
    """The dimension along which readings follow each other (time, or else the last), and their places on it."""
    if data.ndim == 0:
        return None, np.zeros(1)
    dim = data["time"].dims[0] if is_timed(data) else data.dims[-1]
    names = (
        ["time"]
        if is_timed(data)
        else [dim]
        if dim in data.coords
        else [n for n, c in data.coords.items() if c.dims == (dim,)]
    )
    usable = [data[name].values for name in names if data[name].dtype.kind in "iufmM"]
    return str(dim), usable[0].astype(float) if len(usable) == 1 else np.arange(data.sizes[dim], dtype=float)
