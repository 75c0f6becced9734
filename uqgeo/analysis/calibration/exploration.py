"""From a posterior density to its draws, by the method that the budget calls for."""

from typing import NamedTuple

from uqgeo.analysis import sampling
from uqgeo.analysis.calibration import adaptive, convergence, sampler, search
from uqgeo.analysis.calibration.budget import RunBudget
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.sampler import Chains
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.judging import Check
from uqgeo.core.errors import InputError, one_of

METHODS = ("auto", "mcmc", "emulator")
MAX_EMULATED_CALLS = 20_000  # "auto" samples the model itself on any larger budget
MAX_EMULATED_INPUTS = 10  # the runs that an emulator needs grow with the square of their number
_MIN_POINTS_PER_INPUT = 10  # and as many more
_SEARCH_SHARE = 0.35  # of the budget, at most
_FRUGAL_SEARCH_SHARE = 0.5
_ADAPTIVE_STREAM = 5  # of random numbers


class Exploration(NamedTuple):
    """The draws, and how they were made."""

    target: Target  # whose predictions go with the draws; it may be emulated
    chains: Chains
    modes: list[PosteriorMode]
    method: str  # as the result names it
    checks: dict[str, Check]


def least_calls(unknowns: int, records: int) -> int:
    """The smallest budget on which `explore` gives a result."""
    return _MIN_POINTS_PER_INPUT * (unknowns + 1) * records


def checked_method(method: str, *, max_calls: int, unknowns: int, records: int) -> str:
    """Check the budget, and settle the method.

    Parameters
    ----------
    method : {"auto", "mcmc", "emulator"}
    max_calls : int
    unknowns, records : int
        The numbers of uncertain inputs and of records.

    Returns
    -------
    {"auto", "mcmc", "emulator"}
        "auto" is left only where it samples the model itself.
    """
    one_of("method", method, METHODS)
    least = least_calls(unknowns, records)
    if max_calls < least:
        inputs = "1 uncertain input" if unknowns == 1 else f"{unknowns} uncertain inputs"
        if records > 1:
            inputs += f" on {records} records"
        raise InputError(
            f"max_calls is {max_calls:,}, but a calibration of {inputs} needs at least {least:,} "
            "runs. Raise it, or fix an input."
        )
    if method != "auto":
        return method
    is_small = max_calls <= MAX_EMULATED_CALLS and unknowns <= MAX_EMULATED_INPUTS
    return "emulator" if is_small else "auto"


def explore(
    target: Target,
    seed: int,
    *,
    names: list[str],
    ess: int,
    max_calls: int,
    method: str,
    reserve: float = 0,
) -> Exploration:
    """Search the posterior, and sample it.

    Parameters
    ----------
    target : Target
        The posterior density. An emulated one keeps its runs.
    seed : int
        Its streams 0, 1 and 5 are used.
    names : list of str
        Of each entry of a point, for the checks.
    ess : int
        The effective sample size wanted of every parameter.
    max_calls : int
        The count of real runs that is not passed, even when every draw has been run once more. At
        least `least_calls` must be left, unless the target is emulated already.
    method : {"auto", "mcmc", "emulator"}
        "auto" tries importance sampling before "mcmc".
    reserve : float, default 0
        The share of the budget that is left unspent, unless the target is emulated.

    Returns
    -------
    Exploration
    """
    search_rng = sampling.generator(seed, 0)
    if method == "emulator":
        from uqgeo.analysis.calibration.emulation import emulate  # only slow models need it

        made = emulate(target, search_rng, ess=ess, max_calls=max_calls)
        checks = {"The emulator follows the model": made.check}
        checks |= convergence.checks(made.chains, names, ess)
        return Exploration(made.target, made.chains, made.modes, "emulator", checks)

    budget = RunBudget(target, max_calls).part(1 - reserve)
    if sampler.affords_an_ensemble(budget):
        modes = search.find_modes(target, search_rng, budget.part(_SEARCH_SHARE).max_calls)
    else:
        from uqgeo.analysis.calibration.emulation import frugal_search, runs

        for_search = budget.part(_FRUGAL_SEARCH_SHARE)
        optima = frugal_search.find_optima(runs.RunLog(target), for_search, search_rng)
        modes = frugal_search.modes_of(target, optima)

    if method == "auto":
        adaptive_rng = sampling.generator(seed, _ADAPTIVE_STREAM)
        if chains := adaptive.sample(budget, modes, adaptive_rng, ess=ess):
            checks = convergence.checks(chains, names, ess)
            return Exploration(target, chains, modes, adaptive.METHOD, checks)

    sampler_rng = sampling.generator(seed, 1)
    chains = sampler.sample(target, modes, sampler_rng, ess=ess, max_calls=budget.max_calls)
    checks = convergence.checks(chains, names, ess)
    return Exploration(target, chains, modes, "emcee", checks)
