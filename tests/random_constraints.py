"""The random instances again, with emissions and constraints of every kind."""

import math

import numpy as np
from random_instances import Draw

import scuced
from scuced.instance import HARD, Constraint
from scuced.instance.changes import by_kind
from scuced.instance.constraints import STATUSES, TERM_KINDS

FIRST_WITH_FUEL = 2000  # from this seed on, there are fuel curves and large weights too


def with_constraints(instance, seed):
    """Each limit lies near the sum in the cheapest schedule, so that it binds and can be met."""
    draw = _Constraints(seed + 10**6)
    draw.periods = instance.periods
    free = draw.emitting(instance)
    if seed >= FIRST_WITH_FUEL:
        free = free.replace(units=[draw.burning(u) if draw.chance(0.7) else u for u in free.units])
    free = free.replace(constraints=[draw.sum(f"u{n}", free) for n in range(draw.count(1, 3))])
    if not (cheapest := scuced.solve(free, "extensive", gap=1e-6)).has_schedule:
        return free
    typical = cheapest.costs.abs().sum().sum()
    sums = cheapest.constraints.groupby("constraint")["value"]
    draw.counts_fuel = any(unit.fuel_emissions for unit in free.units)
    limited = [
        draw.limited(c, sums.get_group(c.name).to_numpy(), typical) for c in free.constraints
    ]
    if seed >= FIRST_WITH_FUEL:
        limited = [draw.with_a_big_m(c, free) if draw.chance(0.3) else c for c in limited]
    return free.replace(constraints=limited)


class _Constraints(Draw):
    def emitting(self, instance):
        units = [
            unit.replace(emissions={"CO2": self.series(0, 10) / 10, "NOx": self.number(0, 9) / 1e4})
            for unit in instance.generators
        ]
        price = np.mean(
            [
                np.abs(u.curve_cost[-1]).max() / np.max(u.curve_mw[-1])
                for u in instance.units
                if np.max(u.curve_mw[-1]) > 0
            ]
            or [1]
        )
        return instance.replace(**by_kind(units), emission_prices=self.some(0.3, CO2=price))

    def burning(self, unit):
        """With a fuel curve whose corners are not those of its cost."""
        size = np.max(unit.curve_mw[-1]) or 1
        mw = size * np.cumsum(
            self.random.uniform(0.1, 0.5, self.count(2, 3 + (not unit.quadratic_cost)))
        )
        mw = mw[:2] if unit.quadratic_cost else mw
        heat_rates = np.sort(self.number(5, 14, len(mw) - 1))
        fuel = 15 * mw[0] + np.append(0, np.cumsum(heat_rates * np.diff(mw)))
        at_starts = size * np.sort(self.number(0, 20, len(unit.startup_delays)))
        return unit.replace(
            fuel_curve_mw=mw, fuel_curve=fuel, startup_fuel=at_starts, fuel_emissions={"CO2": 0.05}
        )

    def with_a_big_m(self, constraint, instance):
        """Its upper limit holds only while some unit is off."""
        if not set(STATUSES).isdisjoint(constraint.kinds) or np.isinf(constraint.upper_limit).any():
            return constraint
        weight = -1e3 * (1 + np.abs(constraint.upper_limit).max())
        terms = dict(constraint.terms) | {"on": {self.pick(*instance.names("units")): weight}}
        return constraint.replace(terms=terms, lower_limit=-math.inf)

    def sum(self, name, instance):
        kinds = [kind for kind, (names, _) in TERM_KINDS.items() if instance.names(names)]
        size = max(np.max(unit.curve_mw[-1]) for unit in instance.units) or 1
        terms, scale = {}, self.pick(1, 1, self.decades(-3, 3))
        for kind in [self.pick(*kinds) for _ in range(self.pick(1, 1, 2, 3))]:
            names = instance.names(TERM_KINDS[kind][0])
            per_mw = size if terms and TERM_KINDS[kind][0] == "units" else 1
            weights = [scale * per_mw * self.pick(1, 1, 1, 0.5, 2, -1) for _ in range(3)]
            terms[kind] = {self.pick(*names): weight for weight in weights}
        if "emissions" in terms and any(unit.fuel_emissions for unit in instance.units):
            terms["emissions"] = {name: abs(w) for name, w in terms["emissions"].items()}
        over = self.pick("period", "day", "horizon")
        before = (24 - self.count(1, 4) * instance.step_hours) * (over == "day")
        return Constraint(name, terms, over, hours_before=before)

    def limited(self, constraint, sums, typical):
        size = np.abs(sums).max()
        size = size if size > 1e-6 else abs(constraint.terms[0][1][0][1])
        moved = size * self.pick(0.03, 0.1, 0.4) * self.random.uniform(-1, 1, len(sums))
        upper, lower = self.pick(
            (sums - moved, -math.inf),
            (sums.max() - abs(moved[0]), -math.inf),
            (math.inf, sums + moved),
            (sums + moved + 0.1 * size, sums + moved),
        )
        if self.counts_fuel and "emissions" in constraint.kinds:  # a floor would not be convex
            upper, lower = sums - moved, -math.inf
        penalty = HARD if self.chance(0.5) else typical / size * self.pick(0, 0.01, 0.3, 10)
        return constraint.replace(upper_limit=upper, lower_limit=lower, penalty=penalty)
