"""From a result to the text of its page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Real
from typing import Any

from jinja2 import Environment, StrictUndefined

from netrely.model.network import Network
from netrely.report.answers import answer, interval_name, number, parts
from netrely.report.pictures import MOST_COMPONENTS, illustrations
from netrely.results.base import Result, Row
from netrely.results.display import cell_text, label, worth_showing
from netrely.results.estimate import Estimate

_ROWS_OPEN, _MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 15, 300, 30, 400
_ACRONYMS = re.compile(r"\b(lolp|lole|eens|mttf|b10|n-1)\b")
_KINDS = {"inspect": "inspection", "n-1": "single outages"}


@dataclass(frozen=True)
class _Cell:
    text: str
    span: str = ""
    """The range of an estimate."""
    numeric: bool = False


@dataclass(frozen=True)
class _Table:
    heading: str
    columns: list[_Cell]
    rows: list[list[_Cell]]
    further: list[list[_Cell]]
    """The rows that are folded away."""
    remark: str


def render(result: Result, network: Network | None) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    kind = _heading(_KINDS.get(result.kind, result.kind))
    notices = list(result.notices)
    if network is not None and len(network.components) > MOST_COMPONENTS:
        notices.append(f"The network is not drawn, since it has more than {MOST_COMPONENTS:,} components.")
    tables = [_table(name, rows) for name, rows in result.tables().items() if rows and name != "summary"]
    summary = {_heading(key): _cell(value) for key, value in worth_showing(result.summary()).items()}
    return template.render(
        kind=kind,
        title=cell_text(result.title) or kind,
        answer=[cell_text(sentence) for sentence in answer(result)],
        summary=summary,
        ranges=interval_name(result),
        illustrations=illustrations(result, network),
        tables=tables,
        notices=[cell_text(notice) for notice in notices],
        provenance=_provenance(result),
    )


def _table(name: str, rows: Sequence[Row]) -> _Table:
    kept = rows[:_MOST_ROWS]
    keys = list(dict.fromkeys(key for row in kept for key in row))
    body = [[_cell(row.get(key)) for key in keys[:_MOST_COLUMNS]] for row in kept]
    columns = [
        _Cell(_heading(key), numeric=any(row[place].numeric for row in body))
        for place, key in enumerate(keys[:_MOST_COLUMNS])
    ]
    cuts = [f"{len(kept):,} of {len(rows):,} rows"] * (len(kept) < len(rows))
    cuts += [f"{len(columns):,} of {len(keys):,} columns"] * (len(columns) < len(keys))
    remark = f"These are the first {' and '.join(cuts)}. Saving the result with --output gives all." if cuts else ""
    fold = len(body) if len(body) <= 2 * _ROWS_OPEN else _ROWS_OPEN
    return _Table(_heading(name), columns, body[:fold], body[fold:], remark)


def _cell(value: Any) -> _Cell:
    if isinstance(value, Estimate):
        return _Cell(*parts(value), numeric=True)
    if isinstance(value, Real) and not isinstance(value, bool):
        return _Cell(number(value) if isinstance(value, float) else cell_text(value), numeric=True)
    text = cell_text(value)
    return _Cell(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…")


def _heading(key: object) -> str:
    words = _ACRONYMS.sub(lambda match: match[0].upper(), label(str(key)))
    return words[:1].upper() + words[1:]


def _provenance(result: Result) -> dict[str, list[str]]:
    """Each entry of the record, as lines."""
    record = {key: value for key, value in result.provenance.items() if value is not None and value != {}}
    lines = {}
    for key, value in record.items():
        if not isinstance(value, Mapping):
            lines[_heading(key)] = [cell_text(str(value))]  # a seed is not an amount
        elif key == "versions":
            lines["Versions"] = [", ".join(cell_text(f"{name} {version}") for name, version in value.items())]
        else:
            pairs = [f"{cell_text(name)}: {_cell(item).text}" for name, item in value.items()]
            lines["Inputs (SHA-256)" if key == "inputs" else _heading(key)] = pairs[:_MOST_ROWS]
    return {**lines, "Computing time": [f"{result.seconds:.3g} s"]}
