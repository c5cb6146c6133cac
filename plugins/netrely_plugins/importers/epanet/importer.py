"""The importer of EPANET networks."""

from pathlib import Path
from typing import Literal

from netrely.plugin import Importer, InputError, Network, located, read_text
from netrely_plugins.importers.epanet.components import network_of
from netrely_plugins.importers.epanet.files import read_model
from netrely_plugins.importers.extras import is_instance, library


class Epanet(Importer):
    """Reads an EPANET `.inp` file, or a `WaterNetworkModel` of WNTR. Pressures are not modelled.

    Args:
        tanks: A tank is a `source` that never runs dry, or a `store` of its volume, which gives water only in the
            chronological measure.

    >>> import netrely
    >>> lines = ["[JUNCTIONS]", "town 0 5", "[RESERVOIRS]", "lake 50", "[PIPES]", "main lake town 100 200 100"]
    >>> _ = Path("town.inp").write_text("\\n".join([*lines, "[OPTIONS]", "UNITS LPS"]))
    >>> sorted(netrely.read_network("town.inp", Epanet()).counts)
    ['junction', 'pipe', 'reservoir']
    """

    tanks: Literal["source", "store"] = "source"

    def accepts(self, source: object) -> bool:
        if isinstance(source, Path):
            return source.suffix.lower() == ".inp"
        return is_instance(source, "wntr", "WaterNetworkModel")

    def read(self, source: object) -> Network:
        if not isinstance(source, str | Path) and not self.accepts(source):
            raise InputError(f"a {type(source).__name__} is not a water network", "Give an .inp file, or a WNTR model.")
        if not isinstance(source, str | Path):
            with library("wntr", "epanet"):
                return network_of(source, self.tanks == "store")
        with located(source):
            text = read_text(Path(source))
            with library("wntr", "epanet"):
                model, notices = read_model(text)
                return network_of(model, self.tanks == "store").annotated(notices=notices)
