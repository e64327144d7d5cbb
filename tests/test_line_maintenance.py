"""Lines that are out of service in some periods."""

import math

import differential
import numpy as np
import pandas as pd
import pytest
from grids import solved, unit
from mps_files import solved_as_mps
from plain_mip import PlainMip
from pytest import approx

import scuced
from scuced import paper, plots
from scuced.formats.documents.native import digest
from scuced.instance import Bus, Constraint, Contingency, DCLine, Instance, Interface, Line
from scuced.network import Network, power_flow, worst_flows
from scuced.verify import circuit

OUT = {"ac": [1, 2], "bd": [2, 3]}  # the periods, from 0, in which each line is out
EVERY_WAY = differential.ALL_WAYS | differential.VARIANTS


def square(corrective=False, outages="all"):
    """A square with both diagonals, a phase shifter, a limit on two lines and a rule on two more.
    Its periods are not linked."""
    ratings = {"ab": 70, "bc": 55, "cd": 60, "da": 75, "ac": 65, "bd": 45}
    lines = [
        Line(name, *name, 5.0 + 2 * n, mw, 1.3 * mw, shift_flow=6.0 * (name in ("ac", "cd")))
        for n, (name, mw) in enumerate(ratings.items())
    ]
    units = [
        unit(f"g{bus}", 0, 250, price, bus, no_load=20, corrective_limit=12)
        for bus, price in zip("abcd", (10, 23, 57, 41))
    ]
    loads = (0, [21, 33, 25, 28], [131, 120, 143, 127], [52, 61, 48, 66])
    grid = Instance(
        list(map(Bus, "abcd", loads)),
        units,
        lines,
        outages,
        periods=4,
        interfaces=[Interface("into c", {"ac": 1, "bc": 1}, [93, 41, 90, 88])],
        constraints=[Constraint("rule", {"flow": {"ab": 1, "bd": 0.5}}, upper_limit=47)],
    )
    if not corrective:
        return grid
    outages = [c.replace(corrective=n % 3 > 0) for n, c in enumerate(grid.contingencies)]
    return grid.replace(contingencies=[*outages, Contingency("k", ["ac"], ["gb"])])


def maintained(instance, out=OUT):
    for name, periods in out.items():
        in_service = ~np.isin(np.arange(instance.periods), periods)
        instance = instance.change("lines", name, in_service=in_service)
    return instance


def without(instance, gone):
    """Built anew, with no trace of those lines."""

    def left(weights):
        return {name: weight for name, weight in weights if name not in gone}

    outages = [
        c.replace(lines=[name for name in c.lines if name not in gone])
        for c in instance.contingencies
        if c.units or set(c.lines) - set(gone)
    ]
    return instance.replace(
        lines=[line for line in instance.lines if line.name not in gone],
        contingencies=outages,
        interfaces=[one.replace(branches=left(one.branches)) for one in instance.interfaces],
        constraints=[c.replace(terms={"flow": left(c.terms[0][1])}) for c in instance.constraints],
    )


def each_period(instance, out=OUT):
    for period in range(instance.periods):
        gone = [name for name, periods in out.items() if period in periods]
        yield period + 1, without(instance.cut(period, period + 1), gone)


@pytest.mark.parametrize("corrective", [False, True])
def test_each_period_is_that_of_the_grid_without_its_lines(corrective):
    whole = solved(maintained(square(corrective)))
    assert whole.cost > solved(square(corrective)).cost + 100
    for period, alone in each_period(square(corrective)):
        own = solved(alone)
        assert whole.costs.loc[period].sum() == approx(own.cost)
        for name in ("dispatch", "flows", "prices", "interface_flows", "constraint_prices"):
            row = getattr(whole, name).loc[period]
            expected = getattr(own, name).loc[1].reindex(row.index, fill_value=0)
            assert row.to_dict() == approx(expected.to_dict(), abs=1e-5), (period, name)
        limits = whole.binding[whole.binding["period"] == period]
        assert set(limits["line"]) == set(own.binding["line"])


@pytest.mark.slow
@pytest.mark.parametrize("corrective", [False, True])
def test_every_method_and_route_finds_the_optimum(corrective):
    instance = maintained(square(corrective))
    optimum = PlainMip(instance).optimum()
    assert optimum == approx(sum(solved(one).cost for _, one in each_period(square(corrective))))
    for name, way in EVERY_WAY.items():
        assert differential.fault(instance, optimum, method=way) is None, name
    rolled = scuced.solve(instance, gap=1e-7, window=1, lookahead=1)
    assert rolled.cost == approx(optimum)
    assert scuced.verify(instance, rolled)


@pytest.mark.slow
def test_a_line_that_is_always_out_is_as_good_as_gone(example):
    day = example.first_periods(6).replace(balance_penalty=1000)
    out, gone = maintained(day, {"l7": range(6)}), without(day, ["l7"])
    assert "c8" not in gone.names("contingencies")  # l8 is now a bridge
    ours, expected = solved(out), solved(gone)
    assert ours.cost == approx(expected.cost)
    assert ours.flows.drop(columns="l7").to_numpy() == approx(expected.flows.to_numpy(), abs=1e-3)
    assert (ours.flows["l7"] == 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("corrective", [False, True])
def test_prices_are_finite_differences(corrective):
    instance = maintained(square(corrective))
    solution = solved(instance)
    assert solution.prices.std(axis=1).min() > 1
    for bus in instance.buses[1:]:
        less = instance.change("buses", bus.name, load=np.array(bus.load) - 0.01)
        saved = (solution.costs - solved(less, commitment=solution.commitment).costs).sum(axis=1)
        assert (saved / 0.01).tolist() == approx(solution.prices[bus.name].tolist(), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("corrective", [False, True])
@pytest.mark.parametrize("pricing", ["marginal", "convex-hull"])
def test_the_settlement_is_that_of_the_periods(corrective, pricing):
    def uplift_and_rent(instance):
        return scuced.settle(instance, solved(instance), pricing).totals

    whole = uplift_and_rent(maintained(square(corrective)))
    parts = sum(uplift_and_rent(alone) for _, alone in each_period(square(corrective)))
    same = [name for name in whole.index if "make-whole" not in name]  # which is by the day
    assert whole[same].to_dict() == approx(parts[same].to_dict(), abs=0.5)


def test_scenarios_share_the_maintenance():
    day = maintained(square(corrective=True))
    other = day.change("buses", "c", load=[100, 140, 120, 110])
    days = scuced.Scenarios([day, other])
    plan = solved(days)
    each = [solved(one, commitment=plan.commitment).cost for one in (day, other)]
    assert plan.cost == approx(np.mean(each))
    with pytest.raises(scuced.InputError, match='line "ac", in_service'):
        scuced.Scenarios([day, day.change("lines", "ac", in_service=True)])


def triangle(outages):
    lines = [Line(name, *name, 1.0, 500) for name in ("ab", "bc", "ca")]
    units = [unit("cheap", 0, 200, 10, "a"), unit("dear", 0, 200, 50, "c")]
    return Instance([Bus("a"), Bus("b"), Bus("c", [100, 100])], units, lines, outages, periods=2)


def test_all_outages_skip_a_line_while_it_is_a_bridge():
    instance = maintained(triangle("all"), {"ca": [1]})
    assert instance["loss of ab"].studied == (True, False)
    solution = solved(instance)
    assert solution.cost == approx(2 * 100 * 10)
    assert "loss of ab (period 2), loss of bc (period 2)" in " ".join(solution.warnings)
    assert "1 outage checked, 2 not checked" in str(solution.outage_counts)
    assert instance.change("lines", "ca", in_service=True) == triangle("all")
    assert instance.replace(contingencies="all") == instance
    parallel = instance.replace(lines=[*instance.lines, Line("ac", "a", "c", 1.0)])
    assert parallel["loss of ab"].studied is True
    keeping_its_list = instance.replace(lines=parallel.lines, all_line_outages=True)
    assert keeping_its_list["loss of ab"].studied is True
    chosen = instance.change("contingencies", "loss of ab", studied=True)
    assert chosen.cut(1, 2)["loss of ab"].studied is True


@pytest.mark.parametrize("corrective", [False, True])
def test_a_listed_outage_of_such_a_bridge_is_studied(corrective, method):
    instance = maintained(triangle([Contingency("k", ["bc"], corrective=corrective)]), {"ca": [1]})
    instance = instance.change("units", "dear", corrective_limit=30)
    imported = 30 if corrective else 0
    assert solved(instance, method=method).dispatch["cheap"].tolist() == approx([100, imported])


def test_maintenance_that_splits_the_grid_is_refused():
    instance = maintained(triangle("all"), {"ab": [0, 1], "bc": [1]})
    message = "in period 2, the maintenance of ab, bc would split the grid, and cut off bus b"
    for options in ({}, {"window": 1}):
        with pytest.raises(scuced.InputError, match=message):
            scuced.solve(instance, **options)


@pytest.mark.parametrize("corrective", [False, True])
def test_verify_uses_the_grid_of_each_period(corrective):
    intact, instance = square(corrective), maintained(square(corrective), {"ac": [2]})
    found = scuced.verify(instance, solved(intact)).violations
    assert {violation.period for violation in found} == {3}
    assert "reported flow" in {violation.kind for violation in found}
    unsecured = solved(
        instance.replace(
            contingencies=[c.replace(studied=[1, 1, 0, 1]) for c in instance.contingencies]
        )
    )
    found = scuced.verify(instance, unsecured).violations
    assert {violation.period for violation in found} == {3}
    assert all("outage" in violation.kind for violation in found)


def test_verify_does_not_clear_a_new_bridge_by_superposition(monkeypatch):
    monkeypatch.setattr(circuit, "FEW_OUTAGES", 0)
    instance = maintained(triangle([Contingency("k", ["bc"])]), {"ca": [1]})
    for limit in (500, math.inf):
        rated = instance.replace(lines=[e.replace(normal_limit=limit) for e in instance.lines])
        found = scuced.verify(rated, solved(rated.replace(contingencies=()))).violations
        assert {(v.kind, v.period) for v in found} == {("island imbalance after outage k", 2)}


def test_the_flows_after_an_outage_are_those_of_the_grid_without_both():
    instance = maintained(square(corrective=True))
    solution = solved(instance)
    worst = worst_flows(Network(instance), solution.flows.to_numpy().T)
    worst = pd.DataFrame(worst.T, solution.flows.index, solution.flows.columns)
    for period, alone in each_period(square(corrective=True)):
        own = solved(alone)
        expected = worst_flows(Network(alone), own.flows.to_numpy().T).ravel()
        assert worst.loc[period, own.flows.columns].tolist() == approx(expected, abs=1e-5)
        for outage in ("loss of ab", "loss of bc", "k"):
            flows = scuced.redispatch(instance, solution, outage).flows.loc[period]
            after = scuced.redispatch(alone, own, outage).flows.loc[1]
            assert flows.to_dict() == approx(
                after.reindex(flows.index, fill_value=0).to_dict(), abs=1e-4
            )


def test_the_map_shows_the_flows_of_that_period():
    instance = maintained(square())
    solution = solved(instance)
    texts = [
        t.get_text() for t in plots.network(instance, solution, period=3, outage="loss of ab").texts
    ]
    mw = abs(scuced.redispatch(instance, solution, "loss of ab").flows.loc[3, "da"])
    assert any(text.startswith(f"da: {mw:.0f} MW") for text in texts)


def test_the_mps_file_has_the_same_optimum(tmp_path):
    instance = maintained(square(corrective=True))
    highs = solved_as_mps(instance, tmp_path)
    assert highs.getObjectiveValue() == approx(solved(instance).cost)


def test_a_diagnosis_names_the_lines_that_are_out():
    instance = maintained(triangle("none"), {"ca": [1]}).change("lines", "ab", normal_limit=70)
    solution = scuced.solve(instance.change("units", "dear", max_output=10))
    assert solution.diagnosis == ("period 2: with ca out of service, ab is 20 MW over",)


@pytest.mark.slow
def test_the_compiled_power_flow_gives_the_same(monkeypatch):
    instance = maintained(square(corrective=True))
    expected = solved(instance).cost
    monkeypatch.setattr(power_flow, "BUSY_GRID", 0)
    assert solved(instance).cost == approx(expected)


def test_an_instance_file_keeps_the_maintenance(tmp_path):
    instance = maintained(triangle("all"), {"ca": [1]})
    scuced.write(instance, tmp_path / "day.json")
    assert scuced.read(tmp_path / "day.json") == instance
    assert digest(instance) != digest(triangle("all"))


def test_the_reports_model_has_no_maintenance():
    for periods in ([1], [0, 1]):
        with pytest.raises(scuced.InputError, match=r'has no in_service \(line "ca"\)'):
            paper.arrays(maintained(triangle("none"), {"ca": periods}))


@pytest.fixture
def with_table(tmp_path, save):
    """The triangle with two more circuits and a DC line, read with a table of maintenance."""
    circuits = [Line(f"l9#{n}", "a", "c", 1.0, 80, 100) for n in (1, 2)]
    grid = triangle("all")
    grid = grid.replace(lines=[*grid.lines, *circuits], dc_lines=[DCLine("d", "a", "c", 40, -40)])
    scuced.write(grid, tmp_path / "day.json")
    return lambda text: scuced.read(tmp_path / "day.json", maintenance=save("out.csv", text))


@pytest.mark.parametrize(
    "text",
    [
        "line,start,end\nab,2,2\nl9,1,1",
        "Branch Name,from,to\nAB,2,2\n9,1,1",
        "unit,start,end\nab,2,2\nl9#1,1,1\nl9#2,1,1",
        "unit,line,start,end\ndear,,1,1\n,ab,2,2\n,l9,1,1",
    ],
)
def test_the_table_takes_lines(with_table, text):
    instance = with_table(text)
    in_service = instance.table("lines")["in_service"].tolist()
    assert in_service == [(True, False), True, True, (False, True), (False, True)]
    assert instance["loss of bc"].studied == (True, False)


def test_the_table_lowers_ratings_and_takes_dc_lines(with_table):
    instance = with_table("name,start,end,available (MW)\nl9#1,2,2,90\nd,1,1,\nd,2,2,15")
    line, link = instance["l9#1"], instance["d"]
    assert (line.in_service, line.normal_limit, line.emergency_limit) == (True, 80, (100, 90))
    assert (link.min_flow, link.max_flow) == ((0, -15), (0, 15))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("line,start,end\nabb,1,1", 'out.csv: row 2: unknown line "abb" .did you mean "ab"'),
        ("line,start,end\ncheap,1,1", 'unknown line "cheap"'),
        ("line,start,end\n,1,1", 'row 2: unknown line ""'),
        ("line,start,end\nab,1,2\nbc,2,2", "out.csv: in period 2, the maintenance of ab, bc"),
        ("start,end\n1,1", 'needs a column "unit" or "line"'),
    ],
)
def test_a_bad_table_is_refused(with_table, text, message):
    with pytest.raises(scuced.InputError, match=message):
        with_table(text)


def test_a_con_file_skips_what_would_split_the_grid_then(save):
    files = [scuced.__path__[0] + f"/examples/{name}" for name in ("grid.m", "load.csv")]
    instance = scuced.read(
        *files,
        hours=3,
        maintenance=save("out.csv", "line,start,end\nl7,2,2"),
        contingencies=save("list.con", "CONTINGENCY k\nOPEN BRANCH FROM BUS 5 TO BUS 6\nEND\nEND"),
    )
    assert [outage.studied for outage in instance.contingencies] == [(True, False, True)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2434, 2498])
def test_random_instances(seed):
    instance = differential.either_kind(seed)
    assert Network(instance).has_topologies
    assert differential.compare(seed, ["highs"])[1] == {}
