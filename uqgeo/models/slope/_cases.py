"""A call's arguments as cases: each distinct section once, with the soils of the samples that share it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array, FieldValues, ImpossibleValue, has_field, require
from uqgeo.models.slope import _section
from uqgeo.models.slope._section import Impossible, Section

if TYPE_CHECKING:
    from uqgeo.models.slope._seepage import Flow

# Pressure head (m) and conductivity over the saturated one, of COMSOL's example "Slope Stability in an Embankment Dam".
_DAM_SOIL = np.array([[-8, 1.5e-4], [-5, 4e-4], [-4, 2e-3], [-3, 0.0122], [-2, 0.13], [-0.6, 0.6], [-0.1, 1]])
# What shapes a case, with the number of its own axes.
_GEOMETRY = {
    **dict.fromkeys(["base", "height", "slope_angle", "crest_width", "reservoir_level", "seepage_face_level"], 0),
    **dict.fromkeys(["minimum_depth", "element_size", "refinements"], 0),
    **dict.fromkeys(["circle", "left_end", "right_end", "conductivity"], 1),
    **dict.fromkeys(["surface", "water_table", "relative_conductivity"], 2),
}
_STRENGTHS = ("cohesion", "friction_angle", "unsaturated_friction_angle")
_LEVELS = 16  # over the height of a dam: the phreatic lines between which that of any reservoir is interpolated
_STATIONS = 25
_COVERS = 1e-3  # of the height


@dataclass(frozen=True)
class Slot:
    """Where one strength of one layer stands in a row of soil. A field has cells between these true coordinates."""

    start: int
    x: Array
    y: Array

    def index(self, x: Array, y: Array) -> Array:
        return np.asarray(
            self.start + np.searchsorted(self.x[1:-1], x) * max(len(self.y) - 1, 1) + np.searchsorted(self.y[1:-1], y)
        )


@dataclass(eq=False)
class Case:
    """A row of `soil` has each layer's unit weight, ru, kh, and then what `slots` (strength, layer) points to.

    Those are the cohesion over the height, tan(phi), and tan(phi) where there is no pore pressure.
    """

    given: dict[str, Any]
    rows: Array
    soil: Array
    slots: list[list[Slot]]
    dry: Section  # as yet without a reservoir; a dam's is to be on the left
    is_dam: bool = False
    overtopped: bool = False

    @cached_property
    def fields(self) -> list[Slot]:
        return [slot for own in self.slots for slot in own if len(slot.x) or len(slot.y)]

    @property
    def level(self) -> float:
        return float(self.dry.local_y(self.given["reservoir_level"]))

    def flow(self, level: float | None = None) -> "Flow":
        given, dry = self.given, self.dry
        curve = _DAM_SOIL if given["relative_conductivity"] is None else given["relative_conductivity"]
        if curve.shape[1:] != (2,) or (np.diff(curve[:, 0]) <= 0).any() or (curve[:, 1] <= 0).any():
            raise Impossible("relative_conductivity needs rows [pressure head, ratio above 0], the lowest head first")
        conductivity = _by_layer(
            "conductivity", 1.0 if given["conductivity"] is None else given["conductivity"], dry.layers
        )
        face = None if given["seepage_face_level"] is None else float(dry.local_y(given["seepage_face_level"]))
        ratios = tuple((conductivity / conductivity.max()).round(12))
        return _flow(
            _Keyed(dry), round(level or self.level, 10), ratios, tuple(map(tuple, curve / [dry.height, 1])), face
        )

    @cached_property
    def section(self) -> Section:
        """With its water. In a dam that is the phreatic line of the steady flow."""
        dry = self.dry
        if self.given["reservoir_level"] is None:
            return dry
        if not self.is_dam:
            flooded = dry.with_water(dry.x, dry.water - self.level + dry.ground)  # a vertex where the two levels cross
            return dry.with_water(flooded.x, np.maximum(np.interp(flooded.x, dry.x, dry.water), self.level))
        from uqgeo.models.slope._seepage import shoreline

        low, crest = max(dry.ground[0], dry.ground[-1]), dry.ground.max()
        toe = dry.x[np.flatnonzero(dry.ground > dry.ground[-1])[-1] + 1]
        place = (self.level - low) / (crest - low) * _LEVELS
        falls = np.zeros(_STATIONS)
        for step in {int(np.floor(place)), int(np.ceil(place))}:
            level = low + (crest - low) * np.clip(step / _LEVELS, 0.01, 0.99)
            falls += (1 - abs(place - step)) * _fall(self.flow(level), _Keyed(dry), level, toe)
        x = np.linspace(shoreline(dry, self.level), toe, _STATIONS)
        y = np.minimum(self.level - falls * (self.level - dry.ground[-1]), np.interp(x, dry.x, dry.ground))
        beyond = dry.x > toe
        return dry.with_water(np.r_[0, x, dry.x[beyond]], np.r_[self.level, y, np.minimum(dry.ground[beyond], y[-1])])


@dataclass(frozen=True, eq=False)
class _Keyed:
    section: Section

    def __hash__(self) -> int:
        return hash(self.section.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keyed) and self.section.key == other.section.key


@lru_cache(maxsize=256)
def _flow(dry: _Keyed, level: float, conductivity: Any, curve: Any, face: float | None) -> "Flow":
    from uqgeo.models.slope import _seepage

    return _seepage.solve(dry.section, level, np.array(conductivity), np.array(curve), face)


@lru_cache(maxsize=256)
def _fall(flow: "Flow", dry: _Keyed, level: float, toe: float) -> Array:
    """The share of the head that is lost at even stations from the shore to the toe."""
    line = flow.phreatic(dry.section, np.linspace(flow.shore, toe, _STATIONS))
    return np.r_[0, (level - line[1:-1]) / (level - dry.section.ground[-1]), 1]


class Cases:
    def __init__(self, given: dict[str, Any]) -> None:
        _check_together(given)
        self.given, self.tops = given, _section.listed_tops(given["layer_tops"])
        self._geometry = {name: np.asarray(given[name]) for name in _GEOMETRY if given.get(name) is not None}
        for name, value in self._geometry.items():
            if value.ndim < _GEOMETRY[name] == 2:
                _section.polyline(name, value.tolist())
            self._geometry[name] = np.atleast_1d(value) if _GEOMETRY[name] else value
        self._parts, self.slots = _soil_parts(given, len(self.tops))
        shapes = [value.shape[: value.ndim - _GEOMETRY[name]] for name, value in self._geometry.items()]
        try:
            self.shape = np.broadcast_shapes(*shapes, *(part.shape[:-1] for part in self._parts))
        except ValueError:
            raise InputError("The arguments have different numbers of samples. A layer's axis comes last.") from None
        self._varying = np.broadcast_shapes(*shapes)
        self.size = int(np.prod(self.shape))

    def __iter__(self) -> Iterator[Case]:
        """Raises, for all samples at fault together, if a section cannot exist."""
        soil = np.concatenate([np.broadcast_to(p, self.shape + p.shape[-1:]) for p in self._parts], -1).reshape(
            self.size, -1
        )
        flat = {name: self._flat(name) for name in self._geometry}
        varies = [
            flat[name].reshape(len(flat[name]), -1)
            for name, value in self._geometry.items()
            if value.ndim > _GEOMETRY[name]
        ]
        first, kinds = np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        if varies:
            _, first, kinds = np.unique(np.hstack(varies), axis=0, return_index=True, return_inverse=True)
        kinds = np.broadcast_to(kinds.reshape(self._varying), self.shape).ravel()
        groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        self._faults: list[tuple[str, Array]] = []
        for place, rows in zip(first, groups, strict=True):
            own = {name: values[place] if values.ndim > 1 else float(values[place]) for name, values in flat.items()}
            try:
                case = self._case(self.given | own, rows, soil[rows])
            except Impossible as error:
                self.refuse(rows, error)
            else:
                yield case
        if self._faults:
            rule, mask = self._faults[0][0], np.zeros(self.size, dtype=bool)
            mask[np.concatenate([rows for _, rows in self._faults])] = True
            raise ImpossibleValue(rule, mask.reshape(self.shape) if self._varying else True)

    def refuse(self, rows: Array, error: Impossible) -> None:
        self._faults.append((error.rule, rows))

    def _flat(self, name: str) -> Array:
        value = self._geometry[name]
        own = value.shape[value.ndim - _GEOMETRY[name] :]
        return np.broadcast_to(value, self._varying + own).reshape(-1, *own)

    def _case(self, given: dict[str, Any], rows: Array, soil: Array) -> Case:
        surface = given["surface"]
        if surface is None:
            surface = _section.simple_surface(
                given["height"], given["slope_angle"], given["crest_width"], given["base"]
            )
        dry = _section.section(surface, given["base"], self.tops, given["water_table"])
        soil[:, dry.layers + 2 : self.slots[1][0].start] /= dry.height
        case = Case(given, rows, soil, self.slots, dry)
        if given["reservoir_level"] is not None:
            facing = dry if dry.mirrored == (given["reservoir_side"] == "right") else dry.flipped()
            ends, crest = max(dry.ground[0], dry.ground[-1]), dry.ground.max()
            case.overtopped = crest > ends and case.level >= crest
            if ends < case.level < crest:
                if given["water_table"] is not None:
                    raise Impossible("the water in a dam follows from reservoir_level, so give no water_table with it")
                case.dry, case.is_dam = facing, True
        _check_cover(case)
        return case


def _check_together(given: dict[str, Any]) -> None:
    simple = [given[name] is not None for name in ("height", "slope_angle", "crest_width")]
    require(
        not any(simple) if given["surface"] is not None else all(simple[:2]),
        "give either the surface, or the height and slope_angle of a simple slope (and crest_width for an embankment)",
    )
    if given.get("ru") is not None and np.any(given["ru"]):
        others = [name for name in ("water_table", "reservoir_level", _STRENGTHS[2]) if given[name] is not None]
        require(not others, f"ru sets the pore pressure everywhere, so it cannot go with {' or '.join(others)}")


def _by_layer(name: str, value: Any, layers: int) -> Array:
    value = np.atleast_1d(value)
    if value.shape[-1] not in (1, layers):
        raise InputError(
            f"{name} has {value.shape[-1]} values along layer, but layer_tops has {layers}. Samples go on an "
            "axis before that of the layers, as in values[:, None]."
        )
    return np.broadcast_to(value, (*value.shape[:-1], layers))


def _soil_parts(given: dict[str, Any], layers: int) -> tuple[list[Array], list[list[Slot]]]:
    """Arrays (..., some) that make up the rows of soil."""
    if "unit_weight" not in given:
        given = given | {"unit_weight": 0.0, "cohesion": 0.0, "friction_angle": 0.0}
    loads = (np.asarray(0.0 if given.get(name) is None else given[name])[..., None] for name in ("ru", "kh"))
    parts, slots, none = (
        [_by_layer("unit_weight", given["unit_weight"], layers), *loads],
        list[list[Slot]](),
        np.empty(0),
    )
    for name in _STRENGTHS:
        if (value := given.get(name)) is None:
            slots.append(slots[-1])
            continue
        if not has_field(value):
            value = list(np.moveaxis(_by_layer(name, value, layers), -1, 0))
        elif isinstance(value, list) and len(value) != layers:
            raise InputError(f"{name} has {len(value)} values along layer, but layer_tops has {layers}.")
        own = []
        for entry in value if isinstance(value, list) else [value]:
            edges, start = entry.edges if isinstance(entry, FieldValues) else {}, sum(p.shape[-1] for p in parts)
            if list(edges) not in ([], ["x"], ["y"], ["x", "y"], ["y", "x"]):
                raise InputError(f"{name}: a random field in a slope lies over x, y or both, not {', '.join(edges)}.")
            values = entry.values if edges else np.asarray(entry)
            values = values.swapaxes(-1, -2) if list(edges) == ["y", "x"] else values
            values = values.reshape(*values.shape[: values.ndim - len(edges)], -1)
            parts.append(values if name == "cohesion" else np.tan(np.radians(values)))
            own.append(Slot(start, edges.get("x", none), edges.get("y", none)))
        slots.append(own * (layers // len(own)))
    return parts, slots


def _check_cover(case: Case) -> None:
    dry = case.dry
    lines = np.vstack([dry.lines[:-1], np.zeros(len(dry.x))])
    for name, own in zip(_STRENGTHS, case.slots, strict=True):
        for layer, slot in enumerate(own):
            thick = np.convolve(lines[layer] > lines[layer + 1], [1, 1, 1], "full")[1:-1] > 0
            spans = {
                "x": (slot.x, dry.true_x(dry.x[thick])),
                "y": (slot.y, dry.true_y(lines[layer : layer + 2, thick])),
            }
            for axis, (edges, needed) in spans.items():
                if (
                    len(edges)
                    and needed.size
                    and max(edges[0] - needed.min(), needed.max() - edges[-1]) > _COVERS * dry.height
                ):
                    raise Impossible(
                        f"the field {name} must cover its soil, from {axis} = {needed.min():g} to {needed.max():g}"
                    )
