"""The search for every failure region.

Following the margin downhill finds only the regions to which it points. Samples with a widened spread hit each region
whatever the margin does on the way, in any number of dimensions. A failing point that lies behind no known design
point's tangent plane starts a descent. If that does not account for it, because the margin is flat or jumps, a Markov
chain that stays inside the region carries it to the likely part.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr

from uqgeo.analysis.reliability.descent import descend
from uqgeo.analysis.reliability.space import Mode, Runs, Space, norms
from uqgeo.core.quantity import Array

_NEGLIGIBLE = np.log(1e-4)  # of a region's probability, beside the whole
_STARTS, _MOST_STARTS = 8, 32
_MOST_MODES = 400
_ALWAYS_KEPT = 2
_BEHIND, _WITHIN_REACH = 0.15, 1.0  # how far in front of a tangent plane a point may lie and still belong to it
_WIDEST_SPREAD = 9.0
_MOST_WALKS = 4
_QUICK_BATCH = 200
_ALIGNED, _ELSEWHERE = 0.995, 0.6  # cosines
_MANY_INPUTS = 20


@dataclass
class Regions:
    modes: list[Mode] = field(default_factory=list)  # the nearest first
    complete: bool = True
    beta: float = np.inf  # of the whole, if another method has estimated it

    def matters(self, mode: Mode) -> bool:
        nearest = min(self.beta, *(other.beta for other in self.modes))
        return bool(log_ndtr(-mode.beta) > log_ndtr(-nearest) + _NEGLIGIBLE)

    def relevant(self) -> list[Mode]:
        return [mode for place, mode in enumerate(self.modes) if place < _ALWAYS_KEPT or self.matters(mode)]

    def design_points(self) -> list[Mode]:
        """Those that matter beside the nearest, and are not hidden behind it. None if the main region has none."""
        exact, found = [mode for mode in self.modes if mode.exact], list[Mode]()
        if exact and exact[0].beta < self.modes[0].beta + _WITHIN_REACH / 2:
            for mode in filter(Regions(exact).matters, exact):
                if not any(mode.alpha @ nearer.alpha > _ALIGNED for nearer in found):
                    found.append(mode)
        return found

    def add(self, modes: list[Mode]) -> bool:
        """Returns whether any of them matters."""
        self.modes = sorted(self.modes + modes, key=lambda mode: mode.beta)
        return any(map(self.matters, modes))

    def gaps(self, points: Array) -> Array:
        """How far each point lies in front of the nearest tangent plane."""
        if not self.modes:
            return np.full(len(points), np.inf)
        betas, alphas = np.array([m.beta for m in self.modes]), np.array([m.alpha for m in self.modes])
        return np.asarray((betas - points @ alphas.T).min(axis=1))


def explore(
    space: Space,
    rng: np.random.Generator,
    batch: int,
    failing: Array | None = None,
    beta: float = np.inf,
    *,
    walk: bool = True,
) -> Regions:
    """`failing` has points known to fail. Without `walk`, only true design points are sought."""
    regions, origin = Regions(beta=beta), np.zeros((1, space.size))
    pool = origin[:0] if failing is None else failing
    smooth = space.left >= 1 and space(origin)[0] > 0  # a failing origin is its region's likeliest point
    if not smooth and len(pool) and space.size > _MANY_INPUTS:  # there, chains wander and settle nowhere
        return regions
    starts, barren, walks = origin, 0, _MOST_WALKS * walk
    while barren < 2:
        if not barren:
            pool = np.concatenate([pool, _widened_failures(space, rng, batch, regions)])
        chosen, pool = _starts(pool, regions, min(_MOST_STARTS, max(_STARTS, len(regions.modes))))
        starts = np.concatenate([starts, chosen])
        if not len(starts):
            break
        fruitful = smooth and regions.add(descend(space, starts, regions.modes))
        if not fruitful and walks and len(strays := chosen[regions.gaps(chosen) > _WITHIN_REACH]):
            fruitful, walks = _walk(space, rng, strays[:_STARTS], regions), walks - 1
        starts, barren = origin[:0], 0 if fruitful else barren + 1
        if space.left < 2 * space.size + 10 or len(regions.modes) > _MOST_MODES or (walk and not walks and fruitful):
            regions.complete = False
            break
    return regions


def design_points(space: Space, rng: np.random.Generator) -> tuple[list[Mode], bool]:
    """The design points, and whether the search was complete. If the medians fail, they are the nearest safe points."""
    if space.left < 1:
        return [], False
    if space(np.zeros((1, space.size)))[0] > 0:
        regions = explore(space, rng, _QUICK_BATCH, walk=False)
        return regions.design_points(), regions.complete
    regions = explore(Space(lambda u: _mirrored(space, u), space.size, space.left), rng, _QUICK_BATCH, walk=False)
    return [Mode(-mode.beta, -mode.alpha, corner=mode.corner) for mode in regions.design_points()], regions.complete


def _mirrored(space: Space, u: Array) -> Runs:
    runs = space.run(u)
    return runs._replace(margin=np.where(runs.unjudged, np.inf, -runs.margin))


def _widened_failures(space: Space, rng: np.random.Generator, batch: int, regions: Regions) -> Array:
    nearest = min([regions.beta, *(mode.beta for mode in regions.modes)])
    count, widest = space.affordable(batch, 0.3), np.clip(nearest, 3, _WIDEST_SPREAD)
    u = rng.standard_normal((count, space.size)) * np.geomspace(1.2, widest, count)[:, None]
    return u[space(u) < 0] if count else u


def _starts(pool: Array, regions: Regions, count: int) -> tuple[Array, Array]:
    """By turns the likeliest and the least explained point, in different directions; and the points that remain."""
    gaps = regions.gaps(pool)
    pool, gaps = pool[gaps > _BEHIND], gaps[gaps > _BEHIND]
    lengths, chosen, open_ = norms(pool), list[int](), np.ones(len(pool), dtype=bool)
    while open_.any() and len(chosen) < count:
        score = -gaps / np.maximum(lengths, 1e-9) if len(chosen) % 2 and regions.modes else lengths
        chosen.append(best := int(np.where(open_, score, np.inf).argmin()))
        open_ &= pool @ pool[best] < 0.95 * lengths * lengths[best]
        open_[best] = False
    return pool[chosen], np.delete(pool, chosen, axis=0)


def _walk(space: Space, rng: np.random.Generator, u: Array, regions: Regions) -> bool:
    """Add the regions in which chains from these failing points settle. Returns whether a new one matters."""
    steps = space.affordable((40 + 6 * space.size) * len(u), 0.5) // len(u)
    size, total = np.full((len(u), 1), 0.3), np.zeros_like(u)
    for step in range(steps):
        trial = np.sqrt(1 - size**2) * u + size * rng.standard_normal(u.shape)
        taken = (space(trial) < 0)[:, None]
        u, size = np.where(taken, trial, u), np.clip(size * np.where(taken, 1.25, 0.9), 1e-3, 0.9)
        total += u * (step >= steps // 2)
        apart = regions.gaps(u) > _BEHIND
        u, size, total = u[apart], size[apart], total[apart]
        if not len(u):
            return False
    fruitful = False
    for centre in total / (steps - steps // 2) if steps else u:
        if regions.gaps(centre[None])[0] > _WITHIN_REACH and (length := float(norms(centre))):
            elsewhere = all(mode.alpha @ centre < _ELSEWHERE * length for mode in regions.modes)
            fruitful |= regions.add([Mode(length, centre / length, exact=False)]) and elsewhere
    return fruitful
