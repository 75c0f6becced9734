"""Field files in; netCDF in and out."""

from uqgeo.io.motion import read_motion
from uqgeo.io.spt_log import read_spt_log
from uqgeo.io.table import read_table

__all__ = ["read_motion", "read_spt_log", "read_table"]
