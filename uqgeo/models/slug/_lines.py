"""The straight-line methods, K = rc^2 F S / (2 Lw) with S = -d ln(H/H0) / dt, and the paper's flow net."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from uqgeo.core.quantity import Array

BASIC = 0.37
BUTLER = {"bouwer_rice": (0.2, 0.3), "hvorslev": (0.15, 0.25)}  # the ranges of H/H0 that Butler (1998) recommends
HIGHEST_ALPHA = 0.03

# Bouwer and Rice's A, B and C against Lw / rw, as fitted by Van Rooy (1988).
_A = (1.4720, 3.537e-2, -8.148e-5, 1.028e-7, -6.484e-11, 1.573e-14)
_B = (0.2372, 5.151e-3, -2.682e-6, -3.491e-10, 4.738e-13)
_C = (0.7920, 3.993e-2, -5.743e-5, 3.858e-8, -9.659e-12)
_LATTICE, _NARROW_CELLS = 0.04, 10
_AROUND, _ENOUGH = 0.05, 5  # in H/H0, and readings: so many near a crossing are averaged


def coefficients(slenderness: Any) -> tuple[Array, ...]:
    """Held at their last values beyond the chart."""
    return tuple(polyval(np.minimum(slenderness, 1500), terms) for terms in (_A, _B, _C))


def log_effective_radius(length: Any, top: Any, depth: Any) -> Array:
    """ln(Re / rw), from lengths in well radii. The form for a screen at the base also serves within a radius of it."""
    (a, b, c), gap = coefficients(length), depth - top - length
    shape = np.where(gap < 1, c, a + b * np.minimum(6, np.log(np.maximum(gap, 1))))
    return np.asarray(1 / (1.1 / np.log(top + length) + shape / length))


def _line(time: Array, log: Array, chosen: Array) -> tuple[Array, Array]:
    """The least-squares slope and intercept through the chosen readings."""
    count = chosen.sum(axis=-1)
    centre, level = ((values * chosen).sum(axis=-1) / count for values in (time, log))
    offset = (time - centre[..., None]) * chosen
    slope = (offset * log).sum(axis=-1) / (offset**2).sum(axis=-1)
    return slope, level - slope * centre


def crossing(time: Array, ratio: Array, level: float, smooth: bool = True) -> Array:
    """When H/H0 first falls to `level`, in log H/H0 between readings; NaN if it does not, or has before the first."""
    time, log = np.broadcast_arrays(time, np.log(np.maximum(ratio, 1e-9)))
    after = (log <= np.log(level)).argmax(axis=-1, keepdims=True)
    (t0, t1), (y0, y1) = (
        [np.take_along_axis(v, np.maximum(after + i, 0), -1)[..., 0] for i in (-1, 0)] for v in (time, log)
    )
    with np.errstate(all="ignore"):
        found = np.where(after[..., 0] > 0, t0 + (t1 - t0) * (np.log(level) - y0) / (y1 - y0), np.nan)
        near = np.abs(ratio - level) < _AROUND
        slope, intercept = _line(time, log, np.broadcast_to(near, log.shape))
        return np.where(
            smooth & (near.sum(axis=-1) >= _ENOUGH) & (slope < 0) & ~np.isnan(found),
            (np.log(level) - intercept) / slope,
            found,
        )


def in_range(time: Array, ratio: Array, low: float, high: float) -> tuple[Array, Array]:
    """S and the intercept of the line between two ratios. With under three readings there, it joins the crossings."""
    time, log = np.broadcast_arrays(time, np.log(np.maximum(ratio, 1e-9)))
    chosen, (early, late) = (
        (log >= np.log(low)) & (log <= np.log(high)),
        (crossing(time, ratio, v, False) for v in (high, low)),
    )
    with np.errstate(all="ignore"):
        (slope, intercept), joining = _line(time, log, chosen), np.log(low / high) / (late - early)
        fitted = (chosen.sum(axis=-1) >= 3) & (slope < 0)
        return -np.where(fitted, slope, joining), np.where(fitted, intercept, np.log(high) - joining * early)


def flow_net_factor(reach: float, near: float, far: float, sealed: bool) -> float:
    """Between the solutions on a lattice in ln(near) and ln(far / near), which the samples of an analysis share."""
    if np.log(near) >= reach:
        return 1.0
    along, across = np.log(near) / _LATTICE, max(np.log(far / near), 0) / _LATTICE
    if along < _NARROW_CELLS:  # the flow to a face grows without bound as the well comes to touch it
        return _flow_net(reach, round(near, 2), round(far, 2), sealed)
    return float(
        sum(
            weight * _flow_net(reach, np.exp(i * _LATTICE), np.exp((i + j) * _LATTICE), sealed)
            for i in (int(along), int(along) + 1)
            for j in (int(across), int(across) + 1)
            if (weight := (1 - abs(along - i)) * (1 - abs(across - j))) > 1e-9
        )
    )


@lru_cache(maxsize=4096)
def _flow_net(reach: float, near: float, far: float, sealed: bool) -> float:
    """Steady flow in plan from the well to the circle ln r = `reach` in open ground, over that in the wall.

    The map to (ln r, angle) is conformal, so Laplace's equation keeps its form on half of the plan.
    """
    from skfem import Basis, ElementTriP2, MeshTri, condense, solve
    from skfem.models.poisson import laplace

    radius = np.exp(reach)
    if near >= radius:
        return 1.0
    corners = np.unique([0, np.arccos(near / radius), np.pi - np.arccos(min(far / radius, 1)), np.pi])
    grading = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
    angles = np.unique((corners[:-1, None] + np.diff(corners)[:, None] * grading).round(12))
    square = MeshTri.init_tensor(np.sin(np.linspace(0, np.pi / 2, 13)), angles)
    share, cos = square.p[0], np.cos(square.p[1])
    edge = np.log(1 / np.maximum(np.maximum(cos / near, -cos / far), 1 / radius))
    basis = Basis(MeshTri(np.array([share * edge, square.p[1]]), square.t), ElementTriP2())
    outer = (share > 1 - 1e-9) & ((edge > reach - 1e-9) | (not sealed))
    well, held = (
        basis.get_dofs(np.flatnonzero(mask[basis.mesh.facets].all(axis=0))).all() for mask in (share == 0, outer)
    )
    matrix, head = laplace.assemble(basis), basis.zeros()
    head[well] = 1
    head = solve(*condense(matrix, x=head, D=np.concatenate([well, held])))
    return float(np.pi / reach / (head @ matrix @ head))
