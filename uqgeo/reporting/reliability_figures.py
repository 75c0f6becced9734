"""The figures of reliability analyses and designs."""

import numpy as np
from matplotlib import ticker
from scipy.special import ndtri

from uqgeo.reporting import reliability
from uqgeo.reporting.curves import bands, longest, oriented
from uqgeo.reporting.drawing import BLUE, GREY, INK, ORANGE, Captioned, canvas, label, scale, spans_decades
from uqgeo.reporting.view import View

_VISIBLE = 0.005  # a smaller probability does not show on a plain distribution curve


def figures(view: View) -> Captioned:
    result = view.group()
    if view.analysis == "design":
        yield from _design(view)
    elif result["pf"].ndim:
        yield from _curve(view)
    elif "target_pf" in view.attrs:
        yield from _beside_target(view)
    yield from _importance(view)
    if view.attrs["estimator"] == "monte_carlo" or result["pf"].min() > _VISIBLE:
        yield from _limits(view)


def _design(view: View) -> Captioned:
    result, name = view.group(), view.attrs["varied"]
    x, unit = view.shown(name, result[f"trial_{name}"], result[name].attrs["units"])
    beta, figure = result["trial_beta"].values, canvas(3.2)
    axes, finite = figure.subplots(), np.isfinite(beta)
    axes.plot(x[finite], beta[finite], "o-", ms=3, color=BLUE, label="trials")
    for sign, marker, height, text in ((1, "^", 0.98, "no failure found"), (-1, "v", 0.02, "always fails")):
        if len(ends := x[beta == sign * np.inf]):
            axes.plot(ends, [height] * len(ends), marker, color=GREY, transform=axes.get_xaxis_transform(), label=text)
    axes.axhline(-ndtri(view.attrs["target_pf"]), color=ORANGE, ls="--", label="target")
    if np.isfinite(value := view.variable(result[name])[0]) and np.isfinite(result["beta"]):
        axes.plot(value, result["beta"], "D", ms=7, mfc="none", color=INK, label="design value, checked independently")
        axes.axvline(value, color=GREY, lw=0.6)
    scale(axes, "x", bool(x[0] > 0 and x[-1] > 10 * x[0]), 7)
    scale(axes, "y", False)
    axes.set(xlabel=label(name, unit), ylabel="reliability index beta")
    axes.legend()
    yield figure, f"The design curve: the reliability at each value of {name} that was tried."


def _beside_target(view: View) -> Captioned:
    beta, most, least = -ndtri([float(view.group()[name]) for name in ("pf", "pf_low", "pf_high")])
    if not np.isfinite([beta, most, least]).all():
        return
    figure, target = canvas(1.3), -ndtri(view.attrs["target_pf"])
    axes = figure.subplots()
    axes.errorbar(
        beta, 0, xerr=np.abs([[beta - least], [most - beta]]), fmt="o", ms=4, color=BLUE, capsize=5, label="found"
    )
    axes.axvline(target, color=ORANGE, ls="--", label="target")
    axes.set(
        xlabel="reliability index beta (higher is safer)",
        yticks=[],
        xlim=(min(least, target) - 0.5, max(most, target) + 0.5),
    )
    axes.spines["left"].set_visible(False)
    figure.legend(loc="outside right upper")
    yield figure, "The reliability index with its 95% interval, beside the target."


def _importance(view: View) -> Captioned:
    modes, where = reliability.design_points(view)
    if not modes or modes[0].sizes["parameter"] == 1:
        return
    shown = modes[: reliability.MOST_MODES]
    order = np.argsort(-np.max([mode["importance"] for mode in shown], axis=0), kind="stable")[
        : reliability.MOST_PARAMETERS
    ]
    figure = canvas(1.2 + 0.26 * len(order))
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    for count, (axes, mode) in enumerate(zip(panels, shown, strict=True), 1):
        alpha = mode["alpha"].values[order]
        for side, colour, text in ((alpha > 0, ORANGE, "high"), (alpha < 0, BLUE, "low")):
            axes.barh(
                range(len(order)),
                alpha**2 * side,
                0.7,
                color=colour,
                label=f"a {text} value is unfavourable" if count == 1 else None,
            )
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1, 0))
        axes.set_xlabel("importance" + f" in mode {count}" * (len(modes) > 1))
    panels[0].set_yticks(range(len(order)), modes[0]["parameter"].values[order])
    panels[0].invert_yaxis()
    figure.legend(loc="outside upper right", ncols=2)
    yield figure, f"Importance factors{where}: each input's share of the uncertainty that leads to failure."


def _curve(view: View) -> Captioned:
    result = view.group()
    if result["pf"].ndim:
        figure = canvas(3.4)
        axes = oriented(figure.subplots(), longest(result["pf"], result["pf"].dims))
        intervals = np.stack([result[name].values for name in ("pf", "pf_low", "pf_high")])
        log = spans_decades(intervals[0][intervals[0] > 0])
        if log:
            intervals[0][intervals[0] == 0] = np.nan
        remark = bands(view, axes, result["pf"], intervals)
        if "target_pf" in view.attrs:
            axes.axhline(view.attrs["target_pf"], color=ORANGE, ls="--", label="acceptable")
            axes.legend()
        scale(axes, "y", log)
        axes.set_ylabel("probability of failure")
        yield figure, f"The probability of failure, with its 95% interval.{remark}"


def _limits(view: View) -> Captioned:
    for limit in (limit for limit in view.record("limits") if "percentiles" in limit):
        values, unit = view.shown(limit["name"], [limit["value"], *limit["percentiles"]], limit["units"])
        below = (np.arange(len(values) - 1) + 0.5) / (len(values) - 1)
        above = limit["sign"].startswith(">")
        figure = canvas(2.4)
        axes = figure.subplots()
        axes.plot(values[1:], 1 - below if above else below, color=BLUE)
        axes.axvline(values[0], color=ORANGE, ls="--", label="limit")
        scale(axes, "x", spans_decades(values), 7)
        axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        axes.set(
            xlabel=label(limit["name"], unit),
            ylabel=f"probability of a {'higher' if above else 'lower'} value",
            ylim=(0, 1),
        )
        axes.grid(axis="y", color=GREY, alpha=0.25, lw=0.5)
        axes.legend(loc="lower left" if above else "upper left")
        yield figure, f"The distribution of {limit['name']} beside its limit, from the 0.5% to the 99.5% point."
