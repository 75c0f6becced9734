"""The search for the critical circle, compiled.

A trial is a point (left end, right end, depth). The ends are distances along the ground, so that a steep face has room
for them. The depth is a share of the largest half angle with which the arc neither overhangs nor cuts the base. A scan
gives starts in different valleys, which Nelder and Mead's simplex follows down.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._slices import Ground, Slices, bishop, cut, interval, kernel, least_m_alpha, spencer

# numba compiles a function anew for each plain constant that it is called with, but not for one of numpy's.
SLICES, LIBRARY_SLICES, _SCAN_SLICES, _ROUGH_SLICES, _FIRST = np.array([50, 20, 10, 16, 0])
_BISHOP: Any = np.False_
SHALLOWEST = 0.01
# What is known of a sample's critical circle.
FACTOR, CENTRE_X, CENTRE_Y, RADIUS, LEFT, RIGHT, M_ALPHA, M_PASSIVE, ANGLE, TRIAL = range(10)
FOUND = TRIAL + 3
# The effort for a sample: the best of a library, as it is, polished near F = 1, or polished; or a search of its own.
NONE, NEAR_ONE, POLISH, SEARCH = range(4)

_DEPTHS = np.array([0.03, 0.25, 0.45, 0.65, 0.85, 1.0])
_STARTS, _HOPELESS = 8, 1.6
_SHORTEST = 1e-3  # chord, over the height
_APART = 0.12  # between trials in different valleys, as `distance` measures it
_RIVAL, _SPENCER_RIVAL = 1.02, 1.1  # a valley whose factor is within this ratio of the best may yet win
_NEAR_ONE = (0.94, 1.075)


class Space(NamedTuple):
    ground: Ground
    along: Array  # the distance to each vertex
    low: Array  # bounds of a trial
    high: Array
    ends: Array  # distances to scan
    depths: Array
    scanned: Array  # room for the scan's trials, each with its factor
    starts: Array  # and for the best of them, and one more
    apart: float


def space(ground: Ground, along: Array, low: Array, high: Array, ends: Array, rugged: bool) -> Space:
    """In a `rugged` soil, a random field, there are many valleys."""
    depths = np.linspace(0.1, 1, 13) if rugged else _DEPTHS
    most = len(ends) ** 2 * (len(depths) + len(ground.lines)) // 2
    bounds = np.r_[low, SHALLOWEST], np.r_[high, 1.0]
    starts = np.empty((_STARTS * (3 if rugged else 1) + len(ground.lines) - 1, 4))
    return Space(ground, along, *bounds, ends, depths, np.empty((most, 4)), starts, _APART / (3 if rugged else 1))


@kernel
def _lowest(values: Array) -> int:
    best = 0
    for i in range(len(values)):
        best = i if values[i] < values[best] else best
    return best


@kernel
def _copy(source: Array, target: Array) -> None:
    for axis in range(3):
        target[axis] = source[axis]


@kernel
def circle(space: Space, left: float, right: float, depth: float) -> tuple[float, float, float, float, float]:
    """The x of both ends, the centre and the radius; NaN if there is no such circle."""
    xa, ya = _place(space, left)
    xb, yb = _place(space, right)
    half = math.hypot(xb - xa, yb - ya) / 2
    if xb <= xa or half < _SHORTEST:
        return np.nan, np.nan, np.nan, np.nan, np.nan
    cos, sin, above = (xb - xa) / (2 * half), (yb - ya) / (2 * half), (ya + yb) / (2 * half)
    on_base = 2 * math.atan((above + math.sqrt(max(above**2 - sin**2, 0.0))) / (1 + cos))
    angle = depth * min(math.atan2(cos, abs(sin)), on_base)
    offset = half / math.tan(angle)
    return xa, xb, (xa + xb) / 2 - offset * sin, (ya + yb) / 2 + offset * cos, half / math.sin(angle)


@kernel
def _place(space: Space, distance: float) -> tuple[float, float]:
    along, x, y = space.along, space.ground.x, space.ground.lines[0]
    k = interval(along, distance)
    share = (distance - along[k]) / (along[k + 1] - along[k])
    return x[k] + share * (x[k + 1] - x[k]), y[k] + share * (y[k + 1] - y[k])


@kernel
def slice_trial(space: Space, trial: Array, regular: int, out: Slices, at: int) -> bool:
    xa, xb, xc, yc, radius = circle(space, trial[0], trial[1], trial[2])
    return radius < 1e7 and cut(space.ground, xa, xb, xc, yc, radius, regular, out, at)


@kernel
def _factor(
    space: Space, trial: Array, regular: int, soil: Array, guess: float, by_spencer: bool, room: Slices
) -> float:
    if not slice_trial(space, trial, regular, room, _FIRST):
        return np.inf
    factor = bishop(room, _FIRST, soil, guess if 0 < guess < np.inf else 1.0, np.inf)
    if by_spencer and 0 < factor < np.inf:
        factor = spencer(room, _FIRST, soil, factor)[0]
    return factor if factor >= 0 else np.inf


@kernel
def distance(first: Array, second: Array) -> float:
    length = min(first[1] - first[0], second[1] - second[0])
    return max(abs(first[0] - second[0]) / length, abs(first[1] - second[1]) / length, abs(first[2] - second[2]) / 2)


@kernel
def _corner(
    space: Space, point: Array, guess: float, regular: int, soil: Array, by_spencer: bool, room: Slices
) -> float:
    """Beyond a bound, the factor at the bound and a little more: that keeps the simplex from going flat."""
    inside, beyond = room.simplex[6], 0.0
    for axis in range(3):
        inside[axis] = min(max(point[axis], space.low[axis]), space.high[axis])
        beyond += abs(inside[axis] - point[axis])
    return _factor(space, inside, regular, soil, guess, by_spencer, room) * (1 + 0.03 * beyond)


@kernel
def _reflect(points: Array, worst: int, reach: float, target: Array) -> None:
    for axis in range(3):
        centre = (points[0, axis] + points[1, axis] + points[2, axis] + points[3, axis] - points[worst, axis]) / 3
        target[axis] = centre + reach * (centre - points[worst, axis])


@kernel
def _simplex(
    space: Space, trial: Array, size: float, fine: float, regular: int, soil: Array, by_spencer: bool, room: Slices
) -> float:
    """Move `trial` downhill, from a simplex of this `size` until it is `fine`. Returns its factor."""
    points, values = room.simplex, room.simplex[:, 3]  # four corners, two on trial, and one to work in
    length, guess = trial[1] - trial[0], 1.0

    for row in range(4):
        _copy(trial, points[row])
        if row:
            step = size * (1 if row == 3 else length)
            points[row, row - 1] += (
                step if space.low[row - 1] <= trial[row - 1] + step <= space.high[row - 1] else -step
            )
        values[row] = _corner(space, points[row], guess, regular, soil, by_spencer, room)
        guess = values[0]
    best = 0
    for _ in range(150):
        worst, spread, higher = 0, 0.0, 0
        for row in range(4):
            best, worst = row if values[row] < values[best] else best, row if values[row] >= values[worst] else worst
        for row in range(4):
            for axis in range(3):
                spread = max(spread, abs(points[row, axis] - points[best, axis]) / (1 if axis == 2 else length))
        if spread < fine or values[worst] - values[best] <= 1e-3 * fine * values[best] < np.inf:
            break
        _reflect(points, worst, 1.0, points[4])
        values[4], taken = _corner(space, points[4], values[best], regular, soil, by_spencer, room), 4
        for row in range(4):
            higher += values[row] > values[4]
        if higher == 4 or higher < 2:
            _reflect(points, worst, 2.0 if higher == 4 else 0.5 if higher else -0.5, points[5])
            values[5] = _corner(space, points[5], values[best], regular, soil, by_spencer, room)
            taken = 5 if values[5] < min(values[4], values[worst]) else 4 if higher else -1
        for row in range(4):
            if taken < 0 and row != best:
                for axis in range(3):
                    points[row, axis] = (points[row, axis] + points[best, axis]) / 2
                values[row] = _corner(space, points[row], values[best], regular, soil, by_spencer, room)
            elif taken >= 0 and row == worst:
                _copy(points[taken], points[row])
                values[row] = values[taken]
    best = _lowest(values[:4])
    for axis in range(3):
        trial[axis] = min(max(points[best, axis], space.low[axis]), space.high[axis])
    return float(values[best])


@kernel
def _polish(space: Space, trial: Array, size: float, soil: Array, by_spencer: bool, room: Slices) -> float:
    """Fresh simplices in turn, since one stalls in the crease of a toe or of a strong layer."""
    factor = _factor(space, trial, SLICES, soil, 1.0, by_spencer, room)
    for attempt in range(6):
        before, factor = factor, _simplex(space, trial, size * (-1) ** attempt, 5e-4, SLICES, soil, by_spencer, room)
        if not factor < before * (1 - 1e-4):
            break
    return factor


@kernel
def _grazing(space: Space, left: float, right: float, line: int) -> float:
    """The depth at which the arc first touches a layer's top, if it starts above it; otherwise 0."""
    (xa, ya), (xb, yb), ground = _place(space, left), _place(space, right), space.ground
    half, angle = math.hypot(xb - xa, yb - ya) / 2, np.inf
    for i in range(1, 24):
        x = xa + (xb - xa) * i / 24
        k = interval(ground.x, x)
        share = (x - ground.x[k]) / (ground.x[k + 1] - ground.x[k])
        dx, dy = (
            x - (xa + xb) / 2,
            (1 - share) * ground.lines[line, k] + share * ground.lines[line, k + 1] - (ya + yb) / 2,
        )
        below = (dx * (yb - ya) - dy * (xb - xa)) / (2 * half)
        angle = min(angle, math.atan2(2 * below * half, half * half - dx * dx - dy * dy))
    return 0.99 * angle / math.asin(min(half / circle(space, left, right, 1.0)[4], 1.0)) if angle > 0 else 0.0


@kernel
def _scan(space: Space, soil: Array, room: Slices) -> int:
    """Returns the number of trials. The best that grazes each layer also goes to the head of `starts`."""
    ends, depths, trials, count = space.ends, space.depths, space.scanned, 0
    for line in range(len(space.ground.lines) - 2):
        space.starts[line, 3] = np.inf
    for a in range(len(ends)):
        for b in range(a + 1, len(ends)):
            if not (space.low[0] <= ends[a] <= space.high[0] and space.low[1] <= ends[b] <= space.high[1]):
                continue
            guess = 1.0
            for kind in range(len(depths) + len(space.ground.lines) - 2):
                depth = (
                    depths[kind] if kind < len(depths) else _grazing(space, ends[a], ends[b], 1 + kind - len(depths))
                )
                if SHALLOWEST <= depth <= 1:
                    trials[count, 0], trials[count, 1], trials[count, 2] = ends[a], ends[b], depth
                    guess = trials[count, 3] = _factor(space, trials[count], _SCAN_SLICES, soil, guess, _BISHOP, room)
                    if kind >= len(depths) and guess < space.starts[kind - len(depths), 3]:
                        _copy(trials[count], space.starts[kind - len(depths)])
                        space.starts[kind - len(depths), 3] = guess
                    count += guess < np.inf
    return count


@kernel
def _take(trials: Array, apart: float, taken: Array) -> float:
    """Copy the best trial and return its factor. It is struck from `trials`, with its neighbours."""
    best = _lowest(trials[:, 3])
    factor = trials[best, 3] if len(trials) else np.inf
    if factor < np.inf:
        _copy(trials[best], taken)
        for i in range(len(trials)):
            # Without cohesion, all shallow circles on a face have one factor.
            skin = max(trials[i, 2], taken[2]) <= _DEPTHS[0] and trials[i, 3] < 1.01 * factor
            if skin or distance(trials[i], taken) < apart:
                trials[i, 3] = np.inf
    return factor


@kernel
def _finish(space: Space, trials: Array, soil: Array, by_spencer: bool, room: Slices, best: Array) -> None:
    """Polish the lowest trial and its rivals in other valleys, and put the winner in `best`."""
    limit, lowest, trial = np.inf, np.inf, space.starts[-1]
    for attempt in range(_STARTS):
        start = _take(trials, space.apart, trial)
        if not start < limit:
            break
        factor = _polish(space, trial, 0.02, soil, _BISHOP, room)
        if not attempt:
            limit = start * (_SPENCER_RIVAL if by_spencer else _RIVAL)
            _copy(trial, best)
        if by_spencer:
            rootless = _factor(space, trial, SLICES, soil, factor, by_spencer, room) == np.inf
            if rootless and not attempt:  # the circles that do have a root would overstate the factor
                break
            factor = np.inf if rootless else _polish(space, trial, 0.02, soil, by_spencer, room)
        if factor < lowest:
            lowest = factor
            _copy(trial, best)


@kernel
def _valleys(space: Space, soil: Array, room: Slices) -> int:
    """Put the best trials of a scan in `starts`, each roughly at the bottom of its valley. Returns their number."""
    trials, starts, lowest = space.scanned[: _scan(space, soil, room)], space.starts, np.inf
    grazing = len(space.ground.lines) - 2
    for count in range(len(starts) - 1):
        if count >= grazing and not _take(trials, 2.5 * space.apart, starts[count]) < _HOPELESS * lowest:
            return count
        if count >= grazing or starts[count, 3] < np.inf:
            _simplex(space, starts[count], 0.1, 0.01, _ROUGH_SLICES, soil, _BISHOP, room)
            _simplex(space, starts[count], -0.05, 0.005, _ROUGH_SLICES, soil, _BISHOP, room)
            starts[count, 3] = _factor(space, starts[count], SLICES, soil, 1.0, _BISHOP, room)
            lowest = min(lowest, starts[count, 3])
    return len(starts) - 1


def valleys(space: Space, soil: Array, room: Slices) -> Array:
    """The bottom of each valley, the lowest first, with the factor that it would have in a library."""
    starts, found = space.starts[: _valleys(space, soil, room)], []
    while _take(starts, space.apart, trial := np.empty(4)) < np.inf:
        _polish(space, trial, 0.02, soil, _BISHOP, room)
        trial[3] = _factor(space, trial, LIBRARY_SLICES, soil, 1.0, _BISHOP, room)
        found += [trial] * bool(0 < trial[3] < np.inf)
    return np.reshape(sorted(found, key=lambda trial: trial[3]), (-1, 4))


def alike(trials: Array, one: Array) -> Array:
    return np.array([distance(trial, one) < 2 * _APART for trial in trials], dtype=bool)


@kernel
def describe(
    ground: Ground, arc: tuple[float, ...], soils: Array, by_spencer: bool, room: Slices, found: Array
) -> None:
    """Fill a row of `found` for each soil, unless the arc has no factor."""
    xa, xb, xc, yc, radius = arc
    for row in range(len(soils) if radius > 0 and cut(ground, xa, xb, xc, yc, radius, SLICES, room, _FIRST) else 0):
        soil, out = soils[row], found[row]
        factor, angle = bishop(room, _FIRST, soil, 1.0, np.inf), np.nan
        if by_spencer and 0 < factor < np.inf:
            factor, angle = spencer(room, _FIRST, soil, factor)
        if factor < np.inf:
            out[FACTOR], out[CENTRE_X], out[CENTRE_Y], out[RADIUS], out[LEFT], out[RIGHT] = (
                factor,
                xc,
                yc,
                radius,
                xa,
                xb,
            )
            (out[M_ALPHA], out[M_PASSIVE]), out[ANGLE] = least_m_alpha(room, _FIRST, soil, factor), angle


@kernel
def screen(library: Slices, trials: Array, soil: Array, rival: float) -> float:
    """The lowest factor in a library. Only a circle that may be it or its rival is solved; the others get infinity."""
    lowest = np.inf
    for at in range(len(trials)):
        trials[at, 3] = bishop(
            library, at, soil, lowest * rival if 0 < lowest * rival < np.inf else 1.0, lowest * rival
        )
        lowest = min(lowest, trials[at, 3])
    return lowest


@kernel
def solve(
    space: Space,
    library: Slices,
    trials: Array,
    soils: Array,
    effort: Array,
    by_spencer: bool,
    room: Slices,
    found: Array,
) -> None:
    for row in range(len(soils)):
        soil, best = soils[row], found[row, TRIAL:]
        rival = _SPENCER_RIVAL if by_spencer else _RIVAL if effort[row] else 1.0
        lowest = np.inf if effort[row] == SEARCH else screen(library, trials, soil, rival)
        if lowest == np.inf:
            _finish(space, space.starts[: _valleys(space, soil, room)], soil, by_spencer, room, best)
        elif by_spencer or (effort[row] and _NEAR_ONE[0] < lowest < _NEAR_ONE[1]):
            _finish(space, trials, soil, by_spencer, room, best)
        else:
            _copy(trials[_lowest(trials[:, 3])], best)
            if effort[row] == POLISH:
                _simplex(space, best, 0.02, 0.004, _ROUGH_SLICES, soil, _BISHOP, room)
        arc = circle(space, best[0], best[1], best[2])
        describe(space.ground, arc, soils[row : row + 1], by_spencer, room, found[row : row + 1])
