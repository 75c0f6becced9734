"""Where, in a series of levels, the slug tests are.

A move is a change far above the noise, and far faster than what went before. It is a test if the level then comes back.
A test starts at the last reading that moved outward, so after any splash, and ends where the next move begins.
"""

from dataclasses import dataclass

import numpy as np

from uqgeo.core.quantity import Array

_BEFORE, _FEWEST_BEFORE = 10, 3  # readings that show the level before a move
_WITHIN = 30  # readings in which a move peaks
_ABOVE_NOISE, _OF_RANGE, _FASTER = 20, 0.05, 8
_OUTWARD = 0.02  # of the move
_RECOVERED, _FEWEST_AFTER = 0.15, 5
_AT_REST = 0.05  # the speed before, over that of the recovery


@dataclass
class Event:
    departure: int  # the last reading before the move
    start: int
    end: int  # one past the last reading
    before: float  # the level
    sharpness: float  # the largest single step
    at_rest: bool = True


def noise(values: Array) -> float:
    """From second differences, or else from the resolution of the readings."""
    steps = np.abs(np.diff(values))
    resolution = min(steps[steps > 0].min(), 0.01 * np.ptp(values)) if steps.any() else 0.0
    return float(max(1.4826 * np.median(np.abs(np.diff(values, 2))) / np.sqrt(6), resolution / 4))


def tests(time: Array, level: Array) -> list[Event]:
    if len(level) < _FEWEST_BEFORE + _FEWEST_AFTER + 1:
        return []
    moves = _moves(time, level)
    for move, later in zip(moves, [*moves[1:], None], strict=False):
        move.end = later.departure + 1 if later else len(level)
    return [move for move in moves if _recovers(move, time, level)]


def _moves(time: Array, level: Array) -> list[Event]:
    scatter, steps, moves = noise(level), np.diff(level), list[Event]()
    least, gaps = max(_ABOVE_NOISE * scatter, _OF_RANGE * np.ptp(level)), np.diff(time)
    gaps = np.maximum(gaps, gaps[gaps > 0].min(initial=np.inf))
    free = _FEWEST_BEFORE - 1
    for at in np.flatnonzero(np.abs(steps) > max(5 * scatter, least / _WITHIN)):
        if at < free:
            continue
        first = max(int(at) + 1 - _BEFORE, moves[-1].start if moves else 0)
        drift = np.ptp(level[first : at + 1]) / max(time[at] - time[first], gaps[at])
        if abs(steps[at]) / gaps[at] < _FASTER * drift:
            continue
        before = float(np.median(level[first : at + 1]))
        after = level[at : at + 1 + _WITHIN] - before
        side = np.sign(np.median(after[1:]))
        if (size := (side * after).max()) < least or np.count_nonzero(side * after > size / 20) < _FEWEST_AFTER:
            continue  # too small, or a spike
        outward = np.flatnonzero(side * np.diff(after) > max(5 * scatter, _OUTWARD * size))
        if len(outward):
            last = outward[: 1 + np.flatnonzero(np.diff(outward, append=np.inf) > _BEFORE)[0]][-1]
            moves.append(
                Event(int(at), int(at + 1 + last), len(level), before, float(np.abs(steps[at : at + 1 + last]).max()))
            )
            free = moves[-1].start + _FEWEST_BEFORE
    return moves


def _recovers(move: Event, time: Array, level: Array) -> bool:
    ratio = (level[move.start : move.end] - move.before) / (level[move.start] - move.before or np.inf)
    if len(ratio) < _FEWEST_AFTER or np.median(ratio[-3:]) > 1 - _RECOVERED or np.median(ratio[:3]) < 0.3:
        return False
    earlier = slice(max(0, move.departure + 1 - 3 * _BEFORE), move.departure + 1)
    taken = time[move.start + np.argmax(ratio < 1 - _RECOVERED)] - time[move.start]
    moved = abs(np.median(level[earlier][-3:]) - np.median(level[earlier][:3])) - 3 * noise(level)
    speed = _RECOVERED * abs(level[move.start] - move.before) / max(taken, 1e-9)
    move.at_rest = bool(moved <= _AT_REST * speed * np.ptp(time[earlier]))
    return True


def final_level(time: Array, level: Array) -> float | None:
    """The level at which a recovery has come to rest, if it has."""
    late = level[time >= time[0] + 0.6 * np.ptp(time)]
    if len(late) < 4:
        return None
    first, second = (float(np.median(half)) for half in np.array_split(late, 2))
    fall = level[0] - second
    steady = abs(first - second) < 0.005 * abs(fall) and abs(fall) > 0.9 * np.ptp(level)
    left = (level - second) / (fall or np.inf)
    midway = np.flatnonzero((left > 0.1) & (left < 0.9))
    # A recovery is under way from the first reading. A logger that was moved shows a wait, and then a step.
    gradual = len(midway) >= 3 and time[midway[0]] - time[0] < np.ptp(time[midway])
    return second if steady and gradual else None


def thinned(time: Array, most: int) -> Array:
    """The indices of up to `most` readings, even in the logarithm of time as far as the record allows."""
    if len(time) <= most:
        return np.arange(len(time))
    wanted = np.geomspace(time[time > 0].min(), time[-1], most - 1)
    return np.unique(np.r_[0, np.minimum(np.searchsorted(time, wanted), len(time) - 1)])
