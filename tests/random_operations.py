"""The random instances again, with corrective outages, DC lines, interfaces, market reserves,
inflows and quadratic costs. Each instance has some of them, so that few are infeasible."""

import math

import numpy as np
from random_instances import Draw

from scuced.instance import Contingency, DCLine, Interface, Reserve
from scuced.instance.values import LARGEST


def random_operations(seed):
    draw = _Operations(seed)
    instance = draw.instance()
    steps = (draw.corrective, draw.corridors, draw.markets, draw.inflows, draw.quadratic)
    for step, share in zip(steps, (0.6, 0.4, 0.45, 0.5, 0.25)):
        if draw.chance(share):
            instance = step(instance)
    return instance


def with_switching_costs(instance, seed):
    """Start-up costs that vary by period, and stores that pay to start and to stop."""
    draw = _Operations(seed + 10**6)

    def varying(unit):
        factors = draw.random.uniform(0.2, 3, instance.periods)
        return unit.replace(startup_costs=[cost * factors for cost in unit.startup_costs])

    def paying(store):
        most = np.array(store.max_discharge) * [draw.chance(0.9) for _ in range(instance.periods)]
        scale = max(np.max(unit.startup_costs[-1]) for unit in instance.units) / 10
        return store.replace(
            max_discharge=most,
            min_discharge=most * draw.pick(0.1, 0.5),
            initially_discharging=draw.pick(None, False, True),
            **draw.some(0.8, startup_cost=scale * draw.decades(-1, 1), shutdown_cost=scale / 3),
        )

    return instance.replace(
        storage=[paying(store) if draw.chance(0.6) else store for store in instance.storage],
        units=[varying(unit) if draw.chance(0.3) else unit for unit in instance.units],
    )


def with_services(instance, seed):
    """A lone unit that also sells timed, downward and non-spinning reserves, and its reach."""
    draw = _Operations(seed)
    kinds = ("spinning", "spinning", "spinning", "downward", "downward", "non-spinning")
    reserves = [
        Reserve(
            f"r{n}", 1.0, kind=kind, **draw.some(0.7, response_minutes=draw.pick(5, 10, 25, 90))
        )
        for n, kind in enumerate(kinds)
    ]
    unit = instance.units[0].replace(
        reserves=[reserve.name for reserve in reserves if draw.chance(0.7)],
        **draw.some(0.7, non_spinning_capacity=draw.number(0, 30)),
    )
    prices = np.maximum(draw.number(-25, 30, (len(kinds), instance.periods)), 0)
    return instance.replace(units=[unit], reserves=reserves), prices


class _Operations(Draw):
    def corrective(self, instance):
        units = [
            unit.replace(**self.some(0.6, corrective_limit=self.mw * self.pick(0, 8, 15, 30, 60)))
            for unit in instance.units
        ]
        outages = [
            outage.replace(corrective=place < 3 and self.chance(0.7))
            for place, outage in enumerate(instance.contingencies)
        ]
        generators, lines = instance.names("generators"), instance.names("lines")
        for n in range(self.count(0, 2)):
            lost = {self.pick(*generators) for _ in range(self.pick(1, 1, 1, 2))}
            with_line = [self.pick(*lines)] if lines and self.chance(0.15) else []
            outages.append(Contingency(f"k{n}", with_line, sorted(lost)))
        if lines and self.chance(0.2):  # often a bridge
            outages.append(Contingency("any line", [self.pick(*lines)], corrective=True))
        return instance.replace(units=units, contingencies=outages)

    def corridors(self, instance):
        if len(self.buses) < 2:
            return instance
        links = [self.dc_line(f"d{n}") for n in range(self.count(0, 2))]
        count = self.count(0, 2) * bool(instance.lines)
        interfaces = [self.interface(f"i{n}", instance.names("lines")) for n in range(count)]
        return instance.replace(dc_lines=links, interfaces=interfaces)

    def dc_line(self, name):
        ends = map(str, self.random.choice(self.buses, 2, replace=False))
        most = self.mw * self.series(5, 40)
        extras = self.some(0.4, loss=self.pick(0.01, 0.1), cost=self.price * self.series(-1, 5))
        return DCLine(name, *ends, most, most * self.pick(-1, -1, 0, 0, 0.2), **extras)

    def interface(self, name, lines):
        weights = {self.pick(*lines): self.pick(1, 1, -1, 0.5, 2) for _ in range(3)}
        upper = self.pick(self.mw * self.series(0, 60), self.mw * self.series(0, 60), math.inf)
        lower = self.pick(-self.mw * self.series(0, 60), -math.inf)
        return Interface(name, weights, upper, lower, self.penalty(hard=0.4))

    def markets(self, instance):
        kinds = ("spinning", "non-spinning", "downward", "flexiramp")
        reserves = list(instance.reserves)
        for n in range(self.count(1, 3)):
            kind, amount = self.pick(*kinds), self.mw * self.series(0, 15)
            fitting = {"downward": kinds[2:3], "flexiramp": ()}.get(kind, kinds[:2])
            parents = [reserve.name for reserve in reserves if reserve.kind in fitting]
            minutes = self.pick(math.inf, 10, 10, 30)
            parent = self.pick(None, *parents)
            reserves.append(Reserve(f"m{n}", amount, self.penalty(0.2), kind, parent, minutes))

        def joined(holder):
            new = reserves[len(instance.reserves) :]
            return holder.replace(
                reserves=[*holder.reserves, *(r.name for r in new if self.chance(0.7))]
            )

        units = [
            joined(unit).replace(
                **self.some(0.6, non_spinning_capacity=self.mw * self.number(0, 20))
            )
            for unit in instance.units
        ]
        others = {kind: map(joined, getattr(instance, kind)) for kind in ("profiled", "storage")}
        return instance.replace(units=units, reserves=reserves, **others)

    def inflows(self, instance):
        stores = [s.replace(inflow=self.mw * self.series(0, 40)) for s in instance.storage]
        return instance.replace(storage=stores)

    def quadratic(self, instance):
        def curved(unit):
            size = max(np.max(unit.curve_mw[-1]), 1e-9)
            ends = slice(None, None, max(1, len(unit.curve_mw) - 1))
            a = self.price * self.number(1, 40) / size * self.pick(1, 1, 0.01)
            if a >= LARGEST:  # of a unit with hardly any size
                return unit
            return unit.replace(
                curve_mw=unit.curve_mw[ends], curve_cost=unit.curve_cost[ends], quadratic_cost=a
            )

        return instance.replace(
            units=[curved(u) if self.chance(0.7) else u for u in instance.units]
        )
