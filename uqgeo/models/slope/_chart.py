"""The stability chart of a section in one soil, from which each sample reads its critical circle.

If c and tan(phi) grow alike, F grows with them and the critical circle stays. So with
the strength S = tan(phi) + c / stress, and the share of friction s = tan(phi) / S,

    F = S f(s),        0 <= s <= 1.

One curve f serves all strengths, however far they lie in the tails. Full searches at a few shares
find the rival mechanisms. Each gap between them is then halved, and the circles of its ends are
polished in its middle, until that gains next to nothing on a circle interpolated between them. Such
circles fill the rest of a fine grid, on which f is interpolated.

The chart depends on the section and its loads alone, so that the steps of a study share it.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._compiled.records import LOADING, Soils
from uqgeo.models.slope._geometry import KEPT_GEOMETRIES
from uqgeo.models.slope._pilots import TYPICAL_DEPTH, is_weight_idle
from uqgeo.models.slope._scan import joined
from uqgeo.models.slope._search import CircleSearch, are_alike, for_sample, lowest_of_each

# The grid is even in 1 - sqrt(1 - s), since the circle moves fastest as the cohesion vanishes.
_STEPS = 1024  # where the mechanism changes within a step, f is a few parts in 10,000 too low
_STEPS_BETWEEN_SEARCHES = 128
_MIN_GAIN = 2e-4  # of a polish, for a gap to be halved again; what is then left is far less
_RIVAL = 1.05  # times the lowest factor: a circle from another share that may win once polished
_MAX_RISE = 1.5  # of f across a gap; it is steep where pore pressure leaves no friction
_ANY_WEIGHT = 20.0  # stands for a unit weight that is only the measure of the cohesion


@dataclass(frozen=True)
class StabilityChart:
    conditions: Array  # those of `_conditions`, for which it holds
    circles: Array  # CIRCLE: the critical one at each point of the grid, for a strength of 1

    def critical(self, case: Case) -> Array:
        """A circle for each sample. Its factor is not finite if the chart does not serve it."""
        strengths, shares = _strengths_and_shares(case)
        places = _STEPS * (1 - np.sqrt(1 - shares))
        below = np.minimum(places.astype(int), _STEPS - 1)
        curve = self.circles["factor"]
        factors = strengths * (curve[below] + (places - below) * np.diff(curve)[below])
        for values, charted in zip(_conditions(case), self.conditions, strict=True):
            factors[values != charted] = np.inf

        circles = self.circles.take(np.rint(places).astype(int))
        circles["row"] = np.arange(len(circles))
        circles["factor"] = factors
        return circles


@dataclass(frozen=True)
class _ChartOrder:
    """Two are equal if their keys are."""

    key: Hashable
    case: Case = field(compare=False)


def chart_for(pilots: Case) -> StabilityChart | None:
    """None unless these samples differ in their share of friction, and in nothing else."""
    arguments = pilots.arguments
    more_strengths = (arguments.unsaturated_friction_angle, arguments.cohesion_gradient)
    is_one_soil = pilots.dry.soils == 1 and not pilots.layout.fields
    if not is_one_soil or pilots.linework.works.bars:
        return None
    if any(one is not None for one in more_strengths):
        return None
    conditions = np.array(_conditions(pilots))
    _, shares = _strengths_and_shares(pilots)
    if np.ptp(conditions, axis=1).any() or not np.ptp(shares) > 0:
        return None
    return _chart(_ChartOrder((pilots.geometry.key, *conditions[:, 0]), pilots.only([0])))


def _conditions(case: Case) -> list[Array]:
    """All of each sample but its strength. The unit weight comes first."""
    materials = case.soils.materials[:, 0]
    weights = materials["unit_weight"]
    if is_weight_idle(case):
        weights = np.full(len(weights), _ANY_WEIGHT)
    loadings = [case.soils.loadings[name] for name in LOADING.names or ()]
    return [weights, materials["ru"], *loadings]


def _strengths_and_shares(case: Case) -> tuple[Array, Array]:
    soils = case.soils
    friction = soils.friction[:, 0]
    stress = TYPICAL_DEPTH * soils.materials["unit_weight"][:, 0]
    strengths = friction + soils.cohesion[:, 0] / stress
    return strengths, friction / np.maximum(strengths, np.finfo(float).tiny)


def _on_grid(case: Case) -> Case:
    """With a sample of strength 1 at each point of the grid."""
    shares = 1 - np.linspace(1, 0, _STEPS + 1) ** 2
    alike = case.only(np.zeros(len(shares), dtype=int))
    weights, *_ = _conditions(alike)
    materials = alike.soils.materials.copy()
    materials["unit_weight"][:, 0] = weights
    cohesion = (1 - shares) * TYPICAL_DEPTH * weights
    soils = Soils(materials, cohesion[:, None], shares[:, None], alike.soils.loadings)
    return replace(alike, soils=soils)


@lru_cache(maxsize=KEPT_GEOMETRIES)
def _chart(request: _ChartOrder) -> StabilityChart | None:
    """None if at some share nothing slides."""
    search = CircleSearch(_on_grid(request.case), "bishop")
    searched = [
        search.polished_rivals(search.rough_minima(row), _RIVAL)
        for row in range(0, _STEPS + 1, _STEPS_BETWEEN_SEARCHES)
    ]
    if not all(len(minima) for minima in searched):
        return None
    polished = [searched[0][:1]]
    for low, high in pairwise(searched):
        polished += [*_polished_between(search, low, high), high[:1]]
    circles = _filled(search, joined(polished))
    if not np.isfinite(circles["factor"]).all():
        return None
    return StabilityChart(np.array(_conditions(request.case))[:, 0], circles)


def _polished_between(search: CircleSearch, low: Array, high: Array) -> Iterator[Array]:
    """Critical circles at enough points of a gap, in order, from the minima at its two ends."""
    row = (low["row"][0] + high["row"][0]) // 2
    if row == low["row"][0]:
        return
    halfway = _interpolated(joined([low[:1], high[:1]]), np.array([row]))
    starts = search.described(for_sample(joined([halfway, low, high]), row))
    middle = search.polished_rivals(starts, _RIVAL)
    if not len(middle):
        return
    has_gained = middle["factor"][0] < (1 - _MIN_GAIN) * starts["factor"].min()
    if has_gained or _differ(low[0], middle[0]):
        yield from _polished_between(search, low, middle)
    yield middle[:1]
    if has_gained or _differ(middle[0], high[0]):
        yield from _polished_between(search, middle, high)


def _differ(first: Array, second: Array) -> bool:
    """Whether the critical circles at two points are too unlike to interpolate between."""
    lower, higher = sorted([first["factor"], second["factor"]])
    return higher > _MAX_RISE * lower or not are_alike(first, second)


def _interpolated(known: Array, rows: Array) -> Array:
    """Trial circles at these points of the grid."""
    circles = for_sample(known[:1].repeat(len(rows)), rows)
    for name in ("left", "right", "depth", "factor"):
        circles[name] = np.interp(rows, known["row"], known[name])
    return circles


def _filled(search: CircleSearch, polished: Array) -> Array:
    """At each point of the grid, the lowest of its two polished neighbours and their blend."""
    rows = np.arange(_STEPS + 1)
    above = np.searchsorted(polished["row"], rows)
    neighbours = [for_sample(polished.take(at, mode="clip"), rows) for at in (above - 1, above)]
    trials = joined([_interpolated(polished, rows), *neighbours])
    return lowest_of_each(search.described(trials), len(rows))
