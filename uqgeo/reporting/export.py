"""A result's figures and tables, for a notebook or for other programs."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from uqgeo.core.errors import one_of
from uqgeo.execution.forks import shared_out
from uqgeo.io.files import replacing
from uqgeo.io.netcdf import Result
from uqgeo.reporting import inputs, spreadsheets
from uqgeo.reporting.presenters import Presenter, presenters
from uqgeo.reporting.wording import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE_FORMATS = ("csv", "xlsx")
_FIGURE_FORMATS = ("svg", "png")
FORMATS = _TABLE_FORMATS + _FIGURE_FORMATS

_MAX_SAMPLES = 1_000_000  # a sheet has few more rows
_MAX_STEP_NAME = 60  # characters of it in the name of a file


class _Figures(list["Figure"]):
    """A list that a notebook shows as its figures."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self)


def plot(result: Result) -> _Figures:
    """Draw the figures of the report.

    Parameters
    ----------
    result : Dataset or DataTree
        That of any analysis, or of a whole study.

    Returns
    -------
    list of matplotlib.figure.Figure
        A notebook shows them. `figure.get_label()` is the caption.
    """
    return _Figures(figure for step in presenters(result) for figure in _figures(step))


def export(result: Result, folder: Path, formats: list[str], n_jobs: int = 1) -> list[Path]:
    """Write a result's tables and figures as files.

    Tables are in the stored units, but for the inputs, which are as the report shows them.

    Parameters
    ----------
    result : Dataset or DataTree
    folder : Path
    formats : list of str
        Each is one of `FORMATS`, or several with commas between them.
    n_jobs : int, default 1
        How many cores may draw the figures; -1 for all.

    Returns
    -------
    list of Path
        The files that were written.
    """
    typed = [kind.strip().lower() for given in formats for kind in given.split(",")]
    chosen = {one_of("--format", kind, FORMATS) for kind in typed}
    files = _files(result, chosen, n_jobs)
    for name, content in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(content)
    return sorted(folder / name for name in files)


def _files(result: Result, formats: set[str], n_jobs: int) -> dict[str, bytes]:
    """The content of each file, by its name."""
    kinds = [kind for kind in _FIGURE_FORMATS if kind in formats]
    figures = {}
    tables = {}
    for count, step in enumerate(presenters(result), 1):
        step_name = re.sub(r"[^\w-]+", "-", step.view.name or step.view.analysis)
        stem = f"{count}-{step_name[:_MAX_STEP_NAME]}"
        if formats.intersection(_TABLE_FORMATS):
            for name, table in _tables(step).items():
                tables[f"{stem}-{name}"] = table
        if kinds:
            for number, figure in enumerate(_figures(step), 1):
                figures[f"{stem}-figure-{number}"] = figure

    files = _figure_files(figures, kinds, n_jobs) if figures else {}
    if "csv" in formats:
        for name, table in tables.items():
            files[f"{name}.csv"] = spreadsheets.csv(table)
    if "xlsx" in formats:
        files["tables.xlsx"] = spreadsheets.workbook(tables)
    return files


def _figure_files(figures: Mapping[str, Figure], kinds: list[str], n_jobs: int) -> dict[str, bytes]:
    from uqgeo.reporting import drawing  # tables alone need no matplotlib

    tasks = [partial(drawing.images, figure, kinds) for figure in figures.values()]
    files: dict[str, bytes] = {}
    for stem, images in zip(figures, shared_out(tasks, n_jobs), strict=True):
        files |= {f"{stem}.{kind}": content for kind, content in images.items()}
    return files


def _figures(step: Presenter) -> list[Figure]:
    from uqgeo.reporting import figures

    labelled = []
    for figure, caption in figures.draw(step, step.view.sketches):
        figure.set_label(caption)
        labelled.append(figure)
    return labelled


def _tables(step: Presenter) -> dict[str, pd.DataFrame]:
    tables = {"summary": pd.DataFrame([row.as_dict() for row in step.rows()])}
    if lines := inputs.lines(step.view):
        tables["inputs"] = pd.DataFrame(lines)
    if samples := step.samples():
        tables["samples"] = _sample_table(samples)
    return tables


def _sample_table(samples: Iterable[xr.DataArray]) -> pd.DataFrame:
    columns = {}
    for array in samples:
        unit = array.attrs.get("units", "")
        heading = label(array.name, "" if unit == "1" else unit)
        columns[heading] = array[:_MAX_SAMPLES].values.ravel()
    return pd.DataFrame(columns)
