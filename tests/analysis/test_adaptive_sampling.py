"""Importance sampling of a posterior, and when it gives way to the ensemble."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import uqgeo as uq
from uqgeo.analysis.calibration.importance import resampled
from uqgeo.analysis.calibration.regression_chart import RegressionChart

SHARES = np.array([0.025, 0.5, 0.975])
READINGS = np.array([0.3, -0.2, 0.5, 0.1, 0.4])
PRIORS = {"a": uq.Normal(mean=0, std=1), "b": uq.Normal(mean=0, std=1)}


def fit_of(model, priors=PRIORS, **options):
    observed = xr.DataArray(READINGS, dims="test", name="y")
    return uq.calibrate(model, priors, observed, n_jobs=1, **options)


def parabola(a, b):
    return {"y": b - 0.3 * a**2}


def exact_parabola():
    """On a grid: the values of an input, the marginal density of each, and the evidence."""
    grid, step = np.linspace(-6, 6, 1201, retstep=True)
    predicted = parabola(grid[:, None], grid)["y"]
    density = np.outer(stats.norm.pdf(grid), stats.norm.pdf(grid))
    for reading in READINGS:
        density *= stats.norm.pdf(reading, predicted, 0.3)
    marginals = {"a": density.sum(axis=1), "b": density.sum(axis=0)}
    return grid + step / 2, marginals, density.sum() * step**2


def test_a_curved_posterior_has_its_exact_tails_and_evidence_within_the_stated_errors():
    edges, marginals, evidence = exact_parabola()
    errors = []
    for seed in range(12):
        fit = fit_of(parabola, noise_std=0.3, seed=seed)
        if fit.attrs["method"] != "importance":
            continue
        assert fit.log_evidence == approx(np.log(evidence), abs=4 * fit.log_evidence_error)
        for name, density in marginals.items():
            limits = np.quantile(fit["posterior"][name], SHARES)
            found = np.interp(limits, edges, density.cumsum() / density.sum())
            errors.append((found - SHARES) / np.sqrt(SHARES * (1 - SHARES) / fit.attrs["ess"]))
    assert len(errors) >= 16
    assert np.abs(errors).max() < 4
    assert np.mean(np.square(errors)) < 1.5  # 1 if the stated size is right, give or take 0.2


def test_the_ensemble_can_be_asked_for_and_the_report_names_each_method(tmp_path):
    texts = {}
    for method in ("auto", "mcmc"):
        fit = fit_of(lambda a, b: {"y": a + b}, noise_std=0.3, method=method, seed=1)
        texts[fit.attrs["method"]] = uq.report(fit, tmp_path / "report.html").read_text("utf-8")
    assert "adaptive importance sampling" in texts["importance"]
    assert "walkers" not in texts["importance"]
    assert "walkers" in texts["emcee"]


def test_a_thin_ridge_between_bounds_is_left_to_the_ensemble():
    priors = dict.fromkeys("ab", uq.Uniform(low=0.01, high=10))
    fit = fit_of(lambda a, b: {"y": a * b}, priors, noise_std=0.003, max_calls=100_000, seed=1)
    assert fit.attrs["method"] == "emcee"
    assert fit.attrs["model_calls"] <= 100_000


def test_a_model_that_often_fails_is_left_to_the_ensemble():
    fit = fit_of(lambda a, b: {"y": np.where(a > 0, b, np.nan)}, noise_std=0.3, seed=1)
    assert fit.attrs["method"] == "emcee"


def test_a_chart_makes_a_curved_funnel_standard_normal_and_knows_its_jacobian():
    standard = np.random.default_rng(1).standard_normal((3000, 3))
    across, along, noise = standard.T
    thin = 0.1 * along**2 + 0.01 * np.exp(noise / 2) * across
    points = np.column_stack([thin, along, noise])
    chart = RegressionChart(points, np.full(3000, 1 / 3000), np.zeros(3, dtype=bool), unknowns=2)
    charted = chart.forward(points)
    assert (charted.coordinates - standard).std(axis=0) == approx(0, abs=0.1)
    assert chart.backward(charted.coordinates) == approx(points)
    nudged = chart.forward(points[0] + 1e-8 * np.eye(3)).coordinates
    slopes = (nudged - charted.coordinates[0]) / 1e-8
    assert np.linalg.slogdet(slopes).logabsdet == approx(charted.log_jacobian[0], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_resampling_repeats_each_point_as_its_weight_says(seed):
    weights = np.array([0, 0.125, 0.5, 0, 0.375, 0])
    rows = resampled(weights, 20, np.random.default_rng(seed))
    assert np.bincount(rows, minlength=6) == approx(20 * weights, abs=0.5)
    assert (np.diff(rows) >= 0).all()
