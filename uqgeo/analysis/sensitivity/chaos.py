"""Sobol indices read from the coefficients of a polynomial chaos (Sudret 2008).

The terms are orthonormal, so each adds its squared coefficient to the variance. An interval has two parts: the scatter
of the fitted coefficients, and the variance that the chaos misses, which may belong to any input.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from uqgeo.analysis import statistics
from uqgeo.analysis.columns import Columns
from uqgeo.analysis.sensitivity.groups import Groups
from uqgeo.analysis.sensitivity.indices import Indices, checked_tolerance, shares
from uqgeo.analysis.surrogate.regression import Expansion
from uqgeo.analysis.surrogate.training import Training
from uqgeo.core.quantity import Array
from uqgeo.core.verdict import Reason
from uqgeo.execution.runner import Runner

_POOR = 0.2  # share of the variance missed


def estimate(
    groups: Groups,
    second_order: bool,
    columns: Columns,
    runner: Runner,
    n: Any,
    tolerance: Any,
    max_calls: Any,
    seed: int,
) -> tuple[Indices, list[Reason]]:
    sought, training, history = checked_tolerance(tolerance), Training(columns, runner, n, max_calls, seed), []
    for expansions in training:
        parts = [_intervals(expansion, groups, second_order) for expansion in expansions]
        every = np.concatenate(parts, axis=-1)
        std, error, left_out = (
            np.concatenate([getattr(one, key) for one in expansions]) for key in ("std", "error", "left_out")
        )
        indices = Indices(every[:2], std, left_out, every[2:] if second_order else None)
        history.append(indices.snapshot(columns, runner.calls))
        if not (wide := (indices.widths() > sought) & columns.notable(std)).any():
            break
    indices.history = history
    return indices, list(_reasons(indices, columns, wide, error))


def _shares(terms: Array, coefficients: Array, groups: Groups, second_order: bool) -> Array:
    """S1, ST and then any rows of S2, each (parameter, column)."""
    involved = ((terms > 0) @ groups.masks.T).T
    order = involved.sum(axis=0)
    parts = coefficients**2 * (order > 0)[:, None]
    with np.errstate(invalid="ignore"):
        parts = np.nan_to_num(parts / parts.sum(axis=0))
    selections = [
        involved & (order == 1),
        involved,
        *(involved & row & (order == 2) for row in involved if second_order),
    ]
    return np.stack([selection @ parts for selection in selections])


def _intervals(expansion: Expansion, groups: Groups, second_order: bool) -> Array:
    estimate = _shares(expansion.terms, expansion.coefficients, groups, second_order)
    folds = np.stack([_shares(*fold, groups, second_order) for fold in expansion.folds])
    jackknife = statistics.student(len(folds)) * np.sqrt((len(folds) - 1) * folds.var(axis=0))
    # Residuals that were noise would give each coefficient a variance of error / runs.
    noise = statistics.Z * 2 * np.sqrt(np.clip(estimate * (1 - estimate), 0, 1) * expansion.error / expansion.runs)
    half_width = np.maximum(jackknife, noise) + expansion.error
    if len(groups) == 1:
        estimate, half_width = np.ones_like(estimate), 0 * half_width
    if second_order:
        estimate[2:][np.diag_indices(len(groups))] = np.nan
    return shares(np.where(expansion.std > 0, estimate, np.nan), half_width)


def _reasons(indices: Indices, columns: Columns, wide: Array, error: Array) -> Iterator[Reason]:
    for output in columns:
        if (here := wide[output.place]).any():
            missed, widest = error[output.place][here].max(), indices.widths()[output.place][here].max()
            yield Reason(
                "unreliable" if missed > _POOR else "caution",
                f"The polynomial chaos misses {100 * missed:.2g}% of the variance of {output.where(wide)} in "
                f"cross-validation, so its intervals are up to {widest:.2g} wide. Use a larger n, log=True if it spans "
                'decades, or method="sampling" if it has kinks or jumps.',
            )
