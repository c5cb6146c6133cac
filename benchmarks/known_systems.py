"""Unlike systems for the benchmarks of exact and rare-event sampling."""

import random
from itertools import product

from netrely import Edge, Network, Node, System
from netrely_plugins.failures import Probability
from netrely_plugins.logic import AtLeast


def failing(network: Network, chances: dict[str, float]) -> System:
    return System(network, failures={name: Probability(failure_probability=p) for name, p in chances.items()})


def grid_edges(size: int, **options: float) -> list[Edge]:
    cells = list(product(range(size), repeat=2))
    pairs = [((r, c), (r + down, c + right)) for r, c in cells for down, right in ((0, 1), (1, 0))]
    return [Edge(f"{a[0]}.{a[1]}", f"{b[0]}.{b[1]}", **options) for a, b in pairs if max(b) < size]


def grid(size: int, chance: float = 0.1) -> System:
    """Corner to corner."""
    ends = {"0.0": {"supply": 1}, f"{size - 1}.{size - 1}": {"demand": 1}}
    names = [f"{row}.{column}" for row, column in product(range(size), repeat=2)]
    network = Network([Node(name, **ends.get(name, {})) for name in names], grid_edges(size))
    return failing(network, {edge.id: chance for edge in network.edges})


def crossing(size: int, demand: float, chance: float, spread: float = 1.0) -> System:
    """From one side of a grid of unit capacities to the other. Chances are up to `spread` times below `chance`."""
    draw, mesh = random.Random(size), grid_edges(size, capacity=1)
    nodes = [Node(f"{row}.{column}") for row, column in product(range(size), repeat=2)]
    sides = [Edge("in", f"{row}.0") for row in range(size)] + [Edge(f"{row}.{size - 1}", "out") for row in range(size)]
    network = Network([*nodes, Node("in", supply=size), Node("out", demand=demand)], mesh + sides)
    meshed = [edge.id for edge in network.edges if edge.capacity == 1]
    return failing(network, {name: chance / spread ** draw.random() for name in meshed})


def fleet(count: int, share: float, chance: float, line: float = 0.0) -> System:
    """Units of unlike sizes that carry `share` of their total, over two lines that each fail with the chance `line`."""
    units = [Node(f"unit{number}", supply=20 + number) for number in range(count)]
    load = Node("load", demand=int(share * sum(unit.supply for unit in units)))
    lines = [Edge("bus", "load", id=name) for name in ("north", "south")]
    network = Network([*units, Node("bus"), load], [*(Edge(unit.id, "bus") for unit in units), *lines])
    return failing(network, {unit.id: chance for unit in units} | {"north": line, "south": line})


def fleet_unreliability(system: System) -> float:
    """By convolving the units' outages."""
    outage = {0.0: 1.0}
    for unit in system.network.select(role="source"):
        chance, after = system.failures[unit.id].probability(None), {}
        for lost, weight in outage.items():
            after[lost] = after.get(lost, 0) + weight * (1 - chance)
            after[lost + unit.supply] = after.get(lost + unit.supply, 0) + weight * chance
        outage = after
    short = sum(weight for lost, weight in outage.items() if lost > max(outage) - system.network.demand)
    lines = system.failures["north"].probability(None) ** 2
    return lines + (1 - lines) * short


def ring(count: int, chance: float) -> System:
    """All sinks but one on a ring with two sources, where nodes fail too and a storm takes down two edges."""
    nodes = [Node(f"n{k}", demand=1) if k % (count // 2) else Node(f"n{k}", supply=count) for k in range(count)]
    edges = [Edge(f"n{k}", f"n{(k + 1) % count}", id=f"e{k}") for k in range(count)]
    system = System(Network(nodes, edges), logic=AtLeast(k=count - 3))
    system = system.with_failure(Probability(failure_probability=chance), type="edge")
    system = system.with_failure(Probability(failure_probability=chance / 30), type="node")
    return system.with_common_cause("storm", Probability(failure_probability=chance / 5), id=["e1", f"e{count - 2}"])


def lopsided(seed: int) -> System:
    """A random meshed grid whose loads, units and chances each span orders of magnitude, with a common cause."""
    draw = random.Random(seed)
    loads = [Node(f"bus{k}", demand=round(10 ** draw.uniform(0, 3))) for k in range(5)]
    total = sum(load.demand for load in loads)
    sizes = [round(total * share) for share in (0.55, 0.45)] + [max(round(total * 0.002), 1)] * 4
    units = [Node(f"unit{k}", supply=size) for k, size in enumerate([sizes[0] - 3 * sizes[2], *sizes[1:]])]
    pairs = [(draw.randrange(k), k) for k in range(1, 5)] + [draw.sample(range(5), 2) for _ in range(4)]
    lines = [Edge(f"bus{a}", f"bus{b}", id=f"line{k}") for k, (a, b) in enumerate(pairs)]
    feeders = [Edge(unit.id, draw.choice(loads).id) for unit in units]
    chances = {unit.id: 10 ** draw.uniform(*((-7, -4) if k < 2 else (-2, -1))) for k, unit in enumerate(units)}
    chances |= {line.id: 10 ** draw.uniform(-6, -2.5) for line in lines}
    system, storm = failing(Network(loads + units, lines + feeders), chances), 10 ** draw.uniform(-7, -4)
    struck = [line.id for line in draw.sample(lines, 4)]
    return system.with_common_cause("storm", Probability(failure_probability=storm), id=struck)
