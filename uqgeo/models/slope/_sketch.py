"""The figures of a section: its soils and water, with slip surfaces, the mechanism or the flow."""

from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.preparation import SetUps
from uqgeo.core.quantity import Array
from uqgeo.core.sketch import Sketch
from uqgeo.models.slope import _drawing
from uqgeo.models.slope._arguments import SlopeArguments
from uqgeo.models.slope._cases import Case, Cases
from uqgeo.models.slope._grid import SectionGrid
from uqgeo.models.slope._soils import Soil, cells_at

_HAIR = 1e-6  # over the height: less is rounding
_THINNING = 3  # a circle that is drawn faintly keeps one in so many of its points


class _Subject(NamedTuple):
    """The sample that a figure shows."""

    case: Case
    row: int  # among the samples of its case
    words: str

    @property
    def soil(self) -> Soil:
        return Soil.of(self.case.soils, self.row)


def slip_surfaces(cases: Cases, prepared: SetUps) -> Sketch | None:
    """The section with its critical or given surface, and the table of slices."""
    from uqgeo.models.slope._slice_table import slice_table
    from uqgeo.models.slope._slips import Slips

    subject = _subject(cases)
    sample = subject.case.rows[subject.row]
    slips = Slips(cases, prepared)
    answer = slips.answers[sample]
    if not 0 < answer["factor"] < np.inf:
        return None

    is_polyline = bool(slips.is_polyline[sample])
    is_searched = cases.arguments.is_searched
    name = f"{'critical' if is_searched else 'given'} {'surface' if is_polyline else 'circle'}"
    sketch = _drawn_section(subject, f"The section, and the {name}.")
    _shade_field(sketch, subject)
    x, y = slips.outlines()
    others = np.delete(np.arange(cases.size), sample)
    if is_searched and len(others):
        kind = "surfaces" if slips.is_polyline[others].any() else "circles"
        label = f"critical {kind} of {len(others)} samples"
        sketch.add("faint", *_broken_line(x[others], y[others]), label)
    label = f"{name}, F = {answer['factor']:.3f}"
    sketch.add("main", *_broken_line(x[[sample]], y[[sample]]), label)
    if cases.arguments.tension_crack is not None:
        _drawing.add_crack(sketch, subject.case, x[sample], y[sample])

    solved = next(one for one in slips.solved if sample in one.case.rows)
    table = slice_table(solved, subject.row, is_polyline)
    caption = f"The slices of the {name} for {subject.words}."
    if not is_polyline:
        centre = f"({answer['centre_x']:.3f}, {answer['centre_y']:.3f})"
        caption += f" It has the centre {centre} and radius {answer['radius']:.3f}."
    sketch.tabulate(
        f"{caption} The weight includes water above the ground and any load. By {table.method}, "
        "F is the sum of resisting over the sum of driving.",
        table.columns,
    )
    return sketch


def collapse(observed: Any, /, **given: Any) -> Sketch | None:
    """The section with the mechanism of its collapse."""
    from uqgeo.models.slope import _reduction

    subject = _subject(Cases(SlopeArguments(**given)))
    case = subject.case
    found = _reduction.solve(case, subject.row).collapse
    if np.isnan(found.factor):
        return None
    result = f"F = {found.factor:.3f}, on {found.body.mesh.nelements:,} elements"
    sketch = _drawn_section(subject, f"The mechanism of the collapse: {result}.")
    grid = SectionGrid(case.dry)
    rates = grid.mechanism(found.shear_near_cells)
    sketch.shade(grid.x_edges, grid.y_edges, rates.round(2), "relative rate of shear")
    return sketch


def flow(observed: Any, /, **given: Any) -> Sketch | None:
    """A dam with the total head in it."""
    subject = _subject(Cases(SlopeArguments(**given)))
    case = subject.case
    dam = case.geometry.dam
    if dam is None:
        return None
    grid = SectionGrid(case.dry)
    x, y = grid.local_points()
    y = np.minimum(y, case.dry.ground_at(x) * (1 - _HAIR))  # so that the colour reaches the ground
    head = case.dry.true_y(dam.total_head(x, y))
    sketch = _drawn_section(subject, "The steady flow.")
    sketch.shade(grid.x_edges, grid.y_edges, head.round(3), "total head (m)")
    return sketch


def _subject(cases: Cases) -> _Subject:
    """The first sample, which has the medians. A field would look uniform there, so the next."""
    is_of_field = bool(cases.layout.fields) and cases.size > 1
    sample = 1 if is_of_field else 0
    group = next(group for group in cases.groups() if sample in group.rows)
    words = "one sample of the field" if is_of_field else "the median of each input"
    return _Subject(cases.case(group), int(np.argmax(group.rows == sample)), words)


def _drawn_section(subject: _Subject, caption: str) -> Sketch:
    sketch = Sketch(caption, lead=True, case=subject.words)
    _drawing.add_section(sketch, subject.case)
    return sketch


def _broken_line(x: Array, y: Array) -> tuple[Array, Array]:
    """The outlines (sample, corner) without their padding, and with NaN after each."""
    is_kept = np.diff(x, axis=1, prepend=-np.inf) > 0
    is_arc = is_kept.all(axis=1) & (len(x) > 1)
    is_kept[is_arc, :-1] = np.arange(x.shape[1] - 1) % _THINNING == 0
    gaps = np.full((len(x), 1), np.nan)
    is_kept = np.hstack([is_kept, np.isnan(gaps)])
    return np.hstack([x, gaps])[is_kept], np.hstack([y, gaps])[is_kept]


def _shade_field(sketch: Sketch, subject: _Subject) -> None:
    """Show the first strength that is a random field, if any is."""
    section = subject.case.dry
    for name, slots in subject.case.layout.by_argument().items():
        if not any(slot.is_field for slot in slots):
            continue
        grid = SectionGrid(section)
        cells = cells_at(slots, section.layer_at(*grid.local_points()), *grid.true_points())
        if name == "cohesion":
            values = subject.soil.cohesion[cells] * section.height
            label = "cohesion (kPa)"
        else:
            values = np.degrees(np.arctan(subject.soil.friction[cells]))
            label = "friction angle (degree)"
        sketch.shade(grid.x_edges, grid.y_edges, values.round(3), label)
        return
