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


def directions(reserve):
    return ("spinning", "downward") if reserve.kind == "flexiramp" else (reserve.kind,)


def of_kind(held, *kinds):
    return [term for kind, _, term in held if kind in kinds]


class PlainMip:
    """Column 0 is the constant 1. A sum is a list of (coefficient, column)."""

    def __init__(self, instance):
        self.instance, self.periods = instance, range(instance.periods)
        self.columns, self.entries, self.sides = [(0, 1, 1, False)], [], []
        self.injection, self.held = defaultdict(list), defaultdict(list)
        self.on, self.output, self.shed, self.squares = {}, {}, {}, []
        self.served = {}
        self.runs = {}  # as `on`, which is the plan, but 0 during a forced outage
        self.named = {}  # (kind of term, name, period): a sum
        for unit in instance.units:
            self.unit(unit)
        for store in instance.storage:
            self.storage(store)
        for t in self.periods:
            self.combined_cycles(t)
            self.system(t)
            self.grid(t)
        for constraint in instance.constraints:
            self.constraint(constraint)
        for pollutant, price in instance.emission_prices:
            paid = [term for t in self.periods for term in self.tonnes(pollutant, t)]
            self.row([*paid, (-1, self.column(price, -INF))], 0, 0)

    def column(self, cost=0, low=0, high=INF, integer=False):
        self.columns.append((cost, low, high, integer))
        return len(self.columns) - 1

    def row(self, terms, low=-INF, high=INF):
        self.entries += [(weight, len(self.sides), column) for weight, column in terms]
        self.sides.append((low, high))

    def optimum(self, presolve=False):
        """A quadratic cost gets tangents until the MIP's optimum is a schedule's true cost."""
        best, last = INF, None
        while (found := self.solve(presolve)).x is not None:
            unpaid, exact = self.add_tangents(found.x), found
            # With the binaries rounded, no big-M row leaks.
            while (rounded := self.solve(presolve, found.x.round())).success:
                unpaid, exact = self.add_tangents(rounded.x), rounded
                if unpaid <= 1e-8 * abs(rounded.fun) + 1e-5:
                    break
            best = min(best, exact.fun + unpaid)
            is_closed = best - found.fun <= 1e-7 * abs(best) + 3e-5
            if is_closed or not self.squares or found.fun == last:
                break
            last = found.fun
        return best

    def bracket(self, seconds):
        """The cost of its best schedule after that long, and its bound. The costs are linear."""
        found = self.solve(True, time_limit=seconds)
        exact = found if found.x is None else self.solve(True, found.x.round())
        bound = found.get("mip_dual_bound")
        return exact.fun if exact.success else INF, -INF if bound is None else bound

    def add_tangents(self, x):
        """Returns what `x` leaves unpaid."""
        unpaid = 0
        for weight, square, output, on in self.squares:
            mw = sum(factor * x[column] for factor, column in output)
            if (missed := weight * mw**2 - x[square]) > 1e-6:
                self.row([(1, square), *times(-2 * weight * mw, output), (weight * mw**2, on)], 0)
                unpaid += missed
        return unpaid

    def solve(self, presolve, fixed=None, **limits):
        cost, low, high, integer = np.array(self.columns, dtype=float).T
        weights, *places = zip(*self.entries)
        matrix = sparse.csr_array((weights, places), shape=(len(self.sides), len(cost)))
        rows = LinearConstraint(matrix, *np.array(self.sides).T)
        options = {"presolve": presolve, "mip_rel_gap": 0, **limits}
        solve = partial(milp, cost, constraints=rows, options=options)
        if fixed is None:
            return solve(integrality=integer, bounds=Bounds(low, high))
        return solve(bounds=Bounds(*np.where(integer, fixed, [low, high])))

    def hold(self, holder, t, most=INF):
        """Columns for its reserves: (kind, minutes to deliver, term)."""
        held = []
        for reserve in (r for r in self.instance.reserves if r.name in holder.reserves):
            minutes = reserve.response_minutes
            if minutes == INF and reserve.kind in ("downward", "flexiramp"):
                minutes = self.instance.step_minutes
            for kind in directions(reserve):
                held.append((kind, minutes, term := (1, self.column(high=most))))
                above = reserve
                while above:
                    self.held[above.name, kind == "downward", t].append(term)
                    above = next(
                        (r for r in self.instance.reserves if r.name == above.parent), None
                    )
        return held

    def is_out(self, unit, t):
        """On forced outage, or with every gas turbine on one."""
        if t < 0:
            return unit.initial_outage
        gas = [self.instance["units", name] for name in unit.gas_turbines]
        return at(unit.forced_outage, t) or (bool(gas) and all(self.is_out(g, t) for g in gas))

    def unit_reserves(self, unit, t, on, above):
        """Returns the upward spinning ones."""
        may_hold = at(unit.reserve_available, t) and not self.is_out(unit, t)
        held = self.hold(unit, t, INF if may_hold else 0)
        idle = unit.non_spinning_capacity
        self.row([*of_kind(held, "non-spinning"), (idle, on)], high=idle)
        self.row([*of_kind(held, "downward"), *times(-1, above)], high=0)
        for kind, minutes, _ in held:
            ramp = {"spinning": unit.ramp_up, "downward": unit.ramp_down}.get(kind, INF)
            if ramp < INF and minutes < INF:
                due = [term for k, m, term in held if k == kind and m <= minutes]
                self.row(due, high=ramp * minutes / self.instance.step_minutes)
        return of_kind(held, "spinning")

    def unit(self, unit):
        on, above, reserve = {}, {}, {}
        for t in self.periods:
            fixed = at(unit.fixed_status, t)
            on[t] = self.column(0, at(unit.must_run, t) or fixed is True, fixed is not False, True)
            runs = self.column(high=0) if self.is_out(unit, t) else on[t]
            weights = [self.column(at(cost, t)) for cost in unit.curve_cost]
            self.row([(-1, runs), *((1, weight) for weight in weights)], 0, 0)
            output = [(at(mw, t), weight) for mw, weight in zip(unit.curve_mw, weights)]
            above[t] = [*output, (-at(unit.curve_mw[0], t), runs)]
            reserve[t] = self.unit_reserves(unit, t, on[t], above[t])
            if unit.quadratic_cost:
                self.squares.append((unit.quadratic_cost, self.column(1), output, runs))
            self.row([*output, *reserve[t], (-at(unit.curve_mw[-1], t), runs)], high=0)
            self.injection[unit.bus, t] += output
            self.on[unit.name, t], self.output[unit.name, t] = on[t], output
            self.runs[unit.name, t] = runs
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
            if self.is_out(unit, t):
                continue
            stop_cost = 0 if self.is_out(unit, t - 1) else unit.shutdown_cost
            self.row([(1, self.column(stop_cost)), *status(t - 1, -1), *status(t)], low=0)
            extras = np.diff([0, *(at(cost, t) for cost in unit.startup_costs)])
            for extra, idle in zip(extras, [1, *map(periods, unit.startup_delays[1:])]):
                recently_on = [term for ago in range(1, idle + 1) for term in status(t - ago)]
                self.row([(1, self.column(extra)), *status(t, -1), *recently_on], low=0)

    def ramps(self, unit, on, above, reserve):
        top = {t: self.output[unit.name, t] + reserve[t] for t in self.periods}
        if unit.initial_status is not None:
            least = at(unit.curve_mw[0], 0) * (unit.initial_status > 0 and not unit.initial_outage)
            top[-1], above[-1] = [(unit.initial_power, 0)], [(unit.initial_power - least, 0)]
        big = 2 * max(np.max(unit.curve_mw[-1]), unit.initial_power or 0)

        def unless(excuse, terms, limit):
            if limit < INF:
                self.row(terms + times(-big - abs(limit), excuse), high=limit)

        for t in (t for t in self.periods if t - 1 in top and not self.is_out(unit, t)):
            is_off, was_on = [(1, 0), (-1, on[t])], self.status(unit, on, t - 1)
            unless(is_off, above[t] + reserve[t] + times(-1, above[t - 1]), unit.ramp_up)
            unless([], above[t - 1] + times(-1, above[t]), unit.ramp_down)
            unless(is_off + was_on, top[t], unit.startup_limit)
            if self.is_out(unit, t - 1):
                unless(is_off, top[t], max(unit.startup_limit, at(unit.curve_mw[0], t)))
            else:
                unless([(1, on[t]), (1, 0), *times(-1, was_on)], top[t - 1], unit.shutdown_limit)

    def combined_cycles(self, t):
        for unit in self.instance.units:
            if gas := unit.gas_turbines:
                for on in (self.on, self.runs):
                    self.row([(-1, on[unit.name, t]), *((1, on[g, t]) for g in gas)], low=0)
            if unit.steam_ratio is not None:
                heat = [term for name in gas for term in self.output[name, t]]
                self.row(self.output[unit.name, t] + times(-unit.steam_ratio, heat), high=0)

    def storage(self, store):
        hours, before = self.instance.step_hours, [(store.initial_level, 0)]
        was_on = (
            None
            if store.initially_discharging is None
            else [(1.0 * store.initially_discharging, 0)]
        )
        for t in self.periods:
            rates, modes = [], []
            for name in ("charge", "discharge"):
                rates.append(rate := self.column(at(getattr(store, f"{name}_cost"), t)))
                modes.append(mode := self.column(0, 0, 1, True))
                self.row([(1, rate), (-at(getattr(store, f"min_{name}"), t), mode)], low=0)
                self.row([(1, rate), (-at(getattr(store, f"max_{name}"), t), mode)], high=0)
            self.row([(1, mode) for mode in modes], high=1 + at(store.simultaneous, t))
            on = [(1, modes[1])]
            if store.pays_to_switch:
                self.row(on, high=float(at(store.max_discharge, t) > 0))
            if store.pays_to_switch and was_on:
                self.row([(1, self.column(store.startup_cost)), *times(-1, on), *was_on], low=0)
                self.row([(1, self.column(store.shutdown_cost)), *on, *times(-1, was_on)], low=0)
            was_on = on
            level = self.column(0, at(store.min_level, t), at(store.max_level, t))
            gains = (
                hours * at(store.charge_efficiency, t),
                -hours / at(store.discharge_efficiency, t),
            )
            kept, let_in = (
                times(1 - at(store.loss, t), before),
                self.column(high=at(store.inflow, t)),
            )
            self.row([(-1, level), *kept, *zip(gains, rates), (hours, let_in)], 0, 0)
            held = self.hold(store, t)
            up, down = of_kind(held, "spinning", "non-spinning"), of_kind(held, "downward")
            self.row([*up, *zip((-1, 1), rates)], high=at(store.max_discharge, t))
            self.row([*down, *zip((1, -1), rates)], high=at(store.max_charge, t))
            self.row([(1, level), *times(gains[1], up)], low=at(store.min_level, t))
            self.row([(1, level), *times(gains[0], down)], high=at(store.max_level, t))
            for kind, rate in zip(("charge", "discharge"), rates):
                self.named[kind, store.name, t] = [(1, rate)]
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
            self.output[unit.name, t], held = [(1, output)], self.hold(unit, t)
            up, down = of_kind(held, "spinning", "non-spinning"), of_kind(held, "downward")
            self.row([(1, output), *up], high=at(unit.max_power, t))
            self.row([(1, output), *times(-1, down)], low=at(unit.min_power, t))
        for link in instance.dc_lines:
            flow = self.column(at(link.cost, t), at(link.min_flow, t), at(link.max_flow, t))
            self.named["flow", link.name, t] = [(1, flow)]
            self.injection[link.source, t].append((-1, flow))
            self.injection[link.target, t].append((1 - link.loss, flow))
        for load in instance.flexible_loads:
            served = self.column(-at(load.revenue, t), 0, at(load.demand, t))
            self.injection[load.bus, t].append((-1, served))
            self.served[load.name, t] = served
        for bus in instance.buses:
            shed = self.slack(at(instance.balance_penalty, t), max(at(bus.load, t), 0))
            self.injection[bus.name, t] += [(1, shed), (-at(bus.load, t), 0)]
            self.shed[bus.name, t] = shed
        for reserve in instance.reserves:
            for kind in directions(reserve):
                held = self.held[reserve.name, kind == "downward", t]
                self.row(
                    [(1, self.slack(at(reserve.penalty, t))), *held], low=at(reserve.amount, t)
                )

    def redispatch(self, outage, t, balance):
        """Put new outputs in the old ones' place, and let each bus shed more."""
        instance = self.instance
        for unit in instance.generators:
            old = self.output[unit.name, t]
            new = self.column(0, 0, 0) if unit.name in outage.units else self.column(low=-INF)
            balance[unit.bus] += (move := [(1, new), *times(-1, old)])
            if unit.name in outage.units:
                continue
            if unit in instance.profiled:
                self.row(move, high=0)
                self.row([(1, new)], low=at(unit.min_power, t))
            else:
                self.row(move, -unit.corrective_limit, unit.corrective_limit)
                self.row([(1, new), (-at(unit.curve_mw[0], t), self.runs[unit.name, t])], low=0)
                self.row([(1, new), (-at(unit.curve_mw[-1], t), self.runs[unit.name, t])], high=0)
        for bus in instance.buses:
            balance[bus.name].append((1, more := self.slack(at(instance.balance_penalty, t))))
            self.row([(1, more), (1, self.shed[bus.name, t])], high=max(at(bus.load, t), 0))

    def interfaces(self, t, flows):
        for interface in self.instance.interfaces:
            net = [(weight, flows[line]) for line, weight in interface.branches]
            over = self.slack(at(interface.penalty, t))
            self.row([*net, (-1, over)], high=at(interface.upper_limit, t))
            self.row([*net, (1, over)], low=at(interface.lower_limit, t))

    def grid(self, t):
        instance = self.instance
        overflow = {line.name: self.slack(at(line.penalty, t)) for line in instance.lines}
        working = {line.name: line for line in instance.lines if at(line.in_service, t)}
        for outage in [None, *(c for c in instance.contingencies if at(c.studied, t))]:
            if outage and outage.lines and not (outage.units or working.keys() & outage.lines):
                continue  # a line that is out cannot trip
            lost = outage and outage.lines
            flows = {name: self.column(high=0) for name in overflow if name not in working}
            balance = {bus: list(self.injection[bus, t]) for bus in instance.names("buses")}
            if outage and (outage.corrective or outage.units):
                self.redispatch(outage, t, balance)
            angle, potential = ({bus: self.column(low=-INF) for bus in balance} for _ in range(2))
            for line in (line for line in working.values() if line.name not in (lost or ())):
                flows[line.name] = flow = self.column(low=-INF)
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
            if outage is None:
                self.interfaces(t, flows)
                self.named |= {("flow", name, t): [(1, flow)] for name, flow in flows.items()}

    def tonnes(self, pollutant, t):
        rates = [
            (u.name, at(dict(u.emissions).get(pollutant, 0), t)) for u in self.instance.generators
        ]
        hours = self.instance.step_hours
        terms = [term for name, rate in rates for term in times(hours * rate, self.output[name, t])]
        for unit in self.instance.units:
            if (rate := dict(unit.fuel_emissions).get(pollutant)) and not self.is_out(unit, t):
                terms += times(rate, self.fuel(unit, t))
        return terms

    def fuel(self, unit, t):
        """Columns that are at least what it burns: above each line of its curve, and at a start."""
        on = {period: self.on[unit.name, period] for period in self.periods}
        running, points = self.column(low=-INF), list(zip(unit.fuel_curve_mw, unit.fuel_curve))
        for (left, low), (right, high) in zip(points, points[1:]):
            slope = (high - low) / (right - left)
            line = [*times(slope, self.output[unit.name, t]), (low - slope * left, on[t])]
            self.row([(-1, running), *line], high=0)
        terms, hours = [(self.instance.step_hours, running)], self.instance.step_hours
        rests = [1, *(math.ceil(delay / hours - 1e-9) for delay in unit.startup_delays[1:])]
        for extra, idle in zip(np.diff([0, *unit.startup_fuel]), rests):
            before = [term for ago in range(1, idle + 1) for term in self.status(unit, on, t - ago)]
            terms.append((extra, started := self.column()))
            self.row([(1, started), (-1, on[t]), *before], low=0)
        return terms

    def switch(self, kind, name, t):
        """A column that is the product of two statuses."""
        unit = self.instance["units", name]
        if self.is_out(unit, t) or (kind == "stop" and self.is_out(unit, t - 1)):
            return []
        on = {period: self.on[name, period] for period in self.periods}
        now, before = (self.status(unit, on, when) for when in (t, t - 1))
        is_on, is_off = (now, before) if kind == "start" else (before, now)
        switched = [(1, self.column(high=1))]
        self.row(switched + times(-1, is_on), high=0)
        self.row(switched + is_off, high=1)
        self.row(switched + times(-1, is_on) + is_off, low=0)
        return switched

    def term(self, kind, name, t, hours):
        if kind in ("start", "stop"):
            return self.switch(kind, name, t)
        if kind == "emissions":
            return self.tonnes(name, t)
        if kind == "on":
            return [(hours, self.runs[name, t])]
        return times(hours, self.output[name, t] if kind == "output" else self.named[kind, name, t])

    def constraint(self, constraint):
        step, sums = self.instance.step_hours, defaultdict(list)
        for t in self.periods:
            day = int((constraint.hours_before + t * step + 1e-6) // 24)
            span = {"period": t, "day": day, "horizon": 0}[constraint.over]
            is_in_mw = constraint.over == "period" and "emissions" not in dict(constraint.terms)
            hours = 1 if is_in_mw else step
            sums[span] += [
                term
                for kind, weights in constraint.terms
                for name, weight in weights
                for term in times(weight, self.term(kind, name, t, hours))
            ]
        for span, terms in sums.items():
            over = self.slack(constraint.penalty)
            self.row([*terms, (-1, over)], high=at(constraint.upper_limit, span))
            self.row([*terms, (1, over)], low=at(constraint.lower_limit, span))
