"""What a result says, in sentences."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from uqgeo.analysis.statistics import SPREAD, quantiles
from uqgeo.io.netcdf import Result
from uqgeo.reporting import reliability, sensitivity, summary
from uqgeo.reporting.curves import longest
from uqgeo.reporting.view import View, listing, number, probabilities, rounded, subject, views

_MOST_CURVES = 4

MEANINGS = {
    "ok": "The analysis passed its checks. That rates the numbers, not the design, and they hold as far as the model "
    "and the inputs do.",
    "caution": "Use these numbers only with the reservations stated.",
    "unreliable": "Do not rely on these numbers, for the reasons stated.",
}


def _sentence(text: str) -> str:
    return ("T" + text[1:] if text.startswith("the ") else text) + "."


def findings(view: View) -> list[str]:
    writers = {
        "calibrate": _calibration,
        "monte_carlo": _monte_carlo,
        "reliability": reliability.findings,
        "design": reliability.findings,
    }
    writers |= dict.fromkeys(sensitivity.ANALYSES, sensitivity.findings) | {
        "surrogate": _surrogate,
        "compare": _comparison,
    }
    remarks = [
        text + f" (record {one['at']['record']})" if "record" in one["at"] else text
        for one in view.record("sketches")
        for text in one["remarks"]
    ]
    return [_sentence(text) for text in [*writers[view.analysis](view), *remarks]]


def read_first(steps: list[View]) -> list[str]:
    return [view.attrs["read_first"] for view in steps if view.attrs.get("read_first")]


def _comparison(view: View) -> Iterator[str]:
    result, rivals = view.group().sel(bound="estimate"), view.record("rivals")
    shares = result["probability"].to_series().sort_values(ascending=False)
    yield f"the data {'cannot tell apart' if len(rivals) > 1 else 'favour'} {listing(rivals)}"
    yield "the probabilities of the models are " + listing(
        [f"{probabilities(p)[0]} for {k}" for k, p in shares.items()]
    )
    for name, array in list(result.data_vars.items())[2:]:
        values, unit = view.variable(array.sel(candidate=rivals))
        medians = [f"{f'{number(v, 2)} {unit}'.strip()} with {rival}" for v, rival in zip(values, rivals, strict=True)]
        yield f"{subject(str(name), array.attrs['long_name'])} has a median of {listing(medians)}"


def _calibration(view: View) -> Iterator[str]:
    posterior = view.group("posterior")
    for row in summary.rows(view):
        attrs = posterior[row["variable"]].attrs
        if attrs["role"] != "noise":
            values, unit = view.shown(row["variable"], [row["estimate"], row["low"], row["high"]], row["units"])
            estimate, low, high = rounded(*values)
            where = f" in record {row['record']}" if "record" in row else ""
            interval = f" (95% interval {low} to {high})" if low != high else ""
            yield f"{subject(row['variable'], attrs['long_name'])}{where} is {f'{estimate} {unit}'.strip()}{interval}"


def _monte_carlo(view: View) -> Iterator[str]:
    for array in summary.sampled_outputs(view):
        what, (values, unit) = subject(str(array.name), array.attrs["long_name"]), view.variable(array)
        unit = f" {unit}" if unit else ""
        if np.isnan(values).all():
            yield f"{what} has no value in any sample"
        elif array.ndim == 1 and np.ptp(values) == 0:
            yield f"{what} is {number(values[0], 4)}{unit} in every sample"
        elif array.ndim == 1:
            middle, low, high = rounded(*quantiles(values, SPREAD))
            present = np.mean(~np.isnan(values))
            some = f" (it has a value in {probabilities(present)[0]} of the samples)" * bool(present < 1)
            yield f"{what} has a median of {middle}{unit}, and 95% of the samples lie from {low} to {high}{some}"
        else:
            yield from _along(view, array.copy(data=values), what, unit)


def _along(view: View, array: xr.DataArray, what: str, unit: str) -> Iterator[str]:
    """The two ends of each of a few curves, or else the range of the medians."""
    dim = longest(array, array.dims[1:])
    others = [str(other) for other in array.dims[1:] if other != dim]
    curves = array.isel(sample=0, drop=True).expand_dims(quantile=len(SPREAD))
    curves = curves.copy(data=quantiles(array.values, SPREAD)).transpose(*others, dim, "quantile")
    if dim == "depth" and not others and (curve := curves.dropna(dim)).size:
        ends = [curve[int(place(curve[:, 0].values))] for place in (np.argmin, np.argmax)]
        least, most = (
            "{} ({} to {}){} at {}".format(*rounded(*end.values), unit, view.coordinate(dim, end[dim].item()))
            for end in ends
        )
        yield f"{what} has its lowest median, with its 95% range, of {least}, and its highest of {most}"
        return
    if math.prod(curves.shape[:-2]) > _MOST_CURVES:
        span = f"from {number(float(curves[..., 0].min()), 3)} to {number(float(curves[..., 0].max()), 3)}{unit}"
        yield f"{what} has a median that ranges {span} along {listing([dim, *others])}"
        return
    for place in np.ndindex(curves.shape[:-2]):
        curve, parts = curves[place].dropna(dim), list[str]()
        every = curve[dim].dtype.kind in "UO" and len(curve) <= 2 * _MOST_CURVES
        for point in curve if every or len(curve) < 2 else curve[[0, -1]]:
            middle, low, high = rounded(*point.values)
            where = view.coordinate(
                dim, point[dim].item() if dim in point.coords else "its last" if parts else "its first"
            )
            parts.append(f"{middle}{unit} ({low} to {high}) at {where}")
        case = listing(
            [view.coordinate(other, array[other].values.tolist()[i]) for other, i in zip(others, place, strict=True)]
        )
        if parts:
            yield f"{f'With {case}, ' if case else ''}{what} has a median and 95% range of {listing(parts)}"


def _surrogate(view: View) -> Iterator[str]:
    for name, error in view.record("errors").items():
        array = view.group()[name]
        what = "the logarithm of " * array.attrs["log"] + subject(name, array.attrs["long_name"])
        yield (
            f"the surrogate misses {number(100 * error, 2)}% of the variance of {what} in cross-validation"
            + (", at its worst point" if array.ndim > 1 else "")
        )


def as_text(result: Result, paths: Mapping[str, Path]) -> str:
    lines = [result.attrs.get("title", ""), "", *(f"Read this first. {text}\n" for text in read_first(views(result)))]
    for view in views(result):
        lines += [view.title, *(f"  {text}" for text in findings(view))]
        lines += [*(f"  {view.attrs['verdict'].replace('ok', 'note')}: {reason}" for reason in view.reasons), ""]
    lines.append(f"Verdict: {result.attrs['verdict']}. {MEANINGS[result.attrs['verdict']]}")
    return "\n".join([*lines, *(f"{name.capitalize()}: {path}" for name, path in paths.items())])


def as_json(result: Result, paths: Mapping[str, Path]) -> str:
    def strict(row: summary.Row) -> summary.Row:
        return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in row.items()}

    steps = {
        view.name: {
            "analysis": view.analysis,
            "verdict": view.attrs["verdict"],
            "verdict_reasons": view.reasons,
            "findings": findings(view),
            "summary": [strict(row) for row in summary.rows(view)],
        }
        for view in views(result)
    }
    head = {key: result.attrs[key] for key in ("title", "verdict", "seed")}
    return json.dumps(head | {"steps": steps} | {name: str(path) for name, path in paths.items()}, indent=2)
