import re

from netrely import plugin
from netrely.registry import HOOKS
from oracles import ROOT


def test_the_manual_names_every_hook_and_all_that_a_plugin_may_use():
    reference = (ROOT / "docs" / "plugins.md").read_text().partition("\n## Hooks\n")[2]
    assert {*plugin.__all__, *HOOKS.values()} - set(re.findall(r"`@?(\w+)", reference)) == set()
