import numpy as np
import pytest
import xarray as xr
from references import read
from scipy import optimize, sparse, special
from scipy.sparse.linalg import splu

import uqgeo as uq
from uqgeo.models import slug
from uqgeo.models.slug import _admittance, _faces, _lines, _segments

REFERENCE = read("line_fit_reference")
WELL = {"well_radius": 0.1, "screen_length": 1, "screen_top": 5, "aquifer_thickness": 11}
SOIL = {"casing_radius": 0.025, "conductivity": 1e-6, "specific_storage": 5e-4}


def test_bouwer_and_rices_coefficients_and_effective_radius():
    for row in REFERENCE["bouwer_rice_coefficients"]:
        assert _lines.coefficients(row["length_over_radius"]) == pytest.approx(
            [row[key] for key in "ABC"], abs=1e-4
        )
    for row in REFERENCE["log_effective_radius"]:
        lengths = (
            row[key] / row["well_radius"]
            for key in ("screen_length", "screen_top", "aquifer_thickness")
        )
        assert _lines.log_effective_radius(*lengths) == pytest.approx(row["value"], abs=1e-5)


@pytest.mark.parametrize("count", [7, 400])
def test_an_exponential_record_gives_the_worked_value_by_either_rule(count):
    time = np.linspace(0, 3e5, count)
    found = slug.line_fit(
        time=time,
        head_ratio=0.37 ** (time / 1e5),
        casing_radius=0.025,
        **WELL,
        alpha_p=[0.02, 0.04],
    )
    assert [found["bouwer_rice"], found["bouwer_rice_butler"]] == pytest.approx(
        [5.516e-9] * 2, rel=2e-4
    )
    assert [found["hvorslev"], found["hvorslev_butler"]] == pytest.approx(
        [5.516e-9 * np.arcsinh(5) / 1.77535] * 2, rel=2e-4
    )
    assert found["status"].tolist() == [0, 1]
    assert np.isnan(
        slug.line_fit(time=time, head_ratio=0.8 ** (time / 1e5), casing_radius=0.025, **WELL)[
            "bouwer_rice"
        ]
    )


@pytest.mark.parametrize(
    "row", REFERENCE["flow_net_factor"], ids=lambda row: str(row["width_over_radius"])
)
def test_flow_net_factors(row):
    for key, faces, offset in (
        ("no_flow", "no_flow", 0),
        ("constant_head", "constant_head", 0),
        ("no_flow_eccentricity_05", "no_flow", 0.5),
    ):
        found = slug.correction_factors(
            **WELL,
            alpha_p=0.01,
            wall_width=row["width_over_radius"] / 10,
            wall_faces=faces,
            eccentricity=offset,
        )
        assert found["flow_net_factor"] == pytest.approx(row[key], rel=0.01)
        quoted = (
            {6: 2.1, 10: 1.5}.get(row["width_over_radius"], np.nan) if key == "no_flow" else np.nan
        )
        assert found["quoted_factor"] == pytest.approx(quoted, nan_ok=True)


@pytest.mark.parametrize(
    "row",
    REFERENCE["reduction_factor"]["rows"],
    ids=lambda row: "-".join(map(str, list(row.values())[:3])),
)
def test_transient_factors(row):
    wall = (
        {"wall_width": row["width_over_radius"] / 10, "wall_faces": row["wall_faces"]}
        if row["wall_faces"]
        else {}
    )
    found = slug.correction_factors(
        **WELL,
        **wall,
        eccentricity=row["eccentricity"],
        alpha_p=REFERENCE["reduction_factor"]["alpha_p"],
    )
    if found["status"].any() if wall else False:  # the pack is almost against a face
        assert (row["width_over_radius"], row["eccentricity"]) in ((4, 0.8), (6, 0.8))
    assert found["transient_factor"] == pytest.approx(row["f"], rel=0.01)


def test_the_papers_claims_and_its_table_1():
    wall = WELL | {"wall_faces": "no_flow", "wall_width": np.array([0.6, 1.0, 1.5])}
    assert slug.correction_factors(**wall, alpha_p=[0.069, 0.029, 0.017])[
        "transient_factor"
    ] == pytest.approx(1, abs=0.012)
    soft, stiff = (slug.correction_factors(**wall, alpha_p=alpha) for alpha in (0.03, 0.001))
    assert (soft["quoted_factor"] / soft["transient_factor"])[1] == pytest.approx(1.51, abs=0.015)
    assert (stiff["quoted_factor"] / stiff["transient_factor"])[:2] == pytest.approx(
        [0.64, 0.73], abs=0.01
    )
    table = slug.correction_factors(
        **WELL, alpha_p=0.01, bouwer_rice=[4e-8, 3e-8], chart_factor=[1.3, 1.6]
    )
    assert table["flow_net_conductivity"] == pytest.approx([5.2e-8, 4.8e-8])
    ends = slug.correction_factors(**wall)
    for end, ratio in (("lowest_alpha_p", 0.75), ("highest_alpha_p", 1.25)):
        assert 1 / slug.correction_factors(**wall, alpha_p=ends[end])[
            "transient_factor"
        ] == pytest.approx(ratio, rel=0.01)


STEHFEST = np.array([-1, 145, -2718, 16394, -43130, 56190, -35840, 8960]) / 3


def finite_volumes(times, anisotropy, skin, seen):
    """H/H0 in the well, and over the depths `seen` at 0.5 m, on an axisymmetric grid."""
    grading = np.geomspace(0.002, 1, 22)
    along_screen = 5.5 - np.cos(np.linspace(0, np.pi, 25)) / 2
    z = np.r_[5 - 5 * grading, along_screen, 6 + 5 * grading, seen]
    z = np.unique(z.round(9))
    r = np.r_[0.1, 0.1 + np.geomspace(0.001, 60, 55)]
    middle = (z[1:] + z[:-1]) / 2
    height = np.diff(z)
    log_centre = np.log(r[1:] * r[:-1]) / 2
    area = np.pi * np.diff(r**2)

    def chain(links, first=0.0):
        diagonal = np.r_[first, links] + np.r_[links, 0]
        return sparse.diags([diagonal, -links, -links], [0, 1, -1])

    radial = chain(2 * np.pi / np.diff(log_centre))
    vertical = chain(1 / np.diff(middle), 1 / middle[0])
    flow = sparse.kron(radial, sparse.diags(height))
    flow += anisotropy * sparse.kron(sparse.diags(area), vertical)
    storage = 500 * np.outer(area, height).ravel()
    on_screen = np.abs(middle - 5.5) < 0.5
    resistance = log_centre[0] - np.log(0.1) + skin
    screen = np.zeros(flow.shape[0])
    screen[: len(height)] = 2 * np.pi * height * on_screen / resistance
    within = (middle > seen[0]) & (middle < seen[1])

    def transforms(p):
        matrix = flow + sparse.diags(screen + p * storage)
        head = splu(matrix.tocsc()).solve(screen)
        level = 1 / (p + 1e-6 * screen @ (1 - head) / (np.pi * 0.025**2))
        observed = head.reshape(len(area), -1)[:, within]
        by_radius = np.average(observed, axis=1, weights=height[within])
        return level, level * np.interp(np.log(0.5), log_centre, by_radius)

    def inverted(time):
        step = np.log(2) / time
        return step * STEHFEST @ [transforms(order * step) for order in range(1, 9)]

    return np.transpose([inverted(time) for time in times])


@pytest.mark.parametrize(("anisotropy", "skin"), [(0.1, 0), (1, 3), (4, 1)])
def test_anisotropy_skin_and_an_observation_well_agree_with_finite_volumes(anisotropy, skin):
    times = [30, 200, 800]
    given = WELL | SOIL | {"anisotropy": anisotropy, "skin": skin}
    tested, observed = finite_volumes(times, anisotropy, skin, (4.6, 5.3))
    assert slug.response(time=times, **given)["head_ratio"] == pytest.approx(tested, abs=0.003)
    seen = slug.response(
        time=times, **given, distance=0.5, observation_top=4.6, observation_length=0.7
    )["head_ratio"]
    assert seen == pytest.approx(observed, abs=0.001)
    assert seen.max() > 0.01


@pytest.mark.parametrize("faces", ["no_flow", "constant_head", "leaky"])
def test_a_lattice_of_walls_gives_each_walls_own_curve(faces):
    rng = np.random.default_rng(1)
    time = np.geomspace(1, 1e4, 12)
    given = (
        WELL
        | SOIL
        | {"time": time, "wall_faces": faces, "cake_leakance": 2e-6 if faces == "leaky" else None}
    )
    widths = rng.uniform(0.5, 1.2, 12)
    offsets = rng.uniform(0, 0.7, 12)
    alone = [
        slug.response(**given, wall_width=w, eccentricity=e)["head_ratio"]
        for w, e in zip(widths, offsets, strict=True)
    ]
    assert slug.response(**given, wall_width=widths, eccentricity=offsets)[
        "head_ratio"
    ] == pytest.approx(np.array(alone), abs=3e-4)


@pytest.mark.parametrize("faces", ["no_flow", "constant_head", "leaky"])
def test_a_sample_has_one_curve_however_few_others_come_with_it(faces):
    rng = np.random.default_rng(2)
    given = WELL | {"time": np.geomspace(1, 1e4, 12), "specific_storage": 1e-3}
    given["casing_radius"] = 0.025
    given |= {"wall_faces": faces, "cake_leakance": 2e-6 if faces == "leaky" else None}
    samples = {"conductivity": 10 ** rng.uniform(-8, -5, 20), "wall_width": rng.uniform(0.6, 1, 20)}
    few = slug.response(**given, **{name: values[:3] for name, values in samples.items()})
    every = slug.response(**given, **samples)
    assert few["head_ratio"] == pytest.approx(every["head_ratio"][:3], abs=1e-14)


@pytest.mark.parametrize("near", [1.02, 1.5, 4.5])
def test_sealed_faces_act_as_a_row_of_image_wells(near):
    """With the multipoles switched off, R is the sum of K0 over the images."""
    q = np.array([[0.05 + 0.02j, 0.3 + 0.4j, 1 + 1.5j, 6 / (near - 1)]])
    ones = np.ones_like(q)
    terms = _admittance.BesselTerms(q, ones, np.exp(-2 * q), ones, 0 * ones, *[1e100 * ones] * 2)
    zeta = _faces.impedances(terms, near, near, np.zeros(1), np.inf)
    paths = q.T * 2 * near * np.arange(1, 2000)
    images = 2 * (special.kve(0, paths) * np.exp(2 * q.T - paths)).sum(axis=1)
    assert zeta.ravel() - 1 == pytest.approx(images, rel=1e-4)


def test_the_flux_on_the_segments_is_that_of_lapack():
    rng = np.random.default_rng(1)
    modes = rng.standard_normal((30, 8))
    zeta = np.exp(rng.standard_normal((5, 30)) - 1j * rng.uniform(0, 2, (5, 30)))
    matrices = np.einsum("sm,mi,mj->sij", zeta, modes, modes)
    lengths = rng.random(8)
    weights = rng.standard_normal((8, 5)) + 1j
    triangle = np.ascontiguousarray(matrices[:, *np.triu_indices(8)].T)
    flux = np.linalg.solve(matrices + 0.5 * np.diag(lengths), lengths)
    found = _segments.weighted_flux(triangle, 0.5, lengths, weights)
    assert found == pytest.approx((weights.T * flux).sum(axis=1), rel=1e-10)


def test_pratt_county_with_uniform_flux_and_lincoln_county_with_both_wells(reference):
    data = reference / "slug" / "data"
    time, level = np.loadtxt(data / "pratt_county.txt", skiprows=1).T
    pratt = {
        "casing_radius": 0.064,
        "well_radius": 0.125,
        "screen_length": 1.52,
        "screen_top": 16.77,
        "aquifer_thickness": 47.87,
    }

    def misfit(logs):
        soil = dict(zip(("conductivity", "specific_storage"), np.exp(logs), strict=True))
        return (
            0.671 * slug.response(time=time, screen="uniform_flux", **pratt, **soil)["head_ratio"]
            - level
        )

    assert 86400 * np.exp(
        optimize.least_squares(misfit, np.log([1e-5, 1e-4])).x[0]
    ) == pytest.approx(4.034, rel=0.01)
    records = [
        xr.DataArray(level, {"time": time, "distance": distance}, "time", "displacement")
        for name, distance in (("ln2", 0), ("ln3", 6.45))
        for time, level in [np.loadtxt(data / f"lincoln_{name}.txt").T]
    ]
    priors = {
        "conductivity": uq.LogUniform(low=1e-7, high=1e-3),
        "specific_storage": uq.LogUniform(low=1e-8, high=1e-2),
    }
    priors |= {
        "casing_radius": 0.051,
        "well_radius": 0.102,
        "screen_length": 6.1,
        "screen_top": 0,
        "aquifer_thickness": 6.1,
    }
    fit = uq.calibrate(
        slug.response,
        priors | {"top": "no_flow", "initial_displacement": 2.798},
        records,
        noise="independent",
        seed=1,
    )
    assert 86400 * fit.posterior.conductivity.median() == pytest.approx(1.166, rel=0.01)


@pytest.mark.parametrize("sealed", [True, False])
@pytest.mark.parametrize(("near", "far"), [(1.6, 1.6), (2.14, 8.7), (4.5, 4.5), (8.8, 30)])
def test_a_flow_net_between_those_of_the_lattice_is_its_own(near, far, sealed):
    own = _lines._flow_net(2.19, near, far, sealed)
    assert _lines.flow_net_factor(2.19, near, far, sealed) == pytest.approx(own, rel=0.002)


def test_the_status_of_the_range_of_alpha_p_lies_on_the_sample_axes():
    well = {name: value for name, value in WELL.items() if name != "casing_radius"}
    found = slug.correction_factors(**well, wall_width=[0.25, 0.9], wall_faces="no_flow")
    assert found["status"].tolist() == [True, False]  # gaps of 0.25 and 3.5 radii
