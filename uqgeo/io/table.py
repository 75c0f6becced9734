"""The one table reader: finds the readings, their names and their units in CSV, TSV, spaced text or xlsx."""

import gc
import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from uqgeo.core import units as unit_names
from uqgeo.core.errors import InputError, hint, located, one_of
from uqgeo.core.quantity import Array
from uqgeo.io.cells import GAPS, Cell, Row, decimal_marks, is_number, number, read_grid, split
from uqgeo.io.clock import is_clock
from uqgeo.io.files import PathLike, read_bytes

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_MEANT_AS_NUMBER = re.compile(rf"(.*[\s~<>≈])?[-+.]?\d|[-+]?(?i:inf(inity)?|∞)$|{_SPREADSHEET_ERROR.pattern}")


def plain_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str  # as written
    name: str  # in lower case, without the unit
    unit: str | None

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f' ("{self.heading}")' if self.heading else "")


def _column(index: int, heading: str, unit: str = "") -> Column:
    """`unit` comes from a row of units, or from the cells."""
    name, unit = (unicodedata.normalize("NFKC", text) for text in (heading, unit))
    unit = unit.strip("()[]{} ")
    match = re.fullmatch(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}]", name) or re.fullmatch(
        r"(.+?)(?:,\s*|\s+in\s+|\s*/\s*|[_ ])([^_ ]+)", name
    )
    bracketed = name.endswith((")", "]", "}"))
    if match and bracketed and unit == "-":  # a blank in the row of units
        unit = ""
    if match and (bracketed or (match[2] != "1" and unit_names.is_unit(match[2]) and unit in ("", match[2]))):
        own = match[2].strip()
        if unit and unit_names.is_unit(own) and not _same_unit(own, unit):
            raise InputError(f'the heading "{heading}" says {own}, but the values below it are marked {unit}.')
        name, unit = match[1], unit or own
    return Column(index, heading, plain_name(name), unit or None)


def _same_unit(first: str, second: str) -> bool:
    known = unit_names.spelling(second, first) or unit_names.spelling(second, first.lower())
    return known is not None and bool(np.isclose(unit_names.convert(1.0, first, known), 1))


def _strip_units(rows: list[Row]) -> dict[int, str]:
    """Where most cells of a column read like "12 cm", leave only the numbers. Returns the units by column."""

    def suffix(cell: Cell) -> str:
        match = re.fullmatch(r"([^A-Za-z%°]+(?:[eE][-+]?\d+)?)\s*([A-Za-z%°]\S*)", str(cell))
        return match[2] if match and not is_number(cell) and is_number(match[1].strip()) else ""

    sample = rows[:: 1 + len(rows) // 100]
    counts = Counter((index, suffix(cell)) for _, cells in sample for index, cell in enumerate(cells))
    units = {i: unit for (i, unit), n in counts.items() if unit and 2 * n >= len(sample) and unit_names.is_unit(unit)}
    for index, unit in units.items():
        for _, cells in rows:
            if index < len(cells) and suffix(cells[index]) == unit:
                cells[index] = str(cells[index]).removesuffix(unit).strip()
    return units


@contextmanager
def _without_collection() -> Iterator[None]:
    """Python would otherwise search the growing list of rows for garbage, again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Table:
    """A file's block of readings. Titles above it, comments in it and text below it are passed over."""

    def __init__(self, path: PathLike, *, sheet: str | None = None, decimal: str | None = None) -> None:
        raw = read_bytes(path)
        self.path, self.sha256 = Path(path), hashlib.sha256(raw).hexdigest()
        self._decimal = None if decimal is None else one_of("decimal", decimal, ".,")
        with located(str(path)), _without_collection():
            self._grid = read_grid(raw, sheet)
            self.layout = self._grid.layout
            self._cell_units = _strip_units(self._grid.rows)
            above, rows = self._find_block()
            self.columns = self._find_columns(above, rows)
        self._numeric: list[Column] | None = None
        self.preamble = [" ".join(str(cell) for cell in cells).strip() for _, cells in above[-500:]]
        repeated = [cells for _, cells in above[-2:]]
        self._rows = [row for row in rows if row[1] not in repeated and not _is_comment(row)]
        self.lines = np.array([line for line, _ in self._rows])
        self._check_widths()

    def find(self, key: int | str) -> Column:
        """A column by its number, counted from 1, or by its heading."""
        if isinstance(key, int):
            if not 1 <= key <= len(self.columns):
                raise InputError(f"{self.path} has no column {key}: its columns are numbered 1 to {len(self.columns)}.")
            return self.columns[key - 1]
        if (column := self.named(key)) is None:
            headings = [column.heading for column in self.columns if column.heading]
            advice = hint(key, headings) if headings else "It has no headings, so give the column's number."
            raise InputError(f'{self.path} has no column "{key}". {advice}')
        return column

    def named(self, name: str, among: list[Column] | None = None) -> Column | None:
        among = self.columns if among is None else among
        found = [c for c in among if plain_name(c.heading) == plain_name(name)]
        found = found or [c for c in among if c.name == plain_name(name)]
        if len(found) > 1:
            raise InputError(f"{self.path}: {found[0]} and {found[1]} could both be {name}. Choose one by its number.")
        return found[0] if found and plain_name(name) else None

    def unit(self, column: Column, given: str | None) -> str | None:
        """The unit in the heading or the one given, which must not contradict each other."""
        if given is None or column.unit is None or not unit_names.is_unit(column.unit):
            return column.unit if given is None else given
        if not _same_unit(column.unit, given):
            raise InputError(f'{self.path}: {column} is in {column.unit}, but its unit is given as "{given}".')
        return given

    def numeric(self) -> list[Column]:
        if self._numeric is None:
            self._numeric = [column for column in self.columns if any(map(is_number, {*self._cells(column)}))]
        return self._numeric

    def clock_columns(self) -> list[Column]:
        """Those with dates or times of day."""
        some = [cells for _, cells in self._rows[:: 1 + len(self._rows) // 20]]
        filled = {c: [row[c.index] for row in some if c.index < len(row) and row[c.index] != ""] for c in self.columns}
        return [c for c, cells in filled.items() if 2 * sum(is_clock(str(cell)) for cell in cells) > len(cells)]

    def texts(self, column: Column) -> list[str]:
        return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self._cells(column)]

    def complete(self, column: Column) -> Array:
        """The values of a column that may have no gap."""
        values = self.numbers(column)
        if np.isnan(values).any():
            raise InputError(
                f"{self.path}, line {self.lines[np.isnan(values).argmax()]}, {column}: a value is missing."
            )
        return values

    def _cells(self, column: Column) -> list[Cell]:
        return [row[column.index] if column.index < len(row) else "" for _, row in self._rows]

    def numbers(self, column: Column, known: Mapping[int, float] | None = None) -> Array:
        """The column's values, with NaN for a gap. `known` has those of some rows, which need not be numbers."""
        cells = self._cells(column)
        for place in known or ():
            cells[place] = ""
        places = {cell: place for place, cell in reversed(list(enumerate(cells)))}  # readings repeat
        mark, found = self._mark(column, cells), dict.fromkeys(places, np.nan)
        for cell, place in sorted(places.items(), key=lambda item: item[1]):
            if isinstance(cell, str) and cell.lower() in GAPS:
                continue
            value = number(cell, mark) if isinstance(cell, str) else cell
            if value is None or not np.isfinite(value):
                why = (
                    f'is not written with "{mark}" as the decimal mark'
                    if value is None and is_number(cell)
                    else "is not a number"
                )
                raise InputError(f'{self.path}, line {self.lines[place]}, {column}: "{str(cell)[:60]}" {why}.')
            found[cell] = value
        values = np.array([found[cell] for cell in cells])
        for place, value in (known or {}).items():
            values[place] = value
        return values

    def _mark(self, column: Column, cells: list[Cell]) -> str:
        marks = [self._decimal] if self._decimal else decimal_marks(cells)
        marks = marks or decimal_marks(cell for _, row in self._rows for cell in row)
        doubtful = (i for i, cell in enumerate(cells) if isinstance(cell, str) and "," in cell and is_number(cell))
        if not marks and (place := next(doubtful, None)) is not None:
            raise InputError(
                f'{self.path}, line {self.lines[place]}, {column}: the comma in "{cells[place]}" may mark decimals or '
                'thousands. Say which, with decimal = "," or decimal = ".".'
            )
        return marks[0] if marks else "."

    def _find_block(self) -> tuple[list[Row], list[Row]]:
        """The rows above the readings, and the readings: the run of rows with numbers in the usual columns."""
        rows = self._grid.rows
        numeric = {cell for cell in {cell for _, cells in rows for cell in cells} if is_number(cell)}
        patterns = [
            () if _is_comment(row) else tuple([i for i, c in enumerate(row[1]) if c in numeric]) for row in rows
        ]
        counts = Counter(pattern for pattern in patterns if pattern)
        if not counts:
            raise InputError("it holds no readings." if rows else "it is empty.")
        usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern) ** 2)

        timed = 0 not in usual

        def is_reading(place: int) -> bool:
            """True also with a gap or a typing error, which must not pass for a heading or a footer."""
            cells = [str(cell) for index, cell in enumerate(rows[place][1]) if index in usual]
            if timed and is_clock(str(rows[place][1][0])) and len(rows[place][1]) > 1 and not patterns[place]:
                return all(cell.lower() in GAPS for cell in cells)
            return bool({*usual} & {*patterns[place]}) and (
                cells[0].lower() in GAPS or bool(_MEANT_AS_NUMBER.match(cells[0]))
            )

        start = patterns.index(usual)
        while start and is_reading(start - 1):
            start -= 1
        end = next(place for place in reversed(range(len(rows))) if is_reading(place))
        return rows[:start], rows[start : end + 1]

    def _find_columns(self, above: list[Row], rows: list[Row]) -> list[Column]:
        self._usual_width = width = Counter(_width(cells) for _, cells in rows).most_common(1)[0][0]
        above = [row for row in above if not re.fullmatch(r"[-=_+|: ]+", "".join(map(str, row[1])))]
        candidates = [self._headings(row, width) for row in above[-6:]]
        while candidates and candidates[-1] is None and _is_comment(above[-1]):
            candidates, above = candidates[:-1], above[:-1]
        headings, units = (candidates[-1] if candidates else None) or [], list[str]()
        if len(above) > 1 and (names := candidates[-2:-1]) and names[0]:
            last = headings or [str(cell) for cell in above[-1][1]]
            if all(not cell or cell[0] in "([" or unit_names.is_unit(cell) for cell in last):
                headings, units = names[0], last
        self._headed = bool(headings)
        count = max(len(headings), width if headings else max(_width(cells) for _, cells in rows))
        headings, units = headings + [""] * count, units + [""] * count
        return [_column(index, headings[index], self._cell_units.get(index, units[index])) for index in range(count)]

    def _headings(self, row: Row, width: int) -> list[str] | None:
        """The row as headings, if it has enough. People often separate those otherwise than the readings."""
        grid, options = self._grid, [row[1]]
        if grid.lines and grid.separator:
            line = re.sub(r"^\s*#+ *", "", grid.lines[row[0] - 1])
            spaced: list[Cell] = [
                cell.strip('"') for cell in re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+', line)
            ]
            wide: list[Cell] = [*re.split(r"\s{2,}|\t", line.strip())]
            if grid.separator != " " and _width(own := split(line, grid.separator)) >= width:
                options = [own]
            else:
                options = [
                    cells for cells in (wide, split(line, ","), split(line, ";"), spaced) if _width(cells) == width
                ]
        return next(
            ([str(cell) for cell in cells[: _width(cells)]] for cells in options if _width(cells) >= width), None
        )

    def _check_widths(self) -> None:
        expected = len(self.columns) if self._headed else self._usual_width
        for line, cells in self._rows:
            short = self._grid.separator == " " and len(cells) < self._usual_width and all(map(is_number, cells))
            if short or (len(cells) > expected and self._grid.separator and any(map(is_number, cells[expected:]))):
                raise InputError(
                    f"{self.path}, line {line}: there are {_width(cells)} values where {expected} are expected, so it "
                    "is unclear which is which. Write NA for a gap, and no separator inside a number."
                )


def _is_comment(row: Row) -> bool:
    first = str(row[1][0])
    return first.startswith("#") and first.lower() not in GAPS and not _SPREADSHEET_ERROR.fullmatch(first)


def _width(cells: list[Cell]) -> int:
    if cells and cells[-1] != "":
        return len(cells)
    return max((index + 1 for index, cell in enumerate(cells) if cell != ""), default=0)


def read_table(
    path: PathLike,
    *,
    columns: Mapping[str, int | str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """The numeric columns of a CSV, TSV, spaced text or xlsx file, on the dimension `line`, each with its `units`.

    Names and units come from headings such as "Time (min)". `columns` picks and names columns by number (from 1) or by
    heading, and `units` gives the units that the file lacks. Values are not converted. Gaps are NaN.
    """
    table, units = Table(path, sheet=sheet, decimal=decimal), units or {}
    if columns is None:
        chosen = {}
        for column in table.numeric():
            name = column.name or f"column_{column.index + 1}"
            chosen[f"{name}_{column.index + 1}" if name in chosen or name == "line" else name] = column
    else:
        chosen = {name: table.find(key) for name, key in columns.items()}
    for name in units:
        one_of("units", name, chosen)
    variables = {}
    for name, column in chosen.items():
        unit = table.unit(column, units.get(name))
        variables[name] = (
            "line",
            table.numbers(column),
            {"long_name": column.heading or name} | ({"units": unit} if unit else {}),
        )
    return xr.Dataset(variables, {"line": table.lines})
