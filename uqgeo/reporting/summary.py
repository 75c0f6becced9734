"""The numbers of a result as a table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from uqgeo.analysis import sampling, statistics
from uqgeo.core.errors import InputError
from uqgeo.io.netcdf import Result
from uqgeo.reporting.view import View, views

QUANTILES = (0.025, 0.5, 0.975)

Row = dict[str, Any]


def summary(result: Result, *, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
    """Each `estimate` with its 95% interval `low` to `high`, in the stored `units`.

    The index is (variable, statistic), with the step's name in front for a study. Monte Carlo gives the mean and the
    `quantiles` of each output, and the interval is their sampling error. A calibration gives each median with its
    posterior interval, a reliability analysis pf and beta, and a sensitivity analysis each index of each `parameter`.
    A value on an axis has a column for its coordinate.
    """
    if not all(0 < p < 1 for p in quantiles):
        raise InputError("quantiles are probabilities between 0 and 1, such as 0.05.")
    steps = views(result)
    table = pd.DataFrame([{"step": view.name} | row for view in steps for row in rows(view, quantiles)])
    if not steps[0].name:
        return table.drop(columns="step").set_index(["variable", "statistic"]).sort_index()
    return table.set_index(["step", "variable", "statistic"]).sort_index()


def rows(view: View, quantiles: Sequence[float] = QUANTILES) -> list[Row]:
    if view.analysis == "monte_carlo":
        return list(_monte_carlo(view, quantiles))
    writers = {"calibrate": _calibration, "reliability": _reliability, "design": _reliability, "surrogate": _surrogate}
    writers["compare"] = _comparison
    return list(writers.get(view.analysis, _sensitivity)(view))


def sampled_outputs(view: View) -> list[xr.DataArray]:
    """Without the details, unless there is nothing else."""
    others = {"status", *(row["name"] for row in view.record("inputs"))}
    outputs = [array for name, array in view.group().data_vars.items() if name not in others]
    return [array for array in outputs if array.attrs.get("role") != "detail"] or outputs


def _places(array: xr.DataArray, dims: Sequence[Any]) -> Iterator[tuple[tuple[int, ...], Row]]:
    coords = {str(dim): array[dim].values.tolist() for dim in dims}
    for index in np.ndindex(*(array.sizes[dim] for dim in dims)):
        yield index, {dim: values[i] for (dim, values), i in zip(coords.items(), index, strict=True)}


def _row(name: Any, statistic: str, interval: Any, unit: str, place: Row) -> Row:
    estimate, low, high = map(float, interval)
    row = {"variable": str(name), "statistic": statistic, "estimate": estimate, "low": low, "high": high, "units": unit}
    return row | {f"at_{dim}" if dim in (*row, "step") else dim: value for dim, value in place.items()}


def _monte_carlo(view: View, quantiles: Sequence[float]) -> Iterator[Row]:
    n = view.node.sizes["sample"]
    # A selection of the samples has lost the replicates, and is taken as independent.
    sizes = sampling.shares(n, view.attrs["replicates"] if n == view.attrs["model_calls"] else 1)
    for array in sampled_outputs(view):
        array, unit = array.transpose(..., "sample"), array.attrs.get("units", "")
        for index, place in _places(array, array.dims[:-1]):
            values = array.values[index]
            yield _row(array.name, "mean", statistics.mean_interval(values, sizes), unit, place)
            for p, interval in zip(quantiles, statistics.quantile_intervals(values, sizes, quantiles), strict=True):
                yield _row(array.name, f"{100 * p:g}%", interval, unit, place)


def _calibration(view: View) -> Iterator[Row]:
    for name, array in view.group("posterior").data_vars.items():
        for index, place in _places(array, array.dims[2:]):
            values = array.transpose(..., "chain", "draw").values[index]
            interval = np.nanquantile(values, [0.5, 0.025, 0.975]) if np.isfinite(values).any() else [np.nan] * 3
            yield _row(name, "median", interval, array.attrs["units"], place)


def _sensitivity(view: View) -> Iterator[Row]:
    for name, array in view.group().data_vars.items():
        array = array.expand_dims(index=["S2"]) if "parameter_2" in array.dims else array
        array = array.transpose("index", ..., "bound")
        for index, place in _places(array, array.dims[:-1]):
            if "parameter_2" not in place or index[1] < index[2]:
                yield _row(name, place.pop("index"), array.values[index], array.attrs["units"], place)


def _comparison(view: View) -> Iterator[Row]:
    for name, array in view.group().data_vars.items():
        for index, place in _places(array, ["candidate"]):
            yield _row(name, "value", array.values.T[index], array.attrs["units"], place)


def _surrogate(view: View) -> Iterator[Row]:
    for name in view.record("errors"):
        array = view.group()[f"{name}_error"]
        for index, place in _places(array, array.dims):
            yield _row(name, "variance missed", [array.values[index], np.nan, np.nan], "1", place)


def _reliability(view: View) -> Iterator[Row]:
    result = view.group()
    if name := view.attrs.get("varied"):
        yield _row(
            name, "value", [result[name + end] for end in ("", "_low", "_high")], result[name].attrs["units"], {}
        )
    for index, place in _places(result["pf"], result["pf"].dims):
        pf = np.array([result[name].values[index] for name in ("pf", "pf_low", "pf_high")])
        yield _row("pf", "value", pf, "1", place)
        yield _row("beta", "value", -ndtri(pf[[0, 2, 1]]), "1", place)
