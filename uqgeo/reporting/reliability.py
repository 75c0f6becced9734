"""What a reliability analysis or a design says."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import ndtri

from uqgeo.reporting.view import View, listing, number, probabilities, rounded, subject, typeset

ESTIMATORS = {
    "monte_carlo": "Monte Carlo, counting failures",
    "importance": "adaptive importance sampling of every failure region found",
    "subset": "subset simulation, in independent runs",
    "form": "first-order approximation (FORM)",
    "sorm": "second-order approximation (SORM)",
    "active": "importance sampling on a kriging model refined near the limit state",
}
MOST_MODES, MOST_PARAMETERS = 4, 15

_WORDS = {"<": "is below", "<=": "is at most", ">": "exceeds", ">=": "is at least"}
_MATTERS = 0.05


def _event(view: View) -> str:
    limits, failure = view.record("limits"), view.attrs["failure"]
    if not limits and (names := re.fullmatch(r"\s*([\w.]+)\s*([<>]=?)\s*([\w.]+)\s*", failure)):
        return f"{names[1]} {_WORDS[names[2]]} {names[3]}"
    if len(limits) != 1 or sum(map(failure.count, "<>≤≥(")) > 1:
        return f'"{failure}" holds'
    limit = limits[0]
    value, unit = view.shown(limit["name"], limit["value"], limit["units"])
    what = f"the {limit['description']}" if limit["description"] else limit["name"]
    return f"{what} {_WORDS[limit['sign']]} {number(float(value))} {unit}".strip()


def findings(view: View) -> Iterator[str]:
    if view.analysis == "design":
        yield _design(view)
    yield _probability(view)
    if view.analysis == "reliability" and "target_pf" in view.attrs:
        yield _against_target(view)
    modes, where = design_points(view)
    if modes:
        weights = modes[0]["importance"].to_series().sort_values(ascending=False)[:4]
        parts = [f"{name} ({share:.0%})" for name, share in weights.items() if share >= min(_MATTERS, weights.max())]
        likeliest = (
            f"There are {len(modes)} failure modes{where}, and in the likeliest the"
            if len(modes) > 1
            else f"At the design point{where}, the"
        )
        yield f"{likeliest} risk comes mostly from {listing(parts)}"


def _target(view: View) -> str:
    target = view.attrs["target_pf"]
    shown = f"{number(100 * target, 3)}%" if target >= 1e-4 else number(target, 3)
    return f"the acceptable probability of {shown} (beta = {-ndtri(target):.2f})"


def _design(view: View) -> str:
    result, name = view.group(), view.attrs["varied"]
    what, stored = subject(name, result[name].attrs["long_name"]), result[name].attrs["units"]
    values, unit = view.shown(name, [result[name + end] for end in ("", "_low", "_high")], stored)
    trials, betas = view.shown(name, result[f"trial_{name}"], stored)[0], result["trial_beta"].values
    meets, unit = betas >= -ndtri(view.attrs["target_pf"]), f" {unit}".rstrip()
    span = f"from {number(trials[0])} to {number(trials[-1])}{unit}"
    if np.isnan(values[0]):
        best = number(trials[betas.argmax()], 3)
        return f"No value of {what} {span} keeps within {_target(view)}; the best is {best}{unit}"
    if meets.all():
        worst = number(values[0], 3)
        return f"Every value of {what} tried {span} keeps within {_target(view)}; the least reliable is {worst}{unit}"
    estimate, low, high = rounded(*values)
    error = f" (95% interval of the sampling error {low} to {high})" if np.isfinite(values).all() else ""
    return f"{what} must be at {'most' if meets[0] else 'least'} {estimate}{unit}{error} to keep within {_target(view)}"


def _probability(view: View) -> str:
    result, start = view.group(), f"the probability that {_event(view)}"
    start = f"At that value, by an independent run, {start}" if view.analysis == "design" else start
    pf, low, high = (result[name].values for name in ("pf", "pf_low", "pf_high"))
    if np.isnan(pf).all():
        return f"{start} is unknown, because the model failed on every sample"
    if not pf.ndim:
        return f"{start} is {_with_interval(float(pf), float(low), float(high))}"
    least, worst = np.nanargmin(pf), np.nanargmax(pf)
    point, dims = result["pf"][np.unravel_index(worst, pf.shape)], [str(dim) for dim in result["pf"].dims]
    where = listing([view.coordinate(dim, point[dim].item()) for dim in dims if dim in point.coords])
    lowest = probabilities(pf.flat[least])[0]
    if pf.flat[least] in (0, 1) and np.isfinite(high.flat[least]):
        side, bound = ("above", low) if pf.flat[least] else ("below", high)
        lowest = f"{side} {probabilities(bound.flat[least])[0]}"
    highest = _with_interval(pf.flat[worst], low.flat[worst], high.flat[worst])
    unknown = f". At {np.isnan(pf).sum()} of {pf.size} points it is unknown" * bool(np.isnan(pf).any())
    return (
        f"Along {listing(dims)}, {start} is {lowest} at its lowest, and is highest{f' at {where}' * bool(where)}: "
        f"{highest}{unknown}"
    )


def _with_interval(pf: float, low: float, high: float) -> str:
    if np.isnan(low):
        return f"about {probabilities(pf)[0]}, or beta = {-ndtri(pf):.2f}, with no interval"
    if pf in (0, 1):
        side, end, bound, seen = ("below", "upper", high, "no") if pf == 0 else ("above", "lower", low, "every")
        return f"{side} {probabilities(bound)[0]} ({end} end of the 95% interval; it happened in {seen} sample)"
    estimate, least, most = probabilities(pf, low, high)
    return f"{estimate} (95% interval {least} to {most}), or beta = {-ndtri(pf):.2f}"


def _against_target(view: View) -> str:
    pf, low, high = (view.group()[name].values for name in ("pf", "pf_low", "pf_high"))
    target, approximate = view.attrs["target_pf"], np.isnan(low)
    low, high, surely = np.where(approximate, pf, low), np.where(approximate, pf, high), not approximate.any()
    if pf.ndim:
        return f"It is {'surely ' * surely}within {_target(view)} at {(high < target).sum()} of {pf.size} points"
    side = "within" if high < target else "above" if low > target else "too close to tell from"
    return f"That {'is' if surely else 'would be'} {side} {_target(view)}"


def design_points(view: View) -> tuple[list[xr.Dataset], str]:
    """Each mode, and words for its place on a curve: nearest to the target, or else where failure is likeliest."""
    result, where = view.group(), ""
    if "mode_beta" not in result or result["mode_beta"].isnull().all():
        return [], where
    if result["pf"].ndim:
        beta = result["mode_beta"].isel(mode=0)
        distance = abs(beta + ndtri(view.attrs["target_pf"])) if "target_pf" in view.attrs else beta
        place = dict(zip(beta.dims, np.unravel_index(np.nanargmin(distance), beta.shape), strict=True))
        result = result.isel(place)
        where = " for " + listing(
            [
                view.coordinate(str(dim), result[dim].item() if dim in result.coords else int(i))
                for dim, i in place.items()
            ]
        )
    return [result.isel(mode=mode) for mode in np.flatnonzero(result["mode_beta"].notnull())], where


def tables(view: View) -> Iterator[tuple[str, list[str], list[list[str]]]]:
    """The caption, the headings and the rows for each design point."""
    modes, where = design_points(view)
    headings = ["Input", "Alpha", "Importance", "Characteristic value", "Design point", "Unit", "Partial factor"]
    for count, mode in enumerate(modes[:MOST_MODES], 1):
        rows = []
        for place in np.argsort(-mode["importance"].values, kind="stable")[:MOST_PARAMETERS]:
            one = mode.isel(parameter=place)
            name, factor = one["parameter"].item(), float(one["partial_factor"])
            values, unit = view.shown(name, [one["characteristic_value"], one["design_point"]], one["units"].item())
            shares = [f"{round(float(one['alpha']), 2) + 0.0:+.2f}", f"{float(one['importance']):.0%}"]
            rows.append(
                [
                    name,
                    *shares,
                    *(typeset(number(v, 3)) for v in values),
                    unit,
                    f"{factor:.2f}" if np.isfinite(factor) else "",
                ]
            )
        which = f"Design point {count} of {len(modes)}" if len(modes) > 1 else "The design point"
        caption = f"{which}{where}, at beta = {float(mode['mode_beta']):.2f}."
        if mode.sizes["parameter"] > MOST_PARAMETERS:
            caption += f" These are its {MOST_PARAMETERS} leading inputs."
        if count == 1:
            caption += (
                " It is the likeliest way to fail. Alpha is positive where a high value is unfavourable. The "
                f"characteristic value is passed on that side with a probability of "
                f"{number(100 * view.attrs['characteristic'])}%; the partial factor multiplies a load, or divides a "
                "resistance, to reach the design point."
            )
        yield caption, headings, rows
