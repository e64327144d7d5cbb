"""Notebook 20's week of RTS-GMLC, simulated with several day-ahead plans.

python -m scuced.studies.forecast_error    stores the results in data/measured
"""

import logging
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

import scuced
from scuced.formats.output import write_csv
from scuced.instance import Instance, Reserve, Scenarios, Study
from scuced.studies.day_ahead import rts_gmlc_folder
from scuced.studies.record import MEASURED

STORED = "benchmark-forecast-error"
START, HOURS = pd.Timestamp("2020-04-05"), 168
PAST_WEEKS = 3


@cache
def forecast_and_actual(
    start: pd.Timestamp = START, hours: int = HOURS
) -> tuple[Instance, Instance]:
    forecast = scuced.read(rts_gmlc_folder(), start=start, hours=hours)
    return forecast, scuced.read(rts_gmlc_folder(), start=start, hours=hours, actual=True)


def with_reserve(forecast: Instance, mw: float) -> Instance:
    """The plan keeps so much unused capacity on units that are on. Real time may use it."""
    units = [unit.replace(reserves=["spinning"]) for unit in forecast.units]
    return forecast.replace(reserves=[Reserve("spinning", mw)], units=units)


def with_past_errors(forecast: Instance, weeks_ago: int) -> Instance:
    """The forecast, with the hourly errors that the wind forecast had so many weeks earlier."""
    predicted, real = forecast_and_actual(START - pd.Timedelta(weeks=weeks_ago))
    real = real.resample(60)
    for farm in (unit for unit in forecast.profiled if unit.fuel == "Wind"):
        error = np.subtract(real[farm.name].max_power, predicted[farm.name].max_power)
        wind = np.clip(farm.max_power + error, 0, farm.size)
        forecast = forecast.change("profiled", farm.name, max_power=wind)
    return forecast


def plans(forecast: Instance, actual: Instance) -> dict[str, Callable[[], Study]]:
    """What the day-ahead market is given."""
    past = range(1, PAST_WEEKS + 1)
    return {
        "perfect forecast": lambda: actual.resample(60),
        "forecast": lambda: forecast,
        "500 MW of reserve": lambda: with_reserve(forecast, 500),
        "1,000 MW of reserve": lambda: with_reserve(forecast, 1000),
        "stochastic": lambda: Scenarios([with_past_errors(forecast, weeks) for weeks in past]),
    }


def main() -> None:
    logging.disable(logging.WARNING)
    forecast, actual = forecast_and_actual()
    tables = []
    for name, plan in plans(forecast, actual).items():
        simulation = scuced.simulate(plan(), actual, jobs=1)
        of_units = simulation.units_by_day["cost"].groupby("day").sum()
        tables.append(simulation.days.assign(**{"units' cost ($)": of_units, "plan": name}))
        print(f"{name}: {simulation.cost:,.0f} dollars, {simulation.seconds:.0f} s", flush=True)
    write_csv(pd.concat(tables).round(1), MEASURED / f"{STORED}.csv")


if __name__ == "__main__":
    main()
