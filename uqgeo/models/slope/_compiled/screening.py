"""Choosing among many circles: their factors in many samples at once, and the distinct best ones.

`screen` takes one of Newton's steps on Bishop's equation, from a factor that is close to a sample's
lowest. What it overlooks is of second order, and much the same for all close rivals. Its innermost
loops run over the samples, so that they become vector instructions.
"""

from typing import NamedTuple

import numpy as np

from uqgeo.models.slope._compiled.arcs import trace_arc
from uqgeo.models.slope._compiled.options import borrowed, kernel
from uqgeo.models.slope._compiled.records import Arc, Ground, Room, Table, record
from uqgeo.models.slope._compiled.slices import cut

SKIN_DEPTH = 0.03  # of the shallowest trials, which find the slide of a soil without cohesion

_SAME_SKIN = 1.01  # without cohesion, all shallow circles on a face have one factor
_ZERO = np.float32(0)
_ONE = np.float32(1)
_NO_FACTOR = np.float32(np.inf)
_SHORT_OF_POLE = np.float32(1e-6)  # a denominator that makes g large, as it is near its pole

# A slice of a stored circle, mirrored to move left. `water` is the pond less the uplift, by volume.
STORED_SLICE = np.dtype(
    [(name, "u4") for name in ("cohesion_at", "friction_at")]
    + [(name, "f4") for name in ("width", "cos", "sin", "water")]
)
SPAN = record("first last")  # among the slices
# Over the radius, of one soil in one circle: for a unit weight, and for a unit acceleration too.
SOIL_MOMENTS = np.dtype([("gravity", "f4"), ("inertia", "f4")])


class StoredSlices(NamedTuple):
    spans: Table  # SPAN (circle,)
    slices: Table  # STORED_SLICE
    areas: Table  # (slice, soil)
    soil_moments: Table  # SOIL_MOMENTS (circle, soil)
    water_moments: Table  # (circle,): of the open water, over the radius


class Lanes(NamedTuple):
    """The soils of some samples in single precision, with the samples on the last axis."""

    weights: Table  # (soil, sample)
    effective_weights: Table  # times 1 - ru
    seismic_weights: Table  # times kh
    water: Table  # its unit weight
    cohesion: Table  # (cell, sample)
    friction: Table


class Sums(NamedTuple):
    """Room for one number of each sample."""

    driving: Table
    load: Table  # on one slice, less the uplift
    resisting: Table  # g
    descent: Table  # minus its slope


@kernel
def store(ground: Ground, room: Room, circles: Table, regular: int, stored: StoredSlices) -> None:
    """Fill `stored`, which has only its spans, with circles that were judged on as many slices."""
    ground, room = borrowed((ground, room))
    for at in range(len(circles)):
        circle = circles[at]
        arc = Arc(
            circle.left_reach, circle.right_reach, circle.centre_x, circle.centre_y, circle.radius
        )
        cut(ground, room, trace_arc(ground, room, arc, regular), arc.radius, circle.direction)
        span = stored.spans[at]
        for i in range(span.last - span.first):
            piece = room.slices[i]
            kept = stored.slices[span.first + i]
            kept.cohesion_at = piece.cohesion_at
            kept.friction_at = piece.friction_at
            kept.width = piece.width
            kept.cos = piece.cos
            kept.sin = circle.direction * piece.sin
            kept.water = piece.pond - piece.head * piece.width

            lever = piece.x - arc.centre_x
            depth = arc.centre_y - piece.y
            of_water = piece.pond * lever - piece.thrust * depth - piece.water_moment
            stored.water_moments[at] += circle.direction * of_water / arc.radius
            for band in range(room.parts.shape[1]):
                part = room.parts[i, band]
                stored.areas[span.first + i, part.soil] += part.area
                moments = stored.soil_moments[at, part.soil]
                moments.gravity += circle.direction * part.area * lever / arc.radius
                moments.inertia += (part.area * depth - part.moment) / arc.radius


@kernel
def screen(stored: StoredSlices, lanes: Lanes, guess: Table, sums: Sums, factors: Table) -> None:
    """Fill `factors` (circle, sample), for as many circles as it has room for."""
    driving, load, resisting, descent = sums
    samples = len(guess)
    for circle in range(len(factors)):
        water_moment = stored.water_moments[circle]
        for sample in range(samples):
            driving[sample] = water_moment * lanes.water[sample]
            resisting[sample] = descent[sample] = _ZERO
        for soil in range(len(lanes.weights)):
            gravity = stored.soil_moments[circle, soil].gravity
            inertia = stored.soil_moments[circle, soil].inertia
            for sample in range(samples):
                driving[sample] += gravity * lanes.weights[soil, sample]
                driving[sample] += inertia * lanes.seismic_weights[soil, sample]

        for i in range(stored.spans[circle].first, stored.spans[circle].last):
            piece = stored.slices[i]
            water = piece.water
            area = stored.areas[i, 0]
            for sample in range(samples):
                weight = area * lanes.effective_weights[0, sample]
                load[sample] = weight + water * lanes.water[sample]
            for soil in range(1, len(lanes.weights)):
                area = stored.areas[i, soil]
                for sample in range(samples):
                    load[sample] += area * lanes.effective_weights[soil, sample]

            width = piece.width
            cos = piece.cos
            sin = piece.sin
            cohesion_at = piece.cohesion_at
            friction_at = piece.friction_at
            for sample in range(samples):
                friction = lanes.friction[friction_at, sample]
                strength = lanes.cohesion[cohesion_at, sample] * width
                strength += max(load[sample], _ZERO) * friction
                inverse = _ONE / max(guess[sample] * cos + friction * sin, _SHORT_OF_POLE)
                resisting[sample] += strength * inverse
                descent[sample] += strength * inverse * inverse * cos

        for sample in range(samples):
            surplus = resisting[sample] / driving[sample] - _ONE
            step = surplus * resisting[sample] / descent[sample]
            slides = (driving[sample] > 0) & (descent[sample] > 0)
            factors[circle, sample] = guess[sample] + step if slides else _NO_FACTOR


@kernel
def choose(circles: Table, factors: Table, apart: float, rival: float, chosen: Table) -> None:
    """Put in `chosen` (sample, rank) the lowest circles that are `apart`, and within `rival`.

    `factors` (sample, circle) loses them and their neighbours. Two circles differ by the larger
    shift of an end over their length, or by half that of their depth.
    """
    for sample in range(len(factors)):
        ceiling = np.inf
        for rank in range(chosen.shape[1]):
            lowest = ceiling
            best = -1
            for at in range(len(circles)):
                if factors[sample, at] < lowest:
                    lowest = factors[sample, at]
                    best = at
            if best < 0:
                break
            chosen[sample, rank] = best
            if rank == 0:
                ceiling = lowest * rival
            if rank == chosen.shape[1] - 1:
                break
            first = circles[best]
            for at in range(len(circles)):
                other = circles[at]
                length = min(first.right - first.left, other.right - other.left)
                shift = max(abs(first.left - other.left), abs(first.right - other.right))
                is_near = shift < apart * length and abs(first.depth - other.depth) < 2 * apart
                both_shallow = max(other.depth, first.depth) <= SKIN_DEPTH
                if is_near or (both_shallow and factors[sample, at] < _SAME_SKIN * lowest):
                    factors[sample, at] = np.inf
