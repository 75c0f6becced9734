"""The transient model of a slug test.

The change in head h starts at 0 and obeys Ss dh/dt = K laplacian(h). The level H in the well starts
at H0, equals h all over the screen, and falls as water leaves: pi rc^2 dH/dt = -(flow to the soil).
`_admittance` gives that flow in the Laplace domain, and `_recovery` returns to time.
`_background` adds what else moves the level.
"""

from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from uqgeo.core.model import Outputs, model
from uqgeo.core.quantity import Array, Quantity, require
from uqgeo.core.sketch import Sketch
from uqgeo.models.slug import _background, _drawing, _equations, _review
from uqgeo.models.slug import _quantities as q
from uqgeo.models.slug._semi_log import semi_log
from uqgeo.models.slug._setting import EXTRAPOLATED, WellSetting

_BLOCK_SIZE = 2048  # setting up a call takes as long as 200 curves

_SCREEN_TOP = Quantity("m", "depth of the pack, below the top boundary; negative above it")
_AIR = Quantity("kPa", "air pressure", axis="time")
_EFFICIENCY = Quantity("1", "barometric efficiency", at_least=0, at_most=1)
_POROSITY = Quantity("1", "drainable porosity of the pack", at_least=0, at_most=1)
_DRAINAGE_TIME = Quantity("s", "drainage time of the pack; none if it is left out", at_least=0)
_ANISOTROPY = Quantity("1", "anisotropy: vertical over horizontal conductivity", above=0)
_SKIN = Quantity("1", "skin factor: (K / Ks - 1) ln(rs / rw)", at_least=0)
_DISTANCE = Quantity("m", "distance of an observation well; 0 is the tested one", at_least=0)
_OBSERVATION_TOP = Quantity("m", "its screen_top, if that differs", at_least=0)
_OBSERVATION_LENGTH = Quantity("m", "its screen_length, if that differs", above=0)
_Screen = Annotated[
    Literal["uniform_head", "uniform_flux"], "the real screen, or that of the KGS model"
]


def _sketches(observed: dict[str, Array] | None, /, **given: Any) -> list[Sketch]:
    drawn = [_drawing.well_section(observed, **given), semi_log(observed, **given)]
    return [sketch for sketch in drawn if sketch]


@model(
    name="slug.response",
    title="Recovery of a well after a slug",
    equations=_equations.RESPONSE,
    source=f"{q.SOURCE}; Cooper, Bredehoeft and Papadopulos (1967); Hyder et al. (1994)",
    departures="The paper fits straight lines and corrects them by a chart. This solves the "
    "transient flow, with cakes that may leak.",
    outputs={
        "head_ratio": q.HEAD_RATIO,
        "displacement": q.DISPLACEMENT,
        "alpha_p": Quantity("1", "compressibility parameter of the test"),
    },
    record="slug_test",
    sketch=_sketches,
    review=_review.review,
    extrapolated=EXTRAPOLATED,
    block_size=_BLOCK_SIZE,
)
def response(
    *,
    time: q.Time,
    conductivity: Annotated[Array, q.CONDUCTIVITY],
    specific_storage: Annotated[Array, q.STORAGE],
    casing_radius: q.CasingRadius,
    well_radius: q.WellRadius,
    screen_length: q.ScreenLength,
    screen_top: Annotated[Array, _SCREEN_TOP],
    aquifer_thickness: q.Thickness,
    top: q.Top = "constant_head",
    wall_width: Annotated[Array | None, q.WIDTH] = None,
    wall_faces: q.Faces = None,
    cake_leakance: Annotated[Array | None, q.LEAKANCE] = None,
    eccentricity: q.Eccentricity = 0.0,
    initial_displacement: q.InitialDisplacement = 1.0,
    anisotropy: Annotated[Array | float, _ANISOTROPY] = 1.0,
    skin: Annotated[Array | float, _SKIN] = 0.0,
    screen: _Screen = "uniform_head",
    distance: Annotated[Array | None, _DISTANCE] = None,
    observation_top: Annotated[Array | None, _OBSERVATION_TOP] = None,
    observation_length: Annotated[Array | None, _OBSERVATION_LENGTH] = None,
    static_offset: q.StaticOffset = 0.0,
    drift: q.Drift = 0.0,
    air_pressure: Annotated[Array | None, _AIR] = None,
    barometric_efficiency: Annotated[Array | float, _EFFICIENCY] = 0.0,
    pack_porosity: Annotated[Array | None, _POROSITY] = None,
    drainage_time: Annotated[Array | None, _DRAINAGE_TIME] = None,
) -> Outputs:
    """Recovery of the level in a well after a slug, in an open aquifer or a cutoff wall.

    Transient three-dimensional flow to a screen of uniform head above a sealed base. A screen
    across the water table has uniform flux, and the casing first drains into its pack. The level
    may also drift, and follow the air pressure. Inertia, storage in an observation well and flow
    through the base of the pack are left out. With anisotropy, K is the horizontal conductivity.
    """
    setting = WellSetting(
        well_radius=well_radius,
        screen_length=screen_length,
        screen_top=screen_top,
        aquifer_thickness=aquifer_thickness,
        top=top,
        wall_width=wall_width,
        wall_faces=wall_faces,
        cake_leakance=cake_leakance,
        eccentricity=eccentricity,
        anisotropy=anisotropy,
        skin=skin,
        screen=screen,
        distance=distance,
        observation_top=observation_top,
        observation_length=observation_length,
        pack_porosity=pack_porosity,
        drainage_time=drainage_time,
    )
    recovery = partial(
        setting.recovery,
        conductivity=conductivity,
        specific_storage=specific_storage,
        casing_radius=casing_radius,
    )
    times = np.atleast_1d(time)
    ratio, alpha_p = recovery(times)
    displacement = _background.displacement(
        times, ratio, initial=initial_displacement, offset=static_offset, drift=drift
    )
    if np.any(barometric_efficiency):
        require(air_pressure is not None, "a barometric_efficiency needs the air_pressure")
        require(
            (barometric_efficiency == 0) | (distance is None or distance == 0),
            "the barometric_efficiency of an observation well must be 0",
        )
        lagged = _background.lagged_air_head(times, air_pressure, recovery)
        displacement = displacement - np.asarray(barometric_efficiency)[..., None] * lagged
    if np.ndim(time) == 0:
        ratio = ratio[..., 0]
        displacement = displacement[..., 0]

    outputs: Outputs = {"head_ratio": ratio, "displacement": displacement, "alpha_p": alpha_p}
    if wall_width is not None:
        outputs["status"] = setting.extrapolated()
    return outputs
