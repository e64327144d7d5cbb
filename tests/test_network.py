import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from grids import dense_flows, every_feature, random_grid, solved, unit
from pytest import approx
from scipy import sparse

import scuced
from scuced import paper
from scuced.instance import Bus, Contingency, Instance, Line
from scuced.network import BASE_CASE, Network, cache, lodf, screen
from scuced.numerics import graphs
from scuced.studies.teaching import three_buses
from scuced.verify.circuit import Circuit, Wiring


def balanced(instance, seed=0):
    injection = np.random.RandomState(seed).normal(0, 40, instance.load.shape)
    return injection - injection.mean(axis=0)


def flows_after(network, flows, outage):
    lines = np.arange(len(flows))
    return network.weights(lines, np.full(len(lines), outage)) @ flows


@pytest.mark.parametrize("instance", [paper.instance(145, 12, 24), every_feature()])
def test_outage_flows_equal_a_fresh_power_flow(instance):
    """With negative reactances, a phase shifter that trips, and two lines lost at once."""
    network, injection = Network(instance), balanced(instance)
    flows = network.flows(injection)
    assert flows == approx(dense_flows(instance, injection), abs=1e-6)
    for number, outage in enumerate(instance.contingencies):
        fresh = dense_flows(instance, injection, outage.lines)
        assert flows_after(network, flows, number) == approx(fresh, abs=1e-6)


def test_every_pair_and_triple_of_lines():
    grid = random_grid(3, buses=6)
    groups = [g for size in (2, 3) for g in itertools.combinations(grid.names("lines"), size)]
    grid = grid.replace(contingencies=[Contingency("+".join(group), group) for group in groups])
    network, injection = Network(grid), balanced(grid)
    flows = network.flows(injection)
    assert len(network.ties)
    for number, group in enumerate(groups):
        ties = {grid.lines[line].name for line, outage in network.ties if outage == number}
        fresh = dense_flows(grid, injection, set(group) - ties)
        assert flows_after(network, flows, number) == approx(fresh, abs=1e-6)


@pytest.mark.parametrize("large", [0, lodf.LARGE, 0.9])
@pytest.mark.parametrize("cached", [0, 10**9])
def test_the_screen_finds_exactly_the_violated_limits(monkeypatch, cached, large):
    monkeypatch.setattr(lodf, "BLOCK_ENTRIES", 100)
    monkeypatch.setattr(lodf, "LARGE", large)
    monkeypatch.setattr(lodf, "SMALL_RATINGS", (10, 100))
    monkeypatch.setattr(cache, "CACHED_ENTRIES", cached)
    instance = paper.instance(30, 39, 24)
    network, injection = Network(instance), balanced(instance)
    expected = set()
    for number, lost in enumerate([(), *(c.lines for c in instance.contingencies)], BASE_CASE):
        over = np.abs(dense_flows(instance, injection, lost)) > network.normal_limit
        expected |= {(line, number, period) for line, period in np.argwhere(over).tolist()}
    limits, excess = screen(network, network.flows(injection), worst_only=False)
    assert {limit[:3] for limit in limits.tolist()} == expected != set()
    assert (np.diff(excess) <= 0).all()
    worst, _ = screen(network, network.flows(injection))
    assert len(worst) == len({(line, period) for line, _, period in expected})


def with_every_kind_of_outage():
    """Of up to three lines, some with ties, and some of a line of zero impedance."""
    grid = random_grid(3, buses=6).change("lines", "l1", susceptance=np.inf)
    lines = [line.replace(normal_limit=30, emergency_limit=35) for line in grid.lines]
    names = grid.names("lines")
    groups = [g for size in (1, 2, 3) for g in itertools.combinations(names, size)]
    return grid.replace(lines=lines, contingencies=[Contingency("+".join(g), g) for g in groups])


@pytest.mark.parametrize("large", [0, lodf.LARGE, 0.5, 0.99])
def test_small_factors_are_screened_for_every_kind_of_outage(monkeypatch, large):
    monkeypatch.setattr(lodf, "LARGE", large)
    monkeypatch.setattr(lodf, "SMALL_RATINGS", (10, 35))
    grid = with_every_kind_of_outage()
    network, lines = Network(grid), np.arange(len(grid.lines))
    flows = network.flows(balanced(grid))
    expected, worst = {}, {}
    for outage in range(BASE_CASE, len(grid.contingencies)):
        ratings = network.ratings(lines, np.full(len(lines), outage), 0)
        excess = (np.abs(flows_after(network, flows, outage)) - ratings[:, None]).round(8)
        for line, period in np.argwhere(excess > 1e-5).tolist():
            expected[line, outage, period] = mw = excess[line, period]
            if mw > worst.get((line, period), (0, 0))[0]:
                worst[line, period] = mw, outage
    limits, excess = screen(network, flows, worst_only=False)
    found = {limit[:3]: mw for limit, mw in zip(limits[::-1].tolist(), excess[::-1])}
    assert found == approx(expected, abs=1e-7) and expected
    limits, _ = screen(network, flows)
    named = {(line, period): outage for line, outage, period, _ in limits.tolist()}
    assert named == {place: outage for place, (_, outage) in worst.items()}


@pytest.mark.parametrize("grid", [with_every_kind_of_outage(), paper.instance(145, 110, 24)])
def test_no_bit_depends_on_what_is_cached_or_on_another_thread(grid):
    def results(network, seed):
        flows = network.flows(30 * balanced(grid, seed)[:, :2])
        limits, excess = screen(network, flows, periods=np.arange(2))
        weights = network.weights(limits["line"], limits["outage"])
        factors = network.ptdf_at(
            weights, np.arange(len(grid.buses)), np.zeros(weights.shape[0], int)
        )
        assert len(limits)
        return limits.tobytes(), excess.tobytes(), weights.data.tobytes(), factors.tobytes()

    shared = Network(grid)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda seed: results(shared, seed), range(4)))
    assert together == [results(Network(grid), seed) for seed in range(4)]


@pytest.mark.parametrize("seed", range(5))
def test_round_off_does_not_choose_between_two_outages_that_do_equal_harm(seed):
    """Without AB or without BC, all that goes from A to C is on AC."""
    network = Network(three_buses())
    flows = network.flows(np.outer([1, 0, -1], [120, 130, 140]))
    flows += np.random.RandomState(seed).normal(0, 1e-13, flows.shape)
    limits, _ = screen(network, flows)
    assert limits["outage"][limits["line"] == 2].tolist() == [0, 0, 0]


@pytest.mark.parametrize("seed", range(10))
def test_bridges_are_the_lines_whose_loss_adds_an_island(seed):
    source, target = np.random.RandomState(seed).randint(0, 14, (2, 16))
    count = graphs.islands(14, source, target).max()
    expected = [
        graphs.islands(14, np.delete(source, line), np.delete(target, line)).max() > count
        for line in range(16)
    ]
    assert graphs.bridges(14, source, target).tolist() == expected


def test_cancelling_susceptances_are_refused():
    lines = [Line("one", "a", "b", 2), Line("two", "a", "b", -2)]
    grid = Instance((Bus("a"), Bus("b")), lines=lines)
    with pytest.raises(scuced.InputError, match="cancel"):
        scuced.solve(grid)
    outage = Contingency("loss", ("three",))
    third = Line("three", "a", "b", 1, emergency_limit=10)
    grid = grid.replace(lines=[*lines, third], contingencies=[outage])
    with pytest.raises(scuced.InputError, match='"loss"'):
        scuced.solve(grid)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_zero_impedance_is_the_limit_of_a_small_reactance(seed):
    """With chains and loops of such lines, a phase shifter, and the loss of any one or two."""
    grid = random_grid(seed, buses=5).change("lines", "l3", shift_flow=7)
    twins = [grid.lines[0].replace(name="twin"), Line("across", "b4", "b2", 9)]
    grid = grid.replace(lines=[*grid.lines, *twins])
    groups = [g for size in (1, 2) for g in itertools.combinations(grid.names("lines"), size)]
    exact = nearly = grid.replace(contingencies=[Contingency("+".join(g), g) for g in groups])
    for name in np.random.RandomState(seed).choice(["l0", "l1", "l2", "l5", "twin"], 4):
        exact = exact.change("lines", name, susceptance=np.inf)
        nearly = nearly.change("lines", name, susceptance=1e8)
    network, injection = Network(exact), balanced(grid)
    flows = network.flows(injection)
    factors = network.shift_factors(sparse.eye_array(len(flows), format="csr"))
    assert factors @ injection == approx(flows - network.flows(0 * injection))
    for number, group in enumerate([(), *groups], BASE_CASE):
        ties = {grid.lines[line].name for line, outage in network.ties if outage == number}
        fresh = dense_flows(nearly, injection, lost := set(group) - ties)
        assert flows_after(network, flows, number) == approx(fresh, abs=1e-3)
        assert Circuit(Wiring(exact), lost).power_flow(injection)[0] == approx(fresh, abs=1e-3)


def test_a_switch_keeps_its_rating(method, solver):
    buses = Bus("a"), Bus("b", 100)
    lines = Line("switch", "a", "b", np.inf, 70), Line("line", "a", "b", 5, 50, 60)
    grid = Instance(buses, (unit("cheap", 0, 200, 10), unit("dear", 0, 200, 50, "b")), lines)
    solution = solved(grid, method=method, solver=solver)
    assert solution.flows.loc[1].tolist() == approx([70, 0]) and solution.cost == approx(2200)
    grid = grid.replace(contingencies=[Contingency("open", ("switch",))])
    assert solved(grid, method=method, solver=solver).cost == approx(2600)


def test_compiled_solves_agree_with_superlu(monkeypatch):
    grid = paper.instance(118, 47, 24).change("lines", "l5", susceptance=np.inf)
    usual = Network(grid)
    monkeypatch.setattr("scuced.network.power_flow.LARGE_GRID", 0)
    compiled, injection = Network(grid), balanced(grid)
    assert compiled.flows(injection) == approx(usual.flows(injection), abs=1e-8)
    lines, outages, buses = np.arange(47) * 3, np.arange(BASE_CASE, 46), np.arange(118)
    factors = (n.ptdf_at(n.weights(lines, outages), buses, 0 * lines) for n in (compiled, usual))
    assert next(factors) == approx(next(factors), abs=1e-10)
