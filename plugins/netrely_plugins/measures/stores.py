"""Saying so when a measure that has no time leaves a store out."""

from netrely.plugin import Network, listing


def store_notices(network: Network, measure: str) -> list[str]:
    """What this measure makes of the nodes with a `storage_energy`."""
    stores, notices = [node for node in network.nodes if node.get("storage_energy")], []
    remedy = "The chronological measure runs storage."
    if left_out := [network.names[node.id] for node in stores if not node.supply]:
        notices.append(f"The {measure} measure leaves out the storage at {listing(left_out)}. {remedy}")
    if firm := [network.names[node.id] for node in stores if node.supply]:
        notices.append(
            f"The {measure} measure leaves out the storage at {listing(firm)}, and counts the supply there as never "
            f"running out. {remedy}"
        )
    return notices
