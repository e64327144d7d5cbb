"""Seeded scenarios of any instance, and the plain MIP of them all."""

import numpy as np
from plain_mip import PlainMip

from scuced.instance import Scenarios

OUTAGES_FROM = 2000  # a seed


def scenarios_of(instance, seed):
    """Two to five. With an odd seed, some also have prices and units' ranges of their own. Later
    seeds add outages, stores' levels, and with an odd seed ramps and reserves."""
    random = np.random.default_rng([seed, 26])
    count, spread = random.integers(2, 6), random.choice([0.02, 0.1, 0.3])

    def scaled(element, *names):
        factors = 1 + spread * random.uniform(-1, 1, instance.periods)
        return element.replace(**{name: factors * getattr(element, name) for name in names})

    def varied(kind, *names):
        return {kind: [scaled(element, *names) for element in getattr(instance, kind)]}

    def repriced(unit):
        price, size = (
            random.uniform(0.7, 1.5),
            1 - spread * random.random() * (random.random() < 0.3),
        )
        return unit.replace(
            curve_mw=[size * np.array(mw) for mw in unit.curve_mw],
            curve_cost=[price * np.array(cost) for cost in unit.curve_cost],
            startup_costs=[price * np.array(cost) for cost in unit.startup_costs],
            shutdown_cost=price * unit.shutdown_cost,
        )

    def scenario():
        changes = varied("buses", "load") | varied("profiled", "min_power", "max_power")
        changes |= varied("lines", "normal_limit", "emergency_limit") | varied("reserves", "amount")
        changes |= varied("flexible_loads", "demand") | varied("storage", "inflow")
        if seed % 2 and random.random() < 0.4:
            changes["units"] = [repriced(unit) for unit in instance.units]
            changes["profiled"] = [scaled(unit, "cost") for unit in changes["profiled"]]
        day = instance.replace(**changes)
        return with_own_state(day, random, seed % 2) if seed >= OUTAGES_FROM else day

    return Scenarios([scenario() for _ in range(count)], random.uniform(0.1, 1, count) ** 2)


def with_outage(unit, periods, random):
    """One spell, or now and then any periods."""
    first, period = random.integers(periods), np.arange(periods)
    spell = (first <= period) & (period <= first + random.integers(3))
    return unit.replace(
        forced_outage=spell if random.random() < 0.7 else random.random(periods) < 0.4
    )


def with_own_state(day, random, has_own_limits):
    def limited(unit):
        names = ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit", "non_spinning_capacity")
        kept = [name for name in unit.reserves if random.random() < 0.8]
        return unit.replace(
            reserves=kept, **{n: getattr(unit, n) * random.uniform(0.8, 1.5) for n in names}
        )

    def filled(store):
        low, high = store.final_range()
        changes = {"initial_level": store.initial_level * random.uniform(0.5, 1.2)}
        if random.random() < 0.5:
            changes["min_final_level"] = min(high, low * random.uniform(0.5, 1.1))
        if has_own_limits and random.random() < 0.3:
            changes["simultaneous"] = random.random() < 0.5
        return store.replace(**changes)

    units, reserves = day.units, day.reserves
    if random.random() < 0.5:
        share = max(0.35, 1 / max(len(units), 1))
        units = [
            with_outage(u, day.periods, random) if random.random() < share else u for u in units
        ]
    if has_own_limits and random.random() < 0.5:
        units = list(map(limited, units))
        reserves = [r.replace(penalty=100.0) if random.random() < 0.5 else r for r in reserves]
    return day.replace(units=units, reserves=reserves, storage=list(map(filled, day.storage)))


class PlainTwoStage(PlainMip):
    """A whole plain MIP for each scenario, and rows that make their statuses equal."""

    def __init__(self, study, model=PlainMip):
        self.columns, self.entries, self.sides, self.squares = [], [], [], []
        self.parts = {}  # by their first columns
        for instance, share in zip(study.scenarios.values(), study.weights):
            units = [u.replace(quadratic_cost=share * u.quadratic_cost) for u in instance.units]
            part, left, top = (
                model(instance.replace(units=units)),
                len(self.columns),
                len(self.sides),
            )
            squares = {square for _, square, _, _ in part.squares}
            for number, (cost, *rest) in enumerate(part.columns):
                self.columns.append((cost if number in squares else share * cost, *rest))
            self.entries += [(weight, top + row, left + n) for weight, row, n in part.entries]
            self.sides += part.sides
            for weight, square, output, on in part.squares:
                moved = [(factor, left + column) for factor, column in output]
                self.squares.append((weight, left + square, moved, left + on))
            self.parts[left] = part
            self.on, self.named = self.parts[0].on, self.parts[0].named
            for key, on in part.on.items() if left else ():
                self.row([(1, left + on), (-1, self.on[key])], 0, 0)
