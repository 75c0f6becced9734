"""Every study from end to end, which takes minutes."""

import pytest

from uqgeo.study import examples
from uqgeo.study.plan import Study


@pytest.mark.slow
@pytest.mark.parametrize("name", examples.titles())
def test_every_study_ends_ok_or_with_the_caution_that_it_explains(name, tmp_path):
    examples.copy(name, tmp_path / "study")
    result = Study(tmp_path / "study" / "study.toml", allow_code=True, out=tmp_path).run(n_jobs=2)
    assert result.attrs["verdict"] == ("caution" if name == "slug-logger" else "ok"), result.attrs["verdict_reasons"]
