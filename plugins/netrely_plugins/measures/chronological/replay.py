"""One history again, with all that happened in it."""

import math

import numpy as np

from netrely.plugin import Floats, Ints, System, batches
from netrely.plugin.chronology import History, LossEvent, Spell, StorageDispatch, Stores
from netrely.plugin.evaluators import derated
from netrely.plugin.measures import Profile
from netrely_plugins.measures.chronological.foresight import ForesightRoute
from netrely_plugins.measures.chronological.network import NetworkRoute
from netrely_plugins.measures.chronological.route import total_demand
from netrely_plugins.measures.chronological.simulation import Simulation
from netrely_plugins.measures.chronological.timeline import Stretches

_BOXES = 21
_HOURS_BEFORE, _HOURS_AFTER = 24, 12


def replay(simulation: Simulation, dispatch: StorageDispatch, number: int, years: list[str]) -> History:
    """The history with this number, counted from 1."""
    judge, case = simulation.judge, int(simulation.cases(np.array([number - 1]))[0])
    profile, stores, year = simulation.profiles[case], Stores.of(judge.system.network), case % len(years)
    history = simulation.draw(case, np.array([number - 1]))
    stored = np.tile(simulation.charges[case], (profile.steps + 1, 1))
    latest, shortfall = np.zeros(profile.steps + 1, dtype=np.int64), np.zeros(profile.steps)

    def watch(ends: Ints, held: Floats) -> None:
        following = -(-ends // history.ticks)
        stored[following], latest[following] = held, following

    if judge.simulates_time:
        ids, losses = tuple[str, ...](), simulation.losses(case, history)
    else:
        route = simulation.routes[case]
        if not isinstance(route, NetworkRoute | ForesightRoute):
            route = NetworkRoute(judge, profile, stores, dispatch, _BOXES)
        ids, losses = stores.ids, route.losses(judge, history, stored[:1].copy(), watch)
    for part in losses:
        lengths = (part.ends - part.moments) / part.ticks
        np.add.at(shortfall, history.step_of(part.moments), part.lost.sum(axis=1)[part.rows] * lengths)
    return History(
        number=number,
        weather_year=years[year] if len(years) > 1 else None,
        step=profile.step,
        demand=total_demand(profile).tolist(),
        supply=_supply(judge.system, profile, history).tolist(),
        shortfall=shortfall.tolist(),
        stored=dict(zip(ids, stored[np.maximum.accumulate(latest)].T.tolist(), strict=True)),
        outages=_spells(judge.system, history, profile.step / history.ticks),
    )


def largest_event(history: History, histories: int, *, aimed: bool) -> LossEvent:
    """The run of steps with a loss that loses most, with some hours on each side."""
    shortfall, step = np.array(history.shortfall), history.step
    begins, ends = np.flatnonzero(np.diff(shortfall > 0, prepend=False, append=False)).reshape(-1, 2).T
    worst = int((energies := np.add.reduceat(shortfall, begins) * step).argmax())
    first = max(int(begins[worst]) - math.ceil(_HOURS_BEFORE / step), 0)
    stop = min(int(ends[worst]) + math.ceil(_HOURS_AFTER / step), len(shortfall))
    part = {key: getattr(history, key)[first:stop] for key in ("demand", "supply", "shortfall")}
    part["stored"] = {name: held[first : stop + 1] for name, held in history.stored.items()}
    part["outages"] = tuple(each for each in history.outages if each.end > first * step and each.start < stop * step)
    cut = history.model_copy(update=part)
    return LossEvent(histories=histories, aimed=aimed, energy=energies[worst], start=first * step, history=cut)


def _supply(system: System, profile: Profile, history: Stretches) -> Floats:
    supply = np.empty(profile.steps)
    for part in batches(profile.steps, len(system.events)):
        left = system.events.shares(history.scenarios(history.at(part * history.ticks)))
        offered = profile.amounts(profile.factors[part])[1]
        supply[part] = derated(offered, left[:, : profile.arrays.node_count]).sum(axis=1)
    return supply


def _spells(system: System, history: Stretches, tick: float) -> tuple[Spell, ...]:
    events, order = system.events, np.argsort(history.events, kind="stable")
    event, stretch = history.events[order], history.scenarios(np.arange(len(history))).owners[order]
    breaks = (np.diff(event, prepend=-1, append=-1) != 0) | (np.diff(stretch, prepend=-1, append=-1) != 1)
    firsts, lasts = np.flatnonzero(breaks[:-1]), np.flatnonzero(breaks[1:])
    spells = [
        Spell(
            id=events.ids[own if own < events.first_state else events.members[own][0]],
            start=round(history.bounds[first] * tick, 9),
            end=round(history.bounds[last + 1] * tick, 9),
            share=events.share[own],
        )
        for own, first, last in zip(event[firsts].tolist(), stretch[firsts], stretch[lasts], strict=True)
    ]
    return tuple(sorted(spells, key=lambda spell: (spell.start, spell.id)))
