"""MkDocs hooks that let one Markdown source read well both in the repository and in the site."""

import html
import logging
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

_LINK = re.compile(r"(!?\[[^\]]*\])\((\.\./[^)#]*)[^)]*\)")
_DISPLAYED = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_INLINE = re.compile(r"\$<code>(.*?)</code>\$", re.DOTALL)
_COPIES = "repository"


def on_files(files, config):
    """Copy into the site each file outside docs/ that a page links to."""
    for page in files.documentation_pages():
        for link in _LINK.finditer(page.content_string):
            target = _outside(link, page, config)
            if target and target.is_file() and files.get_file_from_path(uri := _copy_of(target, config)) is None:
                files.append(File.generated(config, uri, abs_src_path=str(target)))
    return files


def on_page_markdown(markdown, page, config, files):
    """Point those links at the copies, unlink folders, and set displayed mathematics as MathML."""

    def relink(link):
        target = _outside(link, page.file, config)
        if target is None or not target.exists():
            return link[0]
        if target.is_dir():
            return link[1][1:-1]
        return (
            f"{link[1]}({Path(os.path.relpath(_copy_of(target, config), Path(page.file.src_uri).parent)).as_posix()})"
        )

    markdown = _LINK.sub(relink, markdown)
    return _DISPLAYED.sub(lambda block: f'<div class="math">{_mathml(block[1], "block")}</div>', markdown)


def on_page_content(content, page, config, files):
    """Set GitHub's inline mathematics, a code span between dollar signs, as MathML."""
    return _INLINE.sub(lambda span: _mathml(html.unescape(span[1]), "inline"), content)


def _mathml(latex, display):
    mathml = convert(latex, display=display)
    if "\\" in mathml:  # the converter passes an unknown command through
        logging.getLogger("mkdocs.hooks").warning("unknown LaTeX in: %s", latex)
    return mathml


def _outside(link, page, config):
    target = (Path(config.docs_dir, page.src_uri).parent / link[2]).resolve()
    return None if target.is_relative_to(Path(config.docs_dir).resolve()) else target


def _copy_of(target, config):
    name = target.relative_to(Path(config.docs_dir).resolve().parent).as_posix()
    return f"{_COPIES}/{name}" + (".txt" if target.suffix == ".md" else "")  # or it would become a page
