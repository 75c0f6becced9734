"""Input values as JSON, so that a stored result holds its inputs and can hand them to a later analysis."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.core.distributions import Distribution
from uqgeo.core.errors import InputError


def encode(label: str, value: Any) -> Any:
    """Plain values stand as they are; every dict is tagged by its first key."""
    if isinstance(value, Distribution):
        return {"uncertain": label}
    if isinstance(value, xr.DataArray):
        indexes = {str(dim): encode(label, value[dim].values) for dim in value.dims if dim in value.coords}
        units = value.attrs.get("units")
        return {"sweep": encode(label, value.values), "dims": list(value.dims), "coords": indexes, "units": units}
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "mM":
            return value.astype(str).tolist()
        return value.tolist() if value.dtype.kind in "biuf" else encode(label, value.tolist())
    if isinstance(value, list | tuple):
        return [encode(f"{label}[{index}]", entry) for index, entry in enumerate(value)]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"mapping": {key: encode(label, entry) for key, entry in value.items()}}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return {"object": type(value).__name__}


def decode(value: Any, uncertain: Callable[[str], Distribution]) -> Any:
    """The inverse of `encode`, with `uncertain` supplying the distribution for each label."""
    match value:
        case list():
            return [decode(entry, uncertain) for entry in value]
        case {"uncertain": label}:
            return uncertain(label)
        case {"sweep": values, "dims": dims, "coords": coords, "units": units}:
            return xr.DataArray(values, dims=dims, coords=coords, attrs={"units": units} if units else {})
        case {"mapping": entries}:
            return {key: decode(entry, uncertain) for key, entry in entries.items()}
        case {"object": kind}:
            raise InputError(f"this input ({kind}) could not be stored with the calibration. Give it again.")
    return value
