"""Each operating constraint on a case small enough to solve in one's head, and its edges."""

import itertools

import numpy as np
import pytest
from grids import one_bus, solved, unit
from pytest import approx

import scuced
from scuced.instance import PriceSensitiveLoad, ProfiledUnit, Reserve, Storage

BACKUP = unit("backup", 0, 1000, 100, must_run=True)
ON = {"initial_status": 24, "initial_power": 50}


def output(instance, name="g", **options):
    return solved(instance, **options).dispatch[name].tolist()


def test_minimum_uptime_keeps_a_unit_off_if_it_could_not_stay_on(method):
    grid = one_bus([50, 50, 5, 50], unit("g", 20, 60, 10, min_uptime=3), BACKUP)
    # The last start runs past the end of the horizon, which is allowed.
    assert output(grid, method=method) == approx([0, 0, 0, 50])


def test_minimum_times_longer_than_the_horizon():
    grid = one_bus([50, 5, 50], unit("g", 20, 60, 10, min_uptime=9, min_downtime=9, **ON), BACKUP)
    assert output(grid) == approx([50, 0, 0])


def test_minimum_times_reach_back_before_the_horizon():
    dear = unit("g", 20, 60, 500, min_uptime=4, initial_status=2, initial_power=20)
    assert output(one_bus([50] * 4, dear, BACKUP)) == approx([20, 20, 0, 0])
    cheap = unit("g", 20, 60, 1, min_downtime=4, initial_status=-1)
    assert output(one_bus([50] * 4, cheap, BACKUP)) == approx([0, 0, 0, 50])


@pytest.mark.parametrize(("minutes", "periods"), [(30, 3), (20, 5), (15, 6)])
def test_minimum_times_count_hours_not_periods(minutes, periods):
    dear = unit("g", 20, 60, 500, min_uptime=2, initial_status=0.5, initial_power=20)
    grid = one_bus([50] * 8, dear, BACKUP, step_minutes=minutes)
    assert solved(grid).commitment["g"].sum() == periods


def test_ramps_are_per_step_and_above_the_minimum(method):
    grid = one_bus([100] * 3, unit("g", 20, 100, 1, ramp_up=15), BACKUP, step_minutes=30)
    assert output(grid, method=method) == approx([35, 50, 65])


def test_a_start_in_the_first_period_obeys_the_startup_limit():
    grid = one_bus([100] * 2, unit("g", 20, 100, 1, ramp_up=50, startup_limit=30), BACKUP)
    assert output(grid) == approx([30, 80])


def test_a_startup_limit_under_the_minimum_forbids_a_start():
    assert output(one_bus([100], unit("g", 20, 100, 1, startup_limit=10), BACKUP)) == [0]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, [0, 0, 0]),
        ({"shutdown_limit": 49}, [20, 0, 0]),
        ({"ramp_down": 30}, [0, 0, 0]),
        ({"ramp_down": 12}, [38, 26, 0]),
    ],
)
def test_a_stop_in_the_first_period(limits, expected):
    assert output(one_bus([60] * 3, unit("g", 20, 60, 500, **ON, **limits), BACKUP)) == approx(
        expected
    )


def test_a_run_of_one_period_obeys_both_limits():
    grid = one_bus([0, 100, 0], unit("g", 20, 100, 1, startup_limit=60, shutdown_limit=45), BACKUP)
    assert output(grid) == approx([0, 45, 0])


@pytest.mark.parametrize(("off", "cost"), [(1, 10), (2, 10), (3, 20), (4, 20), (5, 70), (6, 70)])
def test_startup_cost_by_time_off(off, cost):
    categories = {"startup_costs": (10, 20, 70), "startup_delays": (2, 3, 5)}
    within = one_bus([50, *[0] * off, 50], unit("g", 20, 60, 0, **categories, **ON))
    assert solved(within).cost == approx(cost)
    across = one_bus([*[0] * (off - 1), 50], unit("g", 20, 60, 0, **categories, initial_status=-1))
    assert solved(across).cost == approx(cost)


def test_no_initial_state_means_no_first_start_cost():
    free = unit("g", 20, 60, 1, startup_costs=(999,), initial_status=None, initial_power=None)
    assert solved(one_bus([50], free.replace(ramp_up=1, startup_limit=20))).cost == approx(50)
    assert solved(one_bus([0, 50], free)).cost == approx(999 + 50)


def test_must_run_and_fixed_status():
    dear = unit("g", 20, 60, 500, must_run=[True, False, False], fixed_status=[None, None, True])
    assert output(one_bus([50] * 3, dear, BACKUP)) == approx([20, 0, 20])
    cheap = unit("g", 20, 60, 1, fixed_status=[False, None])
    assert output(one_bus([50] * 2, cheap, BACKUP)) == approx([0, 50])


def test_limits_and_costs_that_vary_in_time():
    varying = unit("g", 0, 1, 0).replace(
        curve_mw=(10, (30, 40, 40)), curve_cost=(0, (20, 30, 9000))
    )
    assert output(one_bus([50] * 3, varying, BACKUP)) == approx([30, 40, 10])


@pytest.mark.parametrize(
    ("fields", "expected"),
    [({}, 70), ({"ramp_up": 40}, 20), ({"startup_limit": 60}, 30), ({"ramp_down": 1}, 70)],
)
def test_reserve_counts_against_capacity_and_upward_limits(fields, expected):
    holder = unit("g", 10, 100, 1, reserves=("r",), **fields)
    assert output(one_bus([100], holder, BACKUP, reserves=[Reserve("r", 30)])) == approx([expected])


def test_a_reserve_shortfall_is_paid_for_and_said():
    grid = one_bus(
        [100], unit("g", 0, 100, 1, reserves=("r",)), BACKUP, reserves=[Reserve("r", 30, 5)]
    )
    solution = solved(grid)
    assert solution.cost == approx(100 + 150)
    assert "NOT SECURE WITHOUT PENALTIES" in str(solution) and "reserve is short" in str(solution)


def test_profiled_units_and_price_sensitive_loads(method):
    grid = one_bus(
        [10, 10],
        unit("g", 0, 100, 30),
        profiled=[ProfiledUnit("wind", "a", 40, (50, 50), (4, 0))],
        flexible_loads=[PriceSensitiveLoad("mill", "a", (20, 35), 25)],
    )
    solution = solved(grid, method=method)
    assert solution.dispatch["wind"].tolist() == approx([4, 0])
    assert solution.served["mill"].tolist() == approx([0, 25])


def test_a_steam_turbine_needs_its_gas_turbine(method):
    steam = unit("steam", 0, 100, 1, no_load=-1, gas_turbines=("gas",), steam_ratio=0.5)
    grid = one_bus([90, 5], unit("gas", 20, 100, 40), steam, BACKUP)
    solution = solved(grid, method=method)
    assert solution.dispatch["steam"].tolist() == approx([30, 0])
    assert solution.commitment["steam"].tolist() == [1, 0]


def test_storage_loses_energy_and_scales_with_the_step(method):
    lake = Storage(
        "lake", "a", 100, 40, 40, charge_efficiency=0.9, discharge_efficiency=0.8, loss=0.5
    )
    wind = ProfiledUnit("wind", "a", 0, (40, 0))
    grid = one_bus([0, 50], BACKUP, profiled=[wind], storage=[lake], step_minutes=30)
    solution = solved(grid, method=method)
    assert solution.level["lake"].tolist() == approx([18, 0])
    assert solution.discharge["lake"][2] == approx(18 * 0.5 * 0.8 / 0.5)


def test_exclusive_modes_stop_a_store_from_burning_energy():
    lake = Storage("lake", "a", 0, 40, 40, charge_efficiency=0.5, simultaneous=True)
    grid = one_bus([10], profiled=[ProfiledUnit("wind", "a", -10, 100)], storage=[lake])
    assert solved(grid).cost == approx(-300)
    assert solved(grid.change("storage", "lake", simultaneous=False)).cost == approx(-100)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_tight_rows_cut_off_nothing_that_verify_accepts(seed):
    """With whole-number data, try every schedule of one unit on a grid of outputs."""
    random = np.random.RandomState(seed)
    status = random.choice([-2, -1, 1, 2])
    limits = {name: random.choice([1, 2, 3, 9]) for name in ("ramp_up", "ramp_down")}
    limits |= {name: random.choice([2, 3, 4, 9]) for name in ("startup_limit", "shutdown_limit")}
    times = {name: random.randint(1, 4) for name in ("min_uptime", "min_downtime")}
    state = {"initial_status": status, "initial_power": (status > 0) * random.randint(2, 5)}
    plant = unit("g", 2, 4, 0, no_load=3, **limits, **times, **state)
    prices = random.uniform(-5, 6, 3)
    grid = one_bus([4] * 3, plant, profiled=[ProfiledUnit("market", "a", prices, 4)])
    best = solved(grid)

    def cost_if_valid(mw):
        mw, cost = np.array(mw, dtype=float), 3 * np.count_nonzero(mw) + prices @ (4 - np.array(mw))
        commitment, dispatch = (
            best.commitment.assign(g=1 * (mw > 0)),
            best.dispatch.assign(g=mw, market=4 - mw),
        )
        trial = best.replace(commitment=commitment, dispatch=dispatch, cost=cost, bound=-np.inf)
        return cost if cost < best.cost + 1e-6 and scuced.verify(grid, trial) else np.inf

    assert min(map(cost_if_valid, itertools.product((0, 2, 3, 4), repeat=3))) == approx(best.cost)
