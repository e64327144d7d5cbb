"""Result files, CSV, plots and the HTML page. A user's name stays text in all of them."""

import io
import logging
import re

import pandas as pd
import pytest
from grids import every_feature, one_bus, solved, unit
from matplotlib.figure import Figure

import scuced
from scuced import plots
from scuced.cli import EXAMPLES
from scuced.report import tables, write_report
from scuced.studies.teaching import three_buses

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
        "Cost", "Schedule", "Dispatch", "Units", "Curtailment", "Areas", "Lines", "Line loading",
        "Prices", "Map", "Most expensive and cheapest buses", "Reserve prices", "Binding outages",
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


def test_the_summary_says_which_line_binds_when_what_trips(example, tmp_path):
    scuced.write_solution(scuced.solve(example, gap=0), tmp_path / "result.json")
    solution = scuced.read_solution(tmp_path / "result.json")
    assert dict(solution.facts())["Binding"] == "l5 when l4 trips, l1 when l2 trips"
    assert "Tied" not in dict(solution.facts())  # a higher rating saves what the prices say
    assert dict(scuced.solve(three_buses()).facts())["Tied"].startswith("AB when AC trips, ")
    unlabelled = solution.replace(outages=pd.DataFrame())  # as an older result file is
    assert unlabelled.binding_in_words() == ["l5 after c4", "l1 after c2"]
    narrow = example.replace(contingencies=[]).change("lines", "l1", normal_limit=90)
    assert scuced.solve(narrow).binding_in_words()[0] == "l1 with no outage"


def test_the_page_carries_the_readers_warnings_even_with_the_log_off(tmp_path):
    logging.disable(logging.WARNING)
    try:
        instance = scuced.read(EXAMPLES / "grid.m")
    finally:
        logging.disable(logging.NOTSET)
    assert len(instance.warnings) == 2
    for study, mood in ((instance, "qualified"), (instance.replace(warnings=()), "secure")):
        write_report(study, scuced.solve(study), tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text()
        assert f'"verdict {mood}"' in page and "against the 8 listed" in page
        assert ("1 bridge(s)" in page) == (mood == "qualified") and "Storage" not in page


def test_a_large_fleets_schedule_names_the_units_that_switch():
    units = [unit(f"g{n}", 10, 10, 1 + n) for n in range(70)]
    ax = plots.schedule(scuced.solve(one_bus([200, 230], *units), gap=0), Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["g20", "g21", "g22"]
    assert (
        ax.get_title() + ax.get_title("left")
        == "The 3 units that switch. Always on: 20. Never: 47."
    )


def test_one_unit_that_switches():
    units = [unit(f"g{n}", 10, 10, 1 + n) for n in range(70)]
    ax = plots.schedule(scuced.solve(one_bus([200, 210], *units), gap=0), Figure().subplots())
    assert (ax.get_title() + ax.get_title("left")).startswith("The 1 unit that switches.")


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_legends_side_by_side_cover_nothing(named, layout):
    figure = Figure(layout=layout)
    left, right = figure.subplots(1, 2)
    legends = [
        plots.prices(named[1], left).get_legend(),
        plots.dispatch(named[1], right).get_legend(),
    ]
    figure.savefig(io.BytesIO())
    boxes = [part.get_window_extent() for part in (*legends, left, right)]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1, 1]
    assert min(box.y0 for box in boxes) >= 0


def test_plots_of_scenarios(example):
    days = scuced.Scenarios([example.cut(0, 1), example.cut(1, 2)])
    plan = scuced.solve(days)
    assert len(plots.line_loading(days, plan, Figure().subplots()).get_yticklabels()) == 9
    assert plots.network(days, ax=Figure().subplots()).texts
    with pytest.raises(scuced.InputError, match="pick one scenario"):
        plots.network(days, plan)


def test_a_long_study_is_summed_up_by_month():
    hours = pd.date_range("2031-01-31", periods=48, freq="h")
    instance = one_bus([10] * 24 + [30] * 24, unit("g", 0, 50, 2)).replace(timestamps=list(hours))
    months = tables.months(instance, scuced.solve(instance))
    assert months[["month", "cost ($)"]].values.tolist() == [["2031-01", 480], ["2031-02", 1440]]


def test_the_price_plot_names_the_most_expensive_buses(example):
    ax = plots.prices(scuced.solve(example), Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert {"most expensive: b4, b5 and 2 more", "cheapest: b1"} <= set(labels)


def test_every_plot_returns_its_axes_and_draws_a_dollar_as_text(named):
    instance, solution = named
    labels = []
    for plot, arguments in [
        *((plot, [solution]) for plot in (plots.schedule, plots.dispatch, plots.prices)),
        *((plot, [solution]) for plot in (plots.convergence, plots.closing_gap, plots.cuts)),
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
