import numpy as np
import pytest
from references import read
from sections import CASES, arguments, random_section

import uqgeo as uq
from uqgeo.models import slope

DAM = read("embankment_reconstruction")
SAND = {"base": -5, "height": 10, "unit_weight": 20, "cohesion": 0, "friction_angle": 30}


def factor(**given):
    return slope.strength_reduction(**given)["factor_of_safety"]


@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if "fem_associated" in case["recomputed"]]
)
def test_reference_slopes(name):
    found = slope.strength_reduction(**arguments(CASES[name]))
    assert found["status"] == 0
    assert found["factor_of_safety"] == pytest.approx(
        CASES[name]["recomputed"]["fem_associated"], rel=0.01
    )
    if published := CASES[name]["published"]["fem"]:
        assert found["factor_of_safety"] == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize("name", ["acads_1c", "griffiths_lane_6_reservoir", "taylor_90deg_phi0"])
def test_factor_of_safety_depends_on_neither_size_nor_direction(name):
    first, *others = (
        factor(**arguments(CASES[name], *how), refinements=1)
        for how in [(), (0.01,), (1000,), (1, True)]
    )
    assert others == pytest.approx([first] * 3, rel=1e-6)


@pytest.mark.parametrize("run", [2, 3, 4, 5])
def test_sand_has_the_factor_of_an_infinite_slope(run):
    assert factor(**SAND, slope_angle=np.degrees(np.arctan(1 / run))) == pytest.approx(
        run * np.tan(np.pi / 6), rel=0.02
    )


@pytest.mark.parametrize("load", [{"ru": 0.25}, {"kh": 0.15}])
@pytest.mark.parametrize("mirrored", [False, True])
def test_ru_and_earthquake_agree_with_spencer(load, mirrored):
    given = arguments(CASES["acads_1a"], mirrored=mirrored) | load
    assert factor(**given) == pytest.approx(
        slope.limit_equilibrium(**given, method="spencer")["factor_of_safety"], rel=0.015
    )


def test_the_mechanism_follows_the_critical_circle():
    given = arguments(CASES["griffiths_lane_1"])
    found, circle = slope.strength_reduction(**given), slope.limit_equilibrium(**given)
    x, y = np.meshgrid(found["mechanism_x"], found["mechanism_y"], indexing="ij")
    off = np.hypot(x - circle["centre_x"], y - circle["centre_y"]) - circle["radius"]
    assert np.average(np.abs(off), weights=found["mechanism"]) < 0.6


@pytest.mark.parametrize("seed", range(30))
def test_any_section_is_meshed_whole_and_along_its_layers(seed):
    from uqgeo.models.slope import _mesh, _section

    given = random_section(np.random.default_rng(seed))
    section = _section.section(given["surface"], given["base"], given["layer_tops"], None)
    mesh = _mesh.triangulate(section, 0.25).mesh
    (a, b), (c, d) = np.diff(mesh.p[:, mesh.t], axis=1)
    areas = np.bincount(
        section.layer_at(*mesh.p[:, mesh.t].mean(axis=1)), np.abs(a * d - b * c) / 2, section.layers
    )
    assert areas == pytest.approx(
        -np.diff(np.trapezoid(section.lines[:-1], section.x), append=0), abs=1e-7
    )


def test_the_block_factors_solve_as_a_dense_matrix_does():
    from uqgeo.models.slope import _cholesky

    rng = np.random.default_rng(1)
    pairs = np.vstack([rng.integers(0, 40, (90, 2)), np.arange(40).repeat(2).reshape(-1, 2)])
    columns, rows = np.sort(pairs).T
    blocks = rng.normal(size=(len(rows), 2, 2))
    blocks[rows == columns] = [[20, 1], [1, 30]]
    lower = np.zeros((40, 2, 40, 2))
    np.add.at(lower, (rows, slice(None), columns), blocks)
    lower = np.tril(lower.reshape(80, 80))
    values = rng.normal(size=(40, 2))
    expected = np.linalg.solve(lower + np.tril(lower, -1).T, values.ravel())
    _cholesky.factorise(rows, columns, blocks.reshape(-1, 4)).solve(values)
    assert values.ravel() == pytest.approx(expected, abs=1e-13)


def sampled_and_direct(inputs, n):
    """The factors of an analysis, and those of direct calls with the same samples."""
    result = uq.monte_carlo(slope.strength_reduction, inputs, n=n, seed=1, n_jobs=1)
    names = [name for name in inputs if name in result and "sample" in result[name].dims]
    direct = [
        factor(**inputs | {name: result[name].values[row] for name in names}) for row in range(n)
    ]
    return result, np.array(direct)


def test_samples_share_meshes_at_the_accuracy_of_their_own():
    inputs = arguments(CASES["griffiths_lane_6_reservoir"]) | {
        "cohesion": uq.LogNormal(mean=14, cov=0.15),
        "friction_angle": uq.LogNormal(mean=37, cov=0.05),
        "unit_weight": uq.Normal(mean=18, std=0.5),
    }
    result, direct = sampled_and_direct(inputs, n=8)
    assert len(np.unique(result.elements)) <= 4
    assert result.factor_of_safety.values == pytest.approx(direct, rel=0.002)


def test_a_sample_does_not_depend_on_the_meshes_that_earlier_ones_left(monkeypatch):
    from uqgeo.models.slope import _standard_soils

    inputs = SAND | {"slope_angle": 30, "cohesion": uq.Uniform(low=9, high=12)}
    kept = uq.monte_carlo(slope.strength_reduction, inputs, n=3, seed=1, n_jobs=1)
    monkeypatch.setattr(_standard_soils, "_standard", _standard_soils._standard.__wrapped__)
    afresh = uq.monte_carlo(slope.strength_reduction, inputs, n=3, seed=1, n_jobs=1)
    np.testing.assert_array_equal(kept.factor_of_safety, afresh.factor_of_safety)


def test_a_sample_with_another_mechanism_than_its_standard_soil_is_refined_by_itself(monkeypatch):
    """A standard soil of little cohesion slides along its face, and these samples deep down."""
    from uqgeo.models.slope import _standard_soils

    sand = _standard_soils._StandardSoil(20.0, 0.01, (1.0,), ru=0, kh=0)
    monkeypatch.setattr(_standard_soils, "_standards_around", lambda soil: (sand, sand))
    inputs = SAND | {"slope_angle": 30, "cohesion": uq.Uniform(low=30, high=40)}
    result, direct = sampled_and_direct(inputs | {"friction_angle": 2}, n=2)
    np.testing.assert_array_equal(result.factor_of_safety, direct)


def test_shared_meshes_do_not_hide_the_slide_of_a_small_bench():
    """The nearest standard soil is refined along the main slope, and would be 19% too high."""
    inputs = {
        "surface": [[0, 0], [10, 0], [13.5, 3.5], [34, 3.5], [58, 14], [75, 14]],
        "base": -4,
        "unit_weight": 19,
        "friction_angle": 24,
    }
    scattered = inputs | {"cohesion": uq.Uniform(low=4.55, high=4.65)}
    result = uq.monte_carlo(slope.strength_reduction, scattered, n=2, seed=1, n_jobs=1)
    bishop = slope.limit_equilibrium(**inputs, cohesion=result.cohesion.values[:, None])
    assert result.factor_of_safety.values == pytest.approx(bishop["factor_of_safety"], rel=0.03)


def embankment_cases():
    for place, case in enumerate(DAM["cases"]):
        for base in ("rigid_base", "deep_foundation"):
            yield pytest.param(
                case, base, id=f"{place}-{base}", marks=[pytest.mark.slow] * (place % 5 > 0)
            )


@pytest.mark.parametrize(("case", "base"), list(embankment_cases()))
def test_the_embankment(case, base):
    dam = DAM[base] | {"reservoir_level": case["reservoir_level"]}
    flow = slope.seepage(**dam, conductivity=5e-4, seepage_face_level=4)["discharge"]
    assert flow == pytest.approx(case[f"flow_{base}"], rel=0.02)
    dam |= {name: case[name] for name in ("unit_weight", "cohesion")}
    dam |= {
        "friction_angle": case["friction_saturated"],
        "unsaturated_friction_angle": case["friction_unsaturated"],
    }
    assert factor(**dam) == pytest.approx(case[f"fos_{base}"], rel=0.02)
    assert slope.limit_equilibrium(**dam)["factor_of_safety"] == pytest.approx(
        case[f"fos_{base}"], rel=0.02
    )


def test_the_thesis_trends_with_salt_and_reservoir():
    dam = DAM["rigid_base"] | {"unit_weight": 26.29, "cohesion": 50, "refinements": 2}
    angles = np.array([4.29, 4.69, 5.79, 8.60, 8.85])  # at 0, 0.05, 0.1, 1 and 2 mol/L
    low, high = factor(**dam, friction_angle=angles[:, None], reservoir_level=[[6], [10]])
    assert (low > high).all()
    assert (np.diff(high) > 0).all()
    assert high[4] - high[3] < high[3] - high[2]


def test_flow_through_a_rectangular_dam_is_charnys():
    """Charny (1951) proved Dupuit's k H^2 / (2 L) exact.

    The fringe above the water adds about k H x 0.1 m / L.
    """
    dam = {
        "height": 12,
        "slope_angle": 90,
        "crest_width": 10,
        "base": 0,
        "reservoir_level": 10,
        "conductivity": 1e-5,
    }
    found = slope.seepage(**dam, relative_conductivity=[[-0.2, 1e-4], [0, 1]])
    assert found["discharge"] == pytest.approx(1e-5 * 100 / 20, rel=0.03)
    assert (np.diff(found["phreatic_y"][1:-1]) < 0).all()


def test_a_dam_with_its_reservoir_on_the_right_is_the_mirror_image():
    points = np.array([[-10, 0], [0, 0], [30, 12], [34, 12], [54, 0], [70, 0]])
    soil = {
        "base": -4,
        "reservoir_level": 9,
        "unit_weight": 19,
        "cohesion": 8,
        "friction_angle": 30,
    }
    left = slope.limit_equilibrium(surface=points, **soil)
    right = slope.limit_equilibrium(surface=points[::-1] * [-1, 1], reservoir_side="right", **soil)
    assert [right["factor_of_safety"], -right["centre_x"]] == pytest.approx(
        [left["factor_of_safety"], left["centre_x"]]
    )
    assert left["centre_x"] > 34
    with pytest.raises(uq.InputError, match="below the crest"):
        slope.seepage(surface=points, base=-4, reservoir_level=13, conductivity=1e-6)


def test_the_figure_of_a_flow_shows_heads_between_the_tailwater_and_the_reservoir():
    dam = {"height": 12, "slope_angle": 40, "crest_width": 4, "base": 0}
    (sketch,) = slope.seepage.sketches(**dam, reservoir_level=9, conductivity=1e-5)
    heads = np.array(sketch.image.values, dtype=float)
    assert np.nanmax(heads) == pytest.approx(9, abs=0.01)
    assert 0 <= np.nanmin(heads) < 0.5


@pytest.mark.parametrize(
    "surface",
    [
        [[0, 0], [10, 0], [14, 4], [34, 4], [58, 14], [75, 14]],
        [[0, 13], [20, 13], [45, 3], [60, 3], [61.5, 0], [70, 0]],
    ],
)
def test_the_slide_of_a_low_bench_is_found_although_the_first_mesh_hides_it(surface):
    """The reference is Bishop's method on the bench, which one soil makes nearly exact."""
    given = {"surface": surface, "base": -4, "unit_weight": 19, "friction_angle": 24, "cohesion": 9}
    by_slices = slope.limit_equilibrium(**given)["factor_of_safety"]
    unchecked = slope.strength_reduction(**given, refinements=3)["factor_of_safety"]
    assert unchecked > 1.1 * by_slices
    found = slope.strength_reduction(**given)["factor_of_safety"]
    assert found == pytest.approx(by_slices, rel=0.05)
