"""Field files in; netCDF in and out."""

from uqgeo.io.table import read_table

__all__ = ["read_table"]
