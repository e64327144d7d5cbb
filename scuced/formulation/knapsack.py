"""Each period's capacity as a knapsack on the statuses, and the cuts that rounding it gives.

    Σ what each unit can give + relief ≥ load + spinning reserve - the most that all else can give

A unit can give its maximum while it is on, less next to a start or a stop, and nothing while off.
The relief is the load and the reserve that are given up at a penalty. The model implies this
constraint, but no solver finds it, and it is the constraint that says why 7.4 large units will not
do.

For a rising, subadditive F with F(0) = 0, Σ a ≥ b implies Σ F(a) ≥ F(b). Here F is that of
mixed-integer rounding (Marchand and Wolsey 2001), and its divisor is the size of a unit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scuced.formulation import output
from scuced.formulation.problem import Problem
from scuced.formulation.program import ABSENT, Builder, Rows, values
from scuced.instance.reserves import SPINNING
from scuced.numerics.arrays import Floats, Ints

DIVISORS = 8  # sizes, tried in each period
LEAST_DEPTH = 0.01  # as a share of the divisor
_SLACK = 1e-4  # MW: so that no cut binds at a schedule, and takes a part of its prices


class Knapsack(NamedTuple):
    """One period's. At most one of a unit's reductions is taken, and only while it is on."""

    on: Ints
    size: Floats
    switches: Ints  # starts and stops
    unit: Ints  # of each switch
    reduction: Floats  # of the size, by each switch
    relief: Ints
    relief_weight: Floats
    need: float

    @property
    def columns(self) -> Ints:
        return np.concatenate([self.on, self.switches, self.relief])

    @property
    def entries(self) -> Floats:
        return np.concatenate([self.size, -self.reduction, self.relief_weight])

    def rounded(self, divisor: float, base: Floats) -> "Knapsack":
        """The cut from rounding how far each unit is from its `base`."""
        need = self.need - base.sum()
        rest = need % divisor

        def rounding(mw: Floats | float) -> Floats:
            whole, part = np.divmod(mw, divisor)
            return whole * rest + np.minimum(part, rest)

        off, full = rounding(-base), rounding(self.size - base)
        reduction = full[self.unit] - rounding((self.size - base)[self.unit] - self.reduction)
        rounded_need = float(rounding(need) - off.sum())
        return self._replace(size=full - off, reduction=reduction, need=rounded_need)

    def deepest_cut(self, x: Floats) -> "Knapsack | None":
        """A divisor is the size of a unit that is partly on. A base is all of it, or nothing."""
        status, point = x[self.on], x[self.columns]
        fractional_mw = np.minimum(status, 1 - status) * self.size
        order = np.argsort(-fractional_mw, kind="stable")
        fractional = order[: np.count_nonzero(fractional_mw > 1e-4)]
        best, deepest = None, 0.0
        for divisor in list(dict.fromkeys(self.size[fractional]))[:DIVISORS]:
            for counts_as_on in (1e-6, 0.5, 1 - 1e-6):
                cut = self.rounded(divisor, self.size * (status > counts_as_on))
                violation = cut.need - cut.entries @ point
                depth = float(violation / np.linalg.norm(np.append(cut.size, 1)))
                if violation > LEAST_DEPTH * divisor and depth > deepest:
                    best, deepest = cut, depth
        return best


class Knapsacks:
    def __init__(self, problem: Problem) -> None:
        self._problem, delivery = problem, _delivery(problem, "units")
        sizes = problem.fleet.p_max * delivery
        capacities, demands = _capacity_rows(problem, delivery), _demand_rows(problem)
        self._of_periods = [
            _knapsack(problem, period, sizes, capacities, demands.take(np.array([period])))
            for period in range(problem.periods)
        ]
        self._cuts: list[Knapsack] = []

    def rows(self) -> Rows:
        """The periods' own, for a MIP solver to cut on."""
        return self._written(self._of_periods)

    def cuts(self, x: Floats, deeper: bool = False) -> Rows:
        """The deepest from each, at a relaxation's point `x`. A cut is a knapsack too, so going
        `deeper` rounds the earlier cuts as well."""
        sacks = self._of_periods + self._cuts if deeper else self._of_periods
        cuts = [cut for sack in sacks if (cut := sack.deepest_cut(x))]
        if deeper:
            self._cuts += cuts
        return self._written(cuts)

    def _written(self, sacks: list[Knapsack]) -> Rows:
        matrix = sparse.lil_array((len(sacks), len(self._problem.program.cost)))
        for number, sack in enumerate(sacks):
            matrix[number, sack.columns] = sack.entries
        least = np.array([sack.need for sack in sacks])
        return Rows(matrix.tocsr(), least - _SLACK, np.full(len(sacks), np.inf))


def _capacity_rows(problem: Problem, delivery: Floats) -> sparse.csr_array:
    """Output + spinning reserve - maximum × on + reductions ≤ 0, by unit and then by period."""
    model = Builder(problem.periods, len(problem.program.cost))
    model.column_blocks = columns = problem.columns
    held = columns["reserve"][problem.products.kind == SPINNING]
    output.capacity(model, problem.fleet, columns["output"], held, problem.fleet.everywhere)
    rows = model.constraints().matrix[model.row_blocks["capacity"].ravel()]
    return sparse.csr_array(sparse.diags_array(delivery.ravel()) @ rows)


def _delivery(problem: Problem, kind: str) -> Floats:
    """With losses, each element's power counts with the delivery factor of its bus."""
    instance = problem.instance
    return problem.network.delivery[instance.bus_numbers(getattr(instance, kind))]


def _demand_rows(problem: Problem) -> Rows:
    """In each period, the sum of the balances and of the outermost spinning requirements, less the
    constraints that say how much of both the profiled units and the storage units can give."""
    program, products, blocks = problem.program, problem.products, problem.program.row_blocks
    is_spinning = products.kind == SPINNING
    is_outermost = is_spinning & (products.counts[is_spinning].sum(axis=0) == 1)
    asked = np.vstack([blocks["balance"], blocks["reserve"][is_outermost]])
    numbers = np.vstack([asked, blocks["profiled room above"], blocks["rate above"]])
    place, period = np.nonzero(numbers != ABSENT)
    rows, is_asked = program.rows.take(numbers[place, period]), place < len(asked)
    places, shape = (period, np.arange(len(period))), (numbers.shape[1], len(period))
    weights = np.ones(asked.shape)
    weights[len(blocks["balance"]) :] = _delivery(problem, "reserve_holders").min(axis=0)
    weights = np.vstack([weights, -_delivery(problem, "profiled"), -_delivery(problem, "storage")])
    sums = sparse.csr_array((weights[place, period], places), shape)
    least = sums @ np.where(is_asked, rows.lower, rows.upper)
    return Rows(sums @ rows.matrix, least, np.full(len(least), np.inf))


def _knapsack(
    problem: Problem, period: int, sizes: Floats, capacities: sparse.csr_array, demand: Rows
) -> Knapsack:
    program, fleet = problem.program, problem.fleet
    own = capacities[period :: problem.periods].tocoo()
    is_switch = program.columns_with(switching=True)
    is_reduction = is_switch[own.col] & (own.data > 0)
    # A unit with no minimum time may start and stop at once, so only its first reduction counts.
    is_first = np.diff(np.append(-1, own.row[is_reduction])) > 0
    has_minimum_time = fleet.min_up[own.row[is_reduction], 0] > 1
    reductions = np.flatnonzero(is_reduction)[is_first | has_minimum_time]

    rest = (demand.matrix - sparse.csr_array(own.sum(axis=0)[None])).tocoo()
    is_relief = problem.is_slack[rest.col]
    is_other = ~(is_relief | is_switch[rest.col] | program.columns_named("on")[rest.col])
    columns, entries = rest.col[is_other], rest.data[is_other]
    most = entries @ np.where(entries > 0, program.upper[columns], program.lower[columns])
    return Knapsack(
        problem.columns["on"][:, period],
        sizes[:, period],
        own.col[reductions],
        own.row[reductions],
        own.data[reductions],
        rest.col[is_relief],
        rest.data[is_relief].clip(min=0),
        demand.lower[0] - most,
    )


def adequacy_rows(problem: Problem) -> Rows:
    """In each period the committed maxima reach the load, and the committed minima stay under it.
    The model implies these constraints on the commitment alone, but a Benders master does not."""
    program, fleet, on = problem.program, problem.fleet, problem.columns["on"]
    bus, sign, columns = (part[len(on) :] for part in problem.injectors)
    delivery, of_units = problem.network.delivery, _delivery(problem, "units")
    ends = sign[:, None] * delivery[bus] * [program.lower[columns], program.upper[columns]]
    least, most = ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)
    most += (delivery * values(program.upper, problem.columns["shed"])).sum(axis=0)
    if problem.loss_cuts:
        least -= values(program.upper, problem.columns["excess losses"]).sum(axis=0)

    periods, load = problem.periods, problem.network.demand(problem.load).sum(axis=0)
    places = np.broadcast_to(np.arange(periods), on.shape).ravel(), on.ravel()
    shape = periods, len(program.cost)
    sizes = of_units * fleet.p_max, -of_units * fleet.p_min
    sums = [sparse.csr_array((mw.ravel(), places), shape) for mw in sizes]
    lower = np.append(load - most, least - load)
    return Rows(sparse.vstack(sums, format="csr"), lower, np.full(len(lower), np.inf))
