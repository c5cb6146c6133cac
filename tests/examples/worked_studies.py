"""Run the pages of the worked studies. As a script, rewrite their output, their pictures and the notebook.

    python tests/examples/worked_studies.py [NAME ...]

A `text` block holds the output of the `sh` or `python` block before it. A picture is one that the page's code saves.
"""

import base64
import contextlib
import io
import json
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from typer.testing import CliRunner

from netrely.cli.commands import app

ROOT = Path(__file__).resolve().parents[2]
STUDIES = ROOT / "docs" / "studies"
PAGES = [*sorted(STUDIES.glob("*.md")), ROOT / "README.md"]
NOTEBOOK = ROOT / "examples" / "microgrid" / "battery.ipynb"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"!\[.*?\]\((.*?)\)")


def run_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        exec(code, names)
    return out.getvalue()


def run_commands(lines):
    """The output of the `netrely` commands among these lines."""
    printed = []
    for words in re.findall(r"(?:^|/bin/)netrely (.*)", lines, re.MULTILINE):
        done = CliRunner().invoke(app, shlex.split(words), env={"COLUMNS": "120"}, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        printed.append(done.stdout)
    return "\n".join(printed)


def rerun(text, folder):
    """A page's text with fresh output. Its code runs in `folder`, beside a copy of the examples."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    names, printed = {"__name__": "__main__"}, ""

    def fresh(block):
        nonlocal printed
        language, body = block.groups()
        if language == "text":
            return "```text\n" + "".join(f"{line.rstrip()}\n" for line in printed.strip("\n").splitlines()) + "```\n"
        if language in {"python", "sh"}:
            printed = run_python(body, names) if language == "python" else run_commands(body)
        return block[0]

    with contextlib.chdir(folder):
        return BLOCK.sub(fresh, text)


def notebook(page):
    """The page as a notebook that runs in the folder of its data."""
    cells = []
    parts = BLOCK.split(page.read_text(encoding="utf-8"))
    for prose, language, body in zip(parts[::3], [*parts[1::3], ""], [*parts[2::3], ""], strict=True):
        for name in PICTURE.findall(prose):
            data = {"image/png": base64.b64encode((page.parent / name).read_bytes()).decode()}
            cells[-1]["outputs"].append({"output_type": "display_data", "metadata": {}, "data": data})
        if prose := PICTURE.sub("", prose).strip().replace("](../", "](../../docs/"):
            cells.append({"cell_type": "markdown", "source": prose.splitlines(keepends=True)})
        if language == "python":
            code = re.sub(r"\.savefig\(.*\)", "", body.replace("examples/microgrid/", "")).strip()
            count = 1 + sum(cell["cell_type"] == "code" for cell in cells)
            source = code.splitlines(keepends=True)
            cells.append({"cell_type": "code", "execution_count": count, "source": source, "outputs": []})
        elif language == "text":
            cells[-1]["outputs"].append({"output_type": "stream", "name": "stdout", "text": body.splitlines(True)})
    return {
        "cells": [{"id": f"cell-{number}", "metadata": {}, **cell} for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder:
        page.write_text(rerun(page.read_text(encoding="utf-8"), Path(folder)), encoding="utf-8")
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, STUDIES)
    if page.stem == NOTEBOOK.stem:
        NOTEBOOK.write_text(json.dumps(notebook(page), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    for page in PAGES:
        if page.stem in sys.argv[1:] or not sys.argv[1:]:
            rewrite(page)
