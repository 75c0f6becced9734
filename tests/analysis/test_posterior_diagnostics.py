"""Ridges, exchanged terms, the pull of a prior, and the pointwise log likelihood."""

import nist
import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from pytest import approx
from scipy import signal, special, stats

import uqgeo as uq
from uqgeo.analysis.calibration.chart import RidgeChart
from uqgeo.analysis.calibration.importance import WeightedPoints
from uqgeo.analysis.calibration.mixing import diagnostics
from uqgeo.analysis.calibration.prior_sensitivity import distances
from uqgeo.reporting.parts.prior_sensitivity import PriorSensitivity
from uqgeo.reporting.view import whole


def angle_fit(prior, reading):
    observed = xr.DataArray(reading, name="y")
    return uq.calibrate(lambda angle: {"y": angle}, {"angle": prior}, observed, noise_std=2, seed=1)


def test_a_prior_in_conflict_with_the_data_is_a_doubt():
    fit = angle_fit(uq.Normal(mean=30, std=2), 38.0)
    assert fit.attrs["verdict"] == "caution"
    assert "conflict over angle" in fit.attrs["verdict_reasons"]
    # Prior and likelihood are equally wide and equally far off; the value is by quadrature.
    assert fit["prior_sensitivity"]["angle"].values == approx([0.235, 0.235], rel=0.15)
    (table,) = PriorSensitivity(whole(fit)).tables()
    assert "conflict" in table.rows[0][-1]


@pytest.mark.parametrize("prior", [uq.Uniform(low=20, high=50), uq.LogUniform(low=5, high=90)])
def test_a_flat_prior_has_no_pull(prior):
    assert angle_fit(prior, 38.0)["prior_sensitivity"]["angle"].sel(component="prior") < 1e-4


def test_the_log_likelihood_is_that_of_each_reading_and_serves_loo():
    values = np.array([31.0, 33.5, np.nan, 32.2, 30.9, 32.0, 31.4])
    observed = xr.DataArray(values, dims="test", name="y")
    priors = {"mean": uq.Uniform(low=20, high=45)}
    fit = uq.calibrate(lambda mean: {"y": mean}, priors, observed, seed=1)
    draws = fit["posterior"]
    exact = stats.norm.logpdf(
        values, draws["mean"].values[..., None], draws["noise_std"].values[..., None]
    )
    assert fit["log_likelihood"]["y"].values == approx(exact[..., ~np.isnan(values)])

    # Without one reading, the prediction of it is Student's t.
    present = values[~np.isnan(values)]
    others = [np.delete(present, place) for place in range(len(present))]
    scales = np.std(others, axis=1, ddof=1) * np.sqrt(1 + 1 / 5)
    elpd = stats.t.logpdf(present, 4, np.mean(others, axis=1), scales).sum()
    by_reading, *_ = array_stats.loo(fit["log_likelihood"]["y"].values, chain_axis=0, draw_axis=1)
    assert by_reading.sum() == approx(elpd, abs=0.4)


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.5, 0.99])
@pytest.mark.parametrize("length", [8, 251])
def test_r_hat_and_the_effective_size_are_those_of_arviz(length, correlation):
    noise = np.random.default_rng(1).standard_normal((5, 4, length))
    series = signal.lfilter([1], [1, -correlation], noise).round(1)  # with ties, as chains have
    r_hat, ess = diagnostics(np.moveaxis(series, 0, -1))
    tail = array_stats.ess(series, method="tail", prob=(0.05, 0.95))
    assert r_hat == approx(array_stats.rhat(series))
    assert ess == approx(np.minimum(array_stats.ess(series), tail))


def test_chains_that_never_move_have_not_converged():
    r_hat, _ = diagnostics(np.zeros((4, 20, 1)))
    assert r_hat > 2


def test_the_sensitivity_to_a_prior_is_that_of_arviz():
    draws = np.random.default_rng(1).gamma(3, size=(1, 2000))
    log_density = -((draws[0] - 1) ** 2)
    variable = xr.Variable(("chain", "draw"), draws, {"long_name": "a"})
    found = distances({"a": variable}, of_prior=log_density, of_likelihood=0 * log_density)
    lower, upper = (special.softmax(step * log_density)[None] for step in (-0.01, 0.01))
    expected = array_stats.power_scale_sense(draws, lower, upper, 0.99, 1.01)
    assert found["a"].values == approx([float(expected), 0], abs=1e-5)


def test_a_chart_straightens_a_thin_parabola_and_knows_its_jacobian():
    along, across = np.random.default_rng(1).standard_normal((2, 1000))
    points = np.column_stack([0.5 * along, 0.05 * along**2 + 1e-4 * across])
    chart = RidgeChart(points, bounded=np.array([False, False]))
    charted = chart.forward(points)
    assert abs(np.corrcoef(charted.coordinates[:, 1], across)[0, 1]) > 0.98
    assert chart.backward(charted.coordinates) == approx(points)
    nudged = chart.forward(points[0] + 1e-8 * np.eye(2)).coordinates
    slopes = (nudged - charted.coordinates[0]) / 1e-8
    assert np.linalg.slogdet(slopes).logabsdet == approx(charted.log_jacobian[0], abs=1e-2)


def test_importance_weights_show_a_tail_that_the_draws_lack():
    rng = np.random.default_rng(1)
    offered = 2 * rng.standard_normal((20_000, 1))
    log_weights = stats.norm.logpdf(offered) - stats.norm.logpdf(offered, scale=2)
    draws = rng.standard_normal(20_000)
    cut_short = draws[draws < stats.norm.ppf(0.95)][:, None]
    worst = WeightedPoints(offered, log_weights[:, 0]).worst_end(cut_short)
    assert worst.share == approx(1 - 0.975 * 0.95, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MGH10", "MGH17", "Bennett5", "Lanczos3", "Gauss3"])
def test_needles_ridges_and_exchanged_terms_hold_the_certified_values(reference, name):
    case = nist.read(reference, name)
    fit = case.calibrated(seed=1)
    assert fit.attrs["verdict"] != "unreliable"
    for parameter, certified in case.certified.items():
        assert 0.025 < (fit["posterior"][parameter] < certified).mean() < 0.975


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_low_and_wide_plateau_gets_its_share(reference, seed):
    case = nist.read(reference, "BoxBOD")
    height, rate = (np.linspace(*prior.bounds, 1500) for prior in case.priors.values())
    curves = nist.saturation(case.observed.x.values, height[:, None, None], rate[:, None])["y"]
    density = (((case.observed.values - curves) ** 2).sum(axis=-1) ** -3).sum(axis=0)
    exact = density[rate > 2].sum() / density.sum()
    assert (case.calibrated(seed=seed)["posterior"]["b2"] > 2).mean() == approx(exact, abs=0.02)
