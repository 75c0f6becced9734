"""Writes the reference pages from the declarations. MkDocs runs it too, as a hook."""

import inspect
from pathlib import Path

import uqgeo
from uqgeo import models
from uqgeo.study import schema
from uqgeo.study.describe import argument_rows
from uqgeo.study.plan import ANALYSES

NOTICE = "`python docs/generate.py` writes this page from the declarations."
TABLES = {
    "top level": schema.StudyFile,
    "`[[step]]`": schema.Step,
    "`[[correlation]]`": schema.Correlation,
    "`data`": schema.Data,
    "a boring log": schema.Log,
    "an earthquake record": schema.Motion,
    "`[external.NAME]`": schema.External,
}


def table(headings, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def prose(text):
    return inspect.cleandoc(text).replace("*", "\\*").replace("<", "&lt;")


def model_reference():
    yield from ("# Model reference", NOTICE)
    for name, model in sorted(models.catalogue().items()):
        yield from (f"## {name}", prose(model.description), f"Source: {model.source}. {model.departures}".strip())
        yield table(["argument", "unit", "valid", "default", "meaning"], argument_rows(model))
        outputs = [(key, q.unit, ", ".join(q.axes), q.description) for key, q in model.outputs.items()]
        yield table(["output", "unit", "along", "meaning"], outputs)


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [p.replace(annotation=p.empty) for p in found if not p.name.startswith("_")]


def api_reference():
    yield from (
        "# Python and study keys",
        NOTICE,
        "## Keys of a study",
        "See [study files](studies.md) for their meaning.",
    )
    keys = [(where, ", ".join(f"`{key}`" for key in shape.model_fields)) for where, shape in TABLES.items()]
    for name, function in ANALYSES.items():
        own = ("data" if p.name == "observed" else p.name for p in parameters(function)[2:])
        keys.append((f"a `{name}` step", ", ".join(f"`{key}`" for key in own)))
    yield table(["in", "keys"], [*keys, ("a `compare` step", "`fits`")])
    for prefix, module in (("uq", uqgeo), ("uq.io", uqgeo.io)):
        for name in sorted(module.__all__, key=str.lower):
            member = getattr(module, name)
            signature = "" if name == "InputError" else str(inspect.Signature(parameters(member)))
            yield from (f"## {prefix}.{name}", f"`{name}{signature}`", prose(member.__doc__))


def pages():
    return {
        f"{page.__name__.replace('_', '-')}.md": "\n\n".join(page()) + "\n" for page in (model_reference, api_reference)
    }


def on_pre_build(config=None):
    for name, text in pages().items():
        path = Path(__file__).with_name(name)
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


if __name__ == "__main__":
    on_pre_build()
