"""How a column of soil passes an earthquake from the bedrock to the surface."""

from typing import Annotated, Any, Literal

import numpy as np

from uqgeo.core.model import Outputs, model
from uqgeo.core.names import LayerNames, entry_names
from uqgeo.core.quantity import Array, Quantity
from uqgeo.models.site_response import _curves, _equations, _motion, _response
from uqgeo.models.site_response._scatter import darendeli, toro_velocity

__all__ = ["darendeli", "equivalent_linear", "synthetic_motion", "toro_velocity"]

Maybe = Array | None
Number = Array | float
_INPUT_PGA = Quantity("g", "peak acceleration of the input, to which its motion is scaled", above=0)


def _by_layer(unit: str, description: str, **options: Any) -> Quantity:
    return Quantity(unit, description, axis="layer", **options)


def _by_depth(unit: str, description: str) -> Quantity:
    return Quantity(unit, description, axis="depth", else_axis="layer")


@model(
    name="site_response.equivalent_linear",
    title="Site response by the equivalent-linear method",
    record="motion",
    equations=_equations.EQUIVALENT_LINEAR,
    source="Schnabel, Lysmer and Seed (1972); "
    "curves of Seed and Idriss (1970), Vucetic and Dobry (1991) and Darendeli (2001)",
    outputs={
        "surface_pga": Quantity("g", "peak acceleration at the surface"),
        "peak_strain": _by_depth("1", "peak shear strain"),
        "peak_stress": _by_depth("kPa", "peak shear stress"),
        "spectral_acceleration": Quantity("g", "pseudo-acceleration at the surface", axis="period"),
        "surface_acceleration": Quantity(
            "g", "acceleration at the surface", axis="time", detail=True
        ),
        "resolved_frequency": Quantity("Hz", "lowest Vs / 4 h of a layer or sublayer", detail=True),
        "passes": Quantity("1", "passes until the properties settled", detail=True),
    },
    block_size=64,
    extrapolated="The peak strain exceeds 1%, which is beyond the equivalent-linear method.",
    failed="the modulus and damping did not settle",
)
def equivalent_linear(
    *,
    thickness: Annotated[Array, _by_layer("m", "thickness, from the surface down", above=0)],
    shear_velocity: Annotated[
        Array, _by_layer("m/s", "shear-wave velocity at small strain", above=0)
    ],
    density: Annotated[Array, _by_layer("kg/m3", "density", at_least=100)],
    curves: Annotated[
        Any, "a name, or a table of strain, modulus_ratio and damping; or a list of those by layer"
    ],
    velocity_error: Annotated[
        Number, _by_layer("1", "velocity error: the true velocity over that given", above=0)
    ] = 1.0,
    plasticity_index: Annotated[
        Number, _by_layer("percent", "plasticity index, for Darendeli's curves", at_least=0)
    ] = 0.0,
    ocr: Annotated[
        Number, _by_layer("1", "overconsolidation ratio, for those curves", at_least=1)
    ] = 1.0,
    modulus_scatter: Annotated[
        Number, _by_layer("1", "scatter of the modulus, as a standard normal score")
    ] = 0.0,
    damping_scatter: Annotated[
        Number, _by_layer("1", "scatter of the damping, as a standard normal score")
    ] = 0.0,
    mean_stress: Annotated[
        Maybe, _by_layer("kPa", "mean effective stress, else from the next two", above=0)
    ] = None,
    water_table: Annotated[
        Maybe, Quantity("m", "depth of the water table, in the earthquake", at_least=0)
    ] = None,
    layer_k0: Annotated[
        Number, _by_layer("1", "earth pressure coefficient at rest", above=0)
    ] = 0.5,
    layer_names: LayerNames = None,
    bedrock_velocity: Annotated[
        Array, Quantity("m/s", "shear-wave velocity of the bedrock", above=0)
    ],
    bedrock_density: Annotated[Array, Quantity("kg/m3", "density of the bedrock", at_least=100)],
    bedrock_damping: Annotated[
        Number, Quantity("1", "damping of the bedrock", at_least=0, below=0.5)
    ] = 0.01,
    bedrock_depth: Annotated[
        Maybe,
        Quantity("m", "depth of the bedrock, which cuts the column off or deepens it", above=0),
    ] = None,
    acceleration: Annotated[Array, Quantity("g", "input motion", axis="time")],
    time_step: Annotated[Array, Quantity("s", "time step of the input motion", above=0)],
    input_pga: Annotated[Maybe, _INPUT_PGA] = None,
    recorded: Annotated[
        Literal["outcrop", "within"], "on outcropping rock, or beneath the soil"
    ] = "outcrop",
    strain_ratio: Annotated[
        Number, Quantity("1", "effective over peak strain", above=0, at_most=1)
    ] = 0.65,
    highest_frequency: Annotated[
        Maybe, Quantity("Hz", "splits layers until Vs / 4 h reaches it", above=0)
    ] = None,
    tolerance: Annotated[
        Number,
        Quantity(
            "1", "relative change of the properties at which to stop", at_least=1e-5, at_most=0.05
        ),
    ] = 1e-4,
    depth: Annotated[
        Maybe,
        Quantity("m", "where to report, else in each layer's middle", axis="depth", at_least=0),
    ] = None,
    period: Annotated[
        Maybe, Quantity("s", "periods of a response spectrum", axis="period", above=0, at_most=100)
    ] = None,
    spectrum_damping: Annotated[
        Number, Quantity("1", "damping of that spectrum", above=0, below=1)
    ] = 0.05,
    keep_motion: Annotated[bool, "whether to give surface_acceleration"] = False,
) -> Outputs:
    """The response of level, layered ground to vertical shear waves, by the equivalent-linear
    method of SHAKE.

    Each layer's modulus and damping are those of its curves at a fixed share of its peak strain.
    The peak stress is that modulus times the peak strain. No pore pressure builds up, so the motion
    after liquefaction is not described.
    """
    shaking = _response.Shaking(
        thickness=np.atleast_1d(thickness),
        shear_velocity=np.atleast_1d(shear_velocity),
        density=np.atleast_1d(density),
        velocity_error=np.atleast_1d(velocity_error),
        plasticity_index=np.atleast_1d(plasticity_index),
        ocr=np.atleast_1d(ocr),
        modulus_scatter=np.atleast_1d(modulus_scatter),
        damping_scatter=np.atleast_1d(damping_scatter),
        mean_stress=None if mean_stress is None else np.atleast_1d(mean_stress),
        layer_k0=np.atleast_1d(layer_k0),
        water_table=water_table,
        acceleration=np.atleast_1d(acceleration),
        depth=None if depth is None else np.atleast_1d(depth),
        period=None if period is None else np.atleast_1d(period),
        bedrock_velocity=bedrock_velocity,
        bedrock_density=bedrock_density,
        bedrock_damping=bedrock_damping,
        bedrock_depth=bedrock_depth,
        time_step=time_step,
        input_pga=input_pga,
        strain_ratio=strain_ratio,
        highest_frequency=highest_frequency,
        tolerance=tolerance,
        spectrum_damping=spectrum_damping,
    )
    tables = _curves.tabulate(curves)
    entry_names("layer", layer_names, _response.layer_count(shaking, tables))
    return _response.respond(shaking, tables, recorded == "within", keep_motion)


@model(
    name="site_response.synthetic_motion",
    title="A synthetic earthquake",
    equations=_equations.SYNTHETIC_MOTION,
    source="Clough and Penzien's spectrum, "
    "as a stand-in for the unpublished motion of Lee and Jeong",
    outputs={
        "acceleration": Quantity("g", "synthetic acceleration", axis="time", detail=True),
        "time_step": Quantity("s", "time step", detail=True),
    },
    block_size=64,
)
def synthetic_motion(
    *,
    motion_seed: Annotated[
        Array, Quantity("1", "realisation of the motion: make it uq.Seed()", at_least=0)
    ],
    input_pga: Annotated[Array, _INPUT_PGA],
    ground_frequency: Annotated[Number, Quantity("rad/s", "dominant frequency", above=0)] = 15.0,
    ground_damping: Annotated[Number, Quantity("1", "breadth of the spectrum", above=0)] = 0.6,
) -> Outputs:
    """A synthetic earthquake of 15 s, like one of magnitude 7.

    It is filtered noise up to 25 Hz, which builds up for 2 s, holds until 9 s, and falls to a
    tenth.
    """
    unit_motion = _motion.synthetic(motion_seed, ground_frequency, ground_damping)
    acceleration = input_pga[..., None] * unit_motion
    time_step = np.full(acceleration.shape[:-1], _motion.TIME_STEP)
    return {"acceleration": acceleration, "time_step": time_step}
