"""A sparse polynomial chaos for one output, with one set of terms for all of its columns.

Terms are picked one at a time by orthogonal matching pursuit, and the count with the least corrected leave-one-out
error is kept (Blatman and Sudret 2011). The candidates then grow around the picked terms, until that no longer helps.

That error is too low to report, because the runs that it leaves out have helped to pick the terms. The reported one
comes from folds, each of which picks its terms again without the runs that it then predicts.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from uqgeo.analysis.columns import centre_and_spread
from uqgeo.analysis.surrogate.polynomials import products
from uqgeo.core.quantity import Array

FEWEST_RUNS = 10
_FOLDS = 5
_FIRST_CANDIDATES = 500
_MOST_CANDIDATES = 2500
_MOST_TERMS = 300
_MOST_PATTERNS = 12  # principal components of the columns that guide the choice of terms
_ROUNDS = 8
_WORTH_A_ROUND = 0.7  # ratio of the errors
_PATIENCE = 12  # terms added without a gain
_EXACT = 1e-10  # share of the variance


@dataclass
class Expansion:
    """Column c is mean[c] + std[c] * sum(coefficients[t, c] * term t)."""

    terms: Array  # (term, input): the degrees
    coefficients: Array
    mean: Array
    std: Array
    error: Array  # mean squared error in cross-validation, over the variance
    predicted: Array  # (run, column), each by the fold that did not see it
    folds: list[tuple[Array, Array]]  # the terms and coefficients of each
    runs: int
    left_out: Array


def fit(tables: list[Array], y: Array) -> Expansion:
    """`tables` has each input's polynomials (degree, run), and `y` is (run, column)."""
    usable = np.isnan(y).mean(axis=0) < 0.5
    rows = np.flatnonzero(~np.isnan(y[:, usable]).any(axis=1))
    if len(rows) < FEWEST_RUNS:
        usable[:], rows = False, np.arange(len(y))
    mean, std = centre_and_spread(np.where(usable, y[rows], np.nan))
    z = np.divide(y[rows] - mean, std, out=np.zeros((len(rows), len(std))), where=std > 0)
    left, sizes, _ = np.linalg.svd(z, full_matrices=False)
    patterns = (left * sizes)[:, :_MOST_PATTERNS]
    candidates, basis, picked = _search([table[:, rows] for table in tables], patterns)
    folds, predicted = [], np.full(y.shape, np.nan)
    # The runs are successive points of a Sobol sequence, so both a stretch of them and the rest are evenly spread.
    for held in np.array_split(np.arange(len(rows)), _FOLDS):
        seen = np.delete(np.arange(len(rows)), held)
        own, _ = _pursue(basis[:, seen], patterns[seen])
        coefficients = np.linalg.lstsq(basis[own][:, seen].T, z[seen])[0]
        predicted[rows[held]] = basis[own][:, held].T @ coefficients
        folds.append((candidates[own], coefficients))
    error = np.mean((predicted[rows] - z) ** 2, axis=0)
    coefficients, left_out = np.linalg.lstsq(basis[picked].T, z)[0], np.full(len(std), 1 - len(rows) / len(y))
    return Expansion(
        candidates[picked], coefficients, mean, std, error, mean + std * predicted, folds, len(rows), left_out
    )


def _search(tables: list[Array], patterns: Array) -> tuple[Array, Array, Array]:
    """The best set of candidates, their values (term, run), and the places of those picked."""
    limits = np.array([len(table) - 1 for table in tables])
    first = candidates = _first_candidates(limits)
    best, least = None, np.inf
    for _ in range(_ROUNDS):
        basis = products(tables, candidates)
        picked, error = _pursue(basis, patterns)
        gained = error < _WORTH_A_ROUND * least or best is None
        if error < least or best is None:
            best, least = (candidates, basis, picked), error
        if not gained or error < _EXACT:
            break
        candidates = _distinct(np.concatenate([candidates[picked], first, _neighbours(candidates[picked])]), limits)
    assert best is not None
    return best


def _first_candidates(limits: Array) -> Array:
    """All terms up to the highest total degree that is affordable, and low powers of each input alone."""
    size = len(limits)
    degree = max(p for p in range(1, 11) if p == 1 or comb(size + p, p) <= _FIRST_CANDIDATES)
    choices = combinations_with_replacement(range(size + 1), degree)
    total = np.array([np.bincount(choice, minlength=size + 1)[1:] for choice in choices])
    alone = [power * np.eye(size, dtype=int) for power in range(2, 7 if size <= 50 else 3)]
    return _distinct(np.concatenate([total, *alone]), limits)


def _neighbours(terms: Array) -> Array:
    """Each term with one degree raised by 1, or by 2 since a symmetric function skips every other degree."""
    lively = np.flatnonzero(terms.any(axis=0))
    steps = np.eye(terms.shape[1], dtype=np.int8)[lively]
    return (terms[:, None] + np.concatenate([steps, 2 * steps])).reshape(-1, terms.shape[1])[: 4 * _MOST_CANDIDATES]


def _distinct(terms: Array, limits: Array) -> Array:
    """In their order, so that the constant stays first and the neighbours of the weakest terms are the ones cut."""
    terms = np.ascontiguousarray(terms[(terms <= limits).all(axis=1)], dtype=np.int8)
    first = np.unique(terms.view(f"V{terms.shape[1]}").ravel(), return_index=True)[1]
    return terms[np.sort(first)[: max(_MOST_CANDIDATES, 3 * len(limits))]]


def _pursue(basis: Array, target: Array) -> tuple[Array, float]:
    """The places of the terms worth keeping, the constant first, and their corrected leave-one-out error."""
    count, runs = basis.shape
    most = min(count, _MOST_TERMS, max(2, int(0.6 * runs)))
    residual, total = target.copy(), np.sum((target - target.mean(axis=0)) ** 2)
    if not total > 0:
        return np.zeros(1, dtype=int), 0.0
    # A term that is small at every run may be large elsewhere, so none counts as shorter than its expected length.
    lengths = np.maximum(np.einsum("tr,tr->t", basis, basis), runs)
    orthonormal, inverse = np.empty((most, runs)), np.zeros((most, most))
    leverage, inflation, picked, errors = np.zeros(runs), np.zeros(()), list[int](), list[float]()
    scores = np.eye(1, count)[0]
    for k in range(most):
        best = int(scores.argmax())
        overlap = orthonormal[:k] @ basis[best]
        new = basis[best] - overlap @ orthonormal[:k]
        new -= (orthonormal[:k] @ new) @ orthonormal[:k]
        length = np.sqrt(new @ new)
        if length < 1e-6 * np.sqrt(lengths[best]):
            break
        orthonormal[k] = new = new / length
        inverse[:k, k], inverse[k, k] = -(inverse[:k, :k] @ overlap) / length, 1 / length
        inflation += inverse[: k + 1, k] @ inverse[: k + 1, k]  # the trace of the inverse Gram matrix
        leverage += new**2
        residual -= new[:, None] * (new @ residual)
        left_out = np.einsum("rc,rc->r", residual, residual) @ np.maximum(1 - leverage, 1e-6) ** -2
        picked.append(best)
        errors.append(float(left_out / total * runs / (runs - k - 1) * (1 + inflation)))
        if errors[-1] < _EXACT or k - errors.index(min(errors)) >= _PATIENCE:
            break
        match = basis @ residual
        scores = np.einsum("tc,tc->t", match, match) / lengths
    return np.array(picked[: errors.index(min(errors)) + 1]), min(errors)
