"""The thermal units as arrays, unit × period, with hours turned into periods."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from scuced.formulation.program import lag
from scuced.instance import Instance
from scuced.instance.emissions import Emissions
from scuced.numerics.arrays import Floats, Ints, Mask

TANGENTS = 17  # evenly spaced, on a quadratic cost
# The arrays of a `Fleet` that scenarios can put side by side as they are.
_BY_PERIOD = """everywhere has_past points p_min p_max span tangent_spacing min_cost first_room
    last_room last_output ramp_up ramp_down profiled_min""".split()  # noqa: SIM905


class Fleet:
    """`instance` is the one that it was made from, or the first of several scenarios."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.units = instance.units
        self.everywhere = np.ones((len(self.units), instance.periods), dtype=bool)
        self.period, self.outages = np.arange(instance.periods), instance.forced_outages

        self.points, costs = instance.curves("curve_mw"), instance.curves("curve_cost")
        self.points, costs = self._with_fuel_corners(self.points, costs)
        charges = Emissions(instance, instance.emission_prices)
        costs += charges.while_on(self.points) * instance.step_hours
        self.start_costs = self.by_category([unit.startup_costs for unit in self.units])
        if charges.per_fuel.any():
            self.start_costs = self.start_costs + self.by_category(charges.of_start_categories())
        self.start_delays = self.by_category([unit.startup_delays for unit in self.units])
        self.p_min, self.p_max = self.points[0], self.points[-1]
        self.span, self.quadratic = self.p_max - self.p_min, self.column("quadratic_cost")
        self.tangent_spacing = self.span / (TANGENTS - 1)
        if self.quadratic.any():
            self.points, costs = self._with_tangents(self.points, costs)
        self.min_cost = costs[0]
        self.width = np.diff(self.points, axis=0)
        self.slope = np.diff(costs, axis=0) / np.where(self.width > 0, self.width, 1)

        self.min_up = np.maximum(1, self.in_periods(self.column("min_uptime")))
        self.min_down = np.maximum(1, self.in_periods(self.column("min_downtime")))

        # The most a unit holds above its minimum in its first and in its last period on.
        # Reserve counts against all but `last_output`, which the ramp down limits too.
        up, down = self.column("ramp_up"), self.column("ramp_down")
        is_out = self.outages.is_out
        is_out_next = lag(is_out, -1, fill=False)  # so it drops out from any output
        self.first_room = np.minimum(self._room_under("startup_limit"), up)
        self.last_room = np.where(is_out_next, self.span, self._room_under("shutdown_limit"))
        self.last_output = np.where(is_out_next, self.span, np.minimum(self.last_room, down))

        # The ramps into each period. After a forced outage a unit comes back as it would start.
        up = np.where(self.outages.comes_back, np.maximum(self.first_room, 0), up)
        self.ramp_up, self.ramp_down = np.where(is_out, np.inf, up), np.where(is_out, np.inf, down)

        self.status = self.column("initial_status")  # NaN if unknown
        self.was_on, self.was_off = self.status > 0, self.status < 0
        power, minimum = self.column("initial_power"), self.column("initial_minimum")
        minimum = np.where(np.isnan(minimum), self.p_min[:, :1], minimum)
        self.initial_above = np.where(self.was_on, power - minimum, 0.0)  # NaN if unknown
        self.initial_above[self.outages.was_out[:, :1]] = 0
        with_reserve = np.where(is_out[:, :1], np.nan, power + self.column("initial_reserve"))
        self.too_high_to_stop = with_reserve > self.column("shutdown_limit") + 1e-9
        self.has_past = self.was_on | self.was_off | (self.period > 0)
        self.profiled_min = instance.series(instance.profiled, "min_power")

    @staticmethod
    def concatenated(fleets: Sequence["Fleet"]) -> "Fleet":
        """The scenarios' arrays side by side, unit × (scenario, period). What does not vary by
        period, such as the minimum times and the initial state, is the first scenario's."""
        whole, periods = copy.copy(fleets[0]), len(fleets[0].period)

        def joined(owners: Sequence[Any], name: str, padding: Any = "edge") -> Any:
            """A curve with fewer points repeats its end, so its last segments are empty."""
            tables = [getattr(owner, name) for owner in owners]
            longest = max(map(len, tables))
            for number, table in enumerate(tables):
                if len(table) < longest:
                    table = np.pad(table, [(0, longest - len(table)), (0, 0), (0, 0)], padding)
                tables[number] = np.broadcast_to(table, (*table.shape[:-1], periods))
            return np.concatenate(tables, axis=-1)

        for name in _BY_PERIOD:
            setattr(whole, name, joined(fleets, name))
        whole.width, whole.slope = (joined(fleets, name, "constant") for name in ("width", "slope"))
        whole.period = np.arange(periods * len(fleets))
        are_equal = all(np.array_equal(fleet.start_costs, whole.start_costs) for fleet in fleets)
        if whole.start_costs.shape[-1] > 1 or not are_equal:
            whole.start_costs = joined(fleets, "start_costs")
        whole.start_fuel = np.max([fleet.start_fuel for fleet in fleets], axis=0)
        outages, whole.outages = [fleet.outages for fleet in fleets], copy.copy(whole.outages)
        whole.outages.is_out = joined(outages, "is_out")
        whole.outages.was_out = joined(outages, "was_out")
        return whole

    def _with_fuel_corners(self, points: Floats, costs: Floats) -> tuple[Floats, Floats]:
        """A segment ends wherever the fuel curve bends, so that emissions are linear on each."""
        bends = [
            u.fuel_curve_mw[1:-1] if u.fuel_emissions and u.fuel_curve_bends else ()
            for u in self.units
        ]
        for number in range(max(map(len, bends), default=0)):
            mw = np.array([own[number] if number < len(own) else np.inf for own in bends])[:, None]
            is_new = (points[0] < mw) & (mw < points[-1]) & (np.abs(points - mw) > 1e-9).all(axis=0)
            if is_new.any():
                mw, width = np.where(is_new, mw, points[-1]), np.diff(points, axis=0)
                covered = np.clip(mw - points[:-1], 0, width) / np.where(width > 0, width, 1)
                cost = costs[0] + (covered * np.diff(costs, axis=0)).sum(axis=0)
                points, costs = np.concatenate([points, [mw]]), np.concatenate([costs, [cost]])
                order = np.argsort(points, axis=0, kind="stable")
                points, costs = (np.take_along_axis(a, order, axis=0) for a in (points, costs))
        return points, costs

    def _with_tangents(self, points: Floats, costs: Floats) -> tuple[Floats, Floats]:
        """A quadratic cost becomes the highest of its tangents, which meet half way."""
        count = max(len(points), TANGENTS + 1)
        steps = np.clip(np.arange(count) - 0.5, 0, TANGENTS - 1)[:, None, None]
        share = steps / (TANGENTS - 1)
        mw = (1 - share) * self.p_min + share * self.p_max
        mw = np.where(self.span > 0, mw, self.p_min)
        under_the_curve = (steps % 1 * self.tangent_spacing) ** 2
        curved = (
            costs[0] + share * (costs[-1] - costs[0]) + self.quadratic * (mw**2 - under_the_curve)
        )
        padded = np.minimum(np.arange(count), len(points) - 1)
        is_curved = self.quadratic > 0
        return np.where(is_curved, mw, points[padded]), np.where(is_curved, curved, costs[padded])

    def _room_under(self, limit: str) -> Floats:
        """Negative if the limit is under the minimum output by more than round-off."""
        room = np.minimum(self.column(limit) - self.p_min, self.span)
        return np.where(room > -1e-7, np.maximum(room, 0), room)

    def still_ramping_down(self) -> Mask:
        """The periods before the first in which a unit could be off, given its initial output."""
        lowest = self.initial_above - self.ramp_down.cumsum(axis=1)
        at_first = self.too_high_to_stop | (lowest[:, :1] > 1e-6)
        too_high = np.hstack([at_first, (lowest > self.last_output + 1e-6)[:, :-1]])
        return np.asarray(np.logical_and.accumulate(too_high, axis=1) & self.was_on)

    def profit(self, price: Floats) -> Floats:
        """What each unit would earn in a period on, at its best output for that price."""
        above_minimum = (np.maximum(price - self.slope, 0) * self.width).sum(axis=0)
        return price * self.p_min - self.min_cost + above_minimum

    def full_load_price(self) -> Floats:
        """Each unit's cost per MW at its maximum, over all periods."""
        cost = self.min_cost + (self.slope * self.width).sum(axis=0)
        size = self.p_max.sum(axis=1)
        price = cost.sum(axis=1) / np.maximum(size, 1e-9)
        highest = np.abs(price[size > 0]).max(initial=0)
        return price.clip(-highest, highest)  # a unit of size 0 has an infinite cost per MW

    def gross_cost(self) -> Floats:
        """The size of each period's costs with every unit at its maximum, whatever their signs."""
        return np.abs(self.min_cost).sum(axis=0) + np.abs(self.slope * self.width).sum(axis=(0, 1))

    def column(self, name: str) -> Floats:
        """A field that is constant in time, unit × 1."""
        return np.array([getattr(unit, name) for unit in self.units], dtype=float)[:, None]

    def coldest_start(self) -> Floats:
        return self.start_costs[-1]

    def by_category(self, amounts: Sequence[Any]) -> Floats:
        """From each unit's list, with an entry for each start-up delay: category × unit × 1, or
        × period if any entry is a series. Short lists repeat their end."""
        count = max((len(unit.startup_delays) for unit in self.units), default=1)
        varies = any(isinstance(amount, tuple) for own in amounts for amount in own)
        table = np.zeros((count, len(self.units), len(self.period) if varies else 1))
        for row, own in enumerate(amounts):
            for category, amount in enumerate(own):
                table[category:, row] = amount
        return table

    @cached_property
    def start_fuel(self) -> Floats:
        """By category, of the units whose fuel emits."""
        return self.by_category([u.startup_fuel if u.fuel_emissions else () for u in self.units])

    def in_periods(self, hours: Any) -> Ints:
        """Hours rounded up to whole periods."""
        return np.ceil(np.nan_to_num(hours) / self.instance.step_hours - 1e-6).astype(int)
