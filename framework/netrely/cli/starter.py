"""`netrely init`: a first study, for a network file or from a bundled example."""

import os
import shlex
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netrely.cli.draft import draft_study
from netrely.results.display import cell_text
from netrely.support.errors import InputError, nearest
from netrely.support.files import write_atomically

_FIRST_EXAMPLE = "pump"


def write_starter(source: str, output: Path, format: str | None = None) -> str:
    """Write a study for a network file, or an example with its data, and say what to do next. Nothing is replaced.

    `format` names the importer of a network file, and goes into the study.
    """
    if output.suffix.lower() != ".toml":
        raise InputError("a study's name ends in .toml", "Give --output a name such as study.toml.", str(output))
    if os.path.lexists(output):
        raise InputError("this file exists", "Choose another name with --output, or remove the file.", str(output))
    examples = bundled_examples()
    name = source.replace("_", "-") or _FIRST_EXAMPLE
    if format and not os.path.exists(source) and name in examples:
        raise InputError("--format is for a network file", "Give the file, or leave --format out for an example.")
    if name in examples and not format and not os.path.isfile(source):
        lines = _write_example(examples[name], output)
    elif os.path.exists(source) or Path(source).suffix or len(Path(source).parts) > 1:
        write_atomically(output, draft_study(Path(source), output.parent, format))
        lines = [f"Wrote {output}. Replace the figures marked PLACEHOLDER: until then the results mean nothing."]
        lines += _next_steps(output, "inspect", "measure")
    else:
        match = nearest(name, examples)
        remedy = f"Did you mean {match!r}?" if match else f"Give a network file, or one of {', '.join(examples)}."
        raise InputError("there is no such file or example", remedy, source)
    if not source:
        width = max(map(len, examples))
        lines += ["", "For a network of your own, run `netrely init FILE`. For another example, `netrely init NAME`:"]
        lines += [f"  {other:<{width}}  {_read(path).get('title', '')}" for other, path in examples.items()]
    return "\n".join(map(cell_text, lines))


def bundled_examples() -> dict[str, Path]:
    """The example studies by name. A wheel holds them in the package, and an editable install in the repository."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    return {path.stem.replace("_", "-"): path for path in sorted(folder.glob("*.toml"))}


def _write_example(study: Path, output: Path) -> list[str]:
    content = _read(study)
    data = sorted({text for text in _texts(content) if os.path.isfile(study.parent / text)})
    files = {output.parent / name: (study.parent / name).read_bytes() for name in data}
    for path, wanted in files.items():  # all are checked first, so that a refusal leaves nothing half done
        if os.path.lexists(path) and not (os.access(path, os.R_OK) and path.is_file() and path.read_bytes() == wanted):
            remedy = "Write the example into another folder, as with --output example/study.toml."
            raise InputError("the example has a file of this name, with other content", remedy, str(path))
    new = {path: wanted for path, wanted in files.items() if not path.exists()} | {output: study.read_bytes()}
    for path, wanted in new.items():
        write_atomically(path, wanted)
    verbs = ["measure", "design"] if "design" in content else ["measure"]
    return [f"Wrote {', '.join(map(str, reversed(new)))}.", *_next_steps(output, *verbs)]


def _next_steps(study: Path, *verbs: str) -> list[str]:
    commands = [f"  netrely {verb} {shlex.quote(str(study))}" for verb in verbs]
    return ["Next:", *commands[:-1], f"{commands[-1]} --report report.html"]


def _read(study: Path) -> dict[str, Any]:
    return tomllib.loads(study.read_text(encoding="utf-8"))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)
