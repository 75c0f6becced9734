"""From the readings of a slug test to its displacement from the static level."""

import numpy as np

from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array

HEADINGS = {
    "time": ("t", "elapsed time", "elapsed"),
    "displacement": ("drawdown", "head change"),
    "head_ratio": ("H/H0", "H/Ho", "normalized head", "normalised head"),
    "level": ("water level", "head", "depth to water", "depth"),
}

_FEWEST_TO_JUDGE_NOISE = 8
_LEAST_MOVEMENT = 0.02  # of the displacement
_MOST_LEFT_WITHOUT_STATIC_LEVEL = 0.75


def ends(time: Array, values: Array) -> tuple[float, float]:
    """The first and the last level, each the median of up to three readings."""
    ordered = values[np.argsort(time, kind="stable")]
    count = 3 if len(ordered) >= 12 else 1
    return float(np.median(ordered[:count])), float(np.median(ordered[-count:]))


def check_moves(time: Array, values: Array) -> None:
    ordered = values[np.argsort(time, kind="stable")]
    if len(ordered) > 1 and np.ptp(ordered) == 0:
        raise InputError("the level never moves: every reading is the same, so there is no test to fit.")
    # Noise alone has a variance of half its mean squared step (von Neumann 1941); a recovery has far more.
    if len(ordered) >= _FEWEST_TO_JUDGE_NOISE and ordered.var() < np.mean(np.diff(ordered) ** 2):
        raise InputError("the level never moves by more than its noise, so there is no test to fit.")


def displacement(time: Array, level: Array, static_level: float | None) -> Array:
    """Levels or depths as displacements. With no static level it is 0, if the record does head there."""
    first, last = ends(time, level)
    if static_level is None and abs(last) > _MOST_LEFT_WITHOUT_STATIC_LEVEL * abs(first):
        raise InputError(
            f"the level runs from {first:g} m to {last:g} m, and does not show where it would come to rest. Give "
            'static_level, such as "10 ft", or 0 if these are displacements.'
        )
    return level - (static_level or 0)


def check_recovers(time: Array, values: Array) -> None:
    first, last = ends(time, values)
    if len(values) > 2 and abs(last) > (1 + _LEAST_MOVEMENT) * abs(first):
        raise InputError(
            "the level moves away from the static level instead of recovering. Check static_level and the columns, and "
            "leave out any readings from before the slug."
        )
