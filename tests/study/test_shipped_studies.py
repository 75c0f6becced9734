"""The longer studies are only checked here, and run with `pytest -m slow`."""

import pytest

from uqgeo.study import examples
from uqgeo.study.plan import Study


@pytest.mark.parametrize("name", examples.titles())
def test_every_study_passes_its_check(name, cli, tmp_path):
    examples.copy(name, tmp_path / "study")
    checked = cli("check", tmp_path / "study")
    assert checked.status == 0, checked.err
    assert "failed:" not in checked.out


@pytest.mark.slow
@pytest.mark.parametrize("name", examples.titles())
def test_every_study_ends_ok(name, tmp_path):
    examples.copy(name, tmp_path / "study")
    result = Study(tmp_path / "study" / "study.toml").run(n_jobs=2)
    assert result.attrs["verdict"] == "ok", result.attrs["verdict_reasons"]
