"""Set-up that all samples of an analysis share, made once from seeded pilot samples.

A model asks for it with `prepared`. At the first request the whole model runs on the pilots, so this works as well
inside a chain or a user's own function. Each later sample then gets the same set-up, whatever block it is in.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Made = TypeVar("Made")


class Store:
    def __init__(self) -> None:
        self.made: dict[Hashable, Any] = {}
        self.asked = self.recording = False


_active: ContextVar[tuple[Store, Callable[[], object]] | None] = ContextVar("pilot", default=None)


@contextmanager
def piloted(store: Store, run_pilots: Callable[[], object]) -> Iterator[None]:
    token = _active.set((store, run_pilots))
    try:
        yield
    finally:
        _active.reset(token)


def prepared(key: Hashable, make: Callable[[], Made | None]) -> Made | None:
    """What `make` gave when the model ran on the pilots with this `key`, or None. In a direct call, what it gives now.

    `make` works from the samples of the present call, and returns None if they are too few.
    """
    if (active := _active.get()) is None:
        return make()
    store, run_pilots = active
    if not store.asked:
        store.asked = store.recording = True
        try:
            run_pilots()
        finally:
            store.recording = False
    if store.recording and key not in store.made and (made := make()) is not None:
        store.made[key] = made
    return store.made.get(key)
