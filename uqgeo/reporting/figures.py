"""The figures of each analysis, with their captions."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve
from scipy.stats import gaussian_kde

from uqgeo.analysis.statistics import SPREAD, quantiles
from uqgeo.core.quantity import Array
from uqgeo.reporting import drawing, reliability_figures, sensitivity, sensitivity_figures, sketches, summary
from uqgeo.reporting.curves import Downward, abscissa, along, bands, longest, oriented
from uqgeo.reporting.drawing import BLUE, GREY, INK, Captioned, canvas, label, scale, spans_decades
from uqgeo.reporting.view import View

_MOST_PANELS = 12
_MOST_IN_CORNER = 5


def figures(view: View, own: list[Any]) -> list[tuple[Figure, str]]:
    """Those of the analysis, then the model's `own` sketches."""
    with drawing.house_style():
        return [*_of_analysis(view), *(sketches.figure(view, one) for one in own)]


def _of_analysis(view: View) -> Captioned:
    if view.analysis == "calibrate":
        for name in list(view.group("observed_data").data_vars)[:_MOST_PANELS]:
            yield _fit(view, str(name))
        yield _prior_and_posterior(view)
        yield from _corner(view)
    elif view.analysis in sensitivity.ANALYSES:
        yield from sensitivity_figures.figures(view)
    elif view.analysis == "compare":
        yield _candidates(view)
    elif view.analysis == "surrogate":
        yield from sensitivity_figures.surrogate(view)
    elif view.analysis in ("reliability", "design"):
        yield from reliability_figures.figures(view)
    else:
        for array in summary.sampled_outputs(view)[:_MOST_PANELS]:
            finite = np.isfinite(array.values)
            if finite.any() and (array.ndim > 1 or np.ptp(array.values[finite]) > 0):  # one value makes no histogram
                yield _samples(view, array)


def _candidates(view: View) -> tuple[Figure, str]:
    result = view.group().drop_vars("log_evidence")
    figure, names = canvas(1.0 + 0.35 * result.sizes["candidate"]), list(result.data_vars)[:3]
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, names, strict=True):
        (middle, low, high), unit = view.variable(result[name])
        axes.errorbar(
            middle, range(len(middle)), xerr=np.abs([middle - low, high - middle]), fmt="o", color=BLUE, capsize=3
        )
        scale(axes, "x", name != "probability" and spans_decades(np.r_[low, high]), 3)
        axes.set_xlabel(label(name, unit))
    panels[0].set_yticks(range(len(middle)), result["candidate"].values)
    panels[0].set(xlim=(-0.03, 1.03), ylim=(len(middle) - 0.5, -0.5))
    return figure, "The probability of each model, and what it makes of the parameters that all share (95% intervals)."


def _fit(view: View, name: str) -> tuple[Figure, str]:
    data = view.group("observed_data")[name]
    observed, unit = view.variable(data)
    observed = observed.ravel()
    curve = view.variable(view.group("fitted")[name])[0].reshape(3, -1)
    draws = view.variable(view.group("posterior_predictive")[name])[0].reshape(-1, observed.size)
    band = np.quantile(draws, [0.025, 0.975], axis=0)
    x, x_label = abscissa(view, data, data.dims[0]) if data.ndim == 1 else (np.arange(1.0, data.size + 1), "reading")
    order = np.array([i for i in np.argsort(x, kind="stable") if np.isfinite(observed[i])])
    x, observed, curve, band = x[order], observed[order], curve[:, order], band[:, order]
    figure, joined = canvas(5.0), len(x) > 1 and x_label != "reading"
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.2, 1])
    for axes, base in ((top, 0), (bottom, curve[0])):
        for limits, alpha, text in ((band, 0.14, "95% band of a reading"), (curve[1:], 0.32, "95% band of the model")):
            if joined:
                axes.fill_between(
                    x, *(limits - base), color=BLUE, alpha=alpha, lw=0, label=text, rasterized=len(x) > 2000
                )
            else:
                axes.vlines(x, *(limits - base), color=BLUE, alpha=alpha, lw=min(14, 300 / len(x)), label=text)
        axes.plot(x, curve[0] - base, "-" if joined else "_", color=BLUE, lw=1.2, label="model, posterior median")
        axes.plot(x, observed - base, "o", color=INK, ms=2.8, mew=0, label="observed", rasterized=len(x) > 2000)
        scale(axes, "y", False, 6 if axes is top else 4)
    along(bottom, x, x_label)
    if x_label == "reading":
        bottom.locator_params("x", integer=True)
    top.set_ylabel(label(name, unit))
    bottom.set_ylabel(label("residual", unit))
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper right", ncols=4, reverse=True)
    return figure, f"The fit to {name}, and below it the residuals (observed minus model) within the same bands."


def _draws(view: View, *roles: str) -> dict[str, tuple[Array, str]]:
    found = {}
    for role in roles:
        for name, array in view.group("posterior").data_vars.items():
            if (
                array.attrs["role"] == role
                and array.ndim == 2
                and np.isfinite(array.values).all()
                and np.ptp(array.values)
            ):
                values, unit = view.variable(array)
                found[str(name)] = values.ravel(), unit
    return found


def _prior_and_posterior(view: View) -> tuple[Figure, str]:
    with_prior = [item for item in _draws(view, "input", "noise").items() if item[0] in view.group("prior")]
    draws = dict(with_prior[:_MOST_PANELS])
    columns = 2 if len(draws) == 4 else max(1, min(3, len(draws)))
    rows = max(1, -(-len(draws) // columns))
    figure = canvas(0.4 + 1.7 * rows)
    for place, (name, (values, unit)) in enumerate(draws.items(), 1):
        axes, prior = figure.add_subplot(rows, columns, place), view.variable(view.group("prior")[name])[0].ravel()
        log = spans_decades(np.concatenate([prior, values])) and spans_decades(prior)
        drawing.histogram(axes, prior, drawing.bins(prior, log, 32), color=GREY, alpha=0.35, label="prior")
        drawing.histogram(axes, values, drawing.bins(values, log, 24), color=BLUE, alpha=0.85, label="posterior")
        axes.vlines(np.median(values), 0, 1, color=BLUE, lw=0.8)  # still visible when it is narrower than a pixel
        scale(axes, "x", log, 4 if log else 3)
        axes.set_xlabel(label(name, unit))
        if place == 1:
            figure.legend(loc="outside upper right", ncols=2)
    return figure, "What was assumed before the data (prior) and what is known after them (posterior), at equal height."


def _corner(view: View) -> Captioned:
    draws = _draws(view, "input")
    if len(draws) < 2:
        draws = _draws(view, "input", "noise")
    names = list(draws)[:_MOST_IN_CORNER]
    if len(names) < 2:
        return
    figure = canvas(min(7.5, 2.0 * len(names) + 0.6))
    grid = figure.add_gridspec(len(names), len(names))
    logs = {name: spans_decades(draws[name][0]) for name in names}
    edges = {name: drawing.bins(draws[name][0], logs[name], 30) for name in names}
    for row, down in enumerate(names):
        for column, across in enumerate(names[: row + 1]):
            axes, x, y = figure.add_subplot(grid[row, column]), draws[across][0], draws[down][0]
            if row == column:
                drawing.histogram(axes, x, edges[across], color=BLUE, alpha=0.85)
            else:
                _joint(axes, x, y, edges[across], edges[down])
                scale(axes, "y", logs[down], 4)
                axes.set_ylim(edges[down][0], edges[down][-1])
                axes.tick_params(labelleft=column == 0)
                axes.set_ylabel(label(down, draws[down][1], "\n") if column == 0 else "")
            scale(axes, "x", logs[across], 3)
            axes.set_xlim(edges[across][0], edges[across][-1])
            axes.tick_params(labelbottom=row == len(names) - 1, labelsize=8)
            axes.tick_params("x", labelrotation=30 if len(names) > 3 else 0)
            axes.set_xlabel(label(across, draws[across][1], "\n") if row == len(names) - 1 else "")
    part = f"the first {len(names)} parameters" if len(draws) > len(names) else "the parameters"
    yield (
        figure,
        (
            f"Corner plot of {part}. The contours hold 50% and 95% of the posterior; a narrow, tilted cloud means that "
            "two parameters trade off against each other."
        ),
    )


def _joint(axes: Any, x: Array, y: Array, across: Array, down: Array) -> None:
    step = max(1, len(x) // 2000)
    axes.plot(x[::step], y[::step], ".", color=BLUE, ms=2, mew=0, alpha=0.35, rasterized=True)
    # A kernel that follows the cloud's tilt, in the axes' own scale, so that a thin ridge is not drawn thick.
    places = [np.interp(v, edges, np.arange(len(edges))) for v, edges in ((x[::step], across), (y[::step], down))]
    fine = np.linspace(0, len(across) - 1, 90)
    with suppress(np.linalg.LinAlgError):  # the points lie on a line
        heights = _density(np.array(places), fine)
        at_draws = map_coordinates(heights, np.array(places[::-1]) / fine[1], order=1, mode="nearest")
        levels = np.unique(np.quantile(at_draws, [0.05, 0.5]))
        lines = (np.interp(fine, np.arange(len(edges)), edges) for edges in (across, down))
        axes.contour(*lines, heights, levels, colors=INK, linewidths=0.6)


def _density(points: Array, grid: Array) -> Array:
    """A kernel estimate (y, x), in proportion. Binning the points first makes it one convolution."""
    edges = np.append(grid, grid[-1] + grid[1]) - grid[1] / 2
    counts = np.histogram2d(points[1], points[0], edges)[0]
    offsets = np.array(np.meshgrid(*[np.r_[-grid[:0:-1], grid]] * 2))
    inverse = np.linalg.inv(gaussian_kde(points).covariance + np.eye(2) * grid[1] ** 2 / 4)
    return np.asarray(fftconvolve(counts, np.exp(-np.einsum("iab,ij,jab->ab", offsets, inverse, offsets) / 2), "same"))


def _samples(view: View, array: xr.DataArray) -> tuple[Figure, str]:
    values, unit = view.variable(array)
    figure = canvas(2.4 if array.ndim == 1 else 3.4)
    axes: Any = figure.subplots()
    if array.ndim == 1:
        places, values = quantiles(values, summary.QUANTILES), values[np.isfinite(values)]
        log = spans_decades(values)
        axes = Downward(axes) if str(array.name).endswith("depth") else axes
        way = "horizontal" if isinstance(axes, Downward) else "vertical"
        drawing.histogram(axes, values, drawing.bins(values, log, 60), color=BLUE, alpha=0.85, orientation=way)
        for place, style in zip(places, ("--", "-", "--"), strict=True):
            axes.plot([place, place], [0, 1.05], style, color=INK, lw=0.8)
        scale(axes, "x", log, 7)
        axes.set_xlabel(label(array.name, unit))
        return figure, f"The samples of {array.name}, with their median and 95% range."
    intervals = quantiles(values, SPREAD)
    endless = np.isinf(intervals)
    intervals[endless] = np.nan
    axes = oriented(axes, longest(array, array.dims[1:]))
    remark = bands(view, axes, array.isel(sample=0), intervals)
    scale(axes, "y", spans_decades(intervals) and unit != "")
    axes.set_ylabel(label(array.name, unit))
    if str(array.name).endswith("depth") and not isinstance(axes, Downward):
        axes.invert_yaxis()
    if np.isnan(values).any():
        remark += " Samples in which it has no value are left out."
    if endless.any():
        remark += " What reaches infinity is not drawn."
    return figure, f"The median of {array.name}, and the band that holds 95% of the samples.{remark}"
