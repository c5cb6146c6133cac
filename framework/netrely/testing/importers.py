"""Rules for importers."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from netrely.model.network import Network
from netrely.protocols.importer import Importer
from netrely.testing.rules import Rulebook, Trial, copied, expect, unless_refused

rule = Rulebook()
_NOISE = bytes(range(256)) * 4


@rule(Importer)
def reads_its_sources(importer: Importer, trial: Trial) -> None:
    """An importer accepts its sources, and reads each as a `Network` that has nodes and pickles."""
    for source in trial.sources:
        expect(importer.accepts(source), f"it does not accept {source!r:.80}")
        network = importer.read(source)
        expect(isinstance(network, Network) and network.nodes, f"it read {network!r:.80}")
        expect(copied(network).counts == network.counts, "the network came back changed")


@rule(Importer)
def reads_the_same_again(importer: Importer, trial: Trial) -> None:
    """A source gives the same network and notices each time, so reading neither changes it nor depends on the past."""
    for source in trial.sources:
        first, second = importer.read(source), importer.read(source)
        same = repr(first.components) == repr(second.components) and first.notices == second.notices
        expect(same, f"two readings of {source!r:.80} differ")


@rule(Importer)
def declines_strangers(importer: Importer, trial: Trial) -> None:
    """Every importer is asked about every source, so `accepts` is false, without an error, for what is not its own."""
    with TemporaryDirectory() as folder:
        (path := Path(folder, "stranger.unknown")).write_bytes(_NOISE)
        for stranger in (object(), None, 42, [], path):
            expect(not importer.accepts(stranger), f"it accepts {stranger!r}")


@rule(Importer)
def refuses_damaged_sources(importer: Importer, trial: Trial) -> None:
    """An empty file or folder, noise or a foreign object raises an `InputError`. Half a file may be read."""
    expect(unless_refused(importer.read, object()) is None, "it read a plain object()")
    with TemporaryDirectory() as folder:
        if any(isinstance(source, Path) and source.is_dir() for source in trial.sources):
            expect(unless_refused(importer.read, Path(folder)) is None, "it read an empty folder")
        for name, content, may_be_read in _damaged(trial):
            (path := Path(folder, name)).write_bytes(content)
            importer.accepts(path)
            network = unless_refused(importer.read, path)
            expect(may_be_read or network is None, f"it read the file {name} as {network!r:.80}")


def _damaged(trial: Trial) -> Iterator[tuple[str, bytes, bool]]:
    for source in trial.sources:
        if isinstance(source, Path) and source.is_file():
            content = source.read_bytes()
            yield f"empty-{source.name}", b"", False
            yield f"noise-{source.name}", _NOISE, False
            yield f"half-{source.name}", content[: len(content) // 2], True
