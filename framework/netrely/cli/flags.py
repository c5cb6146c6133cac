"""The arguments and flags that the commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from netrely.errors import InputError


def _option(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file in TOML.", show_default=False)]
Samples = Annotated[int | None, _option("How many scenarios to draw.", "N")]
Seed = Annotated[int | None, _option("The seed of the random streams.", "N")]
Tolerance = Annotated[float | None, _option("Stop once the interval's half-width is this small.", "WIDTH")]
Sampling = Annotated[str | None, _option("monte-carlo, exact or rare-event.", "NAME")]
Scenarios = Annotated[Path | None, _option("A scenario file, in place of sampling.", "FILE")]
Measure = Annotated[str | None, _option("reliability, importance, lifetime, adequacy or n-1.", "NAME")]
Evaluator = Annotated[str | None, _option("max-flow, program or dc-flow.", "NAME")]
Solver = Annotated[str | None, _option("highs, ortools, pyomo or scipy, with an engine after a colon.", "NAME")]
Method = Annotated[str | None, _option("search, cuts, extensive or relaxation.", "NAME")]
Budgets = Annotated[str | None, _option("Budgets, separated by commas.", "0,50,100")]
Target = Annotated[float | None, _option("Find the cheapest design with this reliability.", "R")]
Gap = Annotated[float | None, _option("How far below its bound a design may stop, in reliability.", "GAP")]
TimeLimit = Annotated[float | None, _option("Seconds for each budget, or for an exact run.", "SECONDS")]
ValidationEvaluator = Annotated[str | None, _option("The evaluator for fresh scenarios, such as dc-flow.", "NAME")]
Workers = Annotated[int | None, _option("Threads to use. By default, one for each core.", "N")]
Scheduler = Annotated[str | None, _option("Run on the Dask cluster at this address.", "ADDRESS")]
Output = Annotated[Path | None, _option("Save the result in this folder, as JSON and CSV.", "DIR")]
Report = Annotated[Path | None, _option("Write a self-contained HTML report.", "FILE.html")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def parse_budgets(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{text!r} is not a list of numbers", "Write it like 0,50,100.", "--budgets") from None
