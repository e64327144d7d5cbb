"""What we publish is what the code computes, and a falsified number is rejected."""

import copy
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import nbformat
import pandas as pd
import pytest
from compendium import ANSWERS, COPIES, NOTEBOOKS, SERIES, code_cells, numbered, read, texts
from matplotlib import pyplot
from nbformat.v4 import new_code_cell, new_notebook, new_output
from nbval.plugin import find_comment_markers, find_metadata_tags, get_sanitize_patterns

from scuced import paper
from scuced.studies import display, execute, readme, table
from scuced.studies.record import FIGURES

# nbval compares no pictures, so rendering them would only take time.
NO_PICTURES = "%config InlineBackend.figure_formats = set()"
FORGET_NAMES = "%reset -f"


def cell(source, printed=None):
    outputs = [new_output("stream", text=printed + "\n")] if printed else []
    return new_code_cell(source, execution_count=1, outputs=outputs)


def nbval(cells, folder, **environment):
    """Run the cells in one kernel, as `make test` does. For each: "passed", "skipped: why" or
    "failed: why"."""
    cells = [copy.deepcopy(each) for each in (cell(NO_PICTURES), *cells)]
    for number, each in enumerate(cells):
        each.id = f"cell-{number}"
    nbformat.write(new_notebook(cells=cells), folder / "cells.ipynb")
    shutil.copy(NOTEBOOKS / "conftest.py", folder)
    options = "--nbval", "--nbval-current-env", "--nbval-sanitize-with", NOTEBOOKS / "nbval.cfg"
    command = [sys.executable, "-m", "pytest", *options, "--color=no", "--junitxml=report.xml"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    outcomes = []
    for case in ElementTree.parse(folder / "report.xml").iter("testcase"):
        if len(case) == 0:
            outcomes.append("passed")
        elif case[0].tag == "skipped":
            outcomes.append(f"skipped: {case[0].get('message')}")
        else:
            outcomes.append(f"failed: {case[0].text}")
    assert len(outcomes) == len(cells), done.stdout + done.stderr
    return outcomes[1:]


def assert_none_failed(outcomes):
    failed = [f"{where} {outcome}" for where, outcome in outcomes if outcome.startswith("failed")]
    if failed:
        pytest.fail("\n".join(failed), pytrace=False)


def is_slow(each):
    return "slow" in each.metadata.get("tags", ())


def quick_cells(path):
    return [cell(FORGET_NAMES), *(each for each in code_cells(path) if not is_slow(each))]


def masked(text):
    for pattern, mask in get_sanitize_patterns((NOTEBOOKS / "nbval.cfg").read_text()):
        text = re.sub(pattern, mask, text)
    return text


@pytest.mark.slow
def test_the_row_notebooks_print_what_is_stored_in_them(tmp_path):
    rows, cells = zip(*((path.stem, each) for path in COPIES for each in quick_cells(path)))
    assert set(rows) == {row.name for row in paper.ROWS}
    assert_none_failed(zip(rows, nbval(cells, tmp_path)))


@pytest.mark.parametrize("path", COPIES, ids=lambda path: path.stem)
def test_a_slow_cell_of_a_row_publishes_no_number(path):
    """Those cells are run only in notebook 5."""
    for each in filter(is_slow, code_cells(path)):
        assert not re.search(r"\d", masked(" ".join(texts(each))))


@pytest.mark.parametrize("path", [*SERIES, *ANSWERS, *COPIES], ids=lambda path: path.stem)
def test_no_cell_escapes_the_comparison(path):
    for each in code_cells(path):
        assert each.execution_count, "nbval does not compare a cell that was never run"
        switches = dict([*find_metadata_tags(each.metadata), *find_comment_markers(each.source)])
        assert not switches, each.source


def falsified(original, pattern, kind=None):
    """A copy of a cell in which the first match of `pattern`, in each output of that MIME type or
    of any, has another last character. None if there is no match."""

    def change(text):
        last = {"1": "2"}
        return re.sub(pattern, lambda m: m[0][:-1] + last.get(m[0][-1], "1"), text, count=1)

    changed = copy.deepcopy(original)
    for output in changed.outputs:
        if "text" in output and kind is None:
            output.text = change(output.text)
        for mime, text in output.get("data", {}).items():
            if mime.startswith("text/") and kind in (None, mime):
                output.data[mime] = change(text)
    return changed if changed != original else None


def sample():
    """For each notebook: what to falsify, as a pattern and the one MIME type to change, if any."""
    largest = paper.ROWS[-1]
    screening = table.measured().loc[largest.name, "screening"]
    our_time = re.escape(display.seconds(screening).removesuffix(" s")) + r"(?= s\b)"
    return {
        numbered(3): {"Gurobi's optimum": (r"7,683\.47", None)},
        numbered(6): {
            "the report's time": (re.escape(f"{largest.benders_seconds:.1f}"), None),
            "our stored time": (our_time, None),
            "a verdict": (r"[Ii]nfeasible", None),
        },
        NOTEBOOKS / "rows" / f"{largest.name}.ipynb": {
            "a row's cost": (r"\d{3},\d{3},\d{3}", None),
            "a row's stored time": (our_time, None),
        },
    }


@pytest.mark.slow
def test_nbval_rejects_each_falsified_output_of_a_sample(tmp_path):
    """Each falsified cell runs just before the true one, which must pass."""
    cells, lies = [], {}
    for path, targets in sample().items():
        for original in quick_cells(path):
            for name, target in list(targets.items()):
                if lie := falsified(original, *target):
                    lies[len(cells)] = name
                    cells.append(lie)
                    del targets[name]
            cells.append(original)
            if not targets:
                break
        assert not targets, f"{path.name} no longer shows these"

    outcomes = nbval(cells, tmp_path)
    assert_none_failed(pair for pair in enumerate(outcomes) if pair[0] not in lies)
    for place, name in lies.items():
        assert re.search("Cell outputs differ|^skipped: Gurobi", outcomes[place]), name


def shown(expression, data):
    output = new_output("execute_result", data=data, execution_count=1)
    return new_code_cell(expression, execution_count=1, outputs=[output])


@pytest.mark.slow
def test_nbval_reads_every_form_of_an_output_and_says_why_it_skips_gurobi(tmp_path):
    frame = pd.DataFrame({"cost": [4850]})
    costs = shown(
        "pd.DataFrame({'cost': [4850]})",
        {"text/plain": repr(frame), "text/html": frame._repr_html_()},
    )
    sentence = shown(
        "Markdown('4850')",
        {"text/plain": "<IPython.core.display.Markdown object>", "text/markdown": "4850"},
    )
    imports = """
import pandas as pd
from IPython.display import Markdown
from scuced.studies.display import keep, on_this_machine
"""
    saved = min(FIGURES.glob("*.md")).stem
    expected = [
        (cell(imports), "passed"),
        (costs, "passed"),
        (falsified(costs, "4850", "text/html"), "outputs differ"),
        (falsified(costs, "4850", "text/plain"), "outputs differ"),
        (sentence, "passed"),
        (falsified(sentence, "4850", "text/markdown"), "outputs differ"),
        (cell("print(on_this_machine(5).rjust(30))", "[123 on this machine]".rjust(30)), "passed"),
        (cell("print(on_this_machine('7 cuts'))", display.on_this_machine("12 cuts")), "passed"),
        (cell("print(on_this_machine('$7'))", display.on_this_machine("$8")), "outputs differ"),
        (cell("print('0.5 s, 7 cuts')", "0.6 s, 7 cuts"), "outputs differ"),
        (cell("print('0.5 s, 7 cuts')", "0.5 s, 8 cuts"), "outputs differ"),
        (cell(f"keep('{saved}', pd.DataFrame([1]))"), "is not this cell's table"),
        (cell("import gurobipy; model = gurobipy.Model()"), "skipped: Gurobi's licence"),
        (cell("model.optimize()"), "skipped: Gurobi's licence"),
        (cell("print(1)", "2"), "outputs differ"),
    ]
    (tmp_path / "gurobi.lic").write_text("This is no licence.\n")
    cells = [each for each, _ in expected]
    outcomes = nbval(cells, tmp_path, GRB_LICENSE_FILE=str(tmp_path / "gurobi.lic"))
    for (each, wanted), outcome in zip(expected, outcomes):
        assert wanted in outcome, each.source


@pytest.fixture
def save_then_check(monkeypatch, tmp_path):
    """Call a function as under `make reproduce`. From then on, all is as under `make test`."""
    monkeypatch.setattr(display, "FIGURES", tmp_path)
    monkeypatch.setattr(pyplot, "show", pyplot.close)
    monkeypatch.setenv(display.CHECK_FIGURES, "1")

    def save_then_check(function):
        monkeypatch.setenv(display.SAVE_FIGURES, "1")
        function()
        monkeypatch.delenv(display.SAVE_FIGURES)
        function()

    return save_then_check


def test_a_falsified_table_in_figures_is_rejected(save_then_check, tmp_path):
    costs, path = pd.DataFrame({"Cost ($)": ["4,850"]}), tmp_path / "costs.md"
    save_then_check(lambda: display.keep("costs", costs))
    path.write_text(path.read_text().replace("4,850", "4,851"))
    with pytest.raises(AssertionError, match=r"figures/costs\.md"):
        display.keep("costs", costs)


def test_make_figures_writes_pdf_and_csv_and_nothing_else(save_then_check, tmp_path, monkeypatch):
    monkeypatch.setattr(display, "EXPORTS", tmp_path / "build")
    monkeypatch.setenv(display.EXPORT_FIGURES, "1")
    display.keep("costs", pd.DataFrame({"cost": ["4,850"]}), pd.DataFrame({"cost": [4850]}))
    pyplot.subplots(figsize=(2, 2))
    display.show("points", compare=True)
    assert {path.name for path in tmp_path.rglob("*")} == {"build", "costs.csv", "points.pdf"}
    assert pd.read_csv(tmp_path / "build/costs.csv")["cost"].tolist() == [4850]


def test_a_moved_point_in_a_compared_figure_is_rejected(save_then_check):
    def draw(middle):
        pyplot.subplots(figsize=(2, 2))[1].plot([0, middle, 10], "o")
        display.show("points", compare=True)

    save_then_check(lambda: draw(5))
    with pytest.raises(AssertionError, match=r"figures/points\.png"):
        draw(5.1)
    pyplot.close()


def test_every_table_in_figures_is_kept_by_a_notebook():
    """Or nothing would compare it."""
    code = "\n".join(each.source for path in [*SERIES, *ANSWERS] for each in code_cells(path))
    kept = set(re.findall(r'\bkeep\(\s*"([\w-]+)"', code))
    assert {path.stem for path in FIGURES.glob("*.md")} == kept


@pytest.mark.parametrize("page", readme.PAGES, ids=lambda path: path.stem)
def test_a_pages_figures_are_the_measured_ones(page):
    text = page.read_text(encoding="utf-8")
    emptied = re.sub(r"(<!-- (?!end)[\w-]+ -->\n).*?(<!-- end -->)", r"\1\2", text, flags=re.S)
    assert emptied != text == readme.updated(emptied)


@pytest.mark.parametrize("path", COPIES, ids=lambda path: path.stem)
def test_a_row_has_the_prose_and_the_code_of_notebook_5(path):
    template = read(numbered(5))
    execute.as_a_row(template, path.stem)
    own = [c for c in read(path).cells if "injected-parameters" not in c.metadata.get("tags", ())]
    assert [(c.source, is_slow(c)) for c in own] == [(c.source, is_slow(c)) for c in template.cells]
