import copy
import json
import math
from contextlib import suppress

import numpy as np
import pytest
from grids import every_feature, random_grid
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import scuced
from scuced.cli import EXAMPLES
from scuced.formats.documents import native
from scuced.formulation import Problem
from scuced.formulation.rounding import rounding_cuts
from scuced.instance import Contingency
from scuced.methods import METHODS, Search
from scuced.methods.model import Model
from scuced.methods.screening.relaxation import RootRelaxation
from scuced.solvers import Stopped
from scuced.solvers.conditioning import FOR_LP

seeds = st.integers(0, 10**6)
grids = st.one_of(
    st.builds(random_grid, seeds, st.integers(4, 7), st.integers(2, 5), st.integers(1, 4)),
    st.builds(every_feature, seeds, st.integers(1, 4)),
)
names = st.text(st.characters(exclude_categories=("Cc", "Cs")), min_size=1, max_size=6)


def optimum(instance, **options):
    solution = scuced.solve(instance, gap=1e-7, **options)
    if solution.status == "infeasible":
        return math.inf
    assert solution.status == "optimal" and scuced.verify(instance, solution)
    return solution.cost


def same(cost):
    return approx(cost, rel=1e-6, abs=1e-3)


@pytest.mark.slow
@settings(max_examples=25)
@given(grids)
def test_all_methods_agree(instance):
    costs = [optimum(instance, method=method) for method in METHODS]
    assert costs == [same(costs[0])] * 4


@pytest.mark.slow
@settings(max_examples=25)
@given(grids, st.sampled_from(list(METHODS)))
def test_both_solvers_agree(gurobi, instance, method):
    assert optimum(instance, method=method, solver=gurobi) == same(optimum(instance))


def renamed(instance, new_names):
    """Buses and units under new names."""
    new = dict(zip(instance.names("buses") + instance.names("units"), new_names))

    def moved(element):
        fields = {f: new[v] for f, v in vars(element).items() if f in ("bus", "source", "target")}
        return element.replace(**fields)

    units = [
        moved(u).replace(name=new[u.name], gas_turbines=[new[gas] for gas in u.gas_turbines])
        for u in instance.units
    ]
    others = ("lines", "profiled", "storage", "flexible_loads")
    return instance.replace(
        buses=[bus.replace(name=new[bus.name]) for bus in instance.buses],
        units=units,
        **{kind: list(map(moved, getattr(instance, kind))) for kind in others},
    )


twelve_names = st.lists(names, min_size=12, max_size=12, unique=True)


@pytest.mark.slow
@settings(max_examples=30)
@given(grids, twelve_names, st.randoms(use_true_random=False))
def test_names_order_and_direction_do_not_matter(instance, new_names, random):
    other = renamed(instance, new_names)
    lines = [
        x.replace(source=x.target, target=x.source, shift_flow=-x.shift_flow)
        if random.random() < 0.5
        else x
        for x in other.lines
    ]
    kinds = {"buses": other.buses, "units": other.units, "lines": lines}
    other = other.replace(**{kind: random.sample(list(e), len(e)) for kind, e in kinds.items()})
    assert optimum(other) == same(optimum(instance))


@pytest.mark.slow
@settings(max_examples=30)
@given(grids, st.data())
def test_an_outage_never_lowers_the_cost(instance, data):
    lines = st.lists(st.sampled_from(instance.names("lines")), min_size=1, max_size=3, unique=True)
    instance = instance.replace(contingencies=instance.contingencies[:1])
    more = instance.replace(
        contingencies=[*instance.contingencies, Contingency("x", data.draw(lines))]
    )
    assert optimum(more) >= optimum(instance) - 1e-2


@pytest.mark.slow
def test_rounding_cuts_cut_off_the_relaxation_and_no_schedule():
    checked = 0
    for seed in range(60):
        instance = random_grid(seed, 6, 5, 3) if seed % 2 else every_feature(seed)
        search = Search(problem := Problem(instance), gap=0)
        relaxation = RootRelaxation(search, Model(problem, "highs", precision=FOR_LP))
        with suppress(Stopped):  # as it is once the instance is proven infeasible
            relaxation.generate_constraints()
        if search.bound == math.inf:
            continue
        cuts = rounding_cuts(problem, relaxation.x, relaxation.duals.binding)
        assert (cuts.violation(relaxation.x) > 0).all()
        random = np.random.RandomState(seed)
        for _ in range(15 * bool(len(cuts.upper))):
            search.best = None
            search.dispatch(
                1.0 * (random.uniform(size=len(relaxation.x)) < 0.3 + 0.6 * relaxation.x)
            )
            if search.best:
                assert (cuts.violation(search.best.x) <= 0).all()
                checked += len(cuts.upper)
    assert checked > 300


@settings(max_examples=40)
@given(grids, twelve_names, st.sampled_from([".json", ".json.gz"]))
def test_write_then_read_is_the_identity(tmp_path, instance, new_names, extension):
    instance = renamed(instance, new_names)
    scuced.write(instance, tmp_path / f"x{extension}")
    assert scuced.read(tmp_path / f"x{extension}") == instance


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=5,
)


def mutate_document(document, data):
    parent = document = copy.deepcopy(document)
    while True:
        key = data.draw(
            st.sampled_from(list(parent if isinstance(parent, dict) else range(len(parent))))
        )
        if not (
            isinstance(parent[key], dict | list) and parent[key] and data.draw(st.integers(0, 5))
        ):
            break
        parent = parent[key]
    if data.draw(st.integers(0, 4)):
        parent[key] = data.draw(junk)
    else:
        del parent[key]
    return json.dumps(document)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.data())
def test_a_mutated_instance_is_refused_or_valid(save, data):
    path = save("x.json", mutate_document(native.to_document(every_feature()), data))
    with suppress(scuced.InputError):
        assert Problem(scuced.read(path)).program.rows.matrix.nnz


@pytest.mark.slow
@settings(max_examples=300)
@given(st.data())
def test_a_mutated_result_is_refused_or_checked(save, example, data):
    original = json.loads((EXAMPLES.parents[1] / "tests/fixtures/result-1.json").read_text())
    instance = scuced.read(EXAMPLES.parents[1] / "tests/fixtures/instance-1.json")
    with suppress(scuced.InputError):
        solution = scuced.read_solution(save("x.json", mutate_document(original, data)))
        assert repr(scuced.verify(instance, solution)).startswith(("Verified", "Rejected"))


pieces = st.sampled_from([*"\n;,.[]()'\"%-=:e0 \t{}", "NaN", "Inf", "1e999", "...", "end", "é", ""])


@pytest.mark.slow
@settings(max_examples=900)
@given(st.sampled_from(["grid.m", "load.csv", "units.csv"]), st.data())
def test_mutated_text_is_refused_or_valid(save, name, data):
    text = (EXAMPLES / name).read_text()
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(pieces) + text[at + data.draw(st.integers(0, 12)) :]
    paths = {n: EXAMPLES / n for n in ("grid.m", "load.csv", "units.csv")} | {
        name: save(name, text)
    }
    with suppress(scuced.InputError):
        assert np.isfinite(scuced.read(*paths.values()).load).all()
