"""A model's own figure, as data. A result stores it, so the report can draw it and know no soil."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from uqgeo.core.stored import Attribute

Style = Literal[
    "ground", "water", "structure", "outline", "level", "main", "faint", "points", "line", "limit"
]
Side = Literal["left", "right", "above", "below", "centre"]
XY = tuple[float, float]


class Like(NamedTuple):
    """Values in this unit are shown in the one that the user typed for the variable `name`."""

    name: str
    unit: str


@dataclass
class Shape:
    """A line, or the outline of a filled shape for "ground", "water" and "structure".

    None breaks a line.
    """

    style: Style
    x: list[float | None]
    y: list[float | None]
    label: str


@dataclass
class Shading:
    """Values (x, y) in the cells between the edges `x` and `y`."""

    x: list[float]
    y: list[float]
    values: list[list[float | None]]
    label: str


@dataclass
class Dimension:
    """An arrow between two points, with its length written on one `side` of it."""

    start: XY
    end: XY
    label: str
    side: Side
    like: Like
    length: float


@dataclass
class Lettering:
    """Words on one `side` of a point."""

    at: XY
    text: str
    side: Side


@dataclass
class Scatter:
    """Points, each coloured by its value."""

    x: list[float | None]
    y: list[float | None]
    values: list[float | None]
    label: str


@dataclass
class Workings:
    """A table by which a reader can check the model by hand."""

    caption: str
    columns: dict[str, list[float | str | None]]
    like: dict[str, tuple[str, str]]  # by heading, the name and unit of the input it is shown like


@dataclass
class Sketch:
    """A figure with two axes.

    Parameters
    ----------
    caption : str
    labels : pair of str
        Those of the two axes.
    scales : pair of str
        Each "linear" or "log", or "equal" on both for a section.
    remarks : list of str
        Sentences that join the findings.
    x_like, y_like : Like, optional
        The axis is shown in the user's unit, which is added to its label.
    downward : bool
        Whether y runs down the page, as depth does.
    panels : list of Sketch
        Further plots to the right of this one. Those of its kind, section or plot, share its y.
    lead : bool
        Whether it shows the answer, so that it may be the picture on the first page. A reliability
        analysis draws such a sketch again for its most likely failure.
    case : str
        What it is drawn for, such as "the median of each input". The caption ends by saying so.
    """

    caption: str
    labels: tuple[str, str] = ("x (m)", "y (m)")
    scales: tuple[str, str] = ("equal", "equal")
    shapes: list[Shape] = field(default_factory=list)
    image: Shading | None = None
    table: Workings | None = None
    remarks: list[str] = field(default_factory=list)
    at: dict[str, Any] = field(default_factory=dict)  # the point of a sweep, or the record, drawn
    x_like: Like | None = None
    y_like: Like | None = None
    downward: bool = False
    panels: list[Sketch] = field(default_factory=list)
    lead: bool = False
    case: str = ""
    dimensions: list[Dimension] = field(default_factory=list)
    lettering: list[Lettering] = field(default_factory=list)
    scatter: Scatter | None = None

    def add(self, style: Style, x: Any, y: Any, label: str = "") -> None:
        """Draw a `Shape`. NaN breaks a line."""
        self.shapes.append(Shape(style, _plain(x), _plain(y), label))

    def dimension(
        self,
        start: Any,
        end: Any,
        label: str = "",
        *,
        side: Side = "above",
        name: str = "",
        length: float | None = None,
    ) -> None:
        """Draw a `Dimension` in metres, shown in the unit typed for the input `name`.

        Give `length` if the arrow is not to scale.
        """
        if length is None:
            length = float(np.hypot(*np.subtract(end, start)))
        arrow = Dimension(_point(start), _point(end), label, side, Like(name, "m"), _plain(length))
        self.dimensions.append(arrow)

    def write(self, x: float, y: float, text: str, side: Side = "centre") -> None:
        """Put words on the drawing."""
        self.lettering.append(Lettering(_point([x, y]), text, side))

    def colour(self, x: Any, y: Any, values: Any, label: str) -> None:
        """Draw points, coloured by `values`."""
        self.scatter = Scatter(_plain(x), _plain(y), _plain(values), label)

    def shade(self, x_edges: Any, y_edges: Any, values: Any, label: str) -> None:
        """`values` (x, y) in cells, shown within the shapes of the style "ground"."""
        self.image = Shading(_plain(x_edges), _plain(y_edges), _plain(values), label)

    def tabulate(
        self, caption: str, columns: dict[str, Any], like: dict[str, tuple[str, str]] | None = None
    ) -> None:
        """`like` gives a column the name and unit of an input, in whose typed unit it is shown."""
        plain = {heading: _plain(values) for heading, values in columns.items()}
        self.table = Workings(caption, plain, like or {})


SKETCHES = Attribute("sketches", list[Sketch], absent=list)


def _point(values: Any) -> XY:
    x, y = _plain(values)
    return x, y


def _plain(values: Any) -> Any:
    """Lists of numbers with eight figures, and None for NaN."""
    if isinstance(values, str):
        return values
    if not isinstance(values, float) and np.ndim(values):
        return [_plain(entry) for entry in values]
    return float(f"{values:.8g}") if math.isfinite(values) else None
