"""What a release promised: its public names and signatures, the programs in its manual, and the files that it wrote."""

import importlib
import json
import pkgutil
import shutil
import subprocess
import sys

import pytest

import netrely
import netrely.plugin
import netrely_plugins
from oracles import ROOT
from signatures import breaks, public_signatures

STORED = ROOT / "tests" / "stored"
NAMES = json.loads((STORED / "public_names.json").read_text())


@pytest.mark.parametrize("module", NAMES)
def test_the_promised_names_are_still_public(module):
    loaded = importlib.import_module(module)
    assert set(NAMES[module]) <= set(loaded.__all__)
    assert all(hasattr(loaded, name) for name in loaded.__all__)


def test_no_name_is_public_by_accident():
    """A public name is promised for ever. To add one on purpose, list it in a further file of `added_names`."""
    listed = {(module, name) for module, names in NAMES.items() for name in names}
    for path in (STORED / "added_names").glob("*.json"):
        listed |= {(module, name) for module, names in json.loads(path.read_text()).items() for name in names}
    modules = {*NAMES}
    for package in (netrely.plugin, netrely_plugins):
        modules |= {found.name for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")}
    exported = {module: getattr(importlib.import_module(module), "__all__", ()) for module in modules}
    assert {(module, name) for module, names in exported.items() for name in names} == listed


@pytest.mark.parametrize("path", sorted(STORED.glob("*/signatures.json")), ids=lambda path: path.parent.name)
def test_a_releases_signatures_still_hold(path):
    promised, present = json.loads(path.read_text()), public_signatures(NAMES)
    faults = {name: breaks(old, present[name]) if name in present else ["gone"] for name, old in promised.items()}
    assert {name: found for name, found in faults.items() if found} == {}


def test_a_changed_signature_is_noticed():
    old = {"parameters": [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "1"]]}
    new = {
        "parameters": [["c", "POSITIONAL_OR_KEYWORD", "required"], *old["parameters"][:1], ["b", "KEYWORD_ONLY", "2"]]
    }
    assert breaks(old, old) == []
    assert len(breaks(old, new)) == 3


@pytest.mark.parametrize("page", sorted(STORED.glob("*/pages/*.txt")), ids=lambda page: page.stem)
def test_the_programs_in_a_releases_manual_still_run(page, tmp_path):
    shutil.copytree(page.parent.parent / "examples", tmp_path / "examples")
    shutil.copy(page, tmp_path / "page.py")
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "page.py"], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr


def without_new_keys(present, stored):
    if isinstance(stored, dict):
        return {key: without_new_keys(present[key], stored[key]) for key in stored}
    if isinstance(stored, list):
        return [without_new_keys(*pair) for pair in zip(present, stored, strict=True)]
    return present


@pytest.mark.parametrize("path", sorted(STORED.glob("format-*/*.json")), ids=lambda path: path.name)
def test_a_stored_result_opens_whole(path):
    stored, result = json.loads(path.read_text()), netrely.load_result(path)
    assert type(result) is not netrely.Result
    assert without_new_keys(result.to_dict(), stored) == stored


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_a_stored_study_and_its_scenarios_give_the_stored_answer(folder):
    stored = netrely.load_result(folder / "reliability.json").reliability
    for overrides in ({}, {"scenarios": folder / "scenarios.csv"}):
        assert netrely.Study(folder / "study.toml", **overrides).measure().reliability.value == stored.value
    designs = netrely.Study(folder / "study.toml").design(), netrely.load_result(folder / "design.json")
    assert len({tuple(point.reliability for point in result.points) for result in designs}) == 1
