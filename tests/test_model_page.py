"""The pages on the model and on the architecture agree with the code."""

import pkgutil
import re

import pytest
from grids import every_feature

from scuced.formulation import Problem
from scuced.instance import Bus, Contingency, Instance, ThermalUnit
from scuced.methods.extensive import whole_program
from scuced.studies.record import ROOT

PAGE = (ROOT / "notebooks" / "model.md").read_text(encoding="utf-8")
PACKAGE = ROOT / "scuced"
ARCHITECTURE = (PACKAGE / "README.md").read_text(encoding="utf-8")


def writers_on_the_page():
    entries = re.findall(r"^\| (`.*?`) \|.* `([\w.]+)` \|$", PAGE, flags=re.M)
    return {
        block: pkgutil.resolve_name(f"scuced.formulation.{function}")
        for blocks, function in entries
        for block in re.findall("`(.*?)`", blocks)
    }


def test_each_block_of_constraints_has_an_entry_that_names_a_function():
    instance = every_feature()
    loss = Contingency("a unit trips", units=[instance.units[0].name])
    program = whole_program(Problem(instance.replace(contingencies=[loss])))
    assert set(writers_on_the_page()) == set(program.row_blocks)


def test_the_example_has_the_coefficients_a_and_b_of_the_page():
    limits = {"startup_limit": 60, "shutdown_limit": 100, "ramp_up": 40, "ramp_down": 40}
    unit = ThermalUnit("g", "town", (50, 120, 150), (500, 1200, 1800), min_uptime=8, **limits)
    program = Problem(Instance([Bus("town", 100)], [unit], periods=12)).program
    t, columns = 5, program.column_blocks
    segments = program.rows.matrix[program.row_blocks["segment"][:, 0, t]].toarray()
    a = segments[:, columns["start"][0, [t, t - 1, t - 2]]]
    b = segments[:, columns["stop"][0, [t + 1, t + 2]]]
    for symbol, by_segment in (("a", a), ("b", b)):
        total = by_segment.sum(axis=0)
        assert f"${symbol} = ({', '.join(f'{mw:g}' for mw in total)})$" in PAGE
        assert by_segment[1].tolist() == total.clip(max=30).tolist()  # the top segment first


def test_the_reading_path_is_as_short_as_stated():
    files = re.findall(r"^\| \S+\]\((\S+\.py)\)", ARCHITECTURE, flags=re.M)
    lines = sum(len((PACKAGE / file).read_bytes().splitlines()) for file in files)
    stated = re.search(r"under ([\d,]+) lines", ARCHITECTURE)[1]
    assert 0 < lines < int(stated.replace(",", ""))


@pytest.mark.parametrize("page", ["scuced/README.md", "CONTRIBUTING.md"])
def test_every_file_and_folder_that_a_page_names_exists(page):
    """A path may begin at any folder of the package."""
    names = re.findall(r"`([\w/]+(?:/|\.py|\.md))`", (ROOT / page).read_text(encoding="utf-8"))
    missing = [name for name in names if not ((ROOT / name).exists() or any(PACKAGE.rglob(name)))]
    assert names and missing == []


# The exceptions that the page names. They are indented, so only a call imports them.
WHEN_CALLED = r"    from scuced\.(formats\.frames|network\.tables) "


def test_a_part_imports_only_from_the_parts_above_it():
    table = ARCHITECTURE.split("## The parts")[1].split("###")[0]
    cells = "".join(re.findall(r"^\| (`.*?`) \|", table, flags=re.M))
    parts = re.findall(r"`(\w+)", cells)
    found = {module.name for module in pkgutil.iter_modules([str(PACKAGE)])}
    assert set(parts) == {name for name in found if not name.startswith("_")}
    for position, part in enumerate(parts):
        for file in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
            source = file.read_text(encoding="utf-8")
            if part == "instance":
                source = re.sub(WHEN_CALLED, "", source)
            imported = re.findall(r"^ *(?:from|import) scuced\.(\w+)", source, flags=re.M)
            assert set(imported) & set(parts[position + 1 :]) == set(), file
