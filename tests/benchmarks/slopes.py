"""Slip circles against pyslope; the general search and strength reduction against xslope. A search
is compared with a search, and both sides run once before they are timed, in CPU time. The slopes
are example 2 of Griffiths and Lane (1999), and for the general search their example 3 and ACADS
3(a), on which xslope starts from a surface placed by hand in the weak layer.
"""

import contextlib
import io
import itertools
import sys
import time
from pathlib import Path

import numpy as np
import pyslope
from shapely import Polygon
from timing import show
from xslope import fem, fileio, mesh, search, solve
from xslope import slice as slicing

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from sections import PROBLEMS

import uqgeo as uq
from uqgeo.models import slope

SOIL = {"unit_weight": 20, "cohesion": 10, "friction_angle": 20}
SECTION = {"surface": [[0, 10], [12, 10], [32, 0], [52, 0]], "base": -5}
EXACT = 1.368  # by finite elements, refined until it settles
XSLOPE_SEEDS = {
    "acads_3a": [[41.85, 27.75], [44, 26.55], [63.5, 26.55], [73.31, 40]],
    "griffiths_lane_3": [[7, 20], [37, 5], [48, 5], [53, 10]],
}
NUDGES = itertools.count(1)


def quietly(work):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return work()


def timed(work, repeats=5, warm_up=None):
    """The least CPU time after a warm-up, and what the work gave."""
    quietly(warm_up or work)
    timings = []
    for _ in range(repeats):
        start = time.process_time()
        result = quietly(work)
        timings.append(time.process_time() - start)
    return min(timings), result


def fresh_search(given):
    """The base moves by a nanometre each time, so that no section is remembered."""
    base = given["base"] - 1e-9 * next(NUDGES)
    return slope.limit_equilibrium(**given | {"base": base})["factor_of_safety"]


def fresh_reduction(given):
    base = given["base"] - 1e-9 * next(NUDGES)
    return slope.strength_reduction(**given | {"base": base})


def further_sample(inputs, few, many):
    """What one more sample costs, once the pilots have been searched."""
    first, second = (
        timed(lambda n=n: uq.monte_carlo(slope.limit_equilibrium, inputs, n=n, seed=1), 2)[0]
        for n in (few, many)
    )
    return (second - first) / (many - few)


def circles():
    peer = pyslope.Slope(height=10, length=20)
    peer.set_materials(
        pyslope.Material(unit_weight=20, friction_angle=20, cohesion=10, depth_to_bottom=50)
    )
    peer.update_analysis_options(slices=50, iterations=1000)
    theirs, _ = timed(peer.analyse_slope)
    same = {"surface": [[0, 50], [40, 50], [60, 40], [100, 40]], "base": 0} | SOIL
    ours, factor = timed(lambda: fresh_search(same), 20)
    detail = f"F = {factor:.4f} in {ours * 1e3:.1f} ms, against {peer.get_min_FOS():.4f}"
    show("a search for a circle, times pyslope's speed", theirs / ours, "30", detail)

    cohesion = uq.LogNormal(mean=10, cov=0.3)
    friction = uq.LogNormal(mean=20, cov=0.15)
    each = further_sample(same | {"cohesion": cohesion, "friction_angle": friction}, 200, 100_000)
    detail = f"{each * 1e6:.1f} microseconds. It is read from a stability chart, and is no search"
    show(
        "a further sample of one soil, as a share of our search, in %",
        100 * each / ours,
        "<= 10",
        detail,
    )


def xslope_section(given, seed):
    """The section with one polygon for each layer."""
    surface = np.array(given["surface"], dtype=float)
    (left, _), (right, _) = surface[[0, -1]]
    whole = Polygon([*surface, (right, given["base"]), (left, given["base"])])
    sky = surface[:, 1].max() + 1
    above = [Polygon()]
    for top in given["layer_tops"][1:]:
        line = [(left, top), (right, top)] if np.isscalar(top) else top
        above.append(Polygon([*line, (line[-1][0], sky), (line[0][0], sky)]) & whole)
    bands = [lower - upper for upper, lower in itertools.pairwise([*above, whole])]
    polygons = [{"polygon": band, "mat_id": layer} for layer, band in enumerate(bands)]
    ground, domain = fileio.build_ground_surface_from_polygons(polygons)

    water = [tuple(point) for point in given.get("water_table", [])]
    soils = np.broadcast_arrays(given["unit_weight"], given["cohesion"], given["friction_angle"])
    common = {"name": "soil", "option": "mc", "u": "piezo" if water else "none"}
    common |= dict.fromkeys(["cp", "r_elev", "d", "psi", "ru"], 0)
    moves = ["Free", "Horiz", "Horiz", "Free"]
    return {
        "polygons": polygons,
        "ground_surface": ground,
        "domain_polygon": domain,
        "max_depth": given["base"],
        "materials": [
            common | {"gamma": float(weight), "c": float(c), "phi": float(phi)}
            for weight, c, phi in zip(*soils, strict=True)
        ],
        "piezo_line": water,
        "gamma_water": 9.81,
        "non_circ": [
            {"X": x, "Y": y, "Movement": move} for (x, y), move in zip(seed, moves, strict=True)
        ],
        "circular": False,
        "dloads": [],
        **dict.fromkeys(["tcrack_depth", "tcrack_water", "k_seismic"], 0),
    }


def polylines():
    for name, seed in XSLOPE_SEEDS.items():
        given = PROBLEMS[name]["arguments"] | {"method": "spencer"}
        data = xslope_section(given, seed)

        def peer(data=data, **options):
            found, *_ = search.noncircular_search(data, "spencer", diagnostic=False, **options)
            return min(one["FS"] for one in found)

        theirs, their_factor = timed(peer, 1, warm_up=lambda peer=peer: peer(max_iter=2))
        ours, factor = timed(lambda given=given: fresh_search(given))
        detail = (
            f"F = {factor:.4f} in {ours * 1e3:.0f} ms, against {their_factor:.4f} in {theirs:.1f} s"
        )
        show(f"the general search on `{name}`, times xslope's speed", theirs / ours, "100", detail)
        show("its factor above xslope's, in %", 100 * (factor / their_factor - 1), "<= 0.5")

        found = slope.limit_equilibrium(**given)
        corners = np.unique(np.column_stack([found["slip_x"], found["slip_y"]]), axis=0)
        corners[[0, -1]] += 1e-3 * (corners[[0, -1]] - corners[[1, -2]])  # to cross the ground
        points = [{"X": x, "Y": y, "Movement": "Fixed"} for x, y in corners]
        _, (slices, *_) = slicing.generate_slices(data, non_circ=points, num_slices=50, debug=False)
        _, again = solve.spencer(slices)
        gap = 100 * (again["FS"] / found["factor_of_safety"] - 1)
        show("xslope's factor on our surface above ours, in %", gap, "none")


def samples():
    given = PROBLEMS["acads_3a"]["arguments"]
    whole, _ = timed(lambda: fresh_search(given))
    strength = {
        "cohesion": [uq.LogNormal(mean=28.5, cov=0.2), 0, 28.5],
        "friction_angle": [20, uq.LogNormal(mean=10, cov=0.25), 20],
    }
    shift = uq.Normal(mean=0, std=0.1)
    levels = {"water_table_offset": shift, "layer_offsets": [0, 0, shift]}
    for what, inputs in {"strength": strength, "strength and levels": strength | levels}.items():
        each = further_sample(given | inputs, 50, 1050)
        label = (
            f"a further sample of `acads_3a` with uncertain {what}, as a share of a search, in %"
        )
        show(label, 100 * each / whole, "<= 10", f"{each * 1e3:.1f} ms of {whole * 1e3:.0f}")


def elements():
    """Each gets the coarsest of its meshes that is within 2%."""
    for refinements in range(5):
        given = SECTION | SOIL | {"refinements": refinements}
        if (
            abs((factor := slope.strength_reduction(**given)["factor_of_safety"]) / EXACT - 1)
            < 0.02
        ):
            break
    ours, _ = timed(lambda: fresh_reduction(given), 3)
    default, _ = timed(lambda: fresh_reduction(SECTION | SOIL), 3)
    polygon = {"coords": [*map(tuple, SECTION["surface"]), (52, -5), (0, -5)], "mat_id": 0}
    material = {
        "name": "soil",
        "option": "mc",
        "c": 10,
        "phi": 20,
        "gamma": 20,
        "E": 1e5,
        "nu": 0.3,
        "u": "none",
    }

    def peer(size):
        grid = mesh.build_mesh_from_polygons([polygon], size, "tri6")
        data = fem.build_fem_data({"materials": [material], "gamma_water": 9.81}, grid)
        return fem.solve_ssrm(data, F_min=1.0, F_max=2.0, tolerance=0.02)["FS"]

    for size in (4, 3, 2, 1.5, 1):
        theirs, found = timed(lambda size=size: peer(size), 1, warm_up=lambda: peer(8))
        if abs(found / EXACT - 1) < 0.02:
            break
    detail = f"F = {factor:.3f} in {ours:.2f} s, against {found:.3f} in {theirs:.1f} s"
    detail += f" with elements of {size} m"
    show("strength reduction to 2%, times xslope's speed", theirs / ours, "30", detail)
    show("the same with the default refinement", theirs / default, "none")


if __name__ == "__main__":
    for part in (circles, polylines, samples, elements):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
