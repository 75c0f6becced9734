"""Circles that are sliced once, and then ranked in many samples at a time.

This serves a fixed section that bears only its own weight, water and an earthquake.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._compiled import screening
from uqgeo.models.slope._compiled.records import Soils
from uqgeo.models.slope._scan import joined
from uqgeo.models.slope._search import IN_LIBRARY, CircleSearch, chosen

_LANES = 256  # samples at a time, whose strengths then stay in the processor's cache
_WHOLE_VECTORS = 32  # samples in one turn of a compiled loop; any left over would go one by one

_FIRST_CIRCLES = 3  # which give the factor from which Newton's step is taken
_FIRST_GUESS = 2.0
_PAST_POLES = 4.0  # times tan(phi): short of a pole, a step falls far short of the root
_FIRST_STEPS = 2
_MAX_FALL = 0.2  # of that factor in a step


class Ranking(NamedTuple):
    """Stored circles in a few samples."""

    circles: Array
    rows: Array  # of the samples
    factors: Array  # (circle, sample), close to Bishop's where they are close to a sample's lowest

    def only(self, is_wanted: Array) -> Ranking:
        return Ranking(self.circles, self.rows[is_wanted], self.factors[:, is_wanted])

    def lowest(self) -> Array:
        """A circle for each sample. Its factor is infinite if the sample has none."""
        least = self.factors.min(axis=0)
        circles = self.circles.take((self.factors == least).argmax(axis=0))
        circles["row"] = self.rows
        circles["factor"] = least
        return circles

    def starts(self, apart: float, rival: float, most: int) -> Array:
        """The lowest distinct circles of each sample, in order, as `chosen` takes them."""
        places = chosen(self.circles, self.factors.T.astype(float, order="C"), apart, rival, most)
        samples, ranks = np.nonzero(places >= 0)
        places = places[samples, ranks]
        circles = self.circles.take(places)
        circles["row"] = self.rows[samples]
        circles["factor"] = self.factors[places, samples]
        return circles


def can_store(case: Case) -> bool:
    arguments = case.arguments
    more = (arguments.cohesion_gradient, arguments.layer_ru, arguments.tension_crack)
    is_plain = all(one is None for one in more) and not arguments.composite
    return is_plain and case.linework.works.is_empty


class StoredCircles:
    """`circles` each have the row of a sample of the search. Any without a factor is left out.

    One of the first few must be a good one, since they give each sample its first guess.
    """

    def __init__(self, search: CircleSearch, circles: Array) -> None:
        judged = search.by_bishop(circles, IN_LIBRARY)
        self.circles = judged[judged["factor"] < np.inf]
        counts = self.circles["slices"]
        spans = np.empty(len(counts), screening.SPAN)
        spans["last"] = counts.cumsum()
        spans["first"] = spans["last"] - counts
        soils = search.slicer.section.soils
        self._slices = screening.StoredSlices(
            spans=spans,
            slices=np.empty(counts.sum(), screening.STORED_SLICE),
            areas=np.zeros((counts.sum(), soils), np.float32),
            soil_moments=np.zeros((len(counts), soils), screening.SOIL_MOMENTS),
            water_moments=np.zeros(len(counts), np.float32),
        )
        terrain = search.terrain
        regular = IN_LIBRARY.scheme.slices
        screening.store(terrain.ground, terrain.room, self.circles, regular, self._slices)

    def rankings(self, soils: Soils) -> Iterator[Ranking]:
        """Those of all samples, a few at a time."""
        rows = np.arange(len(soils.loadings))
        for first in range(0, len(rows), _LANES):
            few = rows[first : first + _LANES]
            padded = np.resize(few, _WHOLE_VECTORS * math.ceil(len(few) / _WHOLE_VECTORS))
            factors = self._factors(Soils(*(values.take(padded, axis=0) for values in soils)))
            yield Ranking(self.circles, few, factors[:, : len(few)])

    def lowest(self, soils: Soils) -> Array:
        return joined([ranking.lowest() for ranking in self.rankings(soils)])

    def starts(self, soils: Soils, apart: float, rival: float, most: int) -> Array:
        return joined([ranking.starts(apart, rival, most) for ranking in self.rankings(soils)])

    def _factors(self, soils: Soils) -> Array:
        materials = soils.materials
        loadings = soils.loadings
        weights = materials["unit_weight"]
        parts = (
            weights,
            weights * (1 - materials["ru"]),
            weights * loadings["kh"][:, None],
            loadings["water"],
            soils.cohesion,
            soils.friction,
        )
        lanes = screening.Lanes(*(np.ascontiguousarray(part.T, np.float32) for part in parts))

        guess = np.maximum(_FIRST_GUESS, _PAST_POLES * lanes.friction.max(axis=0))
        for _ in range(_FIRST_STEPS):
            lowest = self._stepped(lanes, _FIRST_CIRCLES, guess).min(axis=0)
            guess = np.where(lowest < np.inf, np.maximum(lowest, _MAX_FALL * guess), guess)
        return self._stepped(lanes, len(self.circles), guess)

    def _stepped(self, lanes: screening.Lanes, most: int, guess: Array) -> Array:
        """The factors of the first circles after one step."""
        factors = np.empty((min(most, len(self.circles)), len(guess)), np.float32)
        sums = screening.Sums(*np.empty((len(screening.Sums._fields), len(guess)), np.float32))
        screening.screen(self._slices, lanes, guess, sums, factors)
        return factors
