from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import uqgeo as uq
from uqgeo.analysis.calibration import likelihoods
from uqgeo.core.stored.accounts import ACCOUNTS, READ_FROM, Account
from uqgeo.core.stored.calibration import NOISE
from uqgeo.core.verdict import Reason
from uqgeo.models import slug
from uqgeo.reporting.view import whole

X = np.linspace(0, 1, 20)
Y = 2 * X + 1 + 0.2 * np.random.default_rng(0).standard_normal(20)
OBSERVED = xr.DataArray(Y, coords={"x": X}, name="y")
PRIORS = {"a": uq.Normal(mean=0, std=3), "b": uq.Normal(mean=0, std=3)}


def line(x, a, b):
    return {"y": a * x + b, "ratio": a / 2}


def draws(fit, *names):
    return np.stack([fit["posterior"][name].values.ravel() for name in names])


def exact_posterior(x, y, prior=((9, 0), (0, 9))):
    design = np.stack([x, np.ones_like(x)], axis=1)
    covariance = np.linalg.inv(design.T @ design / 0.2**2 + np.linalg.inv(prior))
    return covariance @ design.T @ y / 0.2**2, covariance


def assert_gaussian(samples, mean, covariance):
    """To four standard errors at an effective sample size of 1,000."""
    z = np.linalg.solve(np.linalg.cholesky(covariance), samples - mean[:, None])
    assert z.mean(axis=1) == pytest.approx(0, abs=0.13)
    assert np.atleast_2d(np.cov(z)) == pytest.approx(np.eye(len(mean)), abs=0.18)


@pytest.fixture(scope="module")
def fit():
    return uq.calibrate(line, PRIORS, OBSERVED, noise_std=0.2, seed=0)


def test_a_linear_gaussian_problem_gives_its_exact_posterior(fit):
    assert_gaussian(draws(fit, "a", "b"), *exact_posterior(X, Y))
    assert fit.attrs["verdict"] == "ok"
    assert fit.attrs["r_hat"] < 1.01
    assert fit.attrs["ess"] >= 1000


def test_the_result_has_the_layout_of_arviz(fit):
    assert {
        "posterior",
        "observed_data",
        "posterior_predictive",
        "sample_stats",
        "constant_data",
    } <= {*fit.children}
    np.testing.assert_allclose(fit["posterior"]["ratio"], fit["posterior"]["a"] / 2)


def test_the_predictive_spread_is_that_of_the_line_and_the_noise(fit):
    exact = np.sqrt(exact_posterior(X, Y)[1][1, 1] + 0.2**2)
    assert fit["posterior_predictive"]["y"].isel(x=0).std() == pytest.approx(exact, rel=0.1)


def test_correlated_priors_give_their_exact_posterior():
    priors = uq.Inputs(
        {"a": uq.Normal(mean=0, std=0.3), "b": uq.Normal(mean=0, std=0.3)}, {("a", "b"): 0.8}
    )
    fit = uq.calibrate(line, priors, OBSERVED, noise_std=0.2, seed=1)
    assert_gaussian(
        draws(fit, "a", "b"), *exact_posterior(X, Y, 0.09 * np.array([[1, 0.8], [0.8, 1]]))
    )


def test_inferred_noise_gives_students_distribution():
    values = Y[:8]
    observed = xr.DataArray(values, dims="test", name="y")
    fit = uq.calibrate(
        lambda mean: {"y": mean}, {"mean": uq.Uniform(low=-9, high=9)}, observed, ess=4000, seed=1
    )
    exact = stats.t(7, values.mean(), stats.sem(values))
    assert exact.cdf(np.quantile(draws(fit, "mean"), [0.025, 0.5, 0.975])) == pytest.approx(
        [0.025, 0.5, 0.975], abs=0.02
    )


def test_several_records_with_their_own_inputs_and_gaps_are_pooled():
    gappy = OBSERVED.where(X[3] != X)
    records = [gappy[:10].assign_coords(offset=0.0), (gappy[10:] + 5).assign_coords(offset=5.0)]
    fit = uq.calibrate(
        lambda x, a, b, offset: {"y": a * x + b + offset}, PRIORS, records, noise_std=0.2, seed=1
    )
    assert_gaussian(draws(fit, "a", "b"), *exact_posterior(np.delete(X, 3), np.delete(Y, 3)))


@pytest.mark.parametrize("method", ["auto", "mcmc"])
@pytest.mark.parametrize("seed", range(3))
def test_two_modes_are_sampled_in_their_exact_proportion_and_reported(seed, method):
    observed = xr.DataArray([4.02, 3.95, 4.03], dims="test", name="y")
    priors = {"a": uq.Normal(mean=1, std=2)}
    options = {"noise_std": 0.1, "seed": seed, "method": method}
    fit = uq.calibrate(lambda a: {"y": a**2}, priors, observed, **options)
    assert np.mean(draws(fit, "a") > 0) == pytest.approx(1 / (1 + np.exp(-1)), abs=0.06)
    assert "Separate ranges of a" in fit.attrs["verdict_reasons"]


def ridge(noise, seed, shares):
    """Only the product is determined, so under flat priors the logarithm of each factor is uniform.

    Returns the fit, and the shares of its draws below the exact quantiles.
    """
    observed = xr.DataArray(6 * (1 + X), coords={"x": 1 + X}, name="y")
    priors = dict.fromkeys("ab", uq.Uniform(low=0.5, high=10))
    fit = uq.calibrate(
        lambda x, a, b: {"y": a * b * x}, priors, observed, noise_std=noise, seed=seed
    )
    return fit, (0.6 * (10 / 0.6) ** np.array(shares) > draws(fit, "a").T).mean(axis=0)


def test_a_curved_ridge_has_its_exact_quartiles_and_evidence():
    fit, shares = ridge(0.1, 0, [0.25, 0.5, 0.75])
    assert shares == pytest.approx([0.25, 0.5, 0.75], abs=0.05)
    across = np.sqrt(2 * np.pi) * 0.1 / np.linalg.norm(1 + X)
    exact = np.log(across * np.log(10 / 0.6) / 9.5**2) + len(X) * stats.norm.logpdf(0, scale=0.1)
    assert fit.attrs["log_evidence"] == pytest.approx(exact, abs=0.05)


@pytest.mark.slow
def test_a_thin_curved_ridge_is_sampled_to_its_ends_within_the_budget():
    shares = np.array([0.025, 0.5, 0.975])
    runs = (ridge(0.02, seed, shares) for seed in range(12))
    errors = [
        found - shares
        for fit, found in runs
        if "had not converged" not in fit.attrs["verdict_reasons"]
    ]
    assert len(errors) >= 11
    standard = np.array(errors) / np.sqrt(shares * (1 - shares) / 1000)
    assert np.abs(standard).max() < 4
    assert np.abs(standard.mean(axis=0)).max() < 4 / np.sqrt(len(errors))


def test_proposals_that_give_nan_are_rejected_and_counted():
    mean, covariance = exact_posterior(X, Y)
    fit = uq.calibrate(
        lambda x, a, b: {"y": np.where(a > mean[0], a * x + b, np.nan)},
        PRIORS,
        OBSERVED,
        noise_std=0.2,
        seed=1,
    )
    assert draws(fit, "a").mean() - mean[0] == pytest.approx(
        np.sqrt(2 / np.pi * covariance[0, 0]), rel=0.1
    )
    assert fit.attrs["failed_samples"] > 0
    assert "rejected" in fit.attrs["verdict_reasons"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observed": OBSERVED[:1]}, "the prior decides"),
        ({"priors": PRIORS | {"a": uq.Uniform(low=0, high=1.5)}}, "leans on the upper bound"),
        ({"model": lambda x, a, b: {"y": a * x + 1}}, "do not determine b"),
        ({"noise_std": 0.02}, "misfits y"),
        ({"observed": OBSERVED.copy(data=np.sin(7 * X))}, "does not fit y"),
        ({"max_calls": 100, "method": "mcmc"}, "had not converged"),
    ],
)
def test_a_doubtful_fit_says_why(changes, words):
    fit = uq.calibrate(
        **{"model": line, "priors": PRIORS, "observed": OBSERVED, "seed": 1} | changes
    )
    assert fit.attrs["verdict"] != "ok"
    assert words in fit.attrs["verdict_reasons"]


def test_a_seed_fixes_the_fit_whatever_the_number_of_jobs(always_parallel):
    model = uq.model(lambda x, a, b: {"y": a * x + b}, block_size=16)
    one, two = (
        uq.calibrate(model, PRIORS, OBSERVED, ess=200, seed=0, n_jobs=jobs) for jobs in (1, 2)
    )
    xr.testing.assert_identical(one, two)


def test_a_later_analysis_keeps_the_joint_posterior_and_takes_further_inputs(fit, tmp_path):
    uq.save(fit, tmp_path / "fit.nc")
    inputs = uq.Inputs.from_posterior(
        uq.load(tmp_path / "fit.nc"), x=0.5, load=uq.Normal(mean=1.9, std=0.03)
    )
    result = uq.reliability(line, inputs, failure="y < load", method="monte_carlo", seed=1)
    mean, covariance = exact_posterior(X, Y)
    at = np.array([0.5, 1])
    exact = stats.norm(at @ mean, np.sqrt(at @ covariance @ at + 0.03**2)).cdf(1.9)
    assert abs(result.pf - exact) < result.pf_high - result.pf_low < 0.06


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observed": OBSERVED.rename("yy")}, 'Did you mean "y"'),
        ({"observed": Y}, "must be a DataArray"),
        ({"observed": OBSERVED * np.nan}, "no readings"),
        ({"observed": OBSERVED * 0}, "never moves"),
        ({"noise": "ar1"}, "noise"),
        ({"noise_std": -1}, "above 0"),
        ({"errors": "norml"}, 'errors: "norml" is not known. Did you mean "normal"'),
        ({"errors": ["normal"]}, "errors: .* is not known"),
        ({"errors": {"z": "normal"}}, 'errors: "z" was not observed'),
        ({"priors": PRIORS | {"noise_std": 1}}, "belongs to the calibration"),
    ],
)
def test_wrong_arguments_are_explained(changes, words):
    with pytest.raises(uq.InputError, match=words):
        uq.calibrate(**{"model": line, "priors": PRIORS, "observed": OBSERVED} | changes)


def test_the_account_of_a_file_is_kept_once_and_its_doubt_reaches_the_verdict():
    doubt = Reason("caution", "The sign of the readings was guessed.")
    account = READ_FROM.written([Account("line.csv", "0" * 64, "table", doubts=[doubt])])
    observed = OBSERVED.assign_attrs(account).to_dataset().assign_attrs(account)
    fit = uq.calibrate(line, PRIORS, observed, noise_std=0.2, ess=200, seed=1)
    assert [one.file for one in ACCOUNTS.read(fit.attrs)] == ["line.csv"]
    assert doubt.text in fit.attrs["verdict_reasons"]
    assert READ_FROM.name not in fit["observed_data"]["y"].attrs
    assert READ_FROM.name in observed["y"].attrs


@pytest.fixture
def laplace_module(monkeypatch):
    """As if the one module of a new likelihood lay in the package."""
    folder = Path(__file__).parents[1] / "support" / "likelihoods"
    monkeypatch.setattr(likelihoods, "__path__", [*likelihoods.__path__, str(folder)])


@pytest.mark.usefixtures("laplace_module")
def test_one_module_adds_a_likelihood():
    readings = np.array([0.9, 1.1, 1.0, 1.3, 0.8, 1.05, 4.0])
    observed = xr.DataArray(readings, dims="test", name="y", attrs={"units": "kPa"})
    fit = uq.calibrate(
        lambda level: {"y": level},
        {"level": uq.Uniform(low=-5, high=5)},
        observed,
        errors="laplace",
        noise_std=uq.LogUniform(low=0.01, high=10),
        seed=1,
    )

    # The exact posterior, on a grid that is even in both priors.
    levels = np.linspace(-5, 5, 1001)
    scales = np.geomspace(0.01, 10, 200)
    densities = stats.laplace.pdf(readings[:, None, None], levels[:, None], scales).prod(axis=0)
    exact_cdf = np.cumsum(densities.sum(axis=1)) / densities.sum()
    shares = [0.025, 0.5, 0.975]
    found = np.interp(np.quantile(draws(fit, "level"), shares), levels + 0.005, exact_cdf)
    standard_errors = np.sqrt([share * (1 - share) / 1000 for share in shares])
    assert (np.abs(found - shares) < 4 * standard_errors).all()
    assert fit.log_evidence == pytest.approx(np.log(densities.mean()), abs=0.03)

    # The mean absolute value of a Laplace error is its scale; a normal one's is 0.8 of it.
    predictive = fit["posterior_predictive"]["y"]
    posterior = fit["posterior"].to_dataset().sel(draw=predictive.draw)
    errors = (predictive - posterior["level"]) / posterior["noise_scale"]
    assert np.abs(errors).mean() == pytest.approx(1, abs=0.04)

    (facts,) = NOISE.read(fit.attrs)
    assert (facts.errors, facts.description) == ("laplace", "Laplace")
    assert facts.has_output_unit("noise_scale")
    assert posterior["noise_scale"].units == "kPa"
    assert "noise_std" not in posterior


@pytest.mark.usefixtures("laplace_module")
def test_each_output_may_have_its_own_likelihood():
    observed = xr.Dataset({"y": OBSERVED, "z": OBSERVED[::-1].drop_vars("x")})
    arguments = {
        "model": lambda x, a, b: {"y": a * x + b, "z": a * (1 - x) + b},
        "priors": PRIORS,
        "observed": observed,
        "errors": {"z": "laplace"},
    }
    fit = uq.calibrate(**arguments, ess=200, seed=1)
    assert [facts.errors for facts in NOISE.read(fit.attrs)] == ["normal", "laplace"]
    assert {"noise_std_y", "noise_scale_z"} <= {*fit["posterior"].data_vars}
    with pytest.raises(uq.InputError, match="readings of z as independent"):
        uq.calibrate(**arguments, noise="correlated")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["independent", "by reading", "in clock time"])
def test_the_interval_of_k_covers_the_truth_on_log_spaced_records(kind):
    well = {
        "casing_radius": 0.025,
        "well_radius": 0.1,
        "screen_length": 1,
        "screen_top": 5,
        "aquifer_thickness": 11,
    }
    well |= {"wall_width": 0.9, "wall_faces": "no_flow"}
    priors = {
        "conductivity": uq.LogUniform(low=1e-11, high=1e-5),
        "specific_storage": uq.LogUniform(low=1e-6, high=0.1),
    }
    time = np.geomspace(60, 5e5, 40)
    truth = slug.response(time=time, conductivity=1e-8, specific_storage=1e-3, **well)["head_ratio"]
    correlation = {
        "independent": np.eye(40),
        "by reading": 0.85 ** np.abs(np.subtract.outer(range(40), range(40))),
        "in clock time": np.exp(-np.abs(np.subtract.outer(time, time)) / 2e4),
    }[kind]
    held = sound = 0
    for seed in range(100):
        noise = (
            0.005
            * np.linalg.cholesky(correlation)
            @ np.random.default_rng(seed).standard_normal(40)
        )
        observed = xr.DataArray(truth + noise, coords={"time": time}, name="head_ratio")
        fit = uq.calibrate(slug.response, priors | well, observed, seed=seed)
        low, high = np.quantile(draws(fit, "conductivity"), [0.025, 0.975])
        held += low <= 1e-8 <= high
        # At this K, sealed faces are rightly a doubt, whatever the noise.
        sound += all("leaky" in reason for reason in whole(fit).reservations)
    print(f"{kind}: the interval held K in {held} of 100 records, and {sound} had no other doubt")
    assert held >= 88
    assert sound >= 90
