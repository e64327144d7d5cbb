"""The checks of notebooks 3 and 4 pass the worked answers, and fail likely mistakes with a hint."""

import pytest
from compendium import NOTEBOOKS, code_cells, numbered

pytest.importorskip("gurobipy")

CHECKS = {
    "dispatch_cost": (3, "check_dispatch_cost"),
    "optimality_cut": (4, "check_optimality_cut"),
    "feasibility_cut": (4, "check_feasibility_cut"),
    "violated_scenarios": (4, "check_violated_scenarios"),
    "my_benders": (4, "check_benders"),
}
# For each function: a piece of its worked answer, a mistake in its place, and part of the feedback.
MISTAKES = [
    ("dispatch_cost", "== data.P_min * u", "== 0", "minimum output"),
    ("dispatch_cost", "return model.ObjVal", "return model.ObjVal + data.C_min @ u", "C_min"),
    ("dispatch_cost", "range(len(data.DF))", "[0]", "ignores the outages"),
    ("dispatch_cost", "model.addConstr(flows >= -data.phi_max[s])", "", "both directions"),
    ("dispatch_cost", "model.addConstr(flows <= data.phi_max[s])", "", "both directions"),
    ("dispatch_cost", "data.P_max * u[:, None]", "data.P_max", "Eq. (3) to (6)"),
    ("dispatch_cost", "<= data.phi_max[s]", "<= data.phi_max[0]", "its own ratings"),
    ("dispatch_cost", "else np.inf", "else None", "np.inf"),
    ("optimality_cut", "model.ObjVal - slope @ u", "model.ObjVal", "value at u = 0"),
    ("optimality_cut", "fixing.Pi", "-fixing.Pi", "check its sign"),
    ("optimality_cut", "fixing.Pi", "0 * u", "above the true cost"),
    ("optimality_cut", "model.ObjVal - slope @ u, slope", "slope", "Return a pair"),
    ("feasibility_cut", "ray = -np", "ray = np", "minus `FarkasDual`"),
    ("feasibility_cut", "-fixing.FarkasDual", "fixing.FarkasDual", "which is feasible"),
    ("feasibility_cut", "value_at_u - slope @ u", "value_at_u", "value at u = 0"),
    ("violated_scenarios", "np.abs(flows)", "flows", "may be negative"),
    ("violated_scenarios", "data.phi_max", "data.phi_max[0]", "its own ratings"),
    ("violated_scenarios", " + 1e-5", "", "round-off"),
    ("violated_scenarios", " - data.P_L[:, t]", "", "[1, 2, 3]"),
    ("violated_scenarios", ".tolist()", ".tolist()[:1]", "every such scenario"),
    ("my_benders", "if not new:", "if True:", "optimum with no outages"),
    (
        "my_benders",
        "scenarios.extend(new)",
        "return scenarios.extend(new) or (model, fixing)",
        "again",
    ),
    ("my_benders", "lb=least", "lb=0", "Zero is too high"),
    ("my_benders", "if not cuts:", "if len(cuts) < periods:", "stop only when"),
    ("my_benders", "return np.inf", "return None", "infeasible master"),
]


def feedback(function, right="", wrong=""):
    """Run the answers page's imports and functions, with one replacement, and then the check."""
    number, check = CHECKS[function]
    first, *others = code_cells(NOTEBOOKS / "answers" / numbered(number).name)
    definitions = [cell.source for cell in others if cell.source.startswith("def ")]
    source = "\n".join([first.source, *definitions])
    assert not right or source.count(right) == 1
    names = {}
    exec(source.replace(right, wrong), names)
    return getattr(names["exercises"], check)(names[function])


@pytest.mark.parametrize("function", CHECKS)
def test_the_starter_code_is_unfinished_and_the_answer_is_right(gurobi, function):
    cells = code_cells(numbered(CHECKS[function][0]))
    (starter,) = [cell for cell in cells if cell.source.startswith(f"def {function}(")]
    assert starter.outputs[0].data["text/plain"].startswith("Not written yet")
    assert feedback(function)


@pytest.mark.slow
@pytest.mark.parametrize(("function", "right", "wrong", "hint"), MISTAKES)
def test_a_mistake_fails_with_a_hint(gurobi, function, right, wrong, hint):
    result = feedback(function, right, wrong)
    assert not result and hint in repr(result)
