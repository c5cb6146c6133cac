"""Losses where the network cannot bind, so that a step is short by just what its supply lacks."""

from typing import NamedTuple

import numpy as np

from netrely.plugin import Floats, Ints, lean_kernel

FULL = 1 - 1e-9
"""A store that holds this share is full: else rounding would keep it charging for ever."""


class Plate(NamedTuple):
    """Units are the stores, and then the sources that can fail."""

    margin: Floats
    """For each step, the supply less the demand, with nothing down."""
    tolerance: Floats
    least_margin: float
    first_effect: Ints
    """Event `e` leaves the units from `unit[first_effect[e]]` on the shares from `share[first_effect[e]]` on."""
    unit: Ints
    share: Floats
    peak: Floats
    """For each unit, its greatest supply."""
    column: Ints
    """For each unit, its row of `factors`, or -1 if its supply is constant."""
    factors: Floats
    """Shares of `peak`, with a column for each step."""


class Storage(NamedTuple):
    """The figures of `Stores`, with energy in units of power times a step."""

    energy: Floats
    power: Floats
    charge_power: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    initial_charge: Floats
    endurance: Floats


@lean_kernel
def _dispatch(storage: Storage, left: Floats, held: Floats, order: Ints, margin: float) -> float:
    """Let the stores cover a negative margin or take up a positive one, and return the margin that remains."""
    sign = 1.0 if margin > 0 else -1.0
    for store in range(len(held)):
        rank, place = sign * np.rint(held[store] * storage.endurance[store]), store
        while place and sign * np.rint(held[order[place - 1]] * storage.endurance[order[place - 1]]) > rank:
            order[place] = order[place - 1]
            place -= 1
        order[place] = store
    for store in order:
        if sign > 0:
            efficiency, size = storage.charge_efficiency[store], storage.energy[store]
            power = min(margin, storage.charge_power[store] * left[store], (size - held[store]) / efficiency)
            held[store] += power * efficiency
            held[store] = size if held[store] >= size * FULL else held[store]
        else:
            efficiency = storage.discharge_efficiency[store]
            power = min(-margin, storage.power[store] * left[store], held[store] * efficiency)
            held[store] = max(held[store] - power / efficiency, 0.0)
        margin -= sign * power
    return margin


@lean_kernel
def _has_room(storage: Storage, held: Floats) -> bool:
    room = False
    for store in range(len(held)):
        room |= held[store] < storage.energy[store] and storage.charge_power[store] > 0
    return room


@lean_kernel
def find_losses(
    plate: Plate,
    storage: Storage,
    bounds: Ints,
    start: Ints,
    events: Ints,
    scratch: tuple[Floats, Ints, Ints, Floats, Ints],
    moments: Ints,
    shortfalls: Floats,
) -> int:
    """List the moments with a loss in order, with their shortfalls, and return how many there are."""
    left, touched, varying, held, order = scratch
    margin, first_effect, peak, column = plate.margin, plate.first_effect, plate.peak, plate.column
    steps, found, origin, charging = len(margin), 0, -len(margin), False
    for stretch in range(len(bounds) - 1):
        if bounds[stretch] == origin + steps:
            origin += steps
            for store in range(len(held)):
                held[store] = storage.energy[store] * storage.initial_charge[store]
            charging = _has_room(storage, held)
        count, most_lost = 0, 0.0
        for entry in range(start[stretch], start[stretch + 1]):
            for effect in range(first_effect[events[entry]], first_effect[events[entry] + 1]):
                unit, share = plate.unit[effect], plate.share[effect]
                if share < left[unit]:
                    touched[count] = unit
                    count += left[unit] == 1
                    most_lost += (left[unit] - share) * peak[unit]
                    left[unit] = share
        if charging or most_lost > plate.least_margin:
            varied, steady = 0, 0.0
            for position in range(count):
                unit = touched[position]
                varying[varied] = unit
                varied += column[unit] >= 0
                steady += (1 - left[unit]) * peak[unit] * (column[unit] < 0)
            for step in range(bounds[stretch] - origin, bounds[stretch + 1] - origin):
                if margin[step] >= most_lost and not charging:
                    continue
                spare = margin[step] - steady
                for position in range(varied):
                    unit = varying[position]
                    spare -= (1 - left[unit]) * peak[unit] * plate.factors[column[unit], step]
                if len(held) and (spare < -plate.tolerance[step] or (charging and spare > 0)):
                    spare = _dispatch(storage, left, held, order, spare)
                    charging = _has_room(storage, held)
                if spare < -plate.tolerance[step]:
                    moments[found], shortfalls[found] = origin + step, -spare
                    found += 1
        for position in range(count):
            left[touched[position]] = 1
    return found
