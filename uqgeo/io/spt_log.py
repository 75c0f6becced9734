"""A boring log of standard penetration tests, from a table or an AGS4 file."""

import re
import warnings
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core import units
from uqgeo.core.errors import InputError, located, one_of
from uqgeo.core.quantity import Array
from uqgeo.io import ags
from uqgeo.io.cells import GAPS, number
from uqgeo.io.files import PathLike, decode, read_bytes
from uqgeo.io.table import Table

# Each value's unit, whether a heading may leave that out, and its other headings.
_VALUES = {
    "depth": ("m", False, ("z", "test depth", "spt depth", "ispt_top", "심도", "깊이")),
    "blow_count": (
        "1",
        True,
        ("n", "spt", "spt n", "n value", "spt n value", "n spt", "blows", "ispt_nval", "n치", "n값"),
    ),
    "energy_ratio": ("percent", True, ("er", "energy", "hammer energy", "ispt_erat")),
    "fines_content": ("percent", True, ("fines", "fc", "fines_pct")),
    "unit_weight": ("kN/m3", False, ("gamma",)),
    "grain_size": ("mm", False, ("d50",)),
    "measured_velocity": ("m/s", False, ("vs", "shear velocity", "shear wave velocity")),
    "layer_bottom": ("m", False, ("bottom",)),
    "susceptible": ("1", True, ()),
    "soil": ("1", True, ()),
}
_HOLES = ("hole", "borehole", "boring", "hole id", "loca_id", "bh")
_POSSIBLE_ENERGY = (20, 100)  # percent
_REFUSAL = re.compile(
    r"(?i)r|ref\w*\.?.*|[>≥]=?\s*\d+|\d+\s*\+|(n\s*=\s*)?(?P<blows>\d+)\s*(/|for)\s*(?P<way>[\d.,]+)\s*(mm|cm|in|\")?"
)
_NO_BLOWS = re.compile(r"(?i)wo[hr]|w/?[hr]")  # the sampler sank under the weight of the hammer or the rods
_STOPPED = re.compile(r"(?i)\d\s*(for|/)\s*\d+\s*mm|refus|\d\s*/\s*\d+\s*(\(|$)|>\s*\d|(n\s*=\s*|^)([5-9]\d|\d{3})\b")


class LogWarning(UserWarning):
    """Something in a log could not be used."""


def read_spt_log(
    path: PathLike,
    *,
    hole: str | None = None,
    columns: dict[str, int | str] | None = None,
    units: dict[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """`blow_count` on `depth` (m), with whatever else of a log the file has, such as `energy_ratio`.

    A refusal has no blow count (NaN), and is marked by the coordinate `refusal`. An impossible hammer energy becomes
    NaN, with a warning; the attribute `notes` has it too. `hole` chooses a borehole. The rest is as in `read_table`.
    """
    raw = read_bytes(path)
    with located(str(path)):
        text = "" if raw.startswith((b"PK", b"\xd0\xcf")) else decode(raw)[0]
        found = _from_ags(text, hole) if ags.is_ags(text) else None
    values, lines, refusal = found or _from_table(
        Table(path, sheet=sheet, decimal=decimal), hole, columns or {}, units or {}
    )
    depth, blows = values.pop("depth"), values["blow_count"]
    faults = {
        "the depth is missing or negative": ~(depth >= 0),
        "the depth is above that of the line before. Put the tests in order": np.diff(depth, prepend=0) < 0,
        "the blow count is negative": blows < 0,
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"{path}, line {lines[where.argmax()]}: {fault}.")
    notes = [
        f"{len(depth)} tests from {depth[0]:g} to {depth[-1]:g} m"
        + f", {refusal.sum()} of them refusals" * bool(refusal.any())
    ]
    energy, doubts = values.get("energy_ratio", np.empty(0)), []
    if (impossible := (energy < _POSSIBLE_ENERGY[0]) | (energy > _POSSIBLE_ENERGY[1])).any():
        doubts.append(f"a hammer energy of {energy[impossible][0]:g}% (line {lines[impossible][0]}) is impossible")
        values["energy_ratio"] = np.where(impossible, np.nan, energy)
    if (gaps := np.isnan(blows) & ~refusal).any():
        doubts.append(f"the test at {depth[gaps][0]:g} m (line {lines[gaps][0]}) has no blow count and is no refusal")
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}.", LogWarning, stacklevel=2)
    variables = {name: ("depth", column, {"units": _VALUES[name][0]}) for name, column in values.items()}
    coords = {"depth": ("depth", depth, {"units": "m"}), "refusal": ("depth", refusal)}
    return xr.Dataset(
        variables, coords, {"notes": "\n".join(notes + doubts), "impossible_energy": int(impossible.sum())}
    )


def _chosen(holes: list[str], hole: str | None) -> Array:
    known = {name.casefold(): name for name in holes}
    if hole is None and len(known) > 1:
        raise InputError(f'it has the boreholes {", ".join(known.values())}. Choose one, as in hole = "{holes[0]}".')
    wanted = holes[0] if hole is None else one_of("hole", known.get(str(hole).casefold(), hole), known.values())
    return np.array([name.casefold() == wanted.casefold() for name in holes])


def _from_ags(text: str, hole: str | None) -> tuple[dict[str, Array], Array, Array]:
    group = ags.read_group(text, "ISPT")
    own = _chosen([row.get("LOCA_ID", "") for _, row in group.rows], hole)
    rows = [row for row, wanted in zip(group.rows, own, strict=True) if wanted]

    def column(heading: str) -> Array:
        found = [np.nan if not row.get(heading) else number(row[heading], ".") for _, row in rows]
        if None in found:
            line, row = rows[found.index(None)]
            raise InputError(f'line {line}: {heading} is "{row[heading]}", which is not a number.')
        return np.array(found, dtype=float)

    values = {
        "depth": units.convert(column("ISPT_TOP"), group.units.get("ISPT_TOP") or "m", "m"),
        "blow_count": column("ISPT_NVAL"),
    }
    if "ISPT_ERAT" in rows[0][1]:
        values["energy_ratio"] = column("ISPT_ERAT")
    stopped = [any(_STOPPED.search(row.get(key, "")) for key in ("ISPT_REP", "ISPT_REM")) for _, row in rows]
    order = np.argsort(values["depth"], kind="stable")  # the format does not order its rows
    refusal = np.isnan(values["blow_count"]) & stopped
    return (
        {name: array[order] for name, array in values.items()},
        np.array([line for line, _ in rows])[order],
        refusal[order],
    )


def _from_table(
    table: Table, hole: str | None, columns: dict[str, int | str], given: dict[str, str]
) -> tuple[dict[str, Array], Array, Array]:
    for name in columns.keys() | given.keys():
        one_of("columns or units", name, [*_VALUES, "hole"])

    def find(name: str, others: tuple[str, ...]) -> Any:
        return (
            table.find(columns[name])
            if name in columns
            else next(filter(None, map(table.named, (name, *others))), None)
        )

    values, refusal = {}, np.zeros(len(table.lines), dtype=bool)
    for name, (unit, implied, others) in _VALUES.items():
        column = find(name, others)
        if column is None and name in ("depth", "blow_count"):
            raise InputError(
                f'{table.path} has no column for {name}. Head two columns "Depth (m)" and "N", or say which they are: '
                "columns = { depth = 1, blow_count = 2 }."
            )
        if column is None or (name == "soil" and column not in table.numeric()):
            continue
        if name == "blow_count":
            counts = [_blows(text) for text in table.texts(column)]
            refusal = np.array([count is not None and np.isnan(count) for count in counts])
            values[name] = table.numbers(
                column, {place: count for place, count in enumerate(counts) if count is not None}
            )
            continue
        own = table.unit(column, given.get(name)) or (unit if implied else None)
        with located(f"{table.path}, {column}"):
            if own is None:
                raise InputError(f'it has no unit. Put one in the heading, or give units = {{ {name} = "{unit}" }}.')
            scale = units.convert(1.0, "percent" if own == "pct" else own, unit)
        values[name] = scale * table.numbers(column)
    kept = ~(np.isnan(values["depth"]) & np.isnan(values["blow_count"]) & ~refusal)
    with located(str(table.path)):
        if names := find("hole", _HOLES):
            filled = [text or None for text in table.texts(names)]  # a name may stand in a hole's first row alone
            for place in range(1, len(filled)):
                filled[place] = filled[place] or filled[place - 1]
            kept &= _chosen([name or "" for name in filled], hole)
        elif hole is not None:
            raise InputError('hole is given, but it has no column of boreholes, such as "Hole".')
    return {name: column[kept] for name, column in values.items()}, table.lines[kept], refusal[kept]


def _blows(text: str) -> float | None:
    """The count for a driller's notation, NaN for a refusal; None for anything else."""
    if text.lower() not in GAPS and (match := _REFUSAL.fullmatch(text)):
        whole = match["way"] in ("30", "300") and not text.endswith(("30mm", "30 mm", "in", '"'))  # as in 12/30 (cm)
        return float(match["blows"]) if whole or (match["way"] == "12" and text.endswith(("in", '"'))) else np.nan
    return 0.0 if _NO_BLOWS.fullmatch(text) else None
