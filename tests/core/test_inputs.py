import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqgeo as uq

UNIT = uq.Normal(mean=0, std=1)


def copula(first, second, pearson):
    return uq.Inputs({"a": first, "b": second}, {("a", "b"): pearson}).scores(np.array([[1.0, 0.0]]))[0, 1]


@given(st.floats(0.1, 0.7), st.floats(0.1, 0.7), st.floats(-0.5, 0.8))
def test_nataf_matches_the_closed_form_for_lognormals(a, b, pearson):
    exact = np.log1p(pearson * a * b) / np.sqrt(np.log1p(a**2) * np.log1p(b**2))
    assert copula(uq.LogNormal(mean=5, cov=a), uq.LogNormal(mean=1e-9, cov=b), pearson) == pytest.approx(
        exact, abs=1e-8
    )


def test_nataf_matches_the_closed_form_for_uniforms():
    uniform = uq.Uniform(low=0, high=1)
    assert copula(uniform, uniform, 0.5) == pytest.approx(2 * np.sin(np.pi * 0.5 / 6), abs=1e-8)


def test_samples_have_the_pearson_correlation_asked_for():
    inputs = uq.Inputs({"a": uq.Gumbel(mean=5, std=2), "b": uq.Exponential(mean=1)}, {("a", "b"): -0.55})
    samples = inputs.from_normal(np.random.default_rng(0).standard_normal((400_000, 2)))
    assert np.corrcoef(samples.T)[0, 1] == pytest.approx(-0.55, abs=0.004)


def test_a_correlation_between_lists_holds_entry_by_entry():
    inputs = uq.Inputs({"c": [UNIT, UNIT, 3], "phi": [UNIT, UNIT, UNIT]}, {("c", "phi"): -0.5})
    assert inputs.correlation == {("c[0]", "phi[0]"): -0.5, ("c[1]", "phi[1]"): -0.5}


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ({("wide", "a"): -0.9}, "cannot be reached"),
        ({("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9}, "contradict each other"),
        ({("a", "fixed"): 0.1}, "not an uncertain input"),
        ({("a", "b"): 1.2}, "between -1 and 1"),
        ({("a", "b"): 0.2, ("b", "a"): 0.3}, "given twice"),
    ],
)
def test_an_impossible_correlation_is_refused(correlation, words):
    with pytest.raises(uq.InputError, match=words):
        uq.Inputs({"a": UNIT, "b": UNIT, "c": UNIT, "wide": uq.LogNormal(mean=1, cov=2), "fixed": 1}, correlation)
