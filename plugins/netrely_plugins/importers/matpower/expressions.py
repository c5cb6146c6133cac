"""Evaluates the expressions of one statement."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from netrely.plugin import InputError
from netrely_plugins.importers.matpower.functions import CONSTANTS, call
from netrely_plugins.importers.matpower.tokens import Token
from netrely_plugins.importers.matpower.values import (
    Calculator,
    Cells,
    Matrix,
    Subscript,
    known,
    matrix,
    scalar,
    single,
    truth,
    unsupported,
)

_LOOSEST_FIRST = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()}
_SIGNS = ("+", "-", "~", "!")
_ENDS_A_CELL = (",", ";", "\n", "]", "}")


class Expression:
    """A cursor over tokens that computes values as it parses them."""

    def __init__(self, tokens: list[Token], variables: Mapping[str, Any], calculator: Calculator) -> None:
        self._tokens = [*tokens, *[Token("", "", tokens[-1].line)] * 2]
        self._position = 0
        self._variables = variables
        self._calculator = calculator
        self._in_matrix = False
        self._last: int | None = None

    @property
    def next(self) -> Token:
        return self._tokens[self._position]

    def value(self) -> Any:
        """The value of all the tokens."""
        with self._whole():
            return self._binary(0)

    def subscripts(self, of: Matrix) -> list[Subscript]:
        """All the tokens, as the bracketed subscripts of a matrix."""
        with self._whole():
            return self._subscripts(of)

    @contextmanager
    def _whole(self) -> Iterator[None]:
        try:
            yield
            self._expect("")
        except InputError as error:
            raise InputError(error.problem, error.remedy, error.place or f"line {self.next.line}") from None

    def _take(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def _expect(self, kind: str) -> Token:
        if token := self._take(kind):
            return token
        raise self._unexpected()

    def _unexpected(self) -> InputError:
        return unsupported(
            f"{self.next.text!r:.60} is not expected here" if self.next.kind else "this line stops short"
        )

    def _starts_a_cell(self, offset: int = 0) -> bool:
        """In a matrix, `1 -2` and `a (2)` are two cells each, while `1 - 2` and `a(2)` are one."""
        token = self._tokens[self._position + offset]
        if not (self._in_matrix and token.spaced):
            return False
        if token.kind in ("+", "-"):
            return not self._tokens[self._position + offset + 1].spaced
        return token.kind in ("number", "name", "text", "table", "names", "(", "[", "{", "~")

    def _binary(self, loosest: int) -> Any:
        value = self._signed(powers=True)
        while (level := _PRECEDENCE.get(self.next.kind, -1)) >= loosest and not self._starts_a_cell():
            operator = self._expect(self.next.kind).kind
            right = self._binary(level + 1)
            if operator != ":":
                value = self._calculator.combine(operator, value, right)
            elif self._take(":"):
                value = self._calculator.span(scalar(value), scalar(right), scalar(self._binary(level + 1)))
            else:
                value = self._calculator.span(scalar(value), 1, scalar(right))
        return value

    def _signed(self, powers: bool) -> Any:
        """A sign binds less tightly than a power, except in an exponent: -2^-2 is -(2^(-2))."""
        signs = []
        while sign := self._take(*_SIGNS):
            signs.append(sign.kind)
        value = self._primary()
        while powers and (operator := self._take("^", ".^", "'", ".'")):
            if "^" in operator.kind:
                value = self._calculator.combine(operator.kind, value, self._signed(powers=False))
            else:
                value = matrix(value).T
        for symbol in reversed(signs):
            value = self._calculator.scan(value)
            value = ~truth(value) if symbol in "~!" else value * (-1 if symbol == "-" else 1)
        return value

    def _primary(self) -> Any:
        token = self._take("number", "text", "table", "names", "name", "(", "[", "{")
        if token is None:
            raise self._unexpected()
        match token.kind:
            case "number":
                return single(_number(token))
            case "text":
                return token.text
            case "table":
                return token.table
            case "names":
                return Cells(token.names)
            case "name":
                return self._reference(token.text)
        with self._inside(in_matrix=token.kind != "("):
            if token.kind == "[":
                return self._matrix()
            if token.kind == "{":
                return Cells(tuple(cell for row, _ in self._rows("}") for cell in row))
            value = self._binary(0)
            self._expect(")")
            return value

    @contextmanager
    def _inside(self, in_matrix: bool) -> Iterator[None]:
        outer, self._in_matrix = self._in_matrix, in_matrix
        yield
        self._in_matrix = outer

    def _reference(self, name: str) -> Any:
        if name == "end" and self._last is not None:
            return single(self._last)
        if name in self._variables or name in CONSTANTS:
            value = known(self._variables.get(name, CONSTANTS.get(name)))
        else:
            value = call(name, self._arguments(None) if self._opens_arguments() else [], self._calculator)
        while self._take("."):
            field = self._expect("name").text
            if not isinstance(value, dict) or field not in value:
                raise unsupported(f"there is no field {field!r:.60}")
            value = known(value[field])
        return self._calculator.pick(value, self._subscripts(matrix(value))) if self._opens_arguments() else value

    def _opens_arguments(self) -> bool:
        return self.next.kind == "(" and not self._starts_a_cell()

    def _subscripts(self, of: Matrix) -> list[Subscript]:
        return [None if argument is None else matrix(argument) for argument in self._arguments(of)]

    def _arguments(self, indexed: Matrix | None) -> list[Any]:
        self._expect("(")
        arguments: list[Any] = []
        with self._inside(in_matrix=False):
            while not self._take(")"):
                if arguments:
                    self._expect(",")
                outer = self._last
                if indexed is not None:
                    self._last = self._length(indexed, len(arguments))
                arguments.append(None if self._take(":") else self._binary(0))
                self._last = outer
        return arguments

    def _length(self, indexed: Matrix, axis: int) -> int:
        """What `end` stands for in the next subscript: the last row, column or, if it is the only one, cell."""
        if axis:
            return indexed.shape[1]
        depth, position = 1, self._position
        while depth:
            kind = self._tokens[position].kind
            if kind == "," and depth == 1:
                return indexed.shape[0]
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            position += 1
        return indexed.size

    def _rows(self, closer: str) -> Iterator[tuple[list[Any], int]]:
        """The cells of each row, with its line. A cell that is a bare number stays a float, for speed."""
        while not self._take(closer):
            row, line = [], self.next.line
            while self.next.kind not in (";", "\n", closer):
                if self.next.kind == "number" and (
                    self._tokens[self._position + 1].kind in _ENDS_A_CELL or self._starts_a_cell(1)
                ):
                    row.append(_number(self._expect("number")))
                else:
                    row.append(self._binary(0))
                if not (self._take(",") or self.next.kind in _ENDS_A_CELL or self._starts_a_cell()):
                    raise self._unexpected()
            if row:
                yield row, line
            self._take(";", "\n")

    def _matrix(self) -> Matrix:
        blocks: list[Matrix] = []
        for row, line in self._rows("]"):
            if all(isinstance(cell, float) for cell in row):
                block = np.array([row])
            else:
                block = self._calculator.join([single(cell) if isinstance(cell, float) else cell for cell in row], 1)
            if block.size and blocks and block.shape[1] != blocks[0].shape[1]:
                problem = f"this row has {block.shape[1]} columns, and the table's first has {blocks[0].shape[1]}"
                raise InputError(problem, "Give every row the same number of values.", f"line {line}")
            if block.size:
                blocks.append(block)
        return self._calculator.join(blocks, 0)


def _number(token: Token) -> float:
    return float(token.text.lower().replace("d", "e"))
