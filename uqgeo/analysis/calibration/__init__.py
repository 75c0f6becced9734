"""Bayesian calibration of a model's inputs on observed data.

The data are matched with the model's outputs (`observations`), and each output gets a likelihood
(`likelihoods`). With the priors of the unknowns (`layout`) these make a density in standard normal
space (`target`). That is explored, judged and laid out as a result (`fitting`).
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from uqgeo.analysis import sampling
from uqgeo.analysis.calibration import exploration, fitting, observations
from uqgeo.analysis.calibration.layout import Layout, read_sharing
from uqgeo.analysis.calibration.likelihoods import (
    Likelihood,
    check_input_names,
    chosen_likelihoods,
    rebuilt,
)
from uqgeo.analysis.calibration.observations import Observed
from uqgeo.analysis.calibration.records.blocks import is_separable
from uqgeo.analysis.calibration.target import Target
from uqgeo.analysis.plan import Analysis, Plan
from uqgeo.core.distributions import Choice, Seed
from uqgeo.core.errors import InputError, whole_number
from uqgeo.core.inputs import Inputs, as_inputs
from uqgeo.core.model import Function, as_model
from uqgeo.execution.runner import Runner

_MIN_ESS = 200  # with fewer, the ends of a 95% interval are not settled
_MAX_ESS = 10**6
_MAX_CALLS = 10**9
_DEFAULT_CALLS = 1_000_000
_DEFAULT_CALLS_PER_RECORD = 200_000  # if that is more, since a run is on one record


def calibrate(
    model: Function,
    priors: Inputs | Mapping[str, Any],
    observed: Observed,
    *,
    per_record: Mapping[str, str] | None = None,
    errors: str | Mapping[str, str] = "normal",
    noise: str = "auto",
    noise_std: Any = None,
    ess: int = 1000,
    max_calls: int | None = None,
    method: str = "auto",
    seed: int | None = None,
    n_jobs: int | None = None,
) -> xr.DataTree:
    """The posterior of a model's uncertain inputs, given observed outputs.

    Adaptive importance sampling is tried first. Where its checks fail, as on a long curved ridge,
    the posterior is sampled by Markov chain Monte Carlo, on an ensemble of walkers that emcee runs.
    Sampling goes on until R-hat is below 1.01 and the effective sample size reaches `ess`, or until
    the budget is spent.

    Parameters
    ----------
    model : callable
        A function of keyword arguments that returns a dict of outputs.
    priors : Inputs or dict
        The model's inputs. Those that have a distribution are inferred.
    observed : DataArray, Dataset or list of those
        A DataArray named after an output, a Dataset of several, or a list of those for several
        records. Its coordinates are passed to the model under their names. NaN is a gap. The
        scalar coordinate `record` names a record. The coordinate `censored` is "<" where the truth
        lies below the reading, and ">" where above. Readings of dtype bool are outcomes, of which
        the model gives the probability.
    per_record : dict, optional
        The inputs that differ between records: "separate", each under the same prior, or "pooled",
        from one population whose median has that prior. Other inputs are common to all.
    errors : {"normal", "student", "lognormal", "auto"} or dict of those, default "normal"
        The distribution of the errors in the data, for all outputs or by output. "auto" is normal,
        unless the evidence favours another by 20 to 1.
    noise : {"auto", "independent", "correlated"}, default "auto"
        Whether successive errors are correlated. "auto" means correlated along `time`.
    noise_std : float, distribution or dict of those, optional
        The size of the errors or its prior, for all outputs or by output. Inferred by default.
    ess : int, default 1000
        The effective sample size wanted of every parameter.
    max_calls : int, optional
        The most model runs that it may take. A run is one set of inputs on one record.
        By default it is a million, or 200,000 a record if that is more.
    method : {"auto", "mcmc", "emulator"}, default "auto"
        "mcmc" runs the model at every proposal of a Markov chain. "emulator" is for a slow, smooth
        model: it samples an interpolation of the outputs, which real runs refine and test. "auto"
        takes that if `max_calls` is at most 20,000 and there are at most 10 unknowns. Otherwise it
        tries importance sampling, and then "mcmc".
    seed : int, optional
        Fixes the result. By default one is drawn, and recorded.
    n_jobs : int, optional
        The number of processes that may run the model; -1 for every core.

    Returns
    -------
    DataTree
        In ArviZ's layout, with the verdict and the log evidence among its attributes.

    References
    ----------
    Cappé et al. (2008) for importance sampling, Foreman-Mackey et al. (2013) for emcee, ter Braak
    (2006) and Tierney (1994) for the moves, and Vehtari et al. (2021) for the diagnostics.

    Examples
    --------
    >>> import uqgeo as uq, xarray as xr
    >>> tests = xr.DataArray([31.0, 33.5, 32.2, 30.9], dims="test", name="angle")
    >>> priors = {"mean": uq.Uniform(low=20, high=45)}
    >>> fit = uq.calibrate(lambda mean: {"angle": mean}, priors, tests, seed=1)
    >>> round(float(fit["posterior"]["mean"].median()))
    32
    """
    plan = _plan(
        model,
        priors,
        observed,
        per_record=per_record,
        errors=errors,
        noise=noise,
        noise_std=noise_std,
        ess=ess,
        max_calls=max_calls,
        method=method,
        seed=seed,
        n_jobs=n_jobs,
    )
    return plan.run()


def _plan(
    model: Function,
    priors: Inputs | Mapping[str, Any],
    observed: Observed,
    *,
    per_record: Mapping[str, str] | None,
    errors: str | Mapping[str, str],
    noise: str,
    noise_std: Any,
    ess: int,
    max_calls: int | None,
    method: str,
    seed: int | None,
    n_jobs: int | None,
) -> Plan[xr.DataTree]:
    chosen_seed = sampling.chosen_seed(seed)
    ess = whole_number("ess", ess, _MIN_ESS, _MAX_ESS)
    Runner(n_jobs, "Calibration")  # checks n_jobs
    declared = as_model(model)
    _check_priors(as_inputs(priors))
    sharing = read_sharing(declared, as_inputs(priors), per_record)
    check_input_names(sharing.inputs.values, errors)

    records = observations.read_records(declared, sharing.inputs, observed, sharing.per_record)
    if max_calls is None:
        max_calls = max(_DEFAULT_CALLS, _DEFAULT_CALLS_PER_RECORD * len(records))
    else:
        max_calls = whole_number("max_calls", max_calls, 1, _MAX_CALLS)
    layout = Layout(sharing, records)
    sampling.require_uncertainty(layout.priors)
    likelihoods = chosen_likelihoods(
        observations.readings_by_output(records),
        len(layout.unpooled().priors.uncertain),
        errors=errors,
        noise=noise,
        noise_std=noise_std,
    )
    if layout.own:
        likelihoods = [_by_record(likelihood) for likelihood in likelihoods]
    unknowns = len(layout.priors.uncertain)
    method = exploration.checked_method(
        method, max_calls=max_calls, unknowns=unknowns, records=len(records)
    )
    settings = fitting.FitSettings(seed=chosen_seed, ess=ess, max_calls=max_calls, method=method)
    accounts = observations.accounts_of(observed)

    def run() -> xr.DataTree:
        with Runner(n_jobs, "Calibration") as runner:
            return fitting.calibrated(Target(layout, likelihoods, runner), settings, accounts)

    return Plan(records[0].problem, run, check_trial=records[0].check_outputs)


def _by_record(likelihood: Likelihood) -> Likelihood:
    if not is_separable(likelihood):
        raise InputError(
            f'errors="{likelihood.options.errors}" gives no density for a single record, so the '
            "records can have no unknowns of their own."
        )
    return rebuilt(likelihood, samples_scale=True)


def _check_priors(priors: Inputs) -> None:
    priors.refuse_fields(
        "a calibration",
        "Each of its points would be an unknown of its own, far more than the readings can "
        "determine or the sampler can explore. Give a list of layers, each with its own prior; to "
        "condition a field on direct measurements, use RandomField(given=...).",
    )
    margins = priors.margins()
    discrete = [name for name in margins if isinstance(margins[name], Seed | Choice)]
    if discrete:
        raise InputError(
            f"{discrete[0]} is a seed or a choice, which a calibration cannot infer. Fix it."
        )
    if priors.posterior:
        raise InputError(
            "A posterior cannot be the prior of a calibration. "
            "Calibrate on a list of all the records."
        )


ANALYSIS = Analysis(
    calibrate,
    plan=_plan,
    gives="posterior",
    refuses_posterior=(
        "a calibration cannot start from a posterior. List all of the files under data."
    ),
)
