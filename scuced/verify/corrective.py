"""For each corrective outage and period, a redispatch that a fresh power flow finds secure.

    try no move, or a share of the lost output each
    try what met the last few outages of that period
    else find the best redispatch by an LP, which says by how much it violates a limit

None of this is shared with the solver's third layer.
"""

from collections import defaultdict, deque

import numpy as np
from scipy import sparse

from scuced.errors import located
from scuced.instance import Contingency
from scuced.numerics.arrays import Floats, Mask
from scuced.verify.circuit import Circuit, Stage, outages_to_check
from scuced.verify.schedule import TOLERANCE, Schedule, Violation

REMEMBERED = 3


def check_shortfalls(schedule: Schedule) -> None:
    is_soft = np.array(schedule.instance.balance_penalty) >= 0
    for name, mw in schedule.outage_shortfall.items():
        schedule.between("shortfall after outage", [name], 0, mw, np.where(is_soft, np.inf, 0))


def check_corrective(
    schedule: Schedule, stage: Stage, injection: Floats, flows: Floats, ratings: Floats
) -> None:
    """The tables have the periods of the stage."""
    outages = [outage for outage in stage.outages if outage.is_corrective]
    if not outages:
        return
    checker = _Checker(schedule, stage, injection, ratings)
    for outage in outages_to_check(outages, stage.circuit, flows, ratings):
        with located(f'outage "{outage.name}"'):
            checker.check(outage, stage.circuit.after(outage))


class _Checker:
    """Tables are generator × period of the stage."""

    def __init__(self, schedule: Schedule, stage: Stage, injection: Floats, ratings: Floats):
        self.schedule, self.ratings, instance = schedule, ratings, schedule.instance
        self.bus = instance.bus_numbers(instance.generators)
        self.index = instance.index("generators")
        self.periods = periods = stage.periods
        self.output = np.vstack([schedule.output, schedule.profiled])[:, periods]
        self.others = injection - self._at_buses(self.output)  # which do not move
        self.others -= stage.circuit.power_flow(injection)[1]  # the base case reports it

        on, limit = schedule.on > 0.5, instance.series(instance.units, "corrective_limit")
        least, most = instance.curves("curve_mw")[[0, -1]] * on
        floor = instance.series(instance.profiled, "min_power")
        lowest = np.vstack([np.maximum(least, schedule.output - limit), floor])
        highest = np.vstack([np.minimum(most, schedule.output + limit), schedule.profiled])
        self.lowest = np.minimum(lowest[:, periods], self.output)
        self.highest = np.maximum(highest[:, periods], self.output)
        self.sheddable = np.maximum(instance.load - schedule.shed, 0)[:, periods]
        self.successes: dict[int, deque[Floats]] = defaultdict(lambda: deque(maxlen=REMEMBERED))

    def _at_buses(self, output: Floats) -> Floats:
        injection = np.zeros((len(self.schedule.instance.buses), output.shape[1]))
        np.add.at(injection, self.bus, output)
        return injection

    def check(self, outage: Contingency, circuit: Circuit) -> None:
        is_left = ~np.isin(np.arange(len(self.bus)), [self.index[name] for name in outage.units])
        every_period = np.arange(self.output.shape[1])
        violations = self._violations(circuit, is_left, self.output, every_period)
        shortfall = self.schedule.outage_shortfall.get(outage.name)
        allowed = 0 * violations if shortfall is None else shortfall[self.periods]
        for t in np.flatnonzero(violations > TOLERANCE).tolist():
            if earlier := list(self.successes[t]):
                tried = self._violations(
                    circuit, is_left, np.array(earlier).T, np.full(len(earlier), t)
                )
                if tried.min() <= TOLERANCE:
                    continue
            output, violation = self._best_redispatch(circuit, is_left, t, allowed[t])
            if violation > TOLERANCE:
                period = int(self.periods[t]) + 1
                fault = Violation("no redispatch meets outage", outage.name, period, violation)
                self.schedule.violations.append(fault)
            else:
                self.successes[t].appendleft(output)

    def _violations(
        self, circuit: Circuit, is_left: Mask, trials: Floats, periods: Floats
    ) -> Floats:
        """The worst overload or imbalance of each trial, once the others make up what it lacks."""
        low, high = (ends[:, periods] * is_left[:, None] for ends in (self.lowest, self.highest))
        output = np.clip(trials, low, high)
        island = circuit.island[self.bus]
        lack, total = np.zeros((2, circuit.island.max() + 1, len(periods)))
        np.add.at(lack, circuit.island, -self.others[:, periods] - self._at_buses(output))
        room = np.where(lack[island] > 0, high, low) - output
        np.add.at(total, island, room)
        output += room * np.clip(lack / np.where(total, total, np.inf), 0, 1)[island]
        flows, surplus = circuit.power_flow(self.others[:, periods] + self._at_buses(output))
        return np.vstack([np.abs(flows) - self.ratings[:, periods], np.abs(surplus)]).max(axis=0)

    def _best_redispatch(
        self, circuit: Circuit, is_left: Mask, t: int, shortfall: float
    ) -> tuple[Floats, float]:
        """The outputs, and their worst overload or imbalance, if at most `shortfall` is shed.

        The unknowns are the violation, each generator's rise and fall, and each bus's shed load.
        """
        from scipy.optimize import linprog  # slow to import, and seldom needed

        others, sheddable, ratings = self.others[:, t], self.sheddable[:, t], self.ratings[:, t]
        output, low, high = (mw[:, t] * is_left for mw in (self.output, self.lowest, self.highest))
        count, loads = len(self.bus), np.flatnonzero(sheddable * (shortfall > 0))
        bus = np.concatenate([self.bus, self.bus, loads])
        sign = np.repeat([1.0, -1.0, 1.0], [count, count, len(loads)])
        most = np.concatenate([[np.inf], high - output, output - low, sheddable[loads]])
        bounds = np.column_stack([np.zeros(len(most)), most])
        cost = np.eye(1, len(most))[0]  # of the violation alone
        to_buses = sparse.csr_array((sign, (bus, np.arange(len(bus)))), (len(others), len(bus)))

        start = others + np.bincount(self.bus, output, len(others))
        first_flows = circuit.power_flow(start[:, None])[0].ravel()
        in_island = sign * (circuit.island[bus] == np.unique(circuit.island[bus])[:, None])
        surplus = np.bincount(circuit.island, start)[np.unique(circuit.island[bus])]
        is_shed = np.arange(len(bus)) >= 2 * count
        rows, sides = [in_island, -in_island], [-surplus, surplus]
        flows, is_known = first_flows, np.zeros(len(ratings), dtype=bool)
        while True:
            lines = np.flatnonzero((np.abs(flows) > ratings) & ~is_known)
            is_known[lines] = True
            factors = circuit.ptdf(lines)[:, bus] * sign
            rows += [factors, -factors]
            sides += [ratings[lines] - first_flows[lines], ratings[lines] + first_flows[lines]]
            matrix = np.vstack([np.insert(np.vstack(rows), 0, -1, axis=1), np.append(0, is_shed)])
            upper = np.append(np.concatenate(sides), max(shortfall, 0))
            for presolve in (False, True):
                found = linprog(cost, matrix, upper, bounds=bounds, options={"presolve": presolve})
                if found.success:
                    break
            amounts = np.clip(found.x if found.success else 0, 0, most)[1:]
            injection = start + to_buses @ amounts
            flows, imbalance = map(np.ravel, circuit.power_flow(injection[:, None]))
            excess = np.abs(flows) - ratings
            if excess[~is_known].max(initial=0) <= TOLERANCE / 2:
                moved = output + amounts[:count] - amounts[count : 2 * count]
                return moved, float(np.append(excess, np.abs(imbalance)).max())
