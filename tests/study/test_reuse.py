"""An edit reruns only the steps that it affects. All data are synthetic."""

import os

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import uqgeo as uq
from uqgeo.study import reuse
from uqgeo.study.plan import Study

STUDY = """
title = "Walls"
model = "slug.equivalent_conductivity"
seed = 1
[inputs]
conductivity = { dist = "lognormal", mean = "2e-6 cm/s", cov = 0.5, note = "Lab." }
cake_leakance = { dist = "lognormal", mean = 2e-8, cov = 0.4 }
wall_width = "90 cm"
[[correlation]]
between = ["conductivity", "cake_leakance"]
value = 0.3
[[step]]
name = "spread"
title = "Spread"
analysis = "monte_carlo"
n = 300
[[step]]
name = "chance"
analysis = "reliability"
failure = "equivalent_conductivity > 1e-6 cm/s"
n = 400
target_pf = 0.05
[[step]]
name = "log"
analysis = "monte_carlo"
model = "liquefaction.triggering"
n = 200
[step.inputs]
blow_count = { file = "log.csv" }
water_table = 1
magnitude = 7
surface_pga = { dist = "uniform", low = 0.1, high = 0.3 }
"""
FILES = {
    "study.toml": STUDY,
    "log.csv": "Depth (m),N,Fines (%),Unit weight (kN/m3)\n2,6,10,18\n4,8,10,18\n",
}
EVERY = {"spread", "chance", "log"}
# The text before and after, and the steps that have to run again.
EDITS = [
    ('"Walls"', '"Other walls"', set()),
    ('"Spread"', '"Scatter"', set()),
    ('"Lab."', '"Field."', set()),
    ('"90 cm"', '"0.9 m"', set()),
    ('name = "spread"', 'name = "scatter"', set()),
    ('"90 cm"', '"80 cm"', {"spread", "chance"}),
    ("cov = 0.4", "cov = 0.41", {"spread", "chance"}),
    ('"lognormal", mean = 2e-8', '"gamma", mean = 2e-8', {"spread", "chance"}),
    ("value = 0.3", "value = 0.2", {"spread", "chance"}),
    ("seed = 1", "seed = 2", EVERY),
    ("n = 300", "n = 301", {"spread"}),
    ("target_pf = 0.05", "target_pf = 0.5", {"chance"}),
    ("> 1e-6", "> 2e-6", {"chance"}),
    ("magnitude = 7", "magnitude = 6", {"log"}),
    ("4,8,10", "4,9,10", {"log"}),
]


def run(folder, files, last=None):
    for name, text in files.items():
        (folder / name).write_text(text)
    study = Study(folder / "study.toml")
    this_run = study.new_run(last)
    return study.result(this_run, None), this_run


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reuse")
    result, this_run = run(folder, FILES)
    return folder, reuse.LastRun(result.children, this_run.proofs)


@settings(max_examples=len(EDITS))
@given(edit=st.sampled_from(EDITS))
def test_after_any_edit_only_its_steps_run_and_the_result_is_that_of_a_fresh_run(first, edit):
    folder, last = first
    old, new, affected = edit
    files = {name: text.replace(old, new) for name, text in FILES.items()}
    assert files != FILES
    result, this_run = run(folder, files, last)
    assert set(result.children) - set(this_run.reused) == affected
    xr.testing.assert_identical(result, run(folder, files)[0])


def test_a_new_target_reuses_the_fit_and_a_new_record_does_not(wall, cli):
    def reused(*flags):
        done = cli("run", wall, "--out", wall.parent, *flags)
        assert done.status == 0
        return done.err.partition("being unchanged: ")[2].partition(". ")[0]

    assert reused() == ""
    fit = uq.load(wall.parent / "result.nc")["fit"]
    wall.write_text(wall.read_text().replace("target_pf = 0.05", "target_pf = 0.4", 1))
    assert reused() == '"fit", "wall"'
    xr.testing.assert_identical(uq.load(wall.parent / "result.nc")["fit"], fit)

    record = wall.with_name("synthetic-record.csv")
    record.write_text(record.read_text().rstrip().rpartition("\n")[0])
    study = Study(wall)
    last = reuse.LastRun.read(wall.parent / "result.nc")
    assert last.named(reuse.step_key(study.steps["fit"], study.spec.seed, {})) is None


OWN = """
import os, pathlib

def capacity(strength):
    factor = float(pathlib.Path(__file__).with_name("factor.txt").read_text())
    return {"capacity": factor * strength * float(os.getenv("REUSE_FACTOR", 1))}
"""


def test_a_users_model_is_run_again_after_a_change_to_anything_that_it_uses(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("uqgeo.reporting.page.write", lambda *arguments: None)
    (tmp_path / "study.toml").write_text(
        'model = "own.py:capacity"\nseed = 1\n'
        'inputs.strength = { dist = "uniform", low = 1, high = 2 }\n'
        '[[step]]\nname = "one"\nanalysis = "monte_carlo"\nn = 200\n'
    )

    def outcome(*flags, factor=5, code=OWN):
        (tmp_path / "own.py").write_text(code)
        (tmp_path / "factor.txt").write_text(str(factor))
        os.utime(tmp_path / "factor.txt", (0, 0))
        done = cli("run", tmp_path, "--out", tmp_path / "out", "--allow-code", *flags)
        result = uq.load(tmp_path / "out" / "result.nc")["one"]
        return "Reused" in done.err, round(float((result.capacity / result.strength).mean()))

    assert outcome() == (False, 5)
    assert outcome() == (True, 5)
    assert outcome("--fresh") == (False, 5)
    assert outcome(factor=9) == (False, 9)
    monkeypatch.setenv("REUSE_FACTOR", "2")
    assert outcome(factor=9) == (False, 18)
    assert outcome(factor=9, code=OWN.replace("factor *", "-factor *")) == (False, -18)
