import gzip
import json

import pytest
from grids import every_feature, solved

import scuced
from scuced.studies.day_ahead import pglib_path

INSTANCE = every_feature()


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("Generators/coal/Ramp up limt (MW)", 5, r'did you mean "Ramp up limit \(MW\)"'),
        ("Generator", {}, 'did you mean "Generators"'),
        ("Parameters/Version", "0.6", "only 0.2 to 0.5"),
        ("Parameters/Time step (min)", 7, "must divide 60"),
        ("Parameters/Time horizon (h)", 10**6, "number of periods must be from 1 to 110,000"),
        ("Buses/b/Load (MW)", [1, 2], r'"b": "Load \(MW\)": has 2 values for 4 periods'),
        ("Buses/b/Load (MW)", [1], "has 1 values for 4 periods"),
        ("Buses/b/Load (MW)", [1, 2, float("nan"), 4], "item 3: nan is not a number"),
        ("Buses/b/Load (MW)", "12", "expected a number"),
        ("Buses/b/Load (MW)", None, "is missing"),
        ("Generators/coal/Bus", "z", '"coal": "Bus": unknown bus "z"'),
        ("Generators/coal/Reserve eligibility", ["spim"], 'did you mean "spin"'),
        ("Generators/coal/Production cost curve ($)", [0, 2000, 2100], "not convex"),
        ("Generators/coal/Initial status (h)", 0, "never 0"),
        ("Generators/coal/Maximum daily starts", 2, "is not modelled"),
        ("Generators/gas/Startup costs ($)", [5], "one cost per delay"),
        ("Generators/old/Must run?", True, "off in a period where the unit must run"),
        ("Generators/wind/Minimum power (MW)", 99, "above the maximum"),
        ("Generators/wind/Type", "Nuclear", 'unknown "Type"'),
        ("Storage units/lake/Last period minimum level (MWh)", 99, "contradicts"),
        ("Storage units/lake/Charge efficiency", 90, r"must lie in \(0, 1\]"),
        ("Transmission lines/ab/Susceptance (S)", 0, "must not be zero"),
        ("Contingencies/one/Affected lines", ["zz"], 'unknown line "zz"'),
        ("Contingencies/one/Affected generators", ["col"], 'did you mean "coal"'),
        ("Reserves/spin/Type", "rolling", '"Type": is one of spinning, non-spinning'),
    ],
)
def test_a_fault_is_named(document, save, place, value, message):
    root = parent = document(INSTANCE)
    *path, key = place.split("/")
    for step in path:
        parent = parent[step]
    parent[key] = value
    with pytest.raises(scuced.InputError, match=rf"x\.json: .*{message}"):
        scuced.read(save("x.json", json.dumps(root)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"Buses": {"a": {}, "a": {}}}', '"Buses": the name "a" appears twice'),
        ('{"Buses":\n {"a": 1,}}', "line 2, column"),
        ("{} {}", "text after the end"),
        ("[" * 100_000, "nested more than 32"),
        ("[" * 40 + "]" * 40, "nested more than 32"),
        ("[1]", "expected an object"),
        (gzip.compress(b"{}" * 99)[:-6], "damaged gzip"),
        (b"\x00\x01\x00\x00\x00\x00", "not a text file"),
    ],
)
def test_a_broken_document(save, content, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(save("x.json", content))


def test_size_is_limited_also_when_unpacked(save, monkeypatch):
    monkeypatch.setattr("scuced.formats.text.MAX_BYTES", 1000)
    for content in (b" " * 2000, gzip.compress(b" " * 2000)):
        with pytest.raises(scuced.InputError, match="larger than the limit"):
            scuced.read(save("x.json.gz", content))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_keep_accents(document, save, encoding):
    instance = INSTANCE.change("units", "old", name="Génissiat")
    text = json.dumps(document(instance), ensure_ascii=False, indent=1).replace("\n", "\r\n")
    assert scuced.read(save("Grille É.JSON", text.encode(encoding))) == instance


def test_the_formats_own_defaults(save, caplog):
    unit = {"Bus": "b", "Production cost curve (MW)": [0, 9], "Production cost curve ($)": [0, 18]}
    text = {
        "Parameters": {"Version": "0.3", "Time (h)": 1},
        "Buses": {"a": {"Load (MW)": 4}, "b": {"Load (MW)": 6}},
        "Generators": {"g": unit},
    }
    instance = scuced.read(save("x.json", json.dumps(text)))
    assert "every bus is merged" in caplog.text and instance.units[0].min_uptime == 1
    assert solved(instance).cost == pytest.approx(18 + 1000)


def test_islands_with_no_line_stay_islands(tmp_path):
    islands = INSTANCE.replace(lines=(), contingencies=())
    scuced.write(islands, tmp_path / "x.json")
    assert scuced.read(tmp_path / "x.json") == islands


def test_pglib_uc_converts_without_loss_and_checks_its_keys(tmp_path, save):
    path = pglib_path("uc/rts_gmlc/2020-07-06.json")
    scuced.write(instance := scuced.read(path), tmp_path / "x.json")
    assert scuced.read(tmp_path / "x.json") == instance
    with pytest.raises(scuced.InputError, match='did you mean "must_run"'):
        scuced.read(save("x.json", path.read_text().replace("must_run", "mustrun")))


def test_what_if_copies():
    changed = INSTANCE.change("lines", "ab", normal_limit=1)
    assert (changed.lines[0].normal_limit, INSTANCE.lines[0].normal_limit) == (1, 80)
    with pytest.raises(scuced.InputError, match='did you mean "normal_limit"'):
        INSTANCE.change("lines", "ab", normal_limt=1)
    with pytest.raises(scuced.InputError, match="used twice"):
        INSTANCE.change("profiled", "wind", name="coal")
