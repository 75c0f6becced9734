"""Values drawn along a coordinate of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.quantity import Array
from uqgeo.reporting.drawing import PALETTE, label, scale, spans_decades
from uqgeo.reporting.view import View

_DOWNWARD = ("depth", "layer")


def abscissa(view: View, array: xr.DataArray, dim: Any) -> tuple[Array, str]:
    """The coordinate to draw against: time if there is one, else the dimension's own or only numeric one."""
    numeric = [name for name, c in array.coords.items() if c.dims == (dim,) and c.dtype.kind in "iuf"]
    names = [name for name in numeric if str(name).startswith("time")] or ([dim] if dim in numeric else numeric)
    if len(names) != 1:
        return np.arange(array.sizes[dim], dtype=float), str(dim)
    values, unit = view.variable(array[names[0]])
    return values, label(names[0], unit)


class Downward:
    """Axes on which what is drawn along x runs down the page, as depth does."""

    def __init__(self, axes: Any) -> None:
        self._axes = axes
        axes.invert_yaxis()

    def __getattr__(self, name: str) -> Any:
        turned = {"fill_between": "fill_betweenx", "axhline": "axvline", "xaxis": "yaxis", "yaxis": "xaxis"}
        if name.startswith(("set_x", "set_y")):
            name = f"set_{'x' if name[4] == 'y' else 'y'}{name[5:]}"
        return getattr(self._axes, turned.get(name, name))

    def plot(self, x: Any, y: Any, *style: Any, **options: Any) -> None:
        self._axes.plot(y, x, *style, **options)


def oriented(axes: Any, dim: str) -> Any:
    return Downward(axes) if dim in _DOWNWARD else axes


def along(axes: Any, x: Array, text: str) -> None:
    positive = x[x > 0]
    log = bool(x.min() >= 0 and spans_decades(positive)) and not isinstance(axes, Downward)
    scale(axes, "x", log, 7)
    if log and x.min() == 0:  # a reading at the very start has no place on a plain logarithmic axis
        formatter, start = axes.xaxis.get_major_formatter(), 10 ** np.floor(np.log10(positive.min()))
        axes.set_xscale("symlog", linthresh=start, linscale=0.3)
        axes.xaxis.set_major_formatter(formatter)
        axes.set_xlim(-0.3 * start, 1.4 * x.max())
    axes.set_xlabel(text)


def longest(array: xr.DataArray, dims: Sequence[Any]) -> str:
    """The dimension to draw along: depth, or else the longest of numbers, or else of words."""
    return str(max(dims, key=lambda dim: (dim == "depth", array[dim].dtype.kind in "iuf", array.sizes[dim])))


def bands(view: View, axes: Any, like: xr.DataArray, intervals: Array) -> str:
    """Draw (estimate, low, high) along the longest dimension of `like`. Returns a remark on lines left out."""
    dim = longest(like, like.dims)
    x, text = abscissa(view, like, dim)
    order, others = np.argsort(x), {str(name): like[name].values.tolist() for name in like.dims if name != dim}
    intervals = np.moveaxis(intervals, 1 + like.dims.index(dim), -1)[..., order]
    places, words = list(np.ndindex(intervals.shape[1:-1])), like[dim].dtype.kind in "UO"
    for place, colour in zip(places, PALETTE, strict=False):
        middle, low, high = intervals[(slice(None), *place)]
        name = ", ".join(
            view.coordinate(key, values[i]) for (key, values), i in zip(others.items(), place, strict=True)
        )
        if words:
            axes.errorbar(
                x, middle, np.abs([middle - low, high - middle]), fmt="o", capsize=4, label=name, color=colour
            )
        else:
            axes.plot(x[order], middle, "o-" if len(x) < 25 else "-", ms=3, label=name, color=colour)
            axes.fill_between(x[order], low, high, color=colour, alpha=0.2, lw=0)
    along(axes, x, text)
    if words:
        axes.set_xticks(x, like[dim].values)
        axes.set_xlim(-0.5, len(x) - 0.5)
    if others and len(places) > 3:
        axes.figure.legend(loc="outside right upper")
    elif others:
        axes.legend()
    return f" Only the first {len(PALETTE)} of {len(places)} lines are drawn." if len(places) > len(PALETTE) else ""
