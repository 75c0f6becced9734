"""Field files in; netCDF in and out. Each reader loads on first use."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uqgeo.io.cpt import read_cpt as read_cpt
    from uqgeo.io.logger import read_logger as read_logger
    from uqgeo.io.motion import read_motion as read_motion
    from uqgeo.io.slug_record import read_slug_record as read_slug_record
    from uqgeo.io.spt_log import read_spt_log as read_spt_log
    from uqgeo.io.table import read_table as read_table

_HOMES = {
    "read_cpt": "cpt",
    "read_logger": "logger",
    "read_motion": "motion",
    "read_slug_record": "slug_record",
    "read_spt_log": "spt_log",
    "read_table": "table",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name.isidentifier() and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
