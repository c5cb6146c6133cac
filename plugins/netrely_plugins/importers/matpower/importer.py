"""The importer of MATPOWER cases."""

from pathlib import Path

from netrely.plugin import Importer, InputError, Network, located, read_text


class Matpower(Importer):
    """Reads a MATPOWER case, of version 1 or 2, from a `.m` or `.mat` file."""

    def accepts(self, source: object) -> bool:
        return isinstance(source, Path) and source.suffix.lower() in (".m", ".mat")

    def read(self, source: object) -> Network:
        from netrely_plugins.importers.matpower.case import network_of
        from netrely_plugins.importers.matpower.interpreter import interpret

        if not isinstance(source, str | Path):
            raise InputError(f"a {type(source).__name__} is not a MATPOWER case", "Give the path of a .m or .mat file.")
        path = Path(source)
        with located(path):
            return network_of(interpret(read_text(path)))
