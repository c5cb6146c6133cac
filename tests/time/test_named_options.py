"""A study names its storage dispatch, and its weather years may each be several files."""

import pytest

import netrely
from netrely.plugin import Measure, Provider, hookimpl
from netrely.plugin.chronology import Turns
from netrely.registry import Registry, registry
from netrely_plugins.measures import LongestFirst

STUDY = """
[network]
nodes = [
  { id = "plant", supply = 1 },
  { id = "town", demand = 2 },
  { id = "cell", storage_energy = 4, storage_power = 1, initial_charge = 1 },
]
edges = [{ from = "plant", to = "town" }, { from = "cell", to = "town" }]
[sampling]
samples = 2
[measure]
name = "chronological"
profile = [1, 1]
"""


class Sparing(LongestFirst):
    """Gives no more than `most`."""

    most: float

    def discharge(self, stores, steps, held, shortfall):
        return Turns(super().discharge(stores, steps, held, shortfall).rank, self.most)


class Hooks:
    @hookimpl
    def netrely_storage_dispatches(self):
        return [Provider("sparing", Sparing)]


@pytest.mark.parametrize(("dispatch", "eens"), [('"longest-first"', 0), ('{ name = "sparing", most = 0.25 }', 1.5)])
def test_a_study_names_its_dispatch(tmp_path, monkeypatch, dispatch, eens):
    shared = registry()
    monkeypatch.setattr(shared, "entries", list(shared.entries))
    shared.register(Hooks(), "tests")
    (tmp_path / "study.toml").write_text(f"{STUDY}dispatch = {dispatch}")
    assert netrely.Study(tmp_path / "study.toml").measure().eens.value == pytest.approx(eens)


def test_paths_in_nested_lists_are_taken_from_the_studys_folder(tmp_path):
    spec = {"name": "chronological", "weather_years": [["load.csv", "wind.csv"], "whole.csv", [1, 0.5]]}
    years = Registry().create(Measure, spec, tmp_path).weather_years
    assert years == ([tmp_path / "load.csv", tmp_path / "wind.csv"], tmp_path / "whole.csv", [1, 0.5])
