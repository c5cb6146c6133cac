"""Independent truth for design: every design of a small study, judged in every state by NetworkX or one LP."""

import itertools
import math
import random
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import linprog

import oracles
from netrely import Design, Edge, Limit, Network, Node, System
from netrely_plugins.failures import MultiState, Probability
from netrely_plugins.spaces import Build, Capacity, Harden, Redundancy


@dataclass
class SmallStudy:
    system: System
    spaces: list
    limits: list
    designs: list
    """Pairs of a cost and a design, for all that keep the limits."""


def small_study(seed, rarity=1.0, states=False, logic=None, reactances=False):
    """A ring with two chords, with steps of capacity, a candidate, two tiers of hardening and copies on offer."""
    draw = random.Random(f"study {seed}")
    nodes = [Node("n0", supply=draw.choice([9, 12])), Node("n1", demand=3), Node("n2", demand=draw.choice([2, 4]))]
    nodes.append(Node("n3", supply=draw.choice([0, 3]), demand=draw.choice([0, 1])))
    ends = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    edges = [
        Edge(f"n{a}", f"n{b}", id=f"e{n}", capacity=draw.choice([2, 3, 5, 8]), attributes=figures)
        for n, (a, b) in enumerate(ends)
        for figures in [{"weight": draw.randint(1, 3)} | ({"reactance": draw.choice([1, 2, 5])} if reactances else {})]
    ]
    system = System(
        Network([node.with_values(weight=1) for node in nodes], edges), **({"logic": logic} if logic else {})
    )
    names = [edge.id for edge in edges]
    failing = draw.sample(names, 2) + draw.sample([*names, "n0", "n3"], 1)
    for name in failing:
        system = system.with_failure(Probability(failure_probability=draw.choice([0.02, 0.1, 0.3]) * rarity), id=name)
    if states:
        chances = [0.2 * rarity, 0.1 * rarity]
        model = MultiState(shares=[1, 0.5, 0], probabilities=[1 - sum(chances), *chances])
        system = system.with_failure(model, id=draw.choice(failing))
    if seed % 2:
        cause = Probability(failure_probability=0.05 * rarity**2)
        system = system.with_common_derating("storm", cause, 0.5 * states, id=draw.sample(names, 2))
    grown, built, hardened, copied = draw.choice(names), draw.choice([*names, "n3"]), *draw.choices(failing, k=2)
    copied = failing[0] if copied in ("n0", "n3") else copied
    spaces = [
        Capacity(select={"id": grown}, unit_cost=0.5, step=3, max_added=3),
        Build(select={"id": built}, cost=2),
        Harden(select={"id": hardened}, factor=0.5, cost=1),
        Harden(select={"id": hardened}, factor=0.1, cost=2.5),
        Redundancy(select={"id": copied}, cost=3, max_copies=1 + seed % 2),
    ]
    most = draw.choice([5, 7, 99])
    designs = []
    for added, bought, factor, copies in itertools.product([0, 3], [0, 1], [1, 0.5, 0.1], range(2 + seed % 2)):
        amounts = [(grown, added), (built, bought), (hardened, factor < 1), (copied, copies)]
        if not bought and any(amount and name == built for name, amount in amounts):
            continue
        if sum(system.network[name].get("weight") * amount for name, amount in amounts) <= most:
            design = Design(
                added={grown: added},
                unbuilt=[] if bought else [built],
                hardened={hardened: factor} if factor < 1 else {},
                copies={copied: copies},
            )
            designs.append((0.5 * added + 2 * bought + {1: 0, 0.5: 1, 0.1: 2.5}[factor] + 3 * copies, design))
    return SmallStudy(system, spaces, [Limit(per_unit="weight", at_most=most)], designs)


def outcomes(system, design):
    """For each state of a design that copies only edges: the network that is left, what is down, the probability."""
    network, models, members = system.network, {}, {cause.id: [*cause.members] for cause in system.common_causes}
    for name, amount in design.added.items():
        key = "supply" if isinstance(network[name], Node) else "capacity"
        network = network.with_values({"id": name}, **{key: network[name].get(key) + amount})
    for name, model in system.failures.items():
        two_states = not isinstance(model, MultiState)
        shares = [1, 0] if two_states else model.shares
        worse = [model.failure_probability] if two_states else model.probabilities[1:]
        worse = [chance * design.hardened.get(name, 1) for chance in worse]
        models[name] = MultiState(shares=shares, probabilities=[1 - sum(worse), *worse])
    for name, count in design.copies.items():
        edge = network[name]
        for twin in (f"{name}/{n}" for n in range(count)):
            twins = Edge(edge.source, edge.target, id=twin, capacity=edge.capacity, attributes=edge.attributes)
            network, models[twin] = network.with_components([twins]), models[name]
            for group in members.values():
                group += [twin] * (name in group)
    designed = System(network, failures=models)
    for cause in system.common_causes:
        designed = designed.with_common_derating(cause.id, cause.model, cause.share, id=members[cause.id])
    for shares, probability in oracles.share_states(designed):
        down = frozenset(name for name, share in shares.items() if not share) | frozenset(design.unbuilt)
        yield oracles.derated(network, shares), down, probability


@cache
def shortfall(network, down, load=1.0, dc=False):
    """At a factor on every demand: by NetworkX, or under Kirchhoff's laws by one LP."""
    network = network.with_components(node.with_values(demand=node.demand * load) for node in network.nodes)
    if not dc:
        return oracles.shortfall(network, down)
    nodes, edges = network.nodes, oracles.live_edges(network, down)
    count, place = len(nodes), {node.id: number for number, node in enumerate(nodes)}
    incidence = np.zeros((count, len(edges)))
    for column, edge in enumerate(edges):
        incidence[place[edge.source], column], incidence[place[edge.target], column] = -1, 1
    balance = np.hstack([-np.eye(count), np.eye(count), np.zeros((count, count)), incidence])
    voltage = np.hstack([np.zeros((len(edges), 2 * count)), incidence.T, np.diag([e.get("reactance") for e in edges])])
    bounds = [(0, node.get(key) * (node.id not in down)) for key in ("demand", "supply") for node in nodes]
    bounds += [(None, None)] * count + [(-edge.capacity, edge.capacity) for edge in edges]
    rows, worth = np.vstack([balance, voltage]), -1.0 * (np.arange(len(bounds)) < count)
    missing = network.demand + linprog(worth, A_eq=rows, b_eq=np.zeros(len(rows)), bounds=bounds).fun
    return missing if missing > 1e-7 else 0.0


def risk(system, design, objective="unreliability", *, loads=(), level=0.9, dc=False, accepts=None):
    """The objective's value by its definition. Each of `loads` lasts an hour, and all lie in one day."""
    pairs = []
    for network, down, probability in outcomes(system, design):
        if accepts:
            loss = not oracles.works(network, down, accepts)
        else:
            short = [shortfall(network, down, load, dc) for load in loads or [1.0]]
            lost = [each > 0 for each in short]
            loss = {"lole-hours": sum(lost), "lole-days": any(lost), "unreliability": lost[0]}.get(
                objective, sum(short)
            )
        pairs.append((float(loss), probability))
    if objective == "cvar":
        return min(t + sum(p * max(loss - t, 0) for loss, p in pairs) / (1 - level) for t, _ in [(0, 0), *pairs])
    return math.fsum(loss * probability for loss, probability in pairs)
