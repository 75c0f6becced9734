"""A model's own figure, as data. It is stored with a result, so that the report can draw it and know no soil."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Style = Literal["ground", "water", "outline", "level", "main", "faint", "points", "line"]


def _plain(values: Any) -> Any:
    """Lists of numbers with eight figures, and None for NaN."""
    if isinstance(values, str):
        return values
    if np.ndim(values):
        return [_plain(entry) for entry in values]
    return float(f"{values:.8g}") if np.isfinite(values) else None


@dataclass
class Sketch:
    """`labels` and `scales` are those of the two axes; a scale is "linear", "log", or "equal" on both for a section."""

    caption: str
    labels: tuple[str, str] = ("x (m)", "y (m)")
    scales: tuple[str, str] = ("equal", "equal")
    shapes: list[dict[str, Any]] = field(default_factory=list)
    image: dict[str, Any] | None = None
    table: dict[str, Any] | None = None
    remarks: list[str] = field(default_factory=list)  # sentences that join the findings

    def add(self, style: Style, x: Any, y: Any, label: str = "") -> None:
        """A line, or the outline of a filled shape for "ground" and "water". NaN breaks a line."""
        self.shapes.append({"style": style, "x": _plain(x), "y": _plain(y), "label": label})

    def shade(self, x_edges: Any, y_edges: Any, values: Any, label: str) -> None:
        """`values` (x, y) in cells, shown within the shapes of the style "ground"."""
        self.image = {"x": _plain(x_edges), "y": _plain(y_edges), "values": _plain(values), "label": label}

    def tabulate(self, caption: str, columns: dict[str, Any], like: dict[str, tuple[str, str]] | None = None) -> None:
        """`like` gives a column the name and unit of an input, so that it is shown in the unit typed for that."""
        self.table = {"caption": caption, "columns": {k: _plain(v) for k, v in columns.items()}, "like": like or {}}
