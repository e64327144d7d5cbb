"""A line's resistance, and a bus's area and coordinates, from each format that has them."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from pypower.api import case30, ppoption, runpf
from pytest import approx
from test_cdf import CDF
from test_raw import branch, raw, star, transformer, winding
from test_rts_gmlc import SMALL
from test_substations import switch, yard

import scuced
from scuced import paper
from scuced.cli import EXAMPLES
from scuced.formats.networks import read_network


def resistances(lines):
    return [line.resistance for line in lines]


def places(buses):
    return [(bus.longitude, bus.latitude) for bus in buses]


@pytest.fixture
def grid(save):
    return lambda text, name="x.raw": read_network(save(name, text))


def test_resistance_gives_the_losses_of_an_ac_power_flow():
    """With the apparent power at nominal voltage in place of the flow, the formula is exact."""
    solved, converged = runpf(case30(), ppoption(VERBOSE=0, OUT_ALL=0))
    table, voltage = solved["branch"], solved["bus"][solved["branch"][:, 0].astype(int) - 1, 7]
    charging = solved["baseMVA"] * table[:, 4] / 2 * voltage**2
    flow = np.hypot(table[:, 13], table[:, 14] + charging) / voltage
    instance = scuced.read(case30(), contingencies="none")
    assert converged
    assert resistances(instance.lines) * flow**2 == approx(table[:, 13] + table[:, 15], abs=1e-9)
    assert [bus.area for bus in instance.buses[7:11]] == ["1", "1", "3", "1"]
    assert set(places(instance.buses)) == {(None, None)}


def test_a_published_case_has_negative_resistances():
    lines = read_network(paper.packaged_case("case145.m")).lines()
    assert min(resistances(lines)) < 0 < max(resistances(lines))


@pytest.mark.parametrize("value", ["NaN", "Inf", "1e300"])
def test_an_unusable_resistance_refuses_nothing(grid, caplog, value):
    text = (EXAMPLES / "grid.m").read_text() + f"\nmpc.branch(1, 3) = {value};\n"
    assert grid(text, "x.m").lines()[0].resistance is None and not caplog.messages


@pytest.mark.parametrize(("setting", "poles"), [("mpc.dcpol=1;", 1), ("mpc.dcpol=2;", 2), ("", 2)])
def test_the_poles_of_a_dc_cable_share_its_flow(grid, setting, poles):
    """PowerModelsACDC.jl has P = poles × V × (V - other V) / r at each end of a cable."""
    tables = "mpc.busdc = [1 1 0; 2 1 0]; mpc.branchdc = [1 2 0.05 0 0 90 0 0 1];"
    found = grid(f"{(EXAMPLES / 'grid.m').read_text()}\n{setting}{tables}\n", "x.m")
    sent, returned = (
        found.base_mva * poles * near * (near - far) / 0.05 for near, far in ((1, 0.98), (0.98, 1))
    )
    assert found.lines()[-1].resistance * sent**2 == approx(sent + returned)


def test_a_profile_keeps_the_areas(example):
    assert None not in {bus.area for bus in example.buses}


def test_the_common_data_format(grid):
    found = grid(CDF, "x.cdf")
    assert resistances(found.lines()) == approx([0.0192 / 50, 0, 0])
    assert [bus.area for bus in found.buses()] == ["1", "1", "2"]


@pytest.mark.parametrize("revision", range(29, 36))
@pytest.mark.parametrize(
    ("text", "value"), [("0.02", 2e-4), ("-1D-2", -1e-4), ("", None), ("?", None)]
)
def test_a_raw_branch(grid, revision, text, value):
    found = grid(raw(revision, branch=branch(revision).replace("'1',0,", f"'1',{text},")))
    assert found.lines()[0].resistance == approx(value)
    assert [bus.area for bus in found.buses()] == ["1", "1", "2"]


@pytest.mark.parametrize(("mode", "resistance"), [(3, approx(2e-4)), (2, None)])
def test_set1_is_a_resistance_only_at_constant_impedance(grid, mode, resistance):
    device = f"'F',1,3,{mode},0,0,1,9999,9999,0.9,1.1,1,0,0.05,100,1,0.02,0.1"
    assert grid(raw(facts=device)).lines()[2].resistance == resistance


@pytest.mark.parametrize("text", ["x", "", "NA", "NaN", "1e999"])
def test_only_text_in_place_of_a_raw_number_gives_a_warning(grid, caplog, text):
    found = grid(
        raw(
            35,
            branch=branch(35).replace("'1',0,", f"'1',{text},"),
            facts=f"'F',1,3,3,0,0,1,9999,9999,0.9,1.1,1,0,0.05,100,1,{text},0.1",
            substation=yard(switch(closed=0)).replace("'YARD'", f"'YARD',{text},{text}"),
        )
    )
    assert resistances(found.lines()) == [None, None]
    assert set(places(found.buses())) == {(None, None)}
    warnings = [message for message in caplog.messages if "is not a number" in message]
    named = [re.findall(r"(\w+) \(line \d+\)", message) for message in warnings]
    assert named == ([["LONG", "LATI", "R", "SET1"]] if text == "x" else [])


@pytest.mark.parametrize(
    ("fields", "loss"),
    [
        ({"impedance": "0.01,0.2,50"}, 0.25),
        ({"codes": "1,2,1,0", "impedance": "0.01,0.2,50"}, 0.5),
        ({"codes": "1,3,1,0", "impedance": "300000,0.2,50"}, 0.3),  # watts at its rated 50 MVA
        ({"impedance": "0.01,0.2", "first": winding(start="1.1,0,0")}, 0.25),
        ({"impedance": "0.01,0.2", "second": "1.1,0"}, 0.25 * 1.1**2),
    ],
)
def test_a_raw_transformers_loss_at_50_mw(grid, fields, loss):
    line = grid(raw(transformer=transformer(**fields))).lines()[2]
    assert line.resistance * 50**2 == approx(loss)


def test_two_legs_of_a_star_have_the_resistance_between_their_windings(grid):
    text = star(pairs="0.01,0.1,100,0.02,0.2,50,0.003,0.25,25").replace("'T',1,1", "'T',1,2")
    found = grid(raw(transformer=text))
    one, two, three = resistances(found.lines()[2:])
    assert [one + two, two + three, three + one] == approx([0.01 / 100, 0.02 / 50, 0.003 / 25])
    assert one < 0 and found.buses()[3].area == "1"


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (",41.9,-87.6,0.1", (-87.6, 41.9)),
        (",0,9", (9, 0)),
        *((text, (None, None)) for text in ("", ",0.0,0.0", ",4638000,447000", ",N,W")),
    ],
)
def test_a_substation_places_its_buses_and_their_sections(grid, text, place):
    substation = yard(switch(closed=0)).replace("'YARD'", f"'YARD'{text}")
    buses = grid(raw(35, substation=substation)).buses()
    assert places(buses) == [(None, None), place, (None, None), place]


@pytest.mark.slow
def test_rts_gmlc_as_published(field):
    instance = scuced.read(field / "rts-gmlc", start="2020-07-05", hours=1, contingencies="none")
    source = next((field / "rts-gmlc").rglob("SourceData"))
    buses, lines = pd.read_csv(source / "bus.csv"), pd.read_csv(source / "branch.csv")
    assert resistances(instance.lines) == approx(list(lines["R"] / 100))
    assert np.array(places(instance.buses)) == approx(buses[["lng", "lat"]].to_numpy())
    assert [bus.area for bus in instance.buses] == list(buses["Area"].astype(str))


def test_rts_gmlcs_layout_with_gaps_and_decimal_commas(tmp_path, caplog):
    files = SMALL | {
        "bus.csv": "Bus ID;MW Load;Area;LAT;lng\n1;10;1,0;33,5;-113,25\n2;30;1;;NA\n3;0;1;north;7",
        "branch.csv": "UID,From Bus,To Bus,R,X,Cont Rating\nA,1,2,-0.02,0.1,90\nB,2,3,?,0.1,90",
    }
    for name, text in files.items():
        path = (tmp_path / "SourceData" / name).resolve()
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    instance = scuced.read(tmp_path, contingencies="none")
    assert resistances(instance.lines) == approx([-2e-4, None])
    assert places(instance.buses) == [(-113.25, 33.5), (None, None), (None, None)]
    assert {bus.area for bus in instance.buses} == {"1"}
    [warning] = [text for text in caplog.messages if "bus.csv" in text or "branch.csv" in text]
    assert warning.endswith("left out: lat (bus.csv: row 4), R (branch.csv: row 3)")


@pytest.mark.parametrize("as_folder", [False, True])
def test_pypsa(tmp_path, as_folder):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", ["a", "b", "c"], v_nom=380, x=[9.5, 0, 0], y=[48.25, 51.5, 0])
    network.add("Bus", "d", v_nom=110, x=4.3e6, y=3.2e6)  # in metres
    network.add("Generator", "g", bus="a", p_nom=100, marginal_cost=10)
    network.add("Line", "ohms", bus0="a", bus1="b", r=3, x=30, s_nom=100)
    network.add("Line", "unset", bus0="a", bus1="c", x=30, s_nom=100)
    kind = "Al/St 240/40 4-bundle 380.0"  # 0.03 ohm a kilometre
    network.add("Line", "type", bus0="b", bus1="c", type=kind, length=50, num_parallel=2, s_nom=99)
    network.add("Transformer", "t", bus0="c", bus1="d", r=0.004, x=0.1, s_nom=250)
    if as_folder:
        network.export_to_csv_folder(tmp_path)
    instance = scuced.read(tmp_path if as_folder else network, contingencies="none")
    assert places(instance.buses) == [(9.5, 48.25), (0, 51.5), (None, None), (None, None)]
    assert instance["unset"].resistance is None and instance["a"].area is None
    amperes = 100e6 / (math.sqrt(3) * 380e3)  # at 100 MW
    for name, ohms in {"ohms": 3, "type#1": 0.03 * 50, "type#2": 0.03 * 50}.items():
        assert instance[name].resistance * 100**2 == approx(3 * amperes**2 * ohms / 1e6)
    assert instance["t"].resistance * 250**2 == approx(0.004 * 250)
