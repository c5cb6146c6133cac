"""Adding up losses, for each history and for each step."""

from netrely.plugin import Floats, Ints, lean_kernel


@lean_kernel
def _count(totals: Floats, last: Ints, days: Ints, history: int, column: int, step: int, power: float) -> None:
    before = last[history, column]
    totals[history, column, 1] += power
    if before != step:
        totals[history, column, 0] += 1
        totals[history, column, 2] += before < 0 or before < step - 1
        totals[history, column, 3] += before < 0 or days[before] != days[step]
        last[history, column] = step


@lean_kernel
def record(
    moments: Ints, rows: Ints, lost: Floats, area: Ints, days: Ints, totals: Floats, last: Ints, by_step: Floats
) -> None:
    """Count losses that come in the order of their moments.

    `totals` has, for each history and column, the steps with a loss, the power lost, the events and the days. Column 0
    is the system, the sinks follow, and `area` has each sink's further column, or -1. `last` is the latest step with a
    loss. `by_step` has the four rows of a tally of the power lost.
    """
    for position in range(len(moments)):
        history, step = divmod(moments[position], len(days))
        shortfall = 0.0
        for sink in range(lost.shape[1]):
            power = lost[rows[position], sink]
            if power > 0:
                shortfall += power
                _count(totals, last, days, history, 1 + sink, step, power)
                if area[sink] >= 0:
                    _count(totals, last, days, history, area[sink], step, power)
        if shortfall > 0:
            _count(totals, last, days, history, 0, step, shortfall)
            by_step[0, step] += shortfall
            by_step[1, step] += shortfall * shortfall
            by_step[2, step] += 1
            by_step[3, step] = max(by_step[3, step], shortfall)
