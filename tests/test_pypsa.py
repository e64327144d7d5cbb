"""PyPSA's networks, against PyPSA's own optimum."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from grids import solved
from pytest import approx

import scuced

pytestmark = pytest.mark.filterwarnings("ignore")
OPTIONS = {"solver_name": "highs", "solver_options": {"output_flag": False, "mip_rel_gap": 1e-9}}


@pytest.fixture(scope="module")
def pypsa():
    pypsa = pytest.importorskip("pypsa")
    with pypsa.option_context("general.allow_network_requests", False):
        yield pypsa


@pytest.fixture
def network(pypsa):
    return mixed(pypsa, 0)


def mixed(pypsa, seed):
    """One of each thing that is converted, on half-hours if the seed is odd."""
    random, n, minutes = np.random.RandomState(seed), pypsa.Network(), 30 if seed % 2 else 60
    n.set_snapshots(pd.date_range("2031-05-06", periods=8, freq=f"{minutes}min"))
    n.snapshot_weightings = n.snapshot_weightings * (minutes / 60)

    def series(low, high):
        return random.uniform(low, high, 8)

    n.add("Bus", ["a", "b", "c", "d", "far"], v_nom=[380, 380, 380, 220, 380])
    n.add("Line", "1", bus0="a", bus1="b", x=20, s_nom=130, s_max_pu=series(0.7, 1))
    n.add("Line", "2", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=120)
    n.add("Line", "3", bus0="a", bus1="c", x=30, s_nom=110)
    n.add("Transformer", "1", bus0="c", bus1="d", x=0.1, s_nom=150, tap_ratio=1.05)
    n.add("Transformer", "2", bus0="b", bus1="d", x=0.12, s_nom=150, phase_shift=1.5)
    n.add("Link", "cable", bus0="far", bus1="d", p_nom=30, efficiency=0.95, marginal_cost=1)
    n.add("Load", "city", bus="d", p_set=series(40, 150))
    n.add("Load", ["town", "mill"], bus="c", p_set=[50, 20])
    n.add("Load", "shut", bus="c", p_set=500, active=False)
    n.add("Generator", "wind", bus="far", p_nom=50, p_max_pu=series(0, 1), carrier="wind")
    n.add("Generator", "river", bus="b", p_nom=20, p_set=series(0, 20), marginal_cost=2)
    n.add("Generator", "oil", bus="d", p_nom=300, marginal_cost=series(90, 120))
    n.add(
        "Generator",
        "slow",
        bus="b",
        p_nom=40,
        marginal_cost=30,
        ramp_limit_up=0.2,
        ramp_limit_down=0.1,
    )
    ramps = {
        "ramp_limit_up": 0.2,
        "ramp_limit_down": 0.25,
        "ramp_limit_start_up": 0.5,
        "ramp_limit_shut_down": 0.55,
    }
    for name, bus, size, price, more in (
        ("coal", "a", 160, 18, ramps | ({"p_init": 70} if seed > 1 else {})),
        ("gas", "c", 80, 35, {"up_time_before": 0, "down_time_before": 1, "min_down_time": 3}),
        ("peak", "d", 40, 50, {"up_time_before": 0, "p_max_pu": series(0.2, 1)}),
    ):
        costs = {"start_up_cost": 4 * size, "shut_down_cost": size, "stand_by_cost": 3 * size}
        n.add("Generator", name, bus=bus, p_nom=size, marginal_cost=price, committable=True,
              p_min_pu=0.35, min_up_time=3, carrier=name, **costs, **more)  # fmt: skip
    n.add(
        "StorageUnit",
        "lake",
        bus="c",
        p_nom=25,
        max_hours=3,
        efficiency_store=0.9,
        inflow=4,
        efficiency_dispatch=0.85,
        standing_loss=0.03,
        state_of_charge_initial=40,
        marginal_cost=2,
    )
    return n


def their_optimum(network, outages=(), **options):
    if outages:
        options["branch_outages"] = pd.Index(outages)
    solve = network.optimize.optimize_security_constrained if outages else network.optimize
    assert solve(**OPTIONS, **options, io_api="direct")[1] == "optimal"
    return network.objective


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "outages"), [(0, []), (1, ["1", "3"]), (2, ["2"]), (3, [])])
def test_a_committable_case(pypsa, seed, outages):
    network = mixed(pypsa, seed)
    instance = scuced.read(network, contingencies=outages)
    assert network.equals(mixed(pypsa, seed))
    solution = solved(instance)
    assert solution.cost == approx(their_optimum(network, outages), rel=1e-6)
    assert solution.by_timestamp("flows").index.equals(network.snapshots.as_unit("us"))
    assert instance == scuced.read(network, contingencies=outages)  # also once it is solved


def limited(pypsa, seed):
    """With one of each limit on energy. The sizes are for hours, and each binds."""
    n = mixed(pypsa, seed)
    hours = n.snapshot_weightings["generators"].iloc[0]
    n.add("Carrier", ["coal", "gas", "tank"], co2_emissions=[0.34, 0.2, 0.1], dust=[2, 0, 0])
    n.generators.loc["gas", "efficiency"] = 0.55
    n.generators_t.efficiency["coal"] = np.linspace(0.35, 0.42, 8)
    n.generators.loc["oil", "e_sum_min"] = 20 * hours
    n.generators.loc["slow", "e_sum_max"] = 150 * hours
    tank = {"p_nom": 9, "state_of_charge_initial": 8, "efficiency_dispatch": 0.9}
    n.add("StorageUnit", "tank", bus="d", carrier="tank", **tank)
    n.add("GlobalConstraint", "carbon", sense="<=", constant=560 * hours)
    n.add("GlobalConstraint", "dust", sense="<=", constant=9e9, carrier_attribute="dust")
    for carrier, sense, mwh in (("peak", "==", 90), ("tank", "<=", 3)):
        fields = {"carrier_attribute": carrier, "sense": sense, "constant": mwh * hours}
        n.add("GlobalConstraint", f"use of {carrier}", type="operational_limit", **fields)
    return n


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_limits_on_emissions_and_energy(pypsa, seed, tmp_path):
    network = limited(pypsa, seed)
    network.export_to_csv_folder(tmp_path)
    solution, saved = (solved(scuced.read(n, contingencies="none")) for n in (network, tmp_path))
    assert solution.cost == approx(saved.cost) == approx(their_optimum(network), rel=1e-6)
    prices = solution.constraints.set_index("constraint")["shadow price"]
    assert (prices.drop("dust").abs() > 0.1).all() and list(solution.emissions) == ["CO2", "dust"]


@pytest.mark.parametrize(
    "given",
    [
        {"Constraints": {"cap": {"Terms": {"emissions": {"CO2": 1}}, "Upper limit": 500}}},
        {"Parameters": {"Emission prices ($/t)": {"CO2": 30}}},
    ],
)
def test_a_limit_or_a_price_that_would_miss_a_stores_emissions_is_refused(pypsa, given):
    with pytest.raises(scuced.InputError, match="the carrier of tank emits CO2"):
        scuced.read(limited(pypsa, 0), contingencies="none", constraints=given)


def test_a_store_that_is_counted_has_no_inflow(pypsa):
    network = limited(pypsa, 0)
    network.storage_units.loc["tank", "inflow"] = 1
    with pytest.raises(scuced.InputError, match=r'"tank": inflow: .* GlobalConstraint "carbon"'):
        scuced.read(network)


@pytest.mark.slow
def test_a_folder_and_a_netcdf_file(network, tmp_path, cli, document):
    network.export_to_csv_folder(tmp_path / "folder")
    network.export_to_netcdf(tmp_path / "grid.nc")
    instance = scuced.read(network)
    assert instance.names("lines")[2:] == ["3", "Transformer 1", "Transformer 2"]
    assert instance.names("profiled") == ["wind", "river"] and len(instance.contingencies) == 5
    for name in ("folder", "grid.nc"):
        assert solved(scuced.read(tmp_path / name)).cost == approx(solved(instance).cost)
    assert document(instance)["Generators"]["coal"]["Free first ramp?"] is True
    (tmp_path / "grid.nc").write_text("not netCDF")
    status, _, err = cli("solve", tmp_path / "grid.nc")
    assert status == 2 and "grid.nc: PyPSA cannot read it" in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("Store", {"bus": "a"}, 'Store "x": a Store is not modelled'),
        (
            "GlobalConstraint",
            {"type": "tech_capacity_expansion_limit"},
            '"x": type: .* not modelled',
        ),
        ("GlobalConstraint", {"carrier_attribute": "co2"}, "unknown attribute of the carriers"),
        ("GlobalConstraint", {"investment_period": 2030}, "investment_period is not modelled"),
        ("Generator", {"bus": "a", "p_nom_extendable": True}, "p_nom_extendable is not modelled"),
        ("Generator", {"bus": "a", "e_sum_max": 5, "e_sum_min": 6}, '"x": e_sum_min: is above'),
        (
            "Generator",
            {"bus": "a", "p_nom": 9, "committable": True, "ramp_limit_up": 0.1},
            "ramp_limit_start_up: is modelled only up to",
        ),
        ("Generator", {"bus": "a", "committable": True, "start_up_cost": range(8)}, "cannot vary"),
        (
            "StorageUnit",
            {"bus": "a", "cyclic_state_of_charge": True},
            "give state_of_charge_initial",
        ),
        ("StorageUnit", {"bus": "a", "spill_cost": range(8)}, "spill_cost is not modelled"),
        ("Link", {"bus0": "a", "bus1": "b", "bus2": "c"}, 'Link "x": bus2 is not modelled'),
        ("Link", {"bus0": "a", "bus1": "b", "efficiency": 3}, "at most 1"),
        ("Line", {"bus0": "a", "bus1": "b", "x": 1, "v_ang_max": 5}, "v_ang_max is not modelled"),
    ],
)
def test_what_is_not_converted_is_refused_by_name(pypsa, kind, fields, message):
    network = pypsa.Network(snapshots=range(8))
    network.add("Bus", ["a", "b", "c"])
    network.add(kind, "x", **{k: list(v) if isinstance(v, range) else v for k, v in fields.items()})
    with pytest.raises(scuced.InputError, match=message):
        scuced.read(network)


def test_uneven_weights_are_refused(network):
    network.snapshot_weightings.iloc[0, 0] = 3
    with pytest.raises(scuced.InputError, match="snapshot_weightings"):
        scuced.read(network)


@pytest.mark.slow
def test_scigrid(pypsa, field):
    folder, outages = field / "scigrid-de", ["1", "2", "19"]
    plain = scuced.read(folder, contingencies="none", hours=6)
    assert solved(plain).cost == approx(1_338_358.06, abs=0.01)
    network = pypsa.Network(folder)
    theirs = their_optimum(network, outages, snapshots=network.snapshots[:6])
    assert theirs > 1_338_359
    assert solved(scuced.read(folder, contingencies=outages, hours=6)).cost == approx(
        theirs, rel=1e-6
    )


def resaved(text):
    """As a German spreadsheet would, with a title, empty rows and headings in capitals."""
    head, *rows = text.replace(",", ";").splitlines()
    rows = [
        re.sub(
            r"(\d{4})-(\d\d)-(\d\d) (\d\d:\d\d):00",
            r"\3.\2.\1 \4",
            re.sub(r"(;\d+)\.(?=\d+(;|$))", r"\1,", row),
        )
        for row in rows
    ]
    head = head.upper() if head.startswith("name") else head
    return "\r\n".join(["Netz", head, ";" * head.count(";"), *rows, ""]).replace("True", "WAHR")


def test_a_folder_as_a_spreadsheet_saves_it(pypsa, faults, tmp_path):
    good = faults / "pypsa-semicolons/good"
    for path in good.iterdir():
        (tmp_path / path.name.capitalize()).write_text(resaved(path.read_text()), "utf-8-sig")
    (tmp_path / "links.csv").write_text("name;bus0;bus1\n")
    ours, theirs = scuced.read(tmp_path), scuced.read(good)
    assert (ours, ours.timestamps, ours.warnings) == (theirs, theirs.timestamps, ())


def test_what_is_left_over_in_a_folder_is_named(pypsa, faults, tmp_path):
    folder = shutil.copytree(faults / "pypsa-semicolons/good", tmp_path / "net")
    (folder / "generators-p_max_pu.csv").rename(folder / "generators-pmax.csv")
    (folder / "loads-p_set.csv").write_text(",town,city\n0,1,1\n1,1,1\n2,1,1\n3,1,1\n")
    (folder / "loads.csv").write_text("name,bus,p_sett\ntown,C,5\n")
    said = "\n".join(scuced.read(folder).warnings)
    assert 'not used: file "generators-pmax.csv"' in said and 'not used: column "city"' in said
    assert '"p_sett" (did you mean "p_set"?)' in said
    (folder / "generators.csv").write_text("name,bus,p_nom,committable\ncoal,A,9,maybe\n")
    with pytest.raises(scuced.InputError, match=r'generators.csv: row 2, column "committable"'):
        scuced.read(folder)
    (folder / "generators.csv").write_text("name,bus,p_nom,p_min_pu\ncoal,A,9,2\n")
    with pytest.raises(scuced.InputError, match=r'generators.csv: Generator "coal": p_nom × p_min'):
        scuced.read(folder)


def test_a_ramp_that_cannot_bind_may_stand_beside_a_varying_minimum(pypsa):
    network = pypsa.Network(snapshots=range(2))
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=50)
    network.add("Generator", "gas", bus="a", p_nom=90, marginal_cost=10)
    network.add(
        "Generator",
        "river",
        bus="a",
        p_nom=40,
        marginal_cost=30,
        p_min_pu=[0.25, 0.5],
        ramp_limit_up=1.0,
    )
    assert solved(scuced.read(network)).cost == approx(70 * 10 + 30 * 30)


def test_a_huge_generator_sheds_load(pypsa, faults):
    instance = scuced.read(faults / "pypsa-large-shedding/net")
    assert solved(instance).cost == approx(100 * 20 + 30 * 10_000)


@pytest.mark.parametrize(
    ("others", "cost"),
    [
        ({"dump": (1e9, -1, 0, -5e3)}, 130 * 1e7),
        ({"base": (2e5, 0.5, 1, 1), "dump": (1e9, -1, 0, -5e4)}, 1e5 + (1e5 - 130) * 5e4),
        ({"buy": (1e6, 0, 1, 1e4), "sell": (2e6, -1, 0, 2e4)}, 1e6 * 1e4 - (1e6 - 130) * 2e4),
    ],
)
def test_huge_generators_keep_what_they_can_use(pypsa, others, cost):
    network = pypsa.Network()
    network.add("Bus", ["a", "b"])
    network.add("Link", "wire", bus0="a", bus1="b", p_nom=1e9)
    network.add("Load", "town", bus="b", p_set=130)
    shedding = (1e9, 0, 1, 3e4 if len(others) > 1 else 1e7)
    for name, row in (others | {"shed": shedding}).items():
        fields = dict(zip(("p_nom", "p_min_pu", "p_max_pu", "marginal_cost"), row))
        network.add("Generator", name, bus="a", **fields)
    assert solved(scuced.read(network)).cost == approx(cost)


def parallel(pypsa, kind, count):
    """A load of 300 MW, behind a branch of 200 MW or of 160 MVA, with power at $10 and $90."""
    network = pypsa.Network()
    network.add("Bus", ["far", "town"], v_nom=[110 if kind == "Line" else 380, 110])
    network.add("Load", "town", bus="town", p_set=300)
    network.add("Generator", ["a", "b"], bus=["far", "town"], p_nom=300, marginal_cost=[10, 90])
    fields = {
        "Line": {"type": "243-AL1/39-ST1A 110.0", "length": 20, "s_nom": 200},
        "Transformer": {"type": "160 MVA 380/110 kV"},
    }
    network.add(kind, "tie", bus0="far", bus1="town", num_parallel=count, **fields[kind])
    return network


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "count", "lines", "whole", "secure"),
    [
        ("Line", 2, 2, 200, 100),
        ("Line", 2.5, 3, 200, 120),
        ("Line", 0.75, 1, 200, 200),  # a bridge, whose loss is not studied
        ("Line", 0, 0, 0, 0),
        ("Transformer", 4, 4, 160, 120),
    ],
)
def test_parallel_circuits_fail_one_at_a_time(pypsa, kind, count, lines, whole, secure):
    instance = scuced.read(parallel(pypsa, kind, count))
    assert len(instance.lines) == lines
    assert solved(instance).cost == approx(300 * 90 - 80 * secure)
    unsecured = scuced.read(parallel(pypsa, kind, count), contingencies="none")
    assert solved(unsecured).cost == approx(300 * 90 - 80 * whole)


def test_a_line_stands_for_all_its_circuits(pypsa):
    network = parallel(pypsa, "Line", 2)
    network.add("Line", "spare", bus0="far", bus1="town", x=50, s_nom=20)
    outages = scuced.read(network, contingencies=["tie", "tie#2"]).contingencies
    assert [outage.lines for outage in outages] == [("tie#1", "tie#2"), ("tie#2",)]
    limit = {"Constraints": {"import": {"Terms": {"flow": {"tie": 1}}, "Upper limit": 50}}}
    instance = scuced.read(parallel(pypsa, "Line", 2), constraints=limit)
    assert solved(instance).cost == approx(50 * 10 + 250 * 90)


def test_a_series_is_matched_by_its_labels(pypsa, faults, tmp_path):
    folder = shutil.copytree(faults / "pypsa-series-dropped/net", tmp_path / "net")

    def load(*labels):
        rows = "".join(f"{label},{mw}\n" for label, mw in zip(labels, (120, 80)))
        (folder / "loads-p_set.csv").write_text("snapshot,town\n" + rows)
        return scuced.read(folder).load[0].tolist()

    assert load("2031-05-06 01:00", "2031-05-06 00:00") == load(1, 0) == [80, 120]
    assert load(1, 2) == [120, 80]
    with pytest.raises(scuced.InputError, match=r"row 3: .*2031-05-06 02:00.* not in snapshots"):
        load("2031-05-06 01:00", "2031-05-06 02:00")


def test_what_pypsa_would_pass_over_is_refused(pypsa):
    network = parallel(pypsa, "Line", 1)
    network.add("GlobalConstraint", "least", sense=">=", constant=5)
    with pytest.raises(scuced.InputError, match='"least": constant: cannot be met'):
        scuced.read(network)
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.remove("GlobalConstraint", "least")
    network.generators.loc["a", ["carrier", "efficiency"]] = "gas", 0.0
    with pytest.raises(scuced.InputError, match='"a": efficiency: must be above 0'):
        scuced.read(network)


def test_other_tables_are_not_blamed_for_a_bus(pypsa, faults):
    cause = r"""Generators.csv: has no column "bus".* taken for PyPSA's.* `units`"""
    with pytest.raises(scuced.InputError, match=cause):
        scuced.read(faults / "folder-false-cause/study")


def test_a_farm_keeps_its_size_and_a_store_its_meaning(network):
    instance = scuced.read(network)
    doubled = instance.change("profiled", "wind", max_output=100)["wind"]
    assert doubled.max_power == approx(100 * network.generators_t.p_max_pu["wind"].to_numpy())
    assert instance["lake"].simultaneous and instance["lake"].min_final_level is None


def test_the_dates_of_a_first_column_are_kept(pypsa, faults, tmp_path):
    folder = shutil.copytree(faults / "pypsa-infinite-size/net", tmp_path / "net")
    assert scuced.read(folder, start="2031-05-06 01:00").periods == 1
    (folder / "snapshots.csv").write_text(
        "snapshot\n2031-03-30 01:00+01:00\n2031-03-30 03:00+02:00"
    )
    assert [time.hour for time in scuced.read(folder).timestamps] == [1, 3]
    (folder / "snapshots.csv").write_text("snapshot\n01/02/2031 00:00\n01/02/2031 01:00")
    with pytest.raises(scuced.InputError, match=r"snapshots.csv: row 2.* its day or its month"):
        scuced.read(folder, start="2031-01-02 01:00")
