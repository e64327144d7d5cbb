"""What the units emit: a rate on their output, and a rate on the fuel that they burn."""

from collections.abc import Iterable

import numpy as np

from scuced.errors import InputError
from scuced.instance.constraints import STATUSES, Constraint
from scuced.instance.data import InstanceData
from scuced.instance.element import FieldError
from scuced.numerics.arrays import Floats

_NEGATIVE = (
    'would reward the emissions of unit "{}", whose fuel curve bends or whose start-up fuel varies:'
    " the problem would not be convex"
)


class Emissions:
    """A weighted sum of pollutants. It is in tonnes, or in $ if the weights are prices."""

    def __init__(self, instance: InstanceData, weights: Iterable[tuple[str, float]]) -> None:
        self._instance, weight = instance, dict(weights)
        self.per_mwh = np.zeros((len(instance.generators), instance.periods))
        self.per_fuel = np.zeros(len(instance.units))  # for each MMBtu
        for row, unit in enumerate(instance.generators if weight else ()):
            for pollutant, rate in unit.emissions:
                self.per_mwh[row] += np.multiply(weight.get(pollutant, 0.0), rate)
        for row, unit in enumerate(instance.units if weight else ()):
            self.per_fuel[row] = sum(weight.get(p, 0.0) * rate for p, rate in unit.fuel_emissions)

    def of_fuel_while_on(self, mw: Floats) -> Floats:
        """In an hour at those outputs. The last two axes are thermal unit × period."""
        burnt = np.zeros(mw.shape)
        for row in np.flatnonzero(self.per_fuel):
            burnt[..., row, :] = self._instance.units[row].fuel_per_hour(mw[..., row, :])
        return burnt * self.per_fuel[:, None] * self._instance.forced_outages.counts("on")

    def while_on(self, mw: Floats) -> Floats:
        """The same, with the rates on the output."""
        return self.of_fuel_while_on(mw) + self.per_mwh[: len(self.per_fuel)] * mw

    def largest_rate(self) -> float:
        """For a MWh, in size. Fuel counts at its mean rate at full load."""
        rates = np.abs(self.per_mwh)
        if self.per_fuel.any():
            full = self._instance.curves("curve_mw")[-1]
            rates[: len(full)] += np.abs(self.of_fuel_while_on(full)) / np.maximum(full, 1)
        return float(rates.max(initial=0))

    def of_start_categories(self) -> list[Floats]:
        """For each thermal unit, an amount for each of its start-up delays."""
        return [
            rate * np.array(unit.startup_fuel or [0.0] * len(unit.startup_delays))
            for unit, rate in zip(self._instance.units, self.per_fuel)
        ]

    def of_starts(self, on: Floats) -> Floats:
        """Thermal unit × period, as `on` is."""
        emitted, hours = np.zeros(on.shape), self._instance.step_hours
        for row in np.flatnonzero(self.per_fuel):
            if (unit := self._instance.units[row]).startup_fuel:
                for period, category in unit.starts(on[row] > 0.5, hours):
                    emitted[row, period] = self.per_fuel[row] * unit.startup_fuel[category]
        return emitted * self._instance.forced_outages.counts("start")

    def of_schedule(self, on: Floats, output: Floats) -> Floats:
        """Generator × period, as `output` is."""
        emitted, thermal = self.per_mwh * output * self._instance.step_hours, slice(len(on))
        running = self.of_fuel_while_on(output[thermal]) * (on > 0.5)
        emitted[thermal] += running * self._instance.step_hours + self.of_starts(on)
        return emitted


def weights_per_mw(instance: InstanceData, constraint: Constraint) -> Floats:
    """What one MW in one period counts for, in each of its terms that is not on a status."""
    sizes = [
        constraint.factor(kind, instance.step_hours)
        * (Emissions(instance, [(name, w)]).largest_rate() if kind == "emissions" else abs(w))
        for kind, weights in constraint.terms
        for name, w in weights
        if kind not in STATUSES
    ]
    return np.array([size for size in sizes if size])


def refuse_non_convex_emissions(instance: InstanceData) -> None:
    """A model that gains by emitting would burn fuel in the wrong order, and overstate it."""
    if not any(unit.fuel_emissions for unit in instance.units):
        return
    if name := _rewarded_unit(instance, instance.emission_prices, 1):
        raise InputError(f"emission prices: a negative price {_NEGATIVE.format(name)}")
    for constraint in instance.constraints:
        weights = dict(constraint.terms).get("emissions", ())
        for limit, sign in (("upper_limit", 1), ("lower_limit", -1)):
            has_limit = np.isfinite(getattr(constraint, limit)).any()
            if has_limit and (name := _rewarded_unit(instance, weights, sign)):
                raise FieldError(constraint, limit, _NEGATIVE.format(name))


def _rewarded_unit(instance: InstanceData, weights: Iterable[tuple[str, float]], sign: int) -> str:
    rewarded = np.flatnonzero(sign * Emissions(instance, weights).per_fuel < 0)
    units = (instance.units[row] for row in rewarded)
    return next((u.name for u in units if u.fuel_curve_bends or len(set(u.startup_fuel)) > 1), "")
