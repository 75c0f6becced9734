"""What all figures share: style, axes that suit the values, and SVG text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.figure import Figure

from uqgeo.core.quantity import Array
from uqgeo.reporting.view import number, typeset

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#8a8f98", "#1c2128"
PALETTE = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", INK, GREY)
WIDTH = 8.0

Captioned = Iterator[tuple[Figure, str]]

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


@cache
def _families() -> list[str]:
    """With whichever fonts for Korean, Chinese and Japanese this machine has, for PNG files."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    wanted = (
        "Noto Sans CJK KR",
        "Noto Sans CJK JP",
        "Malgun Gothic",
        "Apple SD Gothic Neo",
        "AppleGothic",
        "NanumGothic",
    )
    return ["sans-serif", *(name for name in wanted if name in installed)]


@contextmanager
def house_style() -> Iterator[None]:
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE | {"font.family": _families()}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _Figure(Figure):
    """It keeps the house style wherever it is saved, and a notebook shows it without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return image(self, "png")


def canvas(height: float) -> Figure:
    return _Figure(figsize=(WIDTH, height), layout="constrained")


def image(figure: Figure, kind: str) -> bytes:
    raw = io.BytesIO()
    undated = {"Date": None, "Creator": None, "Format": None, "Type": None} if kind == "svg" else None
    figure.savefig(raw, format=kind, dpi=150, metadata=undated)
    return raw.getvalue()[raw.getvalue().index(b"<svg") :] if kind == "svg" else raw.getvalue()


def label(name: object, unit: str, joint: str = " ") -> str:
    return f"{name}{joint}({unit})" if unit else str(name)


def spans_decades(values: Array) -> bool:
    """Whether a logarithmic axis shows these values better."""
    values = values[np.isfinite(values)]
    return bool(
        values.size and values.min() > 0 and values.max() > 30 * values.min() and np.median(values) < values.max() / 5
    )


def scale(axes: Any, which: str, log: bool, ticks: int = 5) -> None:
    axis = getattr(axes, f"{which}axis")
    if log:
        getattr(axes, f"set_{which}scale")("log")
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(ticker.LogLocator(numticks=ticks + 1, subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        axis.set_major_locator(ticker.MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))

    def text(value: float, _: object) -> str:
        low, high = sorted(axis.get_view_interval())
        if log:
            return typeset(number(value, 3, powers=value != 1 and (low < 1e-3 or high > 1e6))).removeprefix("1\u00d7")
        largest = max(-low, high)
        return typeset(number(value if abs(value) > 1e-12 * largest else 0, 12, powers=not 5e-3 < largest < 1e6))

    axis.set_major_formatter(ticker.FuncFormatter(text))


def bins(values: Array, log: bool, count: int = 40) -> Array:
    """Edges that leave out the furthest thousandth."""
    low, high = np.quantile(values, [0.001, 0.999])
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) or 1) / 100, high + (abs(high) or 1) / 100
    return (np.geomspace if log else np.linspace)(low, high, count + 1)


def histogram(axes: Any, values: Array, edges: Array, **style: Any) -> None:
    """Scaled to a height of 1."""
    counts = np.histogram(values, edges)[0]
    axes.stairs(counts / max(counts.max(), 1), edges, fill=True, **style)
    axes.set_yticks([])
    axes.spines["bottom" if style.get("orientation") == "horizontal" else "left"].set_visible(False)
