"""PSS/E RAW files of versions 32 to 35."""

from netrely_plugins.importers.psse.importer import Psse

__all__ = ["Psse"]
