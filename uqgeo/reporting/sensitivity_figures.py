"""The figures of sensitivity analyses and of surrogates."""

import numpy as np
from matplotlib.figure import Figure

from uqgeo.reporting import sensitivity
from uqgeo.reporting.curves import abscissa, along, oriented
from uqgeo.reporting.drawing import BLUE, GREY, INK, PALETTE, Captioned, canvas, label, scale, spans_decades
from uqgeo.reporting.sensitivity import INDICES, Output
from uqgeo.reporting.view import View

_MOST_OUTPUTS, _MOST_BARS, _MOST_IN_MATRIX, _MOST_POINTS = 8, 20, 10, 3000
_LIGHT = "#9ccbe6"


def figures(view: View) -> Captioned:
    outputs = sensitivity.outputs(view)[:_MOST_OUTPUTS]
    for output in outputs:
        yield _bars(output)
        if output.dims:
            yield _along_axis(output)
        yield from _interactions(output)
    yield from _convergence(view, outputs)


def _measure(output: Output) -> str:
    return (
        f"share of the variance of {output.short}"
        if output.is_share
        else label(f"effect on {output.short}", output.unit)
    )


def _bars(output: Output) -> tuple[Figure, str]:
    order, count = output.ranking[:_MOST_BARS], len(output.indices)
    figure = canvas(0.95 + (0.16 + 0.12 * count) * len(order))
    axes, height = figure.subplots(), 0.8 / count
    for place, index in enumerate(sorted(range(count), key=lambda index: index != output.main)):
        estimate, low, high = output.overall[index, order].T
        y, name = np.arange(len(order)) + (place - (count - 1) / 2) * height, INDICES[output.indices[index]]
        axes.barh(y, estimate, height, color=_LIGHT if place else BLUE, label=name)
        axes.errorbar(
            estimate, y, xerr=np.abs([estimate - low, high - estimate]), fmt="none", ecolor=INK, lw=0.8, capsize=2
        )
    axes.set_yticks(range(len(order)), [output.parameters[i] for i in order])
    axes.set(xlabel=_measure(output), ylim=(len(order) - 0.4, -0.6), xlim=(0, None))
    scale(axes, "x", False, 7)
    figure.legend(loc="outside upper right", ncols=2)
    part = f"The {len(order)} leading parameters" if len(order) < len(output.parameters) else "The parameters"
    over = f", averaged over {', '.join(output.dims)}" if output.dims else ""
    return figure, f"{part} ranked by their influence on {output.short}{over}, with 95% intervals."


def _along_axis(output: Output) -> tuple[Figure, str]:
    dim = output.longest
    x, text = abscissa(output.view, output.array, dim)
    order, leading = np.argsort(x, kind="stable"), output.ranking[: len(PALETTE)]
    x, curves = x[order], output.averaged(output.values[output.main], dim)[..., order]
    std, unit = output.view.shown(output.name, output.averaged(output.std, dim)[order], output.stored_unit)
    figure, downward = canvas(5.0 if output.is_share else 3.2), dim in ("depth", "layer")
    grid = figure.subplots(*(1, 1 + output.is_share)[:: 1 if downward else -1], sharex=not downward, squeeze=False)
    panels = [oriented(axes, dim) for axes in grid.flat]
    for axes, values in zip(panels, (curves, np.sqrt(curves) * std), strict=False):
        for i in leading:
            colour, name = PALETTE[sorted(leading).index(i)], output.parameters[i] if axes is panels[0] else None
            axes.plot(x, values[i, 0], "o-" if len(x) < 25 else "-", ms=3, color=colour, label=name)
            axes.fill_between(x, values[i, 1], values[i, 2], color=colour, alpha=0.2, lw=0)
        scale(axes, "y", False)
        axes.set_ylim(0, None)
    panels[0].set_ylabel("share of the variance" if output.is_share else _measure(output))
    along(panels[0 if downward else -1], x, text)
    figure.legend(loc="outside upper center", ncols=4)
    caption = f"The influence of each parameter on {output.short} along {dim}, with 95% intervals."
    if output.is_share:
        panels[1].set_ylabel(label("standard deviation", unit))
        caption += (
            " First its share of the variance, interactions included; then the spread that this share amounts to."
        )
    others = [other for other in output.dims if other != dim]
    return figure, caption + (f" Averaged over {', '.join(others)}." if others else "")


def _interactions(output: Output) -> Captioned:
    if (pairs := output.pairs) is None or len(pairs) < 2:
        return
    order = output.ranking[:_MOST_IN_MATRIX]
    values, names = pairs[np.ix_(order[1:], order[:-1])], [output.parameters[i] for i in order]
    values[np.triu_indices(len(values), 1)] = np.nan
    figure = canvas(1.0 + 0.45 * len(values))
    axes, top = figure.subplots(), max(0.1, np.nanmax(values[..., 0]))
    axes.pcolormesh(values[..., 0], cmap="Blues", vmin=-0.08 * top, vmax=1.2 * top, edgecolors="white")
    for row, column in zip(*np.tril_indices(len(values)), strict=True):
        estimate, _, high = values[row, column]
        colour, text = (
            "white" if estimate > 0.7 * top else INK,
            f"{estimate:.3f}\n± {np.ceil(1000 * (high - estimate)) / 1000:.3f}",
        )
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8, color=colour)
    axes.set_xticks(np.arange(len(values)) + 0.5, names[:-1], rotation=30 if len(values) > 4 else 0)
    axes.set_yticks(np.arange(len(values)) + 0.5, names[1:])
    axes.invert_yaxis()
    yield figure, f"Interactions: the share of the variance of {output.short} that is due to each pair together (S2)."


def _convergence(view: View, outputs: list[Output]) -> Captioned:
    history = view.record("convergence")
    if len(history) < 2 or not any(stage["widest"][output.name] for stage in history for output in outputs):
        return
    figure = canvas(2.4)
    axes = figure.subplots()
    for output, colour in zip(outputs, PALETTE, strict=False):
        widths = [stage["widest"][output.name] or np.nan for stage in history]
        axes.plot([stage["calls"] for stage in history], widths, "o-", ms=3, color=colour, label=output.short)
    for which in "xy":
        scale(axes, which, True)
    axes.set(xlabel="model runs", ylabel="width of the widest interval")
    axes.legend()
    yield figure, "Convergence: the widest 95% interval of any index, as the sample grew."


def surrogate(view: View) -> Captioned:
    for name in list(view.record("errors"))[:_MOST_OUTPUTS]:
        array = view.group()[name]
        actual, unit = view.variable(array)
        predicted = view.shown(name, view.group()[f"{name}_predicted"].values, array.attrs["units"])[0]
        points = np.stack([actual.ravel(), predicted.ravel()])
        points = points[:, np.isfinite(points).all(axis=0)]
        if not points.size:
            continue
        points = points[:, np.random.default_rng(0).permutation(points.shape[1])[:_MOST_POINTS]]
        figure = canvas(2.9)
        left, right = figure.subplots(1, 2, sharex=True)
        ends = [points.min(), points.max()]
        left.plot(ends, ends, color=GREY, lw=0.8)
        right.axhline(0, color=GREY, lw=0.8)
        for axes, y, text in ((left, points[1], "surrogate"), (right, points[1] - points[0], "surrogate minus model")):
            axes.plot(points[0], y, ".", color=BLUE, ms=3, mew=0, rasterized=True)
            scale(axes, "x", spans_decades(points), 4)
            scale(axes, "y", axes is left and spans_decades(points))
            axes.set(xlabel=label(f"{name} from the model", unit), ylabel=label(text, unit))
        yield figure, f"Each run of {name} against its prediction by a surrogate that was fitted without it."
