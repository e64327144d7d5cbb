"""What a dive or a tree may branch on, and how much each fraction matters."""

import numpy as np
from scipy import sparse

from scuced.formulation import Problem, Rows
from scuced.formulation.program import values
from scuced.numerics.arrays import Floats, Ints, Mask

INTEGRALITY_TOLERANCE = 1e-6


def is_fractional(amounts: Floats) -> Mask:
    return np.abs(amounts - amounts.round()) > INTEGRALITY_TOLERANCE


def fractions(amounts: Floats) -> Floats:
    """What each has above a whole number."""
    return np.where(is_fractional(amounts), amounts % 1, 0)


def _storage_table(problem: Problem, *blocks: str) -> Ints:
    return np.vstack([problem.columns[block] for block in blocks]).reshape(-1, problem.horizon)


def binary_columns(problem: Problem) -> tuple[Ints, Floats]:
    """The statuses and the storage units' modes as one table by period, and the MW that each one
    switches. That is zero only where the table has no column. Each scenario has its own modes."""
    columns, upper, periods = problem.columns, problem.program.upper, problem.horizon
    modes = _storage_table(problem, "charge mode", "discharge mode")
    rates = _storage_table(problem, "charge", "discharge")
    outputs = upper[columns["output"]].reshape(-1, len(problem.parts), periods).max(axis=1)
    binaries, mw = np.vstack([problem.statuses, modes]), np.vstack([outputs, upper[rates]])
    return binaries, np.where(binaries >= 0, mw + 1e-6, 0)


class Integers:
    """A table by period of what must be whole: the `binaries`, and below them the number of units
    that are on in each group of units of one size. A *place* is an index of the flattened table.

    Where one unit of a group is switched off, the LP usually takes another at nearly the same cost.
    Branching on their number excludes all such exchanges at once.
    """

    def __init__(self, problem: Problem, with_groups: bool) -> None:
        fleet, program = problem.fleet, problem.program
        self.binaries, mw = binary_columns(problem)
        self._rates = _storage_table(problem, "charge", "discharge")
        sizes = np.column_stack([fleet.p_min.max(axis=1), fleet.p_max.max(axis=1)])
        _, group, members = np.unique(sizes, axis=0, return_inverse=True, return_counts=True)
        groups = np.flatnonzero((members > 1) & with_groups)
        member = np.flatnonzero(np.isin(group.ravel(), groups))
        entries = np.ones(len(member)), (np.searchsorted(groups, group.ravel()[member]), member)
        self._groups = sparse.csr_array(entries, (len(groups), len(mw)))  # group × binary
        self.lower, self.upper = self.at(program.lower), self.at(program.upper)

        def with_group_means(table: Floats) -> Floats:
            return np.vstack([table, self._groups @ table / members[groups, None]])

        self.mw = with_group_means(mw)
        self._running, self._starting = map(with_group_means, _costs_of_a_status(problem, mw))

    def at(self, x: Floats) -> Floats:
        """The table at a point of the program."""
        of_binaries = values(x, self.binaries)
        return np.vstack([of_binaries, self._groups @ of_binaries])

    def use(self, x: Floats) -> Floats:
        """The fractions of the table at `x`. A storage unit's energy seldom lasts for all its
        fractional periods, so its fractions are weighted by its MW, and the busiest count most."""
        use, count = fractions(self.at(x)), len(self.binaries)
        use[count - len(self._rates) : count] *= values(x, self._rates).clip(min=0) + 1e-3
        return use

    def rounding_cost(self, table: Floats) -> Floats:
        """For each row, a rough cost in $ of rounding its fractions. It is zero without any."""
        starts = np.diff(table, axis=1, prepend=table[:, :1].round()).clip(min=0)
        on, start = (np.abs(part - part.round()) * is_fractional(part) for part in (table, starts))
        return np.asarray((on * self._running + start * self._starting).sum(1) * on.any(axis=1))

    def total_rounding_cost(self, x: Floats) -> float:
        return float(self.rounding_cost(self.at(x))[: len(self.binaries)].sum())

    def cost_of_difference(self, one: Floats, other: Floats) -> Floats:
        """The same estimate for the differences between two tables of the units' statuses."""
        starts = [np.diff(part, axis=1, prepend=part[:, :1]).clip(min=0) for part in (one, other)]
        on, start, count = abs(one - other), abs(starts[0] - starts[1]), len(one)
        return np.asarray((on * self._running[:count] + start * self._starting[:count]).sum(axis=1))

    def members(self, is_chosen: Mask) -> Ints:
        """The units of the groups among the chosen rows."""
        return np.flatnonzero(is_chosen[len(self.binaries) :] @ self._groups)

    def group_rows(self, places: Ints, width: int) -> Rows:
        """The sums at these places as constraints in MW, with bounds that cannot bind."""
        row, period = np.divmod(places, self.binaries.shape[1])
        number, member = self._groups[row - len(self.binaries)].nonzero()
        mw, columns = self.mw.flat[places], self.binaries[member, period[number]]
        matrix = sparse.csr_array((mw[number], (number, columns)), (len(places), width))
        return Rows(matrix, mw * (self.lower.flat[places] - 1), mw * (self.upper.flat[places] + 1))


def _costs_of_a_status(problem: Problem, mw: Floats) -> tuple[Floats, Floats]:
    """For each binary, of being on and of starting. Being on costs the no-load cost, and a part of
    the value of the minimum output, which may not be wanted."""
    fleet, program, horizon = problem.fleet, problem.program, problem.horizon
    count = len(fleet.units)
    price = np.quantile(np.abs(fleet.full_load_price()), 0.25) if count else 1
    no_load = np.abs(fleet.min_cost - fleet.slope[:1].sum(axis=0) * fleet.p_min)
    running, starting = mw * price / 5, np.zeros(mw.shape)
    running[:count] = (no_load + np.abs(fleet.p_min) * price / 5)[:, :horizon]
    starting[:count] = values(program.cost, problem.columns["start"][:, :horizon])
    of_modes = values(program.cost, problem.columns["discharge start"]).reshape(-1, horizon)
    starting[len(mw) - len(of_modes) :] = of_modes
    return running + 1e-4 * mw * price + 1e-9, np.abs(starting)
