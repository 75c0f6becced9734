"""One group of an AGS4 file, which is comma-separated text with a keyword at the start of each line."""

import csv
import io
import re
from dataclasses import dataclass

from uqgeo.core.errors import InputError


@dataclass
class Group:
    units: dict[str, str]
    rows: list[tuple[int, dict[str, str]]]  # each with its line


def is_ags(text: str) -> bool:
    return bool(re.search(r'(?m)^\s*("?GROUP"?\s*,|"\*\*\w+")', text[:2000]))


def read_group(text: str, name: str) -> Group:
    if re.match(r'\s*"\*\*', text):
        raise InputError("it is an AGS3 file. Convert it to AGS4.")
    found, inside, headings = Group({}, []), False, list[str]()
    reader = csv.reader(io.StringIO(text), skipinitialspace=True)
    try:
        for cells in filter(any, reader):
            keyword, *cells = (cell.strip() for cell in cells)
            if keyword == "GROUP":
                inside = cells[:1] == [name]
            elif inside and keyword == "HEADING":
                headings = cells
            elif inside and len(cells) != len(headings):
                raise InputError(
                    f"line {reader.line_num} has {len(cells)} values, but its group has {len(headings)} headings."
                )
            elif inside and keyword == "UNIT":
                found.units = dict(zip(headings, cells, strict=True))
            elif inside and keyword == "DATA":
                found.rows.append((reader.line_num, dict(zip(headings, cells, strict=True))))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is damaged ({error}).") from None
    if not found.rows:
        raise InputError(f"it has no data in the group {name}.")
    return found
