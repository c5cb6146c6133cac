"""Choosing components by type, role, kind, id or any attribute."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

from netrely.model.components import Component
from netrely.support.errors import InputError, nearest, suggest

Select = Mapping[str, Any]
"""Every key must match. A list means any of its values, and text may hold `*`."""


def select(components: Sequence[Component], criteria: Select) -> tuple[Component, ...]:
    """The components that meet all the criteria. Matching nothing is an error, and so is naming an unknown id."""
    chosen = list(components)
    for key, wanted in criteria.items():
        values = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str | Mapping) else [wanted]
        if key == "id":
            _check_ids(components, values)
        elif key in ("type", "role", "kind") and len(values) > 1:
            _check_spelling(components, key, values)
        if key == "role" and ("source" in values or "sink" in values):
            values.append("both")
        matches = _matcher(values)
        chosen = [component for component in chosen if matches(component.get(key))]
        if not chosen:
            raise InputError(f"the select {dict(criteria)} matches nothing", _remedy(components, key, values))
    return tuple(chosen)


def _matcher(values: list[Any]) -> Callable[[Any], bool]:
    patterns = [v.replace("[", "[[]").replace("?", "[?]") for v in values if isinstance(v, str) and "*" in v]
    exact = {_text(value) for value in values}

    def matches(found: Any) -> bool:
        if found is None:
            return False
        text = _text(found)
        return text in exact or any(fnmatchcase(text, pattern) for pattern in patterns)

    return matches


def _text(value: Any) -> str:
    """One spelling for 7, 7.0 and "7", since a table does not say which it holds."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _check_ids(components: Sequence[Component], values: list[Any]) -> None:
    known = {component.id for component in components}
    for name in map(_text, values):
        if name not in known and not ("*" in name and any(map(_matcher([name]), known))):
            raise InputError(f"the select matches nothing for the id {name!r}", suggest(name, known))


def _check_spelling(components: Sequence[Component], key: str, values: list[Any]) -> None:
    """A list may name a kind that this network lacks, but a misspelt one would drop components in silence."""
    found = {_text(value) for component in components if (value := component.get(key)) is not None}
    listed = list(map(_text, values))
    for name in listed:
        if name not in found and name.isalpha() and (match := nearest(name, found.difference(listed), cutoff=0.82)):
            raise InputError(f"the select matches nothing for the {key} {name!r}", f"Did you mean {match!r}?")


def _remedy(components: Sequence[Component], key: str, values: list[Any]) -> str:
    found = {_text(value) for component in components if (value := component.get(key)) is not None}
    if not found:
        keys = {name for component in components for name in (*component.fields, *component.attributes)}
        return f"No component has {key!r}. {suggest(key, keys | {'type', 'role'})}"
    if any(isinstance(value, Mapping) for value in values):
        return "A select cannot compare: give a value, a list of values, or text with *."
    if not values:
        return f"List at least one {key}."
    if any(map(_matcher(values), found)):
        return "Each key matches some component, but none matches them all: drop one."
    return f"No component has that {key}. {suggest(_text(values[0]), found)}"
