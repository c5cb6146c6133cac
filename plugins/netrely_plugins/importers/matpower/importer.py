"""The importer of MATPOWER cases."""

from pathlib import Path

from netrely.plugin import Importer, InputError, Network, located, read_bytes, read_text
from netrely_plugins.importers.grid import collector_paused
from netrely_plugins.importers.matpower.binary import fields_of
from netrely_plugins.importers.matpower.case import network_of
from netrely_plugins.importers.matpower.interpreter import interpret


class Matpower(Importer):
    """Reads a MATPOWER case, of version 1 or 2, from a `.m` or `.mat` file.

    >>> import netrely
    >>> netrely.read_network("examples/ieee14.m", Matpower())["load:3"].demand
    94.2
    """

    def accepts(self, source: object) -> bool:
        # No other format has these suffixes, and `read` says best what is wrong with a file that holds no case.
        return isinstance(source, Path) and source.suffix.lower() in (".m", ".mat")

    def read(self, source: object) -> Network:
        if not isinstance(source, str | Path):
            raise InputError(f"a {type(source).__name__} is not a MATPOWER case", "Give the path of a .m or .mat file.")
        path = Path(source)
        with located(path), collector_paused():
            binary = path.suffix.lower() == ".mat"
            return network_of(fields_of(read_bytes(path)) if binary else interpret(read_text(path)))
