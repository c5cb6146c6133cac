"""The shapes of statements: where one ends, and what an assignment assigns to."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from netrely_plugins.importers.matpower.tokens import ENDS_A_VALUE, Token, refuse

_WITH_A_CLAUSE = ("if", "elseif", "for", "parfor", "while", "switch", "case", "catch")
_ALONE = ("else", "try", "otherwise")
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Target(NamedTuple):
    """The left side of an assignment: a variable and its fields, then any subscripts."""

    path: list[str]
    rest: list[Token]


def parts(statement: list[Token]) -> Iterator[list[Token]]:
    """Split `if (x) return` and the like, which need no separator. Elsewhere a missing one could hide a statement."""
    start = depth = 0
    for position, token in enumerate(statement):
        head = statement[start].text if statement[start].kind == "name" else ""
        follows_a_value = position > start + (head in _WITH_A_CLAUSE) and statement[position - 1].kind in ENDS_A_VALUE
        if not depth and follows_a_value and token.kind in ("name", "[") and head in (*_WITH_A_CLAUSE, *_ALONE):
            yield statement[start:position]
            start = position
        depth += _DEPTH.get(token.kind, 0)
    yield statement[start:]


def sides(statement: list[Token]) -> tuple[list[Token], list[Token]]:
    """The two sides of an assignment, or two empty lists."""
    signs = [position for position, token in enumerate(statement) if token.kind == "=" and position]
    return (statement[: signs[0]], statement[signs[0] + 1 :]) if signs else ([], [])


def check_separators(assignment: list[Token]) -> None:
    """Refuse two statements run together, of which the second would be passed over with the first."""
    depth = 0
    for before, token in pairwise(assignment):
        depth += _DEPTH.get(before.kind, 0)
        if before.kind == "@":
            return  # An anonymous function has its body straight after its arguments.
        if not depth and token.kind == "name" and token.spaced and before.kind in ENDS_A_VALUE:
            raise refuse(f"{token.text!r:.60} is not expected here", token.line, "Check for a missing ; before it.")


def target_of(left: list[Token]) -> Target:
    path, position = [left[0].text], 1
    while [token.kind for token in left[position : position + 2]] == [".", "name"]:
        path.append(left[position + 1].text)
        position += 2
    rest = left[position:]
    if left[0].kind != "name" or (rest and rest[0].kind not in ("(", "{", ".")):
        raise refuse("the left side of this assignment is not understood", left[0].line)
    return Target(path, rest)
