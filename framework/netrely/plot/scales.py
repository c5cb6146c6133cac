"""An axis on which small risks can be told apart."""

import math
from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullFormatter

from netrely.results.estimate import Estimate

SMALL_RISK = 1e-3
_WIDE = 5
"""Values that span this ratio get a log scale."""
_FARTHEST = 100
"""A bound that lies more than this factor below every estimate does not stretch the axis."""
_MOST_TICKS = 9
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def scale_for_risks(ax: Axes, estimates: Sequence[Estimate], others: Iterable[float] = ()) -> None:
    """Make the vertical axis logarithmic if the risks are small or far apart. A risk of 0 gets a tick at its foot."""
    main = [n for each in estimates for n in (each.value, each.high) if 0 < n < math.inf]
    rest = [n for n in (*others, *(each.low for each in estimates)) if math.isfinite(n)]
    shown = main + [n for n in rest if n > min(main, default=0) / _FARTHEST]
    if not shown or (max(shown) < _WIDE * min(shown) and min(shown) >= SMALL_RISK):
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        ax.set_ylim(bottom=0, top=None if shown else 1)
        return
    low, high = min(shown) / 1.4, max(shown) * 1.4
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    if has_zero := len(shown) < len(main) + len(rest):
        low = 10.0**first
        ax.set_yscale("symlog", linthresh=low, linscale=0.1 * (last - first))
    else:
        ax.set_yscale("log")
    ax.set_ylim(-0.3 * low if has_zero else low, high)

    def ticks(digits: Iterable[int], stride: int = 1) -> list[float]:
        places = (float(f"{digit}e{power}") for power in range(first, last + 1, stride) for digit in digits)
        return [place for place in places if low * (1 - 1e-9) <= place <= high]

    choices = (ticks(range(1, 10)), ticks((1, 2, 5)), ticks((1,), math.ceil((last - first) / _MOST_TICKS)))
    major = next((choice for choice in choices if len(choice) <= _MOST_TICKS), choices[-1])
    ax.yaxis.set_major_locator(FixedLocator([0.0] * has_zero + major))
    ax.yaxis.set_minor_locator(FixedLocator(ticks(range(2, 10)) if last - first <= _MOST_TICKS else []))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _power(value) if low < 1e-4 else f"{value:,.10g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def _power(value: float) -> str:
    digit, _, power = f"{value:.0e}".partition("e")
    if value <= 0 or int(power) == 0:
        return digit
    return ("" if digit == "1" else f"{digit}\N{MULTIPLICATION SIGN}") + "10" + str(int(power)).translate(_RAISED)
