"""What the samples of an analysis share, and how each sample then gets its critical surfaces.

The pilots give a stability chart, or libraries of circles and of polylines. In layered soil they
also decide whether polylines matter. That is one decision for all samples, so that the factor of
safety has no step.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from uqgeo.core.preparation import SetUps
from uqgeo.core.quantity import Array
from uqgeo.models.slope._cases import Case, Cases
from uqgeo.models.slope._chart import StabilityChart, chart_for
from uqgeo.models.slope._field_library import FieldLibrary, build_field_library
from uqgeo.models.slope._library import CircleLibrary, build_library, critical_circles, with_tails
from uqgeo.models.slope._lines import Impossible
from uqgeo.models.slope._pilots import PilotRange, Pilots, family_of, kind_of
from uqgeo.models.slope._polylines import Candidates, Polylines, PolylineSearch
from uqgeo.models.slope._search import CircleSearch
from uqgeo.models.slope._slicer import slicer_of
from uqgeo.models.slope._stored import can_store

DECISIVE_GAIN = 0.05  # by which a polyline must lie below the circle, to displace it by default

_MIN_FOR_CIRCLES = 128  # samples; for fewer, a library costs more than it saves
_POLYLINE_PILOTS = 32


class PolylineLibrary(NamedTuple):
    """The pilots' winners. Each is its floor and its unknowns, so that it moves with an offset."""

    candidates: Candidates
    range: PilotRange


class SlipChoice(NamedTuple):
    """What the pilots found of polylines against circles."""

    greatest_gain: float
    range: PilotRange

    @property
    def takes_polylines(self) -> bool:
        return self.greatest_gain > DECISIVE_GAIN


def seeks_polylines(case: Case | Cases) -> bool:
    arguments = case.arguments
    is_layered = arguments.slip == "auto" and case.linework.soils > 1
    return arguments.is_searched and (is_layered or arguments.slip == "general")


def circle_method(case: Case) -> str:
    arguments = case.arguments
    is_general = arguments.slip == "general" and arguments.is_searched
    return "spencer" if is_general and arguments.method == "bishop" else arguments.method


def gains(circular: Array, general: Array) -> Array:
    """The share by which each polyline lies below its circle; 0 if it does not."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(general < circular, 1 - general / circular, 0.0)


def set_ups(cases: Cases) -> SetUps:
    """All that the samples of these pilot cases can share."""
    made: dict[Hashable, object] = {}
    possible = [case for case in cases.possible() if _has_slicer(case)]
    if cases.arguments.search == "shared":
        made |= _circle_libraries(possible)
    if possible and seeks_polylines(cases):
        made |= _polyline_set_ups(possible, made)
    return made


def choice_for(case: Case, prepared: SetUps) -> SlipChoice | None:
    return prepared.get(("choice", kind_of(case), case.arguments.method))


def best_circles(case: Case, prepared: SetUps) -> Array:
    """The critical circle of each sample."""
    library: CircleLibrary | FieldLibrary | None = None
    if prepared and case.arguments.search == "shared":
        if chart := prepared.get(("chart", case.geometry.key, circle_method(case))):
            return _from_chart(case, chart)
        library = prepared.get(("circles", case.geometry.key, kind_of(case)))
        library = library or prepared.get(("circles", family_of(case)))
    return critical_circles(CircleSearch(case, circle_method(case)), library)


def best_polylines(case: Case, circles: Array, prepared: SetUps) -> Polylines | None:
    """The critical polyline of each sample that needs one, if any does and has one."""
    arguments = case.arguments
    rows = np.arange(len(case.rows))
    library: PolylineLibrary | None = None
    if prepared and arguments.search == "shared":
        library = prepared.get(("polylines", family_of(case), arguments.method))
        choice = choice_for(case, prepared)
        if arguments.slip == "auto" and choice and not choice.takes_polylines:
            rows = rows[choice.range.is_exceeded(case)]
    if not len(rows):
        return None

    search = PolylineSearch(case, arguments.method)
    is_beyond = library.range.is_exceeded(case) if library else None
    winners = []
    for row in rows.tolist():
        found = None
        if library and is_beyond is not None and not is_beyond[row]:
            found = search.from_library(row, circles[row], library.candidates)
        if found is None or not (found.factors < np.inf).any():
            found = search.finalists(row, circles[row])
        winners.append(found.best(1, 1.0))
    joined = Candidates.joined(winners)
    return search.described(joined) if len(joined.trials) else None


def _from_chart(case: Case, chart: StabilityChart) -> Array:
    """A sample that the chart does not serve gets a full search."""
    circles = chart.critical(case)
    unserved = np.flatnonzero(~np.isfinite(circles["factor"]))
    if len(unserved):
        searched = critical_circles(CircleSearch(case.only(unserved), "bishop"), None)
        searched["row"] = unserved
        circles[unserved] = searched
    return circles


def _has_slicer(case: Case) -> bool:
    """The model itself refuses the samples that have none."""
    try:
        slicer_of(case.geometry)
    except Impossible:
        return False
    return True


def _grouped(cases: list[Case], key: Callable[[Case], Hashable], least: int) -> list[Pilots]:
    """The groups with at least this many samples."""
    groups: dict[Hashable, list[Case]] = {}
    for case in cases:
        groups.setdefault(key(case), []).append(case)
    sizes = [sum(len(case.rows) for case in group) for group in groups.values()]
    return [Pilots(one) for one, size in zip(groups.values(), sizes, strict=True) if size >= least]


def _circle_libraries(cases: list[Case]) -> dict[Hashable, object]:
    """One for each section that many samples have, and one for each family of the others."""
    libraries: dict[Hashable, object] = {}
    rare = []
    for case in cases:
        if len(case.rows) < _MIN_FOR_CIRCLES:
            rare.append(case)
        elif circle_method(case) == "bishop" and (chart := chart_for(case)):
            libraries["chart", case.geometry.key, "bishop"] = chart
        else:
            build = build_field_library if case.layout.fields and can_store(case) else build_library
            pilots = Pilots([with_tails(case)])
            libraries["circles", case.geometry.key, kind_of(case)] = build(pilots)
    for pilots in _grouped(rare, family_of, _MIN_FOR_CIRCLES):
        libraries["circles", family_of(pilots.cases[0])] = build_library(pilots)
    return {key: library for key, library in libraries.items() if library}


def _polyline_set_ups(cases: list[Case], circles: SetUps) -> dict[Hashable, object]:
    arguments = cases[0].arguments
    everyone = Pilots(cases)
    families = _grouped(cases, family_of, _POLYLINE_PILOTS)
    made: dict[Hashable, object] = {}
    greatest = 0.0
    is_shared = arguments.search == "shared"
    if arguments.slip == "general" and not (is_shared and families):
        return made
    for pilots in families:
        gain, library = _searched(pilots, circles)
        greatest = max(greatest, gain)
        if is_shared and len(library.candidates.trials):
            made["polylines", family_of(pilots.cases[0]), arguments.method] = library
    if arguments.slip == "general":
        return made

    if sum(map(len, families)) < len(everyone):
        gain, _ = _searched(everyone, circles)
        greatest = max(greatest, gain)
    choice = SlipChoice(greatest, everyone.range)
    made = made if choice.takes_polylines else {}
    return made | {("choice", kind_of(cases[0]), arguments.method): choice}


def _searched(pilots: Pilots, circles: SetUps) -> tuple[float, PolylineLibrary]:
    """The greatest gain of a polyline in full searches of some pilots, and what they found."""
    greatest = 0.0
    kept = []
    for case, row in pilots.in_order(_POLYLINE_PILOTS):
        alone = case.only([row])
        (circle,) = best_circles(alone, circles)
        finalists = PolylineSearch(alone, case.arguments.method).finalists(0, circle)
        _, firsts = np.unique(finalists.mechanisms, return_index=True)
        kept.append(finalists.take(firsts))
        lowest = finalists.factors.min(initial=np.inf)
        greatest = max(greatest, float(gains(circle["factor"], lowest)))
    return greatest, PolylineLibrary(Candidates.joined(kept), pilots.range)
