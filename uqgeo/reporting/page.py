"""The report: one HTML file that needs nothing else.

This module gathers what the page says. Its layout is in `templates`, one file for each part.
"""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from uqgeo.core.sketch import Sketch
from uqgeo.core.stored.accounts import ACCOUNTS
from uqgeo.core.stored.inputs import MODELS, ModelFacts
from uqgeo.core.stored.study import TITLE_BLOCK
from uqgeo.io.files import PathLike, replacing
from uqgeo.io.netcdf import Result
from uqgeo.reporting import embedded, inputs, tables
from uqgeo.reporting.assumptions import assumptions
from uqgeo.reporting.brief import Brief, StepBrief
from uqgeo.reporting.citations import CitedText, bibliography
from uqgeo.reporting.embedded import EmbeddedFigure, FigureOrder, KeptFigures
from uqgeo.reporting.mathml import mathml
from uqgeo.reporting.presenters import Diagnostic
from uqgeo.reporting.tables import ReportTable
from uqgeo.reporting.wording import steps_named, typeset

_MAX_ROWS_IN_PLACE = 16  # a longer table goes to the appendix
_MAX_RUNNING_TITLE = 150  # letters, which fill two lines of the margin


@dataclass(frozen=True)
class StepContent:
    """The details of one analysis."""

    brief: StepBrief
    inputs: ReportTable
    tables: list[ReportTable]
    figures: list[EmbeddedFigure]
    appendix: list[ReportTable]
    checks: ReportTable
    flagged: ReportTable
    diagnostics: list[Diagnostic]
    method: CitedText


@dataclass(frozen=True)
class Provenance:
    """What a reader needs to get the same numbers again."""

    files: dict[str, str]  # the SHA-256 of each
    seed: int
    rerun: str  # the command, for a study
    versions: str
    study: str  # the text of its file


def report(result: Result, path: PathLike) -> Path:
    """Write the report of any result, or of a whole study, as one HTML file.

    Parameters
    ----------
    result : Dataset or DataTree
    path : str or Path
        A file that is there already is replaced only once the new one is whole.

    Returns
    -------
    Path
        The file that was written.
    """
    write(result, path, kept={}, n_jobs=1)
    return Path(path)


def write(result: Result, path: PathLike, kept: KeptFigures, n_jobs: int) -> None:
    """`report`, which draws only the figures that are not `kept`, on `n_jobs` cores."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("uqgeo.reporting"),
        autoescape=True,
        optimized=False,  # each template is used once, so a quick compile counts for more
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "typeset": typeset,
        "mathml": mathml,
        "steps_named": steps_named,
        "in_margin": _in_margin,
    }
    context = _context(Brief(result), kept, n_jobs)
    text = environment.get_template("page.html").render(context)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def _in_margin(text: str) -> Markup:
    """Text as a string of CSS, with all but letters, digits and spaces given by their codes."""
    lines = textwrap.wrap(str(text), _MAX_RUNNING_TITLE, max_lines=1, placeholder="\u2026")
    escaped = re.sub(r"[^\w ]", _by_code, "".join(lines))
    return Markup('"{}"').format(escaped)


def _by_code(character: re.Match[str]) -> str:
    return f"\\{ord(character[0]):06x} "


def _context(brief: Brief, kept: KeptFigures, n_jobs: int) -> dict[str, Any]:
    attrs = brief.top.attrs
    orders = _orders(brief)
    figures = embedded.figures_of(orders, kept, n_jobs)
    contents = _contents(brief, orders, figures)
    of_answer = contents[brief.leading.number - 1].figures
    return {
        "title": attrs.get("title") or _own_title(brief.leading),
        "description": attrs.get("description", ""),
        "block": TITLE_BLOCK.read(attrs),
        "brief": brief,
        "picture": of_answer[0] if of_answer else None,
        "assumptions": assumptions([step.view for step in brief.steps]),
        "steps": contents,
        "models": _models(brief.steps),
        "references": bibliography(content.method for content in contents),
        "provenance": _provenance(brief),
        "figure_listing": embedded.listing(orders, figures),
    }


def _own_title(step: StepBrief) -> str:
    titles = [model.title for model in MODELS.read(step.view.attrs) if model.title]
    if titles:
        return f"{step.title}: {titles[-1]}"
    if "model" in step.view.attrs:
        return f"{step.title} with {step.view.attrs['model']}"
    return step.title


def _orders(brief: Brief) -> list[FigureOrder]:
    """A later step does not repeat a model's own figure."""
    orders = []
    of_answer = brief.leading.view.sketches
    pictured = [sketch for sketch in of_answer if sketch.lead]
    drawn = list(pictured)
    for step in brief.steps:
        fresh = pictured.copy() if step is brief.leading else []
        for sketch in step.view.sketches:
            if not _is_among(sketch, drawn):
                fresh.append(sketch)
                drawn.append(sketch)
        orders.append(FigureOrder(step.presenter, fresh))
    return orders


def _is_among(sketch: Sketch, others: Sequence[Sketch]) -> bool:
    def content(one: Sketch) -> tuple[object, ...]:
        return one.shapes, one.image, one.scatter, one.panels

    return content(sketch) in map(content, others)


def _contents(
    brief: Brief, orders: list[FigureOrder], figures: list[list[EmbeddedFigure]]
) -> list[StepContent]:
    """A later step does not repeat the inputs of the step above."""
    contents = []
    inputs_above: list[inputs.InputLine] = []
    for step, order, own_figures in zip(brief.steps, orders, figures, strict=True):
        own_inputs = inputs.lines(step.view, defaults=False)  # those are among the assumptions
        input_table = inputs.table(own_inputs, inputs_above)
        contents.append(_content(step, input_table, order.sketches, own_figures))
        inputs_above = own_inputs
    return contents


def _content(
    step: StepBrief,
    input_table: ReportTable,
    sketches: Sequence[Sketch],
    figures: list[EmbeddedFigure],
) -> StepContent:
    view = step.view
    presenter = step.presenter
    every = [*presenter.tables()]
    every += [table for part in step.parts for table in part.tables()]
    every += [tables.workings(view, sketch.table) for sketch in sketches if sketch.table]
    every = [table.without_blank_columns() for table in every if table.rows]
    notes = [Diagnostic("Note", view.plain(note)) for note in view.notes]
    return StepContent(
        brief=step,
        inputs=input_table,
        tables=[table for table in every if len(table.rows) <= _MAX_ROWS_IN_PLACE],
        figures=figures,
        appendix=[table for table in every if len(table.rows) > _MAX_ROWS_IN_PLACE],
        checks=tables.checks(view),
        flagged=tables.flagged(view),
        diagnostics=[*presenter.diagnostics(), *notes],
        method=presenter.method(),
    )


def _models(steps: Sequence[StepBrief]) -> list[ModelFacts]:
    """Each model once, with the equations that any step uses."""
    by_name: dict[str, ModelFacts] = {}
    for step in steps:
        for model in MODELS.read(step.view.attrs):
            known = by_name.get(model.name, model).equations
            fresh = [equation for equation in model.equations if equation not in known]
            by_name[model.name] = replace(model, equations=(*known, *fresh))
    return list(by_name.values())


def _provenance(brief: Brief) -> Provenance:
    top = brief.top
    accounts = [account for step in brief.steps for account in ACCOUNTS.read(step.view.attrs)]
    files = {account.file: account.sha256 for account in accounts}
    for packed in top.node.data_vars.values():
        if "file" in packed.attrs:
            files[packed.attrs["file"]] = packed.attrs.get("sha256", "")

    rerun = ""
    if "study" in top.attrs:
        rerun = "uqgeo rerun result.nc"
        if top.attrs.get("own_code"):
            rerun += " --allow-code"

    versions = [
        f"{key.removesuffix('_version')} {version}"
        for key, version in top.attrs.items()
        if key.endswith("_version")
    ]
    return Provenance(
        files=files,
        seed=top.attrs["seed"],
        rerun=rerun,
        versions=", ".join(versions),
        study=top.attrs.get("study", ""),
    )
