"""Arithmetic on numbers and matrices, with MATLAB's precedence."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.readers.limits import MAX_CELLS, MAX_NESTING, check_limit
from scenarios.readers.networks.matpower.tokens import ScriptError, Token, tokens

_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos,
    "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_OPERATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
}  # fmt: skip
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}


@dataclass(frozen=True)
class Matrix:
    values: Floats
    lines: tuple[int, ...] = ()
    """The line of each row, where it was written out."""


class Evaluator:
    """Reads expressions from a file's tokens. Every value is a two-dimensional array."""

    def __init__(self, text: str, place: str) -> None:
        self.place = place
        self.variables = {name: Matrix(np.full((1, 1), value)) for name, value in _CONSTANTS.items()}
        self.depth = 0
        """How many brackets are open."""
        self._tokens, self._ahead = tokens(text), deque[Token]()
        self._in_row = False
        self._row_lines: tuple[int, ...] = ()
        self._cells = 0

    def peek(self, skip: int = 0) -> Token:
        while len(self._ahead) <= skip:
            self._ahead.append(next(self._tokens))
        return self._ahead[skip]

    def take(self) -> Token:
        token = self.peek()
        self._ahead.popleft()
        if token.kind == "symbol":
            self.depth = max(self.depth + (token.text in "([{") - (token.text in ")]}"), 0)
            check_limit(f"{self.place}, line {token.line}", self.depth, MAX_NESTING, "levels of brackets")
        return token

    def accept(self, *symbols: str) -> bool:
        return self.peek().text in symbols and bool(self.take())

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected()

    def unexpected(self) -> ScriptError:
        text = self.peek().text.strip()
        return ScriptError(f"is not understood at '{text[:30]}'" if text else "ends too soon")

    def spend(self, cells: int) -> None:
        """A few short lines could otherwise fill all memory, by doubling a matrix."""
        self._cells += cells
        check_limit(self.place, self._cells, MAX_CELLS, "computed numbers")

    def matrix(self) -> Matrix:
        self._in_row, self._row_lines = False, ()
        values = self._range()
        return Matrix(values, self._row_lines if len(self._row_lines) == len(values) else ())

    def subscripts(self, shape: tuple[int, ...]) -> tuple[Ints, ...]:
        """`(rows, columns)`, as an index for NumPy."""
        self.expect("(")
        found = []
        for size, closing in zip(shape, ",)", strict=True):
            wanted = np.arange(1, size + 1) if self.accept(":") else self._enclosed().ravel()
            if not ((wanted >= 1) & (wanted <= size) & (wanted == wanted.round())).all():
                raise ScriptError(f"points outside a matrix of {shape[0]} by {shape[1]}")
            found.append(wanted.astype(np.intp) - 1)
            self.expect(closing)
        self.spend(len(found[0]) * len(found[1]))
        return np.ix_(*found)

    def _enclosed(self, in_row: bool = False) -> Floats:
        outer, self._in_row = self._in_row, in_row
        value = self._range()
        self._in_row = outer
        return value

    def _range(self) -> Floats:
        value = self._sum()
        if not self.accept(":"):
            return value
        last = self._sum()
        if value.size != 1 or last.size != 1 or not np.isfinite(last - value).all():
            raise ScriptError("has a range whose ends are not numbers")
        self.spend(count := max(int(np.floor(last.item() - value.item())) + 1, 0))
        return value + np.arange(count)

    def _sum(self) -> Floats:
        value = self._product()
        while self.peek().text in ("+", "-"):
            if self._in_row and self.peek().spaced and not self.peek(1).spaced:
                break
            value = self._apply(self.take().text, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._sign() * self._power()
        while self.peek().text in ("*", "/", ".*", "./"):
            value = self._apply(self.take().text, value, self._sign() * self._power())
        return value

    def _sign(self) -> float:
        sign = 1.0
        while self.peek().text in ("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def _power(self) -> Floats:
        value = self._operand()
        self.spend(value.size)
        while self.peek().text in ("^", ".^"):
            value = self._apply(self.take().text, value, self._sign() * self._operand())
        return value

    def _apply(self, operator: str, a: Floats, b: Floats) -> Floats:
        by_element = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
        if not by_element.get(operator, True):
            raise ScriptError(f"uses '{operator}' as matrix algebra, where '.{operator}' is understood")
        if a.shape != b.shape and 1 not in (a.size, b.size):
            raise ScriptError("combines matrices of different sizes")
        self.spend(max(a.size, b.size))
        return _OPERATORS[operator[-1]](a, b)

    def _operand(self) -> Floats:
        if self.peek().kind == "number":
            return np.array([_numbers(self.take().text)])
        if self.accept("["):
            return self._rows()
        if self.accept("("):
            value = self._enclosed()
            self.expect(")")
            return value
        if self.peek().kind != "name":
            raise self.unexpected()
        name = self.take().text
        called = self.peek().text == "(" and not (self._in_row and self.peek().spaced)
        if name in self.variables:
            values = self.variables[name].values
            return values[self.subscripts(values.shape)] if called else values
        if name in _FUNCTIONS and called:
            return _FUNCTIONS[name](self._operand())
        raise ScriptError(f"uses '{name[:40]}', which is not a known value or function")

    def _rows(self) -> Floats:
        blocks, lines = list[Floats](), list[int]()
        while not self.accept("]"):
            if self.accept(";", "\n"):
                continue
            line, parts = self.peek().line, list[Floats]()
            while self.peek().text not in (";", "\n", "]"):
                if self.peek().kind == "row":
                    parts.append(np.array([_numbers(self.take().text)]))
                else:
                    parts.append(self._enclosed(in_row=True))
                    if not (self.accept(",") or self.peek().spaced or self.peek().text in (";", "\n", "]")):
                        raise self.unexpected()
            if len({len(part) for part in parts}) > 1:
                raise ScriptError(f"joins matrices of different heights in line {line}")
            block = np.hstack(parts)
            if blocks and block.shape[1] != blocks[0].shape[1]:
                counts = f"{block.shape[1]} numbers in line {line}, and {blocks[0].shape[1]} in its first row"
                raise ScriptError(f"has {counts}")
            blocks.append(block)
            lines += [line] * len(block)
        self._row_lines = tuple(lines)
        return np.vstack(blocks) if blocks else np.empty((0, 0))


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.lower().replace("d", "e").split()]
