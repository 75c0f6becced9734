"""Taking a step's result from the last run into the same folder, if nothing that it needs changed.

Each step has a key: a digest of the software, the seed, the model, the step's inputs, options and
files, and the keys of the steps that it names. Titles, notes and `[report]` are no part of it.

A key cannot cover all that a user's own model depends on. So the files that such a model opened are
compared too, and a few of its runs are repeated.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.analysis import results
from uqgeo.core.errors import InputError
from uqgeo.core.stored import Attribute
from uqgeo.execution import spot_checks
from uqgeo.execution.block import Block
from uqgeo.execution.identity import digest, software
from uqgeo.execution.journal import ModelProof
from uqgeo.execution.opened_files import changed_files
from uqgeo.execution.problem import Problem
from uqgeo.execution.shipping import one_thread
from uqgeo.io import netcdf
from uqgeo.study.step import Step

_MAX_WITNESS_VALUES = 200_000


@dataclass(frozen=True)
class StoredRuns:
    samples: list[Any]
    status: list[Any]
    outputs: dict[str, list[Any]]


@dataclass(frozen=True)
class StepProof:
    """What a step's result was made from."""

    key: str
    files: dict[str, str] = field(default_factory=dict)
    runs: StoredRuns | None = None


_PROOFS = Attribute("proofs", dict[str, StepProof])


@dataclass
class LastRun:
    """The steps of an earlier result, by name."""

    nodes: Mapping[str, xr.DataTree] = field(default_factory=dict)
    proofs: Mapping[str, StepProof] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> LastRun:
        """Empty if there is no such result, or none that can be used."""
        try:
            result, aside = netcdf.read(path)
            proofs = _PROOFS.read({_PROOFS.name: aside})
        except InputError:
            return cls()
        return cls(result.children, proofs) if isinstance(result, xr.DataTree) else cls()

    def named(self, key: str) -> str | None:
        """The step that had this key. It may since have been renamed."""
        names = (name for name, proof in self.proofs.items() if proof.key == key)
        return next((name for name in names if name in self.nodes), None)


def as_text(proofs: Mapping[str, StepProof]) -> str:
    """For `netcdf.write` to put beside the result."""
    return json.dumps({name: asdict(proof) for name, proof in proofs.items()})


def step_keys(steps: Mapping[str, Step], seed: int) -> dict[str, str]:
    keys: dict[str, str] = {}
    for name, step in steps.items():
        keys[name] = step_key(step, seed, keys)
    return keys


def step_key(step: Step, seed: int, earlier: Mapping[str, str]) -> str:
    """`earlier` has the keys of the steps before this one."""
    options = {"seed": seed} | step.options
    options.pop("n_jobs", None)
    parts = [
        software(),
        results.versions(),
        step.analysis.function,
        step.model,
        step.inputs,
        step.correlation,
        options,
        step.spec.model_dump(exclude={"name", "title", "inputs"}),
        step.accounts,
        [earlier[name] for name in needed_steps(step, earlier)],
    ]
    return digest(parts).hex()


def needed_steps(step: Step, earlier: Mapping[str, Any]) -> list[str]:
    """The earlier steps that any of its keys names."""
    keys = step.spec.model_dump(exclude={"name", "title", "analysis", "inputs"})
    words = set(_words([keys, step.options]))
    return [name for name in earlier if name in words]


def _words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            yield from _words(entry)


def with_evidence(proof: StepProof, evidence: ModelProof) -> StepProof:
    witness = evidence.witness
    if witness is None:
        return proof
    size = witness.samples.size + sum(values.size for values in witness.outputs.values())
    if size > _MAX_WITNESS_VALUES:
        return proof
    outputs = {name: values.tolist() for name, values in witness.outputs.items()}
    runs = StoredRuns(witness.samples.tolist(), witness.status.tolist(), outputs)
    return replace(proof, files=evidence.files, runs=runs)


def still_holds(proof: StepProof, problem: Problem) -> bool:
    """Whether a user's model is, as far as can be told, the one that gave this proof."""
    if proof.runs is None or changed_files(proof.files):
        return False
    samples = np.array(proof.runs.samples, dtype=float)
    if samples.shape[1:] != (len(problem.inputs.uncertain),):
        return False
    outputs = {name: np.array(values, dtype=float) for name, values in proof.runs.outputs.items()}
    with one_thread():
        return spot_checks.repeats(problem, Block(samples, np.array(proof.runs.status), outputs))
