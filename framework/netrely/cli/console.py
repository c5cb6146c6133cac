"""Progress, results and interruptions at the terminal."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path

from netrely.cli import INTERRUPTED
from netrely.cli.streams import discard, tell
from netrely.model.network import Network
from netrely.protocols.sampling import Progress
from netrely.results.base import Result
from netrely.results.display import cell_text
from netrely.results.folders import save_result
from netrely.support.errors import InputError, NetrelyError
from netrely.support.locks import locked


@dataclass(frozen=True)
class Destination:
    """Where a result goes. The paths are checked before the run, so that a long one is not lost."""

    json: bool
    output: Path | None = None
    report: Path | None = None

    def __post_init__(self) -> None:
        if self.report and self.report.is_dir():
            raise InputError("this is a folder", "Give --report the name of an HTML file.", str(self.report))
        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise InputError("a report is an HTML page", "Give --report a name that ends in .html.", str(self.report))
        if self.output and self.output.suffix.lower() in (".json", ".csv", ".html") and not self.output.is_dir():
            remedy = "Give it a folder, such as results. For one file, use --report, or redirect --json."
            raise InputError("--output is a folder, not a file", remedy, str(self.output))
        for folder in filter(None, (self.output, self.report and self.report.parent)):
            existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
            if not (existing.is_dir() and os.access(existing, os.W_OK)):
                raise InputError("cannot write into this as a folder", "Choose another path.", str(existing))
        if self.output and self.output.is_dir():
            with locked(self.output):
                pass

    def deliver(self, result: Result, network: Network | None = None) -> None:
        """Save first, since printing can block or fail. What cannot be saved is still printed."""
        try:
            if self.output:
                result = save_result(result, self.output)
            if self.report:
                from netrely.report import write_report

                write_report(result, self.report, network)
        finally:
            _print_result(result.to_json() if self.json else str(result.model_copy(update={"notices": ()})))
            for notice in result.notices:
                tell(f"note: {cell_text(notice)}")


def _print_result(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        discard(sys.stdout)
        # A reader such as `head` has seen enough. Windows reports that as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise NetrelyError(f"cannot print the result ({error.strerror}). Save it with --output") from None


@contextmanager
def working(kept: Path | None = None) -> Iterator[Progress]:
    """Show progress, keep plugins' prints off standard output, and leave at once on Ctrl-C."""
    try:
        with redirect_stdout(sys.stderr), _progress() as progress:
            yield progress
    except KeyboardInterrupt:
        saved = f" What was finished is in {kept}; run the same command to go on." if kept else ""
        leave_interrupted(f"Interrupted.{saved}")


def leave_interrupted(message: str) -> None:
    tell(message)
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(INTERRUPTED)  # a normal exit would wait for the threads that are inside a kernel or a solver


@contextmanager
def _progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda label, share: bar.update(task, description=label, completed=share)


class _Log:
    """Progress for a log file: a line for each new stage, but none for a run of a single stage."""

    def __init__(self) -> None:
        self._label = "sampling"

    def __call__(self, label: str, share: float) -> None:
        if label != self._label:
            self._label = label
            tell(f"{share:4.0%} {label}")
