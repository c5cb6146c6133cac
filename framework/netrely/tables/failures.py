"""Failure tables: a row of parameters for each component that can fail."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from itertools import product
from typing import Any

from netrely.model.failure import FailureModel
from netrely.model.network import Network
from netrely.model.system import per_unit
from netrely.support.errors import InputError, expect, listing, located
from netrely.support.frozen import FrozenMap
from netrely.tables.lookalikes import refuse_lookalike, suspects
from netrely.tables.networks import check_repeat, component_of
from netrely.tables.numerals import is_number
from netrely.tables.reading import TableSource, read_table
from netrely.tables.table import Row

_NO_DEFAULTS: FrozenMap[Any] = FrozenMap()
_ALTERNATIVES = {"mean": "rate", "rate": "mean"}
_RELATIONS: tuple[tuple[str, tuple[str, ...], Callable[..., float]], ...] = (
    ("rate", ("mean",), lambda mean: 1 / mean),
    ("failure_probability", ("mttf", "mttr"), lambda mttf, mttr: mttr / (mttf + mttr)),
    ("unavailability", ("mttf", "mttr"), lambda mttf, mttr: mttr / (mttf + mttr)),
    ("availability", ("mttf", "mttr"), lambda mttf, mttr: mttf / (mttf + mttr)),
    ("availability", ("failure_probability",), lambda probability: 1 - probability),
)
"""Outage figures that others determine."""
_FIGURES = frozenset(name for figure, others, _ in _RELATIONS for name in (figure, *others))


class TabledFailures(dict[str, FailureModel]):
    """Failure models by component id, with the `notices` of the table that gave them."""

    notices: tuple[str, ...] = ()


def failures_from_table(
    source: TableSource,
    model: type[FailureModel],
    network: Network,
    *,
    defaults: Mapping[str, Any] = _NO_DEFAULTS,
    per: str | None = None,
) -> TabledFailures:
    """The failure model of each component, from a table with an `id` column and a column for each parameter.

    Rows without parameters are passed over, and `defaults` complete the others. With `per`, a row describes one unit
    of that attribute.
    """
    if not (isinstance(model, type) and issubclass(model, FailureModel)):
        raise InputError(f"{model!r:.80} is not a class of failure model", "Give the class, such as Exponential.")
    expect(network, Network, "Give a network, such as system.network.")
    names = list(model.model_fields)
    open_ended = model.model_config.get("extra") == "allow"
    known = [*names, *(("loc", "scale") if open_ended else _FIGURES)]
    table = read_table(source, known=known, required=["id"], name="failures")
    parameters = [column for column in table.columns if column != "id" and (open_ended or column in names)]
    doubtful = suspects((column for column in table.columns if column != "id"), names)
    models = TabledFailures()
    seen: dict[str, tuple[Row, dict[str, Any]]] = {}
    shared: dict[str, FailureModel] = {}
    for row in table.rows:
        for column, like in doubtful.items():
            if not (like in _ALTERNATIVES and row.filled(_ALTERNATIVES[like])):
                refuse_lookalike(row, column, like)
        given = {name: _parameter(row, name, model) for name in parameters if row.filled(name)}
        if not given:
            continue
        component = component_of(row, network)
        check_repeat(component.id, row, given, seen)
        kept = {name: value for name, value in defaults.items() if _ALTERNATIVES.get(name) not in given}
        _check_figures(row, given.keys() | kept.keys(), kept)
        values = kept | _without_redundant(row, given)
        with located(row.place):
            # Equal rows share a model, so that its probability is computed once.
            if (signature := repr(values)) not in shared:
                shared[signature] = model(**values)
            models[component.id] = per_unit(shared[signature], component, per)
    if not table.rows:
        raise InputError("the table has no rows, so nothing would fail", "Fill it in, or remove the rule.", table.name)
    if not parameters:
        problem = f"no column is a parameter of the model: the header has {listing(table.columns, most=12)}"
        raise InputError(problem, f"Add a column for {listing(names)}, or choose another model.", table.name)
    unfilled = [] if models else [f"{table.name}: no row has a parameter, so the table makes nothing fail."]
    models.notices = (*table.notices, *unfilled)
    return models


def _parameter(row: Row, name: str, model: type[FailureModel]) -> Any:
    field = model.model_fields.get(name)
    if field is not None and field.annotation is str:
        return row.text(name)
    numeric = field is None or field.annotation is float or name in _FIGURES
    return row.number(name) if numeric else row.value(name)


def _without_redundant(row: Row, given: dict[str, Any]) -> dict[str, Any]:
    """Of a mean and a rate that agree, keep the one with more digits."""
    if not given.keys() >= _ALTERNATIVES.keys():
        return given
    coarser = min(("rate", "mean"), key=lambda name: len((row.printed(name) or Decimal()).as_tuple().digits))
    return {name: value for name, value in given.items() if name != coarser}


def _check_figures(row: Row, used: set[str], defaults: Mapping[str, Any]) -> None:
    """Refuse figures that cannot all be roundings of the truth, if the model uses any of them."""
    for figure, others, formula in _RELATIONS:
        names = (figure, *others)
        if used.isdisjoint(names):
            continue
        numbers = [number for name in names if (number := _figure(row, name, defaults)) is not None]
        if len(numbers) < len(names) or not any(numbers[1:]):
            if figure in _ALTERNATIVES and all(map(row.filled, names)):
                raise InputError("mean and rate must both be finite and above 0", "Give just one.", row.place)
            continue
        (low, high), *ranges = map(_before_rounding, numbers)
        implied = [formula(*corner) for corner in product(*ranges)]
        if low > max(implied) * (1 + 1e-9) or high < min(implied) * (1 - 1e-9):
            stated = " and ".join(f"{name} {number}" for name, number in zip(others, numbers[1:], strict=True))
            expected = formula(*map(float, numbers[1:]))
            problem = f"{figure} {numbers[0]} contradicts {stated}, by which it is {expected:.6g}"
            raise InputError(problem, "Correct or remove one of them, and check that their units agree.", row.place)


def _figure(row: Row, name: str, defaults: Mapping[str, Any]) -> Decimal | None:
    """An outage figure as printed, if it is a number that the formulas apply to."""
    if not row.filled(name):
        number = Decimal(str(defaults[name])) if type(defaults.get(name)) in (int, float) else None
    else:
        number = row.printed(name) if is_number(row.table.cells[name][row.index]) else None
    return number if number is not None and (number.is_zero() or 1e-300 < float(number) < 1e300) else None


def _before_rounding(number: Decimal) -> tuple[float, float]:
    """The range of values that are printed so. A bare 0 or 1 is exact: else it would agree with any probability."""
    exponent = int(number.as_tuple().exponent)
    half = Decimal(0) if number in (0, 1) and exponent >= 0 else Decimal(5).scaleb(exponent - 1)
    return float(max(number - half, Decimal(0))), float(number + half)
