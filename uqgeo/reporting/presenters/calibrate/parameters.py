"""The parameters of a posterior, in a reader's units and words."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqgeo.core.quantity import Array
from uqgeo.core.stored.calibration import MEDIAN, RECORDS, SPREAD
from uqgeo.reporting.view import View, attribute

_DRAWS = ("chain", "draw")
_STRONG_CORRELATION = 0.7
_MAX_CORRELATED_DRAWS = 2000
_MAX_PAIRED = 20  # parameters


def shown(view: View, array: xr.DataArray, values: Any) -> tuple[Array, str]:
    """Values of a posterior's variable for display. A population's follow its input."""
    name = str(array.name)
    stored = array.attrs.get("units", "")
    is_difference = array.attrs.get("role") == "noise"
    for label in RECORDS.read(view.attrs).pooled:
        if name in (label + MEDIAN, label + SPREAD):
            is_difference = name == label + SPREAD
            name = label
            break
    return view.shown(name, values, stored, difference=is_difference)


def trade_offs(view: View) -> Iterator[str]:
    """A sentence on the two parameters that the data tell apart least, if that matters."""
    posterior = view.group("posterior")
    draws = {}
    for name, array in posterior.data_vars.items():
        if attribute(array, "role") == "input" and array.dims == _DRAWS and np.ptp(array.values):
            values = array.values.ravel()
            stride = 1 + len(values) // _MAX_CORRELATED_DRAWS
            draws[str(name)] = pd.Series(values[::stride]).rank().to_numpy()
    pairs = combinations(list(draws)[:_MAX_PAIRED], 2)
    correlations = {pair: np.corrcoef(draws[pair[0]], draws[pair[1]])[0, 1] for pair in pairs}
    if not correlations:
        return
    first, second = max(correlations, key=lambda pair: abs(correlations[pair]))
    correlation = correlations[first, second]
    if abs(correlation) > _STRONG_CORRELATION:
        yield (
            f"The data trade {view.the(first)} off against {view.the(second)} (correlation "
            f"{correlation:.2f}), so knowing either by other means would narrow the other"
        )
