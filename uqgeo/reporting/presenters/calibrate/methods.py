"""How a calibration went about its work, in words."""

from uqgeo.core.stored.calibration import RECORDS, NoiseFacts
from uqgeo.reporting.citations import CitedText, Reference
from uqgeo.reporting.view import View
from uqgeo.reporting.wording import listing

EMCEE = Reference(
    "Foreman-Mackey et al. 2013",
    "Foreman-Mackey, D., Hogg, D. W., Lang, D. and Goodman, J. (2013). emcee: the MCMC hammer. "
    "Publications of the Astronomical Society of the Pacific 125, 306-312.",
)
DIFFERENTIAL_EVOLUTION = Reference(
    "ter Braak 2006",
    "ter Braak, C. J. F. (2006). A Markov Chain Monte Carlo version of the genetic algorithm "
    "Differential Evolution: easy Bayesian computing for real parameter spaces. Statistics and "
    "Computing 16(3), 239-249.",
)
INDEPENDENCE_SAMPLER = Reference(
    "Tierney 1994",
    "Tierney, L. (1994). Markov chains for exploring posterior distributions. The Annals of "
    "Statistics 22(4), 1701-1728.",
)
ADAPTIVE_SAMPLING = Reference(
    "Cappé et al. 2008",
    "Cappé, O., Douc, R., Guillin, A., Marin, J.-M. and Robert, C. P. (2008). Adaptive importance "
    "sampling in general mixture classes. Statistics and Computing 18(4), 447-459.",
)
R_HAT = Reference(
    "Vehtari et al. 2021",
    "Vehtari, A. et al. (2021). Rank-normalization, folding, and localization: an improved R-hat "
    "for assessing convergence of MCMC. Bayesian Analysis 16(2), 667-718.",
)

_TITLES = {
    "importance": "adaptive importance sampling, with resampling",
    "emcee": "Markov chain Monte Carlo (independence, differential-evolution and "
    "random-walk moves)",
    "gibbs": "Markov chain Monte Carlo (Metropolis within Gibbs, record by record)",
    "emulator": "Markov chain Monte Carlo on an emulator that real runs refined and checked",
}


def title(view: View) -> str:
    """The name of the sampling method."""
    return _TITLES.get(view.attrs["method"], view.attrs["method"])


def technique(view: View) -> CitedText:
    """The likelihood, any pooling, the sampler and its convergence."""
    attrs = view.attrs
    noises = dict.fromkeys(_noise_in_brief(facts) for facts in view.noise)
    sampling = _sampling(attrs["method"])
    sentences = [
        f"The likelihood had {listing(noises)}.",
        *_sharing(view),
        sampling.text,
        f"The largest R-hat ({R_HAT}) was {attrs['r_hat']:.3f}, "
        f"and the smallest effective sample size {attrs['ess']:,.0f}",
    ]
    return CitedText(" ".join(sentences), [*sampling.references, R_HAT])


def _sampling(method: str) -> CitedText:
    if method == "importance":
        return _by_weights()
    return _by_record() if method == "gibbs" else _by_ensemble(method)


def _by_weights() -> CitedText:
    text = (
        f"The posterior was sampled by adaptive importance sampling ({ADAPTIVE_SAMPLING}). The "
        "proposal was a mixture of Student's t distributions in coordinates that straighten the "
        "posterior. It was fitted in rounds, extended to the ends that optimisations found, and "
        "then held fixed. Fresh points from it were resampled by their weights into chains."
    )
    return CitedText(text, [ADAPTIVE_SAMPLING])


def _by_ensemble(method: str) -> CitedText:
    text = (
        "The posterior was sampled by Markov chain Monte Carlo, with uqgeo's own moves on an "
        f"ensemble of walkers run by emcee ({EMCEE}). Most were independence Metropolis-Hastings "
        f"proposals ({INDEPENDENCE_SAMPLER}) from a mixture of Student's t distributions that was "
        "fitted in the warm-up and then held fixed, and the rest differential-evolution "
        f"({DIFFERENTIAL_EVOLUTION}) or local random-walk moves."
    )
    if method == "emulator":
        text += (
            " The model's outputs were interpolated between its runs by radial functions, and "
            "further runs tested that emulator where the posterior lies."
        )
    return CitedText(text, [EMCEE, DIFFERENTIAL_EVOLUTION, INDEPENDENCE_SAMPLER])


def _by_record() -> CitedText:
    text = (
        "The posterior was sampled by Markov chain Monte Carlo, which updated in turn what the "
        "records share and each record's own inputs, by random-walk and independence "
        f"Metropolis-Hastings proposals ({INDEPENDENCE_SAMPLER}) that were fitted in the warm-up "
        "and then held fixed."
    )
    return CitedText(text, [INDEPENDENCE_SAMPLER])


def _sharing(view: View) -> list[str]:
    facts = RECORDS.read(view.attrs)
    sentences = []
    for label in facts.pooled:
        family = "lognormal" if label in facts.logarithmic else "normal"
        of_what = "the logarithm" if label in facts.logarithmic else "the values"
        sentences.append(
            f"The records took {view.the(label)} from one {family} population, whose median had "
            f"the prior given. The standard deviation of {of_what} was {facts.spreads[label]}."
        )
    if facts.separate:
        sentences.append(f"Each record had its own {listing(map(view.words, facts.separate))}.")
    return sentences


def _noise_in_brief(facts: NoiseFacts) -> str:
    if facts.errors == "bernoulli":
        return "independent outcomes of yes or no"
    dependence = "correlated" if facts.correlated else "independent"
    return f"{facts.description}, {dependence} noise"


def noise_in_full(facts: NoiseFacts) -> str:
    """For the diagnostics."""
    if facts.errors == "bernoulli":
        return "none: each outcome is yes with the model's probability"
    dependence = "correlated between successive readings" if facts.correlated else "independent"
    size = "inferred" if facts.std is None else "as stated"
    return f"{facts.description}, {dependence}; its size {size}"
