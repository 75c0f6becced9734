"""Standard normal space with a margin that is negative where the design fails, and a budget of model runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from uqgeo.analysis.reliability.proposal import Proposal
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

FURTHEST = 37.0  # standard deviations; probabilities underflow beyond
_UNJUDGED_KEPT = 200


class Runs(NamedTuple):
    margin: Array  # infinite where the model's own failure leaves the condition open
    unjudged: Array
    extrapolated: Array


class Space:
    def __init__(self, run: Callable[[Array], Runs], size: int, budget: float = np.inf) -> None:
        self._run, self.size, self.left = run, size, budget
        self.unjudged = np.empty((0, size))  # the likeliest points seen that could not be judged

    @classmethod
    def of(cls, margin: Callable[[Array], Array], size: int, budget: float = np.inf) -> "Space":
        """For a function that costs nothing and never fails."""
        return cls(lambda u: Runs(margin(u), *np.zeros((2, len(u)), dtype=bool)), size, budget)

    def run(self, u: Array) -> Runs:
        runs = self._run(np.clip(u, -FURTHEST, FURTHEST))
        self.left -= len(u)
        if runs.unjudged.any():
            points = np.concatenate([self.unjudged, u[runs.unjudged]])
            self.unjudged = points[np.argsort(norms(points))[:_UNJUDGED_KEPT]]
        return runs

    def __call__(self, u: Array) -> Array:
        """The margin of points (..., input)."""
        return self.run(u.reshape(-1, self.size)).margin.reshape(u.shape[:-1])

    def affordable(self, count: int, share: float = 1.0) -> int:
        return int(max(0, min(count, share * self.left)))

    @contextmanager
    def spending(self, share: float) -> Iterator[None]:
        """Hold back all but this share of what is left."""
        held = int((1 - share) * self.left) if np.isfinite(self.left) else 0
        self.left -= held
        yield
        self.left += held


def norms(points: Array) -> Any:
    return np.sqrt(np.einsum("...i,...i->...", points, points))


@dataclass
class Mode:
    """A failure region, by its likeliest point. `beta` is negative if the medians themselves fail."""

    beta: float
    alpha: Array
    exact: bool = True  # a converged design point, and not only a place within the region
    corner: bool = False

    @property
    def point(self) -> Array:
        return self.beta * self.alpha


@dataclass
class Estimate:
    """One probability of failure. `cov` is the coefficient of variation of its sampling error."""

    method: str
    pf: float
    low: float = np.nan
    high: float = np.nan
    cov: float = np.nan
    modes: list[Mode] = field(default_factory=list)
    reasons: list[Reason] = field(default_factory=list)
    extrapolated: float = 0.0  # share of pf
    unjudged: float = 0.0  # the probability that the model gives no answer
    proposal: Proposal | None = None
    samples: int = 0  # drawn from that proposal
