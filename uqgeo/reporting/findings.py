"""What a result says, in sentences."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from uqgeo.io.netcdf import Result
from uqgeo.reporting import sensitivity, summary
from uqgeo.reporting.view import View, number, probabilities, rounded, subject, views

MEANINGS = {
    "ok": "The analysis passed its checks. That rates the numbers, not the design, and they hold as far as the model "
    "and the inputs do.",
    "caution": "Use these numbers only with the reservations stated.",
    "unreliable": "Do not rely on these numbers, for the reasons stated.",
}
_WORDS = {"<": "is below", "<=": "is at most", ">": "exceeds", ">=": "is at least"}


def _sentence(text: str) -> str:
    return ("T" + text[1:] if text.startswith("the ") else text) + "."


def findings(view: View) -> list[str]:
    writers = {"calibrate": _calibration, "monte_carlo": _monte_carlo, "reliability": _reliability}
    writers |= dict.fromkeys(sensitivity.ANALYSES, sensitivity.findings) | {"surrogate": _surrogate}
    return [_sentence(text) for text in writers[view.analysis](view)]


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
        elif array.ndim == 1:
            middle, low, high = rounded(*np.nanquantile(values, [0.5, 0.025, 0.975], method="nearest"))
            yield f"{what} has a median of {middle}{unit}, and 95% of the samples lie from {low} to {high}"
        else:
            columns = values.reshape(len(values), -1)
            medians = np.nanquantile(columns[:, ~np.isnan(columns).all(axis=0)], 0.5, axis=0, method="nearest")
            span = f"from {number(medians.min(), 3)} to {number(medians.max(), 3)}{unit}"
            yield f"{what} has a median that ranges {span} along {', '.join(map(str, array.dims[1:]))}"


def _surrogate(view: View) -> Iterator[str]:
    for name, error in view.record("errors").items():
        array = view.group()[name]
        what = "the logarithm of " * array.attrs["log"] + subject(name, array.attrs["long_name"])
        yield (
            f"the surrogate misses {number(100 * error, 2)}% of the variance of {what} in cross-validation"
            + (", at its worst point" if array.ndim > 1 else "")
        )


def _event(view: View) -> str:
    limits, failure = view.record("limits"), view.attrs["failure"]
    if len(limits) != 1 or sum(map(failure.count, "<>≤≥(")) > 1:
        return f'"{failure}" holds'
    limit = limits[0]
    value, unit = view.shown(limit["name"], limit["value"], limit["units"])
    what = f"the {limit['description']}" if limit["description"] else limit["name"]
    return f"{what} {_WORDS[limit['sign']]} {number(float(value))} {unit}".strip()


def _reliability(view: View) -> Iterator[str]:
    result, start = view.group(), f"the probability that {_event(view)}"
    pf, low, high = (result[name].values for name in ("pf", "pf_low", "pf_high"))
    if np.isnan(pf).all():
        yield f"{start} is unknown, because the model failed on every sample"
    elif pf.ndim:
        least, most = probabilities(np.nanmin(pf), np.nanmax(pf))
        yield f"{start} ranges from {least} to {most} along {', '.join(map(str, result['pf'].dims))}"
    elif pf in (0, 1):
        side, end, bound, seen = ("below", "upper", high, "no") if pf == 0 else ("above", "lower", low, "every")
        why = f"{end} end of the 95% interval; it happened in {seen} sample"
        yield f"{start} is {side} {probabilities(float(bound))[0]} ({why})"
    else:
        yield "{} is {} (95% interval of the sampling error {} to {})".format(
            start, *probabilities(*map(float, (pf, low, high)))
        )
    if target := view.attrs.get("target_pf"):
        accepted = f"the acceptable probability of {number(100 * target) + '%' if target >= 1e-4 else number(target)}"
        if pf.ndim:
            yield f"It is surely within {accepted} at {(high < target).sum()} of {pf.size} points"
        else:
            side = "within" if high < target else "above" if low > target else "too close to tell from"
            yield f"That is {side} {accepted}"


def as_text(result: Result, paths: Mapping[str, Path]) -> str:
    lines = [result.attrs.get("title", ""), ""]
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
