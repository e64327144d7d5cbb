"""MATLAB's files: variables saved as .mat, and programs in .m.

Each statement of a program is applied, or refused with its line number.
"""

import io
import re
import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse

from scuced.errors import InputError
from scuced.formats.most import refuse_most_file
from scuced.formats.networks.columns import INDEX_FUNCTIONS
from scuced.formats.networks.matlab_expressions import (
    CONTINUATION,
    NAME,
    STRING,
    Expressions,
    checked_shape,
    numbers,
)
from scuced.formats.text import MAX_BYTES, check_bytes
from scuced.numerics.arrays import Floats

_END_OF_STATEMENT = r"[;,\n]|\Z"
_ONLY_PRINTS = rf"(?:disp|fprintf|warning)\s*\((?:{STRING}|[^\n;'\"])*\)|clc\b"

_HEADER, _COMPRESSED = 128, 15  # of a .mat file: bytes, and the type of an element


def run_case(text: str) -> dict[str, Any]:
    """The fields of the case that this program returns."""
    program = _run(text, returns_struct=True)
    prefix, variables = program.prefix, program.variables
    if not prefix:
        return {name: variables[name] for name in program.outputs if name in variables}
    return {n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)}


def run_changes(text: str) -> Floats:
    """The change table that this program returns. A script's is `chgtab` or `contab`."""
    program = _run(text, returns_struct=False)
    for name in program.outputs or ("chgtab", "contab"):
        if name in program.variables:
            if (table := numbers(program.variables[name])).size and table.shape[1] != 7:
                raise InputError(f"a change table has 7 columns, not {table.shape[1]}")
            return table.reshape(-1, 7)
    raise InputError("returns no table, so it is cut short or is not a MATPOWER change table")


def _run(text: str, returns_struct: bool) -> "_Interpreter":
    refuse_most_file(text)
    program = _Interpreter(_without_comments(text))
    try:
        with np.errstate(all="ignore"):
            program.run(returns_struct)
    except InputError as error:
        raise InputError(f"line {program.line()}: {error}") from None
    except RecursionError:
        raise InputError(f"line {program.line()}: is nested too deeply") from None
    return program


def _without_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.replace(CONTINUATION, " ").split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        lines.append("" if depth else line)
        if depth and line.strip() in ("%}", "#}"):
            depth -= 1

    def blank(match: re.Match[str]) -> str:
        return {"%": "", "#": "", ".": CONTINUATION}.get(match.group()[0], match.group())

    return re.sub(rf"[%#].*|\.\.\..*\n|{STRING}", blank, "\n".join(lines))


class _Interpreter(Expressions):
    prefix = "mpc."  # of the variables that make up the result
    outputs: tuple[str, ...] = ()

    def run(self, returns_struct: bool) -> None:
        self.take(r"\s*")
        if self.take(r"function\b"):
            outputs = self.expect(r"[^=\n]+=")[:-1].strip("[] \t")
            self.outputs = tuple(re.findall(r"\w+", outputs))
            # Version 1 returns its tables one by one.
            self.prefix = outputs + "." if returns_struct and re.fullmatch(r"\w+", outputs) else ""
            self.expect(r"[^\n;]*")
        open_ifs = 0
        while (last := self.take(r"[\s;,]*(?:\Z|return\b|function\b)")) is None:
            self.take(r"[\s;,]*")
            if self.take(r"if\b"):
                condition = numbers(self.expression())
                if (condition.size and condition.all()) or self._skip_branch():
                    open_ifs += 1
            elif open_ifs and self.take(r"else\b"):
                if not self._skip_branch():
                    open_ifs -= 1
            elif self.take(r"end(?:if|function)?\b"):
                open_ifs = max(0, open_ifs - 1)
            else:
                self._statement()
                self.expect(_END_OF_STATEMENT)
        if open_ifs and not last.endswith("return"):
            raise InputError('an "if" has no "end"')

    def _skip_branch(self) -> bool:
        """Skip to this if's `else` (True) or its `end` (False)."""
        blocks = brackets = 0
        words = rf"{STRING}|[(\[{{}}\])]|\b(?:if|for|while|switch|try|elseif|else|end|endif)\b"
        for match in re.compile(words).finditer(self.text, self.position):
            word, self.position = match.group(), match.end()
            brackets += (word in "([{") - (word in ")]}")
            if brackets or not word.isalpha():
                continue
            if word.startswith("e") and not blocks:
                if word == "elseif":
                    raise InputError('"elseif" cannot be applied')
                return word == "else"
            blocks += -1 if word.startswith("end") else not word.startswith("else")
        raise InputError('an "if" has no "end"')

    def _statement(self) -> None:
        if self.take(_ONLY_PRINTS):
            return
        if self.take(r"define_constants\b"):
            for constants in INDEX_FUNCTIONS.values():
                self._define(list(constants), list(constants.values()))
        elif names := self.take(r"\[[\w\s,~]*\]\s*=\s*(?=idx_(?:bus|gen|brch|cost|ct)\b)"):
            constants = INDEX_FUNCTIONS[self.expect(r"\w+")]
            self.take(r"\(\)")
            self._define(re.findall(r"[\w~]+", names), list(constants.values()))
        else:
            self._assignment()

    def _define(self, names: list[str], values: list[int]) -> None:
        self.variables |= {name: np.array([[float(value)]]) for name, value in zip(names, values)}

    def _assignment(self) -> None:
        name = self.expect(NAME)
        if self.take("=(?!=)"):
            is_result = f"{name}." == self.prefix
            if is_result and self.take(r"struct\b(?:\(\))?(?=\s*[;\n])"):
                self.variables = {n: v for n, v in self.variables.items() if "." not in n}
                return
            value, inner = self.expression(), f"{name}."
            self.variables = {n: v for n, v in self.variables.items() if not n.startswith(inner)}
            self.variables[name] = value
            if is_result:
                raise InputError(f"replacing all of {name} cannot be applied")
        elif name in self.variables and self.take(r"\("):
            table = numbers(self.variables[name])
            rows, columns = self.subscripts(table)
            self.expect("=")
            if self.take(r"\[\s*\]"):
                self.variables[name] = _without(table, rows, columns)
            else:
                self.variables[name] = _with(table, rows, columns, numbers(self.expression()))
        else:
            raise InputError(f'the statement that begins with "{name}" cannot be applied')


def _without(table: Floats, rows: Floats, columns: Floats) -> Floats:
    if len(set(columns)) != table.shape[1] or rows.max(initial=-1) >= len(table):
        raise InputError("only whole rows that exist can be deleted")
    return np.delete(table, rows, axis=0)


def _with(table: Floats, rows: Floats, columns: Floats, value: Floats) -> Floats:
    shape = len(rows), len(columns)
    if value.size != 1 and value.shape != shape and not (1 in shape and value.T.shape == shape):
        raise InputError(f"{value.shape} values do not fit {shape} places")
    needed = rows.max(initial=-1) + 1, columns.max(initial=-1) + 1
    grown = np.zeros(checked_shape(*np.maximum(table.shape, needed)))
    grown[: len(table), : table.shape[1]] = table
    grown[np.ix_(rows, columns)] = value.reshape(shape) if value.size != 1 else value
    return grown


def read_mat(data: bytes) -> dict[str, Any]:
    """The fields of the case that a .mat file holds."""
    from scipy.io import loadmat  # slow to import

    try:
        _check_unpacked_size(data)
        variables = {n: v for n, v in loadmat(io.BytesIO(data)).items() if not n.startswith("__")}
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("is a version 7.3 file: save it again with save(..., '-v7')") from None
    except Exception as error:  # SciPy has no single error type for a damaged file
        raise InputError(f"is not a readable .mat file ({error})") from None
    cases = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and "bus" in (value.dtype.names or ())
    }
    if len(cases) > 1:
        raise InputError(f"holds several cases ({', '.join(cases)}): save one alone")
    if cases:
        [case] = cases.values()
        return _fields(case)
    return {name: _dense(value) for name, value in variables.items()}


def _dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) and checked_shape(*value.shape) else value


def _fields(record: Any, prefix: str = "") -> dict[str, Any]:
    """A struct within it gives dotted names, as in a .m file."""
    fields: dict[str, Any] = {}
    for name in record.dtype.names:
        value = _dense(record.ravel()[0][name])
        is_struct = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.names
        fields |= _fields(value, f"{prefix}{name}.") if is_struct else {prefix + name: value}
    return fields


def _check_unpacked_size(data: bytes) -> None:
    position, total = _HEADER, 0
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind == _COMPRESSED:
            body = data[position + 8 : position + 8 + size]
            total += len(zlib.decompressobj().decompress(body, MAX_BYTES + 1))
            check_bytes(total)
        position += 8 + size
