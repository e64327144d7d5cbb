"""A result knows its input, and a table is matched by its labels."""

import json
from pathlib import Path

import pandas as pd
import pytest
from grids import every_feature, one_bus, unit
from pytest import approx
from random_operations import random_operations

import scuced
from scuced import Scenarios
from scuced.instance import Constraint, Contingency, Storage
from scuced.instance.instance import KINDS
from scuced.solution.record import differences, record_of, records_of

FIXTURES = Path(__file__).parent / "fixtures"
DAYS = scuced.read(sorted(FIXTURES.glob("scenarios-1.*.json")))
CALM = DAYS["calm"]
HOURS = pd.date_range("2030-01-01", periods=3, freq="h")
UNITS = unit("coal", 10, 100, 20), unit("gas", 10, 100, 50)
TOWN = one_bus([50, 50, 150], *UNITS, timestamps=HOURS, balance_penalty=1000)
PLAN = pd.DataFrame({"coal": [1, 1, 1], "gas": [0, 0, 1]}, HOURS)


def later(instance, hours):
    return instance.replace(timestamps=pd.Index(instance.timestamps) + pd.Timedelta(hours=hours))


def each(change):
    return Scenarios({name: change(day) for name, day in DAYS.items()}, DAYS.weights)


@pytest.fixture(scope="module")
def calm():
    return scuced.solve(CALM)


@pytest.fixture(scope="module")
def hedged():
    return scuced.solve(DAYS)


@pytest.mark.parametrize("seed", range(6))
def test_neither_the_format_nor_the_order_counts(seed, tmp_path):
    instance = random_operations(seed) if seed else every_feature()
    result = scuced.Solution("infeasible", record=record_of(instance))
    scuced.write(instance, tmp_path / "converted.json")
    backwards = instance.replace(**{kind: getattr(instance, kind)[::-1] for kind in KINDS})
    units = [one.replace(reserves=one.reserves[::-1]) for one in backwards.units]
    assert not differences(scuced.read(tmp_path / "converted.json"), result)
    assert not differences(backwards.replace(units=units), result)


OTHERS = [
    (CALM.replace(constraints=()), 'result has the constraint "carbon", which the input lacks'),
    (CALM.change("constraints", "carbon", upper_limit=900), '"carbon" differs in upper_limit'),
    (CALM.replace(contingencies=CALM.contingencies[:1]), 'result has the contingency "c2"'),
    (CALM.change("units", "gas", ramp_down=999), 'the unit "gas" differs in ramp_down'),
    (CALM.change("lines", "l1", normal_limit=500), 'the line "l1" differs in normal_limit'),
    (CALM.replace(balance_penalty=5000), "the input differs in balance_penalty"),
    (later(CALM, 24), "begins at 2031-05-06 00:00 in the result, and 2031-05-07 00:00 in the"),
]


@pytest.mark.parametrize(("other", "difference"), OTHERS)
def test_another_input_is_named(calm, tmp_path, other, difference):
    scuced.write_solution(calm, tmp_path / "result.json")
    result = scuced.read_solution(tmp_path / "result.json")
    verification = scuced.verify(other, result)
    assert repr(verification).count(difference) == 1
    assert verification.ok == (bool(other.constraints) and other.timestamps == CALM.timestamps)
    for call in (scuced.settle, lambda *both: scuced.redispatch(*both, "c1")):
        with pytest.raises(scuced.InputError, match=difference):
            call(other, result)


def test_a_schedule_is_checked_against_more_rules_and_outages(calm, caplog):
    tight = CALM.replace(
        constraints=[*CALM.constraints, Constraint("x", {"on": {"gas": 1}}, "day", 0)]
    )
    assert [violation.name for violation in scuced.verify(tight, calm).violations] == ["x"]
    more = CALM.replace(contingencies=[*CALM.contingencies, Contingency("w", units=["wind"])])
    assert scuced.verify(more, calm).differences == (
        'the input has the contingency "w", which the result lacks',
    )
    assert scuced.redispatch(more, calm, "w").moves["wind"].tolist() == approx([-5, -5, -10])
    assert 'contingency "w"' in caplog.text


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        (lambda day: day.replace(constraints=()), 'constraint "carbon"'),
        (lambda day: day.change("constraints", "carbon", upper_limit=900), "differs in limits"),
        (lambda day: day.replace(contingencies=()), 'contingency "c1", "c2"'),
        (lambda day: later(day, 1), "2031-05-06 01:00 in the input"),
    ],
)
def test_a_result_of_the_last_release_is_compared_by_its_tables(change, difference):
    with pytest.raises(scuced.InputError, match=difference):
        scuced.settle(each(change), scuced.read_solution(FIXTURES / "scenario-result-1.json"))


def test_worth_takes_other_loads_but_no_other_system(hedged):
    assert "Sample" not in repr(scuced.worth(DAYS, hedged))
    fresh = each(lambda day: day.change("buses", "b", load=90))
    assert 'out of sample: the bus "b" differs in load' in repr(scuced.worth(fresh, hedged))
    for change, message in (
        (lambda day: day.replace(constraints=()), 'constraint "carbon"'),
        (lambda day: day.change("units", "gas", marginal_cost=60), '"gas" differs in curve_cost'),
        (lambda day: later(day, 1), "no row for 2031-05-06 03:00"),
    ):
        with pytest.raises(scuced.InputError, match=message):
            scuced.worth(each(change), hedged)


def test_the_order_of_a_results_rows_and_columns_does_not_count(calm, tmp_path):
    tables = {name: getattr(calm, name) for name in calm.table_names(derived=False)}
    backwards = {n: t.iloc[::-1, ::-1] for n, t in tables.items() if t.index.name == "period"}
    scuced.write_solution(calm.replace(**backwards), tmp_path / "result.json")
    for result in (calm.replace(**backwards), scuced.read_solution(tmp_path / "result.json")):
        assert scuced.verify(CALM, result) and scuced.compare(calm, result).units.empty
        assert scuced.compare(calm, result).energy["change"].abs().max() == approx(0)
        assert scuced.settle(CALM, result).uplift == approx(scuced.settle(CALM, calm).uplift)
    assert scuced.verify(CALM, calm.replace(dispatch=calm.by_timestamp("dispatch").iloc[::-1]))
    shifted = calm.replace(dispatch=calm.dispatch.set_axis([2, 3, 4]))
    assert "dispatch has no row for period 1" in repr(scuced.verify(CALM, shifted))
    with pytest.raises(scuced.InputError, match="one has 2031-05-06 00:00 where the other"):
        scuced.compare(calm, calm.replace(timestamps=later(CALM, 1).timestamps))


@pytest.mark.parametrize("instance", [TOWN, TOWN.replace(timestamps=())])
@pytest.mark.parametrize(
    "table",
    [
        PLAN,
        PLAN.set_axis([1, 2, 3]),
        PLAN.reset_index(drop=True),
        PLAN.set_axis(HOURS.astype(str)),
        PLAN.to_period("h"),
        PLAN.tz_localize("UTC").astype(bool),
        PLAN.assign(period=[1, 2, 3]).reset_index(names="timestamp"),
    ],
)
def test_a_commitment_goes_by_its_labels(instance, table):
    solution = scuced.solve(instance, commitment=table.iloc[::-1, ::-1])
    assert solution.cost == approx(6500) and solution.commitment["gas"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PLAN.shift(400, "D"), "has no row for 2030-01-01 00:00 of instance: it runs from 2031"),
        (PLAN.shift(-1, "h"), "has no row for 2030-01-01 02:00"),
        (PLAN.set_axis([2, 3, 4]), "has no row for period 1"),
        (PLAN.set_axis([1, 1, 3]), "has no row for period 2"),
        (pd.concat([PLAN, PLAN.tail(1)]), r"has 2 row\(s\) for 2030-01-01 02:00"),
        (PLAN.resample("30min").ffill(), "has steps of 30 minutes"),
    ],
)
def test_a_commitment_of_other_periods(table, message):
    with pytest.raises(scuced.InputError, match=message):
        scuced.solve(TOWN, commitment=table)


def test_a_plan_is_for_another_load_and_a_part_of_its_hours(calm):
    assert not scuced.solve(DAYS["windy"], commitment=calm).warnings
    part = scuced.solve(CALM.window(1, 3), commitment=calm)
    assert part.commitment["gas"].tolist() == [1, 1] and not part.warnings
    (warning,) = scuced.solve(CALM.replace(constraints=()), commitment=calm).warnings
    assert 'the constraint "carbon"' in warning
    with pytest.raises(scuced.InputError, match=r'other units.*"gas" differs in bus'):
        scuced.solve(CALM.change("units", "gas", bus="a"), commitment=calm)


def test_scenarios_of_several_dates_go_by_the_time_of_day(calm):
    days = Scenarios([later(CALM, 24), later(CALM, 48)])
    plan = scuced.solve(days, commitment=calm)
    assert scuced.solve(CALM, commitment=plan).cost == approx(calm.cost)
    for study, given in (
        (later(CALM, 1), plan),
        (Scenarios([later(CALM, 1), later(CALM, 25)]), calm),
    ):
        with pytest.raises(scuced.InputError, match=r"begins at 00:00, and \S+ at 01:00"):
            scuced.solve(study, commitment=given)


def test_the_hour_that_the_clocks_repeat():
    autumn = TOWN.replace(timestamps=[HOURS[0], HOURS[1], HOURS[1]])
    table = PLAN.set_axis(list(autumn.timestamps))
    assert scuced.solve(autumn, commitment=table).cost == approx(6500)
    assert scuced.solve(autumn, commitment=table.assign(period=[1, 2, 3])[::-1]).cost == approx(
        6500
    )
    with pytest.raises(scuced.InputError, match="must be in order"):
        scuced.solve(autumn, commitment=table[::-1])


@pytest.mark.parametrize("name", ["tables", "tables/commitment.csv", "book.xlsx"])
def test_our_own_export_is_a_commitment(tmp_path, name):
    odd = TOWN.change("units", "gas", name="-gas\ufffe").change("units", "coal", name="period")
    plan = scuced.solve(odd.change("buses", "a", load=[150, 50, 150]))
    scuced.write_tables(plan, tmp_path / name.partition("/")[0])
    assert scuced.solve(odd, commitment=tmp_path / name).commitment.equals(plan.commitment)
    with pytest.raises(scuced.InputError, match="has no row for 2030-01-01 03:00"):
        scuced.solve(later(odd, 1), commitment=tmp_path / name)


@pytest.mark.parametrize("words", [("ON", "OFF"), ("Yes", "no "), ("WAHR", "FALSCH"), ("1", "0.0")])
def test_a_commitment_in_words(words, save):
    table = PLAN.map(lambda status: words[1 - status])
    for given in (table, save("plan.csv", table.to_csv())):
        assert scuced.solve(TOWN, commitment=given).commitment["gas"].tolist() == [0, 0, 1]


def test_a_commitment_as_a_spreadsheet_saves_it(save):
    rows = "Plan;;\r\nTime;gas;coal\r\n01.01.2030 02:00;1,0;1\r\n01.01.2030 00:00;FALSE;1\r\n"
    plan = save("plan.csv", rows + "01.01.2030 01:00;0;1\r\n;;\r\n")
    assert scuced.solve(TOWN, commitment=plan).cost == approx(6500)
    with pytest.raises(
        scuced.InputError, match='period 2: the status of "gas" is 0 or 1, not empty'
    ):
        scuced.solve(TOWN, commitment=save("plan.csv", rows + "01.01.2030 01:00;;1"))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (
            {"min_uptime": 3},
            "stops gas after 1 h on (from period 2), under its minimum uptime of 3",
        ),
        ({"min_downtime": 30}, "starts gas after 25 h off (with its initial state), under its min"),
        (
            {"startup_limit": 5},
            "period 2 (2030-01-01 01:00): unit gas cannot meet its start-up lim",
        ),
        ({"shutdown_limit": 5}, "period 3 (2030-01-01 02:00): unit gas cannot meet its shut-down"),
    ],
)
def test_the_rule_that_a_commitment_breaks(fields, cause):
    slow = TOWN.change("units", "gas", **fields)
    (found,) = scuced.solve(slow, commitment=PLAN.assign(gas=[0, 1, 0])).diagnosis
    assert cause in found and "given commitment" in found


def test_a_plan_that_meets_maintenance_is_pointed_to_forced_outages():
    out = TOWN.change("units", "gas", fixed_status=False, reserve_available=False)
    cause, advice = scuced.solve(out, commitment=PLAN).diagnosis
    assert "gas must be off" in cause and '"forced"' in advice


def test_a_repeated_option_adds_or_is_refused(cli, save, capsys):
    day = FIXTURES / "scenarios-1.calm.json"
    rule = {"Terms": {"on": {"gas": 1}}, "Lower limit": 1}
    files = [save(f"{name}.json", json.dumps({"Constraints": {name: rule}})) for name in "xy"]
    out = cli("solve", day, "--constraints", files[0], "--constraints", files[1])[1]
    assert "x at" in out and "y at" in out
    for option, value in (("--units", "u.csv"), ("--gap", 1e-4), ("--out", "r.json")):
        with pytest.raises(SystemExit, match="2"):
            cli("solve", day, option, value, option, value)
        assert f"{option}: is given twice" in capsys.readouterr().err


def test_the_verdict_counts_the_outages(calm):
    assert calm.verdict.endswith("secure: 2 outages checked, 0 skipped")
    for outages, scope in (
        ((), "secure with no outage: 0 outages checked, 2 not checked"),
        (CALM.contingencies[:1], "secure: 1 outage checked, 1 not checked"),
    ):
        assert scuced.solve(CALM.replace(contingencies=outages), window=2).verdict.endswith(scope)


def test_fuels_that_differ_only_in_case_are_one():
    stores = [Storage("old", "a", 9, 9, 9, fuel="Storage"), Storage("new", "a", 9, 9, 9)]
    units = UNITS[0].replace(fuel="NG"), UNITS[1].replace(fuel="ng")
    solution = scuced.solve(TOWN.replace(units=units, storage=stores))
    assert solution.dispatch_by_fuel.columns.tolist() == ["NG", "Storage"]


def test_instances_that_are_recorded_together_each_have_their_own_record():
    days = [*DAYS.values(), CALM.replace(units=CALM.units[::-1]), every_feature()]
    records = records_of(days)
    assert records == [record_of(day) for day in days] and records[0] != records[1]
