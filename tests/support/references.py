"""Expected values, from the JSON files beside this one."""

import json
from pathlib import Path


def read(name):
    return json.loads((Path(__file__).parent / f"{name}.json").read_text("utf-8"))
