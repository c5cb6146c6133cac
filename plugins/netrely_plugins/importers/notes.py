"""An importer's notices, gathered as it reads: one for each statement, however many components it is about."""

from collections import defaultdict
from collections.abc import Iterable

from netrely.plugin.importers import Notice


class Notes:
    """Notices under construction."""

    def __init__(self) -> None:
        self._ids: defaultdict[str, list[str]] = defaultdict(list)
        self._values: defaultdict[str, set[str]] = defaultdict(set)
        self._general: list[str] = []

    def note(self, statement: str, ids: Iterable[str], *values: str) -> None:
        """Count these components in the one notice that makes this statement, which rests on their `values`."""
        self._ids[statement].extend(ids)
        self._values[statement].update(values)

    def notify(self, text: str) -> None:
        """A notice about the network as a whole."""
        self._general.append(text)

    def notices(self) -> list[str]:
        counted = [Notice(text, ids, values=sorted(self._values[text])) for text, ids in self._ids.items() if ids]
        return [*self._general, *counted]
