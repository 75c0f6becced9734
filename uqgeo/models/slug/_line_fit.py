"""The paper's method: a straight line through log H/H0, and a factor that corrects it for the wall."""

from typing import Annotated, Any

import numpy as np

from uqgeo.core.model import Outputs, model
from uqgeo.core.quantity import Array, Quantity, require
from uqgeo.core.sketch import Sketch
from uqgeo.models.slug import _lines
from uqgeo.models.slug import _quantities as q
from uqgeo.models.slug._response import response

_QUOTED = {6.0: 2.1, 10.0: 1.5}  # the paper's f* with cakes, by W / rw, for a centred well
_TIMES = np.geomspace(1e-4, 1e3, 169)  # K Lw t / rc^2
_ALPHAS = np.geomspace(1e-4, 1, 33)
_WITHIN = 0.25
_WELL = ("casing_radius", "well_radius", "screen_length", "screen_top", "aquifer_thickness")
_WALL = ("top", "wall_width", "wall_faces", "cake_leakance", "eccentricity", "conductivity")
_TOO_SOFT = "alpha_p is above 0.03, where the paper's corrected line fit overstates K"

_FITS = {
    "bouwer_rice": "Bouwer and Rice's K, through H/H0 = 0.37",
    "bouwer_rice_butler": "Bouwer and Rice's K, from H/H0 = 0.30 to 0.20",
    "hvorslev": "Hvorslev's K, through H/H0 = 0.37",
    "hvorslev_butler": "Hvorslev's K, from H/H0 = 0.25 to 0.15",
}


@model(
    name="slug.line_fit",
    source=f"Bouwer and Rice (1976); Hvorslev (1951); Butler (1998); {q.SOURCE}",
    departures="The paper's equation 2 lacks a division, and the cap and the form for a screen at the base. They are"
    " restored.",
    outputs={name: Quantity("m/s", text, nan_ok=True) for name, text in _FITS.items()},
    extrapolated=f"{_TOO_SOFT}; or the pack is not 5 to 1,000 radii long, as Bouwer and Rice's chart needs.",
)
def line_fit(
    *,
    time: q.Time,
    head_ratio: Annotated[Array, Quantity("1", "head ratio H/H0", axis="time")],
    casing_radius: q.CasingRadius,
    well_radius: q.WellRadius,
    screen_length: q.ScreenLength,
    screen_top: q.ScreenTop,
    aquifer_thickness: q.Thickness,
    alpha_p: Annotated[Array | None, Quantity("1", "compressibility parameter, for the warning", above=0)] = None,
) -> Outputs:
    """The conductivity from a straight line through log H/H0, for an open aquifer without storage.

    K = rc^2 F S / (2 Lw), with S the slope of the line. F is ln(Re / rw) for Bouwer and Rice, and asinh(Lw / 2 rw) for
    Hvorslev. A value is NaN if the record does not reach its ratio.
    """
    require(np.ndim(time) > 0 and (np.diff(time) >= 0).all(axis=-1), "time must be a list in increasing order")
    require(
        screen_top + screen_length <= aquifer_thickness * (1 + 1e-9), "the screen must lie within aquifer_thickness"
    )
    slender = screen_length / well_radius
    shapes = {
        "bouwer_rice": _lines.log_effective_radius(slender, screen_top / well_radius, aquifer_thickness / well_radius),
        "hvorslev": np.arcsinh(slender / 2),
    }
    basic, outputs = -np.log(_lines.BASIC) / _lines.crossing(time, head_ratio, _lines.BASIC), Outputs()
    for name, shape in shapes.items():
        scale = casing_radius**2 * shape / (2 * screen_length)
        outputs |= {
            name: scale * basic,
            f"{name}_butler": scale * _lines.in_range(time, head_ratio, *_lines.BUTLER[name])[0],
        }
    soft = False if alpha_p is None else alpha_p > _lines.HIGHEST_ALPHA
    return outputs | {"status": soft | (slender < 5) | (slender > 1000)}


def _transient(alpha_p: Array, given: dict[str, Any]) -> tuple[Array, Any]:
    """The true K over Bouwer and Rice's, on a simulated record; and its status."""
    radius, length = given["well_radius"], given["screen_length"]
    well = {name: given[name] for name in (*_WELL[1:], *_WALL) if given[name] is not None}
    k = 1.0 if given["conductivity"] is None else given["conductivity"]
    # With this casing, K Lw t / rc^2 is the time itself.
    well |= {"conductivity": k, "casing_radius": np.sqrt(k * length), "specific_storage": alpha_p * k / radius**2}
    found = response(time=_TIMES, **well)
    shape = _lines.log_effective_radius(
        length / radius, given["screen_top"] / radius, given["aquifer_thickness"] / radius
    )
    return 2 * _lines.crossing(_TIMES, found["head_ratio"], _lines.BASIC, False) / (
        -np.log(_lines.BASIC) * shape
    ), found.get("status", 0)


def _first(given: dict[str, Any]) -> dict[str, Any]:
    return {name: value.flat[0] if isinstance(value, np.ndarray) else value for name, value in given.items()}


def _chart(observed: Any, /, **given: Any) -> Sketch:
    given = _first(given)
    factors, band = _transient(_ALPHAS, given)[0], 1 / (1 + np.array([_WITHIN, -_WITHIN]))
    sketch = Sketch(
        "The correction of the line fit, for the median of each input.",
        ("alpha_p", "true K over line-fit K"),
        ("log", "linear"),
    )
    sketch.add("water", _ALPHAS[[0, -1, -1, 0]], np.repeat(band, 2), "line fit within 25%")
    sketch.add("main", _ALPHAS, factors, "transient factor")
    flow_net = correction_factors(**given | {"alpha_p": 0.01})["flow_net_factor"]
    sketch.add("level", _ALPHAS[[0, -1]], [flow_net] * 2, "flow-net factor")
    sketch.add("faint", [_lines.HIGHEST_ALPHA] * 2, [0, factors.max()], "the paper's limit")
    return sketch


@model(
    name="slug.correction_factors",
    source=q.SOURCE,
    departures="The paper's factors of 2.1 and 1.5 do not follow from its definition, which gives 1.61 and 1.11.",
    outputs={
        "transient_factor": Quantity("1", "true K over Bouwer and Rice's"),
        "flow_net_factor": Quantity("1", "flow-net factor, recomputed"),
        "quoted_factor": Quantity("1", "flow-net factor as the paper quotes it", nan_ok=True, detail=True),
        "lowest_alpha_p": Quantity("1", "lowest alpha_p at which the line fit is within 25%", nan_ok=True),
        "highest_alpha_p": Quantity("1", "highest alpha_p at which the line fit is within 25%", nan_ok=True),
        "transient_conductivity": Quantity("m/s", "line-fit K times the transient factor"),
        "flow_net_conductivity": Quantity("m/s", "line-fit K times the flow-net factor"),
    },
    sketch=_chart,
    extrapolated=response.extrapolated,
)
def correction_factors(
    *,
    alpha_p: Annotated[
        Array | None, Quantity("1", "compressibility parameter of the test", above=0, at_most=100)
    ] = None,
    well_radius: q.WellRadius,
    screen_length: q.ScreenLength,
    screen_top: q.ScreenTop,
    aquifer_thickness: q.Thickness,
    top: q.Top = "constant_head",
    wall_width: Annotated[Array | None, q.WIDTH] = None,
    wall_faces: q.Faces = None,
    eccentricity: q.Eccentricity = 0.0,
    cake_leakance: Annotated[Array | None, q.LEAKANCE] = None,
    conductivity: Annotated[Array | None, Quantity("m/s", "rough K, for leaky faces alone", above=0)] = None,
    bouwer_rice: Annotated[Array | None, Quantity("m/s", "a line-fit K to correct", above=0, nan_ok=True)] = None,
    chart_factor: Annotated[
        Array | None, Quantity("1", "flow-net factor read from a chart, to use for it", above=0)
    ] = None,
) -> Outputs:
    """The factors by which Bouwer and Rice's K, through H/H0 = 0.37, is to be multiplied in a cutoff wall.

    The transient factor comes from a simulated record. The paper's flow-net factor is steady flow in plan, which takes
    any cake as sealed and knows no storage. Without alpha_p, this gives the range of it, from 1e-4 to 1, over which the
    uncorrected line fit is within 25%.
    """
    given = dict(locals())
    require(
        wall_faces != "leaky" or conductivity is not None,
        "leaky faces need a conductivity, as the cakes count beside it",
    )
    if alpha_p is None:
        require(bouwer_rice is None, "correcting bouwer_rice needs alpha_p")
        factors, status = _transient(
            _ALPHAS, {k: v[..., None] if isinstance(v, np.ndarray) else v for k, v in given.items()}
        )
        low, high = (_lines.crossing(np.log(_ALPHAS), factors, 1 / (1 + side * _WITHIN), False) for side in (-1, 1))
        low = np.where((factors[..., 0] <= 1 / (1 - _WITHIN)) & ~np.isnan(high), np.log(_ALPHAS[0]), low)
        high = np.where(np.isnan(high) & ~np.isnan(low), 0, high)
        outputs = {"lowest_alpha_p": np.exp(low), "highest_alpha_p": np.exp(high)}
    else:
        factors, status = _transient(alpha_p, given)
        outputs = {"transient_factor": factors}
    outputs |= {"flow_net_factor": np.ones(()), "quoted_factor": np.ones(()), "status": status}
    if wall_width is not None:
        width, sealed = wall_width / well_radius, wall_faces != "constant_head"
        reach = _lines.log_effective_radius(
            *(value / well_radius for value in (screen_length, screen_top, aquifer_thickness))
        )
        near = 1 + (1 - eccentricity) * (width / 2 - 1)
        flow_net = np.vectorize(_lines.flow_net_factor, [float])
        outputs["flow_net_factor"] = flow_net(np.round(reach, 3), near, width - near, sealed)
        papers = sealed & (eccentricity == 0) & np.isclose(screen_length / well_radius, 10, rtol=0.01)
        outputs["quoted_factor"] = np.select(
            [papers & np.isclose(width, key, rtol=0.01) for key in _QUOTED], list(_QUOTED.values()), np.nan
        )
    if bouwer_rice is not None:
        outputs["transient_conductivity"] = bouwer_rice * factors
        outputs["flow_net_conductivity"] = bouwer_rice * (
            outputs["flow_net_factor"] if chart_factor is None else chart_factor
        )
    return outputs


def semi_log(observed: dict[str, Array] | None, /, **given: Any) -> Sketch | None:
    """The line fits of a record, beside a posterior whose medians are the first sample."""
    one = _first(given)
    seen = None if observed is None else observed.get("head_ratio", observed.get("displacement"))
    if (
        observed is None
        or seen is None
        or one["distance"]
        or np.shape(seen) != np.shape(given["time"])
        or np.size(seen) < 3
    ):
        return None
    order = np.array([i for i in np.argsort(given["time"], kind="stable") if np.isfinite(seen[i])])
    time, ratio = given["time"][order], seen[order] / (1 if "head_ratio" in observed else one["initial_displacement"])
    fitted = response(**one | {"time": time})
    well, k, alpha_p = {name: one[name] for name in _WELL}, float(one["conductivity"]), float(fitted["alpha_p"])
    found = line_fit(time=time, head_ratio=ratio, **well)
    rows = {text: float(found[name]) for name, text in _FITS.items()}
    if np.isfinite(line := rows[_FITS["bouwer_rice"]]):
        factors = correction_factors(**{name: one[name] for name in (*_WELL[1:], *_WALL)}, alpha_p=min(alpha_p, 100))
        names = {
            "flow_net_factor": "the recomputed flow-net factor",
            "quoted_factor": "the paper's own",
            "transient_factor": "the transient factor",
        }
        for name, text in list(names.items())[0 if one["wall_width"] else 2 :]:
            if np.isfinite(factors[name]):
                rows[f"The first, times {text}, {factors[name]:.2f}"] = line * float(factors[name])
    rows["The transient model: posterior median"] = k

    shown = ratio > 0.02
    sketch = Sketch("The semi-log plot, with the straight lines.", ("time (s)", "H/H0"), ("linear", "log"))
    sketch.add("points", time[shown], ratio[shown], "observed")
    sketch.add("main", time[shown], fitted["head_ratio"][shown], "transient model")
    lines = {"through 0.37": (-np.log(_lines.BASIC) / _lines.crossing(time, ratio, _lines.BASIC), np.zeros(()))}
    lines |= {f"from {high} to {low}": _lines.in_range(time, ratio, low, high) for low, high in _lines.BUTLER.values()}
    for label, (slope, intercept) in lines.items():
        if np.isfinite(slope) and shown.any():
            ends = np.array([0, min(time[shown].max(), (intercept - np.log(0.02)) / slope)])
            sketch.add("line", ends, np.exp(intercept - slope * ends), f"line {label}")
    sketch.tabulate(
        "The straight-line methods beside the posterior. They take the soil as isotropic, with no skin. A blank means "
        "that the record does not reach that ratio.",
        {
            "Method": list(rows),
            "K": list(rows.values()),
            "Over the posterior median": [round(v / k, 2) for v in rows.values()],
        },
        {"K": ("conductivity", "m/s")},
    )
    if np.isfinite(line):
        sketch.remarks.append(f"Bouwer and Rice's straight line gives {line / k:.2f} times the posterior median of K")
    if alpha_p > _lines.HIGHEST_ALPHA:
        sketch.remarks.append(f"Warning: {_TOO_SOFT}; the transient model is not affected")
    return sketch
