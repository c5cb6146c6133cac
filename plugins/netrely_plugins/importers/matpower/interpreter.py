"""Follows the statements of a case file, without running anything.

A statement that cannot be applied makes what it assigns `Unknown`, and all that is computed from that. So it
stops the reading exactly when the grid depends on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netrely.plugin import InputError, limits
from netrely_plugins.importers.matpower.expressions import Expression
from netrely_plugins.importers.matpower.functions import INDEX_FUNCTIONS
from netrely_plugins.importers.matpower.syntax import Target, check_separators, parts, sides, target_of
from netrely_plugins.importers.matpower.tokens import Token, refuse, statements
from netrely_plugins.importers.matpower.values import Calculator, Unknown, known, matrix, single, truth, unsupported

MOST_STATEMENTS = 100_000
MOST_FIELDS = 1_000

_UNFOLLOWED = ("for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endfunction", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")
_HARMLESS = ("disp", "display", "fprintf", "printf", "warning", "clc", "format")
_RUNS_TEXT = ("eval", "evalc", "evalin", "assignin", "feval")
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch")


@dataclass
class _Block:
    """An open `if` or loop. `doubt` says why it is not known whether, or how often, its statements apply."""

    line: int
    skipped: bool
    settled: bool
    doubt: InputError | None


def interpret(text: str) -> dict[str, Any]:
    """The fields of the case that this text defines. Any of them may be `Unknown`."""
    if not text or text.isspace():
        raise InputError("the file is empty", "Give a MATPOWER case.")
    interpreter = _Interpreter()
    with np.errstate(all="ignore"):
        for count, statement in enumerate(part for whole in statements(text) for part in parts(whole)):
            if count == MOST_STATEMENTS:
                raise _refuse(f"the file passes the limit of {MOST_STATEMENTS:,} statements", statement[0])
            if not interpreter.follow(statement, first=count == 0):
                break
    return interpreter.case()


class _Interpreter:
    def __init__(self) -> None:
        self._variables: dict[str, Any] = {}
        self._outputs: list[str] = []
        self._blocks: list[_Block] = []
        self._calculator = Calculator()
        self._ended = False

    def case(self) -> dict[str, Any]:
        if self._blocks:
            raise refuse("this block has no end", self._blocks[-1].line, "Is the file cut short?")
        if len(self._outputs) > 1:
            # Version 1 returns its tables one by one, under any names.
            outputs = zip(_VERSION_1_OUTPUTS, self._outputs, strict=False)
            return {field: self._variables[name] for field, name in outputs if name in self._variables}
        name = self._outputs[0] if self._outputs else "mpc"
        case = known(self._variables.get(name, {} if self._outputs else self._variables))
        return case if isinstance(case, dict) else {}

    def follow(self, statement: list[Token], first: bool) -> bool:
        """Take one statement, and say whether the case goes on after it."""
        head = statement[0]
        word = head.text if head.kind == "name" else ""
        block = self._blocks[-1] if self._blocks else _Block(0, skipped=False, settled=False, doubt=None)
        if word == "function":
            if first:
                self._outputs = [token.text for token in sides(statement[1:])[0] if token.kind == "name"]
            elif not self._outputs:
                raise _refuse("a function starts after other statements", head)
            return first
        if self._ended:
            raise _refuse("this comes after the end of the function", head)
        runs = next((token for token in statement if token.text in _RUNS_TEXT and token.kind == "name"), None)
        if runs and not block.skipped:
            raise _refuse(f"{runs.text} could change the case, and is never run", runs)
        if word in _ENDS and len(statement) == 1:
            self._ended = not self._blocks
            del self._blocks[-1:]
        elif word == "if" or word in _UNFOLLOWED:
            self._open(statement, block)
        elif word in ("else", "elseif") and self._blocks:
            self._choose(statement, block)
        elif block.skipped:
            pass
        elif word == "return":
            if block.doubt:
                raise block.doubt
            self._blocks.clear()
            return False
        elif not (block.doubt and word in ("case", "otherwise", "catch", "break", "continue")):
            self._apply(statement, block.doubt)
        return True

    def _open(self, statement: list[Token], outer: _Block) -> None:
        head = statement[0]
        if len(self._blocks) == limits.NESTING:
            raise _refuse(f"blocks are nested past the limit of {limits.NESTING}", head)
        block = _Block(head.line, outer.skipped, settled=outer.skipped, doubt=outer.doubt)
        self._blocks.append(block)
        if head.text == "if":
            self._choose(statement, block)
        elif not block.skipped:
            block.doubt = block.doubt or _refuse(
                f"the case depends on this {head.text}, which is not interpreted", head
            )
            if head.text.endswith("for"):
                counter = [token for token in statement[1:3] if token.kind == "name"][:1]
                self._variables.update({token.text: Unknown(block.doubt) for token in counter})

    def _choose(self, statement: list[Token], block: _Block) -> None:
        """Enter one arm of an `if`."""
        head, condition = statement[0], statement[1:]
        if (head.text == "else") == bool(condition):
            raise _refuse(f"this {head.text} is not understood", head)
        block.skipped = block.settled
        if block.settled or block.doubt or not condition:
            return
        try:
            holds = truth(self._calculator.scan(self._expression(condition).value()))
        except InputError as error:
            block.doubt = _at(error, head)
        else:
            block.settled = bool(holds.size and holds.all())
            block.skipped = not block.settled

    def _apply(self, statement: list[Token], doubt: InputError | None) -> None:
        head = statement[0]
        left, right = sides(statement)
        if not left:
            self._command(statement, doubt)
        elif not right:
            raise _refuse("this line stops short", head)
        elif head.kind == "[":
            self._unpack(left, right, doubt)
        else:
            check_separators(statement)
            target = target_of(left)
            try:
                value = Unknown(doubt) if doubt else self._assigned(target, right)
            except InputError as error:
                value = Unknown(_at(error, head))
            self._store(target.path, value, head)

    def _command(self, statement: list[Token], doubt: InputError | None) -> None:
        head = statement[0]
        if head.text == "define_constants" and len(statement) == 1:
            for outputs in INDEX_FUNCTIONS.values():
                self._variables.update({name: Unknown(doubt) if doubt else single(n) for name, n in outputs.items()})
        elif head.text in ("clear", "clearvars") and not self._variables:
            return
        elif head.kind != "name" or head.text not in _HARMLESS:
            raise _refuse(f"the statement that starts with {head.text!r:.60} is not interpreted", head)

    def _unpack(self, left: list[Token], right: list[Token], doubt: InputError | None) -> None:
        """`[PQ, PV, ...] = idx_bus`."""
        check_separators(right)
        names = [token for token in left[1:-1] if token.kind != ","]
        if any(token.kind not in ("name", "~") for token in names):
            raise _refuse("this assignment to several targets is not interpreted", left[0])
        function = "".join(token.text for token in right).removesuffix("()")
        outputs = list(INDEX_FUNCTIONS.get(function, {}).values())
        if len(outputs) < len(names):
            doubt = doubt or _refuse("this assignment to several targets is not interpreted", left[0])
        for position, name in enumerate(names):
            self._store([name.text], Unknown(doubt) if doubt else single(outputs[position]), name)

    def _assigned(self, target: Target, right: list[Token]) -> Any:
        """The new value of the target's variable or field."""
        value = self._expression(right).value()
        if not target.rest:
            return value
        old: Any = self._variables
        for name in target.path:
            old = known(old.get(name, np.zeros((0, 0))) if isinstance(old, dict) else old)
        subscripts = self._expression(target.rest).subscripts(matrix(old))
        if len(right) == 1 and right[0].kind == "table" and not value.size:
            return self._calculator.delete(old, subscripts)
        return self._calculator.put(old, subscripts, matrix(value))

    def _store(self, path: Sequence[str], value: Any, head: Token) -> None:
        """Set a variable or a field. The structures on the way are copied, since other variables may share them."""
        if path[0] in ("Inf", "inf", "NaN", "nan") or len(path) > limits.NESTING:
            raise _refuse(f"this assignment to {path[0]!r:.60} is not interpreted", head)
        holder = self._variables
        for name in path[:-1]:
            inner = holder.get(name, {})
            if isinstance(inner, Unknown):
                return
            if isinstance(inner, np.ndarray) and not inner.size:
                inner = {}
            if not isinstance(inner, dict) or len(inner) > MOST_FIELDS:
                holder[name] = Unknown(_refuse(f"{name!r:.60} cannot take another field", head))
                return
            holder[name] = dict(inner)
            holder = holder[name]
        holder[path[-1]] = value

    def _expression(self, tokens: list[Token]) -> Expression:
        return Expression(tokens, self._variables, self._calculator)


def _refuse(problem: str, token: Token) -> InputError:
    return _at(unsupported(problem), token)


def _at(error: InputError, token: Token) -> InputError:
    return InputError(error.problem, error.remedy, error.place or f"line {token.line}")
