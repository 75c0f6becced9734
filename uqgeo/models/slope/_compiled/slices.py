"""Cutting the mass above a slip surface into vertical slices.

The surface comes as points, with one at each vertex of the section and wherever it crosses a soil's
boundary, the water or a cell of a random field. So each slice has a straight top, and a base in one
soil. Nothing here depends on the soil's properties, so that many samples can share the slices.
"""

import math

import numpy as np

from uqgeo.models.slope._compiled.options import ZERO, inlined, inner
from uqgeo.models.slope._compiled.records import (
    GROUND,
    MAX_RISE,
    NO_WATER,
    Doubt,
    Ground,
    Mass,
    Room,
    Table,
)

MIN_WIDTH = 1e-9  # of a slice; breaks that are closer are one
ON_BASE = 1e-9  # a level below this is the base
NO_MASS = Mass(0, 0.0, np.nan, np.nan, 0.0, 0.0, 0)

_BELOW_ALL = -1.0
_AT_CRACK = 1e-7  # short of its depth
_DEEP_WATER = 0.01  # open water that counts, if it is not level
_LEVEL_WATER = 0.01  # its greatest gradient
_SLOPING_WATER = Doubt.SLOPING_WATER.value


@inlined
def strip_of(x: Table, place: float) -> int:
    """The k with x[k] <= place < x[k + 1], or the first or last."""
    low = 0
    high = len(x) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if x[middle] <= place:
            low = middle
        else:
            high = middle
    return low


@inlined
def level_at(x: Table, lines: Table, line: int, place: float) -> float:
    k = strip_of(x, place)
    share = (place - x[k]) / (x[k + 1] - x[k])
    return lines[line, k] + share * (lines[line, k + 1] - lines[line, k])


@inlined
def insert(breaks: Table, count: int, place: float) -> int:
    """Add to the first `count` breaks, keeping them in order. Returns their new number."""
    at = count
    while at and breaks[at - 1] > place:
        breaks[at] = breaks[at - 1]
        at -= 1
    breaks[at] = place
    return count + 1


@inlined
def _within(lines: Table, line: int, strip: int, share: float) -> float:
    """A line's level at this share of a strip. An unsigned index needs no test of its sign."""
    left = lines[np.uint64(line), np.uint64(strip)]
    return left + share * (lines[np.uint64(line), np.uint64(strip + 1)] - left)


@inlined
def _total_head(heads: Table, band: int, across: float, up: float) -> float:
    """That of the steady flow, at these shares of the section's width and of a band's thickness."""
    across *= heads.shape[1] - 1
    up *= heads.shape[2] - 1
    column = min(int(across), heads.shape[1] - 2)
    row = max(min(int(up), heads.shape[2] - 2), 0)
    across -= column
    up -= row
    lower = (1 - across) * heads[band, column, row] + across * heads[band, column + 1, row]
    upper = (1 - across) * heads[band, column, row + 1] + across * heads[band, column + 1, row + 1]
    return (1 - up) * lower + up * upper


@inner
def cut(ground: Ground, room: Room, points: int, radius: float, direction: int) -> Mass:
    """Slice the mass above the first `points` of the room.

    They lie on a circle of this `radius`, which is infinite for a polyline. A tension crack takes
    the end that the mass leaves behind when it moves in this `direction`.
    """
    x = ground.x
    lines = ground.lines
    levels = ground.levels
    bands = len(ground.cells)

    # Walk from the head to where the surface first lies as deep as the crack.
    head = points - 1 if direction > 0 else 0
    crack = crack_table = 0.0
    while ground.crack > 0:
        foot = room.points[head]
        crack = level_at(x, lines, ZERO, foot.x) - foot.y
        if crack > ground.crack - _AT_CRACK:
            crack_table = level_at(x, lines, bands, foot.x) - foot.y
            break
        head -= direction
        if not 0 <= head < points:
            return NO_MASS
    first = 0 if direction > 0 else head
    last = head if direction > 0 else points - 1

    left = room.points[first]
    strip = strip_of(x, left.x)
    per_length = 1 / (x[strip + 1] - x[strip])
    sag = 1 / (8 * radius)
    count = row = doubts = 0
    depth = 0.0
    for point in range(first + 1, last + 1):
        right = room.points[point]
        width = right.x - left.x
        if width < MIN_WIDTH:
            continue
        rise = right.y - left.y
        middle_x = left.x + width / 2
        middle_y = left.y + rise / 2
        while strip < len(x) - 2 and middle_x > x[strip + 1]:
            strip += 1
            per_length = 1 / (x[strip + 1] - x[strip])
        share = (middle_x - x[strip]) * per_length

        top = _within(lines, ZERO, strip, share)
        top_rise = width * per_length * (lines[GROUND, strip + 1] - lines[GROUND, strip])
        thickness = top + top_rise / 2 - right.y
        if thickness < -MAX_RISE * radius:
            return NO_MASS
        depth = max(depth, max(thickness, top - top_rise / 2 - left.y))
        left = right

        piece = room.slices[count]
        length = math.sqrt(width * width + rise * rise)
        piece.x = middle_x
        piece.y = middle_y
        piece.width = width
        piece.cos = width * (1 / length)
        piece.sin = rise * (1 / length)
        piece.down = piece.across = piece.load_moment = 0.0
        # An arc lies below its chord, and a layer that it only grazes must not be missed.
        base_y = max(middle_y - length * width * sag, ON_BASE)

        # The soil of each band in the slice, and the band in which the base lies.
        upper = top
        base_band = ZERO
        band_top = top
        band_bottom = 0.0
        for band in range(bands):
            lower = _BELOW_ALL
            if band < bands - 1:
                lower = _within(lines, band + 1, strip, share)
            if base_y < lower:
                base_band += 1
                band_top = lower
            else:
                band_bottom = max(band_bottom, lower)
            lower = min(max(lower, middle_y), upper)
            part = room.parts[count, band]
            part.soil = ground.cells[band, strip].soil
            part.area = (upper - lower) * width
            part.moment = part.area * ((upper + lower) / 2 - middle_y)
            upper = lower
        cell = ground.cells[base_band, strip]
        piece.soil = cell.soil
        piece.roof = _within(lines, cell.roof, strip, share)

        # The water on the slice. On a steep face it counts that its depth is uneven.
        water = _within(lines, bands, strip, share)
        piece.pond = piece.thrust = piece.water_moment = 0.0
        if water > top:
            water_rise = width * per_length * (lines[bands, strip + 1] - lines[bands, strip])
            piece.pond = (water - top) * width
            piece.thrust = (water - top) * top_rise
            uneven = (water_rise - top_rise) * (width * width + top_rise * top_rise) / 12
            piece.water_moment = -piece.thrust * (top - middle_y) - uneven
            if water - top > _DEEP_WATER and abs(water_rise) > _LEVEL_WATER * width:
                doubts |= _SLOPING_WATER

        # The water in the soil at its base.
        piece.has_own_water = cell.water > bands
        if cell.water == NO_WATER:
            water = _BELOW_ALL
        elif cell.water > bands:
            water = _within(lines, cell.water, strip, share)
        elif len(ground.heads):
            up = (base_y - band_bottom) / max(band_top - band_bottom, ON_BASE)
            table = water
            water = _total_head(ground.heads, base_band, middle_x / x[-1], min(up, 1.0))
            piece.has_own_water = water > table + _DEEP_WATER
        piece.head = max(water - middle_y, 0.0)

        # The cell that gives the base its strength.
        while row < len(levels) and base_y > levels[row]:
            row += 1
        while row and base_y < levels[row - 1]:
            row -= 1
        offsets = ground.rows[cell.soil, row]
        piece.cohesion_at = cell.cohesion + offsets.cohesion
        piece.wet_friction_at = cell.wet_friction + offsets.wet_friction
        piece.friction_at = piece.wet_friction_at
        if base_y >= water:
            piece.friction_at = cell.dry_friction + offsets.dry_friction
        count += 1
    left_x = room.points[first].x
    return Mass(count, depth, left_x, room.points[last].x, crack, crack_table, doubts)
