"""A study file to fill in, from a model's declaration."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

from uqgeo import models
from uqgeo.core.errors import InputError, one_of
from uqgeo.core.model import REQUIRED, Model
from uqgeo.io.files import replacing
from uqgeo.study.describe import argument_rows
from uqgeo.study.values import BLANK

_GUIDE = f"""\
# Replace each "{BLANK}", and make at least one input uncertain. Then: uqgeo check THIS_FILE
#   a value          "10 cm", or a bare number in the unit given below
#   a distribution   {{ dist = "lognormal", mean = 20, cov = 0.3, note = "where this comes from" }}
#   a sweep          {{ sweep = [1, 2, 3] }}
#   a list           [18, 19, {{ dist = "normal", mean = 20, std = 1 }}]
# An input that is commented out is optional."""


def _lines(model: Model) -> Iterator[str]:
    for paragraph in [*model.description.split("\n\n"), f"Source: {model.source}."]:
        yield from (f"# {line}" for line in textwrap.wrap(paragraph, 116))
    yield from (
        "",
        f"title = {json.dumps(model.name)}",
        f"model = {json.dumps(model.name)}",
        "seed = 1",
        "",
        _GUIDE,
        "[inputs]",
    )
    for name, unit, valid, _, meaning in argument_rows(model):
        default = model.arguments[name].default
        value = json.dumps(BLANK if default in (REQUIRED, None) else default)
        facts = "; ".join(filter(None, [f"in {unit}" * (unit not in ("", "1")), valid]))
        yield from (
            "",
            f"# {meaning}" + f" ({facts})" * bool(facts),
            f"{'# ' * (default is not REQUIRED)}{name} = {value}",
        )
    main = next((name for name, quantity in model.outputs.items() if not quantity.detail), next(iter(model.outputs)))
    yield from ("", "# Outputs:", *(f"#   {k} ({q.unit or '1'}): {q.description}" for k, q in model.outputs.items()))
    yield from ("", "[[step]]", 'name = "spread"', 'analysis = "monte_carlo"')
    steps = {"sobol": [], "reliability": [f'failure = "{main} < {BLANK}"'], "calibrate": ['data = "readings.csv"']}
    for analysis, more in steps.items():
        yield from (
            "",
            *(f"# {line}" for line in ["[[step]]", f'name = "{analysis}"', f'analysis = "{analysis}"', *more]),
        )


def write(name: str, path: Path) -> None:
    catalogue = models.catalogue()
    text = "\n".join(_lines(catalogue[one_of("model", name, catalogue)])) + "\n"
    if path.exists():
        raise InputError(f"{path} exists already. Name another file.")
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")
