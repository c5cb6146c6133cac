import pkgutil
import re

from netrely import plugin
from netrely.registry import HOOKS
from oracles import ROOT


def test_the_manual_names_every_hook():
    reference = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8").partition("\n## Hooks\n")[2]
    assert set(HOOKS.values()) - set(re.findall(r"`(\w+)", reference)) == set()


def test_the_reference_covers_all_that_a_plugin_may_use():
    reference = (ROOT / "docs" / "api-plugin.md").read_text(encoding="utf-8")
    modules = {found.name for found in pkgutil.iter_modules(plugin.__path__, "netrely.plugin.")}
    assert set(re.findall(r"^::: (\S+)", reference, re.MULTILINE)) >= {"netrely.plugin", *modules}
