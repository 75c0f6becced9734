"""A library of slip circles that the samples on one ground share.

It holds the critical circles of pilot samples, and the best circle of each rival mechanism, in case
some sample makes that the critical one. It grows until it predicts new pilots well, and how well it
does decides how much more work each sample gets. Its error is on the unsafe side, which matters
most near F = 1.
"""

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._compiled.records import CIRCLE
from uqgeo.models.slope._field_library import FieldLibrary
from uqgeo.models.slope._pilots import KEPT_LIBRARIES, PilotRange, Pilots
from uqgeo.models.slope._scan import MAX_STARTS, joined
from uqgeo.models.slope._search import (
    FROM_LIBRARY,
    IN_LIBRARY,
    CircleSearch,
    are_alike,
    chosen,
    for_sample,
    is_near_one,
    lowest_of_each,
)
from uqgeo.models.slope._stored import StoredCircles, can_store

_MAX_PILOTS = 256
_MAX_MOVING_PILOTS = 96  # where each has its own section, and each circle is sliced anew
_MAX_CIRCLES = 600
_TAILS = np.geomspace(1.1, 20, 30)  # by which further pilots exceed the others

# An excess is the share by which the library overstates the factor at one of a pilot's minima.
_NEW = 2e-4  # the excess at which the pilot's critical circle joins the library
_NEW_RIVAL = 0.1  # and another minimum, as a share of its handicap
_PROOF = 48  # the last pilots, by which the library is judged
_PROOF_IN_ONE_SOIL = 16
_TIGHT = 5e-4  # their worst excess, to stop early
_FAIR = 2e-3  # their mean excess; pilots that are far apart fare worse than most samples
_FAIR_IN_FIELD = 5e-4  # where the pilots come in their own order


class Effort(Enum):
    """The work that a sample gets."""

    PICK = auto()  # the best circle of the library, as it is
    POLISH_NEAR_ONE = auto()
    DESCEND = auto()  # polished near F = 1, and otherwise after a rough descent


@dataclass(frozen=True)
class CircleLibrary:
    circles: Array
    stored: StoredCircles | None  # if they are all on one section
    effort: Effort
    range: PilotRange

    def critical(self, search: CircleSearch) -> Array:
        """Described circles, at least one for each sample within the range that has a factor."""
        factors = self._factors(search)
        lowest = factors.min(axis=1)
        factors[self.range.is_exceeded(search.case)] = np.inf
        is_picked = self.effort is Effort.PICK and search.is_bishop
        most = 1 if is_picked else MAX_STARTS
        places = chosen(self.circles, factors, search.apart, search.rival, most)
        rows, ranks = np.nonzero(places >= 0)
        together = np.argsort(places[rows, ranks], kind="stable")  # each circle is then sliced once
        rows = rows[together]
        ranks = ranks[together]
        starts = self.circles.take(places[rows, ranks])
        starts["row"] = rows
        starts["factor"] = lowest[rows]
        if is_picked:
            return search.described(starts)

        is_polished = is_near_one(lowest)[rows] | (not search.is_bishop)
        others = starts[~is_polished & (ranks == 0)]
        if self.effort is Effort.DESCEND:
            others = search.by_bishop(others, FROM_LIBRARY)
        rivals = starts[is_polished]
        if search.is_bishop and search.case.layout.fields:  # where they are many, and much alike
            rivals = search.winners(rivals)
        return joined([search.polished(rivals), search.described(others)])

    def _factors(self, search: CircleSearch) -> Array:
        """(sample, circle)"""
        if self.stored and can_store(search.case):
            rankings = self.stored.rankings(search.case.soils)
            return np.vstack([one.factors.T for one in rankings]).astype(float, order="C")
        rows = range(len(search.case.rows))
        return np.array([_factors_in(search, self.circles, row) for row in rows])


def critical_circles(search: CircleSearch, library: CircleLibrary | FieldLibrary | None) -> Array:
    """One for each sample. One that the library does not serve gets a full search."""
    samples = len(search.case.rows)
    found = library.critical(search) if library else np.empty(0, CIRCLE)
    is_served = np.zeros(samples, dtype=bool)
    is_served[found["row"][found["factor"] < np.inf]] = True
    if is_served.all() and len(found) == samples:
        return found.take(np.argsort(found["row"]))
    searched = [search.critical(row) for row in np.flatnonzero(~is_served).tolist()]
    return lowest_of_each(joined([found, *searched]), samples)


@lru_cache(maxsize=KEPT_LIBRARIES)
def build_library(pilots: Pilots) -> CircleLibrary | None:
    """None if none of the pilots can slide."""
    first_case, *other_cases = pilots.cases
    is_one_soil = _is_one_soil(first_case) and not other_cases
    proof = _PROOF_IN_ONE_SOIL if is_one_soil else _PROOF

    circles = np.empty(0, CIRCLE)
    excesses = []
    search = CircleSearch(first_case, "bishop")
    for case, row in pilots.in_order(_MAX_MOVING_PILOTS if other_cases else _MAX_PILOTS):
        if case is not search.case:
            search = CircleSearch(case, "bishop")
        minima = search.local_minima(row)
        if not len(minima):
            continue
        factors = _factors_in(search, circles, row)
        is_near = are_alike(minima[:, None], circles)
        lowest = np.where(is_near, factors, np.inf).min(axis=1, initial=np.inf)
        lowest[0] = factors.min(initial=np.inf)
        excess = lowest / minima["factor"] - 1
        handicap = minima["factor"] / minima["factor"][0] - 1
        is_new = excess > np.maximum(_NEW, _NEW_RIVAL * handicap)
        circles = joined([circles, minima[is_new]])[:_MAX_CIRCLES]
        excesses.append(excess[0])
        if len(excesses) > proof and max(excesses[-proof:]) < _TIGHT:
            break
    if not len(circles):
        return None

    tests = np.array(excesses[1:][-proof:] or [0])  # the first pilot met an empty library
    fair = _FAIR_IN_FIELD if first_case.layout.fields else _FAIR
    effort = Effort.POLISH_NEAR_ONE if tests.mean() < fair else Effort.DESCEND
    if is_one_soil and tests.max() < _TIGHT:
        effort = Effort.PICK
    stored = StoredCircles(search, circles) if can_store(first_case) and not other_cases else None
    return CircleLibrary(stored.circles if stored else circles, stored, effort, pilots.range)


def with_tails(case: Case) -> Case:
    """In one soil, with further pilots whose friction and cohesion are far out of proportion.

    That ratio decides the critical circle, and the search for a rare failure goes far beyond the
    pilots' own. It would need a full search for each of those samples.
    """
    soils = case.soils
    if not (_is_one_soil(case) and soils.cohesion.all() and soils.friction.all()):
        return case
    ratios = (soils.friction / soils.cohesion).ravel()
    if np.ptp(ratios) == 0:
        return case
    extremes = np.repeat([ratios.argmin(), ratios.argmax()], len(_TAILS))
    widened = case.only(np.append(np.arange(len(ratios)), extremes))
    widened.soils.friction[len(ratios) :, 0] *= np.append(1 / _TAILS, _TAILS)
    return widened


def _factors_in(search: CircleSearch, circles: Array, row: int) -> Array:
    return np.asarray(search.by_bishop(for_sample(circles, row), IN_LIBRARY)["factor"])


def _is_one_soil(case: Case) -> bool:
    has_one_friction = case.arguments.unsaturated_friction_angle is None
    is_uniform = case.dry.soils == 1 and has_one_friction and not case.layout.fields
    return is_uniform and can_store(case)
