"""What `netrely plugins` lists."""

import time
from typing import Any

from netrely.api.provenance import versions
from netrely.registry import registry
from netrely.results.base import Result, Row
from netrely.solving.solver import Solver
from netrely.support.errors import NetrelyError


class Catalogue(Result):
    kind: str = "plugins"
    providers: list[Row]
    engines: dict[str, list[str]]
    failed: list[Row]

    def summary(self) -> dict[str, Any]:
        return {"providers": len(self.providers), "failed_to_load": len(self.failed)}

    def tables(self) -> dict[str, list[Row]]:
        tables: dict[str, list[Row]] = {}
        for row in self.providers:
            shown = {"name": row["name"], "from": row["distribution"], "summary": row["summary"]}
            tables.setdefault(row["kind"] + ("es" if row["kind"].endswith("ch") else "s"), []).append(shown)
        engines = [{"solver": name, "usable_engines": ", ".join(usable)} for name, usable in self.engines.items()]
        return {**tables, "engines": engines, "failed_to_load": self.failed}


def catalogue() -> Catalogue:
    began = time.perf_counter()
    providers, engines = [], {}
    failed = [{"plugin": name, "error": error} for name, error in registry().failures]
    for entry in registry().entries:
        try:
            cls = entry.load()
            summary = (cls.__doc__ or "").strip().partition("\n")[0]
            if entry.kind is Solver:
                name = entry.full_name if entry.provider.name in engines else entry.provider.name
                engines[name] = [str(engine) for engine in cls.engines()]
        except (Exception, SystemExit) as error:  # the list matters most when a plugin is broken
            told = str(error) if isinstance(error, NetrelyError) else f"{type(error).__name__}: {error}"
            failed.append({"plugin": entry.full_name, "error": told})
            continue
        described = {"kind": entry.kind.plugin_kind, "name": entry.provider.name, "distribution": entry.distribution}
        providers.append({**described, "summary": summary})
    record = {"versions": dict(versions()), "seed": None, "inputs": {}}
    seconds = time.perf_counter() - began
    return Catalogue(providers=providers, engines=engines, failed=failed, provenance=record, seconds=seconds)
