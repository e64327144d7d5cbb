"""The problem as a textbook would write it, a row at a time, with none of scuced's mathematics.

It has one binary per unit and period, big-M rows, and bus angles for every outage.
"""

import math
from collections import defaultdict
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

INF = math.inf


def at(series, t):
    return series[t] if isinstance(series, tuple) else series


def times(factor, terms):
    return [(factor * weight, column) for weight, column in terms]


class PlainMip:
    """Column 0 is the constant 1. A sum is a list of (coefficient, column)."""

    def __init__(self, instance):
        self.instance, self.periods = instance, range(instance.periods)
        self.columns, self.entries, self.sides = [(0, 1, 1, False)], [], []
        self.injection, self.held = defaultdict(list), defaultdict(list)
        self.on, self.output = {}, {}
        for unit in instance.units:
            self.unit(unit)
        for store in instance.storage:
            self.storage(store)
        for t in self.periods:
            self.combined_cycles(t)
            self.system(t)
            self.grid(t)

    def column(self, cost=0, low=0, high=INF, integer=False):
        self.columns.append((cost, low, high, integer))
        return len(self.columns) - 1

    def row(self, terms, low=-INF, high=INF):
        self.entries += [(weight, len(self.sides), column) for weight, column in terms]
        self.sides.append((low, high))

    def optimum(self, presolve=False):
        """Solved again with the binaries rounded, so that no big-M row leaks."""
        cost, low, high, integer = np.array(self.columns, dtype=float).T
        weights, *places = zip(*self.entries)
        matrix = sparse.csr_array((weights, places), shape=(len(self.sides), len(cost)))
        rows = LinearConstraint(matrix, *np.array(self.sides).T)
        options = {"presolve": presolve, "mip_rel_gap": 0}
        solve = partial(milp, cost, constraints=rows, options=options)
        found = solve(integrality=integer, bounds=Bounds(low, high))
        if found.x is None:
            return INF
        rounded = solve(bounds=Bounds(*np.where(integer, found.x.round(), [low, high])))
        return rounded.fun if rounded.success else found.fun

    def unit(self, unit):
        on, above, reserve = {}, {}, {}
        for t in self.periods:
            fixed = at(unit.fixed_status, t)
            on[t] = self.column(0, at(unit.must_run, t) or fixed is True, fixed is not False, True)
            weights = [self.column(at(cost, t)) for cost in unit.curve_cost]
            self.row([(-1, on[t]), *((1, weight) for weight in weights)], 0, 0)
            output = [(at(mw, t), weight) for mw, weight in zip(unit.curve_mw, weights)]
            above[t] = [*output, (-at(unit.curve_mw[0], t), on[t])]
            most = INF if at(unit.reserve_available, t) else 0
            reserve[t] = [(1, self.column(high=most)) for _ in unit.reserves]
            for name, term in zip(unit.reserves, reserve[t]):
                self.held[name, t].append(term)
            self.row([*output, *reserve[t], (-at(unit.curve_mw[-1], t), on[t])], high=0)
            self.injection[unit.bus, t] += output
            self.on[unit.name, t], self.output[unit.name, t] = on[t], output
        self.switching(unit, on)
        self.ramps(unit, on, above, reserve)

    def status(self, unit, on, t):
        """Whether the unit is on, also before the horizon. If unknown, it was as it begins."""
        if t >= 0 or unit.initial_status is None:
            return [(1, on[max(t, 0)])]
        since_switch = -t * self.instance.step_hours <= abs(unit.initial_status) + 1e-9
        return [(float(since_switch == (unit.initial_status > 0)), 0)]

    def switching(self, unit, on):
        def periods(hours):
            return math.ceil(hours / self.instance.step_hours - 1e-9)

        def status(t, sign=1):
            return times(sign, self.status(unit, on, t))

        for t in self.periods:
            for first in range(t - periods(unit.min_uptime) + 1, t):
                self.row(status(first) + status(first - 1, -1) + status(t, -1), high=0)
            for first in range(t - periods(unit.min_downtime) + 1, t):
                self.row(status(first - 1) + status(first, -1) + status(t), high=1)
            self.row([(1, self.column(unit.shutdown_cost)), *status(t - 1, -1), *status(t)], low=0)
            extras = np.diff([0, *unit.startup_costs])
            for extra, idle in zip(extras, [1, *map(periods, unit.startup_delays[1:])]):
                recently_on = [term for ago in range(1, idle + 1) for term in status(t - ago)]
                self.row([(1, self.column(extra)), *status(t, -1), *recently_on], low=0)

    def ramps(self, unit, on, above, reserve):
        top = {t: self.output[unit.name, t] + reserve[t] for t in self.periods}
        if unit.initial_status is not None:
            least = at(unit.curve_mw[0], 0) * (unit.initial_status > 0)
            top[-1], above[-1] = [(unit.initial_power, 0)], [(unit.initial_power - least, 0)]
        big = 2 * max(np.max(unit.curve_mw[-1]), unit.initial_power or 0)

        def unless(excuse, terms, limit):
            if limit < INF:
                self.row(terms + times(-big - abs(limit), excuse), high=limit)

        for t in (t for t in self.periods if t - 1 in top):
            is_off, was_on = [(1, 0), (-1, on[t])], self.status(unit, on, t - 1)
            unless(is_off, above[t] + reserve[t] + times(-1, above[t - 1]), unit.ramp_up)
            unless([], above[t - 1] + times(-1, above[t]), unit.ramp_down)
            unless(is_off + was_on, top[t], unit.startup_limit)
            unless([(1, on[t]), (1, 0), *times(-1, was_on)], top[t - 1], unit.shutdown_limit)

    def combined_cycles(self, t):
        for unit in self.instance.units:
            if gas := unit.gas_turbines:
                self.row([(-1, self.on[unit.name, t]), *((1, self.on[g, t]) for g in gas)], low=0)
            if unit.steam_ratio is not None:
                heat = [term for name in gas for term in self.output[name, t]]
                self.row(self.output[unit.name, t] + times(-unit.steam_ratio, heat), high=0)

    def storage(self, store):
        hours, before = self.instance.step_hours, [(store.initial_level, 0)]
        for t in self.periods:
            rates, modes = [], []
            for name in ("charge", "discharge"):
                rates.append(rate := self.column(at(getattr(store, f"{name}_cost"), t)))
                modes.append(mode := self.column(0, 0, 1, True))
                self.row([(1, rate), (-at(getattr(store, f"min_{name}"), t), mode)], low=0)
                self.row([(1, rate), (-at(getattr(store, f"max_{name}"), t), mode)], high=0)
            self.row([(1, mode) for mode in modes], high=1 + at(store.simultaneous, t))
            level = self.column(0, at(store.min_level, t), at(store.max_level, t))
            gains = (
                hours * at(store.charge_efficiency, t),
                -hours / at(store.discharge_efficiency, t),
            )
            self.row([(-1, level), *times(1 - at(store.loss, t), before), *zip(gains, rates)], 0, 0)
            self.injection[store.bus, t] += zip((-1, 1), rates)
            before = [(1, level)]
        most = INF if store.max_final_level is None else store.max_final_level
        self.row(before, store.min_final_level or 0, most)

    def slack(self, penalty, most=INF):
        return self.column(max(penalty, 0), 0, most if penalty >= 0 else 0)

    def system(self, t):
        instance = self.instance
        for unit in instance.profiled:
            output = self.column(at(unit.cost, t), at(unit.min_power, t), at(unit.max_power, t))
            self.injection[unit.bus, t].append((1, output))
        for load in instance.flexible_loads:
            served = self.column(-at(load.revenue, t), 0, at(load.demand, t))
            self.injection[load.bus, t].append((-1, served))
        for bus in instance.buses:
            shed = self.slack(at(instance.balance_penalty, t), max(at(bus.load, t), 0))
            self.injection[bus.name, t] += [(1, shed), (-at(bus.load, t), 0)]
        for reserve in instance.reserves:
            short = self.slack(at(reserve.penalty, t))
            self.row([(1, short), *self.held[reserve.name, t]], low=at(reserve.amount, t))

    def grid(self, t):
        instance = self.instance
        overflow = {line.name: self.slack(at(line.penalty, t)) for line in instance.lines}
        for lost in [None, *(outage.lines for outage in instance.contingencies)]:
            balance = {bus: list(self.injection[bus, t]) for bus in instance.names("buses")}
            angle, potential = ({bus: self.column(low=-INF) for bus in balance} for _ in range(2))
            for line in (line for line in instance.lines if line.name not in (lost or ())):
                flow = self.column(low=-INF)
                balance[line.source].append((-1, flow))
                balance[line.target].append((1, flow))
                across = [(1, angle[line.source]), (-1, angle[line.target])]
                if line.susceptance == INF:
                    self.row(across, 0, 0)
                    across = [(1, potential[line.source]), (-1, potential[line.target])]
                    self.row([(-1, flow), *across], 0, 0)
                else:
                    driven = [*times(line.susceptance, across), (line.shift_flow, 0)]
                    self.row([(-1, flow), *driven], 0, 0)
                rating = at(line.normal_limit if lost is None else line.emergency_limit, t)
                for side in (1, -1):
                    self.row([(side, flow), (-1, overflow[line.name])], high=rating)
            for terms in balance.values():
                self.row(terms, 0, 0)
