"""The figures of a posterior: each parameter beside its prior, and the parameters in pairs.

The contours of a pair come from a Gaussian kernel estimate with Scott's bandwidth. The kernel has
the cloud's own covariance, in the scale of the axes, so that a thin ridge is not drawn thick.
Binning the draws first makes the estimate one convolution (Wand 1994).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from uqgeo.core.quantity import Array
from uqgeo.reporting.drawing import (
    BLUE,
    GREY,
    INK,
    MAX_PANELS,
    Captioned,
    bins,
    canvas,
    folded,
    histogram,
    scale,
    spans_decades,
)
from uqgeo.reporting.presenters.calibrate.parameters import shown
from uqgeo.reporting.view import View, attribute
from uqgeo.reporting.wording import label

_MAX_IN_CORNER = 5
_CORNER_BINS = 30
_CORNER_LETTERS = 20  # in a line of a label
_CLOUD_POINTS = 2000  # the draws are thinned to about so many
_GRID_POINTS = 90  # on each axis of a density
_OUTSIDE_CONTOURS = (0.05, 0.5)  # shares of the draws


@dataclass
class _ParameterDraws:
    """The posterior of one parameter, in the unit for display."""

    name: str
    heading: str
    values: Array
    unit: str

    @cached_property
    def log(self) -> bool:
        return spans_decades(self.values)

    @cached_property
    def edges(self) -> Array:
        return bins(self.values, log=self.log, count=_CORNER_BINS)

    @property
    def limits(self) -> tuple[float, float]:
        return self.edges[0], self.edges[-1]

    def to_bins(self, values: Array) -> Array:
        """Values as positions along the axis, counted in bins."""
        return np.interp(values, self.edges, np.arange(len(self.edges)))

    def from_bins(self, positions: Array) -> Array:
        return np.interp(positions, np.arange(len(self.edges)), self.edges)


def _parameters(view: View, role: str) -> list[_ParameterDraws]:
    """The single numbers that vary, among the posterior's variables with this role."""
    found = []
    for name, array in view.group("posterior").data_vars.items():
        if attribute(array, "role") != role or array.dims != ("chain", "draw"):
            continue
        if np.isfinite(array.values).all() and np.ptp(array.values):
            values, unit = shown(view, array, array.values)
            found.append(_ParameterDraws(str(name), view.heading(name), values.ravel(), unit))
    return found


def beside_prior(view: View) -> Iterator[Captioned]:
    """A panel for each parameter, with its prior and its posterior."""
    priors = view.group("prior")
    parameters = _parameters(view, "input") + _parameters(view, "noise")
    parameters = [one for one in parameters if one.name in priors][:MAX_PANELS]
    count = len(parameters)
    if not count:
        return
    columns = 2 if count == 4 else min(3, count)
    rows = math.ceil(count / columns)

    figure = canvas(0.4 + 1.7 * rows)
    for place, parameter in enumerate(parameters, 1):
        prior, _ = shown(
            view, view.array(parameter.name, "posterior"), priors[parameter.name].values
        )
        _draw_beside_prior(figure.add_subplot(rows, columns, place), parameter, prior.ravel())
        if place == 1:
            figure.legend(loc="outside upper right", ncols=2)
    caption = (
        "What was assumed before the data (prior) and what is known after them (posterior), "
        "at equal height."
    )
    yield Captioned(figure, caption)


def _draw_beside_prior(axes: Any, parameter: _ParameterDraws, prior: Array) -> None:
    posterior = parameter.values
    log = spans_decades(prior) and spans_decades(np.concatenate([prior, posterior]))
    prior_edges = bins(prior, log=log, count=32)
    histogram(axes, prior, prior_edges, color=GREY, alpha=0.35, label="prior")
    edges = bins(posterior, log=log, count=24)
    histogram(axes, posterior, edges, color=BLUE, alpha=0.85, label="posterior")
    # This line still shows when the posterior is narrower than a pixel.
    axes.vlines(np.median(posterior), 0, 1, color=BLUE, lw=0.8)
    scale(axes, "x", log=log, ticks=4 if log else 3)
    axes.set_xlabel(folded(label(parameter.heading, parameter.unit)))


def corner(view: View) -> Iterator[Captioned]:
    """The corner plot, if there are two parameters to set against each other."""
    parameters = _parameters(view, "input")
    if len(parameters) < 2:
        parameters += _parameters(view, "noise")
    shown = parameters[:_MAX_IN_CORNER]
    size = len(shown)
    if size < 2:
        return

    figure = canvas(min(7.5, 2.0 * size + 0.6))
    grid = figure.add_gridspec(size, size)
    for row, down in enumerate(shown):
        for column, across in enumerate(shown[: row + 1]):
            axes = figure.add_subplot(grid[row, column])
            if across is down:
                histogram(axes, across.values, across.edges, color=BLUE, alpha=0.85)
            else:
                _draw_pair(axes, across, down)
                _frame_y(axes, down, labelled=column == 0)
            _frame_x(axes, across, labelled=row == size - 1)
            axes.tick_params("x", labelrotation=30 if size > 3 else 0)

    part = f"the first {size} parameters" if len(parameters) > size else "the parameters"
    caption = (
        f"Corner plot of {part}. The contours hold 50% and 95% of the posterior; a narrow, tilted "
        "cloud means that two parameters trade off against each other."
    )
    yield Captioned(figure, caption)


def _frame_x(axes: Any, parameter: _ParameterDraws, *, labelled: bool) -> None:
    scale(axes, "x", log=parameter.log, ticks=3)
    axes.set_xlim(parameter.limits)
    axes.tick_params(labelbottom=labelled, labelsize=8)
    if labelled:
        axes.set_xlabel(label(folded(parameter.heading, _CORNER_LETTERS), parameter.unit, "\n"))


def _frame_y(axes: Any, parameter: _ParameterDraws, *, labelled: bool) -> None:
    scale(axes, "y", log=parameter.log, ticks=4)
    axes.set_ylim(parameter.limits)
    axes.tick_params(labelleft=labelled)
    if labelled:
        axes.set_ylabel(label(folded(parameter.heading, _CORNER_LETTERS), parameter.unit, "\n"))


def _draw_pair(axes: Any, across: _ParameterDraws, down: _ParameterDraws) -> None:
    step = max(1, len(across.values) // _CLOUD_POINTS)
    x = across.values[::step]
    y = down.values[::step]
    axes.plot(x, y, ".", color=BLUE, ms=2, mew=0, alpha=0.35, rasterized=True)

    x_bins = across.to_bins(x)
    y_bins = down.to_bins(y)
    covariance = np.cov(x_bins, y_bins)
    if np.linalg.matrix_rank(covariance) < 2:  # the points lie on a line
        return
    grid, spacing = np.linspace(0, _CORNER_BINS, _GRID_POINTS, retstep=True)
    density = _kernel_density(x_bins, y_bins, covariance, grid)
    cells = np.array([y_bins, x_bins]) / spacing
    at_draws = scipy.ndimage.map_coordinates(density, cells, order=1, mode="nearest")
    levels = np.unique(np.quantile(at_draws, _OUTSIDE_CONTOURS))
    x_grid = across.from_bins(grid)
    y_grid = down.from_bins(grid)
    axes.contour(x_grid, y_grid, density, levels, colors=INK, linewidths=0.6)


def _kernel_density(x: Array, y: Array, covariance: Array, grid: Array) -> Array:
    """The density (y, x), in proportion, on an even grid that starts at zero."""
    spacing = grid[1]
    edges = np.append(grid, grid[-1] + spacing) - spacing / 2
    counts, _, _ = np.histogram2d(y, x, edges)

    bandwidth = len(x) ** (-1 / 6)  # Scott's rule in two dimensions
    half_cell = np.eye(2) * (spacing / 2) ** 2  # a thinner kernel would slip between the points
    precision = np.linalg.inv(covariance * bandwidth**2 + half_cell)
    lags = np.concatenate([-grid[:0:-1], grid])
    offsets = np.array(np.meshgrid(lags, lags))
    squared_distance = np.einsum("iab,ij,jab->ab", offsets, precision, offsets)
    kernel = np.exp(-squared_distance / 2)
    # The part that is kept is clear of what a circular convolution wraps around.
    shape = (2 * len(grid), 2 * len(grid))
    convolved = np.fft.irfft2(np.fft.rfft2(counts, shape) * np.fft.rfft2(kernel, shape), shape)
    return convolved[len(grid) - 1 : -1, len(grid) - 1 : -1]
