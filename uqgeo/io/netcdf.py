"""Results in netCDF files that plain xarray opens."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from uqgeo.core.errors import InputError
from uqgeo.io.files import PathLike, check_room, existing, replacing, reserve

FORMAT = 1

Result = xr.Dataset | xr.DataTree
Attrs = dict[Any, Any]

# Names the attributes that netCDF has no type for, and that are stored as JSON.
_JSON = "uqgeo_json_attributes"
_TREE = "uqgeo_tree"  # whether the result was a DataTree
_ASIDE = "uqgeo_aside"
_CHUNK = 2**16  # values
_BYTES_PER_VARIABLE = 16_000  # at most, for HDF5's own records


def check_result(result: Any) -> None:
    if not isinstance(result, Result) or "uqgeo_format" not in result.attrs:
        raise InputError(f"This {type(result).__name__} is not the result of a uqgeo analysis.")


def save(result: Result, path: PathLike) -> None:
    """Write a result as netCDF.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataTree
        That of an analysis or a study.
    path : str or Path
        A file that is there already is replaced only once the new one is whole.
    """
    write(result, path)


def write(result: Result, path: PathLike, aside: str = "") -> None:
    """`save`, with a text that belongs to the file and not to the result; `read` gets it."""
    from uqgeo.io.netcdf_groups import write_groups  # HDF5 is loaded only for a file

    check_result(result)
    _release(result, Path(path))
    tree = result if isinstance(result, xr.DataTree) else xr.DataTree(result)
    tree = _with_attributes(tree, _encoded)
    tree.attrs[_TREE] = int(isinstance(result, xr.DataTree))
    if aside:
        tree.attrs[_ASIDE] = aside
    for variable in _variables(tree):
        # A checksum on the numbers makes damage an error when the file is read.
        has_numbers = variable.ndim and variable.size and variable.dtype.kind in "iuf"
        variable.encoding = {"fletcher32": True} if has_numbers else {}
    with replacing(path) as temporary:
        reserve(temporary, _room_needed(tree))
        write_groups(tree, temporary)


def _variables(result: Result) -> list[xr.Variable]:
    if isinstance(result, xr.Dataset):
        return list(result.variables.values())
    datasets = (node.to_dataset(inherit=False) for node in result.subtree)
    return [variable for dataset in datasets for variable in dataset.variables.values()]


def _room_needed(tree: xr.DataTree) -> int:
    texts = sum(len(str(node.attrs).encode(errors="replace")) for node in tree.subtree)
    return texts + sum(variable.nbytes + _BYTES_PER_VARIABLE for variable in _variables(tree))


def _release(result: Result, path: Path) -> None:
    """If the result reads lazily from `path`, read it now. Windows replaces no open file."""
    sources = {variable.encoding.get("source") for variable in _variables(result)}
    if path.resolve() in {Path(source).resolve() for source in sources if source}:
        result.load()
        result.close()


class Stream:
    """A Dataset that is written a slice at a time, since it would not fit in memory."""

    def __init__(self, path: Path) -> None:
        import h5netcdf

        self.file = h5netcdf.File(path, "w")
        self.path = path
        self._bytes = 0

    def variable(self, name: str, sizes: dict[str, int], dtype: Any, attrs: dict[str, Any]) -> Any:
        for dim, size in sizes.items():
            if dim not in self.file.dimensions:
                self.file.dimensions[dim] = size
        self._bytes += math.prod(sizes.values()) * np.dtype(dtype).itemsize + _BYTES_PER_VARIABLE
        check_room(self.path, self._bytes)
        length, *rest = sizes.values()
        rows = max(1, min(length, _CHUNK // math.prod(rest)))
        variable = self.file.create_variable(
            name, tuple(sizes), dtype, chunks=(rows, *rest), fletcher32=True
        )
        variable.attrs.update(attrs)
        return variable

    def finish(self, rest: xr.Dataset) -> None:
        """`rest` has the coordinates and the attributes."""
        self.file.close()
        encoded = _with_attributes(xr.DataTree(rest), _encoded)
        encoded.to_dataset().to_netcdf(self.path, mode="a", engine="h5netcdf")


def load(path: PathLike, *, lazy: bool = False) -> Result:
    """Read a result.

    Parameters
    ----------
    path : str or Path
    lazy : bool, default False
        Read values only when they are used. The file stays open until `result.close()`.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        As it was saved.
    """
    return read(path, lazy=lazy).result


class StoredFile(NamedTuple):
    result: Result
    aside: str


def read(path: PathLike, *, lazy: bool = False) -> StoredFile:
    """`load`, with the text that `write` put beside the result."""
    path = existing(path)
    try:
        tree = _opened(path, lazy)
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage through many types of error
        raise InputError(
            f"{path} is damaged or is not a netCDF result. "
            "Restore it from a copy, or run the study again."
        ) from error
    version = tree.attrs.get("uqgeo_format")
    if not isinstance(version, int):
        raise InputError(f"{path} is a netCDF file, but not a result of uqgeo.")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this uqgeo reads up to {FORMAT}. Upgrade uqgeo."
        )
    was_tree = tree.attrs.pop(_TREE, 0)
    aside = tree.attrs.pop(_ASIDE, "")
    if was_tree or tree.children:
        return StoredFile(tree, aside)
    dataset = tree.to_dataset()
    if lazy:
        dataset.set_close(tree.close)
    return StoredFile(dataset, aside)


def _opened(path: Path, lazy: bool) -> xr.DataTree:
    from uqgeo.io.netcdf_groups import read_groups

    # An output whose unit is days is a number. Only what was stored as a duration is one.
    durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)
    if not lazy:
        groups = read_groups(path, decode_timedelta=durations, cache=False)
        return _as_tree(groups, _decoded)
    opened = xr.open_datatree(path, engine="h5netcdf", decode_timedelta=durations, cache=False)
    # The file stays open, so that a later one of the same name is not read in its place.
    tree = _with_attributes(opened, _decoded)
    tree.set_close(opened.close)
    return tree


def _with_attributes(tree: xr.DataTree, change: Callable[[Attrs], Attrs]) -> xr.DataTree:
    groups = {
        node.relative_to(tree): node.to_dataset(inherit=node is tree) for node in tree.subtree
    }
    return _as_tree(groups, change)


def _as_tree(groups: dict[str, xr.Dataset], change: Callable[[Attrs], Attrs]) -> xr.DataTree:
    """With `change` applied to every set of attributes."""
    changed = {}
    for path, group in groups.items():
        dataset = changed[path] = group.copy()
        holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
        for holder in holders:
            holder.attrs = change(dict(holder.attrs))
    return xr.DataTree.from_dict(changed)


def _is_native(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.size > 1 and value.dtype.kind in "iuf"
    if isinstance(value, str):
        return "\0" not in value
    if type(value) is int:  # and not a bool
        return -(2**63) <= value < 2**63
    return isinstance(value, float | np.number)


def _encoded(attrs: Attrs) -> Attrs:
    odd = [key for key, value in attrs.items() if not _is_native(value)]
    if not odd:
        return attrs
    as_json = {key: json.dumps(attrs[key], default=plain) for key in odd}
    return attrs | as_json | {_JSON: json.dumps(odd)}


def plain(value: Any) -> Any:
    """What is stored for a value that JSON has no type for."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _decoded(attrs: Attrs) -> Attrs:
    odd = json.loads(attrs.get(_JSON, "[]"))
    decoded = {}
    for key, value in attrs.items():
        if key in odd:
            decoded[key] = json.loads(value)
        elif key != _JSON:
            decoded[key] = value.item() if isinstance(value, np.generic) else value
    return decoded
