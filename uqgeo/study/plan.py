"""A study file turned into calls of the analyses, with everything checked before any runs."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqgeo.analysis import results, sampling
from uqgeo.core import target
from uqgeo.core.errors import located
from uqgeo.core.inputs import Inputs
from uqgeo.core.stored.study import STEPS, TITLE_BLOCK
from uqgeo.core.verdict import Reason, verdict
from uqgeo.execution.block import run_alone
from uqgeo.execution.problem import Problem
from uqgeo.io.netcdf import FORMAT
from uqgeo.study import schema
from uqgeo.study.declaring import declared_steps
from uqgeo.study.options import with_options
from uqgeo.study.reuse import LastRun, step_keys
from uqgeo.study.running import StudyRun
from uqgeo.study.sources import Sources
from uqgeo.study.step import Step
from uqgeo.study.step_inputs import check_shared_inputs, with_correlations, with_inputs
from uqgeo.study.title_block import title_block


class Study:
    """A study file, read and checked.

    Parameters
    ----------
    path : Path
        The TOML file. The files that it names are found from its folder.
    allow_code : bool, default False
        Whether it may run a Python file or a program.
    out : Path, optional
        The folder for what a step keeps.
    stored, seed : optional
        The files and the seed of a result that is run again.
    last : LastRun, optional
        An earlier result. The models of the steps that it holds need no trial.
    """

    def __init__(
        self,
        path: Path,
        *,
        allow_code: bool = False,
        out: Path = Path("results"),
        stored: dict[str, Path] | None = None,
        seed: int | None = None,
        last: LastRun | None = None,
    ) -> None:
        self.path = path
        self.spec, self.text = schema.read_study(path)
        self.sources = Sources(
            path.parent, out, allow_code=allow_code, programs=self.spec.external, stored=stored
        )
        self._seed = self.spec.seed if seed is None else seed
        self._problems: dict[str, Problem] = {}
        with located(str(path), ", "):
            self.steps = self._read_steps(last or LastRun())
            self._title_block = title_block(self.spec.report, self.sources, self.steps)

    def run(self, n_jobs: int | None = None) -> xr.DataTree:
        """The result, with one child for each step."""
        return self.result(self.new_run(), n_jobs)

    def new_run(self, last: LastRun | None = None, every_core: bool = False) -> StudyRun:
        """A run for `result` to make. `StudyRun` describes the arguments."""
        steps = self.steps
        return StudyRun(
            self.path, steps, self._problems, self.sources, last or LastRun(), every_core
        )

    def result(self, run: StudyRun, n_jobs: int | None) -> xr.DataTree:
        seed = sampling.chosen_seed(self._seed)
        children = {name: result.node for name, result in run.results(seed, n_jobs).items()}
        root = xr.Dataset(self.sources.variables(), attrs=self._attributes(children, seed))
        return xr.DataTree(root, children=children)

    def _read_steps(self, last: LastRun) -> dict[str, Step]:
        steps = declared_steps(self.spec, self.sources)
        check_shared_inputs(self.spec, steps.values(), self.sources)
        with_models = [name for name, step in steps.items() if step.runs_model]
        for name in with_models:
            step = with_inputs(steps[name], self.spec, steps, self.sources)
            with located(step.where):
                steps[name] = with_options(step, self.sources)
        steps = with_correlations(self.spec, steps)
        proven = self._held_by(last, steps)
        for name in with_models:
            with located(steps[name].where):
                steps[name] = self._planned(steps[name], steps, is_proven=name in proven)
        return steps

    def _held_by(self, last: LastRun, steps: dict[str, Step]) -> set[str]:
        if self._seed is None or not last.proofs:
            return set()
        return {name for name, key in step_keys(steps, self._seed).items() if last.named(key)}

    def _planned(self, step: Step, steps: dict[str, Step], is_proven: bool) -> Step:
        """The step, with its arguments checked by its analysis, and with its trial run."""
        values = step.inputs
        if step.spec.posterior:
            values = step.in_place_of_posterior(steps[step.spec.posterior]) | values
        plan = step.plan(Inputs(values, step.correlation))
        self._problems[step.spec.name] = plan.problem

        inputs = plan.problem.inputs
        medians = inputs.from_normal(np.zeros((1, len(inputs.uncertain))))
        trial = cache(partial(run_alone, plan.problem, medians))
        # A user's own model may take hours, so only `uqgeo check` tries it.
        is_tried = not (is_proven or self.sources.is_own(step.model))
        if is_tried and trial().outputs and plan.check_trial:
            plan.check_trial(trial())
        return replace(step, trial=trial)

    def _attributes(self, children: dict[str, xr.DataTree], seed: int) -> dict[str, Any]:
        reasons = []
        for name, node in children.items():
            for text in node.attrs["verdict_reasons"].splitlines():
                reasons.append(Reason(node.attrs["verdict"], f"{name}: {text}"))
        return {
            "uqgeo_format": FORMAT,
            "analysis": "study",
            "method": ", ".join(step.analysis.name for step in self.steps.values()),
            "seed": seed,
            **verdict(reasons),
            **target.of_study(node.attrs for node in children.values()),
            "model_calls": sum(node.attrs["model_calls"] for node in children.values()),
            "title": self.spec.title or self.path.stem,
            "description": self.spec.description,
            **STEPS.written(list(children)),
            **TITLE_BLOCK.written(self._title_block),
            "study": self.text,
            "own_code": len(self.sources.own),
            **results.versions(),
        }
