"""The figures of a report, each drawn or else taken from the report that is being replaced.

A step's figures depend only on its result, on which sketches it shows, and on the software. A
comment at the end of a report lists them under a digest of those, each with its caption and the
checksum of its image. So a figure that has been changed or cut short is drawn again.
"""

import base64
import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uqgeo.core.sketch import Sketch
from uqgeo.execution.forks import shared_out
from uqgeo.execution.identity import software
from uqgeo.io.netcdf import plain
from uqgeo.reporting.parts import parts
from uqgeo.reporting.presenters import Presenter

_IMAGE = re.compile(r'src="data:image/svg\+xml;base64,([\w+/=]+)"', re.ASCII)
_LISTING = re.compile(r"<!-- figures: ([\w+/=]+) -->", re.ASCII)
_MAX_DIGESTED_BYTES = 200_000_000  # a larger result may not be in memory, and is not read for this


class EmbeddedFigure(NamedTuple):
    svg: str  # in base 64
    caption: str


type KeptFigures = Mapping[str, list[EmbeddedFigure]]  # by the digest of what they show


@dataclass(frozen=True)
class FigureOrder:
    """The figures that are wanted of one step."""

    presenter: Presenter
    sketches: Sequence[Sketch]

    @cached_property
    def key(self) -> str:
        """Empty if the figures cannot be reused."""
        view = self.presenter.view
        drawers = [self.presenter, *parts(view)]
        is_built_in = all(type(one).__module__.startswith("uqgeo.") for one in drawers)
        if not is_built_in or view.node.nbytes > _MAX_DIGESTED_BYTES:
            return ""
        digest = hashlib.sha256(software())
        digest.update(_as_bytes(_matplotlib_version(), view.name, repr(self.sketches)))
        for node in sorted(view.node.subtree, key=lambda one: one.path):
            digest.update(_as_bytes(node.path, node.attrs))
            for name, variable in sorted(node.to_dataset().variables.items()):
                digest.update(_as_bytes(name, dict(variable.sizes), variable.attrs))
                digest.update(_values_as_bytes(variable.values))
        return digest.hexdigest()


@cache
def _matplotlib_version() -> str:
    return version("matplotlib")


def _as_bytes(*facts: Any) -> bytes:
    """The same before and after the result is saved, which turns numpy's numbers into Python's."""
    return json.dumps(facts, sort_keys=True, default=plain).encode()


def _values_as_bytes(values: np.ndarray) -> bytes:
    """Texts come back from a file in another type of array."""
    if values.dtype.kind in "OU":
        return _as_bytes(values)
    return values.dtype.str.encode() + values.tobytes()


def figures_of(
    orders: Sequence[FigureOrder], kept: KeptFigures, n_jobs: int
) -> list[list[EmbeddedFigure]]:
    """The figures for each order. Those that are not `kept` are drawn, on `n_jobs` cores."""
    missing = [order for order in orders if order.key not in kept]
    drawn = iter(_drawn(missing, n_jobs) if missing else [])
    return [kept[order.key] if order.key in kept else next(drawn) for order in orders]


def _drawn(orders: Sequence[FigureOrder], n_jobs: int) -> list[list[EmbeddedFigure]]:
    from uqgeo.reporting import drawing, figures  # matplotlib is loaded only to draw

    def embedded(drawn: drawing.Captioned) -> EmbeddedFigure:
        svg = drawing.image(drawn.figure, "svg")
        return EmbeddedFigure(base64.b64encode(svg).decode(), drawn.caption)

    by_order = [figures.draw(order.presenter, order.sketches) for order in orders]
    tasks = [partial(embedded, drawn) for own in by_order for drawn in own]
    done = iter(shared_out(tasks, n_jobs))
    return [[next(done) for _ in own] for own in by_order]


def listing(orders: Sequence[FigureOrder], figures: Sequence[list[EmbeddedFigure]]) -> str:
    """The content of the comment. In base 64, no caption can end it."""
    entries = {}
    for order, own in zip(orders, figures, strict=True):
        if order.key:
            entries[order.key] = [[_checksum(one.svg), one.caption] for one in own]
    return base64.b64encode(json.dumps(entries).encode()).decode()


def kept_in(report: Path) -> KeptFigures:
    """The figures that a report holds whole. A missing or damaged report holds none."""
    try:
        text = report.read_text("utf-8", errors="replace")
        (comment,) = _LISTING.findall(text)
        entries = json.loads(base64.b64decode(comment))
        images = {_checksum(svg): svg for svg in _IMAGE.findall(text)}
        return {
            key: [EmbeddedFigure(images[checksum], str(caption)) for checksum, caption in own]
            for key, own in entries.items()
            if key and all(checksum in images for checksum, _ in own)
        }
    except OSError, ValueError, TypeError, AttributeError:
        return {}


def _checksum(svg: str) -> str:
    return hashlib.sha256(svg.encode()).hexdigest()
