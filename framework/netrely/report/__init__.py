"""A result as one self-contained HTML page."""

from pathlib import Path

from netrely.model.network import Network
from netrely.results.base import Result
from netrely.support.errors import InputError
from netrely.support.files import write_atomically


def write_report(result: Result, path: str | Path, network: Network | None = None) -> None:
    """Write a page with the answer, pictures, tables, assumptions and provenance. It has no scripts and loads nothing.

    Args:
        result: Any result. Use its `with_standard` to head the page with a verdict.
        path: The HTML file to write.
        network: The network that the result is of. It is drawn, and its components go by their attribute `name`.

    >>> import netrely
    >>> study = netrely.Study("examples/pump.toml", sampling="exact")
    >>> write_report(study.measure().with_standard(reliability=0.85), "pump.html", study.system.network)
    >>> "at least 0.85 is met" in Path("pump.html").read_text(encoding="utf-8")
    True
    """
    from netrely.report.page import render

    if not isinstance(result, Result):
        raise InputError(f"{result!r:.80} is not a result", "Give what measure, design or inspect returned.")
    if not isinstance(network, Network | None):
        raise InputError(f"{network!r:.80} is not a network", "Give a network, such as system.network.")
    write_atomically(Path(path), render(result, network))
