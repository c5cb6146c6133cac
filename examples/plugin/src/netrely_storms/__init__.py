"""The hooks. They name each class as text, so that it is imported only when a study uses it."""

from netrely.plugin import Provider, hookimpl


@hookimpl
def netrely_failure_models() -> list[Provider]:
    return [Provider("storm", "netrely_storms.storm:Storm")]


@hookimpl
def netrely_logics() -> list[Provider]:
    return [Provider("customers", "netrely_storms.customers:Customers")]


@hookimpl
def netrely_measures() -> list[Provider]:
    return [Provider("outage-size", "netrely_storms.outage_size:OutageSize")]
