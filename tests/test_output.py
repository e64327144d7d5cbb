"""Result files, CSV, plots and the HTML page. A user's name stays text in all of them."""

import io
import re

import pandas as pd
import pytest
from grids import every_feature, one_bus, solved, unit
from matplotlib.figure import Figure

import scuced
from scuced import plots
from scuced.report import write_report

HOSTILE = "<script>$x^{$ & =1"


@pytest.fixture(scope="module")
def named():
    instance = every_feature().change("units", "coal", name=HOSTILE).replace(name=HOSTILE)
    instance = instance.change("lines", "bc", name=HOSTILE, normal_limit=5)
    return instance, solved(instance)


def test_a_result_reads_back_whole(named, tmp_path):
    instance, solution = named
    scuced.write_solution(solution, tmp_path / "result.json")
    again = scuced.read_solution(tmp_path / "result.json")
    for field, value in vars(solution).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(again, field), value, obj=field)
        else:
            assert getattr(again, field) == value
    assert scuced.verify(instance, again)


def test_names_are_escaped_in_html(named, tmp_path):
    instance, solution = named
    write_report(instance, solution, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    for html in (page, instance._repr_html_(), solution._repr_html_()):
        assert "<script" not in html and "&lt;script&gt;$x^{$ &amp; =1" in html
    assert re.findall("<h2>(.*)</h2>", page) == [
        "Cost", "Schedule", "Dispatch", "Units", "Line loading", "Prices", "Reserve prices",
        "Binding outages",
    ]  # fmt: skip
    assert "NOT SECURE WITHOUT PENALTIES" in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}


def test_the_page_of_an_infeasible_or_empty_study(tmp_path):
    for instance, words in (
        (one_bus([9], unit("g", 0, 5, 1)), "4 MW short"),
        (one_bus([0]), "$0.00"),
    ):
        write_report(instance, scuced.solve(instance), tmp_path / "page.html")
        assert words in (tmp_path / "page.html").read_text()


def test_every_plot_returns_its_axes_and_draws_a_dollar_as_text(named):
    instance, solution = named
    labels = []
    for plot, arguments in [
        *((plot, [solution]) for plot in (plots.schedule, plots.dispatch, plots.prices)),
        (plots.convergence, [solution]),
        (plots.line_loading, [instance, solution]),
        (plots.network, [instance]),
        (plots.network, [instance, solution, 2, "two"]),
    ]:
        ax = (figure := Figure()).subplots()
        assert plot(*arguments, ax=ax) is ax
        figure.savefig(io.BytesIO())  # read as mathematics, the name would not parse
        labels += [text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))]
    assert labels.count(HOSTILE.replace("$", r"\$")) >= 3


def test_no_name_is_a_formula_in_a_csv(tmp_path):
    table = pd.DataFrame({"=SUM(A1)": [-1.5], "é": ["@cmd"]}, index=["+1"])
    scuced.write_csv(table, tmp_path / "x.csv")
    assert (tmp_path / "x.csv").read_text("utf-8") == "\ufeff,'=SUM(A1),é\n'+1,-1.5,'@cmd\n"
