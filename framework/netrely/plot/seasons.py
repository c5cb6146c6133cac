"""When the risk of a loss of load falls: by month and by hour of the day."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from netrely.plot.canvas import BLUE, WIDTH, Picture, dress
from netrely.results.adequacy import StepRisk
from netrely.support.types import Floats

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAY, _WEEK = 24, 168
_MOST_DAYS, _MOST_WEEKS, _MOST_TICKS = 35, 53, 14


@dataclass(frozen=True)
class Seasons:
    """The expected hours with a loss, and energy not served: a row for each of `periods`, a column for each hour."""

    period: str
    periods: list[str]
    lole: Floats
    eens: Floats
    dated: bool
    hourly: bool
    """Whether the steps are short enough to tell the hours of a day apart."""


def seasons(steps: StepRisk, start: datetime | None) -> Seasons:
    """The steps' risks by month; or by day or week, for a profile that is short or has no dates.

    A step longer than an hour is spread evenly over its hours. The same month of several years is one row.
    """
    pieces, length = math.ceil(steps.hours), len(steps.lolp) * steps.hours
    middles = (np.arange(len(steps.lolp) * pieces) + 0.5) * steps.hours / pieces
    clock = middles + (start.hour + start.minute / 60 if start else 0)
    if start is None:
        span = _DAY if length <= _MOST_DAYS * _DAY else _WEEK * math.ceil(length / _WEEK / _MOST_WEEKS)
        period = {_DAY: "day", _WEEK: "week"}.get(span, f"period of {span // _WEEK} weeks")
        keys, rows = np.unique(clock // span, return_inverse=True)
        periods = [f"{key + 1:.0f}" for key in keys]
    else:
        days = np.datetime64(start.date()) + (clock // _DAY).astype("timedelta64[D]")
        if length <= _MOST_DAYS * _DAY:
            dates, rows = np.unique(days, return_inverse=True)
            period, periods = "day", [f"{date.day} {_MONTHS[date.month - 1]}" for date in dates.tolist()]
        else:
            months, rows = np.unique(
                (days.astype("datetime64[M]").astype(int) + 1 - start.month) % 12, return_inverse=True
            )
            period, periods = "month", [_MONTHS[(month + start.month - 1) % 12] for month in months]
    cells = rows * _DAY + (clock % _DAY).astype(int)

    def summed(values: Floats) -> Floats:
        totals = np.bincount(cells, np.repeat(values / pieces, pieces), len(periods) * _DAY)
        return totals.astype(float).reshape(-1, _DAY)

    lole, eens = summed(np.array(steps.lolp.value) * steps.hours), summed(np.array(steps.eens.value))
    return Seasons(period, periods, lole, eens, start is not None, steps.hours < _DAY)


def draw_seasons(risk: Seasons) -> Figure:
    """Bars for the periods. Beneath them, a map of period by hour, with bars for the hours at its side."""
    figure = Picture(figsize=(WIDTH, 5.4 if risk.hourly else 2.8), layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(5, 1.3), height_ratios=(1.3, 3)) if risk.hourly else None
    top = foot = figure.add_subplot(grid[0, 0]) if grid else figure.add_subplot()
    places = np.arange(len(risk.periods))
    top.bar(places, risk.lole.sum(axis=1), color=BLUE, alpha=0.75)
    dress(top, "", "LOLE (hours)")
    top.grid(False, axis="x")
    if grid:
        foot = figure.add_subplot(grid[1, 0], sharex=top)
        side = figure.add_subplot(grid[1, 1], sharey=foot)
        edges = np.arange(len(places) + 1) - 0.5, np.arange(_DAY + 1)
        mesh = foot.pcolormesh(*edges, np.ma.masked_equal(risk.lole.T, 0), cmap="YlOrRd", vmin=0, edgecolors="face")
        side.barh(np.arange(_DAY) + 0.5, risk.lole.sum(axis=0), color=BLUE, alpha=0.75)
        dress(foot, "", "Hour of the day" if risk.dated else "Hour of the day, from the profile's start")
        dress(side, "LOLE (hours)", "")
        foot.grid(False)
        foot.set_yticks(range(0, _DAY + 1, 3))
        foot.set_ylim(0, _DAY)
        side.xaxis.set_major_locator(MaxNLocator(2))
        side.tick_params(labelleft=False)
        top.tick_params(labelbottom=False)
        corner = figure.add_subplot(grid[0, 1])
        corner.set_axis_off()
        key = figure.colorbar(mesh, cax=corner.inset_axes((0.05, 0.05, 0.12, 0.9)), ticks=MaxNLocator(3))
        key.set_label("LOLE in a cell (hours)", fontsize=8)
        key.ax.tick_params(labelsize=8)
        if key.solids:
            key.solids.set(rasterized=False, edgecolor="face")  # a page loads no images
    stride = math.ceil(len(places) / _MOST_TICKS)
    foot.set_xticks(places[::stride], risk.periods[::stride])
    foot.set_xlabel("" if risk.dated else f"{risk.period.capitalize()} of the profile")
    return figure
