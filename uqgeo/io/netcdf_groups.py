"""The groups of a netCDF file, read and written by xarray through one open file.

h5netcdf looks a variable up in HDF5 again for each of its properties, some thirty times in all.
A result has a hundred small variables, so remembering them halves the time to read or write it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import xarray as xr
from xarray.backends import H5NetCDFStore


class _RememberingFile(h5py.File):
    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode, track_order=True)  # as netCDF requires
        self._is_written = mode != "r"
        self._found: dict[str, Any] = {}

    def __getitem__(self, name: Any) -> Any:
        if not isinstance(name, str):  # a reference
            return super().__getitem__(name)
        found = self._found.get(name)
        # An object has no name once it is deleted, as a dimension is when it gets its coordinate.
        if found is None or (self._is_written and found.name is None):
            found = self._found[name] = super().__getitem__(name)
        return found


@contextmanager
def _opened(path: Path, mode: str) -> Iterator[h5netcdf.File]:
    with (
        _RememberingFile(path, mode) as plain,
        h5netcdf.File(plain, mode, decode_vlen_strings=True) as file,
    ):
        yield file


def write_groups(tree: xr.DataTree, path: Path) -> None:
    """Like `tree.to_netcdf(path)`."""
    with _opened(path, "w") as file:
        for node in tree.subtree:
            store = H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store)


def read_groups(path: Path, **decoding: Any) -> dict[str, xr.Dataset]:
    """Like `xarray.open_groups(path, **decoding)`, with every value in memory."""
    groups = {}
    with _opened(path, "r") as file:
        for name in _paths(file):
            dataset = xr.open_dataset(H5NetCDFStore(file, group=name), **decoding).load()
            dataset.set_close(None)
            groups[name] = dataset
    return groups


def _paths(group: h5netcdf.Group) -> Iterator[str]:
    yield group.name
    for child in group.groups.values():
        yield from _paths(child)
