"""Made-up scenarios: a forecast, and errors that last for some hours."""

import numpy as np

from scuced.instance import Bus, Instance, ProfiledUnit, Scenarios, ThermalUnit
from scuced.numerics.arrays import Floats
from scuced.studies.teaching import carbon_day

PERSISTENCE = 0.9  # of an error, from one period to the next
LOAD_ERROR, BUS_ERROR, WIND_ERROR = 0.03, 0.02, 0.4  # standard deviations, as shares


def low_or_high(probability_of_high: float) -> Scenarios:
    """One hour in a town whose load is 80 or 140 MW. Only the high load needs the peaker."""
    base = ThermalUnit("base", "town", (0, 100), (0, 2000), initial_status=24)
    peaker = ThermalUnit("peaker", "town", (30, 100), (2000, 5500), initial_status=-24)
    hours = {
        name: Instance((Bus("town", load),), (base, peaker), balance_penalty=1000)
        for name, load in (("low", 80), ("high", 140))
    }
    return Scenarios(hours, [1 - probability_of_high, probability_of_high], "low or high")


def windy_day() -> Instance:
    """The day of `scuced example` with a wind farm. Load may be shed, at $1,000 for each MWh."""
    day = carbon_day()
    wind = ProfiledUnit("wind", day.units[2].bus, cost=0, max_power=80, fuel="wind")
    units = [unit.replace(emissions=()) for unit in day.units]
    return day.replace(units=units, profiled=[wind], balance_penalty=1000, name="a windy day")


def around(forecast: Instance, count: int, seed: int) -> Scenarios:
    """Equally likely days. The whole load has an error, and so has each bus and profiled unit."""
    random, periods = np.random.RandomState(seed), forecast.periods

    def factors(size: float, rows: int = 1) -> Floats:
        errors = random.standard_normal((rows, periods))
        for period in range(1, periods):
            fresh = np.sqrt(1 - PERSISTENCE**2) * errors[:, period]
            errors[:, period] = PERSISTENCE * errors[:, period - 1] + fresh
        return np.clip(1 + size * errors, 0, 2)

    def day() -> Instance:
        load = forecast.load * factors(LOAD_ERROR) * factors(BUS_ERROR, len(forecast.buses))
        weather = zip(forecast.profiled, factors(WIND_ERROR, len(forecast.profiled)))
        return forecast.replace(
            buses=[bus.replace(load=mw) for bus, mw in zip(forecast.buses, load)],
            profiled=[unit.replace(max_power=share * unit.max_power) for unit, share in weather],
        )

    return Scenarios([day() for _ in range(count)], name=forecast.name)
