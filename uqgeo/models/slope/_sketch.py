"""The figures of a section: its layers and water, with the slip surfaces, the mechanism or the flow."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from uqgeo.core.quantity import Array, has_field
from uqgeo.core.sketch import Sketch
from uqgeo.models.slope._cases import Case, Cases

GRID = (120, 48)


def cells(case: Case) -> tuple[Array, Array]:
    """The edges, in metres, of a grid over the whole section."""
    dry = case.dry
    x, y = np.sort(dry.true_x([0, dry.x[-1]])), dry.true_y([0, dry.ground.max()])
    return np.linspace(x[0], x[1], GRID[0] + 1), np.linspace(y[0], y[1], GRID[1] + 1)


def _centres(case: Case) -> Array:
    return np.array(np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in cells(case)), indexing="ij"))


def mechanism(case: Case, points: Array, shear: Array) -> Array:
    """The rate of shear in each cell, over nearly the highest; 0 in the air."""
    x, y = _centres(case)
    x, y = case.dry.local_x(x), case.dry.local_y(y)
    rates = shear[cKDTree(points.T).query(np.stack([x, y], axis=-1), k=3)[1]].mean(axis=-1)
    rates *= y < np.interp(x, case.dry.x, case.dry.ground)
    return np.minimum(rates / (np.sort(rates, axis=None)[-20] or 1), 1)


def _first(given: dict[str, Any]) -> tuple[Case, int, str]:
    """The case to draw, the sample's place in it, and words for that. A field at its median would look uniform."""
    cases, varied = Cases(given), any(map(has_field, given.values()))
    row = int(varied and cases.size > 1)
    case = next(case for case in cases if row in case.rows)
    return case, int(np.argmax(case.rows == row)), "one sample of the field" if varied else "the median of each input"


def _section(case: Case, caption: str) -> Sketch:
    section, sketch = case.section, Sketch(caption)
    x, lines = section.true_x(section.x), section.true_y(np.vstack([section.lines[:-1], np.zeros(len(section.x))]))
    water, around = section.true_y(section.water), np.r_[x, x[::-1]]
    if (water > lines[0] + 1e-6 * section.height).any():
        sketch.add("water", around, np.r_[np.maximum(water, lines[0]), lines[0, ::-1]])
    for layer in range(section.layers):
        sketch.add(
            "ground", around, np.r_[lines[layer], lines[layer + 1, ::-1]], f"layer {layer}" * (section.layers > 1)
        )
    sketch.add("outline", np.r_[x[0], x, x[-1], x[0]], np.r_[lines[-1, 0], lines[0], lines[-1, :2]])
    if (section.water >= 0).any():
        sketch.add("level", x, np.where(section.water >= 0, water, np.nan), "water level")
    return sketch


def _shade_field(sketch: Sketch, case: Case, soil: Array) -> None:
    (x, y), dry = _centres(case), case.dry
    strength = next(place for place, own in enumerate(case.slots) if any(len(slot.x) + len(slot.y) for slot in own))
    index = np.array([slot.index(x, y) for slot in case.slots[strength]])
    values = soil[np.take_along_axis(index, dry.layer_at(dry.local_x(x), dry.local_y(y))[None], axis=0)[0]]
    values = np.degrees(np.arctan(values)) if strength else values * dry.height
    sketch.shade(*cells(case), values.round(3), "friction angle (degree)" if strength else "cohesion (kPa)")


def slip_circles(observed: Any, /, **given: Any) -> Sketch | None:
    from uqgeo.models.slope._circles import Circles
    from uqgeo.models.slope._search import CENTRE_X, CENTRE_Y, FACTOR, LEFT, RADIUS, RIGHT

    case, row, which = _first(given | {"search": "full"})
    circles, section = Circles(case), case.section
    found = circles.solve()
    if not found[row, FACTOR] > 0:
        return None
    x = np.linspace(found[:, LEFT], found[:, RIGHT], 41)
    y = found[:, CENTRE_Y] - np.sqrt(np.maximum(found[:, RADIUS] ** 2 - (x - found[:, CENTRE_X]) ** 2, 0))
    x, y = (np.vstack([values, np.full(len(found), np.nan)]).T for values in (section.true_x(x), section.true_y(y)))
    kind = "critical" if given["circle"] is None else "given"
    sketch = _section(case, f"The section, and the {kind} circle for {which}.")
    if case.fields:
        _shade_field(sketch, case, case.soil[row])
    if len(found) > 1 and given["circle"] is None:
        other_x, other_y = (np.delete(values, row, axis=0).ravel() for values in (x, y))
        sketch.add("faint", other_x, other_y, f"critical circles of {len(found) - 1} samples")
    sketch.add("main", x[row], y[row], f"{kind} circle, F = {found[row, FACTOR]:.3f}")
    centre = f"({section.true_x(found[row, CENTRE_X]):.3f}, {section.true_y(found[row, CENTRE_Y]):.3f})"
    sketch.tabulate(
        f"The slices of the {kind} circle for {which}. It has the centre {centre} and radius "
        f"{found[row, RADIUS] * section.height:.3f}. The weight includes water above the ground. Bishop's F is the sum "
        "of resisting over the sum of driving.",
        circles.slices(found[row], case.soil[row]),
    )
    return sketch


def collapse(observed: Any, /, **given: Any) -> Sketch | None:
    from uqgeo.models.slope import _collapse

    case, row, which = _first(given)
    found = _collapse.solve(case, _collapse.first_mesh(case), case.soil[row])
    if np.isnan(found.factor):
        return None
    sketch = _section(case, f"The mechanism for {which}: F = {found.factor:.3f}, on {found.elements:,} elements.")
    sketch.shade(*cells(case), mechanism(case, found.points, found.shear).round(2), "relative rate of shear")
    return sketch


def flow(observed: Any, /, **given: Any) -> Sketch | None:
    case = _first(given)[0]
    if not case.is_dam:
        return None
    (x, y), dry = _centres(case), case.dry
    inside = np.minimum(dry.local_y(y), np.interp(dry.local_x(x), dry.x, dry.ground) * (1 - 1e-6))
    head = dry.true_y(case.flow().pressure_head(dry.local_x(x), inside) + inside)
    sketch = _section(case, "The steady flow, for the median of each input.")
    sketch.shade(*cells(case), head.round(3), "total head (m)")
    return sketch
