"""Columns that were meant to be another: misspelt, renamed or given a unit.

Further columns are welcome in a table, so only this guard stands between "capacty" and an unlimited capacity.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

from netrely.support.errors import InputError
from netrely.tables.escapes import BLANKS
from netrely.tables.table import Row

_SEPARATORS = re.compile(rf"[{BLANKS}_\-\u2010-\u2014]+")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_WORDS = re.compile(r"[A-Z]?[a-z]{2,}|[A-Z]+(?![a-z]{2})[a-z]?|[a-z]|[0-9]+")
_UNIT = re.compile(
    r"[kmgt]?(w|wh|va|var|bps|bit)|ka|amps?|pu|ohms?|deg|degrees?|rad|pct|percent|m3|[0-9]+|lps|gpm|mgd|in|per"
    r"|[hslmy]|hrs?|hours?|yrs?|years?|days?|km|value|total|line|edge|node|bus|branch|link|pipe|is"
)
_MONEY = frozenset({"cost", "costs", "price", "capex", "opex"})
_OTHER_QUANTITIES = frozenset(
    {"factor", "unit", "units", "type", "kind", "class", "category", "growth", "step"}
    | {"added", "source", "note", "notes", "comment", "zone", "area", "name", "id", "profile", "priority", "voltage"}
)
_AMOUNTS = ("capacity", "supply", "demand")
_OTHER_NAMES = {
    "id": "name|label|node|component|element|identifier",
    "from": "source|src|start|origin|tail|fbus|u",
    "to": "target|dst|end|destination|head|tbus|v",
    "capacity": "cap|caps|capac|capacities|rating|ratings|rated|ratea|limit|max|maximum|maxflow|flowmax"
    "|flowlimit|maxcap|smax|pmax|maxp|maxi|imax|maxpower|snom|pnom|thermallimit|transferlimit|ampacity"
    "|bandwidth|throughput|upperbound|ntc|mw|mva|kapazitat|kapazitaet|capacidad|capacidade",
    "reverse_capacity": "revcapacity|revcap|reversecap|capacityreverse|capacityrev|backwardcapacity|backcapacity"
    "|capacityback|reverserating|reverselimit",
    "min_flow": "minimumflow|flowmin|lowerbound|mincapacity",
    "directed": "oneway|direction|directional|undirected|bidirectional|unidirectional|twoway",
    "supply": "generation|gen|production|output|maxoutput|pmax|maxp|pg|pgen|pnom|injection|capacity|cap|rating"
    "|installedcapacity|supplies",
    "demand": "load|loads|peakload|peak|maxload|consumption|pd|pmw|pload|withdrawal|offtake|dem",
    "min_supply": "minimumsupply|supplymin|pmin|minp|mingen|mingeneration|minoutput",
    "can_stop": "stoppable|mustrun",
    "profile": "loadprofile|demandprofile",
    "priority": "prio|loadpriority",
    "failure_probability": "probability|prob|p|q|pfail|pf|failprob|failureprob|failprobability|probabilityoffailure"
    "|unavailability|for|forcedoutagerate|outageprobability",
    "mean": "meanlife|meanlifetime|lifetime|life",
    "rate": "failurerate|lambda|hazard|hazardrate|outagerate",
    "mttf": "mtbf|meantimetofailure",
    "mttr": "repairtime|meantimetorepair|outageduration",
    "shape": "beta|weibullshape",
    "scale": "eta|weibullscale",
    "age": "currentage|assetage|serviceage",
    "weight": "count|probability|frequency",
    "failed": "failures|outages|down|components",
}


def key(name: str) -> str:
    """One spelling for a column's name, whatever its case, spaces and hyphens."""
    return _SEPARATORS.sub("", name).casefold()


def resembles(column: str, names: Iterable[str], *, synonyms: bool = True) -> str | None:
    """The one of `names` that a column was probably meant to be."""
    plain = unicodedata.normalize("NFKD", column[:200]).encode("ascii", "ignore").decode()
    words = [word.lower() for word in _WORDS.findall(_BRACKETS.sub(" ", plain))]
    stems = {"".join(words), "".join(word for word in words if not _UNIT.fullmatch(word))} - {""}
    names = list(names)
    for name in names:
        if key(name) in stems or (synonyms and not stems.isdisjoint(_OTHER_NAMES.get(name, "").split("|"))):
            return name
    # The last word says what a column is: "capacity_unit" is no capacity, but "unit_capacity" is one.
    if _MONEY.intersection(words) or _OTHER_QUANTITIES.intersection(words[-1:]):
        return None
    likeness = {name: max((_likeness(stem, key(name)) for stem in stems), default=0) for name in names}
    closest = max(names, key=likeness.__getitem__, default=None)
    if closest and likeness[closest] > 0.8:
        return closest
    for name in names:
        if synonyms and name in _AMOUNTS and any(_likeness(word, name) > 0.8 for word in words):
            return name
        if synonyms and name == "capacity" and "rating" in words:
            return name
    return closest if closest and likeness[closest] == 0.8 else None


def _likeness(word: str, name: str) -> float:
    """0.8 or more for a slip of the fingers, but not for "opacity" and "capacity"."""
    if len(name) < 3:
        return 0
    if sorted(word) == sorted(name) and word[0] == name[0]:
        return 0.9
    ratio = SequenceMatcher(None, word, name).ratio()
    if word[0] == name[0] and len(word) == len(name) and sum(map(str.__ne__, word, name)) == 1:
        return max(ratio, 0.8)
    return ratio if word[0] == name[0] or (ratio > 0.85 and len(name) > 5) else 0


def suspects(columns: Iterable[str], names: Collection[str]) -> dict[str, str]:
    """The columns that are none of `names` but resemble one, each with that name."""
    return {column: like for column in columns if column not in names and (like := resembles(column, names))}


def refuse_lookalike(row: Row, column: str, name: str) -> None:
    """Refuse a value under a lookalike, unless the row also has the real column and so tells the two apart."""
    if row.filled(column) and not row.has(name):
        remedy = f"Rename it to {name!r}. If it is something else, add {name!r} beside it."
        raise InputError(f"{column!r} looks like {name!r}, but would not be read as that", remedy, row.place)
