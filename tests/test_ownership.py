"""Only a file that is named, or an earlier export, is replaced. A name says the format."""

import gzip
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from grids import one_bus, unit
from matplotlib.figure import Figure

import scuced
from scuced import plots
from scuced.formats import exports, text
from scuced.report import write_report

FIXTURES = Path(__file__).parent / "fixtures"
DAYS = sorted(FIXTURES.glob("scenarios-1.*.json"))
TOWN = one_bus([50, 60, 70], unit("coal", 0, 100, 20))


@pytest.fixture(scope="module")
def solution():
    return scuced.solve(TOWN)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("earlier", [None, "tables-1", "now"])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("units.csv", "unit,fuel,cost at full load ($/MWh),owner\ncoal,coal,20.0,us\n"),
        ("emissions.csv", "unit,measured CO2 (t)\ncoal,412\n"),
        ("dispatch.csv", "period,coal\n1,50\n2,60\n3,70\n"),
        ("summary.csv", "fact,value\nStatus,approved\n"),
    ],
)
def test_a_users_table_is_left_alone(cli, tmp_path, solution, monkeypatch, earlier, name, content):
    folder = tmp_path / "tables"
    if earlier == "tables-1":
        shutil.copytree(FIXTURES / earlier, folder)
    elif earlier:
        scuced.write_tables(solution, folder)
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(content)
    before = contents(folder)
    with pytest.raises(scuced.InputError, match="would overwrite"):
        scuced.write_tables(solution, folder)
    monkeypatch.setattr(scuced, "solve", lambda *_, **__: pytest.fail("solved"))
    status, _, errors = cli("solve", DAYS[0], "--tables", folder)
    assert status == 2 and "would overwrite" in errors and contents(folder) == before


@pytest.mark.parametrize("export", ["tables-1", "scenario-tables-1", "settled-tables-1"])
def test_an_export_of_the_last_release_is_replaced(tmp_path, solution, export):
    shutil.copytree(FIXTURES / export, tmp_path / "old")
    for _ in range(2):
        scuced.write_tables(solution, tmp_path / "old")
    assert (tmp_path / "old/emissions.csv").read_text() == "this result has no emissions\n"
    assert (tmp_path / "old/commitment.csv").read_text() == "period,coal\n1,1\n2,1\n3,1\n"


@pytest.mark.parametrize("name", ["commitment.csv", "summary.csv"])
def test_an_edited_export_is_the_users(tmp_path, solution, name):
    scuced.write_tables(solution, tmp_path)
    (tmp_path / name).write_text(
        (tmp_path / name).read_text().replace("1 to", "0").replace(",1", ",0")
    )
    with pytest.raises(scuced.InputError, match=name):
        scuced.write_tables(solution, tmp_path)


def test_an_export_that_was_cut_short_can_be_repeated(tmp_path, solution, monkeypatch):
    def fail_on_prices(path, data, write=exports.write_bytes):
        if path.name == "prices.csv":
            raise KeyboardInterrupt
        write(path, data)

    shutil.copytree(FIXTURES / "tables-1", tmp_path / "old")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(exports, "write_bytes", fail_on_prices)
        scuced.write_tables(solution, tmp_path / "old")
    scuced.write_tables(solution, tmp_path / "old")
    assert (tmp_path / "old/prices.csv").read_text().startswith("period,a\n1,20.0")


def test_a_batch_replaces_only_a_result(cli, tmp_path):
    result = tmp_path / "scenarios-1.calm.result.json"
    result.write_text('{"Status": "mine"}')
    status, _, errors = cli("batch", DAYS[0], "--out", tmp_path)
    assert status == 2 and "would overwrite" in errors and "mine" in result.read_text()
    shutil.copy(FIXTURES / "result-1.json", result)
    assert cli("batch", DAYS[0], "--out", tmp_path)[0] == 0


def test_converted_scenarios_replace_only_their_own_files(cli, tmp_path):
    windy = tmp_path / "days.windy.json"
    windy.write_text(json.dumps(json.loads(DAYS[1].read_text()), indent=2))
    before = contents(tmp_path)
    status, _, errors = cli("convert", *DAYS, tmp_path / "days.json")
    assert status == 2 and "days.windy.json: would overwrite" in errors
    assert contents(tmp_path) == before
    shutil.copy(DAYS[1], windy)
    assert [cli("convert", *DAYS, tmp_path / "days.json")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("name", ["case.m", "case.nc.gz", "case.xls"])
def test_a_name_of_another_format_is_refused(tmp_path, solution, name):
    for write in (
        lambda path: scuced.write_solution(solution, path),
        lambda path: scuced.write_mps(TOWN, path),
        lambda path: scuced.write_csv(solution.prices, path),
        lambda path: scuced.write_tables(solution, path),
        lambda path: write_report(TOWN, solution, path),
    ):
        with pytest.raises(scuced.InputError, match=r"must end in|name a folder"):
            write(tmp_path / name)
    assert not contents(tmp_path)


def test_a_character_that_xml_forbids(tmp_path):
    odd = TOWN.change("units", "coal", name="coal\ufffe").replace(warnings=("a\x01\udcff",))
    solution = scuced.solve(odd)
    scuced.write_tables(solution, tmp_path / "book.xlsx")
    assert openpyxl.load_workbook(tmp_path / "book.xlsx")["dispatch"]["B1"].value == r"coal\ufffe"
    write_report(odd, solution, tmp_path / "page.html")
    assert "\ufffe" not in (tmp_path / "page.html").read_text()
    plots.schedule(solution, Figure().subplots()).figure.savefig(tmp_path / "plot.svg")
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")


def test_a_gzip_bomb_is_no_result(save, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    with pytest.raises(scuced.InputError, match="over 100 times its size"):
        scuced.read_solution(save("result.json.gz", gzip.compress(b"0" * 2**22)))
