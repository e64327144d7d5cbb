"""The notebooks keep their form, and the book builds. test_published.py checks their numbers."""

import os
import re
import subprocess
import sys

import nbformat
import pytest
from compendium import ANSWERS, COPIES, NOTEBOOKS, SERIES, read
from grids import random_grid
from pybtex.database import parse_file

import scuced
from scuced import paper
from scuced.formulation import Problem
from scuced.studies import capped, execute
from scuced.studies.day_ahead import day_ahead
from scuced.studies.display import seconds
from scuced.studies.record import ROOT

LESSONS = [path for path in SERIES if not path.name.startswith("00-")]  # that one only installs


def test_the_row_notebook_has_its_parameters(tmp_path):
    notebook = read(NOTEBOOKS / "05-one-row.ipynb")
    (cell,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    assert tuple(re.findall(r"(\w+) =", cell.source)) == execute.PARAMETERS
    cell.metadata.tags = []
    nbformat.write(notebook, tmp_path / "untagged.ipynb")
    with pytest.raises(scuced.InputError, match="parameters"):
        execute.execute(tmp_path / "untagged.ipynb", "30-39-24")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "status", "said"),
    [("import gurobipy; gurobipy.Env()", 0, "has expired"), ("1 / 0", 1, "ZeroDivisionError")],
)
def test_make_skips_only_a_notebook_that_gurobis_licence_stops(save, code, status, said):
    stored = nbformat.writes(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]))
    path = save("notebook.ipynb", stored)
    no_licence = os.environ | {"GRB_LICENSE_FILE": str(save("gurobi.lic", "This is no licence."))}
    command = [sys.executable, "-m", execute.__name__, path]
    done = subprocess.run(command, env=no_licence, capture_output=True, text=True)
    assert done.returncode == status and said in done.stdout + done.stderr
    assert path.read_text() == stored


def test_the_makefile_names_only_sources_that_exist():
    """Or a change to one that has moved would re-time nothing."""
    lists = re.findall(r"\$\(call parts,([^)]*)\)", (ROOT / "Makefile").read_text())
    parts = " ".join(lists).replace("\\", "").split()
    assert parts and not [part for part in parts if not any(ROOT.glob(f"scuced/{part}*"))]


def test_every_row_has_a_target_and_its_own_copy():
    targets = re.search(r"ROWS := ([-\d\s\\]+)", (ROOT / "Makefile").read_text())[1]
    assert targets.replace("\\", "").split() == [row.name for row in paper.ROWS]
    for row in paper.ROWS:
        copy = NOTEBOOKS / "rows" / f"{row.name}.ipynb"
        assert f"Row {row.name} " in copy.read_text()
        assert read(copy).cells[0].source.startswith(f"# Row {row.name}\n")


@pytest.mark.parametrize("path", [*SERIES, *ANSWERS, *COPIES], ids=lambda p: p.stem)
def test_a_notebook_is_executed_and_carries_nothing_of_its_machine(path):
    notebook = read(path)
    assert notebook == execute.scrubbed(read(path))
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not [o for cell in code for o in cell.outputs if o.get("name") == "stderr"]
    assert not re.search(r"site-packages|/tmp/|/home/| at 0x", path.read_text())


@pytest.mark.parametrize("path", LESSONS, ids=lambda p: p.stem)
def test_a_notebook_has_its_goals_and_a_checked_answer_to_every_exercise(path):
    first, *_, last = read(path).cells
    assert "You will learn" in first.source and f"(answers/{path.name})" in last.source
    exercises = re.findall(r"^(\d)\. (.*)", last.source.split("## Exercises")[1], flags=re.M)
    answers = "\n".join(cell.source for cell in read(NOTEBOOKS / "answers" / path.name).cells)
    answers = answers.split("## Exercise ")[1:]
    assert [re.match(r"(\d)\n\n> (.*)", answer).groups() for answer in answers] == exercises != []
    assert all("assert " in answer for answer in answers)


def test_the_book_cites_just_what_the_bibliography_lists():
    cells = (cell for path in SERIES for cell in read(path).cells if cell.cell_type == "markdown")
    pages = NOTEBOOKS / "model.md", ROOT / "data" / "sources.md"
    texts = [cell.source for cell in cells] + [page.read_text(encoding="utf-8") for page in pages]
    prose = " ".join(" ".join(texts).split())
    name = r"(?:Van )?[A-Z][\w-]+(?: Zuluaga)?"
    citation = rf"({name})(?:, {name})*(?: and (?:{name}|others))? \(?((?:19|20)\d\d)[ab]?\)"
    entries = parse_file(NOTEBOOKS / "references.bib").entries.values()
    listed = {(" ".join(e.persons["author"][0].last_names), e.fields["year"]) for e in entries}
    assert set(re.findall(citation, prose)) == listed


@pytest.mark.slow
def test_the_book_builds_with_no_warning_and_loads_nothing_from_the_network(tmp_path):
    options = "--fail-on-warning", "--quiet", "--conf-dir", NOTEBOOKS / "book"
    command = [sys.executable, "-m", "sphinx", *options, ROOT, tmp_path / "book"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for page in (tmp_path / "book").rglob("*.html"):
        text = page.read_text(encoding="utf-8")
        assert not re.search(r'<(script|link|img)[^>]*(src|href)="(https?:)?//', text), page
        assert "name not set" not in text, page  # Sphinx's placeholders
    chapter = (tmp_path / "book/notebooks/04-decomposition.html").read_text(encoding="utf-8")
    (mathjax,) = re.findall(r'src="\.\./(_static/mathjax/[^"?]*)', chapter)
    assert (tmp_path / "book" / mathjax).is_file() and 'rel="next"' in chapter
    searched = (tmp_path / "book/searchindex.js").read_text(encoding="utf-8")
    assert "The feasibility cut" in searched and "Exercise 1" not in searched


@pytest.mark.parametrize("path", [*SERIES, *ANSWERS], ids=lambda p: p.stem)
def test_prose_spells_out_dollars(path):
    """In exported HTML, the text between two dollar signs turns to mathematics, escaped or not."""
    prose = "".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    assert r"\$" not in prose and prose.count("$") % 2 == 0


def test_the_index_lists_the_series():
    index = (NOTEBOOKS / "README.md").read_text()
    assert sorted(re.findall(r"\((\d\d-.*?\.ipynb)\)", index)) == [path.name for path in SERIES]


def test_a_child_is_measured_or_stopped(monkeypatch):
    instance = random_grid(1)
    for contender in ("screening", "lazy loop"):
        run = capped.measure(instance, contender, 1e-6, cap=100)
        assert (
            run["cost"] == pytest.approx(scuced.solve(instance, gap=0).cost) and run["peak MB"] > 30
        )
    large = paper.instance(118, 93, 48)
    assert seconds(capped.measure(large, "extensive", 1e-4, cap=0.5)) == "over 0.5 s"
    monkeypatch.setattr(capped, "MEMORY_SHARE", 1e-4)
    assert seconds(capped.measure(large, "extensive", 1e-4, cap=100)) == "out of memory"


def test_a_rich_instance_allows_more_flow_after_an_outage():
    lines = day_ahead("rich", 57).lines
    assert [line.normal_limit for line in lines] == [0.9 * line.emergency_limit for line in lines]


def test_the_benchmarks_instances_are_seeded():
    assert day_ahead("rich", 57, seed=1) == day_ahead("rich", 57, seed=1) != day_ahead("rich", 57)
    plain, rich = (Problem(day_ahead(kind, 57, periods=48)) for kind in ("plain", "rich"))
    assert (len(plain.fleet.width), len(rich.fleet.width), rich.instance.periods) == (1, 4, 48)
