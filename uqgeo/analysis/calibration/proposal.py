"""The sampler's proposals, which are fitted to its draws.

Every proposal has a "free" mixture in normal space. For a hard posterior each mode also gets a
mixture in a chart that straightens its ridge (see `chart`). With z the chart's coordinates, its
density in normal space is

    q(u) = q_chart(z(u)) |dz/du|

and the proposal is a blend of all of them.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from uqgeo.analysis.calibration.chart import RidgeChart
from uqgeo.analysis.calibration.mixture import StudentMixture, fit_mixture
from uqgeo.analysis.calibration.regression_chart import RegressionChart
from uqgeo.core.quantity import Array

# The shares of a blend.
_LAPLACE_SHARE = 0.1  # keeps every mode that the search found within reach
_PATCH_SHARE = 0.15  # for the draws that the new mixture serves worst
_OLD_SHARE = 0.1  # keeps what earlier fits had found
_WIDE_SHARE = 0.1  # for tails that no draw has shown yet
_SCOUTED_SHARE = 0.2  # for ends that only the scouts have shown
_CHARTED_SHARE = 0.75
_LOCAL_SHARE = 0.2  # for ends that no chart has straightened

_PATCH_WIDTH = 1.3
_WIDE_WIDTH = 2.0
_PATCHED_ONE_IN = 10  # draws
_MIN_POINTS_PER_PARAMETER = 10  # distinct ones, for a chart or for the scouts' mixture
_MAX_CHART_DRAWS = 800  # more would drown the scouts
_MIN_MODE_SHARE = 0.05  # of the charted proposals, since the draws' own shares are rough
_BEST_STEP = 2.4  # over sqrt(dimension), for a random walk on a normal (Roberts et al. 1997)


@dataclass(frozen=True)
class ChartedMixture:
    """A mixture in a chart's coordinates, as a density in normal space."""

    chart: RidgeChart | RegressionChart
    mixture: StudentMixture

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points. One outside a bound is not finite."""
        return self.chart.backward(self.mixture.sample(count, rng))

    def log_density(self, points: Array) -> Array:
        """That of `sample`."""
        charted = self.chart.forward(points)
        with np.errstate(all="ignore"):
            found = self.mixture.log_density(charted.coordinates) + charted.log_jacobian
        return np.where(np.isfinite(found), found, -np.inf)

    def walk(self, points: Array, lengths: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """As a mixture's own. A step that would leave the priors' bounds is not taken."""
        before = self.chart.forward(points)
        with np.errstate(all="ignore"):
            stepped, log_ratios = self.mixture.walk(before.coordinates, lengths, rng)
            moved = self.chart.backward(stepped)
            after = self.chart.forward(moved)
            log_ratios += before.log_jacobian - after.log_jacobian
            # Far from the chart's own ridge, rounding breaks the way back.
            is_sound = np.isclose(after.coordinates, stepped, atol=1e-3).all(axis=1)
        is_sound &= np.isfinite(log_ratios) & np.isfinite(moved).all(axis=1)
        return np.where(is_sound[:, None], moved, points), np.where(is_sound, log_ratios, 0)


@dataclass(frozen=True)
class AdaptedProposal:
    """A density to propose from, and local steps that follow its shape."""

    laplace: StudentMixture  # on the modes that the search found
    free: StudentMixture  # in normal space
    further: tuple[ChartedMixture | StudentMixture, ...] = ()  # for a hard posterior
    shares: tuple[float, ...] = (1.0,)  # of the free mixture, and then of each further one

    @classmethod
    def from_modes(cls, laplace: StudentMixture) -> AdaptedProposal:
        """The proposal before there are any draws."""
        return cls(laplace, free=_with_tails(laplace))

    @property
    def _parts(self) -> list[StudentMixture | ChartedMixture]:
        return [self.free, *self.further]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points. One outside a bound is not finite, and counts with no weight."""
        if not self.further:
            return self.free.sample(count, rng)
        parts = zip(self._parts, rng.multinomial(count, self.shares), strict=True)
        points = np.concatenate([part.sample(own, rng) for part, own in parts])
        return rng.permutation(points)

    def log_density(self, points: Array) -> Array:
        """That of `sample`, in normal space."""
        parts = zip(self._parts, self.shares, strict=True)
        terms = [np.log(share) + part.log_density(points) for part, share in parts]
        return np.logaddexp.reduce(terms)

    def walk(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A step along the posterior where each point lies, and the log of Hastings's ratio."""
        count, dimension = points.shape
        shortening = 10 ** rng.uniform(-1, 0, (count, 1))
        lengths = _BEST_STEP / np.sqrt(dimension) * shortening
        part = self._parts[rng.choice(len(self.shares), p=self.shares)]
        return part.walk(points, lengths, rng)

    def refitted(
        self, points: Array, log_density: Array, rng: np.random.Generator, *, components: int
    ) -> AdaptedProposal:
        """A proposal that follows these draws, with no charts.

        Parameters
        ----------
        points : array (draw, parameter)
            Draws from the posterior, roughly.
        log_density : array (draw,)
            The posterior's at each.
        rng : Generator
            Starts the fits.
        components : int
            The most that one fit may have.

        Returns
        -------
        AdaptedProposal
        """
        free = _patched_fit(points, log_density, components, rng)
        free = free.blended(self.laplace, _LAPLACE_SHARE)
        free = free.blended(self.free.heaviest(2 * components), _OLD_SHARE)
        return AdaptedProposal(self.laplace, free)

    def with_charts(
        self,
        points: Array,
        log_density: Array,
        rng: np.random.Generator,
        *,
        scouts: Array,
        bounded: Array,
        components: int,
    ) -> AdaptedProposal:
        """With a charted mixture for each mode that has enough of these draws.

        The arguments are those of `refitted`, the scouts' points, and which parameters have a prior
        with two bounds.
        """
        centres = self.laplace.centres
        mode_of_draw = scipy.spatial.distance.cdist(points, centres).argmin(axis=1)
        mode_of_scout = scipy.spatial.distance.cdist(scouts, centres).argmin(axis=1)
        charted = []
        masses = []
        for mode in np.unique(mode_of_draw):
            own = mode_of_draw == mode
            distinct = rng.permutation(np.unique(points[own], axis=0))[:_MAX_CHART_DRAWS]
            if not _are_enough(distinct):
                continue
            own_scouts = scouts[mode_of_scout == mode]
            chart = RidgeChart(np.concatenate([distinct, own_scouts]), bounded)
            draws = chart.forward(points[own])
            in_chart = log_density[own] - draws.log_jacobian
            mixture = _patched_fit(draws.coordinates, in_chart, components, rng)
            if _are_enough(own_scouts):
                scouted = fit_mixture(chart.forward(own_scouts).coordinates, components, rng)
                mixture = mixture.blended(scouted, _SCOUTED_SHARE)
            charted.append(ChartedMixture(chart, mixture))
            masses.append(max(own.mean(), _MIN_MODE_SHARE))
        if not charted:
            return self
        shares = _CHARTED_SHARE * np.array(masses) / sum(masses)
        return replace(self, further=tuple(charted), shares=(1 - _CHARTED_SHARE, *shares))

    def reaching(self, local: StudentMixture, share: float = _LOCAL_SHARE) -> AdaptedProposal:
        """With a share of its points from a mixture on places that it neglects."""
        shares = [(1 - share) * own for own in self.shares]
        return replace(self, further=(*self.further, local), shares=(*shares, share))


def _are_enough(points: Array) -> bool:
    count, dimension = points.shape
    return count >= _MIN_POINTS_PER_PARAMETER * dimension


def _patched_fit(
    points: Array, log_density: Array, components: int, rng: np.random.Generator
) -> StudentMixture:
    """Walkers stick where the proposal is too thin, so those draws get a mixture of their own."""
    fitted = _with_tails(fit_mixture(points, components, rng))
    worst_first = np.argsort(fitted.log_density(points) - log_density)
    fewest = _MIN_POINTS_PER_PARAMETER * points.shape[1]
    count = max(len(points) // _PATCHED_ONE_IN, fewest)
    patch = fit_mixture(points[worst_first[:count]], components // 2, rng)
    return fitted.blended(patch.widened(_PATCH_WIDTH), _PATCH_SHARE)


def _with_tails(mixture: StudentMixture) -> StudentMixture:
    return mixture.blended(mixture.widened(_WIDE_WIDTH), _WIDE_SHARE)
