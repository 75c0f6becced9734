"""A text file or a spreadsheet as numbered rows of cells, and cells as numbers."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from uqgeo.core.errors import InputError, one_of
from uqgeo.io.files import MOST_BYTES, decode

MOST_ROWS = 2_000_000
GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014"})

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_TRAILING_UNIT = re.compile(r"(?<=\d) ?[A-Za-z%°/]+$")
_FULL_WIDTH = {0xFF00 + code - 0x20: code for code in b"0123456789.+-:/"}
_GROUPING = " '\u2019\u00a0\u202f\u2009"
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {mark: str.maketrans(mark + "dD", ".ee", other + _GROUPING) for mark, other in (".,", ",.")}

Cell = str | float
Row = tuple[int, list[Cell]]


@dataclass
class Grid:
    rows: list[Row]  # blank rows are left out
    layout: str  # in words, for the user to check
    separator: str | None = None
    lines: list[str] | None = None


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_PATTERNS["."].fullmatch(cell) or _PATTERNS[","].fullmatch(cell))


def number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is `mark`, if it has one."""
    return float(cell.translate(_TO_PYTHON[mark])) if _PATTERNS[mark].fullmatch(cell) else None


def decimal_marks(cells: Iterable[Cell]) -> list[str]:
    """The marks that some cell proves, the commoner first: "0,5" and "1.25" prove one, "1,250" does not."""
    votes = {".": 0, ",": 0}
    for cell, count in Counter(cells).items():
        if isinstance(cell, str) and len(fits := [m for m, p in _PATTERNS.items() if p.fullmatch(cell)]) == 1:
            votes[fits[0]] += count
    return sorted((mark for mark in votes if votes[mark]), key=lambda mark: -votes[mark])


def split(line: str, separator: str) -> list[Cell]:
    if separator == " ":
        cells = re.findall(r'"[^"]*"|\S+', line)
    else:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    return [cell.strip().strip('"').strip().replace("\u2212", "-") for cell in cells]


def read_grid(raw: bytes, sheet: str | None) -> Grid:
    if raw.startswith(b"PK\x03\x04"):
        return _spreadsheet(raw, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old (.xls) or a password-protected workbook. Save it as .xlsx or .csv.")
    text, encoding = decode(raw)
    if (text.count("<Log ") or text.count("\n")) > MOST_ROWS:
        raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows.")
    if re.match(r"\s*<(\?xml|Body_xle)", text):
        return _solinst_xml(text, encoding)
    lines = (text if text.isascii() else text.translate(_FULL_WIDTH)).split("\n")
    separator = _separator(lines)
    try:
        rows = [(index, split(line, separator)) for index, line in enumerate(lines, 1)]
    except csv.Error as error:
        raise InputError(f"it is not a table ({error}).") from None
    layout = f"{encoding} text, separated by {_SEPARATORS[separator]}"
    return Grid([row for row in rows if any(row[1])], layout, separator, lines)


def _solinst_xml(text: str, encoding: str) -> Grid:
    """An XLE file as a table, whose rows are numbered by reading."""
    from xml.etree import ElementTree

    if re.search("<!(DOCTYPE|ENTITY)", text):
        raise InputError("it declares XML entities, which no logger does, and which are not expanded.")
    parser: Any = ElementTree.XMLPullParser(["end"])
    rows, headings = list[Row](), dict[str, str]()
    try:
        text = re.sub(r"^\s*<\?xml[^>]*>", "", text)  # the encoding that it declares is often not its own
        for start in range(0, len(text), 2**16):
            parser.feed(text[start : start + 2**16])
            for _, element in parser.read_events():
                if channel := re.fullmatch(r"(Ch\d+)_data_header", element.tag):
                    headings[channel[1].lower()] = f"{element.findtext('Identification')} ({element.findtext('Unit')})"
                elif element.tag == "Log":
                    tags = ("Date", "Time", "ms", *headings)
                    rows.append((len(rows) + 1, [(element.findtext(tag) or "").strip() for tag in tags]))
                    element.clear()
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is damaged or cut short ({error}).") from None
    if not (rows and headings):
        raise InputError("it is XML, but not a Solinst file with readings.")
    return Grid([(0, ["Date", "Time", "ms", *headings.values()]), *rows], f"{encoding} text, Solinst XML")


def _separator(lines: list[str]) -> str:
    filled = [line[:10_000] for line in lines if line.strip() and not line.lstrip().startswith("#")]
    sample = filled[:: 1 + len(filled) // 400]

    def score(separator: str) -> float:
        rows = ([cell for cell in split(line, separator) if cell] for line in sample)
        counts = ((sum(is_number(_TRAILING_UNIT.sub("", str(cell))) for cell in row), len(row)) for row in rows)
        return sum(numbers - 0.6 * min(total - numbers, 1) for numbers, total in counts if numbers and total > 1)

    # Tabs, semicolons and bars are never part of a number, so that a file which has them in its rows means them.
    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    return next((s for s in "\t;|" if scores[s] > 0.3 * best), "," if scores[","] >= scores[" "] else " ")


def _spreadsheet(raw: bytes, sheet: str | None) -> Grid:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > 5 * MOST_BYTES:
            raise InputError(f"it unpacks to more than the limit of {5 * MOST_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no readings
            for page in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # some programs record a wrong size
                rows = ((index, [_cell(value) for value in row]) for index, row in enumerate(page.values, 1))
                sheets[page.title] = [row for row in rows if any(cell != "" for cell in row[1])]
    except InputError:
        raise
    except Exception as error:  # a damaged archive or damaged XML, in many types of error
        raise InputError("it is not a workbook that can be read. Save it again as .xlsx or .csv.") from error
    if sheet is None:
        tables = [name for name, rows in sheets.items() if sum(sum(map(is_number, c)) > 1 for _, c in rows) > 1]
        if len(tables) > 1:
            raise InputError(
                f'the sheets {", ".join(tables)} all hold tables. Choose one, as in sheet = "{tables[0]}".'
            )
        sheet = tables[0] if tables else max(sheets, key=lambda name: len(sheets[name]))
    return Grid(sheets[one_of("sheet", sheet, sheets)], f'workbook, sheet "{sheet}"')


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip().replace("\u2212", "-")
