import json
import runpy

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtri

import uqgeo as uq
from uqgeo.study import examples
from uqgeo.study.plan import Study


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def assert_one_message(run, *words):
    assert (run.status, run.out) == (2, "")
    assert len(run.err.splitlines()) == 1
    assert all(word in run.err for word in words), run.err


def test_the_cutoff_wall_study_finds_the_wall_that_made_its_record(wall, cli, tmp_path):
    run = cli("run", wall, "--out", tmp_path / "out", "--json")
    assert json.loads(run.out)["verdict"] == "ok"
    result = uq.load(tmp_path / "out/result.nc")
    posterior = result["fit/posterior"]
    for name, truth in {"conductivity": 9.5e-9, "alpha_p": 1e-3 * 0.1**2 / 0.025**2}.items():
        low, high = np.quantile(posterior[name], [0.025, 0.975])
        assert low < truth < high < 3 * low
    assert result["backfill"]["pf"] == pytest.approx(
        float((posterior["conductivity"] > 1e-8).mean())
    )
    with_cakes = 0.9 / (0.9 / posterior["conductivity"] + 2 / posterior["cake_leakance"])
    assert result["wall"]["pf"] == pytest.approx(float((with_cakes > 1e-8).mean()))
    with xr.open_datatree(tmp_path / "out/result.nc") as plain:
        assert list(plain.children) == ["fit", "backfill", "wall"]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert cli("report", tmp_path / "out/result.nc", "--out", tmp_path / "again.html").status == 0
    assert (tmp_path / "again.html").read_text("utf-8") == page


def test_reading_the_leaky_record_as_no_flow_gives_two_to_three_times_the_conductivity(wall):
    edit(wall, 'wall_faces = "leaky"', 'wall_faces = "no_flow"')
    edit(wall, '{ dist = "lognormal", mean = "1.74e-8 1/s", cov = 0.51,', '{ value = "2e-8 1/s",')
    assert 2 < Study(wall).run()["fit/posterior"]["conductivity"].median() / 9.5e-9 < 3


def test_the_record_is_what_its_script_makes():
    folder = examples.folders()["cutoff-wall"]
    made = runpy.run_path(str(folder / "make_record.py"))["record"]()
    assert made == (folder / "synthetic-record.csv").read_text()
    assert (examples.folders()["wall-design"] / "synthetic-record.csv").read_text() == made


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("well_radius =", "wel_radius =", ["[inputs]", 'Did you mean "well_radius"']),
        ("seed =", "sead =", ['Did you mean "seed"']),
        ("failure =", "failur =", ['step "backfill"', 'Did you mean "failure"']),
        ('"10 cm"', '"10 s"', ["[inputs] well_radius", "is a time, but a length is needed"]),
        ('"10 cm"', "10 cm", ["not valid TOML", "line"]),
        ('"10 cm"', '"-10 cm"', ["well_radius must be"]),
        ('"loguniform"', '"logunifrom"', ['Did you mean "loguniform"']),
        ('"slug.response"', '"slug.respons"', ['Did you mean "slug.response"']),
        ('posterior = "fit"', 'posterior = "fitt"', ['Did you mean "fit"']),
        ('"conductivity > 1e-6 cm/s"', '"conductivity > 1e-6 cm"', ["failure", "is a length"]),
        (
            '"conductivity > 1e-6 cm/s"',
            '"conductivty > 1e-6 cm/s"',
            ['Did you mean "conductivity"'],
        ),
        (
            '"synthetic-record.csv"',
            '"synthetic_record.csv"',
            ["does not exist", "synthetic-record.csv"],
        ),
        ('name = "wall"', 'name = "fit"', ["a name of its own"]),
    ],
)
def test_a_mistake_in_the_study_gives_one_message_and_spares_the_old_result(
    wall, cli, tmp_path, old, new, words
):
    (tmp_path / "result.nc").write_bytes(b"earlier")
    edit(wall, old, new)
    assert_one_message(cli("run", wall, "--out", tmp_path), "study.toml", *words)
    assert (tmp_path / "result.nc").read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ("", "is empty"),
        ("Time (min),Displacement (cm)\n", "no readings"),
        ("Time (min),Displacement (cm)\n1,50\n2,50\n3,50\n", "never moves"),
        (
            "Time (min),Displacement (cm)\n"
            + "".join(f"{t},{50 + t % 2 / 10}\n" for t in range(30)),
            "never moves",
        ),
        ("Time (min),Displacement (cm)\n1,10\n2,50\n3,90\n", "moves away"),
        ("Time (min),Displacement (cm)\n1,90\n-2,50\n3,10\n", "line 3"),
        ("Time,Displacement (cm)\n1,90\n2,50\n3,10\n", "has no unit"),
        ("1,90\n2,50\n3,10\n", "columns = {"),
    ],
)
def test_a_record_that_holds_no_test_gives_one_message(wall, cli, record, words):
    wall.with_name("synthetic-record.csv").write_text(record)
    assert_one_message(cli("check", wall), "synthetic-record.csv", words)


def test_a_run_that_fails_midway_spares_the_old_result(wall, tmp_path, cli, monkeypatch):
    def full_disk(self, store):
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.Dataset, "dump_to_store", full_disk)
    (tmp_path / "result.nc").write_bytes(b"earlier")
    run = cli("run", wall, "--out", tmp_path)
    assert run.status == 1
    assert "No space left" in run.err
    assert (tmp_path / "result.nc").read_bytes() == b"earlier"


def test_a_damaged_result_gives_one_message(cli, tmp_path):
    (tmp_path / "result.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    assert_one_message(cli("report", tmp_path / "result.nc"), "result.nc is damaged")


def test_a_study_gives_the_numbers_of_the_same_calls_in_python(tmp_path):
    (tmp_path / "study.toml").write_text("""
        model = "slug.equivalent_conductivity"
        seed = 3
        [inputs]
        conductivity = { dist = "lognormal", mean = "1e-6 cm/s", cov = 0.5 }
        cake_leakance = { dist = "lognormal", mean = 2e-8, cov = 0.5 }
        wall_width = { sweep = [50, 100], unit = "cm" }
        [[correlation]]
        between = ["conductivity", "cake_leakance"]
        value = 0.4
        [[step]]
        name = "spread"
        analysis = "monte_carlo"
        method = "lhs"
        n = 500
    """)
    values = {
        "conductivity": uq.LogNormal(mean=1e-8, cov=0.5),
        "cake_leakance": uq.LogNormal(mean=2e-8, cov=0.5),
        "wall_width": xr.DataArray([0.5, 1], dims="wall_width"),
    }
    inputs = uq.Inputs(values, {("conductivity", "cake_leakance"): 0.4})
    direct = uq.monte_carlo(
        uq.models.slug.equivalent_conductivity, inputs, method="lhs", n=500, seed=3
    )
    xr.testing.assert_equal(Study(tmp_path / "study.toml").run()["spread"].to_dataset(), direct)


def test_the_sensitivity_study_shows_storage_early_and_the_cakes_late(cli, tmp_path):
    assert (
        "Verdict: ok" in cli("run", examples.folders()["slug-sensitivity"], "--out", tmp_path).out
    )
    total = uq.load(tmp_path / "result.nc")["indices"]["displacement"].sel(
        index="ST", bound="estimate"
    )
    # Early on, the fall depends on K Ss alone, so the two weigh alike. No face has been reached.
    assert total.isel(time=0).values == pytest.approx([0.5, 0.5, 0], abs=0.15)
    assert total.isel(time=-1).sel(parameter="cake_leakance") > 0.1


def test_the_designed_wall_meets_its_target_on_the_draws_of_the_posterior(cli, tmp_path):
    run = cli("run", examples.folders()["wall-design"], "--out", tmp_path)
    assert "must be at least" in run.out
    assert "Verdict: ok" in run.out
    result = uq.load(tmp_path / "result.nc")
    posterior, width = result["fit/posterior"], result["width"]["wall_width"].item()
    critical_head = 3e-8 * (width / posterior["conductivity"] + 2 / posterior["cake_leakance"])
    pf = 1 - uq.Gumbel(mean=4, std=0.7).cdf(critical_head.values).mean()
    assert -ndtri(pf) == pytest.approx(2.5, abs=0.05)

    cheapest = result["cheapest"]
    effect = uq.LogNormal(mean=0.15, cov=0.3).ppf(np.linspace(0.0025, 0.9975, 200))[:, None, None]
    mix = posterior["conductivity"].values / 10 ** (effect * (cheapest["bentonite"].item() - 3))
    resistance = cheapest["wall_width"].item() / mix + 2 / posterior["cake_leakance"].values
    pf = 1 - uq.Gumbel(mean=4, std=0.7).cdf(3e-8 * resistance).mean()
    assert -ndtri(pf) == pytest.approx(2.5, abs=0.05)
    assert cheapest["cost"].item() < (60 + 15 * 3) * width


@pytest.mark.slow
def test_the_grout_study_finds_the_operational_modulus_and_a_safe_pressure():
    result = Study(examples.folders()["grout-pressure"] / "study.toml").run()
    assert result.attrs["verdict"] == "ok"
    modulus = result["fit/posterior"]["young_modulus"].values.ravel()
    assert np.quantile(modulus, 0.025) < 91 * 98.0665 < np.quantile(modulus, 0.975)
    soil = {
        "cohesion": uq.LogNormal(mean=20, cov=0.25),
        "friction_angle": uq.Normal(mean=34.7, std=2),
        "horizontal_stress": uq.LogNormal(mean=60, cov=0.15),
        "young_modulus": uq.Empirical(modulus),
        "poisson_ratio": 0.35,
    }
    limits = uq.monte_carlo(uq.models.grout.pressure_limits, soil, n=200_000, seed=5).limit_pressure
    assert result["pressure"]["pressure"] == pytest.approx(np.quantile(limits, 0.01), rel=0.01)

    hole = {name: result["hole"][name].item() for name in ("borehole_radius", "pressure")}
    share = uq.LogNormal(mean=0.8, cov=0.1)
    assert share.cdf(hole["pressure"] / limits.values).mean() == pytest.approx(0.01, rel=0.1)
    body = uq.monte_carlo(uq.models.grout.expansion, soil | hole, n=50_000, seed=5)
    assert (body.effective_diameter < 0.15).mean().item() == pytest.approx(0.05, rel=0.1)


def test_the_layered_soil_study_sides_with_the_rederived_theory(cli, tmp_path):
    assert (
        "Verdict: ok"
        in cli("run", examples.folders()["layered-soil"] / "study.toml", "--out", tmp_path).out
    )
    variants = uq.load(tmp_path / "result.nc")["variants"]
    published, rederived, simulated = variants["vertical_ratio"].mean("sample").T
    assert (abs(simulated - rederived) < 0.02).all()
    # The published form's error is in proportion to the variance: 0.2 at a variance of 0.25.
    assert (published - simulated > 0.8 * variants["log_variance"].mean()).all()


def test_numbers_in_quotes_and_a_stop_after_a_word_are_read_as_meant(wall):
    text = wall.read_text().replace("seed = 1", 'seed = "1"').replace('"leaky"', '"Leaky."')
    wall.write_text(text.replace("target_pf = 0.05", 'target_pf = "0.05"'))
    study = Study(wall)
    assert study.spec.seed == 1
    assert study.steps["fit"].inputs["wall_faces"] == "leaky"
    assert study.steps["wall"].options["target_pf"] == 0.05
