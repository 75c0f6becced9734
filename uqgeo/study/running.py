"""Running a study's steps in order, each from the last run if that has it."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from uqgeo.core.chain import links
from uqgeo.core.errors import located
from uqgeo.core.stored.study import PRESENTATION
from uqgeo.execution import journal
from uqgeo.execution.opened_files import file_digest
from uqgeo.execution.problem import Problem
from uqgeo.execution.program import Program
from uqgeo.study import reuse
from uqgeo.study.reuse import LastRun, StepProof
from uqgeo.study.sources import Sources
from uqgeo.study.step import Step, StepResult

_EVERY_CORE = -1
_MAX_FILES_BESIDE = 2000


@dataclass
class StudyRun:
    """One run of a study.

    Parameters
    ----------
    path : Path
        That of the study file.
    steps : dict of Step
    problems : dict of Problem
        The first that each step would evaluate.
    sources : Sources
    last : LastRun
        The results that may be reused.
    every_core : bool
        Whether a step of built-in models uses every core, unless it is told otherwise.

    Attributes
    ----------
    proofs : dict of StepProof
        What each result was made from.
    reused : list of str
        The steps that did not have to run.
    """

    path: Path
    steps: Mapping[str, Step]
    problems: Mapping[str, Problem]
    sources: Sources
    last: LastRun = field(default_factory=LastRun)
    every_core: bool = False
    proofs: dict[str, StepProof] = field(default_factory=dict)
    reused: list[str] = field(default_factory=list)

    def results(self, seed: int, n_jobs: int | None) -> dict[str, StepResult]:
        began = time.time()
        keys = reuse.step_keys(self.steps, seed)
        former_names = self._reusable(keys)

        done: dict[str, StepResult] = {}
        for name, step in self.steps.items():
            if name in former_names:
                done[name] = self._taken_over(name, former_names[name], done, seed)
                continue
            with located(f"{self.path}, {step.where}"):
                done[name] = self._run(step, done, seed, n_jobs)
            self.proofs[name] = self._proof(step, keys[name], began)
        return done

    def _run(
        self, step: Step, done: Mapping[str, StepResult], seed: int, n_jobs: int | None
    ) -> StepResult:
        # A user's code may write to fixed files or hold a licence, so it gets workers only if told.
        is_free = self.every_core and not self.sources.is_own(step.model)
        if n_jobs is None and is_free and "n_jobs" not in step.options:
            n_jobs = _EVERY_CORE
        if checkpoint := journal.active.get():
            # A model may have read a file in an earlier step, and kept what it found.
            checkpoint.evidence = journal.ModelProof(dict(checkpoint.evidence.files))
        return step.run(done, seed, n_jobs)

    def _reusable(self, keys: Mapping[str, str]) -> dict[str, str]:
        """For each step that need not run, its name in the last run."""
        found: dict[str, str] = {}
        earlier: dict[str, Step] = {}
        for name, step in self.steps.items():
            former = self.last.named(keys[name])
            builds_on_reused = all(one in found for one in reuse.needed_steps(step, earlier))
            if former and builds_on_reused and self._is_unchanged(name, former):
                found[name] = former
            earlier[name] = step
        # A stand-in is no part of a result, so it is fitted again for a step that has to run.
        for name, step in reversed(list(self.steps.items())):
            if name not in found and step.spec.surrogate:
                found.pop(step.spec.surrogate, None)
        return found

    def _is_unchanged(self, name: str, former: str) -> bool:
        step = self.steps[name]
        if step.options.get("store"):  # its samples are in another file
            return False
        if not self._runs_own_code(step):
            return True
        # Runs may have failed for want of a licence or of room, which no key shows.
        if self.last.nodes[former].attrs.get("failed_samples"):
            return False
        return reuse.still_holds(self.last.proofs[former], self.problems[name])

    def _runs_own_code(self, step: Step) -> bool:
        return step.runs_model and not step.spec.surrogate and self.sources.is_own(step.model)

    def _taken_over(
        self, name: str, former: str, done: Mapping[str, StepResult], seed: int
    ) -> StepResult:
        step = self.steps[name]
        self.proofs[name] = self.last.proofs[former]
        if checkpoint := journal.active.get():
            checkpoint.evidence.files |= self.proofs[name].files
        if not step.runs_model:  # quick, and it shows the units typed in the steps that it takes
            return step.run(done, seed, n_jobs=None)
        self.reused.append(name)
        node = self.last.nodes[former].copy(inherit=False)
        node.attrs |= {"title": step.spec.title, **PRESENTATION.written(step.shown)}
        return StepResult(node)

    def _proof(self, step: Step, key: str, began: float) -> StepProof:
        checkpoint = journal.active.get()
        if checkpoint is None or not self._runs_own_code(step):
            return StepProof(key)
        evidence = checkpoint.evidence
        if any(isinstance(link.function, Program) for link in links(step.model)):
            evidence.files |= self._files_beside(began)
        return reuse.with_evidence(StepProof(key), evidence)

    def _files_beside(self, began: float) -> dict[str, str]:
        """An outside program is not seen to open files, so any beside the study may be its own."""
        out = self.sources.out.resolve()
        own = {self.path.resolve(), out / "result.nc", out / "report.html"}
        digests: dict[str, str] = {}
        for folder, subfolders, names in os.walk(self.path.resolve().parent):
            subfolders[:] = [one for one in subfolders if _may_hold_inputs(Path(folder, one), out)]
            for path in (Path(folder, name) for name in names):
                if path not in own and path.is_file() and path.stat().st_mtime < began:
                    digests[str(path)] = file_digest(str(path))
                if len(digests) >= _MAX_FILES_BESIDE:
                    return digests
        return digests


def _may_hold_inputs(folder: Path, out: Path) -> bool:
    is_output = folder in (out, out / "runs", out / "checkpoint")
    is_environment = (folder / "pyvenv.cfg").exists()
    return not (is_output or is_environment or folder.name.startswith((".", "__")))
