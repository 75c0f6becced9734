"""Design points, from many starts that descend together so that the model sees whole batches.

Each step tries several fractions of the way to the nearest point of the linearised limit state (Hasofer, Lind, Rackwitz
and Fiessler), and the nearest point behind the last few tangent planes. That one finds a corner, where the plain step
would zigzag. A merit function chooses. If nothing gains, the plane at that point is added for another try.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from uqgeo.analysis.reliability.space import FURTHEST, Mode, Space, norms
from uqgeo.core.quantity import Array

_DIFFERENCE = 1e-4
_FRACTIONS = np.array([1, 0.5, 0.2, 0.05])
_ITERATIONS, _PLANES, _STALLS = 40, 16, 10
_ON_SURFACE, _SETTLED = 1e-3, 0.01  # distances; an error along the surface changes beta only by its square
SAME = 0.3  # distance between design points
_LONGEST_STEP = 8.0
_PARALLEL = 0.999  # cosine
_NUDGE = 2e-3
_LEAST_GAIN = 1e-5


class _Walker:
    def __init__(self, start: Array) -> None:
        self.u = self.probe = start
        self.planes: list[tuple[Array, float]] = []  # failure lies where normal @ u >= offset
        self.stalls, self.nudged = 0, False
        self.mode: Mode | None = None
        self.nearly: Mode | None = None  # serves where the surface is all but a sphere, and the last steps crawl

    def trials(self, margin: float, gradient: Array) -> Array | None:
        """Points to try next, given the margin and its gradient at the probe; None once the walk is over."""
        slope = float(norms(gradient))
        if slope == 0 and not self.nudged:  # where members of a parallel system tie, no one input moves the margin
            self.probe, self.nudged = self.probe + _NUDGE * np.sin(np.arange(1, len(self.u) + 1)), True
            return np.tile(self.probe, (len(_FRACTIONS) + 1, 1))
        self.nudged = False
        if not (np.isfinite(margin) and 0 < slope < np.inf):
            return None
        normal = -gradient / slope
        others = [plane for plane in self.planes if plane[0] @ normal < _PARALLEL]
        self.planes = [*others[1 - _PLANES :], (normal, float(normal @ self.probe + margin / slope))]
        if not self.stalls:
            self.u = self.probe
            self.margin, self.slope, self.target = margin, slope, normal * self.planes[-1][1]
        self.corner, sharp = self._behind_planes()
        if abs(self.margin) / self.slope < _ON_SURFACE:
            # Planes from afar can meet where the surface has no corner, so one counts only once no step gains.
            for point, is_corner in [(self.target, False), (self.corner, sharp)][: 2 if self.stalls else 1]:
                if norms(point - self.u) < _SETTLED:
                    beta = float(norms(point))
                    self.mode = Mode(beta, point / beta if beta else normal, corner=is_corner)
                    return None
            if norms(self.target - self.u) < SAME / 2 and (beta := float(norms(self.u))):
                self.nearly = Mode(beta, self.u / beta)
        step = self.target - self.u
        step = step * min(1, _LONGEST_STEP / norms(step))
        return np.vstack([self.u + _FRACTIONS[:, None] * step, self.corner])

    def _behind_planes(self) -> tuple[Array, bool]:
        """The least-distance problem of Lawson and Hanson, and whether its solution is a true corner."""
        normals, offsets = (np.array(part) for part in zip(*self.planes, strict=True))
        with suppress(RuntimeError):
            multipliers, misfit = nnls(np.vstack([normals.T, offsets]), np.eye(1, len(self.u) + 1, len(self.u))[0])
            if misfit > 1 / FURTHEST and multipliers.any():
                active = normals[multipliers > 0.05 * multipliers.max()]
                return multipliers @ normals / misfit**2, bool((active @ active.T).min() < 0.9)
        return self.target, False

    def move(self, trials: Array, margins: Array) -> bool:
        """Returns whether to go on."""
        if self.nudged:
            return True
        penalty = 2 * max(norms(self.u), min(norms(self.target), FURTHEST), norms(self.corner), 1) / self.slope
        merits = norms(trials) ** 2 / 2 + penalty * np.abs(margins)
        if merits.min() < self.u @ self.u / 2 + penalty * abs(self.margin) - _LEAST_GAIN:
            self.u = self.probe = trials[merits.argmin()]
            self.stalls = 0
        else:
            self.probe, self.stalls = self.corner, self.stalls + 1
        return bool(self.stalls <= _STALLS and norms(self.u) < FURTHEST)


def descend(space: Space, starts: Array, known: list[Mode], sign: float = 1.0) -> list[Mode]:
    """The design points, beyond those known, of the region in which `sign` times the margin is negative."""
    walkers, found = [_Walker(start) for start in starts], list[Mode]()
    everyone = list(walkers)
    stencil = _DIFFERENCE * np.eye(space.size + 1, space.size, k=-1)
    for _ in range(_ITERATIONS):
        walkers = walkers[: space.affordable(len(walkers) * (cost := space.size + len(_FRACTIONS) + 2)) // cost]
        if not walkers:
            break
        margins = sign * space(np.array([walker.probe for walker in walkers])[:, None] + stencil)
        with np.errstate(all="ignore"):
            gradients = (margins[:, 1:] - margins[:, :1]) / _DIFFERENCE
            trials = [w.trials(g[0], gradient) for w, g, gradient in zip(walkers, margins, gradients, strict=True)]
        for mode in (walker.mode for walker in walkers if walker.mode):
            if not _is_near(mode.point, known + found):
                found.append(mode)
        going = [(walker, points) for walker, points in zip(walkers, trials, strict=True) if points is not None]
        if not going:
            break
        margins = sign * space(np.array([points for _, points in going]))
        with np.errstate(all="ignore"):
            walkers = [walker for (walker, points), g in zip(going, margins, strict=True) if walker.move(points, g)]
        walkers = [walker for walker in walkers if not _is_near(walker.u, known + found)]
    for mode in sorted((w.nearly for w in everyone if w.nearly and not w.mode), key=lambda mode: mode.beta):
        if not _is_near(mode.point, known + found, 3 * SAME):
            found.append(mode)
    return found


def _is_near(point: Array, modes: list[Mode], distance: float = SAME) -> bool:
    places = [mode.point for mode in modes if mode.exact]
    return bool(places) and bool(norms(np.array(places) - point).min() < distance)
