"""What a release promised: its public names, and the files that it wrote."""

import importlib
import json

import pytest

import netrely
from oracles import ROOT

STORED = ROOT / "tests" / "stored"
NAMES = json.loads((STORED / "public_names.json").read_text())


@pytest.mark.parametrize("module", NAMES)
def test_the_public_names_are_the_promised_ones(module):
    loaded = importlib.import_module(module)
    assert sorted(loaded.__all__) == NAMES[module]
    assert all(hasattr(loaded, name) for name in NAMES[module])


@pytest.mark.parametrize("path", sorted(STORED.glob("format-*/*.json")), ids=lambda path: path.name)
def test_a_stored_result_opens_whole(path):
    stored, result = json.loads(path.read_text()), netrely.load_result(path)
    assert type(result) is not netrely.Result
    assert {key: result.to_dict()[key] for key in stored} == stored


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_a_stored_study_and_its_scenarios_give_the_stored_answer(folder):
    stored = netrely.load_result(folder / "reliability.json").reliability
    for overrides in ({}, {"scenarios": folder / "scenarios.csv"}):
        assert netrely.Study(folder / "study.toml", **overrides).measure().reliability.value == stored.value
    designs = netrely.Study(folder / "study.toml").design(), netrely.load_result(folder / "design.json")
    assert len({tuple(point.reliability for point in result.points) for result in designs}) == 1
