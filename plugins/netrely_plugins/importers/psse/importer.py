"""The importer of PSS/E RAW files."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from netrely.plugin import Importer, InputError, Network, located, read_text
from netrely_plugins.importers.grid import collector_paused
from netrely_plugins.importers.psse.equipment import network_of
from netrely_plugins.importers.psse.sections import read_case


class Psse(Importer):
    """Reads a PSS/E power flow case from a `.raw` file of version 32, 33, 34 or 35.

    Args:
        rating: Which of a branch's ratings is its capacity: 1 to 3 for A to C, and up to 12 from version 34.
    """

    rating: Annotated[int, Field(ge=1, le=12)] = 1

    def accepts(self, source: object) -> bool:
        return isinstance(source, Path) and source.suffix.lower() == ".raw"

    def read(self, source: object) -> Network:
        if not isinstance(source, str | Path):
            raise InputError(f"a {type(source).__name__} is not a PSS/E case", "Give the path of a .raw file.")
        with located(source), collector_paused():
            return network_of(read_case(read_text(Path(source))), self.rating)
