"""Load-forecast uncertainty: all the loads are off by one factor, throughout the profile."""

from collections.abc import Sequence
from dataclasses import replace

from netrely.plugin.measures import Profile

Forecasts = Sequence[tuple[float, float]]
"""Factors of the load, each with its probability."""


def scaled(profile: Profile, factor: float) -> Profile:
    """The profile with every demand multiplied."""
    return (
        profile
        if factor == 1
        else replace(profile, arrays=replace(profile.arrays, demand=profile.arrays.demand * factor))
    )
