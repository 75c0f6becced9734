"""A cross-section, checked and brought to one form.

The solvers see it in local coordinates: the left edge and the base at 0, the height of the slope 1, and of the section
and its mirror image always the same one. So a factor of safety depends on neither size, place nor direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array, ImpossibleValue

WATER = 9.81  # kN/m3
DRY = -1.0  # a water level below any base

_TOUCHING = 1e-4  # of the height: lines that cross by less than this meet
_UPRIGHT = 1e-5  # of the height: the width given to a vertical step
_SAME = 1e-6  # of the height: vertices closer than this are one
_GRAIN = 2.0**-33  # of the height: on this grid, a scaled or mirrored section is the same bit for bit
_MARGIN = 2.0  # level ground beside a simple slope, over the depth from its crest to the base
_MOST_POINTS, _MOST_LAYERS = 2000, 50


class Impossible(ImpossibleValue):
    """This section cannot exist. The caller knows which samples have it."""


@dataclass(frozen=True, eq=False)
class Section:
    """`lines` has the top of each layer, the ground first, and then the water. All are straight between the `x`."""

    x: Array
    lines: Array
    origin: tuple[float, float]
    height: float
    mirrored: bool = False

    @property
    def ground(self) -> Array:
        return np.asarray(self.lines[0])

    @property
    def water(self) -> Array:
        return np.asarray(self.lines[-1])

    @property
    def layers(self) -> int:
        return len(self.lines) - 1

    @cached_property
    def key(self) -> tuple[Any, ...]:
        return self.x.tobytes(), self.lines.tobytes(), self.origin, self.height, self.mirrored

    def local_x(self, x: Any) -> Array:
        return np.asarray((np.asarray(x) - self.origin[0]) / (-self.height if self.mirrored else self.height))

    def local_y(self, y: Any) -> Array:
        return np.asarray((np.asarray(y) - self.origin[1]) / self.height)

    def true_x(self, x: Any) -> Array:
        return np.asarray(self.origin[0] + np.asarray(x) * (-self.height if self.mirrored else self.height))

    def true_y(self, y: Any) -> Array:
        return np.asarray(self.origin[1] + np.asarray(y) * self.height)

    def flipped(self) -> "Section":
        x, origin = self.x[-1] - self.x[::-1], (float(self.true_x(self.x[-1])), self.origin[1])
        return Section(x, self.lines[:, ::-1].copy(), origin, self.height, not self.mirrored)

    def snapped(self) -> "Section":
        return replace(self, x=np.round(self.x / _GRAIN) * _GRAIN, lines=np.round(self.lines / _GRAIN) * _GRAIN)

    def with_water(self, x: Array, y: Array) -> "Section":
        return self._merged([*((self.x, line) for line in self.lines[:-1]), (x, y)]).snapped()

    def with_vertices(self, more: Array) -> "Section":
        x = _distinct(np.concatenate([self.x, more[(more > 0) & (more < self.x[-1])]]), (self.x, self.ground))
        return replace(self, x=x, lines=np.array([np.interp(x, self.x, line) for line in self.lines]))

    def layer_at(self, x: Array, y: Array) -> Array:
        return sum((y < np.interp(x, self.x, top) for top in self.lines[1:-1]), np.zeros(np.shape(x), dtype=int))

    def _merged(self, given: Sequence[tuple[Array, Array]]) -> "Section":
        """With a vertex wherever a line has one, or meets the ground or the base."""
        width = given[0][0][-1]
        x = _distinct(np.clip(np.concatenate([x for x, _ in given]), 0, width), given[0])
        lines = np.array([np.interp(x, *line) for line in given])
        gaps = np.concatenate([lines[1:] - lines[0], lines[1:-1]])
        gaps[np.abs(gaps) < _TOUCHING] = 0
        row, left = np.nonzero(gaps[:, :-1] * gaps[:, 1:] < 0)
        share = gaps[row, left] / (gaps[row, left] - gaps[row, left + 1])
        fine = _distinct(np.concatenate([x, x[left] + share * np.diff(x)[left]]), given[0])
        lines = np.array([np.interp(fine, x, line) for line in lines])
        for layer in range(1, len(lines) - 1):
            top, above = np.clip(lines[layer], 0, lines[0]), lines[layer - 1]
            if (excess := top - above).max() > _TOUCHING:
                raise Impossible(
                    f"layer_tops[{layer}] rises above layer_tops[{layer - 1}] at x = "
                    f"{self.true_x(fine[excess.argmax()]):.6g} m. Layers run top down, and may meet but not cross"
                )
            lines[layer] = np.where(top > above - _TOUCHING, above, np.where(top < _TOUCHING, 0, top))
        return replace(self, x=fine, lines=lines)


def _distinct(x: Array, ground: tuple[Array, Array]) -> Array:
    """By distance along the ground, since on an upright face all x are close."""
    x = np.sort(x)
    kept = x[np.r_[True, (np.hypot(np.diff(x), np.diff(np.interp(x, *ground))) > _SAME) & (np.diff(x) > 2 * _GRAIN)]]
    kept[-1] = x[-1]
    return kept


def polyline(name: str, points: Any) -> Array:
    try:
        line = np.array(points, dtype=float)
    except (TypeError, ValueError):
        line = np.empty(0)
    if line.ndim != 2 or line.shape[1] != 2 or len(line) < 2 or not np.isfinite(line).all():
        raise InputError(f"{name} must be a list of at least two points [x, y] in metres, not {points!r:.80}.")
    if len(line) > _MOST_POINTS:
        raise InputError(f"{name} has {len(line):,} points, and the limit is {_MOST_POINTS:,}.")
    if len(back := np.flatnonzero(np.diff(line[:, 0]) < 0)) or line[0, 0] == line[-1, 0]:
        where = f", but x = {line[back[0] + 1, 0]:g} follows x = {line[back[0], 0]:g}" if len(back) else ""
        raise Impossible(f"{name} must run from left to right, with x in increasing order{where}")
    return line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]


def simple_surface(height: float, angle: float, crest_width: float | None, base: float) -> Array:
    """The toe at (0, 0), with the face rising to the right."""
    run, margin = height * np.tan(np.radians(90 - angle)), _MARGIN * (height - base)
    toe = [[-margin, 0.0]] * (base < 0)
    if crest_width is None:
        return np.array([*toe, [0, 0], [run, height], [run + margin, height]])
    half: list[Any] = [*toe, [0, 0], [run, height]]
    return np.array([*half, *([2 * run + crest_width - x, y] for x, y in reversed(half))])


def listed_tops(layer_tops: Any) -> list[Any]:
    """Each layer's top: None for the ground, a level, or a line."""
    if layer_tops is None:
        return [None]
    if not isinstance(layer_tops, list | tuple | np.ndarray) or not 0 < len(layer_tops) <= _MOST_LAYERS:
        raise InputError(f"layer_tops needs a list with the top of each layer, and takes up to {_MOST_LAYERS}.")
    return [None if isinstance(top, str) and top.lower() in ("ground", "none") else top for top in layer_tops]


def section(surface: Array, base: float, tops: list[Any], water_table: Array | None) -> Section:
    surface = polyline("surface", surface)
    (left, lowest), (right, highest) = surface.min(axis=0), surface.max(axis=0)
    height = float(highest - lowest if highest - lowest > _TOUCHING * (highest - base) else highest - base)
    if base > lowest + _SAME * abs(height) or height <= 0:
        raise Impossible("base must not be above the toe, or any other point of the surface")
    frame = Section(np.empty(0), np.empty(0), (float(left), base), height)

    def local(name: str, given: Any) -> tuple[Array, Array]:
        line = polyline(name, [[left, given], [right, given]] if np.isscalar(given) else given)
        if line[0, 0] > left + _TOUCHING * height or line[-1, 0] < right - _TOUCHING * height:
            raise Impossible(f"{name} must span the surface, from x = {left:g} to {right:g}")
        x = frame.local_x(line[:, 0])
        upright = np.diff(x) < _UPRIGHT
        x[1:] += upright * _UPRIGHT / 2
        x[:-1] -= upright * _UPRIGHT / 2
        return np.maximum.accumulate(x), frame.local_y(line[:, 1])

    x, y = local("surface", surface)
    x[0] = 0
    ground = x, np.where(y < _SAME, 0, y)
    lines = [ground if top is None else local(f"layer_tops[{layer}]", top) for layer, top in enumerate(tops)]
    along = np.clip(np.concatenate([x, lines[0][0]]), 0, x[-1])
    if (np.interp(along, *ground) - np.interp(along, *lines[0])).max() > _TOUCHING:
        raise Impossible('layer_tops needs an entry for every layer, and the first is the ground: None or "ground"')
    water = (x, np.full(len(x), DRY)) if water_table is None else local("water_table", water_table)
    return _canonical(frame._merged([ground, *lines[1:], water])).snapped()


def _canonical(one: Section) -> Section:
    """The mirror image, if in that the first line that is not symmetric rises to the right."""
    for line in one.lines:
        first, second = np.diff(one.x) * (line[:-1] + np.diff(line) * np.array([[1 / 3], [2 / 3]]))
        arm = one.x - one.x[-1] / 2
        moment = (first @ arm[:-1] + second @ arm[1:]) / one.x[-1] ** 2
        if abs(moment) > _SAME:
            return one.flipped() if moment < 0 else one
    return one
