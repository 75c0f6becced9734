"""One slip circle: its slices, and their factor of safety by Bishop (1955) or Spencer (1967).

With b the width of a slice, a the angle of its base, W its weight with any water above, and t = tan(phi), Bishop's F is
the root of

    g(F) = sum(A / (F cos a + t sin a)) = D,        A = c b + max(W - u b, 0) t

where D is the driving moment over the radius. g falls steadily beyond its last pole, and 1 / g is almost straight, so
Newton's method runs on that. What does not depend on the soil is kept in a table, for many samples to share.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._section import WATER

# Rows of a table. The sine is positive where the base rises to the right. From AREA on there is one row for each layer.
WIDTH, COS, SIN, UPLIFT, POND, THRUST, X, Y, AREA = range(9)
RISE = 1e-5  # of the radius: how far an arc may rise above the ground, so that a rounded circle still serves

_THINNEST = 1e-9
_NO_MOMENT = 1e-9  # of the weight
_LEAST_DENOMINATOR = 1e-3
_LOWEST_ANGLE = -0.2  # radians; below it lie false roots with far too low a factor

# Without reference counts, which would cost more than the arithmetic. Such a function can make no array.
_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "_nrt": False}
kernel = numba.njit(**_OPTIONS)
vectorised = numba.njit(**_OPTIONS, fastmath={"reassoc", "contract", "arcp", "nsz"})


class Ground(NamedTuple):
    """A section for the kernels. A strength stands in a row of soil at columns[strength, layer, interval] plus
    rows[strength, layer, band], where the bands lie between the `levels`."""

    x: Array
    lines: Array
    levels: Array
    columns: Array
    rows: Array
    minimum_depth: float


class Slices(NamedTuple):
    """Room for some circles. `moments` has those of each layer's area and of its inertia, and that of the water."""

    table: Array  # (circle, row, slice)
    places: Array  # (circle, cohesion or friction, slice)
    moments: Array  # (circle, 2 layers + 1)
    counts: Array
    work: Array  # (4, slice)
    simplex: Array  # (7, 4): trials with their factors


def room(ground: Ground, circles: int, slices: int) -> Slices:
    layers = len(ground.lines) - 1
    most = slices + len(ground.x) * (1 + 2 * layers) + 2 * len(ground.levels)
    table, index = np.zeros((circles, AREA + layers, most)), np.zeros((circles, 2, most), dtype=np.uint32)
    return Slices(
        table,
        index,
        np.zeros((circles, 2 * layers + 1)),
        np.zeros(circles, dtype=np.int64),
        np.zeros((4, most + 2)),
        np.zeros((7, 4)),
    )


@kernel
def interval(x: Array, place: float) -> int:
    """The k with x[k] <= place < x[k + 1], or the first or last."""
    low, high = 0, len(x) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if x[middle] <= place else (low, middle)
    return low


@kernel
def _breaks(ground: Ground, xa: float, xb: float, xc: float, yc: float, radius: float, found: Array) -> int:
    """The x, in order, of each vertex above the arc, and of each place where it crosses a line or a level."""
    x, lines, count = ground.x, ground.lines, 0
    for k in range(interval(x, xa), len(x) - 1):
        if x[k] >= xb:
            break
        if x[k] > xa:
            found[count], count = x[k], count + 1
        for line in range(1, len(lines)):
            if lines[line, k] < 0 and lines[line, k + 1] < 0:
                continue
            dx, dy, px, py = x[k + 1] - x[k], lines[line, k + 1] - lines[line, k], x[k] - xc, lines[line, k] - yc
            square, half = dx * dx + dy * dy, px * dx + py * dy
            root = half * half - square * (px * px + py * py - radius * radius)
            for sign in range(-1, 2 if root > 0 else -1, 2):
                share = (sign * math.sqrt(root) - half) / square
                if 0 < share < 1 and py + share * dy < 0 and xa < x[k] + share * dx < xb:
                    found[count], count = x[k] + share * dx, count + 1
    for level in ground.levels:
        for sign in range(-1, 2 if 0 < yc - level < radius else -1, 2):
            place = xc + sign * math.sqrt(radius * radius - (yc - level) ** 2)
            if xa < place < xb:
                found[count], count = place, count + 1
    for i in range(1, count):
        value, j = found[i], i
        while j and found[j - 1] > value:
            found[j], j = found[j - 1], j - 1
        found[j] = value
    return count


@kernel
def cut(
    ground: Ground, xa: float, xb: float, xc: float, yc: float, radius: float, regular: int, out: Slices, at: int
) -> bool:
    """Slice the arc from xa to xb into `regular` equal angles, and at every break. False if it is no slip surface."""
    x, lines, levels, table, index, moments = ground.x, ground.lines, ground.levels, out.table, out.places, out.moments
    breaks, layers = out.work[3], len(lines) - 1
    breaks[_breaks(ground, xa, xb, xc, yc, radius, breaks)] = np.inf
    first = math.asin(max((xa - xc) / radius, -1.0))
    step = (math.asin(min((xb - xc) / radius, 1.0)) - first) / regular
    turn_cos, turn_sin, cos, sin = math.cos(step), math.sin(step), math.cos(first + step), math.sin(first + step)
    x0, y0, k = xa, yc - radius * math.cos(first), interval(x, xa)
    count, done, passed, band, deepest = 0, 0, 0, 0, 0.0
    for i in range(2 * layers + 1):
        moments[at, i] = 0
    while done < regular:
        x1, y1 = xc + radius * sin, yc - radius * cos
        if breaks[passed] < x1:
            x1, passed = breaks[passed], passed + 1
            y1 = yc - math.sqrt(max(radius * radius - (x1 - xc) ** 2, 0.0))
        else:
            cos, sin, done = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin, done + 1
        width, xm, ym = x1 - x0, (x0 + x1) / 2, (y0 + y1) / 2
        if width < _THINNEST:
            continue
        while k < len(x) - 2 and xm > x[k + 1]:
            k += 1
        spacing = 1 / (x[k + 1] - x[k])
        share, part = (xm - x[k]) * spacing, width * spacing
        top, rise = lines[0, k] + share * (lines[0, k + 1] - lines[0, k]), part * (lines[0, k + 1] - lines[0, k])
        deepest = max(deepest, top + rise / 2 - y1)
        if y1 - top - rise / 2 > RISE * radius:
            return False
        length = math.sqrt(width * width + (y1 - y0) ** 2)
        # The arc lies below its chord, and a layer that it only grazes must not be missed.
        on_arc = ym - length * width / (8 * radius)
        upper, own = top, 0
        for layer in range(layers):
            lower = (
                lines[layer + 1, k] + share * (lines[layer + 1, k + 1] - lines[layer + 1, k])
                if layer < layers - 1
                else -1.0
            )
            own += on_arc < lower
            lower = min(max(lower, ym), upper)
            area = table[at, AREA + layer, count] = (upper - lower) * width
            moments[at, layer] += area * (xm - xc)
            moments[at, layers + layer] += area * (yc - (upper + lower) / 2)
            upper = lower
        water = lines[layers, k] + share * (lines[layers, k + 1] - lines[layers, k])
        pond = WATER * max(water - top, 0.0)
        if pond > 0:  # the second term makes it exact for a pressure that varies along a steep face
            change = WATER * (part * (lines[layers, k + 1] - lines[layers, k]) - rise)
            moments[at, -1] += pond * (width * (xm - xc) + rise * (top - yc)) + change * (width**2 + rise**2) / 12
        table[at, WIDTH, count], table[at, COS, count], table[at, SIN, count] = (
            width,
            width / length,
            (y1 - y0) / length,
        )
        table[at, UPLIFT, count], table[at, POND, count] = WATER * max(water - ym, 0.0) * width, pond * width
        table[at, THRUST, count], table[at, X, count], table[at, Y, count] = pond * rise, xm, ym
        while band < len(levels) and on_arc > levels[band]:
            band += 1
        while band and on_arc < levels[band - 1]:
            band -= 1
        friction = 1 if on_arc < water else 2
        index[at, 0, count] = ground.columns[0, own, k] + ground.rows[0, own, band]
        index[at, 1, count] = ground.columns[friction, own, k] + ground.rows[friction, own, band]
        x0, y0, count = x1, y1, count + 1
    for i in range(2 * layers + 1):
        moments[at, i] /= radius
    out.counts[at] = count
    return count > 0 and deepest >= ground.minimum_depth


@vectorised
def load(slices: Slices, at: int, soil: Array) -> tuple[float, float]:
    """Fill the work rows with A, t sin a and the soil's weight. Returns D, and 1 if the mass moves left or else -1."""
    table, index, moments, work, count = slices.table, slices.places, slices.moments, slices.work, slices.counts[at]
    layers = table.shape[1] - AREA
    moment, inertia, dry = moments[at, 2 * layers], 0.0, 1 - soil[layers]
    for i in range(count):
        work[2, i] = 0
    for layer in range(layers):
        weight = soil[layer]
        moment, inertia = moment + weight * moments[at, layer], inertia + weight * moments[at, layers + layer]
        for i in range(count):
            work[2, i] += weight * table[at, AREA + layer, i]
    way, total = 1.0 if moment >= 0 else -1.0, 0.0
    for i in range(count):
        work[0, i], work[1, i] = soil[index[at, 0, i]], soil[index[at, 1, i]]
    for i in range(count):
        effective = max(dry * work[2, i] + table[at, POND, i] - table[at, UPLIFT, i], 0.0)
        work[0, i] = work[0, i] * table[at, WIDTH, i] + effective * work[1, i]
        work[1, i] *= way * table[at, SIN, i]
        total += work[2, i]
    driving = abs(moment) + soil[layers + 1] * inertia
    return driving if driving > _NO_MOMENT * total > 0 else 0.0, way


@vectorised
def _resistance(slices: Slices, at: int, factor: float) -> tuple[float, float, int]:
    """g, minus its slope, and the number of slices for which this factor is not beyond the pole."""
    table, work, total, slope, poles = slices.table, slices.work, 0.0, 0.0, 0
    for i in range(slices.counts[at]):
        inverse = 1 / (factor * table[at, COS, i] + work[1, i])
        total += work[0, i] * inverse
        slope += work[0, i] * inverse * inverse * table[at, COS, i]
        poles += work[0, i] * inverse < 0
    return total, slope, poles


@kernel
def bishop(slices: Slices, at: int, soil: Array, guess: float, below: float) -> float:
    """The factor of safety; infinite if nothing drives the mass, or if it is not below `below`."""
    driving, factor, lowest = load(slices, at, soil)[0], min(guess, below), 0.0
    for step in range(200 if driving else 0):
        resisting, slope, poles = _resistance(slices, at, factor)
        if not step and factor == below and (poles or resisting >= driving):
            break
        if poles:
            lowest, factor = factor, 1.5 * factor
            continue
        if resisting == 0 or factor < 1e-12:
            return 0.0
        change = (resisting - driving) * resisting / (driving * slope)
        if abs(change) < 1e-6 * factor:  # the error that is left is about its square
            return factor + change
        factor = factor + change if factor + change > lowest else (factor + lowest) / 2
    return np.inf


@kernel
def spencer(slices: Slices, at: int, soil: Array, start: float) -> tuple[float, float]:
    """The factor and the angle of the forces between slices, from Bishop's factor. NaN if no root is found.

    With Q the net such force on a slice, sum(Q) = 0 and sum(W sin a + H cos a + Q cos(a - angle)) = D.
    """
    (driving, way), table, index, work = load(slices, at, soil), slices.table, slices.places, slices.work
    layers, count = table.shape[1] - AREA, slices.counts[at]
    for i in range(count):
        cos, sin, t = table[at, COS, i], way * table[at, SIN, i], soil[index[at, 1, i]]
        weight, push = work[2, i] + table[at, POND, i], soil[layers + 1] * work[2, i] - way * table[at, THRUST, i]
        uplift = min(table[at, UPLIFT, i] + soil[layers] * work[2, i], weight) / cos
        work[0, i] = soil[index[at, 0, i]] * table[at, WIDTH, i] / cos + (weight * cos - push * sin - uplift) * t
        work[1, i], work[2, i] = t, weight * sin + push * cos
    for angle in (0.25, 0.05, 0.6, -0.1):
        inverse, step_inverse, step_angle = 1 / start, 0.0, 0.0
        for _ in range(40):
            turn_cos, turn_sin, possible = math.cos(angle), math.sin(angle), inverse > 0 and _LOWEST_ANGLE < angle < 1.5
            force, moment, force_f, force_a, moment_f, moment_a = 0.0, -driving, 0.0, 0.0, 0.0, 0.0
            for i in range(count):
                cos = table[at, COS, i] * turn_cos + way * table[at, SIN, i] * turn_sin
                sin = way * table[at, SIN, i] * turn_cos - table[at, COS, i] * turn_sin
                denominator = cos + sin * work[1, i] * inverse
                possible &= denominator > _LEAST_DENOMINATOR
                q = (work[0, i] * inverse - work[2, i]) / denominator
                q_f, q_a = (
                    (work[0, i] - q * sin * work[1, i]) / denominator,
                    q * (cos * work[1, i] * inverse - sin) / denominator,
                )
                force, force_f, force_a = force + q, force_f + q_f, force_a + q_a
                moment, moment_f, moment_a = (
                    moment + work[2, i] + q * cos,
                    moment_f + q_f * cos,
                    moment_a + q_a * cos + q * sin,
                )
            if not possible:
                if step_inverse == step_angle == 0:
                    break
                step_inverse, step_angle = step_inverse / 2, step_angle / 2
                inverse, angle = inverse - step_inverse, angle - step_angle
                continue
            if abs(force) + abs(moment) < 1e-9 * driving:
                return 1 / inverse, angle
            determinant = force_f * moment_a - force_a * moment_f
            step_inverse = (force_a * moment - moment_a * force) / determinant
            step_angle = (moment_f * force - force_f * moment) / determinant
            shrink = 1 / max(1.0, abs(step_angle) / 0.3, abs(step_inverse) / (0.3 * inverse))
            step_inverse, step_angle = shrink * step_inverse, shrink * step_angle
            inverse, angle = inverse + step_inverse, angle + step_angle
    return np.nan, np.nan


@kernel
def least_m_alpha(slices: Slices, at: int, soil: Array, factor: float) -> tuple[float, float]:
    """The least cos a + t sin a / F: of all slices, and of those in which friction is what lowers it."""
    load(slices, at, soil)
    least = passive = np.inf
    for i in range(slices.counts[at]):
        m = slices.table[at, COS, i] + (slices.work[1, i] / factor if factor else 0.0)
        least, passive = min(least, m), min(passive, m if slices.work[1, i] < 0 else np.inf)
    return least, passive
