"""The stability of slopes and embankments in plane strain, by slices and by finite elements.

The solvers are imported when a model first runs, since numba and scikit-fem are slow to load.
"""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from uqgeo.core import preparation
from uqgeo.core.errors import InputError
from uqgeo.core.model import Outputs, model
from uqgeo.core.names import LayerNames
from uqgeo.core.preparation import SetUps
from uqgeo.core.quantity import Array, Quantity
from uqgeo.core.review import Review
from uqgeo.core.sketch import Sketch
from uqgeo.models.slope import _equations, _sketch
from uqgeo.models.slope._arguments import SlopeArguments
from uqgeo.models.slope._cases import Case, Cases
from uqgeo.models.slope._lines import Impossible
from uqgeo.models.slope._quantities import (
    Angle,
    BarFactor,
    BarMode,
    Bars,
    Base,
    Circle,
    Cohesion,
    Composite,
    Conductivity,
    Crack,
    CrackWater,
    Crest,
    Curve,
    Depth,
    ElementSize,
    Face,
    Friction,
    Gradient,
    GradientLevel,
    Height,
    Kh,
    LayerOffsets,
    LayerRu,
    LeftEnd,
    LineLoads,
    LoadFactor,
    Method,
    PiezometricLines,
    PiezometricOffsets,
    Refinements,
    Reservoir,
    RightEnd,
    Ru,
    Search,
    Side,
    Slip,
    SlipSurface,
    Surcharges,
    Surface,
    Tops,
    Unsaturated,
    Water,
    WaterOffset,
    WaterWeight,
    Weight,
    Zones,
)
from uqgeo.models.slope._section import WATER

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["limit_equilibrium", "seepage", "slice_table", "strength_reduction"]

_SLICES = "slope.limit_equilibrium"
_MIN_PILOTS = 48  # for fewer samples, sharing their slip surfaces costs more than it saves
_PHREATIC_POINTS = 41

_FACTOR = Quantity("1", "factor of safety")
_OVERTOPPED = "the reservoir is above the crest of an embankment"


def _set_ups(**given: Any) -> SetUps:
    """The slip surfaces that these pilot samples can share, if there are enough of them."""
    arguments = SlopeArguments(**given)
    if not arguments.is_searched or arguments.max_samples() < _MIN_PILOTS:
        return {}
    from uqgeo.models.slope import _sharing

    return _sharing.set_ups(Cases(arguments))


def _as_prepared(given: dict[str, Any]) -> tuple[Cases, SetUps]:
    """With the set-ups of any analysis, so that a figure or a note agrees with its numbers."""
    prepared = preparation.set_ups(_SLICES, dict)
    return Cases(SlopeArguments(**given)), prepared


def _slip_sketch(observed: Any, /, **given: Any) -> Sketch | None:
    return _sketch.slip_surfaces(*_as_prepared(given))


def _slip_review(observed: Any, /, **given: Any) -> Review:
    from uqgeo.models.slope import _review

    return _review.review(*_as_prepared(given))


def _detail(unit: str, description: str, **more: Any) -> Quantity:
    """An output that only some slip surfaces have."""
    return Quantity(unit, description, detail=True, nan_ok=True, **more)


@model(
    name=_SLICES,
    title="Slope stability by the method of slices",
    equations=_equations.SLICES,
    source="Bishop (1955); Morgenstern and Price (1965); Spencer (1967)",
    outputs={
        "factor_of_safety": _FACTOR,
        "centre_x": _detail("m", "x of the centre of the critical circle"),
        "centre_y": _detail("m", "y of the centre of the critical circle"),
        "radius": _detail("m", "radius of the critical circle"),
        "left_x": Quantity("m", "x of the left end of the slip surface", detail=True),
        "right_x": Quantity("m", "x of the right end of the slip surface", detail=True),
        "least_m_alpha": Quantity("1", "least m alpha of a slice", detail=True),
        "interslice_angle": _detail("degree", "angle of the forces between slices"),
        "circular_factor": _detail("1", "factor of safety of the best circle"),
        "general_factor": _detail("1", "factor of safety of the best polyline"),
        "slip_x": _detail("m", "x along the slip surface", axis="slip_point"),
        "slip_y": _detail("m", "y along the slip surface", axis="slip_point"),
    },
    block_size=4096,
    extrapolated="The slip surface ends at the edge of the section, which should be wider; "
    "or it leaves the ground so steeply that m alpha is below 0.2; "
    "or the forces between slices have no root or lean against the slope, which a tension_crack "
    "usually mends; or open water slopes over the slide; or a piezometric head lifts the soil; "
    f"or a line load punches into the ground; or {_OVERTOPPED}.",
    failed="nothing drives any slip surface within the limits, "
    "or no forces between slices balance the given one",
    prepare=_set_ups,
    sketch=_slip_sketch,
    review=_slip_review,
    thorough={"search": "full"},
)
def limit_equilibrium(
    *,
    surface: Surface = None,
    height: Height = None,
    slope_angle: Angle = None,
    crest_width: Crest = None,
    base: Base,
    layer_tops: Tops = None,
    zones: Zones = None,
    layer_names: LayerNames = None,
    layer_offsets: LayerOffsets = None,
    unit_weight: Weight,
    cohesion: Cohesion,
    friction_angle: Friction,
    unsaturated_friction_angle: Unsaturated = None,
    cohesion_gradient: Gradient = None,
    cohesion_level: GradientLevel = None,
    water_table: Water = None,
    water_table_offset: WaterOffset = None,
    piezometric_lines: PiezometricLines = None,
    piezometric_offsets: PiezometricOffsets = None,
    water_unit_weight: WaterWeight = WATER,
    reservoir_level: Reservoir = None,
    reservoir_side: Side = "left",
    conductivity: Conductivity = None,
    relative_conductivity: Curve = None,
    seepage_face_level: Face = None,
    ru: Ru = None,
    layer_ru: LayerRu = None,
    kh: Kh = None,
    tension_crack: Crack = None,
    crack_water: CrackWater = None,
    surcharges: Surcharges = None,
    line_loads: LineLoads = None,
    load_factor: LoadFactor = None,
    reinforcement: Bars = None,
    reinforcement_mode: BarMode = "passive",
    reinforcement_factor: BarFactor = None,
    method: Method = "bishop",
    slip: Slip = "auto",
    slip_surface: SlipSurface = None,
    circle: Circle = None,
    composite: Composite = False,
    left_end: LeftEnd = None,
    right_end: RightEnd = None,
    minimum_depth: Depth = None,
    search: Search = "shared",
    prepared: SetUps,
) -> Outputs:
    """The factor of safety of a slope on its critical slip surface, by the method of slices.

    Bishop's simplified method balances moments. Spencer's, and Morgenstern and Price's, balance
    forces too. Circles are searched, and in layered soil also polylines that follow each layer.
    Water has no suction. Many samples start from the critical surfaces of a few pilot samples.
    """
    from uqgeo.models.slope._slips import Slips

    arguments = SlopeArguments(
        surface=surface,
        height=height,
        slope_angle=slope_angle,
        crest_width=crest_width,
        base=base,
        layer_tops=layer_tops,
        zones=zones,
        layer_names=layer_names,
        layer_offsets=layer_offsets,
        unit_weight=unit_weight,
        cohesion=cohesion,
        friction_angle=friction_angle,
        unsaturated_friction_angle=unsaturated_friction_angle,
        cohesion_gradient=cohesion_gradient,
        cohesion_level=cohesion_level,
        water_table=water_table,
        water_table_offset=water_table_offset,
        piezometric_lines=piezometric_lines,
        piezometric_offsets=piezometric_offsets,
        water_unit_weight=water_unit_weight,
        reservoir_level=reservoir_level,
        reservoir_side=reservoir_side,
        conductivity=conductivity,
        relative_conductivity=relative_conductivity,
        seepage_face_level=seepage_face_level,
        ru=ru,
        layer_ru=layer_ru,
        kh=kh,
        tension_crack=tension_crack,
        crack_water=crack_water,
        surcharges=surcharges,
        line_loads=line_loads,
        load_factor=load_factor,
        reinforcement=reinforcement,
        reinforcement_mode=reinforcement_mode,
        reinforcement_factor=reinforcement_factor,
        method=method,
        slip=slip,
        slip_surface=slip_surface,
        circle=circle,
        composite=composite,
        left_end=left_end,
        right_end=right_end,
        minimum_depth=minimum_depth,
        search=search,
    )
    return Slips(Cases(arguments), prepared).outputs()


def slice_table(**arguments: Any) -> pd.DataFrame:
    """The slices of the critical or given surface, to check by hand.

    Parameters
    ----------
    **arguments
        Those of `limit_equilibrium`, with one value of each.

    Returns
    -------
    pandas.DataFrame
        A row for each slice, from left to right. The factor of safety is the sum of the column
        "resisting (kN/m)" over that of "driving (kN/m)". By Bishop's method these are moments
        over the radius. By the others they are forces along the base, and the table has the forces
        on each slice's side towards the head.

    Examples
    --------
    >>> soil = {"unit_weight": 20, "cohesion": 10, "friction_angle": 25}
    >>> table = slice_table(height=10, slope_angle=30, base=-5, **soil)
    >>> factor = table["resisting (kN/m)"].sum() / table["driving (kN/m)"].sum()
    """
    import pandas as pd

    if np.ndim(limit_equilibrium(**arguments)["factor_of_safety"]):
        raise InputError("slice_table takes one value of each argument, not samples.")
    sketches = limit_equilibrium.sketches(**arguments)
    table = sketches[0].table if sketches else None
    if table is None:
        raise InputError(f"There is no table: {limit_equilibrium.failed}.")
    return pd.DataFrame(table.columns).rename_axis("slice")


@model(
    name="slope.strength_reduction",
    title="Slope stability by finite elements",
    equations=_equations.REDUCTION,
    source="Kim (2022), with the direct solution of limit analysis "
    "in place of a limit on displacement",
    departures="The thesis takes a fixed displacement as failure, "
    "which makes its factor depend on the slope's size.",
    outputs={
        "factor_of_safety": _FACTOR,
        "refinement_change": Quantity(
            "1", "relative fall of the factor in the last refinement", detail=True, nan_ok=True
        ),
        "elements": Quantity("1", "number of elements", detail=True),
        "mechanism": Quantity(
            "1", "relative rate of shear at collapse", axis=("column", "row"), detail=True
        ),
        "mechanism_x": Quantity(
            "m", "x of each column of the mechanism", axis="column", detail=True
        ),
        "mechanism_y": Quantity("m", "y of each row of the mechanism", axis="row", detail=True),
    },
    block_size=2,
    extrapolated="The factor of safety fell by over 2% in the last refinement of the mesh, "
    f"or {_OVERTOPPED}.",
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
    zones: Zones = None,
    layer_names: LayerNames = None,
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
    element_size: ElementSize = None,
    refinements: Refinements = None,
) -> Outputs:
    """The factor of safety of a slope by finite elements, with no assumed slip surface.

    It is the F at which the soil collapses with the strength c / F and tan(phi) / F. The soil is
    rigid-plastic, with associated Mohr-Coulomb flow, so stiffness does not enter. The mesh is
    refined along the mechanism. In a dam the pore pressure is that of the steady flow.
    """
    from uqgeo.models.slope import _reduction

    arguments = SlopeArguments(
        surface=surface,
        height=height,
        slope_angle=slope_angle,
        crest_width=crest_width,
        base=base,
        layer_tops=layer_tops,
        zones=zones,
        layer_names=layer_names,
        unit_weight=unit_weight,
        cohesion=cohesion,
        friction_angle=friction_angle,
        unsaturated_friction_angle=unsaturated_friction_angle,
        water_table=water_table,
        reservoir_level=reservoir_level,
        reservoir_side=reservoir_side,
        conductivity=conductivity,
        relative_conductivity=relative_conductivity,
        seepage_face_level=seepage_face_level,
        ru=ru,
        kh=kh,
        element_size=element_size,
        refinements=refinements,
    )
    return _reduction.outputs(Cases(arguments))


def _flow_outputs(case: Case) -> dict[str, Array]:
    dam = case.geometry.dam
    if dam is None or not dam.has_own_flow:
        raise Impossible(
            "reservoir_level must lie below the crest of a dam, "
            "and above the ground at both its ends"
        )
    flow = dam.flow()
    section = case.dry
    x = np.linspace(flow.shore, section.width, _PHREATIC_POINTS)
    discharge = flow.discharge * section.height * case.arguments.conductivity.max()
    return {
        "discharge": np.array([discharge]),
        "phreatic_x": section.true_x([x]),
        "phreatic_y": section.true_y([flow.phreatic(section, x)]),
    }


@model(
    name="slope.seepage",
    title="Steady seepage through a dam",
    equations=_equations.FLOW,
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
    zones: Zones = None,
    layer_names: LayerNames = None,
    reservoir_level: Annotated[Array, Quantity("m", "level of the reservoir")],
    reservoir_side: Side = "left",
    conductivity: Annotated[
        Array, Quantity("m/s", "saturated conductivity", axis="layer", above=0)
    ],
    relative_conductivity: Curve = None,
    seepage_face_level: Face = None,
) -> Outputs:
    """Steady flow from a reservoir through a dam, by finite elements.

    The conductivity falls with suction above the phreatic line.
    """
    arguments = SlopeArguments(
        surface=surface,
        height=height,
        slope_angle=slope_angle,
        crest_width=crest_width,
        base=base,
        layer_tops=layer_tops,
        zones=zones,
        layer_names=layer_names,
        reservoir_level=reservoir_level,
        reservoir_side=reservoir_side,
        conductivity=conductivity,
        relative_conductivity=relative_conductivity,
        seepage_face_level=seepage_face_level,
    )
    return Cases(arguments).outputs(_flow_outputs)
