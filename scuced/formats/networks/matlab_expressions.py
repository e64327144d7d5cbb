"""The MATLAB expressions that case files use, evaluated as they are parsed.

Every number is a two-dimensional array, as in MATLAB. Anything else is refused.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from scuced.errors import InputError
from scuced.numerics.arrays import Floats, Ints

CONTINUATION = "\v"  # stands for "..." and its line end, so that lines can still be counted
MAX_ENTRIES = 20_000_000
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_SPACE = re.compile(r"[ \t\v\xa0]*")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t\v,]+(?=[;\n\]])")
_TABLE_OF_WORDS = re.compile(r"[-+\w. \t;\n]*+\]")
_DECIMAL = re.compile(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?")

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sqrt", "abs", "exp", "log")},
    **{name: getattr(np, name) for name in ("acos", "asin", "atan", "isinf", "isnan")},
    "find": lambda array: np.flatnonzero(array.T)[:, None] + 1.0,
    "size": lambda array, axis: float(array.shape[_whole(axis) - 1]),
    "zeros": lambda rows, columns: np.zeros(checked_shape(_whole(rows), _whole(columns))),
    "ones": lambda rows, columns: np.ones(checked_shape(_whole(rows), _whole(columns))),
    "sparse": lambda *arguments: _sparse(*arguments),
}
_ARGUMENTS = {"size": (2,), "zeros": (2,), "ones": (2,), "sparse": (1, 2, 3, 5)}  # or else one
_OPERATORS: dict[str, Callable[..., Any]] = {
    "|": np.logical_or, "&": np.logical_and, "==": np.equal, "~=": np.not_equal,
    "<=": np.less_equal, ">=": np.greater_equal, "<": np.less, ">": np.greater,
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
}  # fmt: skip
_LEVELS = (r"\|\|?", r"&&?", r"[=~<>]=|[<>]", ":", r"[-+]", r"\.?[*/]")  # loosest first


class Cells(list[str]):
    """A cell array's entries as text, from what stands between its braces."""

    def __init__(self, text: str) -> None:
        super().__init__(cell.strip("'\"") for cell in re.findall(rf"{STRING}|[^\s,;}}]+", text))
        self._text = text

    def numbers(self) -> Floats | None:
        """As a table, if it is one: PowerModels.jl writes some between braces."""
        rows = [row.replace(",", " ").split() for row in re.split(r"[;\n}]", self._text)]
        try:
            return np.array([row for row in rows if row], dtype=float, ndmin=2)
        except ValueError:
            return None


class Expressions:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0
        self.variables: dict[str, Any] = {}
        self._in_brackets = False  # where a space can separate two entries
        self._end: int | None = None  # what `end` means in the subscript being read

    def line(self) -> int:
        return 1 + sum(self.text.count(end, 0, self.position) for end in ("\n", CONTINUATION))

    def _after_space(self) -> int:
        return _SPACE.match(self.text, self.position).end()  # type: ignore[union-attr]

    def take(self, pattern: str) -> str | None:
        """Read past the pattern, if it comes next."""
        if match := re.compile(pattern).match(self.text, self._after_space()):
            self.position = match.end()
            return match.group()
        return None

    def _take_adjacent(self, pattern: str) -> str | None:
        is_apart = self._in_brackets and self._after_space() > self.position
        return None if is_apart else self.take(pattern)

    def expect(self, pattern: str) -> str:
        if (found := self.take(pattern)) is None:
            rest = self.text[self._after_space() : self._after_space() + 30].split("\n")[0]
            raise InputError(f'cannot read "{rest}"' if rest else "ends too early")
        return found

    def expression(self, level: int = 0) -> Any:
        if level == len(_LEVELS):
            return self._signed()
        left = self.expression(level + 1)
        while not self._next_entry_begins() and (operator := self.take(_LEVELS[level])):
            right = self.expression(level + 1)
            if operator != ":":
                left = _apply(operator, left, right)
            elif self.take(":"):
                left = _range(left, right, self.expression(level + 1))
            else:
                left = _range(left, np.ones((1, 1)), right)
        return left

    def _next_entry_begins(self) -> bool:
        """In brackets, [a -b] has two entries and [a - b] has one."""
        ahead = self._after_space()
        spaced = self._in_brackets and ahead > self.position
        return spaced and bool(re.match(r"[-+]\S", self.text[ahead : ahead + 2]))

    def _signed(self, with_powers: bool = True) -> Any:
        if sign := self.take(r"[-+~]"):
            value = numbers(self._signed(with_powers))
            return value == 0 if sign == "~" else value * (-1.0 if sign == "-" else 1.0)
        value = self._primary()
        while with_powers and (operator := self.take(r"\.?\^") or self._take_adjacent(r"\.?'")):
            if operator.endswith("'"):
                value = numbers(value).T
            else:
                value = _apply(operator, value, self._signed(with_powers=False))
        return value

    def _primary(self) -> Any:
        if number := self.take(_NUMBER):
            return np.array([[float(number.lower().replace("d", "e"))]])
        if text := self.take(STRING):
            return text[1:-1]
        if self.take(r"\["):
            return self._within(True, self._matrix)
        if self.take(r"\{"):
            return Cells(self.expect(rf"""(?:{STRING}|[^{{}}'"]++)*+\}}"""))
        if self.take(r"\("):
            value = self._within(False, self.expression)
            self.expect(r"\)")
            return value
        return self._named(self.expect(NAME))

    def _within(self, brackets: bool, read: Callable[[], Any]) -> Any:
        outer, self._in_brackets = self._in_brackets, brackets
        value = read()
        self._in_brackets = outer
        return value

    def _named(self, name: str) -> Any:
        if name == "end" and self._end is not None:
            return np.array([[float(self._end)]])
        if name in self.variables:
            value = self.variables[name]
            if not self._take_adjacent(r"\("):
                return value
            rows, columns = self.subscripts(numbers(value))
            checked_shape(len(rows), len(columns))
            if rows.max(initial=-1) >= len(value) or columns.max(initial=-1) >= value.shape[1]:
                raise InputError(f"{name} has only {len(value)} rows and {value.shape[1]} columns")
            return value[np.ix_(rows, columns)]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name not in _FUNCTIONS or not self.take(r"\("):
            raise InputError(f'"{name}" is unknown here, so this statement cannot be applied')
        arguments = [numbers(self._within(False, self.expression))]
        while self.take(","):
            arguments.append(numbers(self._within(False, self.expression)))
        self.expect(r"\)")
        if len(arguments) not in _ARGUMENTS.get(name, (1,)):
            raise InputError(f"this form of {name} cannot be applied")
        return np.atleast_2d(_FUNCTIONS[name](*arguments))

    def subscripts(self, array: Floats) -> tuple[Ints, Ints]:
        """Read "rows, columns)" and give them counted from zero."""
        outer, both = self._end, []
        for length, closing in zip(array.shape, (",", r"\)")):
            self._end = length
            if self.take(r":(?=\s*[,)])"):
                both.append(np.arange(length))
            else:
                both.append(_positions(numbers(self._within(False, self.expression))))
            if not self.take(closing):
                raise InputError("only subscripts of the form (rows, columns) can be applied")
        self._end = outer
        return both[0], both[1]

    def _table_of_words(self) -> Floats | None:
        """All at once, if each entry is a number or a name. A year's changes have 70,000 rows."""

        @cache
        def value(word: str) -> float:
            return float(word if _DECIMAL.fullmatch(word) else self.variables[word].item())

        if not (match := _TABLE_OF_WORDS.match(self.text, self.position)):
            return None
        rows = filter(None, map(str.split, re.split(r"[;\n]", match.group()[:-1])))
        try:
            table = np.array([list(map(value, words)) for words in rows])
        except (KeyError, ValueError, AttributeError):
            return None  # for the longer way to work out, or to refuse by its line
        self.position = match.end()
        return table.reshape(checked_shape(*table.shape) if table.size else (0, 0))

    def _matrix(self) -> Floats:
        if (table := self._table_of_words()) is not None:
            return table
        rows: list[Floats] = []
        entries = 0
        while not self.take(r"\]"):
            if self.take(r"[;\n]") or not (row := self._row()).size:
                continue
            if rows and row.shape[1] != rows[0].shape[1]:
                raise InputError(f"this row has {row.shape[1]} entries, not {rows[0].shape[1]}")
            rows.append(row)
            if (entries := entries + row.size) > MAX_ENTRIES:
                checked_shape(entries, 1)
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _row(self) -> Floats:
        if plain := _PLAIN_ROW.match(self.text, self.position):
            if re.search(r",\s*,", plain.group()):
                raise InputError("an entry is missing between two commas")
            try:
                row = np.array([plain.group().replace(",", " ").split()], dtype=float)
                self.position = plain.end()
                return row
            except ValueError:
                pass  # an entry such as 1-2
        parts = []
        while self.take(r"(?=[;\n\]])") is None:
            parts.append(numbers(self.expression()))
            follows = self.text[self.position : self.position + 1]
            if not self.take(r",|(?=[;\n\]])") and re.match(r"[\w.]", follows):
                self.expect(",")  # 1.2.3 is no pair of numbers
        parts = [part for part in parts if part.size]
        if len({len(part) for part in parts}) > 1:
            raise InputError("the parts of this row differ in height")
        checked_shape(sum(part.size for part in parts), 1)
        return np.hstack(parts) if parts else np.zeros((0, 0))


def numbers(value: Any) -> Floats:
    if not isinstance(value, np.ndarray):
        found = f'"{value:.30}"' if isinstance(value, str) else "a cell array"
        raise InputError(f"expected numbers, not {found}")
    return value


def checked_shape(*shape: float) -> tuple[int, ...]:
    if not np.prod(shape, dtype=float) <= MAX_ENTRIES or min(shape) < 0:
        raise InputError(f"a matrix may have at most {MAX_ENTRIES:,} entries")
    return tuple(map(int, shape))


def _whole(value: Floats) -> int:
    if value.size != 1 or not abs(value.item()) < 1e15 or value.item() % 1:
        raise InputError("expected one whole number")
    return int(value.item())


def _positions(subscript: Floats) -> Ints:
    if subscript.dtype == bool:
        return np.flatnonzero(subscript.T)
    flat = subscript.T.ravel()
    if not ((flat >= 1) & (flat <= MAX_ENTRIES) & (flat == flat.round())).all():
        raise InputError("a subscript must be a whole number from 1 up")
    return flat.astype(int) - 1


def _sparse(*arguments: Floats) -> Floats:
    """Of a matrix, of a shape, or of rows, columns and entries with or without a shape."""
    if len(arguments) < 3:
        return _FUNCTIONS["zeros"](*arguments) if len(arguments) == 2 else arguments[0]
    parts = _positions(arguments[0]), _positions(arguments[1]), arguments[2].T.ravel()
    if len({len(part) for part in parts} - {1}) > 1:
        raise InputError("sparse needs as many rows and columns as entries")
    rows, columns, entries = np.broadcast_arrays(*parts)
    needed = rows.max(initial=-1) + 1, columns.max(initial=-1) + 1
    matrix = np.zeros(checked_shape(*(list(map(_whole, arguments[3:])) or needed)))
    if np.greater(needed, matrix.shape).any():
        raise InputError("sparse has an entry outside its shape")
    np.add.at(matrix, (rows, columns), entries)
    return matrix


def _range(first: Any, step: Any, last: Any) -> Floats:
    first, step, last = (_whole(numbers(value)) for value in (first, step, last))
    (count,) = checked_shape(max(0, (last - first) // step + 1) if step else 0)
    return (first + step * np.arange(count, dtype=float))[None]


def _apply(operator: str, left: Any, right: Any) -> Floats:
    left, right = numbers(left).astype(float), numbers(right).astype(float)
    on_matrices = {"*": min(left.size, right.size), "/": right.size, "^": left.size * right.size}
    if on_matrices.get(operator, 1) > 1:
        raise InputError(f"matrix {operator} cannot be applied: use .{operator} for each entry")
    if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape)):
        raise InputError(f"the two sides of {operator} differ in size")
    checked_shape(*np.broadcast_shapes(left.shape, right.shape))
    return _OPERATORS[operator.lstrip(".").replace("&&", "&").replace("||", "|")](left, right)
