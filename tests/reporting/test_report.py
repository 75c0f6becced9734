import base64
import html
import re

import numpy as np
import pytest
import xarray as xr

import uqgeo as uq
from uqgeo.reporting.view import probabilities, rounded

UNIT = uq.Normal(mean=0, std=1)
ODD = "<script> $x_$ 차수벽 {{ 7*7 }}"


def page(result, folder):
    return uq.report(result, folder / "report.html").read_text("utf-8")


def pictures(text):
    return [html.unescape(base64.b64decode(data).decode()) for data in re.findall(r'base64,([^"]+)"', text)]


def test_users_text_is_shown_as_typed_in_the_page_and_its_figures(tmp_path):
    result = uq.monte_carlo(lambda x: {ODD: x}, {"x": UNIT}, n=300, seed=1).assign_attrs(title=ODD)
    text = page(result, tmp_path)
    assert "<script" not in text
    assert f"<h1>{ODD}</h1>" in html.unescape(text)
    assert ODD in pictures(text)[0]


def test_a_calibration_report_stands_alone_with_the_finding_first(tmp_path):
    time = np.arange(20.0)
    observed = xr.DataArray(2 * time + np.random.default_rng(0).normal(size=20), coords={"time": time}, name="y")
    priors = {"a": uq.Normal(mean=0, std=9), "b": uq.Normal(mean=0, std=9)}
    text = page(uq.calibrate(lambda time, a, b: {"y": a * time + b}, priors, observed, seed=1), tmp_path)
    parts = ["Verdict", "Inputs", "residuals", "(prior)", "Corner plot", "Diagnostics", "Provenance"]
    assert sorted(parts, key=text.index) == parts
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', text))


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        ("g < 0", "at its lowest, and is highest at"),
        ("x > 50", "it happened in no sample"),
        ("x < 50", "it happened in every sample"),
    ],
)
def test_a_reliability_report_words_each_outcome(failure, words, tmp_path):
    inputs = {"x": UNIT, "load": xr.DataArray([0.0, 1, 9], dims="load")}
    result = uq.reliability(
        lambda x, load: {"g": load - x}, inputs, failure=failure, method="monte_carlo", n=999, seed=1
    )
    assert words in page(result, tmp_path)


def test_a_thinned_table_keeps_the_same_depths_for_each_case(tmp_path):
    sweeps = {name: xr.DataArray(np.arange(float(size)), dims=name) for name, size in (("case", 5), ("depth", 31))}
    result = uq.monte_carlo(lambda x, case, depth: {"y": x + case + depth}, {"x": UNIT} | sweeps, n=300, seed=1)
    points = set(re.findall(r"<td>case = (\d+), depth = (\d+)</td>", page(result, tmp_path)))
    cases, depths = map(set, zip(*points, strict=True))
    assert (len(cases), len(points)) == (5, 5 * len(depths))
    assert {"0", "30"} < depths


@pytest.mark.parametrize("sweep", [0.0, xr.DataArray([0.0, 1.0], dims="load")])
def test_the_findings_quote_the_quantiles_of_the_table(sweep, tmp_path):
    """With few samples, any two ways to take a quantile differ."""
    result = uq.monte_carlo(lambda x, load: {"y": np.exp(x) + load}, {"x": UNIT, "load": sweep}, n=22, seed=1)
    last = uq.summary(result).groupby("statistic").last().estimate
    middle, low, high = rounded(*last[["50%", "2.5%", "97.5%"]])
    assert re.search(rf"{middle}(, and 95% of the samples lie from | \(){low} to {high}", page(result, tmp_path))


def test_a_band_counts_infinite_samples_and_a_constant_has_no_histogram():
    def model(x, load):
        return {"y": np.where(x > load, np.inf, x)}

    result = uq.monte_carlo(model, {"x": UNIT, "load": xr.DataArray([0.5, 9.0], dims="load")}, n=4000, seed=1)
    (figure,) = uq.plot(result)
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([0, 0], abs=0.06)  # without them, the first is -0.4
    assert len(uq.plot(uq.monte_carlo(lambda x: {"y": x, "c": 0 * x + 2}, {"x": UNIT}, n=100, seed=1))) == 1


def test_digits_follow_the_width_of_the_interval():
    assert rounded(12.3456, 12.2345, 12.4567) == ["12.35", "12.23", "12.46"]
    assert rounded(9.3661, -np.inf, 9.9)[0] == "9.4"  # too few samples for a lower end
    assert rounded(*np.full(3, np.inf)) == ["infinite"] * 3
    assert probabilities(0.99996, 1) == ["99.9960%", "100%"]


@pytest.mark.parametrize("analysis", [uq.sobol, uq.shapley, uq.morris])
def test_a_sensitivity_report_names_what_matters_where_and_what_can_be_fixed(analysis, tmp_path):
    inputs = {"early": UNIT, "late": UNIT, "idle": UNIT, "time": xr.DataArray([0.0, 0.5, 2, 4], dims="time")}
    result = analysis(lambda early, late, idle, time: {"y": early + late * time + idle / 100}, inputs, seed=1)
    text = page(result, tmp_path)
    assert "y is driven most by late" in text
    assert "early leads from 0 to 0.5 and late leads from 2 to 4" in text
    assert re.search("For y, idle can (probably )?be fixed", text)
    assert len(uq.summary(result)) == result.y.size / 3


def test_inputs_that_matter_only_together_or_equally_are_not_ranked_or_fixed(tmp_path):
    result = uq.sobol(lambda a, b: {"y": a * b}, {"a": UNIT, "b": UNIT}, second_order=True, seed=1)
    text = page(result, tmp_path)
    assert all(words in text for words in ("leave the order open", "Interactions make up", "no input is shown"))
    assert uq.summary(result).loc["y_S2", "estimate"].item() == pytest.approx(1, abs=0.01)
