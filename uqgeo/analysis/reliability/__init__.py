"""The probability of failure."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from uqgeo.analysis import sampling
from uqgeo.analysis.reliability import assembly, options
from uqgeo.analysis.reliability.limit_state import LimitState
from uqgeo.analysis.reliability.solver import Solver
from uqgeo.core.inputs import Inputs
from uqgeo.core.model import Function
from uqgeo.execution.runner import Runner


def reliability(
    model: Function,
    inputs: Inputs | Mapping[str, Any],
    *,
    failure: str,
    method: str = "auto",
    n: int | None = None,
    target_cov: float = 0.03,
    max_calls: int | None = None,
    target_pf: float | None = None,
    target_beta: float | None = None,
    characteristic: float = 0.05,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """The probability `pf` that `failure` holds, its 95% interval `pf_low` to `pf_high`, and the index `beta`.

    `failure` is a text such as "g < 0" or "conductivity > 1e-6 cm/s". `method` is "auto", "monte_carlo", "importance",
    "subset", "form", "sorm" or "active". Sampling goes on until the coefficient of variation of pf is under
    `target_cov`, or `max_calls` is spent; `n` asks for that many plain samples instead. `target_pf` or `target_beta`
    states what is acceptable.

    The result also has each `design_point` with its `alpha` and `importance`, and the `partial_factor` from the
    `characteristic_value`, which has the probability `characteristic` of being passed on the unfavourable side.
    """
    seed, state = sampling.chosen_seed(seed), LimitState(model, inputs, failure)
    sampling.require_uncertainty(state.problem.inputs)
    chosen = options.checked(
        state.problem.inputs, method, n, target_cov, max_calls, target_pf, target_beta, characteristic
    )
    with Runner(n_jobs, "Reliability", chosen.n if chosen.method == "monte_carlo" else None) as runner:
        solver = Solver(state, runner, chosen, seed)
        estimates = solver.solve()
    return assembly.dataset(solver, estimates, "reliability", [])
