"""Metropolis within Gibbs, over what the records share and over each record.

A sweep has two halves, in the coordinates of `transport`:

1. The upper vector moves while every z stays, so that the records' own inputs follow it.
2. Every record's z moves, and each is accepted on its own.

Each half offers one random-walk step and then several independent draws (Tierney 1994), which one
call of the model on each record serves. The chains are independent of each other. The proposals are
fitted in the warm-up, and frozen while draws are kept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uqgeo.analysis.calibration.mixing import diagnostics
from uqgeo.analysis.calibration.records import evidence
from uqgeo.analysis.calibration.records.blocks import RecordBlocks
from uqgeo.analysis.calibration.records.laplace import LaplaceFit
from uqgeo.analysis.calibration.records.proposals import BlockProposal
from uqgeo.analysis.calibration.records.transport import NaturalState, Placement, Transport
from uqgeo.analysis.calibration.sampler import Evidence
from uqgeo.core.errors import InputError
from uqgeo.core.quantity import Array
from uqgeo.execution.runner import Tally

_CHAINS = 16
_UPPER_JUMPS = 5
_RECORD_JUMPS = 3
_BEST_STEP = 2.4  # over sqrt(dimension), for a random walk on a normal (Roberts et al. 1997)
_SWEEP_COST = _CHAINS * (_UPPER_JUMPS + _RECORD_JUMPS + 2)  # runs on each record
_KEPT_COST = _SWEEP_COST + _CHAINS  # a kept draw is run again for its outputs

_FIRST_RUNS = 512  # from which the chains start
_EVIDENCE_RUNS = 2048
_WARM_UP = (10, 20, 30)  # sweeps before each fit of the proposals
_FIRST_LOOK = 130  # sweeps before convergence is first judged
_MIN_SWEEPS = 8  # R-hat needs four draws in each half of a chain
_R_HAT_SOUGHT = 1.009
_MARGIN = 1.15  # on the length that a run is forecast to need
_GROWTH_RANGE = (1.2, 3)  # of a run's length, from one look to the next
_WORTH_REFITTING = 3  # times the length of the run so far, if so much more is forecast
_MAX_REFITS = 3
_COMPONENTS = 4

MIN_RUNS = 2 * (_MIN_SWEEPS + 2) * _KEPT_COST  # on each record


class Sweeps(NamedTuple):
    """Successive states of all the chains, sweep after sweep."""

    states: NaturalState
    log_likelihood: Array

    @property
    def length(self) -> int:
        return len(self.log_likelihood) // _CHAINS

    def followed_by(self, later: Sweeps) -> Sweeps:
        return _joined([self, later])

    def coordinates(self) -> Array:
        """(chain, draw, parameter), with the shared parameters last."""
        states = self.states
        own = states.own.reshape(len(states.own), -1)
        return by_chain(np.hstack([states.medians, states.spread_scores, own, states.shared]))


def _joined(parts: list[Sweeps]) -> Sweeps:
    states = zip(*(part.states for part in parts), strict=True)
    log_likelihood = np.concatenate([part.log_likelihood for part in parts])
    return Sweeps(NaturalState(*map(np.concatenate, states)), log_likelihood)


def by_chain(values: Array) -> Array:
    """(chain, draw, ...), from values that run sweep after sweep."""
    return values.reshape(-1, _CHAINS, *values.shape[1:]).swapaxes(0, 1)


class _BlockChains:
    """The chains' present state under one proposal."""

    def __init__(
        self, proposal: BlockProposal, state: NaturalState, rng: np.random.Generator
    ) -> None:
        self.proposal = proposal
        self._rng = rng
        self._blocks = proposal.transport.blocks
        self._upper, self._z = proposal.transport.standardised(state)
        self._placement = proposal.transport.place(self._upper)
        self._terms = evidence.record_terms(self._blocks, self._placement, self._z)

    def advance(self, count: int) -> Sweeps:
        kept = []
        for _ in range(count):
            self._move_upper()
            self._move_records()
            state = self._placement.natural(self._z)
            kept.append(Sweeps(state, self._terms.log_likelihood.sum(axis=1)))
        return _joined(kept)

    def refitted(self, draws: Sweeps, components: int) -> _BlockChains:
        """The same chains, under a proposal fitted to the draws less their first quarter."""
        settled = draws.states.at(slice(draws.length // 4 * _CHAINS, None))
        transport = Transport.from_draws(self._blocks, settled, self._rng)
        proposal = self.proposal.refitted(transport, settled, components, self._rng)
        return _BlockChains(proposal, self._placement.natural(self._z), self._rng)

    def _move_upper(self) -> None:
        mixture = self.proposal.upper
        if mixture is None:
            return
        walked, log_ratio = mixture.walk(self._upper, self._lengths(self._upper), self._rng)
        jumps = mixture.sample(_UPPER_JUMPS * _CHAINS, self._rng)
        upper = np.concatenate([self._upper, walked, jumps])
        placement = self.proposal.transport.place(upper)
        offered = placement.at(np.arange(_CHAINS, len(upper)))
        terms = self._with_present(offered, np.tile(self._z, (1 + _UPPER_JUMPS, 1, 1)))

        log_density = placement.log_prior + terms.log_density.sum(axis=1)
        rows = self._accepted(log_density, mixture.log_density(upper), log_ratio)
        self._upper = upper[rows]
        self._placement = placement.at(rows)
        self._terms = evidence.RecordTerms(*(part[rows] for part in terms))

    def _move_records(self) -> None:
        proposal = self.proposal.records
        walked = self._z + self._lengths(self._z) * proposal.steps(_CHAINS, self._rng)
        jumps = proposal.sample(_RECORD_JUMPS * _CHAINS, self._rng)
        z = np.concatenate([self._z, walked, jumps])
        placement = self._placement.at(np.tile(np.arange(_CHAINS), 1 + _RECORD_JUMPS))
        terms = self._with_present(placement, z[_CHAINS:])

        rows = self._accepted(terms.log_density, proposal.log_density(z), 0)
        records = np.arange(z.shape[1])
        self._z = z[rows, records]
        self._terms = evidence.RecordTerms(*(part[rows, records] for part in terms))

    def _with_present(self, placement: Placement, z: Array) -> evidence.RecordTerms:
        """The terms of the present state, followed by those of the offers."""
        offered = evidence.record_terms(self._blocks, placement, z)
        return evidence.RecordTerms(*map(np.concatenate, zip(self._terms, offered, strict=True)))

    def _lengths(self, present: Array) -> Array:
        shortening = 10 ** self._rng.uniform(-1, 0, (*present.shape[:-1], 1))
        return _BEST_STEP / np.sqrt(present.shape[-1]) * shortening

    def _accepted(self, log_density: Array, log_proposal: Array, log_ratio: Array | float) -> Array:
        """The row on which each chain ends. The rows are the present, the walk, and the jumps."""
        shape = (-1, _CHAINS, *log_density.shape[1:])
        density = log_density.reshape(shape)
        weights = density - log_proposal.reshape(shape)
        allowance = self._rng.standard_exponential(density.shape)  # minus the log of a uniform

        walks = density[1] + log_ratio + allowance[1] > density[0]
        offer = walks.astype(int)
        weight = np.where(walks, weights[1], weights[0])
        for jump in range(2, len(weights)):
            jumps = weights[jump] + allowance[jump] > weight
            offer = np.where(jumps, jump, offer)
            weight = np.where(jumps, weights[jump], weight)
        return (offer.T * _CHAINS + np.arange(_CHAINS)).T


class BlockDraws(NamedTuple):
    """The kept draws, and how good they are."""

    sweeps: Sweeps
    r_hat: Array  # in the order of `Sweeps.coordinates`
    ess: Array
    tally: Tally  # of the proposals behind these draws
    evidence: Evidence


class _Allowance:
    """The runs on each record that are left."""

    def __init__(self, blocks: RecordBlocks, runs: float) -> None:
        self._runner = blocks.target.runner
        self._records = len(blocks.own)
        self._last_call = self._runner.calls + runs * self._records
        self.evidence_runs = int(min(_EVIDENCE_RUNS, runs / 16))
        own_size = blocks.own.shape[1]
        self.refit_runs = Transport.points_needed(blocks) * (1 + own_size) + _CHAINS

    def sweeps(self, kept: int = 0) -> int:
        left = (self._last_call - self._runner.calls) / self._records
        return int((left - self.evidence_runs - 1 - kept * _CHAINS) // _KEPT_COST)

    def allows_refit(self, sweeps: int) -> bool:
        """Whether a good share is left after so many more sweeps, and a fit of the proposals."""
        return self.sweeps() - self.refit_runs / _KEPT_COST > 3 * sweeps


def sample(
    laplace: LaplaceFit, rng: np.random.Generator, *, ess: int, runs: float, r_hat: float = 0
) -> BlockDraws:
    """Draw from the posterior until the chains agree, or the budget is spent.

    Parameters
    ----------
    laplace : LaplaceFit
        About the best mode.
    rng : Generator
        The source of all randomness.
    ess : int
        The effective sample size wanted of every parameter.
    runs : float
        The most runs on each record, with one for each draw that is kept; at least half `MIN_RUNS`.
    r_hat : float, optional
        One that is good enough, if rough draws will do.

    Returns
    -------
    BlockDraws
    """
    runner = laplace.blocks.target.runner
    allowance = _Allowance(laplace.blocks, runs)
    chains = _started(laplace, min(_FIRST_RUNS, allowance.evidence_runs), rng)
    for sweeps in _WARM_UP:
        if allowance.allows_refit(sweeps):
            chains = chains.refitted(chains.advance(sweeps), _COMPONENTS)

    sought = r_hat or _R_HAT_SOUGHT
    first_look = _WARM_UP[-1] if r_hat else _FIRST_LOOK
    refits = 0
    tally_before = replace(runner.tally)
    draws = chains.advance(max(_MIN_SWEEPS, min(first_look, allowance.sweeps())))
    while True:
        r_hats, sizes = diagnostics(draws.coordinates())
        excess = (r_hats.max() - 1) / (sought - 1)
        shortfall = max(excess, ess / sizes.min())
        affordable = allowance.sweeps(kept=draws.length)
        if shortfall <= 1 or affordable < _MIN_SWEEPS:
            break
        is_slow = excess > _WORTH_REFITTING and refits < _MAX_REFITS
        if is_slow and allowance.allows_refit(draws.length):
            refits += 1
            chains = chains.refitted(draws, _COMPONENTS * (1 + refits))
            tally_before = replace(runner.tally)
            draws = chains.advance(min(_FIRST_LOOK * (1 + refits), allowance.sweeps()))
            continue
        growth = np.clip(_MARGIN * shortfall, *_GROWTH_RANGE)
        more = max(_MIN_SWEEPS, int(draws.length * (growth - 1)))
        draws = draws.followed_by(chains.advance(min(more, affordable)))

    tally = runner.tally.since(tally_before)
    found = _evidence(laplace, chains.proposal, allowance.evidence_runs, rng)
    return BlockDraws(draws, r_hats, sizes, tally, found)


def _started(laplace: LaplaceFit, runs: int, rng: np.random.Generator) -> _BlockChains:
    proposal = BlockProposal.about_mode(laplace, rng)
    draws = evidence.weighted_draws(proposal, runs, rng)
    state = evidence.first_states(proposal.transport, draws, _CHAINS, rng)
    if state is None:
        raise InputError(
            "The posterior cannot be sampled: the model fails all around its best fit, or the "
            "records lie far outside the priors. Check the priors."
        )
    return _BlockChains(proposal, state, rng)


def _evidence(
    laplace: LaplaceFit, proposal: BlockProposal, runs: int, rng: np.random.Generator
) -> Evidence:
    draws = evidence.weighted_draws(proposal, runs, rng)
    return draws.evidence(evidence.log_constant(laplace.blocks, laplace.centre))
