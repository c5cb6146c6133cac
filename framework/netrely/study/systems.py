"""From a study's tables to its network and system."""

from dataclasses import replace
from pathlib import Path

from netrely.api.networks import read_network
from netrely.model.events import CommonCause
from netrely.model.failure import FailureModel
from netrely.model.logic import Logic
from netrely.model.network import Network
from netrely.model.system import System
from netrely.registry import registry
from netrely.study.reading import create
from netrely.study.schema import FailureTable, NetworkTable, SetTable, StudyFile
from netrely.support.errors import InputError, located
from netrely.tables import failures_from_table, network_from_tables, with_table


def build_system(study: StudyFile, folder: Path) -> System:
    network = _build_network(study.network, folder)
    with located("logic"):
        logic = registry().create(Logic, study.logic, folder)
    system = System(network, horizon=study.horizon, logic=logic)
    for number, rule in enumerate(study.failure, start=1):
        with located(f"[[failure]] {number}"):
            system = _with_rule(system, rule, folder)
    causes = []
    for number, cause in enumerate(study.common_cause, start=1):
        with located(f"[[common_cause]] {number}"):
            members = tuple(component.id for component in network.select(cause.select))
            causes.append(CommonCause(cause.id, create(FailureModel, cause.model, cause, folder), members, cause.share))
    with located("[[common_cause]]"):
        return replace(system, common_causes=tuple(causes))


def _build_network(table: NetworkTable, folder: Path) -> Network:
    if table.file is not None:
        if extra := sorted(table.model_fields_set & {"nodes", "edges", "directed", "implicit_nodes"}):
            raise InputError(f"{extra[0]} does not go with file", "Give a file, or nodes and edges.", "[network]")
        network = read_network(folder / table.file, table.format)
    elif table.format is not None or (table.nodes is None and table.edges is None):
        raise InputError("there is no file", "Give a file, or nodes and edges with no format.", "[network]")
    else:
        nodes, edges = (folder / rows if isinstance(rows, str) else rows or [] for rows in (table.nodes, table.edges))
        network = network_from_tables(nodes, edges, directed=table.directed, implicit_nodes=table.implicit_nodes)
    for number, change in enumerate(table.set, start=1):
        with located(f"[[network.set]] {number}"):
            network = _with_change(network, change, folder)
    return network


def _with_change(network: Network, change: SetTable, folder: Path) -> Network:
    if change.table is not None and change.select is None and not change.rest:
        return with_table(network, folder / change.table)
    if change.table is not None or change.select is None or not change.rest:
        raise InputError("this sets nothing, or is ambiguous", "Give a `select` with attributes, or a `table` alone.")
    return network.with_values(change.select, **change.rest)


def _with_rule(system: System, rule: FailureTable, folder: Path) -> System:
    if rule.table is None:
        model = create(FailureModel, rule.model, rule, folder)
        if rule.select is None:
            raise InputError("'select' is missing", "Add a `select` (`{}` matches every component), or a `table`.")
        return system.with_failure(model, rule.select, per=rule.per)
    cls = registry().find(FailureModel, rule.model)
    models = failures_from_table(folder / rule.table, cls, system.network, defaults=rule.rest, per=rule.per)
    network, chosen = system.network, {component.id for component in system.network.select(rule.select)}
    kept = {name: model for name, model in models.items() if name in chosen}
    if models and not kept:
        raise InputError("the select matches no component that has figures in the table", "Widen it, or remove it.")
    network = network.annotated(notices=models.notices) if models.notices else network
    return replace(system, network=network, failures={**system.failures, **kept})
