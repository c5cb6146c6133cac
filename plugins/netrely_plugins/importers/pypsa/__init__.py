"""PyPSA networks: in memory, as folders of CSV files and as netCDF files."""

from netrely_plugins.importers.pypsa.importer import PyPSA

__all__ = ["PyPSA"]
