"""Is a spare train worth its price, where two 50% pumps must both run for a year?"""

import netrely
from netrely_plugins.blocks import Diagram, block, k_of_n, series
from netrely_plugins.failures import Exponential
from netrely_plugins.spaces import Build


def train(name: str) -> Diagram:
    pump = block(f"{name} pump", Exponential(mean=8), price=45_000)
    valve = block(f"{name} valve", Exponential(mean=40), price=5_000)
    return series(pump, valve)


station = series(block("header", Exponential(mean=200)), k_of_n(2, train("north"), train("south"), train("spare")))
spare = Build(select={"id": "spare *"}, cost="price")
frontier = netrely.design(station.system(horizon=1), [spare], budgets=[0, 45_000, 50_000], sampling="exact")
print(frontier)

without, bought = frontier.points[0], frontier.points[-1]
gain = bought.reliability - without.reliability
print(f"\nThe spare train adds {100 * gain:.1f} points of reliability for {bought.cost:,.0f}.")
print(f"It pays if losing the station within the year costs more than {bought.cost / gain:,.0f}.")
