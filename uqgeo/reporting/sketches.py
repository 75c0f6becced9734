"""A model's own figures and tables, drawn from what the result stores of them."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path

from uqgeo.reporting.drawing import BLUE, INK, ORANGE, PALETTE, WIDTH, canvas, scale
from uqgeo.reporting.tables import Table
from uqgeo.reporting.view import View, listing, number, typeset

_EARTH = ("#e9dcc0", "#c9b48c", "#dcdcd2", "#a99a82", "#f1e9d8", "#b9bcb0")
_LINES: dict[str, dict[str, Any]] = {
    "outline": {"color": INK, "lw": 0.8},
    "level": {"color": BLUE, "lw": 1.2, "ls": "--"},
    "main": {"color": ORANGE, "lw": 2, "zorder": 4},
    "faint": {"color": INK, "lw": 0.5, "alpha": 0.35},
    "points": {"color": INK, "ls": "", "marker": "o", "ms": 2.8, "mew": 0},
    "line": {"lw": 1.2},
}


def figure(view: View, sketch: dict[str, Any]) -> tuple[Figure, str]:
    shapes = [(one["style"], np.array([one["x"], one["y"]], dtype=float), one["label"]) for one in sketch["shapes"]]
    every = np.concatenate([points for _, points, _ in shapes], axis=1)
    width, height = np.nanmax(every, axis=1) - np.nanmin(every, axis=1)
    section = sketch["scales"][0] == "equal"
    drawing = canvas(float(np.clip(1.5 + 0.85 * WIDTH * height / width, 2.2, 6)) if section else 3.8)
    axes, earth, colours = drawing.subplots(), cycle(_EARTH), cycle(PALETTE)
    for style, points, label in shapes:
        if style == "ground" and sketch["image"]:
            axes.fill(*points, fill=False, ec=INK, lw=0.4, zorder=3)
        elif style in ("ground", "water"):
            axes.fill(*points, fc=next(earth) if style == "ground" else "#cfe6f5", lw=0, label=label)
        else:
            look: dict[str, Any] = {"color": next(colours)} if style == "line" else {}
            axes.plot(*points, label=label, **look | _LINES[style])
    if image := sketch["image"]:
        values = np.array(image["values"], dtype=float).T
        mesh = axes.pcolormesh(image["x"], image["y"], values, cmap="YlGnBu", rasterized=True)
        ground = [Path(points.T) for style, points, _ in shapes if style == "ground"]
        mesh.set_clip_path(Path.make_compound_path(*ground), axes.transData)
        axes.set(
            xlim=np.nanmin(every[0]) + np.array([0, width]), ylim=np.nanmin(every[1]) + np.array([0, 1.05 * height])
        )
        drawing.colorbar(mesh, label=image["label"], shrink=0.7)
    if section:
        axes.set_aspect("equal")
    for which, kind in zip("xy", sketch["scales"], strict=True):
        scale(axes, which, kind == "log", 8 if which == "x" else 5)
    axes.set(xlabel=sketch["labels"][0], ylabel=sketch["labels"][1])
    if any(label for _, _, label in shapes):
        drawing.legend(loc="outside lower center", ncols=3)
    units = {row["name"]: row["units"] for row in view.record("inputs")}
    where = [view.coordinate(name, value, units.get(name)) for name, value in sketch["at"].items()]
    return drawing, sketch["caption"] + (f" Drawn for {listing(where)}." if where else "")


def table(view: View, stored: dict[str, Any]) -> Table:
    columns = {}
    for heading, values in stored["columns"].items():
        if like := stored["like"].get(heading):
            shown, unit = view.shown(like[0], np.array(values, dtype=float), like[1])
            columns[f"{heading} ({unit})"] = [typeset(number(v, 3)) if np.isfinite(v) else "" for v in shown]
        else:
            columns[heading] = [
                v if isinstance(v, str) else "" if v is None else number(v, 4, powers=False) for v in values
            ]
    return Table(stored["caption"], list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
