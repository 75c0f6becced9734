"""A dense library of slip circles, for random fields on one section.

In a field each sample has a critical circle of its own, and to rank a stored circle costs a
hundredth of slicing a new one. So the library holds about a thousand: those of the pilots, and of
further fields that are blended from pairs of them. Where several come close to a sample's lowest,
the library is dense around its minimum, and the lowest stands. Otherwise a descent starts from it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._pilots import KEPT_LIBRARIES, PilotRange, Pilots
from uqgeo.models.slope._scan import APART, MAX_STARTS, joined
from uqgeo.models.slope._search import (
    ALIKE,
    FROM_LIBRARY,
    FROM_SCAN,
    IN_LIBRARY,
    INTO_LIBRARY,
    CircleSearch,
    are_alike,
    is_near_one,
    lowest_of_each,
)
from uqgeo.models.slope._stored import Ranking, StoredCircles

_MAX_PILOTS = 384
_FULL_SEARCHES = 6  # whose every local minimum joins, so that each mechanism has a circle
_BLENDS = 3  # of each pilot
_NEW = 1e-4  # the share by which a circle must lie below the library's lowest, to join it
_SAME = 2e-3  # a difference of ends or depths that makes no other circle
_SCAN_RIVAL = 1.03  # times the lowest of the scan: another start for a pilot
_SCAN_STARTS = 2

# With these, the mean excess over a full search is that of a descent for every sample.
_CLOSE = 1.001  # times the lowest factor
_MIN_CLOSE = 5  # circles, the lowest included
_NEAR_ONE_FROM = 0.97  # the factors at which even so small an error could hide a failure
_NEAR_ONE_TO = 1.04


class _Starts(NamedTuple):
    """Circles of the library, each in a sample, by the work that they still need."""

    standing: Array
    to_descend: Array
    rivals: Array  # of which the best is polished


@dataclass(frozen=True)
class FieldLibrary:
    stored: StoredCircles
    range: PilotRange

    def critical(self, search: CircleSearch) -> Array:
        """Described circles, at least one for each sample within the range that has a factor."""
        soils = search.case.soils
        is_within = ~self.range.is_exceeded(search.case)
        if not search.is_bishop:
            starts = self.stored.starts(soils, search.apart, search.rival, MAX_STARTS)
            return search.polished(starts[is_within[starts["row"]]])

        parts = [_starts(search, one, is_within[one.rows]) for one in self.stored.rankings(soils)]
        standing, to_descend, rivals = (joined(list(kind)) for kind in zip(*parts, strict=True))
        rough = joined([standing, search.by_bishop(to_descend, FROM_LIBRARY)])
        return joined([search.described(rough), search.polished(search.winners(rivals))])


def _starts(search: CircleSearch, ranking: Ranking, is_within: Array) -> _Starts:
    lowest = ranking.lowest()
    least = lowest["factor"]
    is_served = is_within & (least < np.inf)
    is_close = ranking.factors <= (_CLOSE * least).astype(ranking.factors.dtype)
    is_dense = is_served & (is_close.sum(axis=0, dtype=np.int16) >= _MIN_CLOSE)
    is_sparse = is_served & ~is_dense

    dense_near_one = is_dense & (least > _NEAR_ONE_FROM) & (least < _NEAR_ONE_TO)
    sparse_near_one = is_sparse & is_near_one(least)
    rivals = [
        ranking.only(dense_near_one).starts(ALIKE, search.rival, MAX_STARTS),
        ranking.only(sparse_near_one).starts(search.apart, search.rival, MAX_STARTS),
    ]
    return _Starts(
        standing=lowest[is_dense & ~dense_near_one],
        to_descend=lowest[is_sparse & ~sparse_near_one],
        rivals=joined(rivals),
    )


@lru_cache(maxsize=KEPT_LIBRARIES)
def build_field_library(pilots: Pilots) -> FieldLibrary | None:
    """For pilots of one case. None if they cannot slide."""
    (case,) = pilots.cases
    case = case.only(np.arange(min(len(case.rows), _MAX_PILOTS)))
    search = CircleSearch(case, "bishop")
    trials = search.by_bishop(search.slicer.scan.circles, IN_LIBRARY)
    scan = StoredCircles(search, trials.take(np.argsort(trials["factor"], kind="stable")))
    if not len(scan.circles):
        return None
    mechanisms = [search.local_minima(row) for row in range(_FULL_SEARCHES)]
    starts = scan.starts(case.soils, APART, _SCAN_RIVAL, _SCAN_STARTS)
    minima = search.by_bishop(search.by_bishop(starts, FROM_SCAN), INTO_LIBRARY)
    stored = StoredCircles(search, _distinct(joined([*mechanisms, minima])))

    for blended in _blends(case):
        missing = _missing(CircleSearch(blended, "bishop"), stored, scan)
        stored = StoredCircles(search, _distinct(joined([stored.circles, missing])))
    return FieldLibrary(stored, pilots.range)


def _missing(search: CircleSearch, stored: StoredCircles, scan: StoredCircles) -> Array:
    """The critical circles of those samples for which the library has none as low."""
    soils = search.case.soils
    known = search.by_bishop(stored.lowest(soils), IN_LIBRARY)
    scanned = scan.lowest(soils)
    others = search.by_bishop(scanned[~are_alike(scanned, known)], FROM_SCAN)
    starts = lowest_of_each(joined([known, search.by_bishop(others, IN_LIBRARY)]), len(known))
    minima = search.by_bishop(starts, INTO_LIBRARY)
    return minima[minima["factor"] < (1 - _NEW) * known["factor"]]


def _distinct(circles: Array) -> Array:
    """In order, without repeats, which would pass for a dense library."""
    places = np.column_stack([circles[name] for name in ("left", "right", "depth")])
    _, firsts = np.unique(np.rint(places / _SAME), axis=0, return_index=True)
    return circles.take(np.sort(firsts))


def _blends(case: Case) -> Iterator[Case]:
    """The pilots, each time with their strengths blended with those of another."""
    soils = case.soils
    for shift in range(1, _BLENDS + 1):
        cohesion = _blended(soils.cohesion, shift)
        friction = _blended(soils.friction, shift)
        yield replace(case, soils=soils._replace(cohesion=cohesion, friction=friction))


def _blended(strengths: Array, shift: int) -> Array:
    """(sample, cell). If x and y are independent and normal, (x - y) / sqrt(2) scatters as they do.

    Here they are logarithms, about their mean. A strength of 0 takes no part, and stays.
    """
    logarithms = np.ma.log(strengths)
    differences = (logarithms - np.roll(logarithms, shift, axis=0)) / np.sqrt(2)
    blended = np.ma.exp(logarithms.mean(axis=0) + differences)
    return np.where(np.ma.getmaskarray(blended), strengths, blended.data)
