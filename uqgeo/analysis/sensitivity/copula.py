"""The inputs' normal scores as one joint normal, in which some can be drawn given the others.

With C their correlation matrix, z a point and w a free draw, a draw given z's values in the kept
inputs k is the free draw plus a regression on what it misses there:

    w + (z - w)_k C_kk^-1 C_k

A Cholesky factor in the order in which inputs are kept gives that for every step at once.
"""

from collections.abc import Iterable

import numpy as np
from scipy import linalg, stats
from scipy.special import ndtri

from uqgeo.analysis.judging import Check, doubts_check
from uqgeo.core.inputs import Inputs, Posterior
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason

_NUGGET = 1e-10  # keeps the matrix positive definite if two calibrated inputs move as one
_KEPT_REGRESSIONS = 6  # all that three fields need; each is nearly as large as the whole matrix
# The share of a score's variance that squares and products may explain beyond the scores
# themselves, and how much more each other parameter may add by chance, times the effective size.
_MAX_CURVATURE = 0.02
_CHANCE_CURVATURE = 4
_STD_PER_MEAN_DEVIATION = np.sqrt(np.pi / 2)  # of a normal
_FUNNEL_WEIGHT = 0.25  # so that the mild funnel of any fit with inferred noise passes


class GaussianCopula:
    """The correlation of the inputs' normal scores. A posterior's is that of its draws' ranks."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        ties = (inputs.correlation, inputs.posterior, inputs.fields, inputs.paired)
        self.is_independent = not any(ties)
        mixing = inputs.scores(np.eye(len(inputs.uncertain)))
        self._matrix = mixing.T @ mixing
        if inputs.posterior:
            columns = inputs.columns(inputs.posterior.labels)
            correlation = np.corrcoef(_rank_scores(inputs.posterior).T)
            self._matrix[np.ix_(columns, columns)] = correlation + _NUGGET * np.eye(len(columns))
        for group in inputs.paired:  # whose scores are not linear in the independent ones
            self._matrix[np.ix_(group.columns, group.columns)] = group.matrix
        self._root = np.linalg.cholesky(self._matrix)
        self._regressions: dict[bytes, Array] = {}

    def scores(self, u: Array) -> Array:
        """Correlated scores (..., input), from independent ones."""
        return u @ self._root.T

    def values(self, scores: Array) -> Array:
        """The inputs (..., input) that have these scores."""
        values = np.moveaxis(np.empty((scores.shape[-1], *scores.shape[:-1])), 0, -1)
        is_in_field = np.zeros(scores.shape[-1], dtype=bool)
        for placed in self._inputs.fields.values():
            is_in_field[placed.all_columns] = True
            own = scores[..., placed.all_columns]
            samples = placed.field.from_scores(own.reshape(-1, own.shape[-1]))
            values[..., placed.all_columns] = samples.reshape(own.shape)
        for column, margin in enumerate(self._inputs.uncertain.values()):
            if not is_in_field[column]:
                values[..., column] = margin.from_normal(scores[..., column])
        return values

    def given(self, z: Array, w: Array, kept: Array) -> Array:
        """The scores `w`, given the values of `z` in the inputs that the mask `kept` selects."""
        regression = self._regressions.get(kept.tobytes())
        if regression is None:
            regression = np.linalg.solve(self._matrix[np.ix_(kept, kept)], self._matrix[kept])
            if len(self._regressions) < _KEPT_REGRESSIONS:
                self._regressions[kept.tobytes()] = regression
        return w + (z - w)[..., kept] @ regression

    def given_in_turn(self, z: Array, w: Array, turns: Array) -> Array:
        """`given` for the inputs of turn 0, of turns 0 and 1, and so on to all but the last.

        `z` and `w` are (row, input), `turns` is (input), and the result is (turn, row, input).
        """
        order = np.argsort(turns, kind="stable")
        root = np.linalg.cholesky(self._matrix[np.ix_(order, order)])
        # What each input adds to those before it, and how far that moves every score.
        innovations = linalg.solve_triangular(root, (z - w)[:, order].T, lower=True)
        loadings = root.T[:, np.argsort(order)]

        ends = np.cumsum(np.bincount(turns))[:-1]
        moves = []
        start = 0
        for end in ends:
            moves.append(innovations[start:end].T @ loadings[start:end])
            start = end
        return w + np.cumsum(moves, axis=0)

    def checks(self) -> dict[str, Check]:
        """Whether the copula follows inputs whose dependence is of another kind."""
        checks = {}
        posterior = self._inputs.posterior
        if posterior and len(posterior.labels) > 1:
            checks["A Gaussian copula follows the posterior"] = _posterior_check(posterior)
        if self._inputs.paired:
            doubts = [_paired_doubt(group.labels) for group in self._inputs.paired]
            checks["A Gaussian copula follows the paired inputs"] = doubts_check(doubts)
        return checks


def _paired_doubt(labels: Iterable[str]) -> Reason:
    text = (
        f"{' and '.join(labels)} are paired, so they share the doubt about their spread, which the "
        "Gaussian copula used here does not follow. Take the effects as a guide, or use uq.sobol "
        "with them in one group."
    )
    return Reason("caution", text)


def _posterior_check(posterior: Posterior) -> Check:
    scores = _rank_scores(posterior)
    others = len(posterior.labels) - 1
    limit = _MAX_CURVATURE + _CHANCE_CURVATURE * others / posterior.effective_size
    misfits = [_misfit(scores, column) for column in range(len(posterior.labels))]
    reasons = []
    if max(misfits) > limit:
        label = posterior.labels[np.argmax(misfits)]
        text = (
            f"In the posterior, {label} depends on the other parameters along a curve or a funnel, "
            "which the Gaussian copula used here does not follow. Take the effects as a guide, and "
            "use uq.sensitivity on the draws, or uq.sobol with the calibrated inputs in one group."
        )
        reasons.append(Reason("caution", text))
    return Check(reasons, f"{max(misfits):.1%} of a variance missed", f"at most {limit:.1%}")


def _rank_scores(posterior: Posterior) -> Array:
    """(draw, label)."""
    ranks = stats.rankdata(posterior.pooled_draws, axis=0)
    return ndtri((ranks - 0.5) / len(ranks))


def _misfit(scores: Array, column: int) -> float:
    """The variance of one score that a plane in the others, with even scatter, misplaces.

    That is what a quadratic explains beyond the plane, and the variance of the scatter's size.
    """
    score = scores[:, column]
    others = np.delete(scores, column, axis=1)
    linear = np.column_stack([np.ones(len(score)), others])
    plane = _fitted(linear, score)
    quadratic = np.column_stack([linear, others**2, others * plane[:, None]])
    curve = _fitted(quadratic, score)
    scatter = _STD_PER_MEAN_DEVIATION * _fitted(quadratic, np.abs(score - curve))
    return float(np.var(curve - plane) + _FUNNEL_WEIGHT * np.var(scatter))


def _fitted(regressors: Array, target: Array) -> Array:
    coefficients, *_ = np.linalg.lstsq(regressors, target)
    return regressors @ coefficients
