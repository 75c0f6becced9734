"""The stability of slopes and embankments in plane strain, by slip circles and by finite elements."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.model import Outputs, model
from uqgeo.core.quantity import EXTRAPOLATED, FAILED, Array, Quantity
from uqgeo.models.slope import _sketch
from uqgeo.models.slope._cases import Case, Cases
from uqgeo.models.slope._section import Impossible

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["limit_equilibrium", "seepage", "slice_table", "strength_reduction"]

_UNSETTLED = 0.02  # change of the factor in the last refinement
_PHREATIC_POINTS = 41

Maybe = Array | None
Surface = Annotated[Maybe, Quantity("m", "ground line, as points [x, y] from left to right", axis=("point", "xy"))]
Base = Annotated[Array, Quantity("m", "level of the firm base, below which nothing slips or flows")]
Height = Annotated[Maybe, Quantity("m", "height of a simple slope, with its toe at (0, 0)", above=0)]
Angle = Annotated[Maybe, Quantity("degree", "angle of a simple slope", above=0, at_most=90)]
Crest = Annotated[Maybe, Quantity("m", "width of the crest, which makes a simple slope an embankment", at_least=0)]
Tops = Annotated[Any, 'top of each layer, from the top down: None or "ground", a level, or a line of points']
Weight = Annotated[Array, Quantity("kN/m3", "total unit weight", axis="layer", above=0)]
Cohesion = Annotated[Array, Quantity("kPa", "cohesion", axis="layer", at_least=0, spatial=True)]
Friction = Annotated[Array, Quantity("degree", "friction angle", axis="layer", at_least=0, below=90, spatial=True)]
Unsaturated = Annotated[
    Maybe, Quantity("degree", "friction angle above the water", axis="layer", at_least=0, below=90, spatial=True)
]
Water = Annotated[
    Maybe, Quantity("m", "water level, as points [x, y]; it may be above the ground", axis=("water_point", "xy"))
]
Reservoir = Annotated[Maybe, Quantity("m", "level of a reservoir against the slope")]
Side = Annotated[Literal["left", "right"], "side of a dam on which the reservoir is"]
Conductivity = Annotated[Maybe, Quantity("m/s", "saturated conductivity in a dam", axis="layer", above=0)]
Curve = Annotated[
    Maybe, Quantity("", "rows [pressure head in m, conductivity over the saturated one]", axis=("curve_point", "xy"))
]
Face = Annotated[Maybe, Quantity("m", "fixed top of a dam's seepage face, which otherwise finds its own")]
Ru = Annotated[Maybe, Quantity("1", "pore pressure over the weight of the soil above", at_least=0, below=1)]
Kh = Annotated[Maybe, Quantity("1", "horizontal seismic coefficient, out of the slope", at_least=0)]

_FACTOR = Quantity("1", "factor of safety")
_OVERTOPPED = "the reservoir is above the crest of an embankment"


def _each(given: dict[str, Any], solve: Callable[[Case], dict[str, Any]]) -> Outputs:
    """`solve` gives arrays (sample of the case, ...). They are put together on the call's own sample axes."""
    cases, outputs = Cases(given), Outputs()
    for case in cases:
        try:
            found = solve(case)
        except Impossible as error:
            cases.refuse(case.rows, error)
            continue
        for name, values in found.items():
            if name not in outputs:
                outputs[name] = np.empty((cases.size, *values.shape[1:]), values.dtype)
            outputs[name][case.rows] = values
    return {name: values.reshape(cases.shape + values.shape[1:])[()] for name, values in outputs.items()}


@model(
    name="slope.limit_equilibrium",
    source="Bishop (1955); Spencer (1967)",
    outputs={
        "factor_of_safety": _FACTOR,
        "centre_x": Quantity("m", "x of the centre of the critical circle", detail=True),
        "centre_y": Quantity("m", "y of the centre of the critical circle", detail=True),
        "radius": Quantity("m", "radius of the critical circle", detail=True),
        "left_x": Quantity("m", "x of the left end of the slip surface", detail=True),
        "right_x": Quantity("m", "x of the right end of the slip surface", detail=True),
        "least_m_alpha": Quantity("1", "least m alpha of a slice", detail=True),
        "interslice_angle": Quantity(
            "degree", "Spencer's angle of the forces between slices", detail=True, nan_ok=True
        ),
    },
    block_size=1024,
    extrapolated="The critical circle ends at the edge of the section, which should be wider; or it leaves the "
    "ground so steeply that m alpha is below 0.2; or Spencer's forces lean against the slope; "
    f"or {_OVERTOPPED}.",
    failed="nothing drives any circle within the limits; or Spencer's equations have no root, as is common on steep "
    "slopes with cohesion, where Bishop's method serves",
    sketch=_sketch.slip_circles,
)
def limit_equilibrium(
    *,
    surface: Surface = None,
    height: Height = None,
    slope_angle: Angle = None,
    crest_width: Crest = None,
    base: Base,
    layer_tops: Tops = None,
    unit_weight: Weight,
    cohesion: Cohesion,
    friction_angle: Friction,
    unsaturated_friction_angle: Unsaturated = None,
    water_table: Water = None,
    reservoir_level: Reservoir = None,
    reservoir_side: Side = "left",
    conductivity: Conductivity = None,
    relative_conductivity: Curve = None,
    seepage_face_level: Face = None,
    ru: Ru = None,
    kh: Kh = None,
    method: Annotated[Literal["bishop", "spencer"], "method of slices"] = "bishop",
    circle: Annotated[
        Maybe, Quantity("m", "one circle, [x, y, radius], in place of a search", axis="circle_value")
    ] = None,
    left_end: Annotated[Maybe, Quantity("m", "lowest and highest x of the left end", axis="left_limit")] = None,
    right_end: Annotated[Maybe, Quantity("m", "lowest and highest x of the right end", axis="right_limit")] = None,
    minimum_depth: Annotated[Maybe, Quantity("m", "least greatest thickness of a sliding mass", at_least=0)] = None,
    search: Annotated[Literal["shared", "full"], "whether many samples share a library of circles"] = "shared",
) -> Outputs:
    """The factor of safety of a slope on its critical slip circle, by the method of slices.

    Bishop's simplified method balances moments: F = sum((c b + (W - u b) tan phi) / m) / sum(W sin a), with
    m = cos a + sin a tan phi / F. Spencer's balances forces too. Pore pressure is hydrostatic below the water, with no
    suction above it, and there is no tension crack. The critical circle is found anew for every sample.
    """
    given = dict(locals())
    from uqgeo.models.slope._circles import Circles

    return _each(given, lambda case: Circles(case).outputs())


def slice_table(**arguments: Any) -> "pd.DataFrame":
    """The slices of the critical or given circle, to check by hand. It takes the arguments of `limit_equilibrium`."""
    import pandas as pd

    if np.ndim(limit_equilibrium(**arguments)["factor_of_safety"]):
        raise InputError("slice_table takes one value of each argument, not samples.")
    for sketch in limit_equilibrium.sketches(**arguments):
        return pd.DataFrame(sketch.table["columns"] if sketch.table else {}).rename_axis("slice")
    raise InputError(f"There is no table: {limit_equilibrium.failed}.")


@model(
    name="slope.strength_reduction",
    source="Kim (2022), with the direct solution of limit analysis in place of a limit on displacement",
    departures="The thesis takes a fixed displacement as failure, which makes its factor depend on the slope's size.",
    outputs={
        "factor_of_safety": _FACTOR,
        "refinement_change": Quantity(
            "1", "relative fall of the factor in the last refinement", detail=True, nan_ok=True
        ),
        "elements": Quantity("1", "number of elements", detail=True),
        "mechanism": Quantity("1", "relative rate of shear at collapse", axis=("column", "row"), detail=True),
        "mechanism_x": Quantity("m", "x of each column of the mechanism", axis="column", detail=True),
        "mechanism_y": Quantity("m", "y of each row of the mechanism", axis="row", detail=True),
    },
    block_size=2,
    extrapolated=f"The factor of safety fell by over 2% in the last refinement of the mesh, or {_OVERTOPPED}.",
    failed="the iteration found no collapse between F = 0.0001 and 10,000",
    sketch=_sketch.collapse,
)
def strength_reduction(
    *,
    surface: Surface = None,
    height: Height = None,
    slope_angle: Angle = None,
    crest_width: Crest = None,
    base: Base,
    layer_tops: Tops = None,
    unit_weight: Weight,
    cohesion: Cohesion,
    friction_angle: Friction,
    unsaturated_friction_angle: Unsaturated = None,
    water_table: Water = None,
    reservoir_level: Reservoir = None,
    reservoir_side: Side = "left",
    conductivity: Conductivity = None,
    relative_conductivity: Curve = None,
    seepage_face_level: Face = None,
    ru: Ru = None,
    kh: Kh = None,
    element_size: Annotated[Maybe, Quantity("m", "first element size, else a quarter of the height", above=0)] = None,
    refinements: Annotated[
        Maybe, Quantity("1", "refinements, else until F changes by under 1%", at_least=0, at_most=8)
    ] = None,
) -> Outputs:
    """The factor of safety of a slope by finite elements, with no assumed slip surface.

    It is the F at which the soil collapses with the strength c / F and tan(phi) / F. The soil is rigid-plastic, with
    associated Mohr-Coulomb flow, so stiffness does not enter. The mesh is refined along the mechanism. In a dam the
    pore pressure is that of the steady flow.
    """
    given = dict(locals())
    from uqgeo.models.slope import _collapse

    def solve(case: Case) -> dict[str, Array]:
        mesh, (x, y) = _collapse.first_mesh(case), _sketch.cells(case)
        found = [_collapse.solve(case, mesh, soil) for soil in case.soil]
        factor, change, elements = np.array([[one.factor, one.change, one.elements] for one in found]).T
        return {
            "factor_of_safety": factor,
            "refinement_change": change,
            "elements": elements,
            "mechanism": np.array([_sketch.mechanism(case, one.points, one.shear) for one in found]),
            "mechanism_x": (x[None, 1:] + x[:-1]) / 2,
            "mechanism_y": (y[None, 1:] + y[:-1]) / 2,
            "status": np.where(np.isnan(factor), FAILED, ((change > _UNSETTLED) | case.overtopped) * EXTRAPOLATED),
        }

    return _each(given, solve)


@model(
    name="slope.seepage",
    source="Kim (2022)",
    outputs={
        "discharge": Quantity("m2/s", "flow through each metre of the dam's length"),
        "phreatic_x": Quantity("m", "x along the phreatic line", axis="station", detail=True),
        "phreatic_y": Quantity("m", "level of the phreatic line", axis="station", detail=True),
    },
    block_size=16,
    sketch=_sketch.flow,
)
def seepage(
    *,
    surface: Surface = None,
    height: Height = None,
    slope_angle: Angle = None,
    crest_width: Crest = None,
    base: Base,
    layer_tops: Tops = None,
    reservoir_level: Annotated[Array, Quantity("m", "level of the reservoir")],
    reservoir_side: Side = "left",
    conductivity: Annotated[Array, Quantity("m/s", "saturated conductivity", axis="layer", above=0)],
    relative_conductivity: Curve = None,
    seepage_face_level: Face = None,
) -> Outputs:
    """Steady flow from a reservoir through a dam, by finite elements.

    The total head h obeys div(k grad h) = 0, where k falls with suction above the phreatic line.
    """
    given = dict(locals(), water_table=None)

    def solve(case: Case) -> dict[str, Array]:
        if not case.is_dam:
            raise Impossible("reservoir_level must lie below the crest of a dam, and above the ground at both its ends")
        flow, dry = case.flow(), case.dry
        x = np.linspace(flow.shore, dry.x[-1], _PHREATIC_POINTS)
        return {
            "discharge": np.array([flow.discharge * dry.height * case.given["conductivity"].max()]),
            "phreatic_x": dry.true_x(x)[None],
            "phreatic_y": dry.true_y(flow.phreatic(dry, x))[None],
        }

    return _each(given, solve)
