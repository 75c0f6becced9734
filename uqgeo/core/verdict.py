"""Whether to trust a result, and why."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Level = Literal["ok", "caution", "unreliable"]
LEVELS: tuple[Level, ...] = ("ok", "caution", "unreliable")


class Reason(NamedTuple):
    """One doubt about a result: how grave it is, and a text that says what is wrong and what to do."""

    level: Level
    text: str


def verdict(reasons: Iterable[Reason]) -> dict[str, str]:
    """The attributes `verdict` (the gravest level) and `verdict_reasons` (one a line, gravest first)."""
    ordered = sorted(reasons, key=lambda reason: -LEVELS.index(reason.level))
    return {
        "verdict": ordered[0].level if ordered else "ok",
        "verdict_reasons": "\n".join(" ".join(reason.text.split()) for reason in ordered),
    }
