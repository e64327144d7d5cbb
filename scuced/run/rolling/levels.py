"""What a store must hold at the end of a window, which would otherwise empty it."""

import numpy as np

from scuced.instance import Instance
from scuced.numerics.arrays import Floats
from scuced.run.rolling.state import State


class Levels:
    """Each array is store × period, and is the level after that period.

    The `aim` is a straight line from the initial level to the last that is asked for, or else back
    to the initial one. Under the `floor` or over the `ceiling`, a later limit could not be met.
    """

    def __init__(self, instance: Instance) -> None:
        self._stores, hours = instance.storage, instance.step_hours

        def of_stores(name: str) -> Floats:
            return instance.series(self._stores, name)

        self._kept = 1 - of_stores("loss")
        charged = of_stores("max_charge") * of_stores("charge_efficiency")
        self._most_in = hours * (charged + of_stores("inflow"))
        most_out = hours * of_stores("max_discharge") / of_stores("discharge_efficiency")
        self._most, low, high = (
            of_stores("max_level"),
            of_stores("min_level"),
            of_stores("max_level"),
        )
        for row, store in enumerate(self._stores):
            low[row, -1], high[row, -1] = store.final_range()
        for period in range(instance.periods - 1, 0, -1) if self._stores else ():
            kept = np.maximum(self._kept[:, period], 1e-9)
            least_before = (low[:, period] - self._most_in[:, period]) / kept
            most_before = (high[:, period] + most_out[:, period]) / kept
            limits = low[:, period - 1].copy(), high[:, period - 1].copy()
            low[:, period - 1], high[:, period - 1] = np.clip([least_before, most_before], *limits)
        self.floor, self.ceiling = low, high

        first = of_stores("initial_level")[:, :1]
        last = of_stores("min_final_level")[:, :1]
        last = np.clip(np.where(np.isnan(last), first, last), low[:, -1:], high[:, -1:])
        share = np.arange(1, instance.periods + 1) / instance.periods
        self.aim = np.clip(first + share * (last - first), low, high)

    def at_the_end(self, first: int, stop: int, state: State, on_course: bool) -> State:
        """The changes that bound each last level of `first:stop`. With `on_course`, a store must
        also come as near its aim as it can. The horizon's end has only the input's own limits."""
        if stop == self.aim.shape[1]:
            return {}
        before = state.get("storage", {})
        least, most = self.floor[:, stop - 1], self.ceiling[:, stop - 1]
        if on_course:
            levels = [
                before.get(s.name, {}).get("initial_level", s.initial_level) for s in self._stores
            ]
            reach = np.array(levels)
            for period in range(first, stop):
                reach = reach * self._kept[:, period] + self._most_in[:, period]
                reach = np.minimum(reach, self._most[:, period])
            least = np.maximum(least, np.minimum(self.aim[:, stop - 1], reach))
        bounds = {
            store.name: {"min_final_level": min(low, high), "max_final_level": high}
            for store, low, high in zip(self._stores, least.tolist(), most.tolist())
        }
        return {"storage": bounds}
