"""Small seeded instances that mix every feature, over wide ranges of size and cost."""

import math

import numpy as np

from scuced.instance import (
    HARD,
    Bus,
    Contingency,
    Instance,
    Line,
    PriceSensitiveLoad,
    ProfiledUnit,
    Reserve,
    Storage,
    ThermalUnit,
)
from scuced.network.topology import single_outages


def random_instance(seed):
    return Draw(seed).instance()


def without_memory(unit):
    free = dict.fromkeys(("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"), math.inf)
    free |= dict.fromkeys(("min_uptime", "min_downtime", "shutdown_cost"), 0)
    return unit.replace(
        **free, startup_fuel=(), startup_costs=(0,), startup_delays=unit.startup_delays[:1]
    )


def untied(instance):
    """With nothing that ties one period to another."""
    of_stores = {"charge", "discharge"}
    rules = [c for c in instance.constraints if not c.ties_periods and not of_stores & set(c.kinds)]
    units = [without_memory(unit) for unit in instance.units]
    return instance.replace(units=units, storage=(), constraints=rules)


def random_lone_unit(seed):
    """One unit, often a slow one, and prices that swing about its costs: for energy, by period,
    and for two reserves."""
    draw = Draw(seed)
    draw.mw, draw.price, draw.uneven, draw.buses = 1, 1, False, ["b0"]
    draw.periods = periods = draw.count(1, 16)
    reserves = [Reserve(f"r{n}", 1.0) for n in range(2)]
    unit = draw.unit("g", reserves).replace(
        **draw.some(0.6, min_uptime=draw.hours(7), min_downtime=draw.hours(4)),
        **draw.some(0.6, ramp_up=draw.number(0, 25), ramp_down=draw.number(0, 25)),
        **draw.some(0.15, reserve_available=[draw.chance(0.6) for _ in range(periods)]),
    )
    instance = Instance(
        [Bus("b0")], [unit], reserves=reserves, periods=periods, step_minutes=draw.step
    )
    wave = np.sin(draw.number(0, 6) + np.arange(periods) * draw.pick(0.5, 0.9, 1.5))
    energy = 40 + 70 * wave + draw.number(-20, 20, periods)
    return instance, energy, np.maximum(draw.number(-30, 30, (2, periods)), 0)


class Draw:
    """Figures are drawn for a grid of 50 MW units at 30 $/MWh, and then scaled."""

    def __init__(self, seed):
        self.random = np.random.RandomState(seed)
        self.name = f"seed {seed}"
        self.whole = self.chance(0.5)  # whole numbers make ties, and so degenerate LPs
        self.mw = self.pick(1, 1, self.decades(-1.5, 2.5))
        self.price = self.pick(1, 1, self.decades(-2.5, 3))
        if seed % 4 == 0:  # the corners of the ranges
            self.mw = self.decades(*self.pick((-1.5, -1), (1.5, 2.5), (1.5, 2.5)))
            self.price = self.decades(*self.pick((-2.5, -1.5), (0, 1), (2, 3)))
        self.uneven = self.chance(0.25)  # sizes and costs also differ widely within the grid
        self.periods = self.count(1, 6)
        self.step = self.pick(60, 60, 30, 20)
        self.buses = [f"b{n}" for n in range(self.count(1, 6))]

    def chance(self, share):
        return bool(self.random.uniform() < share)

    def pick(self, *options):
        return options[self.random.randint(len(options))]

    def count(self, least, most):
        return int(self.random.randint(least, most + 1))

    def decades(self, low, high):
        return 10 ** self.random.uniform(low, high)

    def number(self, low, high, size=None):
        drawn = self.random.uniform(low, high, size)
        return np.round(drawn) if self.whole else drawn

    def series(self, low, high):
        return self.number(low, high, self.periods if self.chance(0.6) else None)

    def hours(self, most_periods):
        return self.count(1, most_periods) * self.step / 60

    def some(self, share, **fields):
        return {name: value for name, value in fields.items() if self.chance(share)}

    def penalty(self, hard):
        level = self.price * self.pick(60, 1000, 5000, self.decades(0, 6))
        by_period = np.where(self.random.uniform(size=self.periods) < 0.3, HARD, level)
        return HARD if self.chance(hard) else by_period if self.chance(0.15) else level

    def instance(self):
        reserves = [
            Reserve(f"r{n}", self.mw * self.series(0, 25), self.penalty(hard=0.3))
            for n in range(self.pick(0, 1, 1, 2))
        ]
        units = [self.unit(f"g{n}", reserves) for n in range(self.count(2, 6))]
        if self.chance(0.2):
            gas = [unit.name for unit in units[1 : self.count(2, 3)]]
            units[0] = units[0].replace(gas_turbines=gas, **self.some(0.6, steam_ratio=0.6))
        most = 55 * len(units) / len(self.buses)
        grid = Instance(
            [Bus(name, self.mw * self.load(most)) for name in self.buses],
            units,
            self.lines(),
            profiled=[self.profiled(f"w{n}") for n in range(self.pick(0, 1, 1, 2))],
            storage=[self.storage(f"s{n}") for n in range(self.pick(0, 0, 1, 1, 2))],
            flexible_loads=[self.flexible(f"p{n}") for n in range(self.pick(0, 1, 1))],
            reserves=reserves,
            periods=self.periods,
            step_minutes=self.step,
            balance_penalty=self.penalty(hard=0.25),
            name=self.name,
        )
        grid = grid.replace(contingencies=self.outages(grid))
        if self.chance(0.15):
            available = [self.chance(0.6) for _ in range(self.periods)]
            grid = grid.change("units", "g1", reserve_available=available)
        return grid

    def load(self, most):
        least = self.pick(0.3, 0.3, 0.3, 0, -0.15) * most
        return self.number(least, most, self.periods) * self.chance(0.9)

    def unit(self, name, reserves):
        mw = self.mw * (self.decades(-2.5, 0.7) if self.uneven and self.chance(0.4) else 1)
        price = self.price * (self.decades(-3, 2.5) if self.uneven and self.chance(0.4) else 1)
        widths = self.number(10, 45, self.pick(0, 1, 1, 2, 2, 3))
        slopes = np.sort(self.number(self.pick(5, 5, 0, -15), 60, len(widths)))
        points = self.number(3, 30) * self.chance(0.8) + np.append(0, np.cumsum(widths))
        costs = self.number(-50, 900) + np.append(0, np.cumsum(slopes * widths))
        categories = self.pick(1, 1, 2, 3)
        fields = {
            "startup_costs": mw * price * np.sort(self.number(0, 600, categories)),
            "startup_delays": np.cumsum([self.hours(2) for _ in range(categories)]),
            "reserves": [reserve.name for reserve in reserves if self.chance(0.75)],
            **self.some(0.3, shutdown_cost=mw * price * self.number(0, 100)),
            **self.some(0.4, min_uptime=self.hours(4), min_downtime=self.pick(self.hours(3), 0.7)),
            **self.some(0.35, ramp_up=mw * self.number(8, 50), ramp_down=mw * self.number(15, 60)),
            **self.some(0.3, startup_limit=mw * (points[0] + self.number(-3, 40))),
            **self.some(0.3, shutdown_limit=mw * (points[0] + self.number(-3, 40))),
            **self.initial_state(mw * points[0], mw * points[-1]),
            **self.pick(
                self.some(0.15, must_run=[self.chance(0.4) for _ in range(self.periods)]),
                self.some(0.15, fixed_status=self.statuses()),
            ),
        }
        shift = self.number(0, 10, self.periods) if self.chance(0.15) else 0
        curve = [mw * (point + shift) for point in points]
        return ThermalUnit(name, self.pick(*self.buses), curve, mw * price * costs, **fields)

    def statuses(self):
        return [self.pick(None, None, None, True, False) for _ in range(self.periods)]

    def initial_state(self, low, high):
        power = self.pick(low, self.random.uniform(low, high), self.random.uniform(0, 1.1 * high))
        on = {"initial_status": self.hours(5), "initial_power": power}
        off = {"initial_status": -self.hours(6), "initial_power": 0}
        return self.pick(on, on, off, off, {})

    def lines(self):
        names = self.buses
        ends = [(bus, self.pick(*names[:n])) for n, bus in enumerate(names) if n]
        ends = [pair for pair in ends if self.chance(0.97)]
        for _ in range(self.count(0, 5) * (len(names) > 1)):
            ends.append(tuple(map(str, self.random.choice(names, 2, replace=False))))
        spread = self.pick(0, 0, 2, 4)
        return [self.line(f"l{n}", *pair, spread) for n, pair in enumerate(ends)]

    def line(self, name, source, target, spread):
        susceptance = self.number(5, 20) * self.decades(0, spread)
        normal = self.mw * self.series(25, 110)
        fields = {
            "emergency_limit": math.inf,
            **self.some(0.7, normal_limit=normal),
            **self.some(0.7, emergency_limit=normal * self.pick(1, 1.2, 1.5)),
            "penalty": self.penalty(hard=0.4),
        }
        if self.chance(0.07):
            return Line(name, source, target, math.inf, **fields)
        if self.chance(0.03):
            susceptance *= -0.137  # a series capacitor
        fields |= self.some(0.1, shift_flow=self.mw * self.number(-15, 15))
        return Line(name, source, target, susceptance, **fields)

    def outages(self, grid):
        whole, splitting = single_outages(grid)
        chosen = [outage for outage in whole if self.chance(0.6)]
        chosen += [outage for outage in splitting if self.chance(0.06)]
        if len(grid.lines) > 3 and self.chance(0.25):
            pair = self.random.choice(grid.names("lines"), 2, replace=False)
            chosen.append(Contingency("pair", pair))
        return chosen

    def profiled(self, name):
        most = self.mw * self.series(0, 45)
        cost = self.price * self.series(-10, 15) * self.chance(0.7)
        return ProfiledUnit(name, self.pick(*self.buses), cost, most, most * self.pick(0, 0, 0.2))

    def flexible(self, name):
        revenue, demand = self.price * self.series(0, 70), self.mw * self.series(0, 40)
        return PriceSensitiveLoad(name, self.pick(*self.buses), revenue, demand)

    def storage(self, name):
        mw, size = self.mw, self.mw * self.number(20, 80)
        rates = mw * self.series(10, 30), mw * self.series(10, 30)
        return Storage(
            name,
            self.pick(*self.buses),
            size,
            *rates,
            initial_level=size * self.pick(0.1, 0.5, 1),
            simultaneous=self.pick(True, False, [self.chance(0.5) for _ in range(self.periods)]),
            **self.some(0.5, charge_cost=self.price * self.series(-2, 4)),
            **self.some(0.5, discharge_cost=self.price * self.series(0, 4)),
            **self.some(0.3, min_charge=mw * 6, min_discharge=mw * 4, min_level=0.05 * size),
            **self.some(0.5, charge_efficiency=0.9, discharge_efficiency=0.83, loss=0.02),
            **{"min_final_level": None}
            | self.some(0.2, min_final_level=0.2 * size, max_final_level=0.8 * size),
        )
