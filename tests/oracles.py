"""Independent truth: random small systems, and brute-force answers that share no code with the product."""

import itertools
import math
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from netrely import Edge, Network, Node, Scenarios, System
from netrely_plugins.failures import MultiState, Probability

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder of known answers is not beside the project")


def random_network(seed, nodes=5, edges=8, scale=1.0, lower_bounds=False, unlimited=False):
    """Whole-numbered data times `scale`, so that ties between load and capacity are common."""
    draw = random.Random(seed)
    made = []
    for number in range(nodes):
        role = ["source", "sink"][number] if number < 2 else draw.choice(["source", "sink", "sink", "relay", "both"])
        supply = draw.choice([4, 7, 12, 20, math.inf]) if role in ("source", "both") else 0
        demand = draw.randint(1, 5) if role in ("sink", "both") else 0
        minimum = draw.choice([0, 2, 4]) if lower_bounds and supply else 0
        made.append(
            Node(
                f"n{number}",
                supply=math.inf if unlimited and supply else supply * scale,
                demand=demand * scale,
                min_supply=minimum * scale,
                can_stop=bool(minimum) and draw.random() < 0.5,
            )
        )
    links = []
    for number in range(edges):
        ends = (draw.randrange(number + 1), number + 1) if number < nodes - 1 else draw.sample(range(nodes), 2)
        directed = draw.random() < 0.3
        capacity = math.inf if unlimited else draw.choice([2, 3, 5, 8, math.inf])
        links.append(
            Edge(
                f"n{ends[0]}",
                f"n{ends[1]}",
                id=f"e{number}",
                capacity=capacity * scale,
                directed=directed,
                reverse_capacity=None if directed or unlimited or draw.random() < 0.8 else draw.randint(0, 4) * scale,
                min_flow=draw.choice([0, 0, 1, 2]) * scale if lower_bounds and directed else 0,
            )
        )
    return Network(made, links)


def random_system(seed, failing=6, common_cause=False, logic=None, **shape):
    """A random network in which `failing` components can fail."""
    draw = random.Random(f"failures {seed}")
    network = random_network(seed, **shape)
    system = System(network) if logic is None else System(network, logic=logic)
    ids = [component.id for component in network.components]
    for name in draw.sample(ids, min(failing, len(ids))):
        system = system.with_failure(Probability(failure_probability=draw.choice([0.02, 0.1, 0.3])), id=name)
    if common_cause:
        system = system.with_common_cause("cause", Probability(failure_probability=0.07), id=draw.sample(ids, 3))
    return system


def states(system):
    """Every state as (events that happened, components that are down, probability)."""
    models = {**system.failures, **{cause.id: cause.model for cause in system.common_causes}}
    chance = {name: model.probability(system.horizon) for name, model in models.items()}
    members = {cause.id: cause.members for cause in system.common_causes}
    for outcome in itertools.product([False, True], repeat=len(chance)):
        events = [name for name, happened in zip(chance, outcome, strict=True) if happened]
        down = {member for name in events for member in members.get(name, [name])}
        yield events, down, math.prod(p if name in events else 1 - p for name, p in chance.items())


def derated(network, shares):
    """The network with these shares, by id, of its capacities and supplies. Those at 0 are left for `down`."""
    changed = []
    for name, share in shares.items():
        part = network[name]
        if isinstance(part, Node) and share:
            changed.append(
                part.with_values(supply=(left := part.supply * share), min_supply=min(part.min_supply, left))
            )
        elif share:
            back = None if part.reverse_capacity is None else part.reverse_capacity * share
            left = part.capacity * share
            changed.append(part.with_values(capacity=left, reverse_capacity=back, min_flow=min(part.min_flow, left)))
    return network.with_components(changed)


def share_states(system):
    """Every combination of the components' own states and the causes, as (least share by id, probability)."""
    choices = []
    for name, model in system.failures.items():
        if hasattr(model, "probabilities"):
            choices.append([({name: s}, p) for s, p in zip(model.shares, model.probabilities, strict=True)])
        else:
            choices.append([({}, 1 - (p := model.probability(system.horizon))), ({name: 0}, p)])
    for cause in system.common_causes:
        p = cause.model.probability(system.horizon)
        choices.append([({}, 1 - p), (dict.fromkeys(cause.members, cause.share), p)])
    for outcome in itertools.product(*choices):
        shares = {}
        for part, _ in outcome:
            shares |= {name: min(share, shares.get(name, 1)) for name, share in part.items()}
        yield shares, math.prod(p for _, p in outcome)


def random_states(seed, failing=2, logic=None, **shape):
    """A random system with two multi-state components, and a cause that derates three."""
    draw, system = random.Random(f"states {seed}"), random_system(seed, failing, logic=logic, **shape)
    ids = [part.id for part in system.network.components if isinstance(part, Edge) or part.supply]
    for name in draw.sample(ids, 2):
        shares = draw.choice([[1, 0.5, 0], [0.25, 1, 0.75], [0.5, 0.25, 0]])
        system = system.with_failure(MultiState(shares=shares, probabilities=[0.7, 0.2, 0.1]), id=name)
    share = draw.choice([0.25, 0.5])
    return system.with_common_derating("heat", Probability(failure_probability=0.2), share, id=draw.sample(ids, 3))


def as_scenarios(system, failed_sets):
    return Scenarios.from_lists([[system.event_number(name) for name in failed] for failed in failed_sets])


def live_edges(network, down):
    return [edge for edge in network.edges if not {edge.id, edge.source, edge.target} & set(down)]


def backward_capacity(edge):
    return 0 if edge.directed else edge.capacity if edge.reverse_capacity is None else edge.reverse_capacity


def shortfall(network, down=(), scale=1.0):
    """By NetworkX's maximum flow, on the data divided by `scale`."""
    graph = nx.DiGraph()
    graph.add_nodes_from([0, 1])

    def join(tail, head, capacity):
        before = graph.get_edge_data(tail, head, {"capacity": 0})["capacity"]
        graph.add_edge(tail, head, capacity=before + round(min(capacity, network.demand) / scale, 12))

    for node in network.nodes:
        if node.id not in down:
            join(0, node.id, node.supply)
            join(node.id, 1, node.demand)
    for edge in live_edges(network, down):
        join(edge.source, edge.target, edge.capacity)
        join(edge.target, edge.source, backward_capacity(edge))
    missing = network.demand / scale - nx.maximum_flow_value(graph, 0, 1)
    return missing * scale if missing > 1e-9 else 0.0


def can_serve(network, down, served):
    """Whether some flow within all bounds serves exactly the sinks in `served`, by one LP for each choice of stops."""
    nodes, edges = [node for node in network.nodes if node.id not in down], live_edges(network, down)
    if set(served) & set(down) or not nodes:
        return not served
    balance = np.hstack([np.eye(len(nodes)), np.zeros((len(nodes), len(edges)))])
    row = {node.id: number for number, node in enumerate(nodes)}
    for column, edge in enumerate(edges, start=len(nodes)):
        balance[row[edge.source], column] -= 1
        balance[row[edge.target], column] += 1
    demand = [node.demand * (node.id in served) for node in nodes]
    flows = [(edge.min_flow or -backward_capacity(edge), edge.capacity) for edge in edges]
    choices = [[(node.min_supply, node.supply)] + [(0, 0)] * node.can_stop for node in nodes]
    return any(
        linprog(np.zeros(balance.shape[1]), A_eq=balance, b_eq=demand, bounds=[*supplies, *flows]).status == 0
        for supplies in itertools.product(*choices)
    )


def works(network, down=(), accepts=None):
    """Whether the system works. `accepts` judges a set of served sinks' ids; by default it needs them all."""
    sinks = [node.id for node in network.nodes if node.demand > 0]
    bounded = any(node.min_supply for node in network.nodes) or any(edge.min_flow for edge in network.edges)
    if accepts is None:
        return can_serve(network, down, sinks) if bounded else shortfall(network, down) == 0
    subsets = (set(chosen) for size in range(len(sinks) + 1) for chosen in itertools.combinations(sinks, size))
    return any(accepts(served) and can_serve(network, down, served) for served in subsets)


def unreliability(system, accepts=None):
    return math.fsum(p for _, down, p in states(system) if not works(system.network, down, accepts))
