"""What all figures share: style, axes that suit the values, and SVG text."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.figure import Figure

from uqgeo.core.quantity import Array
from uqgeo.reporting.ticks import SpacedTicks
from uqgeo.reporting.wording import number, typeset

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREY = "#8a8f98"
INK = "#1c2128"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", INK, GREY)
_DASHES = ("-", "--", "-.", ":", (0, (7, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 3)))
_MARKERS = "os^Dvx*+P"

WIDTH = 8.0  # inches, as are all heights
MAX_PANELS = 12  # figures or panels of one kind

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' text stays text
    "svg.fonttype": "none",  # the browser draws it, in any script
    "svg.hashsalt": "uqgeo",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}
_EAST_ASIAN_FONTS = (
    "Noto Sans CJK KR",
    "Noto Sans CJK JP",
    "Malgun Gothic",
    "Apple SD Gothic Neo",
    "AppleGothic",
    "NanumGothic",
)
_DPI = 150
_UNDATED = {"Date": None, "Creator": None, "Format": None, "Type": None}

# A logarithmic axis suits values that span a wide ratio, and crowd at the low end of a linear one.
_MIN_LOG_SPAN = 30
_MIN_CROWDING = 5  # the largest value over the median
_MAX_SPAN_OF_MINOR_TICKS = 1e3  # over more decades they crowd, and each takes 1 ms to draw
_ROUNDING = 1e-12


class Captioned(NamedTuple):
    """A figure, and the words beneath it."""

    figure: Figure
    caption: str


@cache
def _families() -> list[str]:
    """With whichever fonts for Korean, Chinese and Japanese this machine has, for PNG files."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["sans-serif", *(name for name in _EAST_ASIAN_FONTS if name in installed)]


@contextmanager
def house_style() -> Iterator[None]:
    """Within it, figures look the same whatever the user's own settings of matplotlib."""
    settings = dict(matplotlib.rcParamsDefault) | _STYLE
    settings["font.family"] = _families()
    del settings["backend"]
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _Figure(Figure):
    """It keeps the house style wherever it is saved, and a notebook shows it without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        engine = self.get_layout_engine()
        with house_style():
            # With an engine in place, matplotlib would go through the whole drawing twice.
            if engine:
                engine.execute(self)
            self.set_layout_engine(None)
            try:
                super().savefig(*arguments, **options)
            finally:
                self.set_layout_engine(engine)

    def _repr_png_(self) -> bytes:
        return image(self, "png")


def line_style(index: int, *, markers: bool = False) -> dict[str, Any]:
    """The options of `plot` for one of several lines, which differ in grey print too."""
    style: dict[str, Any] = {"color": PALETTE[index % len(PALETTE)]}
    style["ls"] = _DASHES[index % len(_DASHES)]
    if markers or index >= len(_DASHES):
        style |= {"marker": _MARKERS[index % len(_MARKERS)], "ms": 3.5}
    if not markers:
        style["markevery"] = 0.1
    return style


def folded(text: str, width: int = 34) -> str:
    """A label on as many lines of `width` letters as it needs."""
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def legend_label(text: str) -> str:
    """A user's name for a legend, from which matplotlib would drop one that starts with "_"."""
    return f" {text}" if text.startswith("_") else text


def canvas(height: float) -> Figure:
    """An empty figure as wide as the page."""
    return _Figure(figsize=(WIDTH, height), layout="constrained")


def image(figure: Figure, kind: str) -> bytes:
    """The content of an "svg" or a "png" file. The same figure gives the same bytes."""
    file = io.BytesIO()
    if kind != "svg":
        figure.savefig(file, format=kind, dpi=_DPI)
        return file.getvalue()
    figure.savefig(file, format=kind, dpi=_DPI, metadata=_UNDATED)
    content = file.getvalue()
    return content[content.index(b"<svg") :]


def images(figure: Figure, kinds: Iterable[str]) -> dict[str, bytes]:
    """The `image` of each kind. They share one layout, which the figure then keeps."""
    found = {}
    for kind in kinds:
        found[kind] = image(figure, kind)
        figure.set_layout_engine(None)
    return found


def spans_decades(values: Array) -> bool:
    """Whether a logarithmic axis shows these values better."""
    values = values[np.isfinite(values)]
    if not values.size or values.min() <= 0:
        return False
    is_wide = values.max() > _MIN_LOG_SPAN * values.min()
    is_crowded = np.median(values) < values.max() / _MIN_CROWDING
    return bool(is_wide and is_crowded)


def scale(axes: Any, which: str, *, log: bool = False, ticks: int = 5) -> None:
    """Give an axis its scale, and ticks at round numbers.

    Parameters
    ----------
    axes : Axes
        With its data already drawn.
    which : {"x", "y"}
    log : bool
    ticks : int
        About how many are wanted.
    """
    axis = getattr(axes, f"{which}axis")
    if log:
        getattr(axes, f"set_{which}scale")("log")
        low, high = sorted(axis.get_view_interval())
        multiples = (1, 2, 5) if high < 100 * low else (1,)
        axis.set_major_locator(SpacedTicks(ticker.LogLocator(numticks=ticks + 1, subs=multiples)))
        axis.set_minor_formatter(ticker.NullFormatter())
        if high > _MAX_SPAN_OF_MINOR_TICKS * low:
            axis.set_minor_locator(ticker.NullLocator())
    else:
        steps = [1, 2, 2.5, 5, 10]
        axis.set_major_locator(SpacedTicks(ticker.MaxNLocator(ticks, steps=steps, min_n_ticks=3)))

    write = _log_tick if log else _linear_tick

    def tick_label(value: float, _: object) -> str:
        return write(value, *sorted(axis.get_view_interval()))

    axis.set_major_formatter(ticker.FuncFormatter(tick_label))


def _log_tick(value: float, low: float, high: float) -> str:
    is_extreme = low < 1e-3 or high > 1e6
    text = number(value, 3, powers=is_extreme and value != 1)
    return typeset(text).removeprefix("1\u00d7")


def _linear_tick(value: float, low: float, high: float) -> str:
    largest = max(-low, high)
    if abs(value) <= _ROUNDING * largest:
        return "0"
    is_extreme = not 5e-3 < largest < 1e6
    return typeset(number(value, 12, powers=is_extreme))


def bins(values: Array, *, log: bool, count: int) -> Array:
    """The edges of `count` bins, which leave out the furthest thousandth on each side."""
    low, high = np.quantile(values, [0.001, 0.999])
    if high - low <= _ROUNDING * abs(high):
        low -= (abs(low) or 1) / 100
        high += (abs(high) or 1) / 100
    spaced = np.geomspace if log else np.linspace
    return spaced(low, high, count + 1)


def histogram(axes: Any, values: Array, edges: Array, **style: Any) -> None:
    """Draw a histogram scaled to a height of 1, with no axis for that height."""
    counts, _ = np.histogram(values, edges)
    axes.stairs(counts / counts.max(initial=1), edges, fill=True, **style)
    axes.set_yticks([])
    is_horizontal = style.get("orientation") == "horizontal"
    axes.spines["bottom" if is_horizontal else "left"].set_visible(False)
