"""A calibration from its target to its result: explore the posterior, choose the errors, judge."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.analysis import results, sampling
from uqgeo.analysis.calibration import (
    agreement,
    assembly,
    checks,
    convergence,
    exploration,
    prior_sensitivity,
    rivals,
)
from uqgeo.analysis.calibration.modes import PosteriorMode
from uqgeo.analysis.calibration.predictions import Predictions, predict
from uqgeo.analysis.calibration.records import exploring
from uqgeo.analysis.calibration.sampler import Chains
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.judging import Check, doubts_check
from uqgeo.core.quantity import Array
from uqgeo.core.stored.accounts import Account
from uqgeo.core.verdict import Reason

# The streams of random numbers. The search and the samplers have 0, 1 and 5.
_RESULT_STREAM = 2
_RIVALS_STREAM = 3
_AGREEMENT_STREAM = 4

_STARTS = 16  # draws, from the best of which another search begins
_RESERVED_SHARE = 0.15  # of the budget, for the checks that run the model


@dataclass(frozen=True)
class FitSettings:
    seed: int
    ess: int
    max_calls: int
    method: str  # as `exploration.checked_method` gives it


@dataclass
class _Fit:
    """One posterior, under one choice of errors."""

    target: Target
    chains: Chains
    method: str
    checks: dict[str, Any]  # of how it was explored
    missed: list[Reason]  # solutions
    predictions: Predictions
    attrs: dict[str, Any] = field(default_factory=dict)
    weighed: list[rivals.Rival] = field(default_factory=list)

    def starts(self) -> Array:
        """Some draws in the unpooled layout, the best first."""
        points = self.chains.pooled[:, : self.target.unknowns]
        spaced = np.linspace(0, len(points) - 1, _STARTS - 1).astype(int)
        rows = [self.chains.log_density.argmax(), *spaced]
        return self.target.layout.unpooled_scores(points[rows])


def calibrated(target: Target, settings: FitSettings, accounts: list[Account]) -> xr.DataTree:
    """Carry out a calibration.

    Parameters
    ----------
    target : Target
        The posterior density, under the errors that are to be tried first.
    settings : FitSettings
    accounts : list of Account
        Of the files behind the data.

    Returns
    -------
    DataTree
    """
    rng = sampling.generator(settings.seed, _RESULT_STREAM)
    fit = _fitted(target, settings, _first_budget(target, settings), rng)
    least = exploration.least_calls(target.unknowns, len(target.records))
    can_refit = settings.method == "emulator" or settings.max_calls - target.runner.calls >= least
    winners = _winners(fit) if can_refit else {}
    if winners:
        fit = _fitted(_with_winners(fit.target, winners), settings, settings.max_calls, rng)

    notes = _choices(fit.target, winners) if can_refit else []
    pulls = assembly.prior_pulls(fit.target, fit.chains, fit.predictions)
    doubted = checks.doubted_priors(fit.target, fit.chains)
    found = dict(_checks(fit, target, settings, notes))
    found["The priors pull no input far"] = prior_sensitivity.check(pulls, target.judged, doubted)
    attrs = results.attributes(
        "calibrate",
        fit.method,
        settings.seed,
        target.records[0].problem,
        target.runner,
        found,
        assembly.sketches(fit.target, fit.chains),
        accounts=accounts,
        reviewed=assembly.reviews(fit.target, fit.chains),
        needs_fine_surrogate=True,
    )
    attrs |= fit.attrs
    return assembly.result_tree(fit.target, fit.chains, fit.predictions, pulls, attrs, rng)


def _first_budget(target: Target, settings: FitSettings) -> int:
    """Other errors need chains of their own, but an emulator keeps its runs."""
    is_open = any(term.likelihood.options.is_open for term in target.terms)
    half = settings.max_calls // 2
    least = exploration.least_calls(target.unknowns, len(target.records))
    may_start_again = is_open and settings.method != "emulator"
    return half if may_start_again and half >= least else settings.max_calls


def _runs_left(target: Target, max_calls: float) -> float:
    """On each record."""
    return (max_calls - target.runner.calls) / len(target.records)


def _fitted(
    target: Target, settings: FitSettings, max_calls: int, rng: np.random.Generator
) -> _Fit:
    seed = settings.seed
    runs = (1 - _RESERVED_SHARE) * _runs_left(target, max_calls)
    names = assembly.parameter_names(target)
    if target.layout.own and settings.method != "emulator" and runs >= exploring.MIN_RUNS:
        chains, missed = exploring.explore(target, seed, ess=settings.ess, runs=runs)
        method = exploring.METHOD
        modes: list[PosteriorMode] = []
        own_checks = convergence.checks(chains, names, settings.ess)
    else:
        found = exploration.explore(
            target,
            seed,
            names=names,
            ess=settings.ess,
            max_calls=max_calls,
            method=settings.method,
            reserve=_RESERVED_SHARE,
        )
        target, chains, modes, method, own_checks = found
        missed = []
    missed += checks.several_modes(target, chains, modes)
    fit = _Fit(target, chains, method, own_checks, missed, predict(target, chains, rng))
    weighing = rivals.Weighing(target, fit.predictions, fit.starts(), chains.evidence.log)
    spare = _runs_left(target, max_calls) / 2
    if settings.method == "emulator":  # which is free, but knows only this layout's unknowns
        spare = 0 if target.layout.own else np.inf
    fit.weighed = weighing.rivals(sampling.generator(seed, _RIVALS_STREAM), spare)
    return fit


def _winners(fit: _Fit) -> dict[str, rivals.Rival]:
    """By output, the errors that "auto" takes in place of the first."""
    is_open = {term.output: term.likelihood.options.is_open for term in fit.target.terms}
    return {
        output: rival
        for output, rival in rivals.strongest(fit.weighed).items()
        if is_open[output] and rival.log_factor > np.log(rivals.CHOSEN_FACTOR)
    }


def _with_winners(target: Target, winners: dict[str, rivals.Rival]) -> Target:
    for place, term in enumerate(target.terms):
        if term.output in winners:
            target = rivals.with_errors(target, target.terms[place], winners[term.output].errors)
    return target


def _choices(target: Target, winners: dict[str, rivals.Rival]) -> list[Reason]:
    """A note for each output whose errors "auto" chose."""
    notes = []
    for term in target.terms:
        options = term.likelihood.options
        if not (options.is_open and term.likelihood.symptom):
            continue
        why = f"no other kind wins by {rivals.CHOSEN_FACTOR} to 1"
        if winner := winners.get(term.output):
            why = f"the evidence favours them over normal ones by {rivals.odds(winner.log_factor)}"
        text = f'The errors of {term.output} were taken as "{options.errors}", since {why}.'
        notes.append(Reason("ok", text))
    return notes


def _checks(fit: _Fit, real: Target, settings: FitSettings, notes: list[Reason]) -> results.Checks:
    target = fit.target
    found = dict(fit.checks)
    found["The model fits the data"] = checks.misfit(target, fit.predictions)
    if fit.weighed or notes:
        found["No other kind of error fits far better"] = rivals.check(fit.weighed, notes)
    if agreement.is_testable(target):
        found["The records agree on what they share"] = _agreement(fit, real, settings)
    if target.layout.populations:
        found["The records suit their population"] = checks.populations(target, fit.chains)
    found["Only one range of the parameters fits"] = doubts_check(fit.missed)
    found["The data, and not the priors, decide"] = checks.priors_check(target, fit.chains)
    tally = fit.predictions.tally
    among = " of the posterior"
    found[results.IN_RANGE] = results.extrapolated_check(tally.extrapolated, tally.samples, among)
    return found


def _agreement(fit: _Fit, real: Target, settings: FitSettings) -> Check:
    target = real.with_likelihoods([term.likelihood for term in fit.target.terms])
    rng = sampling.generator(settings.seed, _AGREEMENT_STREAM)
    return agreement.check(target, fit.starts()[0], rng, _runs_left(real, settings.max_calls))
