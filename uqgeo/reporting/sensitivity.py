"""What a sensitivity result says: which inputs matter, where along an axis, and which can be fixed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.reporting.curves import abscissa, longest
from uqgeo.reporting.view import View, listing, number, rounded, subject, typeset

ANALYSES = {"sobol": "ST", "shapley": "shapley", "morris": "mu_star"}  # each with the index by which it ranks
INDICES = {
    "S1": "alone (S1)",
    "ST": "with interactions (ST)",
    "shapley": "Shapley effect",
    "mu_star": "mean effect (mu_star)",
    "sigma": "scatter of the effects (sigma)",
}
METHODS = {
    "sampling": "Saltelli's design on 8 independently scrambled Sobol sequences",
    "pce": "Sparse polynomial chaos, checked by five-fold cross-validation",
    "subsets": "Every subset of the parameters, on 8 independently scrambled Sobol sequences",
    "permutations": "Random orders of the parameters, on 8 independently scrambled Sobol sequences",
    "trajectories": "Elementary effects along random trajectories (Morris 1991)",
}

_MATTERS, _FIXABLE = 0.05, 0.01  # shares of the variance; an effect is compared with the largest by its square
_PEAKED = 1.2  # the largest effect along an axis, over the smallest
_MOST_NAMED, _MOST_ROWS, _MOST_STRETCHES = 4, 120, 4


@dataclass
class Output:
    """The indices of one output that varies."""

    view: View
    name: str

    def __post_init__(self) -> None:
        record, self.array = self.view.record("outputs")[self.name], self.view.group()[self.name]
        self.dims = [str(dim) for dim in self.array.dims[3:]]
        self.std = np.nan_to_num(np.array(record["std"], dtype=float)).reshape(self.array.shape[3:])
        self.notable, self.stored_unit = np.reshape(record["notable"], self.std.shape), record["units"]
        log = bool(self.array.attrs["log"])
        self.subject = "the logarithm of " * log + subject(self.name, record["description"])
        self.short = f"ln {self.name}" if log else self.name
        self.values, self.unit = self.view.variable(self.array)
        self.parameters = [str(name) for name in self.array["parameter"].values]
        self.indices = [str(name) for name in self.array["index"].values]
        self.main = self.indices.index(ANALYSES[self.view.analysis])
        self.is_share = self.view.analysis != "morris"

    def averaged(self, values: Array, keep: str | None = None) -> Array:
        """Over the output's axes but `keep`. A share is weighted by the variance of which it is a share."""
        axes = tuple(place - len(self.dims) for place, dim in enumerate(self.dims) if dim != keep)
        weights = (self.std / self.std.max()) ** 2 if self.is_share else 1.0 * (self.std > 0)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.where(weights > 0, values * weights, 0).sum(axis=axes) / weights.sum(axis=axes))

    @cached_property
    def overall(self) -> Array:
        """(index, parameter, bound)."""
        return self.averaged(self.values)

    @cached_property
    def ranking(self) -> Array:
        return np.argsort(-self.overall[self.main, :, 0], kind="stable")

    @property
    def pairs(self) -> Array | None:
        pairs = self.view.group().get(f"{self.name}_S2")
        return None if pairs is None or "parameter_2" not in pairs.dims else self.averaged(pairs.values)

    @property
    def longest(self) -> str:
        return longest(self.array, self.dims)

    def cell(self, interval: Array) -> str:
        if np.isnan(interval).all():
            return ""
        if self.is_share:
            low, high = np.floor(1000 * interval[1] + 1e-6), np.ceil(1000 * interval[2] - 1e-6) + 0.0
            return f"{interval[0]:.3f} ({low / 1000:.3f} to {high / 1000:.3f})"
        return typeset("{} ({} to {})".format(*rounded(*interval)))


def outputs(view: View) -> list[Output]:
    return [Output(view, name) for name, record in view.record("outputs").items() if any(record["std"])]


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.095 else 1}f}%"


def findings(view: View) -> Iterator[str]:
    for name, record in view.record("outputs").items():
        if not any(record["std"]):
            yield f"{subject(name, record['description'])} shows no variation to explain"
    for output in outputs(view):
        yield from _drivers(output)
        if output.dims:
            yield from _leaders(output)
        if view.analysis == "sobol":
            yield from _interactions(output)
        yield from _fixable(output)


def _drivers(output: Output) -> Iterator[str]:
    main = output.overall[output.main]
    weight = main[:, 0] if output.is_share else (main[:, 0] / (main[:, 0].max() or 1)) ** 2
    named = [i for i in output.ranking[:_MOST_NAMED] if weight[i] >= _MATTERS or i == output.ranking[0]]
    if output.is_share:
        shown = [[_percent(value) for value in main[i]] for i in named]
        measure = "total shares of its variance" if output.view.analysis == "sobol" else "shares of its variance"
    else:
        shown = [[f"{number(value, 2)} {output.unit}".strip() for value in main[i]] for i in named]
        measure = "mean effects over each input's range"
    parts = [
        f"{output.parameters[i]} ({estimate}{f'; {low} to {high}' * (low != high)})"
        for i, (estimate, low, high) in zip(named, shown, strict=True)
    ]
    over = f", averaged along {listing(output.dims)}" if output.dims else ""
    over += ", with 95% intervals" * any(low != high for _, low, high in shown)
    yield f"{output.subject} is driven most by {listing(parts)}; these are {measure}{over}"
    # For independent errors, a difference is unclear when it is within the root sum of squares of the half-widths.
    half = (main[:, 2] - main[:, 1]) / 2
    close = [
        f"{output.parameters[a]} and {output.parameters[b]}"
        for a, b in pairwise(output.ranking[: len(named) + 1])
        if main[a, 0] - main[b, 0] <= np.hypot(half[a], half[b])
    ]
    if close:
        yield f"For {output.short}, the intervals leave the order open between {'; '.join(close)}"


def _leaders(output: Output) -> Iterator[str]:
    dim = output.longest
    curve = output.averaged(output.values[output.main, :, 0], dim)
    x, text = abscissa(output.view, output.array, dim)
    axis, _, unit = text.removesuffix(")").partition(" (")
    notable = np.asarray(output.notable.any(axis=tuple(i for i, other in enumerate(output.dims) if other != dim)))
    places = (place for place in np.argsort(x, kind="stable") if notable[place])
    stretches = [(leader, list(run)) for leader, run in groupby(places, lambda place: curve[:, place].argmax())]
    if 1 < len(stretches) <= _MOST_STRETCHES:
        parts = []
        for leader, run in stretches:
            first, last = (number(x[place], 3) for place in (run[0], run[-1]))
            span = f"at {first}" if len(run) == 1 else f"from {first} to {last}"
            parts.append(f"{output.parameters[leader]} leads {span} {unit}".strip())
        yield f"Along {axis}, {listing(parts)}"
    effect = np.sqrt(curve) * output.averaged(output.std, dim) if output.is_share else curve
    peaks = [
        f"for {output.parameters[i]} at {number(x[np.nanargmax(effect[i])], 3)} {unit}".strip()
        for i in output.ranking[:_MOST_NAMED]
        if np.nanmax(effect[i]) > max(_MATTERS * np.nanmax(effect), _PEAKED * np.nanmin(effect[i]))
    ]
    if len(x) > 2 and peaks:
        yield f"Along {axis}, the effect on {output.short} is largest {listing(peaks)}"


def _interactions(output: Output) -> Iterator[str]:
    first, total = output.overall[:, :, 0]
    share = 1 - first.sum()
    if share < _MATTERS or (output.overall[1, :, 1] - output.overall[0, :, 2]).max() <= 0:
        return
    if (pairs := output.pairs) is None:
        chiefly = f"involving chiefly {output.parameters[(total - first).argmax()]}"
    else:
        a, b = np.unravel_index(np.nanargmax(pairs[..., 0]), pairs.shape[:2])
        chiefly = f"chiefly that of {output.parameters[a]} with {output.parameters[b]} ({_percent(pairs[a, b, 0])})"
    yield f"Interactions make up {_percent(share)} of the variance of {output.short}, {chiefly}"


def _fixable(output: Output) -> Iterator[str]:
    """The least important inputs that together stay under the limit, by their upper bounds, at every point."""
    if output.view.attrs["verdict"] == "unreliable" or len(output.parameters) == 1:
        return
    high = output.values[output.main, :, 2].reshape(len(output.parameters), -1)[:, output.notable.ravel()]
    if not output.is_share:
        largest = output.values[output.main, :, 0].reshape(len(high), -1)[:, output.notable.ravel()].max(axis=0)
        high = (high / np.where(largest > 0, largest, np.nan)) ** 2
    order = np.argsort(high.max(axis=1), kind="stable")
    names = [output.parameters[i] for i in sorted(order[np.cumsum(high[order], axis=0).max(axis=1) < _FIXABLE])]
    if not names:
        yield f"For {output.short}, no input is shown to matter so little that it could be fixed"
        return
    together = " together" * (len(names) > 1)
    why = (
        f"less than 1% of the variance{together}"
        if output.is_share
        else f"under a tenth of the largest effect{together}"
    )
    surely = "can" if output.view.analysis == "sobol" else "can probably"
    yield f"For {output.short}, {listing(names)} {surely} be fixed, with {why}"


def table(view: View) -> tuple[str, list[str], list[list[str]]]:
    """The caption, the headings and the rows."""
    every = outputs(view)
    rows = [
        [output.short, output.parameters[i], *map(output.cell, output.overall[:, i]), output.unit]
        for output in every
        for i in output.ranking
    ]
    caption = ("Effects" if view.analysis == "morris" else "Shares of the variance") + ", with their 95% intervals."
    if any(output.dims for output in every):
        caption += " Along an axis they are averaged" + (
            "." if view.analysis == "morris" else ", weighted by the variance."
        )
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} rows; the result has all."
    names = (INDICES[str(index)] for index in view.group()["index"].values)
    return caption, ["Output", "Parameter", *(name[0].upper() + name[1:] for name in names), "Unit"], rows[:_MOST_ROWS]
