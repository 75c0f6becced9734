"""Pilot samples: what tells one from another, and the order in which they are searched."""

import hashlib
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uqgeo.core.quantity import Array
from uqgeo.models.slope._arguments import GEOMETRY_AXES
from uqgeo.models.slope._cases import Case
from uqgeo.models.slope._geometry import geometric_key
from uqgeo.models.slope._section import WATER

# With these alike, a trial surface means the same on two sections.
_FRAME = ("surface", "height", "slope_angle", "crest_width", "base", "left_end", "right_end")

KEPT_LIBRARIES = 4  # the steps of a study often have the same pilots

TYPICAL_DEPTH = 0.3  # of a slip surface, over the height: it makes cohesion like friction
_NEGLIGIBLE = 1e-4  # a ratio that is as good as none, which keeps its logarithm finite
_LOAD_SCALE = 2  # ru and kh move a surface about as much as this change of a log ratio
_LENGTH_SCALE = 4  # and so does a level, over the height


class PilotRange(NamedTuple):
    """That of the pilots' `features`."""

    low: Array
    high: Array

    def is_exceeded(self, case: Case) -> Array:
        values = features(case)
        return np.asarray(((values < self.low) | (values > self.high)).any(axis=1))


class Pilots:
    """All samples of some cases. Two sets are equal if their sections and soils are."""

    def __init__(self, cases: list[Case]) -> None:
        self.cases = cases
        self._members = [(case, row) for case in cases for row in range(len(case.rows))]
        self._features = np.vstack([features(case) for case in cases])
        self.range = PilotRange(self._features.min(axis=0), self._features.max(axis=0))

    @cached_property
    def _key(self) -> Hashable:
        digest = hashlib.sha256()
        for case in self.cases:
            for values in case.soils:
                digest.update(values.tobytes())
        kinds = tuple((case.geometry.key, kind_of(case)) for case in self.cases)
        return kinds, self.cases[0].arguments.layer_ru is None, digest.digest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pilots) and self._key == other._key

    def __len__(self) -> int:
        return len(self._members)

    def in_order(self, most: int) -> Iterator[tuple[Case, int]]:
        """Each case with the row of a sample in it. Those of a field come as they are."""
        if self.cases[0].layout.fields:
            yield from self._members[:most]
        else:
            yield from (self._members[at] for at in _farthest_first(self._features, most))


def kind_of(case: Case) -> Hashable:
    """Equal for the cases whose `features` can be compared."""
    sizes = tuple(np.size(value) for value in _geometric_values(case).values())
    return case.linework.key, case.layout.key, tuple(_geometric_values(case)), sizes


def family_of(case: Case) -> Hashable:
    """Equal for the cases of one kind that have the same ground, whatever lies beneath it."""
    return kind_of(case), geometric_key(case.arguments, *_FRAME), case.dry.mirrored


def features(case: Case) -> Array:
    """(sample, feature): what decides the critical surface.

    That stays if all strengths change alike, unless there is reinforcement.
    """
    soils = case.soils
    materials = soils.materials
    loadings = soils.loadings
    weights = materials["unit_weight"] / WATER
    stress = TYPICAL_DEPTH * materials["unit_weight"].mean(axis=1, keepdims=True)
    ratios = [weights, loadings["water"] / WATER]
    others = [_LOAD_SCALE * materials["ru"], _LOAD_SCALE * loadings["kh"]]

    if not case.layout.fields:
        strengths = np.hstack([soils.cohesion / stress, soils.friction])
        total = np.maximum(strengths.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        ratios.append(strengths / total)
        if case.linework.works.bars:
            ratios.append(total)
        if is_weight_idle(case):
            ratios[0] = np.zeros_like(weights)
        stress = stress * total
    if case.arguments.cohesion_gradient is not None:
        others += [np.arcsinh(materials["gradient"] / stress), np.nan_to_num(materials["level"])]
    if not case.linework.works.is_empty or case.arguments.tension_crack is not None:
        others += [loadings["load_factor"], loadings["bar_factor"], loadings["crack_water"]]

    for name, value in _geometric_values(case).items():
        value = np.log(value) if name == "conductivity" else _LENGTH_SCALE * value / case.dry.height
        others.append(np.broadcast_to(np.ravel(value), (len(loadings), np.size(value))))
    logarithms = np.log(np.column_stack(ratios) + _NEGLIGIBLE)
    # Rounded, so that ratios which differ only by rounding are within each other's range.
    return np.column_stack([logarithms, *others]).round(9)


def _geometric_values(case: Case) -> dict[str, Array]:
    values = {name: getattr(case.arguments, name) for name in GEOMETRY_AXES}
    return {name: value for name, value in values.items() if value is not None}


def is_weight_idle(case: Case) -> bool:
    """The weight of one dry soil without a load acts only as the measure of its cohesion."""
    arguments = case.arguments
    waters = (arguments.water_table, arguments.reservoir_level, arguments.piezometric_lines)
    is_dry = all(water is None for water in (*waters, arguments.crack_water))
    return case.dry.soils == 1 and is_dry and case.linework.works.is_empty


def _farthest_first(points: Array, most: int) -> Iterator[int]:
    """The most central row, and then each time the one that is farthest from those before it."""
    from_centre = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    row = int(from_centre.argmin())
    gaps = np.full(len(points), np.inf)
    for _ in range(most):
        yield row
        offsets = points - points[row]
        gaps = np.minimum(gaps, np.einsum("ij,ij->i", offsets, offsets))
        row = int(gaps.argmax())
        if gaps[row] == 0:
            return
