"""Subset simulation (Au and Beck 2001), with the adaptive conditional sampling of Papaioannou et al. (2015)."""

from dataclasses import dataclass

import numpy as np

from uqgeo.analysis import statistics
from uqgeo.analysis.reliability.space import Estimate, Space
from uqgeo.core.quantity import Array

_CHAIN = 5  # so that each level keeps a fifth
_SMALLEST = 1e-16
_ACCEPTANCE = 0.44
_CORRELATED = 4  # about how many samples of a chain are worth an independent one
_FEWEST_RUNS = 10


@dataclass
class Descent:
    pf: float  # 0 if no failure was reached
    failing: Array
    spread: float  # rough standard deviation of ln(pf)
    extrapolated: float = 0.0


def simulate(space: Space, rng: np.random.Generator, n: int) -> Descent:
    """One run with `n` samples a level. It gives up where the margin is flat, or when the budget ends."""
    chains = max(1, n // _CHAIN)
    u = rng.standard_normal((chains * _CHAIN, space.size))
    (g, _, outside), reached, levels, scale = space.run(u), 1.0, 1, 0.6
    while True:
        limit = np.partition(g, chains - 1)[chains - 1]
        inside = g <= limit if np.mean(g <= limit) < 0.5 else g < limit
        if limit < 0 or not inside.any() or reached < _SMALLEST or space.left < chains * (_CHAIN - 1):
            hits = max(1, int(np.sum(g < 0)))
            spread = np.sqrt(levels * _CORRELATED * (_CHAIN - 1) / len(g) + 1 / hits)
            return Descent(reached * np.mean(g < 0), u[g < 0], spread, outside[g < 0].sum() / hits)
        limit, reached, levels = g[inside].max(), reached * inside.mean(), levels + 1
        seeds = np.resize(rng.permutation(np.flatnonzero(inside)), chains)
        states, width = [(u[seeds], g[seeds], outside[seeds])], np.maximum(u[seeds].std(axis=0), 1e-6)
        for step in range(1, _CHAIN):
            (u, g, outside), size = states[-1], np.minimum(1, scale * width)
            trial = np.sqrt(1 - size**2) * u + size * rng.standard_normal(u.shape)
            runs = space.run(trial)
            taken = runs.margin <= limit
            states.append(
                (
                    np.where(taken[:, None], trial, u),
                    np.where(taken, runs.margin, g),
                    np.where(taken, runs.extrapolated, outside),
                )
            )
            scale = min(3, scale * np.exp((taken.mean() - _ACCEPTANCE) / np.sqrt(step)))
        u, g, outside = map(np.concatenate, zip(*states, strict=True))


def estimate(space: Space, rng: np.random.Generator, target_cov: float, n: int | None) -> Estimate:
    """The mean of independent runs. Their scatter gives the interval, which the formula for one run understates."""
    n, runs, cost = n or max(50, space.affordable(4000, 0.01)), list[Descent](), 0.0
    while not runs or space.left >= cost:
        before = space.left
        runs.append(simulate(space, rng, space.affordable(n)))
        values, cost = np.array([run.pf for run in runs]), max(1.2 * (before - space.left), cost)
        pf = float(values.mean())
        cov = float((values / pf).std(ddof=1) / np.sqrt(len(runs))) if pf and len(runs) > 1 else np.inf
        if len(runs) >= _FEWEST_RUNS and (cov < target_cov or not pf):
            break
    if not pf:
        return Estimate("subset", 0.0)
    half = float(statistics.student(len(runs)) * cov if len(runs) > 1 else 3 * runs[0].spread)
    outside = float(values @ [run.extrapolated for run in runs] / values.sum())
    return Estimate(
        "subset", pf, pf * np.exp(-half), min(1, pf * np.exp(half)), half / statistics.Z, extrapolated=outside
    )
