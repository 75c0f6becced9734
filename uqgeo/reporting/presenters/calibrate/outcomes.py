"""The figure of a fit to outcomes: the observed share of yes against the model's probability."""

from collections.abc import Iterator

import numpy as np
import scipy
import xarray as xr

from uqgeo.analysis.statistics import TAILS
from uqgeo.core.quantity import Array
from uqgeo.reporting.drawing import BLUE, GREY, INK, Captioned, canvas, scale
from uqgeo.reporting.view import View

_BIN_SIZE = 10  # cases, at least
_BIN_COUNTS = (3, 10)  # the fewest and the most


def shares(view: View, arrays: list[xr.DataArray]) -> Iterator[Captioned]:
    """A figure for each output among these observed arrays, with all its records together."""
    for output in dict.fromkeys(data.attrs["output"] for data in arrays):
        own = [data for data in arrays if data.attrs["output"] == output]
        observed = np.concatenate([data.values.ravel() for data in own]).astype(float)
        medians = [view.array(data.name, "fitted").sel(bound="estimate") for data in own]
        chances = np.concatenate([median.values.ravel() for median in medians])
        present = np.isfinite(observed)
        yield _figure(view.the(output), chances[present], observed[present])


def _figure(subject: str, chances: Array, observed: Array) -> Captioned:
    count = np.clip(len(chances) // _BIN_SIZE, *_BIN_COUNTS)
    edges = np.quantile(chances, np.arange(1, count) / count)
    _, bins = np.unique(np.searchsorted(edges, chances), return_inverse=True)
    cases = np.bincount(bins)
    yeses = np.bincount(bins, observed)
    centres = np.bincount(bins, chances) / cases
    # Jeffreys's interval for a proportion.
    low, high = scipy.stats.beta.ppf(np.array(TAILS)[:, None], yeses + 0.5, cases - yeses + 0.5)
    share = yeses / cases

    figure = canvas(3.8)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], "--", color=GREY, lw=1, label="a perfect model")
    axes.plot(chances, observed, "|", color=INK, ms=7, alpha=0.6, label="each case")
    axes.vlines(centres, np.minimum(low, share), np.maximum(high, share), color=BLUE, lw=1.2)
    axes.plot(centres, share, "o", color=BLUE, label="share in a bin, with its 95% interval")
    scale(axes, "x")
    scale(axes, "y")
    axes.set_xlabel("probability of yes, by the model")
    axes.set_ylabel("observed share of yes")
    figure.legend(loc="outside upper right", ncols=3, reverse=True)
    caption = f"The fit to {subject}: the {len(chances):,} cases, in bins of like probability."
    return Captioned(figure, caption)
