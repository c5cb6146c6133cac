"""Which pictures a result gets, and their captions."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib import style
from matplotlib.figure import Figure

from netrely.model.network import Network
from netrely.plot import charts
from netrely.plot.diagram import draw
from netrely.plot.frontiers import frontier
from netrely.plot.sketch import SMALL, Sketch
from netrely.report.answers import best_point, stated
from netrely.report.svg import STYLE, inline_svg
from netrely.results.adequacy import AdequacyResult, OutageResult
from netrely.results.base import Result
from netrely.results.design import DesignPoint, DesignResult
from netrely.results.display import cell_text
from netrely.results.importance import ImportanceResult
from netrely.results.lifetime import LifetimeResult
from netrely.results.reliability import Inspection, ReliabilityResult

MOST_COMPONENTS = 100_000
"""A larger network is not drawn: it would be slow, heavy and a blur."""
_Drawn = Iterator[tuple[str, str, Figure]]


@dataclass(frozen=True)
class Illustration:
    heading: str
    caption: str
    svg: Markup


def illustrations(result: Result, network: Network | None) -> list[Illustration]:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # browsers have it
        drawable = network is not None and 0 < len(network.components) <= MOST_COMPONENTS
        drawn = [*_charts(result), *(_diagrams(result, network) if network and drawable else ())]
        return [
            Illustration(heading, caption, inline_svg(figure, f"f{number}", heading))
            for number, (heading, caption, figure) in enumerate(drawn, start=1)
        ]


def _charts(result: Result) -> _Drawn:
    match result:
        case DesignResult() if len(result.points) > 1:
            caption = (
                "The scenarios that chose a design tend to flatter it, so plan with the band. "
                "Budgets between the marks were not tried."
            )
            yield "What each budget buys", caption, frontier(result)
        case LifetimeResult() if result.curve:
            caption = "The probability that the system has not failed by each time, with no repair."
            yield "Reliability over time", caption, charts.lifetime(result)
        case ReliabilityResult() if len(result.convergence) > 2:
            caption = "The estimate as the samples grew. Four times the samples halve the interval."
            yield "Convergence", caption, charts.convergence(result)
        case ImportanceResult() if any(each.value > 0 for each in charts.importances(result, "criticality").values()):
            caption = "Criticality is the share of the unreliability that would go if the component never failed."
            yield "What matters most", caption, charts.importance(result)
        case AdequacyResult() if len(result.sinks) > 1 and result.eens.value > 0:
            unserved = {name: sink.eens for name, sink in result.sinks.items() if sink.eens.value > 0}
            quantity = f"Expected energy not served ({cell_text(result.units.get('eens', 'energy'))})"
            caption = "The sinks with the most unserved energy. How it is shared depends on the shedding rule."
            yield "Who goes without", caption, charts.ranking(unserved, quantity)


def _diagrams(result: Result, network: Network) -> _Drawn:
    sketch = Sketch(network)
    counts = ", ".join(f"{cell_text(kind)} ({count:,})" for kind, count in list(network.counts.items())[:8])
    remark = "Generators and loads are drawn on their buses. " * bool(sketch.hosts)
    if isinstance(result, DesignResult) and (points := _telling(result)):
        for point in points:
            caption = (
                f"It costs {cell_text(point.cost)}, and its reliability on fresh scenarios is "
                f"{stated(point.validated)}. {remark}"
            )
            heading = f"The design for a budget of {cell_text(point.budget)}" if result.target is None else "The design"
            yield heading, caption, draw(sketch, point)
        return
    shown = result if isinstance(result, ImportanceResult | AdequacyResult | OutageResult | Inspection) else None
    if isinstance(result, OutageResult) and result.works_intact and not result.secure:
        remark += "Colour shows the outages that fail the system, by the demand that each leaves unserved. "
    if shown and not isinstance(result, Inspection) and len(sketch.nodes) > SMALL:
        remark += "Only the weightiest components are named. "
    yield "The network", f"{remark}Components by kind: {counts}.", draw(sketch, shown)


def _telling(result: DesignResult) -> list[DesignPoint]:
    """The knee of the frontier, which stands farthest above the line from its start to its best; and the best."""
    if not result.points:
        return []
    first, best = result.points[0], best_point(result)

    def rise(point: DesignPoint) -> float:
        gained, spent = point.reliability - first.reliability, point.budget - first.budget
        return gained * (best.budget - first.budget) - spent * (best.reliability - first.reliability)

    between = [point for point in result.points if point.budget < best.budget and point.reliability > first.reliability]
    return [max(between, key=rise), best] if between else [best]
