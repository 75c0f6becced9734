"""The built-in models: physics only. A module placed here is found by name, with no further registration."""

import pkgutil
from importlib import import_module
from typing import Any

from uqgeo.core.model import Model

_MODULES = [module.name for module in pkgutil.iter_modules(__path__)]


def catalogue() -> dict[str, Model]:
    """Every built-in model by the name that a study file uses."""
    members = (member for name in _MODULES for member in vars(__getattr__(name)).values())
    return {member.name: member for member in members if isinstance(member, Model)}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'uqgeo.models' has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
