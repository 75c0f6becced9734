from typing import Annotated

import numpy as np
import pytest

import uqgeo as uq
from uqgeo.execution.block import run_alone
from uqgeo.execution.problem import Problem
from uqgeo.models import clay, slug

Q = uq.Quantity


@uq.model(outputs={"friction": Q("rad")})
def strength(*, plasticity: Annotated[float, Q("percent", above=0, fitted=(5, 50))], factor=1.0):
    return {"friction": factor * plasticity / 100}


@uq.model(outputs={"total": Q("m")})
def column(
    *,
    friction: Annotated[float, Q("degree", axis="layer")],
    thickness: Annotated[float, Q("m", axis="layer")],
    factor=1.0,
):
    assert friction.shape[-1] == thickness.shape[-1]
    return {"total": factor * (friction * thickness).sum(axis=-1)}


@pytest.mark.parametrize("n", [3, 96, 200])
def test_one_value_per_sample_fills_every_layer_in_the_unit_declared(n):
    inputs = {"plasticity": uq.Uniform(low=10, high=40), "thickness": [1, 2, 3]}
    result = uq.monte_carlo(uq.chain(strength, column), inputs, n=n, seed=1)
    assert result.total.values == pytest.approx(6 * np.degrees(result.plasticity.values / 100))


def test_an_input_goes_to_every_link_unless_it_is_qualified():
    joined, given = uq.chain(strength, column), {"plasticity": 20, "thickness": [1.0]}
    plain = joined(**given)["total"]
    assert joined(**given, factor=2)["total"] == pytest.approx(4 * plain)
    assert joined(**given, **{"column.factor": 2})["total"] == pytest.approx(2 * plain)


def test_plain_functions_chain_with_a_rename():
    joined = uq.chain(lambda x: {"y": x + 1}, lambda z: {"w": 2 * z}, rename={"y": "z"})
    result = uq.monte_carlo(joined, {"x": uq.Normal(mean=0, std=1)}, n=300, seed=1)
    assert result.w.values == pytest.approx(2 * result.x.values + 2)


def test_the_status_of_a_link_reaches_the_result():
    inputs = {"plasticity": uq.Uniform(low=-10, high=70), "thickness": [1, 2]}
    result = uq.monte_carlo(uq.chain(strength, column), inputs, n=500, seed=1)
    index = result.plasticity.values
    assert (
        result.status.values.tolist()
        == np.where(index <= 0, 2, (index < 5) | (index > 50)).tolist()
    )


def test_an_output_named_like_an_input_is_refused():
    with pytest.raises(uq.InputError, match="cannot also be an input"):
        uq.chain(strength, column)(plasticity=20, thickness=[1], friction=3)


WALL = {
    "conductivity": uq.LogNormal(mean=1e-8, cov=0.5),
    "specific_storage": 1e-3,
    "cake_leakance": 2e-8,
    "wall_faces": "leaky",
    "wall_width": 0.9,
    "aquifer_thickness": 11,
    "casing_radius": 0.025,
    "well_radius": 0.1,
    "screen_length": 1,
    "screen_top": 5,
    "time": [60, 600],
}


@pytest.mark.parametrize(
    ("output", "is_run"), [("equivalent_conductivity", False), ("head_ratio", True)]
)
def test_a_built_in_link_runs_only_for_an_output_that_needs_it(output, is_run):
    both = uq.chain(slug.response, slug.equivalent_conductivity)
    samples = np.array([[1e-8], [2e-8]])
    whole = run_alone(Problem(both, WALL), samples).outputs
    asked = run_alone(Problem(both, WALL, wanted=[output]), samples).outputs
    assert ("alpha_p" in asked) == is_run
    assert np.array_equal(asked[output], whole[output])


def test_a_link_that_was_idle_runs_again_for_other_outputs():
    both = uq.chain(slug.response, slug.equivalent_conductivity)
    pruned = Problem(both, WALL, wanted=["equivalent_conductivity"]).model
    assert "head_ratio" in run_alone(Problem(pruned, WALL), np.array([[1e-8]])).outputs


def test_a_built_in_link_that_feeds_a_wanted_one_runs():
    friction = uq.chain(clay.kanji_friction_angle, lambda friction_angle: {"y": friction_angle})
    inputs = {"plasticity_index": uq.Uniform(low=20, high=21)}
    result = uq.monte_carlo(friction, inputs, outputs="y", n=10, seed=1)
    assert result.y.values == pytest.approx(46.6 / result.plasticity_index.values**0.446)


def test_a_users_link_runs_for_its_status_alone():
    guarded = uq.chain(lambda x: {"status": (x > 0.5).astype(int)}, lambda x: {"y": x})
    result = uq.monte_carlo(guarded, {"x": uq.Uniform(low=0, high=1)}, outputs="y", n=100, seed=1)
    assert result.attrs["verdict"] != "ok"
