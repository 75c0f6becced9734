"""Values drawn along a coordinate of a result."""

from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.quantity import Array
from uqgeo.reporting.drawing import BLUE, label, scale, spans_decades
from uqgeo.reporting.view import View

_MOST_LINES = 8


def abscissa(view: View, array: xr.DataArray, dim: Any) -> tuple[Array, str]:
    """The coordinate to draw against: time if there is one, else the dimension's own or only numeric one."""
    numeric = [name for name, c in array.coords.items() if c.dims == (dim,) and c.dtype.kind in "iuf"]
    names = [name for name in numeric if str(name).startswith("time")] or ([dim] if dim in numeric else numeric)
    if len(names) != 1:
        return np.arange(array.sizes[dim], dtype=float), str(dim)
    values, unit = view.variable(array[names[0]])
    return values, label(names[0], unit)


def along(axes: Any, x: Array, text: str) -> None:
    positive = x[x > 0]
    log = bool(x.min() >= 0 and spans_decades(positive))
    scale(axes, "x", log, 7)
    if log and x.min() == 0:  # a reading at the very start has no place on a plain logarithmic axis
        formatter, start = axes.xaxis.get_major_formatter(), 10 ** np.floor(np.log10(positive.min()))
        axes.set_xscale("symlog", linthresh=start, linscale=0.3)
        axes.xaxis.set_major_formatter(formatter)
        axes.set_xlim(-0.3 * start, 1.4 * x.max())
    axes.set_xlabel(text)


def bands(view: View, axes: Any, like: xr.DataArray, intervals: Array) -> str:
    """Draw (estimate, low, high) along the longest dimension of `like`. Returns a remark on lines left out."""
    dim = max(like.dims, key=lambda name: like.sizes[name])
    x, text = abscissa(view, like, dim)
    order, others = np.argsort(x), {name: abscissa(view, like, name) for name in like.dims if name != dim}
    intervals = np.moveaxis(intervals, 1 + like.dims.index(dim), -1)[..., order]
    places = list(np.ndindex(intervals.shape[1:-1]))
    for place in places[:_MOST_LINES]:
        middle, low, high = intervals[(slice(None), *place)]
        name = ", ".join(f"{words} = {values[i]:g}" for (values, words), i in zip(others.values(), place, strict=True))
        (line,) = axes.plot(
            x[order], middle, "o-" if len(x) < 25 else "-", ms=3, label=name, color=None if others else BLUE
        )
        axes.fill_between(x[order], low, high, color=line.get_color(), alpha=0.2, lw=0)
    along(axes, x, text)
    if others:
        axes.legend()
    return f" Only the first {_MOST_LINES} of {len(places)} lines are drawn." if len(places) > _MOST_LINES else ""
