"""The thermal units as arrays, unit × period, with hours turned into periods."""

from typing import Any

import numpy as np

from scuced.arrays import Floats, Ints
from scuced.instance import Instance


class Fleet:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.units = instance.units
        self.everywhere = np.ones((len(self.units), instance.periods), dtype=bool)
        self.period = np.arange(instance.periods)

        self.points, costs = instance.curves("curve_mw"), instance.curves("curve_cost")
        self.p_min, self.p_max, self.min_cost = self.points[0], self.points[-1], costs[0]
        self.span = self.p_max - self.p_min
        self.width = np.diff(self.points, axis=0)
        self.slope = np.diff(costs, axis=0) / np.where(self.width > 0, self.width, 1)

        self.min_up = np.maximum(1, self.in_periods(self.column("min_uptime")))
        self.min_down = np.maximum(1, self.in_periods(self.column("min_downtime")))
        self.ramp_up, self.ramp_down = self.column("ramp_up"), self.column("ramp_down")

        # The most a unit holds above its minimum in its first and in its last period on.
        # Reserve counts against all but `last_output`, which the ramp down limits too.
        self.first_room = np.minimum(self._room_under("startup_limit"), self.ramp_up)
        self.last_room = self._room_under("shutdown_limit")
        self.last_output = np.minimum(self.last_room, self.ramp_down)

        self.status = self.column("initial_status")  # NaN if unknown
        self.was_on, self.was_off = self.status > 0, self.status < 0
        self.initial_power = self.column("initial_power")
        self.has_past = self.was_on | self.was_off | (self.period > 0)

    def _room_under(self, limit: str) -> Floats:
        """Negative if the limit is under the minimum output by more than round-off."""
        room = np.minimum(self.column(limit) - self.p_min, self.span)
        return np.where(room > -1e-7, np.maximum(room, 0), room)

    def profit(self, price: Floats) -> Floats:
        """What each unit would earn in a period on, at its best output for that price."""
        above_minimum = (np.maximum(price - self.slope, 0) * self.width).sum(axis=0)
        return price * self.p_min - self.min_cost + above_minimum

    def full_load_price(self) -> Floats:
        """Each unit's cost per MW at its maximum, over all periods."""
        cost = self.min_cost + (self.slope * self.width).sum(axis=0)
        return cost.sum(axis=1) / np.maximum(self.p_max.sum(axis=1), 1e-9)

    def column(self, name: str) -> Floats:
        """A field that is constant in time, unit × 1."""
        return np.array([getattr(unit, name) for unit in self.units], dtype=float)[:, None]

    def in_periods(self, hours: Any) -> Ints:
        """Hours rounded up to whole periods."""
        return np.ceil(np.nan_to_num(hours) / self.instance.step_hours - 1e-6).astype(int)
