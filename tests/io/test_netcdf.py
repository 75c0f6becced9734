import numpy as np
import pytest
import xarray as xr

import uqgeo as uq


@pytest.fixture
def result():
    inputs = {"x": [uq.Normal(mean=0, std=1), 2], "k": xr.DataArray([1.0, 2.0], dims="k")}
    return uq.monte_carlo(lambda x, k: {"y": x[..., 0] * k}, inputs, n=5000, seed=2**127)


def test_a_result_round_trips_with_attributes_that_netcdf_has_no_type_for(result, tmp_path):
    result.attrs |= {"checked": True, "reviewer": None, "layers": ["clay", "sand"]}
    uq.save(result, tmp_path / "a.nc")
    xr.testing.assert_identical(uq.load(tmp_path / "a.nc"), result)


def test_a_result_opens_in_plain_xarray(result, tmp_path):
    uq.save(result, tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), result)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(result, tmp_path):
    uq.save(result, tmp_path / "a.nc")
    with pytest.raises((ValueError, TypeError)):
        uq.save(result.assign(odd=("n", np.array([{}, 1], dtype=object))), tmp_path / "a.nc")
    xr.testing.assert_identical(uq.load(tmp_path / "a.nc"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]


@pytest.mark.parametrize("damage", ["cut", "text", "numbers"])
def test_a_damaged_file_is_named(result, tmp_path, damage):
    path = tmp_path / "a.nc"
    uq.save(result, path)
    raw = path.read_bytes()
    changed = raw.replace(result["x[0]"].values[100].tobytes(), bytes(8))
    path.write_bytes({"cut": raw[: len(raw) // 2], "text": b"hello", "numbers": changed}[damage])
    with pytest.raises(uq.InputError, match=r"a\.nc is damaged"):
        uq.load(path)


def test_a_newer_format_asks_for_an_upgrade(result, tmp_path):
    uq.save(result.assign_attrs(uqgeo_format=99), tmp_path / "a.nc")
    with pytest.raises(uq.InputError, match="Upgrade uqgeo"):
        uq.load(tmp_path / "a.nc")


def test_groups_are_written_and_read_as_xarray_itself_does(tmp_path):
    """With a dimension that two levels share, one that gets its coordinate last, and odd types."""
    top = xr.Dataset({"mass": ("layer", [1.0, np.nan])}, coords={"layer": ["clay", "모래"]})
    inner = xr.Dataset({"wet": (("layer", "time"), [[True], [False]]), "none": ("empty", [])})
    inner = inner.assign_coords(time=np.array(["2026-01-01"], "datetime64[ns]"), depth=2.5)
    tree = xr.DataTree.from_dict({"/": top, "b": xr.Dataset({"count": 3}), "a/inner": inner})
    tree.attrs["uqgeo_format"] = 1

    tree.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    uq.save(tree, tmp_path / "ours.nc")
    for name in ("theirs.nc", "ours.nc"):
        read = uq.load(tmp_path / name)
        xr.testing.assert_identical(read, tree)
        assert read.groups == tree.groups
    with xr.open_datatree(tmp_path / "ours.nc", engine="h5netcdf") as opened:
        xr.testing.assert_equal(opened, tree)
