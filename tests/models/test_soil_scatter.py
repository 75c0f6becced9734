"""Darendeli's curves and Toro's velocities, against the values of pystrata."""

import numpy as np
import pytest
import xarray as xr
from references import read

import uqgeo as uq
from uqgeo.models import site_response
from uqgeo.models.site_response import _response

PEERS = read("cone_and_scatter_reference")
MOTION = site_response.synthetic_motion(motion_seed=1, input_pga=0.1)
COLUMN = {"thickness": [4, 6], "shear_velocity": [150, 220], "density": 2000, "curves": "darendeli"}
COLUMN |= {"bedrock_velocity": 750, "bedrock_density": 2200, **MOTION}


def surface_pga(**changes):
    return site_response.equivalent_linear(**COLUMN | changes)["surface_pga"]


def test_darendelis_curves_and_their_scatter():
    for known in PEERS["darendeli"]:
        soil = {name: known[name] for name in ("strain", "plasticity_index", "ocr", "mean_stress")}
        found = site_response.darendeli(**soil, modulus_scatter=-0.5, damping_scatter=1)
        ratio = np.subtract(known["modulus_ratio"], np.divide(known["modulus_std"], 2))
        assert found["modulus_ratio"] == pytest.approx(ratio, rel=1e-3)
        damping = np.add(known["damping"], known["damping_std"])
        assert found["damping"] == pytest.approx(damping, rel=1e-3)


def test_no_scatter_makes_a_curve_impossible_and_damping_never_falls():
    soil = {"strain": np.append(0, np.geomspace(1e-9, 0.3, 60)), "mean_stress": 20}
    mean = site_response.darendeli(**soil)
    assert (np.diff(mean["damping"]) >= 0).all()
    low = site_response.darendeli(**soil, modulus_scatter=-99, damping_scatter=-99)
    assert low["damping"] == pytest.approx(mean["damping"] / 4)
    assert low["modulus_ratio"] == pytest.approx(mean["modulus_ratio"] / 4)
    assert site_response.darendeli(**soil, modulus_scatter=9)["modulus_ratio"].max() == 1


def test_a_real_record_through_darendelis_curves(reference):
    known = PEERS["darendeli_column"]
    record = uq.io.read_motion(reference / "liquefaction" / "data" / known["motion"])
    found = site_response.equivalent_linear(
        **known["inputs"], curves="darendeli", acceleration=record
    )
    assert found["surface_pga"] == pytest.approx(known["surface_pga"], rel=0.01)


def test_the_mean_stress_is_that_in_the_middle_of_each_layer():
    effective = 19.6133 * np.array([2, 7]) - 9.81 * np.array([0, 4])
    expected = surface_pga(mean_stress=effective * (1 + 2 * 0.8) / 3)
    assert surface_pga(water_table=3, layer_k0=0.8) == pytest.approx(expected)


def test_a_layer_with_darendelis_curves_mixes_with_others_and_takes_its_scatter():
    soil = {"mean_stress": 60, "modulus_scatter": -1, "damping_scatter": 1}
    strain = np.logspace(-6, -1.5, 55)
    table = {"strain": strain, **site_response.darendeli(strain=strain, **soil)}
    mixed = surface_pga(curves=["vucetic_dobry_pi30", "darendeli"], **soil)
    assert mixed == pytest.approx(surface_pga(curves=["vucetic_dobry_pi30", table]), rel=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [({}, "water_table"), ({"curves": "vucetic_dobry_pi0", "modulus_scatter": 1}, "no effect")],
)
def test_darendelis_inputs_must_fit_the_curves(change, words):
    with pytest.raises(uq.InputError, match=words):
        surface_pga(**change)


@pytest.mark.parametrize("known", PEERS["toro"], ids=lambda known: known["site_class"])
def test_toros_velocities_are_a_markov_chain_with_his_spread(known):
    found = site_response.toro_velocity(
        thickness=known["thickness"], site_class=known["site_class"], velocity_seed=np.arange(4000)
    )
    logs = np.log(found["velocity_error"])
    adjacent = np.array(known["adjacent_correlation"])
    correlation = np.corrcoef(logs.T)
    assert logs.std(axis=0) == pytest.approx(known["log_std"], rel=0.04)
    assert np.diag(correlation, 1) == pytest.approx(adjacent, abs=0.055)
    assert np.diag(correlation, 2) == pytest.approx(adjacent[1:] * adjacent[:-1], abs=0.055)


def test_toros_velocities_chain_into_the_site_response():
    whole = uq.chain(site_response.toro_velocity, site_response.equivalent_linear)
    found = whole(**COLUMN, mean_stress=60, velocity_seed=3, log_std=0.2)
    velocity = COLUMN["shear_velocity"] * found["velocity_error"]
    expected = surface_pga(mean_stress=60, shear_velocity=velocity)
    assert found["surface_pga"] == pytest.approx(expected)


def test_an_analysis_computes_each_response_once(monkeypatch):
    respond = _response._respond_one
    calls = []

    def counted(*arguments):
        calls.append(arguments)
        return respond(*arguments)

    def later(surface_pga, word):
        return {"scaled": len(word) * surface_pga}

    monkeypatch.setattr(_response, "_respond_one", counted)
    inputs = COLUMN | {"mean_stress": 60, "velocity_error": uq.Uniform(low=0.9, high=1.1)}
    inputs["word"] = xr.DataArray(["a", "bb"], dims="word")
    result = uq.monte_carlo(uq.chain(site_response.equivalent_linear, later), inputs, n=5, seed=1)
    assert len(calls) == 5
    direct = surface_pga(mean_stress=60, velocity_error=result["velocity_error"].values[:, None])
    np.testing.assert_array_equal(result["scaled"], np.outer(direct, [1, 2]))


def test_a_sobol_design_computes_only_the_responses_that_differ(monkeypatch):
    """Of a row's five runs, A and B alone differ in what the site response takes."""
    respond = _response._respond_one
    calls = []

    def counted(*arguments):
        calls.append(arguments)
        return respond(*arguments)

    def later(surface_pga, first, second):
        return {"total": 100 * surface_pga + first + 2 * second}

    monkeypatch.setattr(_response, "_respond_one", counted)
    inputs = COLUMN | {"mean_stress": 60, "velocity_error": uq.Uniform(low=0.999, high=1.001)}
    inputs |= {"first": uq.Normal(mean=0, std=1), "second": uq.Normal(mean=0, std=1)}
    whole = uq.chain(site_response.equivalent_linear, later)
    result = uq.sobol(whole, inputs, n=256, outputs="total", seed=1)
    assert len(calls) <= 2 * 256 + 1
    shares = result.total.sel(index="ST", bound="estimate", parameter=["first", "second"])
    assert shares.values == pytest.approx([0.2, 0.8], abs=0.1)
