"""The default reliability method against OpenTURNS's subset simulation, on the 20 reference problems."""

import sys
import time
from pathlib import Path

import numpy as np
import openturns as ot
from timing import show

import uqgeo as uq

sys.path.append(str(Path(__file__).parents[1] / "support"))
from problems import RELIABILITY

SEEDS = 10
FAMILIES = {
    "Normal": lambda p: ot.Normal(p["mean"], p["std"]),
    "LogNormal": lambda p: ot.LogNormalMuSigma(p["mean"], p["std"]).getDistribution(),
    "Gumbel": lambda p: ot.GumbelMuSigma(p["mean"], p["std"]).getDistribution(),
    "Weibull": lambda p: ot.WeibullMinMuSigma(p["mean"], p["std"]).getDistribution(),
    "Exponential": lambda p: ot.Exponential(1 / p["mean"]),
    "Uniform": lambda p: ot.Uniform(p["low"], p["high"]),
}


def ours(problem, seed):
    result = uq.reliability(problem.model, problem.inputs, failure="g < 0", seed=seed)
    return result.pf.item(), result.model_calls


def peer(problem, seed):
    """10,000 samples a level, on the same vectorised function."""
    inputs, size, calls = problem.inputs, len(problem.inputs.uncertain), []

    def g(sample):
        calls.append(len(sample))
        return problem.model(*np.asarray(sample).T)["g"][:, None]

    margins = [FAMILIES[type(margin).__name__](margin._parameters) for margin in inputs.uncertain.values()]
    mixing = inputs.scores(np.eye(size))
    matrix = ot.CorrelationMatrix(size, np.round(mixing.T @ mixing, 12).ravel())
    joint = ot.JointDistribution(margins, ot.NormalCopula(matrix) if inputs.correlation else ot.IndependentCopula(size))
    output = ot.CompositeRandomVector(ot.PythonFunction(size, 1, func_sample=g), ot.RandomVector(joint))
    ot.RandomGenerator.SetSeed(seed)
    algorithm = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), 0.0))
    algorithm.setBlockSize(10_000)
    algorithm.setMaximumOuterSampling(1)
    algorithm.setConditionalProbability(0.1)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), sum(calls)


def measured(solver, problem):
    """Squared relative error times calls, and the seconds to an error of 5%."""
    start = time.perf_counter()
    pf, calls = np.transpose([solver(problem, seed) for seed in range(SEEDS)])
    seconds, squared = (time.perf_counter() - start) / SEEDS, np.mean((pf / problem.pf - 1) ** 2)
    # The peer's time is scaled to that error. Ours is not scaled down, because much of it is the search.
    return squared * calls.mean(), seconds * (squared / 0.05**2 if solver is peer else max(1, squared / 0.05**2))


if __name__ == "__main__":
    ours(RELIABILITY["R-S"], 0)
    table = np.array([[measured(solver, problem) for solver in (ours, peer)] for problem in RELIABILITY.values()])
    for column, (what, target) in enumerate([("Squared error times calls", ">= 10"), ("Seconds to 5% error", "> 1")]):
        own, other = table[..., column].T
        detail = (
            f"Medians {np.median(other):.3g} and {np.median(own):.3g}; ours is lower on {np.sum(own < other)} of 20."
        )
        show(f"{what}, median ratio of OpenTURNS's to ours", np.median(other / own), target, detail)
