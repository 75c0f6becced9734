"""The critical circle of every sample of a case: given, searched for, or taken from a library that the samples share.

The library holds the critical circles of pilot samples. It grows until it predicts new pilots well, and how well it
does decides how much more work each sample gets. Its error is on the unsafe side, which matters most near F = 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from uqgeo.core import pilot
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, Array
from uqgeo.models.slope import _search, _slices
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._search import ANGLE, CENTRE_X, CENTRE_Y, FACTOR, LEFT, M_ALPHA, M_PASSIVE, RADIUS, RIGHT
from uqgeo.models.slope._section import Impossible, Section

_EVEN_ENDS, _CORNERS, _OUTCROPS = 9, 10, 8
_FEWEST_PILOTS, _MOST_PILOTS, _MOST_CIRCLES = 128, 256, 600
_NEW = 2e-4  # a pilot's circle joins the library if that overstated its factor by more
_NEW_RIVAL = 0.1  # and that of another valley, if by more than this share of the valley's handicap
_PROOF, _PROOF_IN_ONE_SOIL = 48, 16  # the last pilots, by which the library is judged
_TIGHT = 5e-4  # their worst excess, to stop early
_FAIR, _FAIR_IN_A_FIELD = 2e-3, 5e-4  # their mean excess; pilots that are far apart fare worse than most samples
_TYPICAL_DEPTH = 0.3  # of a slip surface, over the height
_LEAST_M_ALPHA, _LEAST_ANGLE = 0.2, -0.1
_AT_EDGE = 1e-3  # of the height


@dataclass
class _Library:
    trials: Array
    effort: int
    low: Array  # the range of the pilots' ratios
    high: Array


class Circles:
    def __init__(self, case: Case) -> None:
        self.case, self.by_spencer = case, case.given["method"] == "spencer"
        edges = [case.dry.local_x(slot.x) for slot in case.fields]
        self.section = section = case.section.with_vertices(np.concatenate(edges)) if edges else case.section
        levels = np.unique(np.concatenate([[], *(section.local_y(slot.y[1:-1]) for slot in case.fields)]).round(10))
        x, y = section.true_x((section.x[1:] + section.x[:-1]) / 2), section.true_y(np.r_[-1, levels + 1e-9])
        columns = np.array([[slot.index(x, np.array(-np.inf)) for slot in own] for own in case.slots])
        rows = np.array([[slot.index(np.array(-np.inf), y) - slot.start for slot in own] for own in case.slots])
        depth = (case.given["minimum_depth"] or 0.0) / section.height
        self.ground = _slices.Ground(section.x, np.ascontiguousarray(section.lines), levels, columns, rows, depth)
        self.room = _slices.room(self.ground, 1, _search.SLICES)

    @cached_property
    def limits(self) -> Array:
        """The local x (left end or right end, lowest or highest)."""
        section, ranges = self.section, []
        for name in ("left_end", "right_end"):
            given = self.case.given[name]
            if given is not None and (len(given) > 2 or given[0] > given[-1]):
                raise Impossible(f"{name} needs the lowest and the highest x of that end")
            ranges.append([0, section.x[-1]] if given is None else np.sort(section.local_x(given[[0, -1]])))
        limits = np.array(ranges[:: -1 if section.mirrored else 1], dtype=float)
        if limits[:, 1].min() < 0 or limits[:, 0].max() > section.x[-1] or limits[0, 0] >= limits[1, 1]:
            raise Impossible("left_end and right_end must lie on the surface, in that order")
        return limits

    @cached_property
    def space(self) -> _search.Space:
        section = self.section
        along = np.r_[0, np.cumsum(np.hypot(np.diff(section.x), np.diff(section.ground)))]
        low, high = np.interp(self.limits, section.x, along).T
        ends = np.unique(
            np.r_[
                _ends(section, along, _EVEN_ENDS * (2 if self.case.fields else 1)),
                np.linspace(low, high, 5 if np.ptp([low, high]) > min(high - low) else 1).ravel(),
            ]
        )
        return _search.space(self.ground, along, low, high, ends, bool(self.case.fields))

    def solve(self) -> Array:
        given, soils = self.case.given, self.case.soil
        if given["circle"] is not None:
            arcs = self._arcs()
            found = np.full((len(arcs), len(soils), _search.FOUND), np.nan)
            for arc, own in zip(arcs, found, strict=True):
                _search.describe(self.ground, arc, soils, self.by_spencer, self.room, own)
            return np.asarray(
                found[np.nan_to_num(found[..., FACTOR], nan=np.inf).argmin(axis=0), np.arange(len(soils))]
            )
        key = (
            self.section.key,
            self.limits.tobytes(),
            self.ground.minimum_depth,
            self.ground.columns.tobytes(),
            soils.shape[1],
        )
        library = None if given["search"] == "full" else pilot.prepared(key, self._library)
        if library is None:
            return self._solve(np.empty((0, 3)), soils, _search.SEARCH, self.by_spencer)
        ratios = self._ratios(soils)
        beyond = ((ratios < library.low) | (ratios > library.high)).any(axis=1)
        return self._solve(library.trials, soils, np.where(beyond, _search.SEARCH, library.effort), self.by_spencer)

    def outputs(self) -> dict[str, Array]:
        found, section = self.solve().T, self.section
        ends = np.sort(section.true_x(found[[LEFT, RIGHT]]), axis=0)
        doubtful = (found[M_PASSIVE] < _LEAST_M_ALPHA) | (found[ANGLE] < _LEAST_ANGLE) | self.case.overtopped
        limited = [self.case.given[name] is not None for name in ("left_end", "right_end")][
            :: -1 if section.mirrored else 1
        ]
        for end, edge in ((LEFT, 0), (RIGHT, -1)):  # ground that meets the base ends there, and hides no lower circle
            if self.case.given["circle"] is None and not limited[edge] and section.ground[edge] > 0:
                doubtful |= np.abs(found[end] - section.x[edge]) < _AT_EDGE
        return {
            "factor_of_safety": found[FACTOR],
            "centre_x": section.true_x(found[CENTRE_X]),
            "centre_y": section.true_y(found[CENTRE_Y]),
            "radius": found[RADIUS] * section.height,
            "left_x": ends[0],
            "right_x": ends[1],
            "least_m_alpha": found[M_ALPHA],
            **({"interslice_angle": np.degrees(found[ANGLE])} if self.by_spencer else {}),
            "status": np.where(np.isnan(found[FACTOR]), FAILED, doubtful * EXTRAPOLATED),
        }

    def slices(self, found: Array, soil: Array) -> dict[str, Array]:
        """The slices of one sample's circle, from left to right, in m, kPa and kN a metre."""
        section, room, height = self.section, self.room, self.section.height
        _slices.cut(self.ground, *found[[LEFT, RIGHT, CENTRE_X, CENTRE_Y, RADIUS]], _search.SLICES, room, 0)
        way, count = _slices.load(room, 0, soil)[1], room.counts[0]
        table, (cohesion, friction), weight = (
            room.table[0, :, :count],
            soil[room.places[0, :, :count]],
            room.work[2, :count],
        )
        ru, kh = soil[section.layers : section.layers + 2]
        m_alpha = table[_slices.COS] + room.work[1, :count] / found[FACTOR]
        columns = {
            "x (m)": section.true_x(table[_slices.X]),
            "y (m)": section.true_y(table[_slices.Y]),
            "width (m)": table[_slices.WIDTH] * height,
            "base angle (degree)": np.degrees(np.arctan2(way * table[_slices.SIN], table[_slices.COS])),
            "weight (kN/m)": (weight + table[_slices.POND]) * height**2,
            "horizontal load (kN/m)": (kh * weight - way * table[_slices.THRUST]) * height**2 + 0.0,
            "pore pressure (kPa)": (table[_slices.UPLIFT] + ru * weight) / table[_slices.WIDTH] * height,
            "cohesion (kPa)": cohesion * height,
            "friction angle (degree)": np.degrees(np.arctan(friction)),
            "m alpha": m_alpha,
            "resisting (kN/m)": room.work[0, :count] / m_alpha * height**2,
            "driving (kN/m)": self._driving(found, table, soil, way) * height**2,
        }
        return {name: values[:: -1 if section.mirrored else 1] for name, values in columns.items()}

    def _driving(self, found: Array, table: Array, soil: Array, way: float) -> Array:
        """Each slice's moment about the centre, over the radius."""
        layers, (width, x, y) = self.section.layers, table[[_slices.WIDTH, _slices.X, _slices.Y]]
        weights, thickness = soil[:layers, None] * table[_slices.AREA :], table[_slices.AREA :] / width
        top = y + thickness.sum(axis=0)
        inertia = (weights * (found[CENTRE_Y] - top + thickness.cumsum(axis=0) - thickness / 2)).sum(axis=0)
        sides = x + np.array([[-0.5], [0.5]]) * width
        ground, water = (np.interp(sides, self.section.x, line) for line in (self.section.ground, self.section.water))
        uneven = _slices.WATER * np.diff(water - ground, axis=0)[0] * (width**2 + np.diff(ground, axis=0)[0] ** 2) / 12
        ponded = table[_slices.THRUST] * (top - found[CENTRE_Y]) + uneven * (table[_slices.POND] > 0)
        moment = (weights.sum(axis=0) + table[_slices.POND]) * (x - found[CENTRE_X]) + ponded
        return np.asarray((way * moment + soil[layers + 1] * inertia) / found[RADIUS])

    def _solve(self, trials: Array, soils: Array, effort: Any, by_spencer: bool) -> Array:
        library = _slices.room(self.ground, len(trials), _search.LIBRARY_SLICES)
        for at, trial in enumerate(trials):
            _search.slice_trial(self.space, trial, _search.LIBRARY_SLICES, library, at)
        found, effort = np.full((len(soils), _search.FOUND), np.nan), np.full(len(soils), effort)
        _search.solve(
            self.space, library, np.pad(trials, ((0, 0), (0, 1))), soils, effort, by_spencer, self.room, found
        )
        return found

    @property
    def _is_one_soil(self) -> bool:
        return self.section.layers == 1 and self.case.slots[1] is self.case.slots[2] and not self.case.fields

    def _ratios(self, soils: Array) -> Array:
        """What decides the critical circle. It stays where it is if all strengths change by one factor."""
        layers = self.section.layers
        if self.case.fields:
            return soils[:, : layers + 2]
        strengths = soils[:, layers + 2 :].copy()
        strengths[:, :layers] /= _TYPICAL_DEPTH * soils[:, :layers].mean(axis=1, keepdims=True)
        shares = strengths / np.maximum(strengths.sum(axis=1, keepdims=True), 1e-300)
        weights = soils[:, :layers] / _slices.WATER * (layers > 1 or (self.section.water > 0).any())
        return np.hstack([np.log(shares + 1e-4), np.log(weights + 1e-4), 2 * soils[:, layers : layers + 2]]).round(9)

    def _library(self) -> _Library | None:
        """It also gets the best circle of each other valley, in case some sample makes that the critical one."""
        soils, space, rough = self.case.soil, self.space, _search.LIBRARY_SLICES
        if len(soils) < _FEWEST_PILOTS:
            return None
        ratios, proof = self._ratios(soils), _PROOF_IN_ONE_SOIL if self._is_one_soil else _PROOF
        library, trials = _slices.room(self.ground, _MOST_CIRCLES, rough), np.empty((_MOST_CIRCLES, 4))
        count, excess = 0, list[float]()
        for row in range(len(soils))[:_MOST_PILOTS] if self.case.fields else _farthest_first(ratios):
            valleys = _search.valleys(space, soils[row], self.room)
            _search.screen(library, trials[:count], soils[row], np.inf)
            for place, valley in enumerate(valleys):
                own = trials[:count, 3] if not place else trials[:count, 3][_search.alike(trials[:count], valley)]
                gap = own.min(initial=np.inf) / valley[3] - 1
                excess += [gap] * (not place)
                wanted = gap > max(_NEW, _NEW_RIVAL * (valley[3] / valleys[0, 3] - 1))
                if wanted and count < _MOST_CIRCLES and _search.slice_trial(space, valley, rough, library, count):
                    trials[count], count = valley, count + 1
            if len(excess) > proof and max(excess[-proof:]) < _TIGHT:
                break
        if not count:
            return None
        last = np.array(excess[1:][-proof:] or [0])
        fair = last.mean() < (_FAIR_IN_A_FIELD if self.case.fields else _FAIR)
        effort = (
            _search.NONE if self._is_one_soil and last.max() < _TIGHT else _search.NEAR_ONE if fair else _search.POLISH
        )
        return _Library(trials[:count, :3], effort, ratios.min(axis=0), ratios.max(axis=0))

    def _arcs(self) -> list[tuple[float, ...]]:
        """Each stretch of the given circle that lies under the ground, from one place where they meet to another."""
        section, given = self.section, self.case.given["circle"]
        if len(given) != 3 or given[2] <= 0:
            raise Impossible("circle needs the x and y of its centre, and a radius above 0")
        xc, yc, radius = (
            float(section.local_x(given[0])),
            float(section.local_y(given[1])),
            float(given[2]) / section.height,
        )
        points, slack = np.array([section.x - xc, section.ground - yc]), _slices.RISE * radius
        start, run = points[:, :-1], np.diff(points)
        square, half = (run**2).sum(axis=0), (start * run).sum(axis=0)
        with np.errstate(invalid="ignore"):
            shares = (np.sqrt(half**2 - square * ((start**2).sum(axis=0) - radius**2)) * [[-1], [1]] - half) / square
        crossings = (start[:, None] + shares * run[:, None])[:, (shares >= 0) & (shares <= 1)]
        x, y = np.hstack([crossings, points[:, np.abs(np.hypot(*points) - radius) < slack]])
        arcs, deep = list[tuple[float, ...]](), False
        for xa, xb in combinations(np.unique(xc + x[y <= slack]), 2):
            within = (self.limits[:, 0] - slack <= [xa, xb]) & ([xa, xb] <= self.limits[:, 1] + slack)
            if (
                within.all()
                and xb - xa > 10 * slack
                and _slices.cut(self.ground, xa, xb, xc, yc, radius, _search.SLICES, self.room, 0)
            ):
                if xa < xc < xb and yc - radius < -slack:
                    deep = True
                else:
                    arcs.append((float(xa), float(xb), xc, yc, radius))
        if not arcs:
            raise Impossible(
                "the circle passes below the base"
                if deep
                else "the circle misses the ground: its lower half must enter and leave the surface, within any limits"
            )
        return arcs


def _farthest_first(points: Array) -> Iterator[int]:
    """Rows in such an order that each is the farthest from those before it."""
    gaps, row = np.full(len(points), np.inf), int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin())
    for _ in range(_MOST_PILOTS):
        yield row
        offsets = points - points[row]
        gaps = np.minimum(gaps, np.einsum("ij,ij->i", offsets, offsets))
        if not gaps[row := int(gaps.argmax())]:
            return


def _ends(section: Section, along: Array, even: int) -> Array:
    """Distances to scan: even ones, the chief corners of the ground, places around each face, and layers' outcrops."""
    points, corners = np.array([section.x, section.ground]), [0, len(along) - 1]
    while len(corners) < _CORNERS + 2:  # as Douglas and Peucker simplify a line
        offsets = np.hypot(*(points - [np.interp(along, along[corners], row[corners]) for row in points]))
        if offsets.max() < 0.01:
            break
        corners = sorted([*corners, int(offsets.argmax())])
    exposed = (section.lines[1:-1] >= section.ground).sum(axis=0) + 100 * (section.water >= section.ground)
    changes = np.flatnonzero(np.diff(exposed))
    outcrops = along[np.where(exposed[changes] > exposed[changes + 1], changes, changes + 1)][:_OUTCROPS]
    marked, wanted = np.unique(np.r_[along[corners], outcrops]), []
    for start, end in pairwise(marked):
        if (rise := abs(np.diff(np.interp([start, end], along, section.ground))[0])) > 0.03:
            reach, third = rise * np.array([0.4, 1.0]), (end - start) / 3
            wanted += [(place, rise / 5) for place in (start + third, end - third, *(start - reach), *(end + reach))]
    wanted += [(place, along[-1] / (2.5 * even)) for place in np.linspace(0, along[-1], even)]
    ends = list(marked)
    for place, clearance in wanted:
        if 0 < place < along[-1] and min(abs(place - other) for other in ends) > clearance:
            ends.append(place)
    return np.array(ends)
