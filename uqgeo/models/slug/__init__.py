"""Slug tests in an aquifer or a cutoff wall, after Nguyen, Lee, Kwak and Choi (2009)."""

from typing import Annotated, Literal

import numpy as np

from uqgeo.core.model import Outputs, model
from uqgeo.core.quantity import Array, Quantity, require
from uqgeo.models.slug._recovery import head_ratio

__all__ = ["equivalent_conductivity", "response", "wall_seepage"]

_SOURCE = "Nguyen, Lee, Kwak and Choi (2009)"
_ROUNDING = 1e-9
_MOST_SCREEN_LENGTHS = 10_000  # the series has 128 terms for each screen length of depth

_CONDUCTIVITY = Quantity("m/s", "hydraulic conductivity K of the soil or backfill", above=0)
_WIDTH = Quantity("m", "width of the wall", above=0)
_EQUIVALENT = Quantity("m/s", "conductivity of the wall with its filter cakes", at_least=0)
_LEAKANCE = Quantity("1/s", "conductivity of one filter cake over its thickness", at_least=0)


@model(
    name="slug.response",
    source=f"{_SOURCE}; Cooper, Bredehoeft and Papadopulos (1967); Hyder et al. (1994)",
    outputs={
        "head_ratio": Quantity("1", "head ratio H/H0", axis="time"),
        "displacement": Quantity("m", "displacement from the static level", axis="time"),
        "alpha_p": Quantity("1", "compressibility parameter of the test"),
    },
)
def response(
    *,
    time: Annotated[Array, Quantity("s", "time since the start of the test", axis="time", at_least=0)],
    conductivity: Annotated[Array, _CONDUCTIVITY],
    specific_storage: Annotated[Array, Quantity("1/m", "specific storage Ss", above=0)],
    casing_radius: Annotated[Array, Quantity("m", "radius of the pipe in which the level moves", above=0)],
    well_radius: Annotated[Array, Quantity("m", "outer radius of the filter pack", above=0)],
    screen_length: Annotated[Array, Quantity("m", "length of the filter pack", above=0)],
    screen_top: Annotated[Array, Quantity("m", "depth of the pack below the top boundary", at_least=0)],
    aquifer_thickness: Annotated[Array, Quantity("m", "saturated depth of the aquifer or wall", above=0)],
    top: Annotated[
        Literal["constant_head", "no_flow"], "top boundary: a water table, or a confining layer"
    ] = "constant_head",
    wall_width: Annotated[Array | None, _WIDTH] = None,
    wall_faces: Annotated[
        Literal["no_flow", "constant_head", "leaky"] | None, "faces of the wall: sealed, without cakes, or with them"
    ] = None,
    cake_leakance: Annotated[Array | None, _LEAKANCE] = None,
    eccentricity: Annotated[
        Array | float, Quantity("1", "offset of the well: 0 centred, 1 touching a face", at_least=0, below=1)
    ] = 0.0,
    initial_displacement: Annotated[Array | float, Quantity("m", "displacement H0 at the start")] = 1.0,
) -> Outputs:
    """Recovery of the level in a well after a slug, in an open aquifer or a cutoff wall.

    Transient three-dimensional flow, Ss dh/dt = K laplacian(h), to a screen of uniform head above a sealed base, with
    alpha_p = Ss Lw rw^2 / rc^2. Skin, inertia and flow through the base of the pack are left out. A wall is
    extrapolated if the pack is within half its radius of a face, or shorter than four radii.
    """
    require(
        screen_top + screen_length <= aquifer_thickness * (1 + _ROUNDING),
        "screen_top + screen_length must not exceed aquifer_thickness",
    )
    require(
        aquifer_thickness <= _MOST_SCREEN_LENGTHS * screen_length,
        f"aquifer_thickness must be at most {_MOST_SCREEN_LENGTHS:,} times screen_length",
    )
    if top == "constant_head":
        require(screen_top > 0, 'screen_top must be above 0 under a water table; a confined well has top = "no_flow"')
    width: Array | float = np.inf
    leakance: Array | float = 0.0
    outputs: Outputs = {}
    if wall_width is None:
        require(wall_faces is None and cake_leakance is None, "wall_faces and cake_leakance need a wall_width")
    else:
        require(wall_faces is not None, 'a wall needs wall_faces: "leaky", "no_flow" or "constant_head"')
        require(wall_width > 2 * well_radius, "wall_width must be more than twice well_radius")
        if wall_faces == "leaky":
            require(cake_leakance is not None, "leaky faces need a cake_leakance")
            leakance = np.asarray(cake_leakance) * well_radius / conductivity
        width = wall_width / well_radius
        clearance = (1 - eccentricity) * (width / 2 - 1)
        outputs["status"] = (clearance < 0.5 - _ROUNDING) | (screen_length < (4 - _ROUNDING) * well_radius)
    alpha_p = specific_storage * screen_length * well_radius**2 / casing_radius**2
    ratio = head_ratio(
        np.atleast_1d(time),
        rate=conductivity / (specific_storage * well_radius**2),
        storage=2 * alpha_p * well_radius / screen_length,
        leakance=leakance,
        shape=(
            aquifer_thickness / well_radius,
            screen_top / aquifer_thickness,
            screen_length / aquifer_thickness,
            width,
            eccentricity,
        ),
        top=top,
        faces=wall_faces,
    )
    displacement = np.asarray(initial_displacement)[..., None] * ratio
    if time.ndim == 0:
        ratio, displacement = ratio[..., 0], displacement[..., 0]
    return {"head_ratio": ratio, "displacement": displacement, "alpha_p": alpha_p, **outputs}


@model(
    name="slug.equivalent_conductivity",
    source=_SOURCE,
    outputs={"equivalent_conductivity": _EQUIVALENT},
)
def equivalent_conductivity(
    *,
    conductivity: Annotated[Array, _CONDUCTIVITY],
    wall_width: Annotated[Array, _WIDTH],
    cake_leakance: Annotated[Array, _LEAKANCE],
) -> Outputs:
    """Conductivity across a wall with a thin filter cake on each face: W / (W/K + 2/C)."""
    cakes = wall_width * cake_leakance
    return {"equivalent_conductivity": conductivity * cakes / (cakes + 2 * conductivity)}


@model(
    name="slug.wall_seepage",
    source="Darcy's law",
    outputs={"seepage": Quantity("m/s", "seepage through a unit area of the wall")},
)
def wall_seepage(
    *,
    equivalent_conductivity: Annotated[Array, _EQUIVALENT],
    head_difference: Annotated[Array, Quantity("m", "difference in head across the wall")],
    wall_width: Annotated[Array, _WIDTH],
) -> Outputs:
    """Steady flow through a unit area of a wall: K_eq times the head difference, over W."""
    return {"seepage": equivalent_conductivity * head_difference / wall_width}
