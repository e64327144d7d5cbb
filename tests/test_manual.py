"""The manual's examples run and print what it shows, and its reference is complete.

A guide is run from top to bottom in an empty folder. The language of a block says what is done:

    sh          each `scuced` command is run, and must end with 0 or with its "# exit status N"
    python      it is run, with the names that the page's earlier blocks defined
    output      the block before it must have printed these lines, in this order
    any other   it is a file, and the text before it must end with "Save this as `NAME`:"
"""

import inspect
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import scuced
from scuced import paper, plots, report
from scuced.cli import build_parser

ROOT = Path(__file__).parents[1]
MANUAL = ROOT / "notebooks" / "manual"
GUIDES = [MANUAL / "getting-started.md", *sorted(MANUAL.glob("guides/*.md"))]
REFERENCE = sorted(MANUAL.glob("reference/*.md"))
BLOCK = re.compile(r"(?:Save\sthis\sas\s`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.M | re.S)


def read(page):
    return page.read_text(encoding="utf-8")


def commands(block):
    """The arguments and the exit status of each. test_install.py tests the installation."""
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program in ("scuced", "pip"), line
        if program == "scuced":
            stated = re.search(r"# exit status (\d+)", line)
            yield arguments, int(stated[1]) if stated else 0


def not_printed(shown, printed):
    """The first line that is missing. The widths of columns do not count."""
    remaining = [line.split() for line in printed.splitlines()]
    for line in shown.splitlines():
        if line.split() not in remaining:
            return line
        del remaining[: remaining.index(line.split()) + 1]
    return None


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_a_guide_runs_and_prints_what_it_shows(page, cli, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall(read(page))
    assert blocks
    names, printed = {}, ""
    for file_name, language, block in blocks:
        if language == "sh":
            printed = ""
            for arguments, expected in commands(block):
                status, output, errors = cli(*arguments)
                assert status == expected, f"{shlex.join(arguments)}\n{output}{errors}"
                printed += output
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "output":
            assert not_printed(block, printed) is None, printed
        else:
            assert file_name, f"this block is neither run nor saved:\n{block}"
            Path(file_name).write_text(block, encoding="utf-8")
    pyplot.close("all")


def test_a_wrong_or_misplaced_line_of_output_is_found():
    assert not_printed("a 1\nc 3\n", "a   1\nb   2\nc   3\n") is None
    assert not_printed("a 1\nc 4\n", "a   1\nb   2\nc   3\n") == "c 4"
    assert not_printed("c 3\na 1\n", "a   1\nb   2\nc   3\n") == "a 1"


def test_the_commands_in_the_reference_are_valid():
    """They need data that is not in the repository, so they are only parsed."""
    for page in REFERENCE:
        for _, language, block in BLOCK.findall(read(page)):
            if language == "sh":
                for arguments, _ in commands(block):
                    build_parser().parse_args(arguments)


def test_the_instance_file_in_the_reference_has_the_stated_cost(tmp_path):
    page = read(MANUAL / "reference" / "instances.md")
    (document,) = [block for _, language, block in BLOCK.findall(page) if language == "json"]
    (path := tmp_path / "small.json").write_text(document, encoding="utf-8")
    assert rf"costs \${scuced.solve(scuced.read(path)).cost:,.0f}." in page


def test_the_index_links_to_every_page():
    index = read(MANUAL / "README.md")
    links = [f"]({page.relative_to(MANUAL).as_posix()})" for page in GUIDES + REFERENCE]
    assert [link for link in links if link not in index] == []


def test_the_reference_has_every_command_and_option(capsys):
    def help_of(*command):
        with pytest.raises(SystemExit):
            build_parser().parse_args([*command, "--help"])
        return capsys.readouterr().out

    page = read(MANUAL / "reference" / "command-line.md")
    names = re.search(r"\{(.*?)\}", help_of())[1].split(",")
    assert set(re.findall(r"^\| `scuced ([a-z-]+)", page, flags=re.M)) == set(names)
    option = r"--[a-z][a-z-]+"
    helps = help_of() + "".join(help_of(name) for name in names)
    assert set(re.findall(f"(?<!#){option}", page)) == set(re.findall(option, helps))


def test_the_reference_has_every_public_name():
    page = read(MANUAL / "reference" / "python.md")
    shown = set(re.findall(r"`(\w+)[`(]", page))
    assert {*scuced.__all__, *plots.__all__} - shown == set()


def test_the_reference_has_the_arguments_of_each_function():
    page = read(MANUAL / "reference" / "python.md")
    signatures = re.findall(r"`(?:report\.)?(\w+)\(([\w, *]+)\)`", page)
    assert signatures
    for name, shown in signatures:
        owners = scuced, plots, report, paper, scuced.Solution
        function = next(filter(callable, (getattr(owner, name, None) for owner in owners)))
        arguments = [one for one in inspect.signature(function).parameters if one != "self"]
        listed = shown.replace("*", "").split(", ")
        assert listed == arguments[: len(listed)], name
