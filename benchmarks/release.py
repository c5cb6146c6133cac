"""Running a script on the released commit 5a610b4, for paired runs."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

COMMIT = "5a610b4"
_HERE = Path(__file__).resolve().parent


@contextmanager
def checkout(given: Sequence[str]) -> Iterator[Path]:
    """The checkout that is `given` first, or else one that `git archive` makes for the while."""
    if given:
        if not (Path(given[0]) / "framework" / "netrely").is_dir():
            raise SystemExit(f"{given[0]} is not a checkout of netrely. Give one of {COMMIT}, or no argument.")
        yield Path(given[0]).resolve()
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "release.tar"
        if subprocess.run(["git", "archive", "-o", archive, COMMIT], cwd=_HERE.parent, check=False).returncode:
            raise SystemExit(f"git has no commit {COMMIT} here. Give the path of a checkout of it.")
        with tarfile.open(archive) as packed:
            packed.extractall(folder, filter="data")
        yield Path(folder)


def run_in(tree: Path | None, script: str) -> str:
    """What the script prints with the netrely of that checkout, or of this one. It can import the benchmarks."""
    path = os.pathsep.join(str((tree or _HERE.parent) / part) for part in ("framework", "plugins"))
    environment = {**os.environ, "PYTHONPATH": path}
    return subprocess.check_output([sys.executable, "-c", script], cwd=_HERE, env=environment, text=True)
