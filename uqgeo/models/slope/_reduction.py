"""From the cases of `strength_reduction` to its outputs, one sample at a time."""

from functools import partial

import numpy as np

from uqgeo.core.model import Outputs
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, OK, Array
from uqgeo.models.slope import _standard_soils
from uqgeo.models.slope._body import Body
from uqgeo.models.slope._cases import Case, Cases
from uqgeo.models.slope._grid import SectionGrid
from uqgeo.models.slope._overlooked import first_body_along_circle
from uqgeo.models.slope._refinement import (
    RefinedCollapse,
    Refinement,
    first_body,
    first_collapse,
    refined,
)
from uqgeo.models.slope._soils import Soil

_UNSETTLED = 0.02  # the relative fall of the factor in the last refinement, to be flagged


def outputs(cases: Cases) -> Outputs:
    return cases.outputs(partial(_of_case, shares_meshes=_standard_soils.are_shared(cases)))


def solve(case: Case, row: int, shares_meshes: bool = False) -> RefinedCollapse:
    """The collapse of one sample of the case."""
    soil = Soil.of(case.soils, row)
    body = first_body(case.geometry, case.arguments.element_size)
    found = _from_first_mesh(body, case, soil, shares_meshes)
    if case.arguments.refinements is not None:  # the user has chosen the meshes
        return found
    finer = first_body_along_circle(case, row, body, found.collapse)
    if finer is None:
        return found
    second = _from_first_mesh(finer, case, soil, shares_meshes=False)
    return second if second.collapse.factor < found.collapse.factor else found


def _from_first_mesh(body: Body, case: Case, soil: Soil, shares_meshes: bool) -> RefinedCollapse:
    """An earthquake pushes out of the slope, so with two faces it is tried both ways."""
    rule = Refinement.asked(case.arguments.refinements)
    directions = []
    if soil.kh:
        rises = np.diff(case.dry.ground)
        directions = [direction for direction in (-1.0, 1.0) if (direction * rises < 0).any()]
    found = []
    for direction in directions or [-1.0]:
        first = first_collapse(body, soil, direction, rule)
        shared = _standard_soils.on_shared_meshes(first, soil, direction) if shares_meshes else None
        found.append(shared or refined(first, soil, direction, rule))
    # If either way has no factor, the slope has none.
    return min(found, key=lambda one: np.nan_to_num(one.collapse.factor, nan=-1))


def _of_case(case: Case, shares_meshes: bool) -> dict[str, Array]:
    grid = SectionGrid(case.dry)
    samples = len(case.rows)
    factor, change, elements = np.empty((3, samples))
    mechanism = np.empty((samples, len(grid.x), len(grid.y)))
    for row in range(samples):
        found = solve(case, row, shares_meshes)
        factor[row] = found.collapse.factor
        change[row] = found.change
        elements[row] = found.collapse.body.mesh.nelements
        mechanism[row] = grid.mechanism(found.collapse.shear_near_cells)
    status = np.where((change > _UNSETTLED) | case.geometry.is_overtopped, EXTRAPOLATED, OK)
    return {
        "factor_of_safety": factor,
        "refinement_change": change,
        "elements": elements,
        "mechanism": mechanism,
        "mechanism_x": grid.x[None],
        "mechanism_y": grid.y[None],
        "status": np.where(np.isnan(factor), FAILED, status),
    }
