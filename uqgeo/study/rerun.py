"""Running the study that a result holds, and saying whether the numbers match."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from uqgeo.core.errors import InputError
from uqgeo.io.netcdf import Result
from uqgeo.reporting import summary
from uqgeo.reporting.view import View, views
from uqgeo.study.plan import Study
from uqgeo.study.sources import unpack

_ROUNDING = 1e-9
_ALLOWED = 2.0  # half-widths of the difference's 95% interval, so four standard errors
_MOST_LISTED = 10


def rerun(stored: Result, out: Path | None, allow_code: bool, n_jobs: int | None) -> xr.DataTree:
    """It works in a temporary folder, inside `out` if that is given."""
    if not isinstance(stored, xr.DataTree) or "study" not in stored.attrs:
        raise InputError("it holds no study. Only a result of `uqgeo run` can be run again.")
    with tempfile.TemporaryDirectory(dir=out) as name:
        folder = Path(name)
        files = unpack(stored, folder)
        (folder / "stored study.toml").write_text(stored.attrs["study"], "utf-8")
        study = Study(
            folder / "stored study.toml",
            allow_code=allow_code,
            out=out or folder,
            stored=files,
            seed=stored.attrs["seed"],
        )
        return study.run(n_jobs).load()


def comparison(stored: Result, new: Result) -> tuple[bool, list[str]]:
    """Whether they match, and lines that say how."""
    old, fresh = ({view.name: view for view in views(one)} for one in (stored, new))
    if old.keys() != fresh.keys():
        return False, [f"different: the result has the steps {', '.join(old)}, and its study {', '.join(fresh)}."]
    changed = [text for name in old for text in _changed(old[name], fresh[name], 0)]
    if not changed:
        return True, ["identical: every number is the same, bit for bit."]
    software = [
        f"{str(key).removesuffix('_version')} {stored.attrs.get(key, 'unknown')} then, {now} now"
        for key, now in new.attrs.items()
        if (str(key).endswith("_version") or key == "processor") and stored.attrs.get(key) != now
    ]
    beyond = [text for name in old for text in _beyond_sampling(old[name], fresh[name])]
    rounding = not any(text for name in old for text in _changed(old[name], fresh[name], _ROUNDING))
    if software and (rounding or not beyond):
        return True, [f"equal within sampling error, with other software ({'; '.join(software)})."]
    cause = (
        f"other software ({'; '.join(software)})"
        if software
        else "the same software, so the result was changed or the model is not repeatable"
    )
    where = beyond or changed
    return False, [
        f"different, with {cause}:",
        *(f"  {text}" for text in where[:_MOST_LISTED]),
        *[f"  and {len(where) - _MOST_LISTED} more"] * (len(where) > _MOST_LISTED),
    ]


def _changed(old: View, new: View, tolerance: float) -> Iterator[str]:
    first, second = (
        {
            f"{node.relative_to(view.node)}/{name}".removeprefix("./"): v.values
            for node in view.node.subtree
            for name, v in node.variables.items()
        }
        for view in (old, new)
    )
    for name in dict.fromkeys([*first, *second]):
        a, b = first.get(name), second.get(name)
        if a is None or b is None or a.shape != b.shape:
            yield f'step "{old.name}": {name} is missing or has another shape'
        elif not (np.allclose(a, b, tolerance, 0, True) if a.dtype.kind == "f" else (a == b).all()):
            yield f'step "{old.name}": {name} differs'
    if old.attrs["verdict"] != new.attrs["verdict"]:
        yield f'step "{old.name}": the verdict was {old.attrs["verdict"]}, and is {new.attrs["verdict"]}'


def _beyond_sampling(old: View, new: View) -> Iterator[str]:
    def keyed(view: View) -> dict[str, np.ndarray]:
        # A calibration's interval is its posterior's, and the sampling error of a median is a small part of that.
        scale = 1.25 / np.sqrt(view.attrs["ess"]) if view.analysis == "calibrate" else 1.0
        found = {}
        for row in summary.rows(view):
            estimate, low, high, _ = (row.pop(key) for key in ("estimate", "low", "high", "units"))
            found[json.dumps(list(row.values()), ensure_ascii=False)] = np.array([estimate, scale * (high - low) / 2])
        return found

    first, second = keyed(old), keyed(new)
    for key, (estimate, half) in first.items():
        again, other = second.get(key, (np.nan, 0))
        allowed = _ALLOWED * np.hypot(half, other) if not np.isnan(half) else 1e-3 * abs(estimate)
        if not (np.isclose(estimate, again, _ROUNDING, 0, True) or abs(estimate - again) <= allowed):
            yield f'step "{old.name}": {", ".join(map(str, json.loads(key)))} was {estimate:.6g}, and is {again:.6g}'
