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

    >>> import netrely
    >>> buses, loads = "1,'Dam',230,3\\n2,'City',230,1", "2,'1',1,1,1,90"
    >>> units = "1,'1',0,0,0,0,1,0,100,0,1,0,0,1,1,100,150"
    >>> sections = ["0,100,33\\nA title\\n\\n" + buses, loads, "", units, "1,2,'1',0,0.1,0,80,95,110", "Q"]
    >>> _ = Path("case.raw").write_text("0\\n".join(text and text + "\\n" for text in sections))
    >>> netrely.read_network("case.raw", Psse(rating=2)).select(kind="branch")[0].capacity
    95.0
    """

    rating: Annotated[int, Field(ge=1, le=12)] = 1

    def accepts(self, source: object) -> bool:
        return isinstance(source, Path) and source.suffix.lower() == ".raw"

    def read(self, source: object) -> Network:
        if not isinstance(source, str | Path):
            raise InputError(f"a {type(source).__name__} is not a PSS/E case", "Give the path of a .raw file.")
        with located(source), collector_paused():
            return network_of(read_case(read_text(Path(source))), self.rating)
