"""Adaptive importance sampling over every failure region.

The proposal starts at the regions found, and is refitted to its own weighted failures. The estimate then comes from
fresh samples of the frozen proposal, so it is unbiased. Wider copies of the components, the unit normals at the design
points and the inputs' own distribution stay in the mixture, to bound the weights.

Subset simulation is the cross-check: its failures must be points that the proposal would have sampled, and its estimate
must not be far higher. It may well be lower, since it misses regions to which the margin does not lead.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from uqgeo.analysis import statistics
from uqgeo.analysis.reliability import subset
from uqgeo.analysis.reliability.proposal import Component, Proposal
from uqgeo.analysis.reliability.regions import Regions, explore
from uqgeo.analysis.reliability.space import Estimate, Mode, Space
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_BATCH = 1000
_ROUNDS, _ATTEMPTS = 8, 3
_EFFICIENT = 0.05  # effective failures for each sample
_MARGIN = 0.75  # aim below the target, since the coefficient of variation is itself estimated
_HEAVIEST = 0.7  # one weight's share of the estimate, over the coefficient of variation sought
_WORTH_REFITTING = 30_000  # samples still needed
_VALUES_AT_ONCE = 2**21
_UNSEEN = 0.1  # share of the cross-check's failures
_CHAIN_WORTH = 0.15


def estimate(
    space: Space, rng: np.random.Generator, target_cov: float, *, check: bool, failing: Array | None = None
) -> Estimate:
    """With `check`, subset simulation runs first; without, only if nothing else finds a failure."""
    guide = _subset(space, rng) if check else None
    with space.spending(0.5):
        if guide and guide.pf:
            regions = explore(space, rng, _BATCH, guide.failing, -ndtri(guide.pf))
        else:
            regions = explore(space, rng, _BATCH, failing)
    if guide is None and not any(mode.exact for mode in regions.modes) and failing is None:
        guide = _subset(space, rng)
    seen = guide.failing if guide else np.empty((0, space.size))
    if not regions.modes and not len(seen):
        return Estimate("importance", 0.0)
    learner = _Learner(space, rng, regions.relevant(), seen)
    for attempt in range(_ATTEMPTS):
        with space.spending(0.4):
            learner.adapt()
        sums = _Sums()
        if _sample(learner, sums, target_cov, may_refit=attempt < _ATTEMPTS - 1):
            break
    if not sums.total:
        return Estimate("importance", 0.0)
    pf, cov = min(1.0, sums.pf), sums.cov
    factor = np.exp(statistics.Z * cov)
    reasons = _cross_check(learner.proposal, sums, guide, regions)
    modes = regions.design_points()
    outside = sums.extrapolated / sums.total
    return Estimate(
        "importance",
        pf,
        pf / factor,
        min(1, pf * factor),
        cov,
        modes,
        reasons,
        outside,
        proposal=learner.proposal,
        samples=sums.count,
    )


def _subset(space: Space, rng: np.random.Generator) -> subset.Descent:
    with space.spending(0.35):
        return subset.simulate(space, rng, max(10, space.affordable(_BATCH, 0.15)))


class _Learner:
    def __init__(self, space: Space, rng: np.random.Generator, modes: list[Mode], seen: Array) -> None:
        self.space, self.rng = space, rng
        self.nominal = self.anchors = self.fitted = Proposal([Component.unit(np.zeros(space.size))], np.ones(1))
        if modes:
            shares = 0.7 * softmax(log_ndtr([-mode.beta for mode in modes])) + 0.3 / len(modes)
            self.anchors = self.fitted = Proposal([Component.unit(mode.point) for mode in modes], shares)
        self.batches: list[tuple[Array, Array]] = []
        self.proposal = self.anchors
        if len(seen):
            # One component for all of these failures serves where no design point describes them.
            free = self.nominal.refitted(seen, np.ones(len(seen)), _CHAIN_WORTH)
            self.fitted = Proposal.blend((self.anchors, 0.6), (free, 0.4)) if modes else free
            self.proposal = Proposal.blend((self.fitted, 0.8), (free.widened(), 0.2))
        self.batch = max(_BATCH, 20 * space.size, 60 * len(modes))

    def draw(self, count: int) -> tuple[Array, Array, Array]:
        """The failures among `count` samples, their weights, and which of them are extrapolated."""
        u = self.proposal.sample(count, self.rng)
        runs = self.space.run(u)
        failing = runs.margin < 0
        return u[failing], self.proposal.weights(u[failing]), runs.extrapolated[failing]

    def remember(self, points: Array, weights: Array) -> float:
        """Keep weighted failures for refitting, with the heaviest capped. Returns their effective number."""
        if not weights.any():
            return 0.0
        weights = weights / weights.max()
        effective = weights.sum() ** 2 / (weights @ weights)
        capped = np.minimum(weights, np.sort(weights)[-int(np.sqrt(len(weights)))])
        self.batches = [*self.batches[-3:], (points, np.maximum(capped * effective / capped.sum(), 1e-300))]
        return float(effective)

    def refit(self) -> None:
        if self.batches:
            points, weights = map(np.concatenate, zip(*self.batches, strict=True))
            self.fitted = self.fitted.refitted(points, weights)
            parts = (self.fitted, 0.68), (self.fitted.widened(), 0.2), (self.anchors, 0.1), (self.nominal, 0.02)
            self.proposal = Proposal.blend(*parts)

    def adapt(self) -> None:
        self.refit()
        for _ in range(_ROUNDS):
            if not (count := self.space.affordable(self.batch, 0.6)):
                return
            effective = self.remember(*self.draw(count)[:2])
            self.refit()
            if effective > _EFFICIENT * count:
                return


@dataclass
class _Sums:
    count: int = 0
    total: float = 0.0
    length: float = 0.0  # of the vector of weights, whose squares could underflow
    heaviest: float = 0.0
    extrapolated: float = 0.0

    def add(self, count: int, weights: Array, outside: Array) -> None:
        self.count += count
        if top := weights.max(initial=0):
            self.total, self.extrapolated = self.total + weights.sum(), self.extrapolated + weights[outside].sum()
            self.length, self.heaviest = (
                np.hypot(self.length, top * np.linalg.norm(weights / top)),
                max(self.heaviest, top),
            )

    @property
    def pf(self) -> float:
        return self.total / self.count

    @property
    def cov(self) -> float:
        return float(np.sqrt(max((self.length / self.total) ** 2 - 1 / self.count, 0))) if self.total else np.inf


def _sample(learner: _Learner, sums: _Sums, target_cov: float, may_refit: bool) -> bool:
    """Sample until the target is met or the budget ends. Returns False if it is better to refit and start again."""
    space, wanted = learner.space, learner.batch
    most = max(100, _VALUES_AT_ONCE // max(space.size, len(learner.proposal.components)))
    while count := space.affordable(min(wanted, most)):
        points, weights, outside = learner.draw(count)
        learner.remember(points, weights)
        sums.add(count, weights, outside)
        if not sums.total:
            if sums.count >= 8 * learner.batch:
                break
            continue
        excess = max((sums.cov / (_MARGIN * target_cov)) ** 2, sums.heaviest / sums.total / (_HEAVIEST * target_cov))
        if excess <= 1:
            break
        inefficient = sums.cov**2 * sums.count > 1 / _EFFICIENT
        if may_refit and inefficient and excess * sums.count > _WORTH_REFITTING and space.left > 4 * sums.count:
            return False
        wanted = int(sums.count * np.clip(1.1 * excess - 1, 0.25, 4))
    return True


def _cross_check(proposal: Proposal, sums: _Sums, guide: subset.Descent | None, regions: Regions) -> list[Reason]:
    reasons = []
    if guide and guide.pf:
        unseen = np.mean(proposal.weights(guide.failing) > 0.1 * sums.total)
        if unseen > _UNSEEN or np.log(guide.pf / sums.pf) > 2 + 5 * np.hypot(guide.spread, sums.cov):
            text = (
                f"Subset simulation (pf near {guide.pf:.1g}) found failures that importance sampling hardly reached, "
                'so pf may be too low. Raise max_calls, or compare with method="subset".'
            )
            reasons.append(Reason("caution", text))
    if not regions.complete:
        text = "The search for failure regions was cut short, so one may be missing and pf too low. Raise max_calls."
        reasons.append(Reason("caution", text))
    return reasons
