"""Effective unsaturated conductivity of a layered soil, after Yun and Sonu (1997)."""

from typing import Annotated, Literal

import numpy as np

from uqgeo.core.model import Outputs, model
from uqgeo.core.quantity import FAILED, Array, Quantity, require
from uqgeo.models.unsaturated import _theory

__all__ = ["brooks_corey", "effective_conductivity"]

_LARGEST_VARIANCE = 0.5  # of ln K, for a second-order expansion
_LARGEST_ERROR = 0.05

_SUCTION = Quantity("m", "mean suction head", at_least=0)
_SATURATED = Quantity("m/s", "saturated conductivity (geometric mean of the layers)", above=0)
_AIR_ENTRY = Quantity("m", "mean air-entry head", above=0)
_EXPONENT = Quantity("1", "Brooks-Corey exponent of the conductivity", above=0)


@model(
    name="unsaturated.brooks_corey",
    source="Brooks and Corey (1964)",
    outputs={"conductivity": Quantity("m/s", "unsaturated conductivity")},
)
def brooks_corey(
    *,
    suction: Annotated[Array, _SUCTION],
    saturated_conductivity: Annotated[Array, _SATURATED],
    air_entry: Annotated[Array, _AIR_ENTRY],
    exponent: Annotated[Array, _EXPONENT],
) -> Outputs:
    """Conductivity of a uniform soil: Ks (air entry / suction)^n, and Ks below the air entry."""
    return {"conductivity": saturated_conductivity * (air_entry / np.maximum(suction, air_entry)) ** exponent}


@model(
    name="unsaturated.effective_conductivity",
    source="Yun and Sonu (1997)",
    departures="The paper's equation 7 lost a sign, and its wetting form took a wrong root. Both are derived anew, "
    "unless the variant is published.",
    outputs={
        "vertical": Quantity("m/s", "effective conductivity across the layers"),
        "horizontal": Quantity("m/s", "effective conductivity along the layers"),
        "homogeneous": Quantity("m/s", "conductivity with the layering ignored"),
        "anisotropy": Quantity("1", "horizontal over vertical conductivity"),
        "vertical_ratio": Quantity("1", "vertical over homogeneous conductivity"),
        "horizontal_ratio": Quantity("1", "horizontal over homogeneous conductivity"),
        "suction_std": Quantity("m", "standard deviation of the suction between layers", nan_ok=True),
        "standard_error": Quantity("1", "sampling error of the simulated ratios", nan_ok=True),
    },
    extrapolated="The theory needs a variance of ln K under 0.5 and a suction well above the air entry; beyond, use "
    'variant="simulation", with a column_length that brings its standard_error under 5%.',
    failed="the suction is not above the air entry, or the theory gives no positive conductivity",
)
def effective_conductivity(
    *,
    suction: Annotated[Array, _SUCTION],
    saturated_conductivity: Annotated[Array, _SATURATED],
    log_variance: Annotated[Array, Quantity("1", "variance of ln Ks between layers", at_least=0)],
    air_entry: Annotated[Array, _AIR_ENTRY],
    exponent: Annotated[Array, _EXPONENT],
    correlation_length: Annotated[Array, Quantity("m", "distance at which the correlation has fallen to 1/e", above=0)],
    air_entry_std: Annotated[
        Array | float, Quantity("m", "standard deviation of the air-entry head", at_least=0)
    ] = 0.0,
    correlation: Annotated[
        Array | float, Quantity("1", "correlation of ln Ks with the air-entry head", at_least=-1, at_most=1)
    ] = 0.0,
    variant: Annotated[
        Literal["rederived", "published", "simulation"], "the corrected theory, the printed one, or a simulated column"
    ] = "rederived",
    regime: Annotated[
        Literal["steady", "transient", "wetting", "drying", "front"] | None, "published: wetting, drying or front"
    ] = None,
    suction_gradient: Annotated[Array | float, Quantity("1", "downward gradient of the mean suction")] = 0.0,
    suction_curvature: Annotated[
        Array | float, Quantity("1/m", "second derivative of the mean suction with depth")
    ] = 0.0,
    capacity_cov: Annotated[
        Array | float, Quantity("1", "coefficient of variation of the moisture capacity", at_least=0)
    ] = 0.0,
    capacity_correlation: Annotated[
        Array | float, Quantity("1", "correlation of the moisture capacity with ln K", at_least=-1, at_most=1)
    ] = 0.0,
    column_length: Annotated[
        Array | float, Quantity("1", "length of each simulated column, in correlation lengths", at_least=5, at_most=1e5)
    ] = 500.0,
    column_seed: Annotated[Array | float, Quantity("1", "seed of the simulated layers", at_least=0, below=2**31)] = 0,
) -> Outputs:
    """Large-scale conductivity across and along the layers of a Brooks-Corey soil, under gravity drainage.

    Steady, to second order: horizontal / Km = 1 + (vy (H + L) / (H + n L) - n e^2) / 2, and vertical / Km is less by
    vy H / (H + n L). Km is the conductivity without layers, H the suction, L the correlation length, n the exponent,
    e the air entry's coefficient of variation, and vy the variance of ln K at a fixed suction.

    The flow is transient where the mean suction has a gradient or a curvature. Without those, wetting and drying are
    the steady state, except in the published variant.
    """
    transient = (np.asarray(suction_gradient) != 0) | (np.asarray(suction_curvature) != 0)
    if variant != "rederived" or regime == "steady":
        require(~transient, "suction_gradient and suction_curvature belong to the rederived theory of transient flow")
    soil = _theory.Layers(log_variance, air_entry_std / air_entry, correlation, exponent, correlation_length)
    more: Outputs = {}
    with np.errstate(all="ignore"):
        doubtful = (soil.variance > _LARGEST_VARIANCE) | (suction < air_entry + 2 * air_entry_std)
        if variant == "published":
            require(
                regime in ("wetting", "drying", "front"),
                'variant="published" needs regime "wetting", "drying" or "front"',
            )
            require((correlation == 0) | (correlation == 1), 'variant="published" has a correlation of 0 or 1 only')
            vertical, horizontal = _theory.published(soil, suction, str(regime))
        elif variant == "simulation":
            from uqgeo.models.unsaturated._column import simulate

            require(regime != "front", 'variant="simulation" is for steady flow, and has no front')
            vertical, horizontal, more["suction_std"], more["standard_error"] = simulate(
                soil, suction, air_entry, column_length, column_seed
            )
            doubtful = more["standard_error"] > _LARGEST_ERROR * np.maximum(horizontal, 1)
        else:
            require(regime != "front" or transient, "a rederived front needs its suction_gradient or suction_curvature")
            if transient.any():
                flow = (suction_gradient, suction_curvature, capacity_cov, capacity_correlation)
                vertical, horizontal, more["suction_std"] = _theory.transient(soil, suction, *flow)
                doubtful = doubtful | (
                    (exponent * more["suction_std"] / suction) ** 2 > np.maximum(exponent, 1) * _LARGEST_VARIANCE
                )
            else:
                vertical, horizontal, more["suction_std"] = _theory.steady(soil, suction)
        homogeneous = saturated_conductivity * (air_entry / np.maximum(suction, air_entry)) ** exponent
        if variant == "simulation":
            across = along = np.isfinite(vertical)
        else:
            across, along = ((suction > air_entry) & (ratio > 0) & (ratio < np.inf) for ratio in (vertical, horizontal))
        vertical, horizontal = np.where(across, vertical, np.nan), np.where(along, horizontal, np.nan)
    return {
        "vertical": vertical * homogeneous,
        "horizontal": horizontal * homogeneous,
        "homogeneous": homogeneous,
        "anisotropy": horizontal / vertical,
        "vertical_ratio": vertical,
        "horizontal_ratio": horizontal,
        **more,
        "status": np.where(across & along, doubtful, np.int8(FAILED)),
    }
