"""The report is judged by its own benchmark, and by rules that no machine's speed can turn."""

import pandas as pd
import pytest
from pytest import approx

import scuced
from scuced import paper
from scuced.solvers.highs import Highs
from scuced.studies import timings, verdicts
from scuced.studies.contenders import as_printed
from scuced.studies.display import times
from scuced.studies.record import load_runs
from scuced.studies.verdicts import CLAIMS, FAILED, HELD, INCONCLUSIVE

NAMES = [row.name for row in paper.ROWS]


def race(direct, benders=1.0, status="optimal", shuffle=0):
    """Every row with the same times."""
    runs = [
        {"method": "benders", "status": "optimal", "seconds": benders},
        {"method": "printed", "status": status, "seconds": direct, "cap": 11 * benders},
    ]
    sizes = [dict(zip(timings.SIZE, row), shuffle=shuffle) for row in paper.ROWS]
    return pd.DataFrame([size | run for size in sizes for run in runs])


def judged(*races):
    advantages = verdicts.advantages_of(pd.concat(races)).loc[NAMES]
    return [claim.verdict(advantages) for claim in CLAIMS]


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.quantity)
def test_the_reports_own_table_passes(claim):
    assert claim.verdict(verdicts.published_advantages()) == HELD


def test_a_claim_can_fail_and_a_close_race_decides_nothing():
    assert judged(race(0.5)) == [HELD, FAILED, INCONCLUSIVE, FAILED]
    assert judged(race(20)) == [FAILED, HELD, INCONCLUSIVE, HELD]
    assert judged(race(1.05))[:2] == [INCONCLUSIVE] * 2


def test_the_same_mean_decides_nothing_if_the_runs_are_noisy():
    assert judged(race(1.5), race(1.5, shuffle=1))[:2] == [FAILED, HELD]
    assert judged(race(4.5), race(0.5, shuffle=1))[:2] == [INCONCLUSIVE] * 2


def test_a_row_has_no_faster_method_if_the_runs_are_noisy_or_stopped_too_soon():
    def winners(*races):
        return set(verdicts.winners(verdicts.advantages_of(pd.concat(races))))

    assert winners(race(1.5), race(1.5, shuffle=1)) == {"Benders"}
    assert winners(race(0.5)) == {"the direct MIP"}
    assert winners(race(4.5), race(0.5, shuffle=1)) == {verdicts.UNDECIDED}
    assert winners(race(0.5, status="over memory")) == {verdicts.UNDECIDED}


@pytest.mark.parametrize("speed", [0.01, 1, 1000])
def test_a_machines_speed_changes_no_verdict(speed):
    out_of_time = race(11 * speed, speed, "over time")
    assert judged(out_of_time) == [FAILED, HELD, INCONCLUSIVE, HELD]


def test_a_mip_that_ran_out_of_memory_counts_only_for_the_time_that_it_ran():
    assert judged(race(0.1, status="over memory")) == [INCONCLUSIVE] * 4
    assert judged(race(12, status="over memory")) == [FAILED, HELD, INCONCLUSIVE, HELD]


@pytest.mark.parametrize(("halves", "verdict"), [(40, HELD), (10, FAILED), (21, INCONCLUSIVE)])
def test_the_claim_about_periods_is_decided_by_mips_that_finish(halves, verdict):
    days, halved = race(20).query("periods == 24"), race(halves).query("periods == 48")
    assert judged(days, halved)[2] == verdict


def test_a_mip_that_is_stopped_with_48_periods_can_only_confirm_that_claim():
    days = race(20).query("periods == 24")
    for seconds, verdict in ((40, HELD), (10, INCONCLUSIVE)):
        halved = race(seconds, status="over time").query("periods == 48")
        assert judged(days, halved)[2] == verdict


@pytest.fixture
def every_run_takes_1000_seconds(monkeypatch):
    def measure(instance, contender, gap, cap, jobs):
        assert jobs == 1
        return {"status": "optimal", "seconds": 1000.0, "peak MB": 1, "cap": cap}

    monkeypatch.setattr(timings, "measure", measure)


@pytest.mark.usefixtures("every_run_takes_1000_seconds")
@pytest.mark.parametrize(("cap", "sparse"), [(5, 2000), (5000, 5000)])
def test_no_limit_in_seconds_touches_the_judged_quick_runs(cap, sparse):
    limits = timings.TimeLimits(cap)
    caps = {run["method"]: run["cap"] for run in timings.time_row((30, 39, 24), limits)}
    assert (caps["benders"], caps["printed"]) == (float("inf"), 11_000)
    assert (caps["screening"], caps["extensive"]) == (cap, sparse)


@pytest.mark.usefixtures("every_run_takes_1000_seconds")
def test_an_ablation_begins_and_ends_with_the_tables_own_runs():
    for row, runs in pd.DataFrame(timings.time_ablation(timings.TimeLimits(5))).groupby("row"):
        stored = load_runs(row).set_index("method")["seconds"]
        first, *between, last = runs["seconds"]
        assert (first, last) == (stored["benders"], stored["accelerated-benders"])
        assert between == [1000] * 4


def test_a_lower_end_is_never_rounded_up():
    assert (times(3.79, 1, True), times(3.79, 1, False)) == ("over 3.7", "3.8")


@pytest.mark.slow
def test_the_printed_form_is_dense_and_has_the_same_optimum_in_any_order(monkeypatch):
    solve_mip, entries_per_constraint = Highs.solve_mip, []

    def noting(solver, *arguments):
        entries_per_constraint.append(solver._highs.getNumNz() / solver._highs.getNumRow())
        return solve_mip(solver, *arguments)

    monkeypatch.setattr(Highs, "solve_mip", noting)
    instance = paper.instance(39, 21, 24)
    reordered = timings.shuffled(instance, 1)
    assert reordered.names("units") != instance.names("units")
    printed, sparse = scuced.solve(reordered, as_printed), scuced.solve(instance, "extensive")
    assert printed.cost == approx(sparse.cost, rel=1e-4) and scuced.verify(reordered, printed)
    assert entries_per_constraint[0] > 2 * entries_per_constraint[-1]


def test_real_commitment_changes_only_the_units():
    real, row = paper.real_instance(39, 21, 24), paper.instance(39, 21, 24)
    assert real.replace(units=row.units) == row
    for unit in real.units:
        size = unit.curve_mw[-1]
        assert 0.2 <= unit.curve_mw[0] / size <= 0.4 and unit.startup_costs[0] >= 10 * size
    assert not scuced.solve(real, gap=0.01).commitment.all(axis=None)
