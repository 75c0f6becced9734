"""Sensitivity indices as a labelled result, with the reasons to doubt them."""

import json
import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.analysis import results
from uqgeo.analysis.columns import Columns
from uqgeo.analysis.sensitivity.groups import Groups
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Runner

TOLERANCE = 0.01  # the width of interval that is sought by default
_GRAVE_SHARE_LEFT_OUT = 0.1


@dataclass
class Indices:
    """`values` is (index, parameter, bound, column), and `pairs` (parameter, parameter, bound, column)."""

    values: Array
    std: Array  # of each column: 0 if it is constant, NaN if it has too few values
    left_out: Array  # the share of each column's rows that lacked a value
    pairs: Array | None = None
    history: list[dict[str, Any]] = field(default_factory=list)

    def widths(self) -> Array:
        """The widest interval of each column."""
        every = self.values if self.pairs is None else np.concatenate([self.values, self.pairs])
        return np.nan_to_num(every[:, :, 2] - every[:, :, 1]).max(axis=(0, 1))

    def snapshot(self, columns: Columns, calls: int) -> dict[str, Any]:
        """One point of the record of convergence."""
        widths = self.widths() * columns.notable(self.std)
        return {"calls": calls, "widest": {output.name: float(widths[output.place].max()) for output in columns}}


def checked_tolerance(tolerance: Any) -> float:
    if tolerance is None:
        return TOLERANCE
    if not isinstance(tolerance, numbers.Real) or not 0 < float(tolerance) < 1:
        raise InputError(f"tolerance is the width of an interval, between 0 and 1, not {tolerance!r}.")
    return float(tolerance)


def shares(estimate: Array, half_width: Array) -> Array:
    """(..., bound, column). A share lies from 0 to 1, so an estimate outside moves to that end with its interval."""
    estimate = np.clip(estimate, 0, 1)
    return np.clip(np.stack([estimate, estimate - half_width, estimate + half_width], axis=-2), 0, 1)


def _column_reasons(indices: Indices, columns: Columns, failed: bool) -> Iterator[Reason]:
    constant, absent = indices.std == 0, np.isnan(indices.std)
    for output in columns:
        if constant[output.place].any():
            text = f"The output {output.where(constant)} does not vary in these samples, so its indices are NaN there."
            yield Reason("ok" if (indices.std > 0).any() else "caution", text)
        left_out = indices.left_out[output.place].max()
        if absent[output.place].any():
            yield Reason("caution", f"The output {output.where(absent)} has too few values to give indices.")
        elif left_out > _GRAVE_SHARE_LEFT_OUT or (left_out and not failed):
            yield Reason(
                "unreliable" if left_out > _GRAVE_SHARE_LEFT_OUT else "caution",
                f"{100 * left_out:.2g}% of the rows of the design lack a finite value of {output.name} and are left "
                "out. What makes it lack one may be what matters most. Bound the inputs to where it has a value.",
            )


def dataset(
    analysis: str,
    method: str,
    seed: int,
    names: list[str],
    indices: Indices,
    groups: Groups,
    columns: Columns,
    runner: Runner,
    reasons: list[Reason],
) -> xr.Dataset:
    problem, variables = columns.problem, {}
    for output in columns:
        declared = results.labels(problem.model, output.name)
        subject = ("the logarithm of " if output.log else "") + declared["long_name"]
        units = declared["units"] if analysis == "morris" and not output.log else "1"
        attrs = {"units": units, "long_name": f"sensitivity of {subject}", "log": int(output.log)}
        dims = ("parameter", "bound", *output.dims)
        variables[output.name] = xr.Variable(("index", *dims), output.shaped(indices.values), attrs)
        if indices.pairs is not None:
            if any(other.name == f"{output.name}_S2" for other in columns):
                raise InputError(f'The output "{output.name}_S2" has a name that results use for themselves.')
            attrs = attrs | {"long_name": f"second-order sensitivity of {subject}"}
            dims = ("parameter", "parameter_2", *dims[1:])
            variables[f"{output.name}_S2"] = xr.Variable(dims, output.shaped(indices.pairs), attrs)
    coords: dict[str, Any] = {"index": names, "parameter": list(groups.members), "bound": results.BOUNDS}
    if indices.pairs is not None:
        coords["parameter_2"] = coords["parameter"]
    coords |= results.coordinates(problem, {dim for output in columns for dim in output.dims})
    checks = {
        results.RAN: results.failed_reasons(runner.tally, "The indices come from the rest."),
        results.IN_RANGE: results.extrapolated_reasons(runner.tally.extrapolated, runner.tally.samples),
        "Every output varies, and is finite": _column_reasons(indices, columns, bool(runner.tally.failed)),
        "The indices are settled": reasons,
    }
    notable = columns.notable(indices.std)
    spread = {
        output.name: {
            "description": problem.model.quantity(output.name).description,
            "units": "1" if output.log else problem.model.quantity(output.name).unit,
            "std": [value if math.isfinite(value) else None for value in indices.std[output.place].tolist()],
            "notable": notable[output.place].tolist(),
        }
        for output in columns
    }
    record = results.attributes(analysis, method, seed, problem, runner, checks)
    record |= {"outputs": json.dumps(spread), "groups": json.dumps(groups.members)}
    return xr.Dataset(variables, coords, record | {"convergence": json.dumps(indices.history)})
