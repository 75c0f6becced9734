"""A paragraph on how a result was made, with its references, for the user's own report."""

import re

from uqgeo.reporting import reliability, sensitivity
from uqgeo.reporting.view import View, listing

SAMPLING = {"random": "random sampling", "lhs": "Latin hypercube sampling", "sobol": "scrambled Sobol sequences"}

INDICES = {
    "sobol": "Sobol indices (Saltelli et al. 2010) were estimated",
    "shapley": "Shapley effects (Owen 2014) were estimated",
    "morris": "The inputs were screened",
}

# Each by the words that cite it.
REFERENCES = {
    "Au and Beck 2001": (
        "Au, S.-K. and Beck, J. L. (2001). Estimation of small failure probabilities in high dimensions by subset "
        "simulation. Probabilistic Engineering Mechanics 16(4), 263-277."
    ),
    "Blatman and Sudret 2011": (
        "Blatman, G. and Sudret, B. (2011). Adaptive sparse polynomial chaos expansion based on least angle "
        "regression. Journal of Computational Physics 230(6), 2345-2367."
    ),
    "Foreman-Mackey et al. 2013": (
        "Foreman-Mackey, D., Hogg, D. W., Lang, D. and Goodman, J. (2013). emcee: the MCMC hammer. Publications of "
        "the Astronomical Society of the Pacific 125, 306-312."
    ),
    "Hasofer and Lind 1974": (
        "Hasofer, A. M. and Lind, N. C. (1974). Exact and invariant second-moment code format. Journal of the "
        "Engineering Mechanics Division 100(1), 111-121."
    ),
    "Kass and Raftery 1995": (
        "Kass, R. E. and Raftery, A. E. (1995). Bayes factors. Journal of the American Statistical Association "
        "90(430), 773-795."
    ),
    "Liu and Der Kiureghian 1986": (
        "Liu, P.-L. and Der Kiureghian, A. (1986). Multivariate distribution models with prescribed marginals and "
        "covariances. Probabilistic Engineering Mechanics 1(2), 105-112."
    ),
    "Morris 1991": (
        "Morris, M. D. (1991). Factorial sampling plans for preliminary computational experiments. Technometrics "
        "33(2), 161-174."
    ),
    "Owen 2014": (
        "Owen, A. B. (2014). Sobol' indices and Shapley value. SIAM/ASA Journal on Uncertainty Quantification 2(1), "
        "245-251."
    ),
    "Saltelli et al. 2010": (
        "Saltelli, A. et al. (2010). Variance based sensitivity analysis of model output. Design and estimator for "
        "the total sensitivity index. Computer Physics Communications 181(2), 259-270."
    ),
    "Vehtari et al. 2021": (
        "Vehtari, A. et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC. Bayesian Analysis 16(2), 667-718."
    ),
}


def _how(view: View) -> str:
    attrs, method = view.attrs, view.attrs["method"]
    if view.analysis == "calibrate":
        noises = listing(list({"correlated" if one["correlated"] else "independent" for one in view.record("noise")}))
        return (
            "The posterior was sampled by Markov chain Monte Carlo (Foreman-Mackey et al. 2013), with Gaussian, "
            f"{noises} noise; the largest R-hat (Vehtari et al. 2021) was {attrs['r_hat']:.3f}, and the smallest "
            f"effective sample size {attrs['ess']:,.0f}"
        )
    if "estimator" in attrs:
        used = attrs["estimator"].split(", ")
        how = listing([reliability.ESTIMATORS[name] for name in used])
        checked = method == "auto" and "importance" in used
        cited = (
            " (Au and Beck 2001)" * ("subset" in used) + ", checked by subset simulation (Au and Beck 2001)" * checked
        )
        found = "design_point" in view.group() and bool(view.group()["design_point"].notnull().any())
        points = ". Design points follow Hasofer and Lind (1974)" * found
        sought = (
            f", for each value of {attrs['varied']} tried and once more at the one found" if "varied" in attrs else ""
        )
        return f'The probability of "{attrs["failure"]}" was estimated by {how}{cited}{sought}{points}'
    if method == "pce":
        what = "Sobol indices were read from" if view.analysis == "sobol" else "The model was imitated by"
        return f"{what} a sparse polynomial chaos (Blatman and Sudret 2011), checked by five-fold cross-validation"
    if view.analysis in sensitivity.ANALYSES:
        return f"{INDICES[view.analysis]} thus: {sensitivity.METHODS[method]}"
    return f"The uncertainty was propagated by Monte Carlo simulation, with {SAMPLING[method]}"


def paragraph(view: View) -> str:
    attrs = view.attrs
    if view.analysis == "compare":
        return (
            "The calibrations were compared by their evidence (Kass and Raftery 1995), estimated by importance "
            "sampling, with equal prior probabilities."
        )
    sources = {one["name"]: re.sub(r"\((\d{4})\)", r"\1", one["source"]) for one in view.record("models")}
    named = listing([name + f" ({source})" * bool(source) for name, source in sources.items()])
    rows = [row for row in view.record("inputs") if "distribution" in row]
    uncertain = listing([row["name"] for row in rows]) if len(rows) <= 10 else f"{len(rows)} inputs"
    drawn = ", with the calibrated ones drawn from their joint posterior" * any(
        r["distribution"] == "posterior" for r in rows
    )
    joint = " Correlations followed the Nataf model (Liu and Der Kiureghian 1986)." * bool(view.record("correlation"))
    return (
        f"The model was {named}. It took {uncertain} as uncertain{drawn}.{joint} {_how(view)}. That took "
        f"{attrs['model_calls']:,} model runs in uqgeo {attrs['uqgeo_version']}, with the seed {attrs['seed']}. "
        "Intervals are 95%."
    )


def references(paragraphs: list[str]) -> list[str]:
    text = " ".join(paragraphs).replace(" (1974)", " 1974")
    return [entry for words, entry in REFERENCES.items() if words in text]
