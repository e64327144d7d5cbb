"""The convex hull's value by its definition, with none of scuced's mathematics.

Each unit, combined cycle or store is a mix of all its on and off patterns. Each pattern brings a
copy of the plain MIP's rows for it, scaled by its weight.
"""

import itertools
from collections import defaultdict

import numpy as np
from plain_mip import INF, PlainMip

from scuced.instance import Instance


class EnumeratedHull(PlainMip):
    def __init__(self, instance):
        self.moves = defaultdict(list)  # by corrective outage, bus and period
        super().__init__(instance)

    def value(self):
        self.columns = [(cost, low, high, False) for cost, low, high, _ in self.columns]
        return self.solve(presolve=False).fun

    def unit(self, unit):
        units = self.instance.units
        if not any(unit.name in other.gas_turbines for other in units):
            self.plant(units=[unit, *(gas for gas in units if gas.name in unit.gas_turbines)])

    def storage(self, store):
        self.plant(storage=[store])

    def plant(self, **members):
        """A mix of all the patterns of its binaries."""
        whole = self.instance
        timing = {"periods": whole.periods, "step_minutes": whole.step_minutes}
        alone = Instance(whole.buses, reserves=whole.reserves, **timing, **members)
        own, weights = _UnitAlone(alone), []
        own_moves = own.moves_after([outage for outage in whole.contingencies if outage.units])
        binaries = [number for number, (*_, integer) in enumerate(own.columns) if integer]
        ranges = [range(int(own.columns[c][1]), int(own.columns[c][2]) + 1) for c in binaries]
        sums = (self.injection, own.injection), (self.held, own.held), (self.moves, own_moves)
        for pattern in itertools.product(*ranges):
            copy = self.copy_of(own, dict(zip(binaries, pattern)))
            weights.append((1, copy[0]))
            for ours, theirs in sums:
                for key, terms in theirs.items():
                    ours[key] += [(weight, copy[column]) for weight, column in terms]
        self.row(weights, 1, 1)

    def combined_cycles(self, t):
        """Its rows are among its plant's."""

    def redispatch(self, outage, t, balance):
        """Only for the loss of a unit, where only thermal units move and no load is shed."""
        for bus in self.instance.buses:
            balance[bus.name] += self.moves[outage.name, bus.name, t]

    def copy_of(self, own, fixed):
        """Its column 0, the constant, becomes the pattern's weight."""
        copy = [self.column(cost, -INF if n else 0) for n, (cost, *_) in enumerate(own.columns)]
        rows = [[(1, column)] for column in copy] + [[] for _ in own.sides]
        for weight, row, column in own.entries:
            rows[len(copy) + row].append((weight, copy[column]))
        bounds = [
            (fixed.get(n, low), fixed.get(n, high))
            for n, (_, low, high, _) in enumerate(own.columns)
        ]
        for terms, (low, high) in zip(rows, bounds + own.sides):
            if np.isfinite(low):
                self.row([*terms, (-float(low), copy[0])], low=0)
            if np.isfinite(high):
                self.row([*terms, (-float(high), copy[0])], high=0)
        return copy


def bound_of_prices(instance, of_energy, of_reserve):
    """On one bus with one spinning reserve, and hourly periods."""
    (bus,), (reserve,) = instance.buses, instance.reserves
    bound = of_energy @ np.array(bus.load) + of_reserve @ np.array(reserve.amount)
    for unit in instance.units:
        own = _UnitAlone(instance.replace(units=[unit]))
        for t, prices in enumerate(zip(of_energy, of_reserve)):
            sold = own.injection[bus.name, t], own.held[reserve.name, False, t]
            for price, terms in zip(prices, sold):
                own.row([*terms, (-1, own.column(-price))], 0, 0)
        bound += own.solve(presolve=True).fun
    return bound


class _UnitAlone(PlainMip):
    def system(self, t):
        """It has nothing to serve."""

    grid = system

    def moves_after(self, outages):
        moves, nothing = {}, self.column(high=0)
        self.instance, self.shed = (
            self.instance.replace(balance_penalty=-1),
            defaultdict(lambda: nothing),
        )
        for outage, t in itertools.product(outages, self.periods):
            self.redispatch(outage, t, by_bus := defaultdict(list))
            moves |= {(outage.name, bus, t): terms for bus, terms in by_bus.items()}
        return moves
