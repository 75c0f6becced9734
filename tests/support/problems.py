"""Test problems with exact answers: closed forms, or deterministic quadrature."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import uqgeo as uq
from uqgeo.core.distributions import BY_NAME


def _problem(entry, output):
    values = {}
    for name, given in entry["inputs"].items():
        keys = ["mean"] if given["dist"] == "exponential" else given.keys() - {"dist"}
        values[name] = BY_NAME[given["dist"]](**{key: given[key] for key in keys})
    inputs = uq.Inputs(values, {(a, b): value for a, b, value in entry.get("correlation", [])})
    model = eval(f"lambda {', '.join(values)}: {{'{output}': {entry[output]}}}", {"np": np})
    return SimpleNamespace(**entry | {"model": model, "inputs": inputs})


def _load(kind, output):
    entries = json.loads(Path(__file__).with_name(f"{kind}_problems.json").read_text())
    return {entry["name"]: _problem(entry, output) for entry in entries}


SENSITIVITY, RELIABILITY = _load("sensitivity", "y"), _load("reliability", "g")
