"""Splits MATLAB text into statements of tokens. A plain table of numbers or names becomes a single token."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netrely.plugin import Floats, InputError, limits

MOST_TOKENS = 3_000_000
"""Outside plain tables, which count as one each."""
ENDS_A_VALUE = ("name", "number", "text", "table", "names", ")", "]", "}", "'", ".'")
_LONGEST_ROW = 1_000_000
_LONGEST_NAMES = 20_000_000

_TOKEN = re.compile(
    r"""(?P<space>(?:[ \t\xa0\f]++|\.\.\.[^\n]*+(?:\n(?:[ \t]*+[%\#][^\n]*+\n)*+)?|[%\#][^\n]*+)*+)
    (?: (?P<number>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      | (?P<name>[A-Za-z_][A-Za-z0-9_]*+)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)
        (?P<blank>(?<=\n)(?:[ \t]*+(?:%[^\n]*+)?\n)*+)?
      | \Z)""",
    re.VERBOSE,
)
_TEXT = {quote: re.compile(rf"((?:[^{quote}\n]++|{quote}{quote})*+){quote}") for quote in "'\""}
_PLAIN_TABLE = re.compile(r"((?:[-+0-9.eE \t\n;,]++|%[^\n]*+|[Ii]nf|NaN|nan)*+)\]")
_PLAIN_NAMES = re.compile(r"((?:[ \t\n]*+'[^'\n]*+'[;\n])++[ \t\n]*+)\}")
_COMMENT = re.compile(r"%[^\n]*")
_EMPTY_CELL = re.compile(r"[,\n][ \t]*+,")
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CLOSER = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """`kind` is `number`, `name`, `text`, `table`, `names`, or the symbol itself. `spaced`: space comes before."""

    kind: str
    text: str
    line: int
    spaced: bool = False
    table: Floats | None = None
    names: tuple[str, ...] = ()


def refuse(problem: str, line: int, remedy: str = "Correct the file.") -> InputError:
    return InputError(problem, remedy, f"line {line}")


def statements(text: str) -> Iterator[list[Token]]:
    """Each statement in turn, with its brackets balanced."""
    text = _without_block_comments(text)
    statement: list[Token] = []
    brackets: list[Token] = []
    position, line = 0, 1
    for _ in range(MOST_TOKENS):
        match = _TOKEN.match(text, position)
        assert match is not None
        line += match["space"].count("\n")
        kind, position = "symbol" if match["symbol"] else match.lastgroup or "space", match.end()
        if kind == "space":
            break
        token = Token(match[kind] if kind == "symbol" else kind, match[kind], line, bool(match["space"]))
        if token.kind in _TEXT and not _transposes(token, statement, brackets):
            token, position = _quoted(token, text, position)
        elif token.kind == "[" and (plain := _PLAIN_TABLE.match(text, position)):
            if (table := _table(plain[1], line)) is not None:
                token, position = token._replace(kind="table", table=table), plain.end()
                line += plain[1].count("\n")
        elif token.kind == "{" and (plain := _PLAIN_NAMES.match(text, position, position + _LONGEST_NAMES)):
            token, position = token._replace(kind="names", names=tuple(plain[1].split("'")[1::2])), plain.end()
            line += plain[1].count("\n")
        elif token.kind == "\n":
            line += 1 + match["blank"].count("\n")
        elif kind == "symbol" and not token.text.isprintable():
            raise refuse(f"there is a hidden character, {token.text!r}", line, "Remove it.")
        if kind == "symbol":
            _balance(token, brackets)
        if brackets or token.kind not in ("\n", ";", ","):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    else:
        remedy = "Write the tables as plain numbers, as savecase does."
        raise refuse(f"the file passes the limit of {MOST_TOKENS:,} words outside plain tables", line, remedy)
    if brackets:
        raise refuse(f"this {brackets[-1].text} is never closed", brackets[-1].line, "Is the file cut short?")
    if statement:
        yield statement


def _balance(token: Token, brackets: list[Token]) -> None:
    if token.kind in _CLOSER:
        brackets.append(token)
        if len(brackets) > limits.NESTING:
            raise refuse(f"brackets are nested past the limit of {limits.NESTING}", token.line)
    elif token.kind in _CLOSER.values() and (not brackets or _CLOSER[brackets.pop().kind] != token.kind):
        raise refuse(f"this {token.text} matches no bracket", token.line)


def _transposes(quote: Token, before: list[Token], brackets: list[Token]) -> bool:
    """A quote straight after a value transposes it. Anywhere else it opens a text."""
    if quote.kind != "'" or not before or (quote.spaced and not (brackets and brackets[-1].kind == "(")):
        return False
    return before[-1].kind in ENDS_A_VALUE


def _quoted(quote: Token, text: str, position: int) -> tuple[Token, int]:
    match = _TEXT[quote.kind].match(text, position)
    if match is None:
        raise refuse("this quote is never closed", quote.line)
    return Token("text", match[1].replace(quote.kind * 2, quote.kind), quote.line, quote.spaced), match.end()


def _table(body: str, line: int) -> Floats | None:
    """The numbers of a table, or None if it needs the interpreter, to compute a cell or to name a fault."""
    body = (_COMMENT.sub("", body) if "%" in body else body).replace(";", "\n").strip()
    if not body:
        return np.zeros((0, 0))
    if body.count("\n") > 2 * limits.TABLE_ROWS:
        raise refuse(f"this table passes the limit of {limits.TABLE_ROWS:,} rows", line, "Study a part of the grid.")
    if "," in body and _EMPTY_CELL.search(f"\n{body}"):
        return None
    rows = body.replace(",", " ").split("\n")
    if max(map(len, rows)) > _LONGEST_ROW:
        return None
    try:
        return np.loadtxt(rows, comments=None, ndmin=2)
    except ValueError:
        return None


def _without_block_comments(text: str) -> str:
    """The text with only the line ends left of each block between `%{` and `%}`. Blocks nest."""
    if "{" not in text or ("%{" not in text and "#{" not in text):
        return text
    pieces, start, depth = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                pieces.append(text[start : mark.start()])
                start = mark.start()
        elif depth:
            depth -= 1
            if depth == 0:
                pieces.append("%\n" * text.count("\n", start, mark.end()) + "%")
                start = mark.end()
    if depth:
        raise refuse("this block comment is never closed", text.count("\n", 0, start) + 1, "Close it with %}.")
    return "".join(pieces) + text[start:]
