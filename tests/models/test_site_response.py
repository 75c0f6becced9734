import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from references import read
from scipy import signal

import uqgeo as uq
from uqgeo.models import site_response
from uqgeo.models.site_response import _column, _record

CASES = {case["name"]: case for case in read("site_response_reference")["cases"]}
MOTION = site_response.synthetic_motion(motion_seed=3, input_pga=0.1)
respond = site_response.equivalent_linear


def column(case):
    layers = {
        key: [layer[key] for layer in case["layers"]]
        for key in ("thickness", "shear_velocity", "density")
    }
    rock = {
        f"bedrock_{key.removeprefix('shear_')}": value for key, value in case["bedrock"].items()
    }
    named = [
        layer["curve"] if "shake" not in layer["curve"] else case["curves"][layer["curve"]]
        for layer in case["layers"]
    ]
    return layers | rock | {"curves": named, "strain_ratio": case["strain_ratio"]}


INCHEON = column(CASES["incheon_reconstruction"])


@pytest.mark.parametrize("name", CASES)
def test_reference_columns_and_shake91(name, reference):
    case, data = CASES[name], reference / "liquefaction" / "data"
    record = uq.io.read_motion(data / case["motion"]["file"])
    found = respond(**column(case), acceleration=record, input_pga=case["motion"]["pga_g"])
    solutions = [case]
    if "shake" in name:
        solutions.append(json.loads((data / "shake91" / "expected.json").read_text()))
    for expected in solutions:
        assert found["surface_pga"] == pytest.approx(expected["surface_pga_g"], rel=0.001)
        assert found["peak_strain"] == pytest.approx(expected["peak_strain"], rel=0.005)
        assert found["peak_stress"] == pytest.approx(expected["peak_stress_kpa"], rel=0.005)


def test_the_testable_figures_of_the_paper(reference):
    record = uq.io.read_motion(
        reference / "liquefaction" / "data" / CASES["incheon_reconstruction"]["motion"]["file"]
    )
    found = respond(**INCHEON, acceleration=record, input_pga=[0.08, 0.1, 0.12, 0.2], depth=20)
    assert found["surface_pga"][[0, 2]] == pytest.approx([0.148, 0.195], rel=0.15)
    assert 0.26 < found["surface_pga"][3] < 0.38
    assert found["peak_stress"][[1, 3], 0] / 9.80665 == pytest.approx([3.417, 5.4], rel=0.15)


@pytest.mark.parametrize("recorded", ["outcrop", "within"])
@pytest.mark.parametrize("pieces", [1, 5])
def test_a_uniform_damped_layer_has_the_closed_form(recorded, pieces):
    """Kramer (1996): the transfer function is 1 / (cos kH + i alpha sin kH).

    For a record within, alpha = 0.
    """
    record = np.r_[MOTION["acceleration"], np.zeros(2596)]
    w, velocity = 2 * np.pi * np.fft.rfftfreq(4096, 0.01), 200 * np.sqrt(np.sqrt(0.99) + 0.1j)
    k, alpha = w / velocity, 1800 * velocity / (2200 * 800) * (recorded == "outcrop")
    spectrum = np.fft.rfft(record) / (np.cos(30 * k) + 1j * alpha * np.sin(30 * k))
    strain = [
        np.abs(
            np.fft.irfft(9.80665 * spectrum * np.sin(k * z) / velocity / np.maximum(w, 1e-9))
        ).max()
        for z in (0, 7, 30)
    ]
    soil = {"thickness": [30 / pieces] * pieces, "shear_velocity": 200, "density": 1800}
    soil |= {
        "curves": {"strain": 1e-6, "modulus_ratio": 1, "damping": 0.05},
        "recorded": recorded,
        "depth": [0, 7, 30],
    }
    rock = {"bedrock_velocity": 800, "bedrock_density": 2200, "bedrock_damping": 0}
    found = respond(
        **soil, **rock, acceleration=record, time_step=0.01, keep_motion=True, period=[0.01, 0.6, 3]
    )
    assert found["surface_acceleration"] == pytest.approx(np.fft.irfft(spectrum), abs=1e-6)
    assert found["peak_strain"] == pytest.approx(strain, rel=1e-5, abs=1e-12)
    assert found["peak_stress"] == pytest.approx(np.array(strain) * 72_000, rel=1e-5, abs=1e-6)
    oscillators = [([n**2], [1, 0.1 * n, n**2]) for n in 2 * np.pi / np.array([0.6, 3])]
    peaks = [
        np.abs(signal.lsim(one, np.fft.irfft(spectrum), 0.01 * np.arange(4096))[1]).max()
        for one in oscillators
    ]
    assert found["spectral_acceleration"] == pytest.approx([found["surface_pga"], *peaks], rel=0.01)


def test_sublayers_and_bedrock_depth_are_the_columns_written_out():
    soil = INCHEON | MOTION | {"curves": "vucetic_dobry_pi15", "density": 1800, "depth": [3, 11]}
    split = respond(
        **soil | {"thickness": [10, 30], "shear_velocity": [100, 300]},
        highest_frequency=5,
        bedrock_depth=25,
    )
    written = respond(**soil | {"thickness": [5, 5, 15], "shear_velocity": [100, 100, 300]})
    assert split["peak_stress"] == pytest.approx(written["peak_stress"], rel=1e-5)
    assert split["resolved_frequency"] == pytest.approx(5)


@given(st.floats(0.3, 3))
def test_a_column_twice_as_deep_under_a_record_twice_as_slow_and_half_as_strong_strains_alike(
    scale,
):
    first = respond(**INCHEON, **MOTION)
    slower = {"acceleration": MOTION["acceleration"] / scale, "time_step": 0.01 * scale}
    second = respond(**INCHEON | {"thickness": scale * np.array(INCHEON["thickness"])}, **slower)
    assert second["peak_strain"] == pytest.approx(first["peak_strain"], rel=1e-3)


def test_a_record_that_ends_in_strong_shaking_does_not_wrap_round():
    cut = MOTION["acceleration"][300:812]
    short, long = (
        respond(**INCHEON, acceleration=a, time_step=0.01)
        for a in (cut, np.r_[cut, np.zeros(7000)])
    )
    assert short["peak_strain"] == pytest.approx(long["peak_strain"], rel=0.005)


def test_large_strain_is_flagged_and_no_convergence_is_a_failure(monkeypatch):
    assert respond(**INCHEON, **MOTION, input_pga=[0.1, 1.0])["status"].tolist() == [0, 1]
    deep = INCHEON | MOTION | {"thickness": [200] * 12, "time_step": 0.002}
    assert np.isfinite(respond(**deep)["surface_pga"])
    monkeypatch.setattr(_column, "_MOST_PASSES", 3)
    found = respond(**INCHEON, **MOTION)
    assert found["status"] == 2
    assert np.isnan(found["surface_pga"])


def test_synthetic_motions_are_uncertain_inputs():
    both = uq.chain(site_response.synthetic_motion, respond)
    result = uq.monte_carlo(
        both, INCHEON | {"motion_seed": uq.Seed(), "input_pga": 0.2}, n=60, seed=1
    )
    assert np.abs(result.acceleration).max("time").values == pytest.approx(0.2)
    assert result.peak_stress.dims == ("sample", "layer")
    assert result.surface_pga.median() == pytest.approx(
        0.29, abs=0.02
    )  # as computed independently, over 40 seeds
    assert (
        result.surface_pga[7]
        == both(**INCHEON, motion_seed=result.motion_seed[7], input_pga=0.2)["surface_pga"]
    )


def test_a_choice_of_records_keeps_each_ones_length_and_time_step(tmp_path):
    records = [
        xr.DataArray(
            MOTION["acceleration"][::thin], dims="time", coords={"time_step": 0.012 * thin}
        )
        for thin in (1, 3)
    ]
    inputs = INCHEON | {"acceleration": uq.Choice(records, weights=[3, 1])}
    result = uq.monte_carlo(respond, inputs, n=64, method="sobol", seed=1)
    alone = np.array([respond(**INCHEON, acceleration=record)["surface_pga"] for record in records])
    assert result.acceleration.mean() == 0.25
    assert (result.surface_pga == alone[result.acceleration.astype(int)]).all()
    uq.save(result, tmp_path / "result.nc")
    assert "0.75" in uq.report(uq.load(tmp_path / "result.nc"), tmp_path / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"curves": "seed_idris"}, "seed_idriss_sand_mean"),
        (
            {"curves": {"strain": [1e-4, 1], "modulus_ratio": [1, 0.1], "damping": [0.01, 0.2]}},
            "not a percentage",
        ),
        (
            {"curves": {"strain": [1e-6, 1e-2], "modulus_ratio": [1, 0.1], "damping": [1, 20]}},
            "damping a decimal",
        ),
        ({"density": [1800, 1900]}, "numbers of layers differ"),
        ({"density": 1.8}, "at least 100"),
        ({"depth": [10, 57]}, "above the bedrock"),
    ],
)
def test_a_wrong_column_is_refused(change, words):
    with pytest.raises(uq.InputError, match=words):
        respond(**INCHEON | MOTION | change)


def test_extrapolated_passes_reach_the_state_of_plain_ones_sooner(monkeypatch):
    shaking = site_response.synthetic_motion(
        motion_seed=np.arange(12), input_pga=np.geomspace(0.03, 0.5, 12)
    )
    quick = respond(**INCHEON, **shaking)
    monkeypatch.setattr(_column, "_NEAR", 0)
    plain = respond(**INCHEON, **shaking)
    assert quick["peak_strain"] == pytest.approx(plain["peak_strain"], rel=0.002)
    assert quick["passes"].sum() < 0.8 * plain["passes"].sum()


def layered_response(thickness, velocity, density, damping, record, depth):
    """The recursion of SHAKE, in double precision. The lists end with the half-space.

    Returns histories: the surface acceleration, and the strain at `depth` in the top layer.
    """
    omega = 2 * np.pi * np.fft.rfftfreq(len(record), 0.01)
    complex_velocity = velocity * np.sqrt(np.sqrt(1 - 4 * damping**2) + 2j * damping)
    impedance = density * complex_velocity
    rising = falling = np.ones(len(omega))
    for m, height in enumerate(thickness):
        turn = np.exp(1j * omega * height / complex_velocity[m])
        motion = rising * turn + falling / turn
        shear = (rising * turn - falling / turn) * impedance[m] / impedance[m + 1]
        rising, falling = (motion + shear) / 2, (motion - shear) / 2
    surface = np.fft.rfft(record) / rising
    shape = np.sin(omega * depth / complex_velocity[0]) / complex_velocity[0]
    strain = 9.80665 * surface * shape / np.maximum(omega, 1e-9)
    return np.fft.irfft(surface), np.fft.irfft(strain)


@pytest.mark.parametrize("length", [16, 32, 64, 128, 256, 512, 1024, 2048, 2**16])
def test_a_record_of_any_length_has_the_peaks_of_the_textbook_recursion(length):
    """White noise reaches the highest frequency, and a depth of 1 mm tries the precision."""
    rng = np.random.default_rng(length)
    record = np.r_[rng.normal(0, 0.1, 3 * length // 4), np.zeros(length // 4)]
    thickness = rng.uniform(0.5, 4, 6)
    velocity = np.r_[rng.uniform(100, 400, 6), 900]
    density = np.r_[rng.uniform(1600, 2000, 6), 2200]
    surface, strain = layered_response(thickness, velocity, density, 0.02, record, depth=0.001)
    found = respond(
        thickness=thickness,
        shear_velocity=velocity[:-1],
        density=density[:-1],
        curves={"strain": 1e-6, "modulus_ratio": 1, "damping": 0.02},
        bedrock_velocity=900,
        bedrock_density=2200,
        bedrock_damping=0.02,
        acceleration=record,
        time_step=0.01,
        depth=0.001,
        keep_motion=True,
    )
    assert found["surface_pga"] == pytest.approx(np.abs(surface).max(), rel=1e-5)
    assert found["peak_strain"] == pytest.approx([np.abs(strain).max()], rel=1e-5)
    assert found["surface_acceleration"] == pytest.approx(surface, abs=1e-5)


def test_hundreds_of_soft_and_stiff_layers_by_turns_do_not_overflow():
    record = np.r_[MOTION["acceleration"], np.zeros(2596)]
    thickness = np.tile([0.5, 5], 100)
    velocity = np.r_[np.tile([80, 800], 100), 900]
    surface, strain = layered_response(thickness, velocity, 1900, 0.01, record, depth=0.2)
    found = respond(
        thickness=thickness,
        shear_velocity=velocity[:-1],
        density=1900,
        curves={"strain": 1e-6, "modulus_ratio": 1, "damping": 0.01},
        bedrock_velocity=900,
        bedrock_density=1900,
        acceleration=record,
        time_step=0.01,
        depth=0.2,
    )
    assert found["surface_pga"] == pytest.approx(np.abs(surface).max(), rel=1e-4)
    assert found["peak_strain"] == pytest.approx([np.abs(strain).max()], rel=1e-4)


@pytest.mark.parametrize("quiet_tail", [0, 2000])
def test_the_draft_of_a_record_does_not_change_the_state_that_is_reached(monkeypatch, quiet_tail):
    shaking = site_response.synthetic_motion(
        motion_seed=np.arange(12), input_pga=np.geomspace(0.03, 0.5, 12)
    )
    shaking["acceleration"] = np.pad(shaking["acceleration"], [(0, 0), (0, quiet_tail)])
    drafted = respond(**INCHEON, **shaking, tolerance=1e-5)
    monkeypatch.setattr(_record, "_MIN_DRAFTED_LENGTH", np.inf)
    plain = respond(**INCHEON, **shaking, tolerance=1e-5)
    assert (drafted["passes"] != plain["passes"]).any()
    assert drafted["peak_strain"] == pytest.approx(plain["peak_strain"], rel=1e-4)


def test_a_response_does_not_depend_on_the_samples_beside_it():
    rng = np.random.default_rng(1)
    samples = {
        "motion_seed": rng.integers(0, 40, 300),
        "input_pga": rng.uniform(0.02, 0.3, 300),
        "bedrock_depth": rng.uniform(10, 80, 300),
    }
    both = uq.chain(site_response.synthetic_motion, respond)
    together = both(**INCHEON, **samples)
    for row in (0, 141, 299):
        alone = both(**INCHEON, **{name: values[row] for name, values in samples.items()})
        np.testing.assert_array_equal(alone["peak_stress"], together["peak_stress"][row])


def test_a_seed_gives_the_noise_of_its_random_phases():
    omega = 2 * np.pi * np.fft.rfftfreq(4096, 0.01)
    r, q = (omega / 15) ** 2, (omega / 1.5) ** 2
    power = (1 + 1.44 * r) / ((1 - r) ** 2 + 1.44 * r) * q**2 / ((1 - q) ** 2 + 1.44 * q)
    phases = np.exp(2j * np.pi * np.random.default_rng(3).random(len(omega)))
    time = 0.01 * np.arange(1500)
    envelope = np.minimum(np.minimum((time / 2) ** 2, 1), 0.1 ** ((time - 9) / 6))
    motion = np.fft.irfft(np.sqrt(power) * (omega <= 50 * np.pi) * phases)[:1500] * envelope
    assert MOTION["acceleration"] == pytest.approx(0.1 * motion / np.abs(motion).max(), abs=1e-15)
