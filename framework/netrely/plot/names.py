"""What people call components and risks."""

from collections import Counter

from netrely.model.network import Network
from netrely.results.design import DesignResult
from netrely.results.display import cell_text

_RISKS = {
    "unreliability": "probability of failure",
    "shortfall": "mean shortfall",
    "cvar": "CVaR of the shortfall",
    "eens": "expected energy not served",
    "lole-hours": "expected loss of load",
    "lole-days": "expected loss of load",
}


class Names(dict[str, str]):
    """Each component's attribute `name`, by id. One with no name goes by its id, and one that shares a name by both."""

    def __init__(self, network: Network | None = None) -> None:
        components = (*network.nodes, *network.edges) if network is not None else ()
        given = {each.id: str(each.attributes.get("name") or "").strip() or each.id for each in components}
        uses = Counter(given.values())
        super().__init__(
            {id: name if uses[name] == 1 else f"{name} ({id})" for id, name in given.items() if name != id}
        )

    def __missing__(self, id: str) -> str:
        return id


def risk_name(result: DesignResult) -> str:
    """What a design's risk is, in lower case."""
    return _RISKS.get(result.objective, "risk")


def risk_unit(result: DesignResult) -> str:
    """The unit of a design's risk. A probability has none."""
    return "" if result.risk_unit == "probability" else cell_text(result.risk_unit)


def titled(words: str, unit: str = "") -> str:
    """Words as a heading or an axis has them."""
    return words[:1].upper() + words[1:] + (f" ({unit})" if unit else "")
