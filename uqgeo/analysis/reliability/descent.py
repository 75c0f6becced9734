"""Design points, from many starts that descend together so that the model sees whole batches.

A design point minimises |u| subject to g(u) <= 0. With the unit normal n = -grad g / |grad g|, the
nearest point of the limit state that is linearised at u is

    target = n (n . u + g / |grad g|)

(Hasofer and Lind 1974; Rackwitz and Fiessler 1978). Each step tries several fractions of the way
there, and also the nearest point behind the last few tangent planes, a least-distance problem
(Lawson and Hanson 1974). That one finds a corner, where the plain step would zigzag. The merit
|u|^2 / 2 + c |g| chooses among them. If nothing gains, the plane at the corner is added for another
try.
"""

from typing import NamedTuple

import numpy as np
import scipy

from uqgeo.analysis.reliability.estimate import FailureMode
from uqgeo.analysis.reliability.space import MAX_DISTANCE, NormalSpace, forward_stencil, norms
from uqgeo.core.quantity import Array

_FRACTIONS = np.array([1, 0.5, 0.2, 0.05])  # of the way to the target
_TRIALS = len(_FRACTIONS) + 1  # the last is the corner
_MAX_ITERATIONS = 40
_MAX_PLANES = 16
_MAX_STALLS = 10
_MIN_GAIN = 1e-5  # in merit

# Distances, in standard deviations.
_DIFFERENCE = 1e-4
_ON_SURFACE = 1e-3
_SETTLED = 0.01  # an error along the surface changes beta only by its square
_SAME = 0.3  # between design points
_ROUGHLY_SAME = 3 * _SAME  # for one that has not quite converged
_MAX_STEP = 8.0
_NUDGE = 2e-3

# Cosines between the normals of two planes.
_PARALLEL = 0.999  # the newer replaces the older
_SHARP = 0.9  # below this, they meet in a true corner
_MIN_MULTIPLIER = 0.05  # beside the largest, for a plane to take part in a corner


class _Plane(NamedTuple):
    """Failure lies where normal @ u >= offset."""

    normal: Array
    offset: float


class _Corner(NamedTuple):
    point: Array
    sharp: bool


def descend(space: NormalSpace, starts: Array, known: list[FailureMode]) -> list[FailureMode]:
    """Find the design points to which some starts lead.

    Parameters
    ----------
    space : NormalSpace
        Its origin must be safe.
    starts : array (start, input)
    known : list of FailureMode
        A walk that comes near one of these ends there.

    Returns
    -------
    list of FailureMode
        Those that were not known.
    """
    everyone = [_Walker(start) for start in starts]
    walkers = everyone
    found: list[FailureMode] = []
    runs_per_step = space.size + 1 + _TRIALS
    for _ in range(_MAX_ITERATIONS):
        paid_for = space.affordable(len(walkers) * runs_per_step) // runs_per_step
        walkers = walkers[:paid_for]
        if not walkers:
            break
        trials = _trials(space, walkers)
        for walker in walkers:
            if walker.mode and not _is_near(walker.mode.point, known + found):
                found.append(walker.mode)
        if not trials:
            break
        margins = space.margin(np.array(list(trials.values())))
        walkers = []
        for (walker, points), margin in zip(trials.items(), margins, strict=True):
            with np.errstate(all="ignore"):
                goes_on = walker.move(points, margin)
            if goes_on and not _is_near(walker.u, known + found):
                walkers.append(walker)

    unfinished = [walker.nearly for walker in everyone if walker.nearly and not walker.mode]
    for mode in sorted(unfinished, key=lambda mode: mode.beta):
        if not _is_near(mode.point, known + found, _ROUGHLY_SAME):
            found.append(mode)
    return found


def _trials(space: NormalSpace, walkers: list[_Walker]) -> dict[_Walker, Array]:
    """The points to try next, for each walker that is still on its way."""
    probes = np.array([walker.probe for walker in walkers])
    stencil = forward_stencil(space.size, _DIFFERENCE)
    margins = space.margin(probes[:, None] + stencil)
    trials = {}
    with np.errstate(all="ignore"):
        for walker, around in zip(walkers, margins, strict=True):
            at_probe = around[0]
            gradient = (around[1:] - at_probe) / _DIFFERENCE
            points = walker.trials(at_probe, gradient)
            if points is not None:
                trials[walker] = points
    return trials


def _is_near(point: Array, modes: list[FailureMode], distance: float = _SAME) -> bool:
    design_points = [mode.point for mode in modes if mode.exact]
    if not design_points:
        return False
    distances = norms(np.array(design_points) - point)
    return bool(distances.min() < distance)


class _Walker:
    """One descent. It stands at `u`, and takes its next tangent plane at `probe`."""

    # From the tangent plane at `u`.
    margin: float
    slope: float
    target: Array
    corner: _Corner

    def __init__(self, start: Array) -> None:
        self.u = start
        self.probe = start
        self.planes: list[_Plane] = []
        self.stalls = 0  # steps in a row without a gain
        self.nudged = False
        self.mode: FailureMode | None = None
        # Serves where the surface is all but a sphere, and the last steps crawl.
        self.nearly: FailureMode | None = None

    def trials(self, margin: float, gradient: Array) -> Array | None:
        """Points to try next, from the margin and gradient at the probe; None ends the walk."""
        slope = float(norms(gradient))
        if slope == 0 and not self.nudged:
            return self._nudge()
        self.nudged = False
        if not (np.isfinite(margin) and 0 < slope < np.inf):
            return None

        normal = -gradient / slope
        offset = float(normal @ self.probe + margin / slope)
        self._add(_Plane(normal, offset))
        if not self.stalls:
            self.u = self.probe
            self.margin = margin
            self.slope = slope
            self.target = normal * offset
        self.corner = self._behind_planes()

        if abs(self.margin) / self.slope < _ON_SURFACE:
            self.mode = self._converged(normal)
            if self.mode:
                return None
            beta = float(norms(self.u))
            if beta and norms(self.target - self.u) < _SAME / 2:
                self.nearly = FailureMode(beta, self.u / beta)

        step = self.target - self.u
        step = step * min(1, _MAX_STEP / norms(step))
        on_the_way = self.u + _FRACTIONS[:, None] * step
        return np.vstack([on_the_way, self.corner.point])

    def move(self, trials: Array, margins: Array) -> bool:
        """Go to the best trial if that gains. Returns whether to go on."""
        if self.nudged:
            return True
        # A step towards the target lowers the merit if the penalty is above |u| / slope.
        to_target = min(norms(self.target), MAX_DISTANCE)
        reach = max(norms(self.u), to_target, norms(self.corner.point), 1)
        penalty = 2 * reach / self.slope
        merits = norms(trials) ** 2 / 2 + penalty * np.abs(margins)
        present = self.u @ self.u / 2 + penalty * abs(self.margin)
        if merits.min() < present - _MIN_GAIN:
            self.u = trials[merits.argmin()]
            self.probe = self.u
            self.stalls = 0
        else:
            self.probe = self.corner.point
            self.stalls += 1
        return bool(self.stalls <= _MAX_STALLS and norms(self.u) < MAX_DISTANCE)

    def _nudge(self) -> Array:
        """Break a tie between members of a parallel system, where no one input moves the margin."""
        uneven = np.sin(np.arange(1, len(self.u) + 1))
        self.probe = self.probe + _NUDGE * uneven
        self.nudged = True
        return np.tile(self.probe, (_TRIALS, 1))

    def _add(self, plane: _Plane) -> None:
        others = [old for old in self.planes if old.normal @ plane.normal < _PARALLEL]
        self.planes = [*others, plane][-_MAX_PLANES:]

    def _converged(self, normal: Array) -> FailureMode | None:
        candidates = [_Corner(self.target, sharp=False)]
        # Planes from afar can meet where the surface has no corner, so a corner counts only once no
        # step gains.
        if self.stalls:
            candidates.append(self.corner)
        for point, sharp in candidates:
            if norms(point - self.u) < _SETTLED:
                beta = float(norms(point))
                alpha = point / beta if beta else normal
                return FailureMode(beta, alpha, corner=sharp)
        return None

    def _behind_planes(self) -> _Corner:
        """The nearest point behind all of the planes, or else the target."""
        fallback = _Corner(self.target, sharp=False)
        normals = np.array([plane.normal for plane in self.planes])
        offsets = np.array([plane.offset for plane in self.planes])
        wanted = np.zeros(len(self.u) + 1)
        wanted[-1] = 1
        try:
            multipliers, misfit = scipy.optimize.nnls(np.vstack([normals.T, offsets]), wanted)
        except RuntimeError:  # it did not converge
            return fallback
        # The point lies about 1 / misfit from the origin.
        if not (misfit > 1 / MAX_DISTANCE and multipliers.any()):
            return fallback
        active = normals[multipliers > _MIN_MULTIPLIER * multipliers.max()]
        cosines = active @ active.T
        point = multipliers @ normals / misfit**2
        return _Corner(point, sharp=bool(cosines.min() < _SHARP))
