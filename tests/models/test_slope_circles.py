import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from references import read
from scipy import optimize
from sections import CASES, arguments, random_section

import uqgeo as uq
from uqgeo.execution.prepare import run_block
from uqgeo.execution.problem import Problem
from uqgeo.models import slope

SIMPLE = {
    "height": 10,
    "slope_angle": 30,
    "base": -5,
    "unit_weight": 20,
    "cohesion": 10,
    "friction_angle": 25,
}
SEARCHED = [name for name, case in CASES.items() if not case["circle"]]
PROBABILISTIC = {case["name"]: case for case in read("slope_probabilistic")}


def factor(**given):
    return slope.limit_equilibrium(**given)["factor_of_safety"]


def circular(seed):
    return random_section(np.random.default_rng(seed)) | {"slip": "circular"}


@pytest.mark.parametrize("name", CASES)
def test_reference_slopes(name):
    case, given = CASES[name], arguments(CASES[name])
    found = slope.limit_equilibrium(**given)
    assert found["status"] == 0
    assert found["factor_of_safety"] == pytest.approx(case["recomputed"]["bishop"], rel=0.001)
    for method in ("bishop", "spencer"):
        if published := case["published"][method]:
            assert factor(**given, method=method) == pytest.approx(published, rel=0.015)
    if circle := case["recomputed"]["critical_circle"]:
        assert factor(**given | {"circle": circle}) == pytest.approx(
            case["recomputed"]["bishop"], rel=0.003
        )
        if expected := case["recomputed"]["spencer_on_bishop_circle"]:
            assert factor(**given | {"circle": circle}, method="spencer") == pytest.approx(
                expected, rel=0.003
            )


@pytest.mark.parametrize("method", ["bishop", "spencer"])
@pytest.mark.parametrize("name", [name for name in CASES if name != "taylor_60deg_phi0"])
def test_factor_of_safety_depends_on_neither_size_nor_direction(name, method):
    first, *others = (
        factor(**arguments(CASES[name], *how), method=method)
        for how in [(), (0.01,), (1000,), (1, True)]
    )
    assert others == pytest.approx([first] * 3, rel=1e-6)


def test_ru_earthquake_and_submergence():
    acads, dry = arguments(CASES["acads_1a"]), arguments(CASES["griffiths_lane_1"])
    assert factor(**acads | {"kh": 0.15}) == pytest.approx(0.7153, rel=0.003)
    assert factor(**acads | {"ru": 0.25}) == pytest.approx(0.7429, rel=0.003)
    buoyant = factor(**dry | {"unit_weight": 20 - 9.81})
    assert factor(**dry, reservoir_level=[10, 30, 1000]) == pytest.approx([buoyant] * 3, rel=5e-4)
    cliff = SIMPLE | {"slope_angle": 90, "cohesion": 40}
    assert factor(**cliff, reservoir_level=12) == pytest.approx(
        factor(**cliff | {"unit_weight": 10.19}), rel=5e-4
    )


@pytest.mark.parametrize("model", [slope.limit_equilibrium, slope.strength_reduction])
def test_an_upright_face_is_the_limit_of_steep_ones_wherever_water_and_layers_meet_it(model):
    cliff = SIMPLE | {"layer_tops": [None, 9.7], "cohesion": [30, 40], "reservoir_level": 9.5}
    steep, upright = model(**cliff | {"slope_angle": [89.9, 90]})["factor_of_safety"]
    assert upright == pytest.approx(steep, rel=0.01)


@pytest.mark.parametrize("run", [2, 3, 4, 5])
def test_sand_has_the_factor_of_an_infinite_slope(run):
    sand = SIMPLE | {
        "slope_angle": np.degrees(np.arctan(1 / run)),
        "cohesion": 0,
        "friction_angle": 30,
    }
    assert factor(**sand) == pytest.approx(run * np.tan(np.pi / 6), rel=1e-4)
    table = slope.slice_table(**sand, minimum_depth=2)
    assert (table["weight (kN/m)"] / table["width (m)"] / 20).max() == pytest.approx(2, rel=0.02)


def test_the_thesis_trends_with_angle():
    dry = {
        "height": 12,
        "base": 0,
        "unit_weight": 26.29,
        "cohesion": 50,
        "slope_angle": [15, 45],
        "crest_width": 60,
    }
    assert factor(**dry, friction_angle=4.29) == pytest.approx([2.190, 1.118], rel=0.003)
    assert factor(**dry, friction_angle=8.85) == pytest.approx([2.579, 1.275], rel=0.003)


@pytest.mark.parametrize("seed", range(6))
def test_the_slice_table_checks_by_hand(seed):
    given = circular(seed)
    found, table = slope.limit_equilibrium(**given), slope.slice_table(**given)
    x, _, width, angle, weight, _, pressure, cohesion, friction, _, resisting, driving = table.drop(
        columns="layer"
    ).values.T
    f, a, t = found["factor_of_safety"], np.radians(angle), np.tan(np.radians(friction))
    by_hand = (cohesion * width + np.maximum(weight - pressure * width, 0) * t) / (
        np.cos(a) + np.sin(a) * t / f
    )
    assert by_hand == pytest.approx(resisting, rel=1e-4, abs=1e-6)
    assert resisting.sum() / driving.sum() == pytest.approx(f, rel=1e-6)
    assert [x[0] - width[0] / 2, x[-1] + width[-1] / 2] == pytest.approx(
        [found["left_x"], found["right_x"]], abs=1e-5
    )
    circle = [found[name] for name in ("centre_x", "centre_y", "radius")]
    assert factor(**given, circle=np.round(circle, 5)) == pytest.approx(f, rel=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_an_independent_optimiser_finds_no_lower_circle(seed):
    given = circular(seed)

    def of_circle(point):
        try:
            return np.nan_to_num(
                factor(**given, circle=[point[0], point[1], point[1] - point[2]]), nan=99
            )
        except uq.InputError:
            return 99.0

    bounds = [(-15, 35), (5, 60), (given["base"], 4.9)]
    best = optimize.differential_evolution(
        of_circle, bounds, maxiter=25, popsize=8, rng=seed, polish=False
    ).fun
    assert factor(**given) < 1.001 * best < 50


def test_limits_on_the_ends_hold_in_either_direction():
    for mirrored, left, right in ((False, [2, 6], [36, 50]), (True, [-50, -36], [-6, -2])):
        given = arguments(CASES["griffiths_lane_2_foundation"], mirrored=mirrored)
        found = slope.limit_equilibrium(**given, left_end=left, right_end=right)
        assert sorted(np.abs([found["left_x"], found["right_x"]])) == pytest.approx(
            [6, 36], abs=0.02
        )
        assert found["factor_of_safety"] > factor(**given)


@given(st.floats(0.2, 5), st.floats(15, 80))
def test_the_factor_is_proportional_to_strength(times, angle):
    stronger = {
        "cohesion": 10 * times,
        "friction_angle": np.degrees(np.arctan(times * np.tan(np.radians(25)))),
    }
    given = SIMPLE | {"slope_angle": angle}
    assert factor(**given | stronger) == pytest.approx(times * factor(**given), rel=2e-4)


@pytest.mark.parametrize(
    "name", ["acads_1a", "acads_1c", "arai_tagyo_2", "yamagami_ueta", 1, 4, 8, 13]
)
def test_many_samples_are_close_to_their_own_searches(name):
    rng = np.random.default_rng(5)
    given = arguments(CASES[name]) | {"slip": "circular"} if name in CASES else circular(name)
    spread = {"cohesion": 0.294, "friction_angle": 0.149}
    soils = {
        key: given[key] * np.exp(s * rng.standard_normal((3000, len(given[key]))))
        for key, s in spread.items()
    }
    shared = factor(**given | soils)
    rows = np.r_[:100, np.argsort(np.abs(shared - 1))[:40]]
    full = factor(**given | {key: values[rows] for key, values in soils.items()}, search="full")
    excess = shared[rows] / full - 1
    assert excess.mean() < 0.001
    assert excess.max() < 0.015
    assert excess[np.abs(full - 1) < 0.05].max(initial=0) < 0.001


BENCHED = {
    "surface": [[0, 0], [10, 0], [14, 5], [24, 5], [40, 14], [60, 14]],
    "base": -6,
    "unit_weight": 19,
    "water_table": [[0, 0], [14, 2], [60, 10]],
}


def wide_strengths(rng, n):
    """Each scatters by a factor of e, so that every mechanism has its turn."""
    cohesion, friction = [[[20]], [[0.3]]] * np.exp(rng.standard_normal((2, n, 1)))
    return {"cohesion": cohesion, "friction_angle": np.degrees(np.arctan(friction))}


def excess_over_own_searches(section, soils, checked):
    full = factor(**section | {key: one[:checked] for key, one in soils.items()}, search="full")
    return factor(**section | soils)[:checked] / full - 1


@pytest.mark.parametrize(
    "section",
    [
        BENCHED,
        SIMPLE | {"slope_angle": 60, "base": -20},
        SIMPLE | {"base": 0, "crest_width": 5, "reservoir_level": 8},
        SIMPLE | {"kh": 0.1, "tension_crack": 2, "crack_water": 1},
        SIMPLE | {"surcharges": [[20, 24, 50, 50]]},
    ],
)
def test_a_stability_chart_agrees_with_full_searches_at_any_strength(section):
    soils = wide_strengths(np.random.default_rng(1), 200)
    soils["cohesion"][0] = 0
    soils["friction_angle"][1] = 0
    assert np.abs(excess_over_own_searches(section, soils, 60)).max() < 5e-4


def test_a_stability_chart_gives_the_circle_that_has_its_factor_and_takes_any_dry_weight():
    rng = np.random.default_rng(2)
    soils = wide_strengths(rng, 200) | {"unit_weight": rng.uniform(15, 22, (200, 1))}
    found = slope.limit_equilibrium(**SIMPLE | soils)
    for row in range(10):
        circle = [found[name][row] for name in ("centre_x", "centre_y", "radius")]
        own = SIMPLE | {key: values[row] for key, values in soils.items()}
        assert factor(**own, circle=circle) == pytest.approx(found["factor_of_safety"][row], 2e-4)


def test_a_sample_under_other_conditions_than_the_charts_gets_its_own_search():
    def shaken_if_strong(cohesion):
        kh = np.where(cohesion > 30, 0.2, 0)
        soil = SIMPLE | {"cohesion": cohesion[:, None], "kh": kh}
        return {"f": factor(**soil), "full": factor(**soil, search="full")}

    problem = Problem(shaken_if_strong, {"cohesion": uq.Normal(mean=10, std=1)})
    outputs = run_block(problem, np.array([[10.0], [12.0], [40.0]])).outputs
    assert outputs["f"] == pytest.approx(outputs["full"], rel=2e-4)


def test_stored_circles_are_ranked_rightly_in_very_strong_soil():
    rng = np.random.default_rng(0)
    soils = wide_strengths(rng, 1000) | {"unit_weight": rng.normal(19, 0.5, (1000, 1))}
    strongest_first = np.argsort(-soils["friction_angle"].ravel())
    soils = {key: values[strongest_first] for key, values in soils.items()}
    assert excess_over_own_searches(BENCHED, soils, 30).max() < 0.002


@pytest.mark.parametrize("method", ["bishop", "spencer"])
def test_samples_of_a_field_are_close_to_their_own_searches_in_any_block(method):
    def field(mean, cov):
        region = {"x": (0, 40), "y": (-4, 8)}
        marginal = uq.LogNormal(mean=mean, cov=cov)
        return uq.RandomField(marginal, over=region, autocorrelation_distance=(20, 3))

    inputs = LINE | {"cohesion": field(8, 0.3), "friction_angle": field(23, 0.2), "method": method}
    shared = Problem(slope.limit_equilibrium, inputs)
    full = Problem(slope.limit_equilibrium, inputs | {"search": "full"})
    normal = np.random.default_rng(3).standard_normal((40, len(shared.inputs.uncertain)))
    samples = shared.inputs.from_normal(normal)

    def factors(problem, rows):
        return run_block(problem, samples[rows]).outputs["factor_of_safety"]

    together = factors(shared, slice(None))
    excess = together / factors(full, slice(None)) - 1
    assert excess.mean() < 5e-4
    assert excess.max() < 0.01
    assert (factors(shared, slice(3, 6)) == together[3:6]).all()


def test_a_sample_does_not_depend_on_its_block_or_worker(always_parallel):
    def wrapped(cohesion, friction_angle):
        soil = {"cohesion": cohesion[:, None], "friction_angle": friction_angle[:, None]}
        return {"f": slope.limit_equilibrium(**SIMPLE | soil)["factor_of_safety"]}

    random = {
        "cohesion": uq.LogNormal(mean=10, cov=0.3),
        "friction_angle": uq.Normal(mean=25, std=2),
    }
    serial = uq.monte_carlo(
        slope.limit_equilibrium, SIMPLE | random, n=3000, seed=1
    ).factor_of_safety
    assert (uq.monte_carlo(wrapped, random, n=3000, seed=1, n_jobs=2).f == serial).all()


def test_geometry_can_be_swept_and_sampled_and_a_bad_one_costs_only_its_sample():
    inputs = SIMPLE | {
        "base": uq.Uniform(low=-9, high=1),
        "slope_angle": xr.DataArray([20, 40], dims="slope_angle"),
    }
    inputs["search"] = "full"
    result = uq.monte_carlo(slope.limit_equilibrium, inputs, n=30, seed=1)
    assert ((result.status == 2) == (result.base > 0)).all()
    good = result.isel(sample=int(result.base.argmin("sample")))
    assert good.factor_of_safety.values == pytest.approx(
        factor(**SIMPLE | {"slope_angle": [20, 40], "base": good.base})
    )


def test_li_and_lumb_and_griffiths_and_fenton():
    case = PROBABILISTIC["li_lumb_1987"]
    random = {
        one["parameter"]: uq.Normal(mean=one["mean"], cov=one["cov"]) for one in case["random"]
    }
    f = uq.monte_carlo(
        slope.limit_equilibrium, arguments(case) | random, n=20_000, seed=1
    ).factor_of_safety
    variance = np.log1p((f.std() / f.mean()) ** 2)
    assert 2.18 < (np.log(f.mean()) - variance / 2) / np.sqrt(variance) < 2.36
    inputs = arguments(PROBABILISTIC["griffiths_fenton_2004_single_variable"]) | {
        "cohesion": uq.LogNormal(mean=50, cov=0.5)
    }
    assert (
        0.27
        < uq.reliability(
            slope.limit_equilibrium, inputs, failure="factor_of_safety < 1", n=50_000, seed=1
        ).pf
        < 0.29
    )


@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("cho_2010_undrained_field", 8000),
        pytest.param("cho_2010_c_phi_field", 50_000, marks=pytest.mark.slow),
    ],
)
def test_chos_random_fields(name, n):
    case = PROBABILISTIC[name]
    region = {"x": (0, 30), "y": (0, case["surface"][0][1])}
    fields = {
        one["parameter"]: uq.RandomField(
            uq.LogNormal(mean=one["mean"], cov=one["cov"]),
            over=region,
            autocorrelation_distance=(20, 2),
        )
        for one in case["random"]
    }
    inputs = uq.Inputs(
        arguments(case) | fields, {tuple(fields): -0.47} if len(fields) == 2 else None
    )
    result = uq.monte_carlo(slope.limit_equilibrium, inputs, n=n, method="sobol", seed=1)
    pf = float((result.factor_of_safety < 1).mean())
    print(f"{name}: pf = {pf:.3f}")
    assert case["accept"]["pf"][0] < pf < case["accept"]["pf"][1]
    assert result.factor_of_safety.std() == pytest.approx(
        case["recomputed"]["runs"][0]["sd_fos"], rel=0.04
    )


@pytest.mark.parametrize("model", [slope.limit_equilibrium, slope.strength_reduction])
def test_a_field_lies_where_its_coordinates_say(model):
    """Two stacked cells are two layers; a field in one layer leaves the other alone."""
    field = uq.RandomField(
        uq.Uniform(low=5, high=30),
        over={"y": (-5, 10), "x": (-50, 60)},
        cells=(2, 1),
        scale_of_fluctuation=1,
    )
    inputs = (
        SIMPLE
        | {"layer_tops": [None, 2.5]}
        | ({"refinements": 1} if "refinements" in model.arguments else {"slip": "circular"})
    )
    for cohesion, label in ((field, "cohesion"), ([12, field], "cohesion[1]")):
        result = uq.monte_carlo(
            model, inputs | {"cohesion": cohesion}, n=2, seed=1, outputs="factor_of_safety"
        )
        layers = result[label].values[:, ::-1, 0].copy()
        layers[:, 0] = layers[:, 0] if label == "cohesion" else 12
        assert result.factor_of_safety.values == pytest.approx(
            model(**inputs | {"cohesion": layers})["factor_of_safety"], rel=3e-3
        )


LINE = {
    "surface": [[0, 0], [10, 0], [20, 8], [40, 8]],
    "base": -4,
    "unit_weight": 20,
    "cohesion": 10,
    "friction_angle": 25,
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"layer_tops": [None, [[0, -1], [40, 2]], [[0, -3], [40, 5]]]},
            r"layer_tops\[2\] rises above .* not cross",
        ),
        ({"surface": [[0, 0], [20, 8], [10, 0], [40, 8]]}, "left to right.* 10 follows x = 20"),
        ({"surface": [0, 1, 2]}, "points"),
        ({"base": 1}, "above the toe"),
        ({"circle": [15, 40, 10]}, "misses the ground"),
        ({"circle": [15, 10, 14.5]}, "below the base"),
        ({"cohesion": np.nan}, "cohesion must be a finite number"),
        ({"cohesion": [10, 20]}, "2 values along layer"),
        ({"layer_tops": [3, 1], "cohesion": [10, 20]}, "first is the ground"),
        ({"water_table": [[5, 0], [40, 3]]}, "must span"),
        ({"water_table": [[0, 0], [40, 3]], "ru": 0.2}, "cannot go with water_table"),
        ({"height": 8}, "either the surface"),
        ({"left_end": [30, 35], "right_end": [5, 10]}, "in that order"),
    ],
)
def test_an_impossible_section_is_refused_in_words(change, words):
    with pytest.raises(uq.InputError, match=words):
        factor(**LINE | change)


def test_a_field_must_cover_its_soil():
    field = uq.RandomField(
        uq.LogNormal(mean=10, cov=0.2), over={"x": (0, 30)}, scale_of_fluctuation=10
    )
    with pytest.raises(uq.InputError, match="must cover its soil, from x = 0 to 40"):
        uq.monte_carlo(slope.limit_equilibrium, LINE | {"cohesion": field}, n=10)


def test_what_cannot_be_trusted_is_flagged():
    narrow = LINE | {
        "surface": [[8, 0], [10, 0], [20, 8], [22, 8]],
        "friction_angle": 0,
        "cohesion": 40,
    }
    assert slope.limit_equilibrium(**narrow)["status"] == 1
    assert slope.limit_equilibrium(**SIMPLE, crest_width=4, reservoir_level=11)["status"] == 1
    level = slope.limit_equilibrium(**LINE | {"surface": [[0, 0], [40, 0]]})
    assert level["status"] == 2
    assert np.isnan(level["factor_of_safety"])


@pytest.mark.parametrize("shift", [-1e-6, 1e-6])
def test_a_vertex_off_by_a_micrometre_changes_nothing(shift):
    given = arguments(CASES["acads_1c"])
    tops = [None, given["layer_tops"][1] + [shift, -shift], given["layer_tops"][2] + shift]
    assert factor(**given | {"layer_tops": tops}) == pytest.approx(factor(**given), rel=1e-5)
    assert slope.strength_reduction(**given | {"layer_tops": tops})[
        "factor_of_safety"
    ] == pytest.approx(1.358, rel=0.015)
