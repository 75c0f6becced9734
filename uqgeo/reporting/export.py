"""A result's figures and tables, for a notebook or for other programs."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from uqgeo.core.errors import one_of
from uqgeo.io.files import replacing
from uqgeo.io.netcdf import Result
from uqgeo.reporting import drawing, figures, summary, tables
from uqgeo.reporting.view import View, complete, views

FORMATS = ("csv", "xlsx", "svg", "png")
_MOST_SAMPLES = 1_000_000  # a sheet has few more rows


class _Figures(list[Figure]):
    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self)


def _drawn(view: View) -> list[Figure]:
    captioned = figures.figures(view, view.record("sketches"))
    for figure, caption in captioned:
        figure.set_label(caption)
    return [figure for figure, _ in captioned]


def plot(result: Result) -> list[Figure]:
    """The figures of the report, as matplotlib figures that a notebook shows. `figure.get_label()` is the caption."""
    with complete():
        return _Figures(figure for view in views(result) for figure in _drawn(view))


def _tables(view: View) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "summary", pd.DataFrame(summary.rows(view))
    if rows := tables.input_rows(view):
        yield "inputs", pd.DataFrame(rows, columns=["input", "meaning", "value", "unit", "note"])
    if view.analysis in ("monte_carlo", "calibrate"):
        data = view.group("posterior" if view.analysis == "calibrate" else ".")
        columns = {
            drawing.label(name, "" if unit == "1" else unit): array[:_MOST_SAMPLES].values.ravel()
            for name, array in data.data_vars.items()
            for unit in [array.attrs.get("units", "")]
            if array.dims in (("sample",), ("chain", "draw"))
        }
        yield "samples", pd.DataFrame(columns)


def _as_text(cell: Any) -> Any:
    """A spreadsheet takes what follows an apostrophe as text."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def _csv(table: pd.DataFrame) -> bytes:
    texts = {key: table[key].map(_as_text) for key in table.select_dtypes(exclude="number")}
    # The byte-order mark makes Excel read other scripts rightly.
    return table.assign(**texts).rename(columns=_as_text).to_csv(index=False).encode("utf-8-sig")


def _workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str) and (pd.isna(value) or abs(value) != float("inf")):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", str(value)))
        text.data_type = "s"  # and so never a formula
        return text

    book, raw = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, table in sheets.items():
        sheet = book.create_sheet(name if len(name) <= 31 else f"{name[:18]}~{name[-10:]}")
        for row in [table.columns, *table.itertuples(index=False)]:
            sheet.append([cell(sheet, value) for value in row])
    book.save(raw)
    return raw.getvalue()


def _files(result: Result, formats: set[str]) -> Iterator[tuple[str, bytes]]:
    sheets: dict[str, pd.DataFrame] = {}
    for count, view in enumerate(views(result), 1):
        stem = f"{count}-" + re.sub(r"[^\w-]+", "-", view.name or view.analysis)[:60]
        if formats & {"csv", "xlsx"}:
            sheets |= {f"{stem}-{name}": table for name, table in _tables(view)}
        if pictures := formats & {"svg", "png"}:
            for number, figure in enumerate(_drawn(view), 1):
                yield from ((f"{stem}-figure-{number}.{kind}", drawing.image(figure, kind)) for kind in pictures)
    if "csv" in formats:
        yield from ((f"{name}.csv", _csv(table)) for name, table in sheets.items())
    if "xlsx" in formats:
        yield "tables.xlsx", _workbook(sheets)


def export(result: Result, folder: Path, formats: list[str]) -> list[Path]:
    """Tables are in the stored units, but for the inputs, which are as the report shows them."""
    chosen = {one_of("--format", kind.strip().lower(), FORMATS) for given in formats for kind in given.split(",")}
    with complete():
        files = dict(_files(result, chosen))
    for name, content in files.items():
        with replacing(folder / name) as temporary:
            temporary.write_bytes(content)
    return sorted(folder / name for name in files)
