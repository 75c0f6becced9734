"""The tables of the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from uqgeo.reporting import methods, reliability, sensitivity, summary
from uqgeo.reporting.view import View, listing, number, rounded, typeset

_MOST_ROWS = 60
_MOST_LISTED, _MOST_VALUES = 8, 30
_ROW = ("variable", "statistic", "estimate", "low", "high", "units")  # any further keys are coordinates


@dataclass
class Table:
    caption: str
    headings: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)  # one for each row, shown beneath it


def _nested(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_nested, value))})"
    return number(value) if isinstance(value, float) else "none" if value is None else str(value)


def _fixed(view: View, row: dict[str, Any]) -> str:
    value = row["value"]
    if isinstance(value, dict):
        value = value.get("sweep", value.get("object", "a table"))
    if isinstance(value, list) and value and any(entry is None or isinstance(entry, list | str) for entry in value):
        return _nested(value)[1:-1][:400]
    try:
        values = np.ravel(view.shown(row["name"], value, row["units"])[0])
    except (TypeError, ValueError):
        return (", ".join(map(str, value)) if isinstance(value, list) else str(value))[:200]
    if value is None or isinstance(value, bool | str):
        return str(value).replace("None", "none")
    if len(values) > _MOST_VALUES:
        return typeset(f"{len(values)} values from {number(np.nanmin(values), 4)} to {number(np.nanmax(values), 4)}")
    return typeset(", ".join(map(number, values))) + (" (default)" if row.get("default") else "")


def _uncertain(view: View, row: dict[str, Any]) -> str:
    def shown(key: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        if key not in ("cov", "count"):
            value = float(view.shown(row["name"], value, row["units"])[0])
        return f"{key} {number(value)}"

    if row["distribution"] == "posterior":
        return "posterior of the calibration"
    if row["distribution"] in ("Seed", "Choice"):
        return (
            f"one of these, with its probability: {row['parameters']['options']}"
            if row["parameters"]
            else "a random seed"
        )
    _, low, high = view.shown(row["name"], row["quantiles"], row["units"])[0]
    parameters = ", ".join(shown(key, value) for key, value in row["parameters"].items())
    spread = "" if "high" in row["parameters"] else " (95% from {1} to {2})".format(*rounded(low, low, high))
    text = typeset(f"{row['distribution']}: {parameters}{spread}")
    if field := row.get("field"):
        scales = listing([f"{number(scale)} along {axis}" for axis, scale in field["scale_of_fluctuation"].items()])
        size, kernel = " by ".join(map(str, field["shape"])), field["kernel"].replace("_", " ")
        text += f"; a random field of {size} values, with {kernel} correlation and a scale of fluctuation of {scales}"
    return text


def input_rows(view: View) -> list[list[str]]:
    """Uncertain inputs first."""
    rows = []
    for row in sorted(view.record("inputs"), key=lambda row: "value" in row):
        value = _fixed(view, row) if "value" in row else _uncertain(view, row)
        note = "" if row.get("distribution") == "posterior" else view.notes.get(row["name"].partition("[")[0], "")
        rows.append([row["name"], row["description"], value, view.shown(row["name"], 0, row["units"])[1], note])
    rows += [[f"{a}, {b}", "Pearson correlation", number(value), "", ""] for a, b, value in view.record("correlation")]
    return rows


def estimates(view: View) -> Table:
    if view.analysis in sensitivity.ANALYSES:
        return without_blank_columns(Table(*sensitivity.table(view)))
    if view.analysis == "surrogate":
        errors = [
            [name, str(view.group()[f"{name}_error"].attrs["terms"]), typeset(f"{number(100 * error, 2)}%")]
            for name, error in view.record("errors").items()
        ]
        return Table("The error is that of five-fold cross-validation.", ["Output", "Terms", "Variance missed"], errors)
    captions = {
        "calibrate": "Posterior medians with their 95% intervals.",
        "compare": "The intervals are the sampling error of the evidence, and the posterior interval of a parameter.",
        "monte_carlo": "Statistics of the outputs, each with the 95% interval of its sampling error.",
        "reliability": "The intervals are those of the sampling error.",
        "design": "The intervals are those of the sampling error. pf and beta come from an independent run.",
    }
    rows = summary.rows(view)
    if view.analysis == "monte_carlo" and any(len(row) > len(_ROW) for row in rows):
        return _by_point(view, rows)
    if many := len(rows) > _MOST_ROWS:
        rows = sorted(rows, key=len)[:_MOST_ROWS]
    body, described = [], view.group("posterior" if view.analysis == "calibrate" else ".")
    for row in rows:
        values, unit = view.shown(row["variable"], [row["estimate"], row["low"], row["high"]], row["units"])
        estimate, low, high = map(typeset, rounded(*values))
        places = [typeset(view.coordinate(dim, value)) for dim, value in list(row.items())[len(_ROW) :]]
        what = row["statistic"] if view.analysis == "monte_carlo" else described[row["variable"]].attrs["long_name"]
        interval = (
            f"above {low}" if high == "infinite" else f"below {high}" if low == "-infinite" else f"{low} to {high}"
        )
        interval = "none" if "undefined" in (low, high) else interval
        if (
            view.analysis in ("reliability", "design")
            and row["variable"] in ("pf", "beta")
            and row["estimate"] in ((0, 1) if row["variable"] == "pf" else (np.inf, -np.inf))
        ):
            estimate = "only bounded"
        body.append([row["variable"], ", ".join([what] * (what != row["variable"]) + places), estimate, interval, unit])
    caption = captions[view.analysis] + (f" These are the first {_MOST_ROWS} rows; the result has all." if many else "")
    return without_blank_columns(Table(caption, ["Quantity", "Meaning", "Estimate", "95% interval", "Unit"], body))


def _thinned(rows: list[summary.Row], most: int) -> list[summary.Row]:
    """One output's rows at no more than `most` points, which still form a grid. The longest axis gives way first."""
    axes = {dim: list(dict.fromkeys(str(row[dim]) for row in rows)) for dim in list(rows[0])[len(_ROW) :]}
    counts = {dim: len(values) for dim, values in axes.items()}
    while math.prod(counts.values()) > most:
        counts[max(counts, key=lambda dim: (counts[dim], len(axes[dim])))] -= 1
    kept = {
        dim: {values[i] for i in np.linspace(0, len(values) - 1, counts[dim]).round().astype(int)}
        for dim, values in axes.items()
    }
    return [row for row in rows if all(str(row[dim]) in values for dim, values in kept.items())]


def _by_point(view: View, rows: list[summary.Row]) -> Table:
    """One line for each output at each point of its axes, thinned evenly if there are many."""
    lines: dict[str, dict[str, list[str]]] = {}
    most = max(2, _MOST_ROWS // len({row["variable"] for row in rows}))
    shown = [row for _, own in groupby(rows, itemgetter("variable")) for row in _thinned(list(own), most)]
    count = 1 + len(summary.QUANTILES)
    for start in range(0, len(shown), count):
        row, own = shown[start], [[one[key] for key in _ROW[2:5]] for one in shown[start : start + count]]
        values, unit = view.shown(row["variable"], own, row["units"])
        place = typeset(", ".join(view.coordinate(dim, value) for dim, value in list(row.items())[len(_ROW) :]))
        # Digits far below the output's own spread say nothing, however well the samples fix them.
        least = np.ptp(values[:, 0]) / 100 if np.isfinite(values[:, 0]).all() else 0
        cells = [typeset(rounded(x, min(low, x - least), max(high, x + least))[0]) for x, low, high in values]
        lines.setdefault(row["variable"], {})[place] = [*cells, unit]
    body = [[name, place, *cells] for name, points in lines.items() for place, cells in points.items()]
    caption = "Statistics of the outputs, rounded to their sampling error."
    caption += " Some points are left out; the result has all." * (len(shown) < len(rows))
    statistics = ["Mean", *(f"{100 * p:g}%" for p in summary.QUANTILES)]
    return without_blank_columns(Table(caption, ["Output", "At", *statistics, "Unit"], body))


def further(view: View) -> list[Table]:
    return [without_blank_columns(Table(*parts)) for parts in reliability.tables(view)]


def checks(view: View) -> Table:
    recorded, words = view.record("checks"), {"ok": "passed"}
    rows = [[name, words.get(level, f"failed: {level}")] for name, level, _ in recorded]
    return Table("", ["Check", "Outcome"], rows, [" ".join(texts) for _, _, texts in recorded])


def flagged(view: View) -> Table:
    rows = []
    for row in view.record("flagged"):
        values, unit = view.shown(row["name"], [*row["range"], *row["usual"]], row["units"])
        spans = [typeset(" to ".join(dict.fromkeys(number(v, 3) for v in ends))) for ends in values.reshape(2, 2)]
        rows.append([row["name"], row["status"], *spans, unit])
    headings = ["Input", "Runs", "Its range in them", "Its own 95% range", "Unit"]
    return without_blank_columns(
        Table("Where the first flagged runs lie, by the inputs that are most unusual in them.", headings, rows)
    )


def without_blank_columns(table: Table) -> Table:
    kept = [index for index in range(len(table.headings)) if any(row[index] for row in table.rows)]
    return Table(
        table.caption, [table.headings[i] for i in kept], [[row[i] for i in kept] for row in table.rows], table.notes
    )


def diagnostics(view: View) -> Iterator[list[str]]:
    attrs = view.attrs
    if view.analysis == "compare":
        yield ["Method", "Evidence by importance sampling, from the independent proposals of each calibration"]
        return
    if view.analysis == "calibrate":
        posterior = view.group("posterior")
        yield [
            "Method",
            f"Markov chain Monte Carlo (emcee): {posterior.sizes['chain']} chains of {posterior.sizes['draw']:,} draws",
        ]
        yield ["Agreement of the chains", f"largest R-hat {attrs['r_hat']:.4f} (wanted: below 1.01)"]
        yield ["Effective sample size", f"at least {attrs['ess']:,.0f} for every parameter"]
        for noise in view.record("noise"):
            kind = "correlated between successive readings" if noise["correlated"] else "independent"
            size = "inferred" if noise["std"] is None else "as stated"
            yield [f"Noise of {noise['output']}", f"Gaussian, {kind}; its size {size}"]
    elif "estimator" in attrs:
        how = "; ".join(reliability.ESTIMATORS[name] for name in attrs["estimator"].split(", "))
        checked = attrs["method"] == "auto" and "importance" in attrs["estimator"]
        yield [
            "Method",
            how[0].upper() + how[1:] + ". Subset simulation cross-checked the importance sampling" * checked,
        ]
    elif attrs["method"] in sensitivity.METHODS:
        yield ["Method", sensitivity.METHODS[attrs["method"]]]
        for name, members in (view.record("groups") or {}).items():
            if members != [name]:
                yield [f"Group {name}", ", ".join(members[:_MOST_LISTED]) + ", ..." * (len(members) > _MOST_LISTED)]
    else:
        drawn = any(row.get("distribution") == "posterior" for row in view.record("inputs"))
        how = methods.SAMPLING[attrs["method"]]
        yield ["Method", f"Monte Carlo, {how}" + (", on the draws of the posterior" if drawn else "")]
    if "failure" in attrs:
        yield ["Failure means", attrs["failure"]]
    counts = f"{attrs['failed_samples']:,} failed, {attrs['extrapolated_samples']:,} outside the model's checked range"
    yield ["Model runs", f"{attrs['model_calls']:,}; {counts}"]
    for message in attrs["failure_messages"].splitlines()[:5]:
        yield ["Failures, at any point of a run", message]
