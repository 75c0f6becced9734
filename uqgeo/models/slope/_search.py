"""The search for the critical circle of each sample.

A full search has three stages. A coarse scan gives starts that are well apart. A rough descent
takes each to its local minimum. The lowest minimum and its close rivals are then polished. With a
library of circles, screening that takes the place of the first two stages.
"""

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._compiled import screening, simplex
from uqgeo.models.slope._compiled.records import CIRCLE, FINAL_SLICES
from uqgeo.models.slope._compiled.simplex import Descent
from uqgeo.models.slope._compiled.trials import Scheme
from uqgeo.models.slope._scan import APART, MAX_STARTS, density, joined
from uqgeo.models.slope._slicer import slicer_of

_ROUGH = Scheme(slices=16, is_final=False)
_FINAL = Scheme(FINAL_SLICES, is_final=True)

# Without sizes, a circle is only judged.
DESCRIBE = Descent(_FINAL)
IN_LIBRARY = Descent(Scheme(slices=20, is_final=False))
FROM_LIBRARY = Descent(_ROUGH, first_size=0.02, last_size=0.004, simplices=1)
INTO_LIBRARY = Descent(IN_LIBRARY.scheme, first_size=-0.02, last_size=0.002, simplices=1)
FROM_SCAN = Descent(_ROUGH, first_size=0.1, last_size=0.01, simplices=1)
_NEARLY_FINAL = Descent(Scheme(FINAL_SLICES, is_final=False))
_SCANNING = Descent(Scheme(slices=10, is_final=False))
_OTHER_WAY = Descent(_ROUGH, first_size=-0.05, last_size=0.005, simplices=1)
_POLISH = Descent(_FINAL, first_size=0.02, last_size=5e-4, simplices=6)

ALIKE = 2 * APART  # the difference within which two circles stand for one mechanism

_STARTS_APART = 2.5  # times the distance between minima, since the scan is coarse
_CLOSE_RIVALS = 0.3  # times that distance: on a steep face, two minima can lie so close
_HOPELESS = 1.6  # times the lowest minimum: a start that no descent will make critical
_RIVAL = 1.02  # times the lowest minimum: one that may yet win when it is polished
_RIVAL_BY_ROOT = 1.1  # wider, since the minima are ranked by Bishop's factor

_NEAR_ONE_FROM = 0.94  # the factors at which a library's error could hide a failure
_NEAR_ONE_TO = 1.075

_FAR_ABOVE = 1.015
_STEPS = np.array([-0.3, -0.12, -0.04, 0, 0.04, 0.12, 0.3])
_NEARBY = np.reshape(np.meshgrid(_STEPS, _STEPS, _STEPS), (3, -1))  # as the sizes of a descent
_NEARBY_STARTS = 3
_NEARBY_APART = 0.5


class CircleSearch:
    """Trial circles on the section of one case. Each is a `CIRCLE` with the row of its sample."""

    def __init__(self, case: Case, method: str) -> None:
        self.case = case
        self.slicer = slicer_of(case.geometry)
        self.terrain = self.slicer.terrain()
        self.is_bishop = method == "bishop"
        self.rival = _RIVAL if self.is_bishop else _RIVAL_BY_ROOT
        self.apart = APART / density(self.slicer)
        self._is_half_sine = None if self.is_bishop else method == "morgenstern_price"
        self._simplex = simplex.corners()

    def by_bishop(self, circles: Array, descent: Descent) -> Array:
        """The circles after a descent."""
        return self._descended(circles, descent, None)

    def described(self, circles: Array) -> Array:
        """With all that is reported, by the search's own method. The room has the last one."""
        return self._descended(circles, DESCRIBE, self._is_half_sine)

    def polished(self, circles: Array) -> Array:
        """Each at its own minimum, and described."""
        circles = self.by_bishop(circles, _POLISH)
        if self.is_bishop:
            return circles
        balanced = self._descended(circles, _POLISH, self._is_half_sine)
        # On a steep face the root can be far above Bishop's factor, which the circles nearby take
        # if they have none. No simplex finds its way across that step.
        stranded = circles[balanced["factor"] > _FAR_ABOVE * circles["factor"]]
        return joined([balanced, *(self._best_nearby(circle) for circle in stranded)])

    def winners(self, rivals: Array) -> Array:
        """For each sample that has any, the lowest of these circles after a rough descent."""
        is_alone = np.bincount(rivals["row"])[rivals["row"]] == 1
        descended = self.by_bishop(self.by_bishop(rivals[~is_alone], FROM_LIBRARY), DESCRIBE)
        lowest = lowest_of_each(joined([rivals[is_alone], descended]), len(self.case.rows))
        return np.asarray(lowest[lowest["factor"] < np.inf])

    def critical(self, row: int) -> Array:
        """The polished rivals of a full search."""
        return self.polished(self._distinct(self.rough_minima(row), self.rival, MAX_STARTS))

    def polished_rivals(self, circles: Array, rival: float) -> Array:
        """The distinct minima to which the lowest circles of one sample lead, the lowest first."""
        polished = self.polished(self._distinct(circles, rival, MAX_STARTS, _CLOSE_RIVALS))
        return self._distinct(polished, np.inf, MAX_STARTS, _CLOSE_RIVALS)

    def local_minima(self, row: int) -> Array:
        """Each polished minimum, the lowest first, with the factor it would have in a library."""
        rough = self.rough_minima(row)
        starts = self._distinct(rough, np.inf, len(rough))
        minima = self.by_bishop(self.by_bishop(starts, _POLISH), IN_LIBRARY)
        minima = minima[(minima["factor"] > 0) & (minima["factor"] < np.inf)]
        return minima[np.argsort(minima["factor"], kind="stable")]

    def _descended(self, circles: Array, descent: Descent, is_half_sine: bool | None) -> Array:
        circles = joined([circles])  # a copy
        soils = self.case.soils
        simplex.descend(self.terrain, soils, circles, descent, is_half_sine, self._simplex)
        return circles

    def _best_nearby(self, circle: Array) -> Array:
        """The polished best of a grid around a circle."""
        limits = self.slicer.limits
        grid = np.asarray(circle).repeat(_NEARBY.shape[1])
        lefts, rights, depths = _NEARBY
        length = circle["right"] - circle["left"]
        grid["left"] = np.clip(grid["left"] + length * lefts, limits.low_left, limits.high_left)
        grid["right"] = np.clip(
            grid["right"] + length * rights, limits.low_right, limits.high_right
        )
        grid["depth"] = np.clip(grid["depth"] + depths, simplex.MIN_DEPTH, 1)
        grid = self._descended(grid, _NEARLY_FINAL, self._is_half_sine)
        starts = self._distinct(grid, _RIVAL_BY_ROOT, _NEARBY_STARTS, _NEARBY_APART)
        return self._descended(starts, _POLISH, self._is_half_sine)

    def _distinct(self, circles: Array, rival: float, most: int, spacing: float = 1.0) -> Array:
        factors = circles["factor"][None].copy()
        (places,) = chosen(circles, factors, spacing * self.apart, rival, most)
        return circles.take(places[places >= 0])

    def rough_minima(self, row: int) -> Array:
        """The ends of descents from the best starts, and from the best that grazes each floor."""
        scan = self.slicer.scan
        trials = for_sample(scan.circles, row)
        simplex.descend(self.terrain, self.case.soils, trials, _SCANNING, None, self._simplex)
        factors = trials["factor"]
        grazing = [places[factors[places].argmin()] for places in scan.grazing if len(places)]
        starts = self._distinct(trials, np.inf, scan.starts, _STARTS_APART)
        minima = self._roughly_descended(joined([trials.take(grazing), starts[:1]]))
        ceiling = _HOPELESS * minima["factor"].min(initial=np.inf)
        others = starts[1:][starts["factor"][1:] < ceiling]
        return joined([minima, self._roughly_descended(others)])

    def _roughly_descended(self, circles: Array) -> Array:
        for descent in (FROM_SCAN, _OTHER_WAY, DESCRIBE):
            circles = self.by_bishop(circles, descent)
        return circles


def for_sample(circles: Array, row: int | Array) -> Array:
    circles = joined([circles])  # a copy
    circles["row"] = row
    return circles


def is_near_one(factors: Array) -> Array:
    return (factors > _NEAR_ONE_FROM) & (factors < _NEAR_ONE_TO)


def are_alike(first: Array, second: Array) -> Array:
    """Whether two circles stand for the same mechanism."""
    length = np.minimum(first["right"] - first["left"], second["right"] - second["left"])
    shifts = [np.abs(first[end] - second[end]) / length for end in ("left", "right")]
    deepening = np.abs(first["depth"] - second["depth"]) / 2
    return np.asarray(np.max([*shifts, deepening], axis=0) < ALIKE)


def chosen(circles: Array, factors: Array, apart: float, rival: float, most: int) -> Array:
    """(sample, rank): the places of each sample's lowest distinct circles, and then -1.

    `factors` (sample, circle) is used up.
    """
    places = np.full((len(factors), most), -1)
    screening.choose(circles, factors, apart, rival, places)
    return places


def lowest_of_each(circles: Array, samples: int) -> Array:
    """One circle for each sample. Its factor is infinite if the sample has none."""
    order = np.lexsort((circles["factor"], circles["row"]))
    rows, firsts = np.unique(circles["row"][order], return_index=True)
    if len(rows) == samples:
        return circles.take(order[firsts])
    lowest = np.zeros(samples, CIRCLE)
    lowest["row"] = np.arange(samples)
    lowest["factor"] = np.inf
    lowest[rows] = circles.take(order[firsts])
    return lowest
