"""Rules for every plugin."""

from netrely.support.options import Plugin
from netrely.testing.rules import Rulebook, Trial, copied, expect

rule = Rulebook()


@rule(Plugin)
def has_a_summary(plugin: Plugin, trial: Trial) -> None:
    """A plugin class has a docstring, whose first line `netrely plugins` shows."""
    expect((type(plugin).__doc__ or "").strip(), "it has none")


@rule(Plugin)
def pickles(plugin: Plugin, trial: Trial) -> None:
    """A plugin pickles, so that it can be sent to a worker."""
    expect(repr(copy := copied(plugin)) == repr(plugin), f"{plugin!r} came back as {copy!r}")


@rule(Plugin)
def is_rebuilt_from_its_options(plugin: Plugin, trial: Trial) -> None:
    """A plugin's options, given to its class again, make the same plugin. That is how one of them is overridden."""
    rebuilt = type(plugin)(**{key: value for key, value in plugin if key in plugin.model_fields_set})
    expect(repr(rebuilt) == repr(plugin), f"{plugin!r} became {rebuilt!r}")
