"""MATPOWER's ramp columns, with the meaning that MOST gives them. A 0 is a rate not given."""

import math
from itertools import permutations
from typing import Any, NamedTuple

_MINUTES = (1, 10, 30)
_SPREAD = 3  # between the fastest and the slowest rate: MOST's examples have RAMP_10 = RAMP_30
_ROUNDING = 1.05


class Ramps(NamedTuple):
    """The MW that a unit can move in 1, 10 and 30 minutes."""

    agc: float = 0.0
    ten: float = 0.0
    thirty: float = 0.0

    def __str__(self) -> str:
        return f"RAMP_AGC {self.agc:g} MW/min, RAMP_10 {self.ten:g} MW, RAMP_30 {self.thirty:g} MW"

    @property
    def per_hour(self) -> float:
        """From the column for the longest time."""
        return 2 * self.thirty or 6 * self.ten or 60 * self.agc or math.inf

    def contradict(self, span: float) -> bool:
        """`span` is the unit's range of output. A column that covers it sets no upper limit."""
        given = [(min(mw, span), minutes) for mw, minutes in zip(self, _MINUTES) if mw]
        for (mw, minutes), (other_mw, other_minutes) in permutations(given, 2):
            # Three moves of 10 minutes are the most that 30 minutes can give.
            spread = 1 if (minutes, other_minutes) == (10, 30) else _SPREAD
            if mw < span and other_mw / other_minutes > spread * _ROUNDING * mw / minutes:
                return True
        return False

    def fields(self, low: float, high: float, hours: float, row: dict[str, Any]) -> dict[str, Any]:
        """Of a thermal unit, where its `row` in the table of units does not give them.

        In MOST a start or a stop is a ramp from or to 0 MW. Here it may always reach the minimum.
        """
        fields: dict[str, Any] = {}
        if 0 < self.ten < high - low:
            fields["corrective_limit"] = self.ten
        ramp = self.per_hour * hours
        for way, switch in (("ramp_up", "startup_limit"), ("ramp_down", "shutdown_limit")):
            if way in row:
                continue
            if ramp < high - low:
                fields[way] = ramp
                if low < 0 <= high:  # a load or a store, which must not leave its ramp by stopping
                    fields["must_run"] = True
            if low > 0 and max(ramp, low) < high:
                fields[switch] = max(ramp, low)
        starts_on = row.get("initial_status", 0) > 0
        if fields and starts_on and "initial_power" not in row:
            fields["free_first_ramp"] = True
        return fields
