"""How the shear modulus falls, and the damping grows, with strain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from uqgeo.core.errors import InputError, located, one_of
from uqgeo.core.quantity import Array

_STRAINS = (1e-6, 3.16e-6, 1e-5, 3.16e-5, 1e-4, 3.16e-4, 1e-3, 3.16e-3, 1e-2)
# Modulus ratios and damping in percent, of Seed and Idriss (1970) and of Vucetic and Dobry (1991).
PUBLISHED = {
    "seed_idriss_sand_mean": (
        (1, 0.99, 0.96, 0.88, 0.74, 0.52, 0.29, 0.15, 0.06),
        (0.57, 0.86, 1.7, 3.1, 5.5, 9.5, 15.5, 21.1, 24.6),
    ),
    "vucetic_dobry_pi0": ((1, 1, 0.96, 0.88, 0.7, 0.47, 0.26, 0.11, 0.03), (1, 1, 1, 3, 5.4, 9.8, 15, 20.3, 24)),
    "vucetic_dobry_pi15": ((1, 1, 0.99, 0.94, 0.81, 0.64, 0.41, 0.22, 0.1), (1, 1, 1, 2.6, 4.5, 7.5, 11.6, 16, 20)),
    "vucetic_dobry_pi30": ((1, 1, 1, 0.98, 0.9, 0.75, 0.53, 0.35, 0.17), (1, 1, 1, 2.1, 3.8, 5.9, 8.8, 12.5, 16.9)),
    "vucetic_dobry_pi50": ((1, 1, 1, 1, 0.95, 0.84, 0.67, 0.47, 0.25), (1, 1, 1, 1.8, 2.9, 4.3, 6.2, 9.5, 13.5)),
    "vucetic_dobry_pi100": ((1, 1, 1, 1, 0.98, 0.92, 0.81, 0.63, 0.37), (1, 1, 1, 1.5, 2, 2.9, 4.1, 6.5, 9.8)),
    "vucetic_dobry_pi200": ((1, 1, 1, 1, 1, 0.96, 0.89, 0.75, 0.53), (1, 1, 1, 1.3, 1.6, 2.1, 3, 4.8, 8.1)),
}
_KEYS = ("strain", "modulus_ratio", "damping")


def tables(curves: Any) -> Array:
    """(layer, log strain or modulus ratio or damping, point). A short table repeats its last point."""
    listed = list(curves) if isinstance(curves, list | tuple | np.ndarray) else [curves]
    own = []
    for layer, curve in enumerate(listed):
        with located(f"curves[{layer}]" if len(listed) > 1 else "curves"):
            own.append(_table(curve))
    if not own:
        raise InputError("curves is empty.")
    most = max(table.shape[1] for table in own)
    return np.array([table[:, np.minimum(np.arange(most), table.shape[1] - 1)] for table in own])


def _table(curve: Any) -> Array:
    if not isinstance(curve, Mapping):
        ratio, percent = PUBLISHED[one_of("", curve, PUBLISHED)]
        return np.array([np.log(_STRAINS), ratio, np.divide(percent, 100)])
    try:
        strain, ratio, damping = np.array([np.atleast_1d(curve[key]) for key in _KEYS], dtype=float)
    except (KeyError, TypeError, ValueError):
        raise InputError("a curve needs strain, modulus_ratio and damping, as lists of one length.") from None
    if not (strain.ndim == 1 and strain.size and strain[0] > 0 and (np.diff(strain) > 0).all() and strain[-1] < 1):
        raise InputError("strain must increase, from above 0 to below 1. It is a decimal, not a percentage.")
    if not ((ratio > 0) & (ratio <= 1.001) & (damping >= 0) & (damping < 0.5)).all():
        raise InputError("modulus_ratio must be above 0 and at most 1, and damping a decimal from 0 to below 0.5.")
    return np.array([np.log(strain), ratio, damping])
