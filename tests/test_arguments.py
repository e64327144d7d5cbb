"""A message of the library names the Python argument, and the command shows its flag."""

import argparse
import ast
import inspect
import re
from pathlib import Path

import pytest

import scuced
from scuced.cli import EXAMPLES, build_parser
from scuced.errors import argument, arguments_as_flags
from scuced.formats.reader import AllReadOptions

PACKAGE = Path(scuced.__file__).parent
GRID = EXAMPLES / "grid.m"
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")
# Not messages: the keys of stored checkpoints, and the place where flags are spelt.
MAY_HOLD_FLAGS = {"run/rolling/checkpoint.py", "errors.py"}


@pytest.fixture(scope="module")
def library():
    """The syntax tree of each module that is not a command, by its path."""
    paths = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    return {
        name: ast.parse(path.read_text(encoding="utf-8"))
        for name, path in paths.items()
        if not name.startswith(("cli/", "studies/"))
    }


def strings_in(tree):
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [value for value in constants if isinstance(value, str)]


def calls_of_argument(tree):
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if ast.unparse(call.func) == "argument"]


def flags_of(parser):
    flags = set()
    for action in parser._actions:
        flags.update(action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            flags.update(*map(flags_of, action.choices.values()))
    return flags


@pytest.mark.slow
def test_no_string_of_the_library_holds_a_flag(library):
    found = [
        (name, flag)
        for name, tree in library.items()
        if name not in MAY_HOLD_FLAGS
        for text in strings_in(tree)
        for flag in FLAG.findall(text)
    ]
    assert not found


def test_each_name_is_a_real_argument_and_a_real_flag(library):
    functions = filter(inspect.isfunction, (getattr(scuced, name) for name in scuced.__all__))
    parameters = {name for one in functions for name in inspect.signature(one).parameters}
    calls = [call for tree in library.values() for call in calls_of_argument(tree)]
    names = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert {"load_column", "window"} <= names <= parameters
    with arguments_as_flags():
        assert set(map(argument, names)) <= flags_of(build_parser())


@pytest.mark.slow
def test_no_message_is_worded_at_import(library):
    """It would keep the Python wording under the command."""
    for name, tree in library.items():
        functions = (n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef | ast.Lambda))
        deferred = {call for function in functions for call in calls_of_argument(function)}
        assert set(calls_of_argument(tree)) == deferred, name


@pytest.mark.parametrize(
    ("given", "in_python", "in_the_command"),
    [
        (["time_limit"], "`time_limit`", "--time-limit"),
        (["hours", 24], "`hours=24`", "--hours 24"),
        (["corrective", True], "`corrective=True`", "--corrective"),
        (["curtail", "wind,solar"], '`curtail="wind,solar"`', "--curtail wind,solar"),
        (["load_column", "A=area 1"], '`load_column="A=area 1"`', '--load-column "A=area 1"'),
    ],
)
def test_both_wordings(given, in_python, in_the_command):
    with arguments_as_flags():
        assert argument(*given) == in_the_command
    assert argument(*given) == in_python


def test_an_error_in_both_wordings(cli):
    status, _, errors = cli("solve", GRID, "--load-column", "ISO")
    assert status == 2
    assert errors == "error: --load-column names a column of the profile, so it needs --profile\n"
    with pytest.raises(scuced.InputError, match=r"^`load_column` names .* needs `profile`$"):
        scuced.read(GRID, load_column="ISO")


def test_a_warning_in_both_wordings(cli, save, tmp_path):
    load = save("load.csv", "hour,load (MW),wind (MW)\n1,300,20\n2,320,30")
    _, _, errors = cli("convert", GRID, tmp_path / "day.json", "--profile", load)
    assert 'not "wind (MW)": --load-column chooses another' in errors
    warnings = "\n".join(scuced.read(GRID, load).warnings)
    assert 'not "wind (MW)": `load_column` chooses another' in warnings


def test_every_argument_of_read_has_a_flag():
    names = set(inspect.signature(scuced.read).parameters) - {"path"}
    assert names == {
        *AllReadOptions.__annotations__,
        "scenarios",
        "actual",
    }  # commands pass them on
    with arguments_as_flags():
        assert set(map(argument, names)) <= flags_of(build_parser())


def test_arguments_in_the_wrong_order(example, tmp_path):
    solution = scuced.Solution("time_limit")
    with pytest.raises(scuced.InputError, match="takes an Instance, and then a Solution"):
        scuced.verify(solution, example)
    with pytest.raises(scuced.InputError, match="takes a Solution, and then a path"):
        scuced.write_tables(tmp_path, solution)
