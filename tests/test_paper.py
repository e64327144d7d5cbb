import numpy as np
import pytest
from pytest import approx

import scuced
from scuced import paper

# From an implementation written apart from this one, solved to a gap of 1e-8.
OPTIMA = {
    "30-39-24": 163861.4623,
    "39-21-24": 590848.1656,
    "39-38-24": None,
    "39-21-48": 590451.0575,
    "118-47-24": 2411116.1354,
    "118-62-24": 2411763.5848,
    "118-93-24": 2416956.9343,
    "118-93-48": 2416582.5423,
    "145-56-24": 210499197.5794,
    "145-75-24": 210521713.5645,
    "145-110-24": 210499197.5794,
    "145-110-48": 210482786.7570,
}
# The slow methods meet the other large rows in `make reproduce`.
ALSO = {"benders": ("118-47-24", "145-56-24")}
RUNS = [
    pytest.param(row, method, id=f"{row.name}-{method}")
    for row in paper.ROWS
    for method in ("screening", "accelerated-benders", "benders", "extensive")
    if row.nodes < 100 or method not in ("benders", "extensive") or row.name in ALSO.get(method, ())
]


@pytest.mark.slow
@pytest.mark.parametrize(("row", "method"), RUNS)
def test_every_row(row, method):
    instance, optimum = paper.instance(*row[:3]), OPTIMA[row.name]
    solution = scuced.solve(instance, method)
    if optimum is None:
        assert solution.status == "infeasible"
        return
    assert solution.status == "optimal"
    assert optimum * (1 - 1e-8) <= solution.cost <= optimum * (1 + 1e-4)
    assert solution.bound <= optimum * (1 + 1e-8)
    assert scuced.verify(instance, solution)


@pytest.mark.parametrize("name", ["30-39-24", "39-21-48", "145-75-24"])
def test_the_recipe_field_by_field(reference, name):
    ours = paper.instance(*map(int, name.split("-")))
    theirs = scuced.read(reference / "paper" / f"{name}.json.gz")
    assert ours.contingencies == theirs.contingencies
    assert (ours.periods, ours.step_minutes) == (theirs.periods, theirs.step_minutes)
    for kind in ("buses", "units", "lines"):
        for one, other in zip(getattr(ours, kind), getattr(theirs, kind), strict=True):
            not_stored = [field for field, own in one.attributes().items() if own.descriptive]
            for field, value in vars(one).items():
                expected = getattr(other, field)
                if value != expected and field not in not_stored:
                    np.testing.assert_allclose(value, expected, 1e-7, err_msg=f"{one.name} {field}")


def test_the_infeasible_row_needs_no_bridge_to_be_infeasible():
    assert scuced.solve(paper.instance(39, 36, 24)).status == "infeasible"


def test_half_hours_interpolate_round_the_clock():
    assert paper.load_shape(48)[[0, 1, 47]] == approx([0.64, 0.62, 0.68])


def test_a_changed_raw_file_is_refused(tmp_path, monkeypatch):
    (tmp_path / "case14.m").write_bytes(paper.raw_case(14).read_bytes() + b"%")
    monkeypatch.setattr(paper.raw, "RAW_FOLDER", tmp_path)
    with pytest.raises(scuced.InputError, match="SHA-256"):
        paper.figure_3()
