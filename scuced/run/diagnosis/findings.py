"""In words: what an elastic problem had to violate, or what a proof of infeasibility shows."""

import numpy as np

from scuced.errors import some
from scuced.formulation import Problem
from scuced.formulation.limits import limit_rows
from scuced.formulation.prices import Duals
from scuced.formulation.program import values
from scuced.instance import Instance
from scuced.methods.prices import as_found
from scuced.methods.search import Incumbent
from scuced.network import BASE_CASE, screen
from scuced.network.screen import TOLERANCE, Limits
from scuced.numerics.arrays import Floats
from scuced.run.points import state_of
from scuced.run.tables import binding_limits, tables
from scuced.solution import Solution, amount
from scuced.verify.schedule import Schedule

NOTABLE = 1e-6  # MW
_SPANS = {"period": "", "day": "over that day, ", "horizon": "over the horizon, "}
Findings = list[tuple[int, str]]  # period, from 0


def _paid_for(problem: Problem, x: Floats, block: str) -> Floats:
    return values(x * (problem.program.cost != 0), problem.columns[block])


def _when(instance: Instance, outage: int, period: int) -> str:
    maintained = [line for line in instance.lines if line.in_service is not True]
    in_service = instance.series(maintained, "in_service")[:, period]
    out = some(line.name for line, is_in in zip(maintained, in_service) if not is_in)
    lines = f"with {out} out of service" if out else "with every line in service"
    if outage == BASE_CASE:
        return lines
    event = f"after {instance.contingencies[outage].event}"
    return f"{event} {lines}" if out else event


def _megawatts(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def findings(instance: Instance, elastic: Problem, x: Floats) -> Findings:
    found: Findings = []

    def note(mw: Floats, places: list[str], fault: str) -> None:
        """`mw` is place × period."""
        for period in np.flatnonzero(mw.sum(axis=0) > NOTABLE).tolist():
            where = [place for place, part in zip(places, mw[:, period]) if part > NOTABLE]
            at = f" at {some(dict.fromkeys(where))}" if where and len(instance.buses) > 1 else ""
            found.append((period, f"supply is {_megawatts(mw[:, period].sum())} MW {fault}{at}"))

    slack = _paid_for(elastic, x, "profiled")
    buses = [unit.bus for unit in elastic.instance.profiled]
    shed = values(x, elastic.columns["shed"]) * (np.array(instance.balance_penalty) < 0)
    note(np.vstack([shed, slack.clip(min=0)]), instance.names("buses") + buses, "short")
    note(-slack.clip(max=0), buses, "too high")
    found += _declared_violations(elastic, x)

    is_hard = instance.series(instance.lines, "penalty")[elastic.network.rated.lines] < 0
    limits, excess = screen(elastic.network, elastic.flows(x), np.where(is_hard, 0, np.inf))
    for (line, outage, period, _), mw in zip(limits.tolist(), excess):
        found.append((period, _overload(instance, line, outage, period, mw)))
    return found + _violated_constraints(elastic, x)


def _declared_violations(elastic: Problem, x: Floats, why: str = "") -> Findings:
    """Those of each block of slacks that words its own `violation`."""
    found = []
    for block, declared in elastic.program.column_properties.items():
        if not declared.violation:
            continue
        slack = _paid_for(elastic, x, block)
        names = elastic.names(declared.element) if declared.element else []
        for place in np.argwhere(slack > NOTABLE).tolist():
            name, mw = names[place[-2]] if names else "", _megawatts(slack[tuple(place)])
            found.append((place[-1], why + declared.violation.format(name=name, mw=mw)))
    return found


def _violated_constraints(elastic: Problem, x: Floats, why: str = "") -> Findings:
    """Each at the first period of its span."""
    instance, found = elastic.instance, []
    for direction, side in (("over", "upper"), ("under", "lower")):
        excess = _paid_for(elastic, x, f"{direction} the limit")
        for row, last in np.argwhere(excess > NOTABLE).tolist():
            constraint, size = instance.constraints[row], elastic.constraints.scale[row, 0]
            spans = constraint.spans(instance.periods, instance.step_minutes)
            span, when = spans.of_period[last], _SPANS[constraint.over]
            fault = f"{amount(size * excess[row, last])} {direction} its {side} limit"
            text = f"{constraint.name} is {fault} of {amount(getattr(spans, side)[span])}"
            found.append((int(spans.first[span]), f"{why}{when}the constraint {text}"))
    return found


def _overload(
    instance: Instance, line: int, outage: int, period: int, mw: float, hedge: str = ""
) -> str:
    name = instance.lines[line].name
    return f"{_when(instance, outage, period)}, {name} is {hedge}{_megawatts(mw)} MW over"


def outage_findings(problem: Problem, best: Incumbent) -> Findings:
    """Why no schedule meets the corrective outages, when one meets everything else."""
    instance, found = problem.instance, []
    short = _paid_for(problem, best.x, "outage shortfall")
    for number, period in np.argwhere(short > NOTABLE).tolist():
        when = _when(instance, problem.network.corrective[number], period)
        lack = _megawatts(short[number, period])
        found.append((period, f"{when}, supply is {lack} MW short, even with a redispatch"))

    over, lines = _paid_for(problem, best.x, "overflow"), instance.index("lines")
    outages = instance.index("contingencies")
    binding = binding_limits(problem, best.x, as_found(problem, best))
    for period, line, name in binding[["period", "line", "outage"]].itertuples(index=False):
        if line in lines and (mw := over[lines[line], period - 1]) > NOTABLE:
            outage = outages.get(name, BASE_CASE)
            even = ", even with a redispatch" if outage in problem.network.corrective else ""
            text = _overload(instance, lines[line], outage, period - 1, mw)
            found.append((period - 1, text + even))
    why = "to meet the outages, "
    found += _declared_violations(problem, best.x, why)
    return found + _violated_constraints(problem, best.x, why)


def imbalances(with_outages: Problem, elastic: Problem, best: Incumbent) -> Findings:
    """The outages after which no redispatch can balance the `elastic` problem's schedule."""
    assert with_outages.security
    instance, found = with_outages.instance, tables(elastic, best, as_found(elastic, best))
    found["dispatch"] = found["dispatch"][instance.names("generators")]
    state = state_of(with_outages, Schedule(instance, Solution("feasible", **found)))
    any_amount = np.full(state.shortfall.shape, np.abs(instance.load).sum())
    state = state._replace(ratings=np.full(state.ratings.shape, np.inf), shortfall=any_amount)
    periods, is_ready = np.arange(instance.periods), np.ones(instance.periods, dtype=bool)
    failures = with_outages.security.certificates(state, periods, is_ready, TOLERANCE, True)
    places = ((with_outages.network.corrective[one.outage], one.column) for one in failures)
    return [
        (period, f"{_when(instance, outage, period)}, some island cannot balance")
        for outage, period in places
    ]


def constraints_in_proof(problem: Problem, farkas_duals: Duals) -> Findings:
    """The hard ones whose prices are among the highest, each at the span of its highest."""
    instance, prices = problem.instance, np.abs(farkas_duals.constraints)
    others = np.append(np.nan_to_num(farkas_duals.balance), farkas_duals.of_binding)
    highest, found = np.abs(np.append(prices, others)).max(), []
    for constraint, of_rows in zip(instance.constraints, prices):
        if constraint.penalty < 0 and of_rows.max() >= highest / 10:
            spans = constraint.spans(instance.periods, instance.step_minutes)
            first = int(spans.first[spans.of_period[of_rows.argmax()]])
            found.append((first, f"the proof rests on the constraint {constraint.name}"))
    return found


def unreachable_limits(problem: Problem, limits: Limits) -> Findings:
    """Of those given, the ones that no dispatch can meet even one at a time, and by how much at
    least. Each constraint is first centred with its period's balance."""
    limits, found = np.unique(limits[~problem.combined.among(limits)]), []
    if not len(limits):
        return []
    program, rows = problem.program, limit_rows(problem, limits, np.ones(len(limits), dtype=bool))
    for number, (line, outage, period, side) in enumerate(limits.tolist()):
        island = problem.network.island[problem.network.source[line]]
        balance = program.rows.take(program.row_blocks["balance"][[island], period])
        row = side * rows.matrix[[number]]
        columns = np.union1d(row.indices, balance.matrix.indices)
        entries, shares = (part[:, columns].toarray()[0] for part in (row, balance.matrix))
        centre = np.median(entries[shares != 0] / shares[shares != 0]) if shares.any() else 0.0
        entries -= centre * shares
        least = entries @ np.where(entries < 0, program.upper[columns], program.lower[columns])
        most = rows.upper[number] if side > 0 else -rows.lower[number]
        mw = least + centre * balance.lower[0] - most
        if side and mw > NOTABLE:
            text = _overload(problem.instance, line, outage, period, mw, "at least ")
            found.append((period, text))
    return found
