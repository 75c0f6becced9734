"""The report: one HTML file that needs nothing else."""

import base64
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from uqgeo.io.files import PathLike, replacing
from uqgeo.io.netcdf import Result
from uqgeo.reporting import drawing, figures, findings, methods, sketches, tables
from uqgeo.reporting.view import View, complete, typeset, views

_MOST_ROWS_IN_PLACE = 14  # a longer table of workings goes to the appendix


def report(result: Result, path: PathLike) -> Path:
    """Write the report of any result, or of a whole study, to `path`."""
    with complete():
        context = _context(result, views(result))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(resources.files("uqgeo.reporting").joinpath("report.html").read_text("utf-8"))
    with replacing(path) as temporary:
        temporary.write_text(template.render(context), encoding="utf-8", errors="replace")
    return Path(path)


def _context(result: Result, steps: list[View]) -> dict[str, Any]:
    attrs: dict[Any, Any] = result.attrs
    sections, listed, sketched = list[dict[str, Any]](), set[tuple[str, ...]](), list[Any]()
    for view in steps:
        # A later step lists only the inputs in which it differs.
        every = tables.input_rows(view)
        rows = [row for row in every if (row[0], row[2]) not in listed]
        caption = "Inputs that differ from those of the step above." if listed else ""
        listed = {(row[0], row[2]) for row in every}
        inputs = tables.Table(
            caption,
            ["Input", "Meaning", "Value or distribution", "Unit"],
            [row[:-1] for row in rows],
            [row[-1] for row in rows],
        )
        # Nor does it repeat a model's own figure.
        fresh = [one for one in view.record("sketches") if (one["shapes"], one["image"]) not in sketched]
        sketched += [(one["shapes"], one["image"]) for one in fresh]
        sections.append(_section(view, fresh) | {"inputs": tables.without_blank_columns(inputs)})
    return {
        "title": attrs.get("title") or f"{steps[0].title} with {steps[0].attrs['model']}",
        "description": attrs.get("description", ""),
        "verdict": attrs["verdict"],
        "meaning": findings.MEANINGS[attrs["verdict"]],
        "read_first": findings.read_first(steps),
        "sections": sections,
        "models": {model["name"]: model for view in steps for model in view.record("models")}.values(),
        "references": methods.references([section["method"] for section in sections]),
        "files": {
            **{data["file"]: data["sha256"] for section in sections for data in section["data"]},
            **{one.attrs["file"]: one.attrs.get("sha256") for one in result.data_vars.values() if "file" in one.attrs},
        },
        "rerun": "uqgeo rerun result.nc" + " --allow-code" * bool(attrs.get("own_code")) if "study" in attrs else "",
        "seed": attrs["seed"],
        "versions": ", ".join(f"{k.removesuffix('_version')} {v}" for k, v in attrs.items() if k.endswith("_version")),
        "study": attrs.get("study", ""),
    }


def _section(view: View, own: list[Any]) -> dict[str, Any]:
    images = [(drawing.image(figure, "svg"), caption) for figure, caption in figures.figures(view, own)]
    workings = [sketches.table(view, one["table"]) for one in own if one["table"]]
    return {
        "title": view.title,
        "verdict": view.attrs["verdict"],
        "reasons": view.reasons,
        "findings": [typeset(text) for text in findings.findings(view)],
        "data": view.record("data"),
        "tables": [tables.estimates(view), *tables.further(view)],
        "figures": [(base64.b64encode(image).decode(), caption) for image, caption in images],
        "workings": [table for table in workings if len(table.rows) <= _MOST_ROWS_IN_PLACE],
        "appendix": [table for table in workings if len(table.rows) > _MOST_ROWS_IN_PLACE],
        "checks": tables.checks(view),
        "flagged": tables.flagged(view),
        "method": methods.paragraph(view),
        "diagnostics": list(tables.diagnostics(view)),
    }
