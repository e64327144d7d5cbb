"""The benchmark of a warm start: ten changes to a day, each solved cold and from that day."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scuced
from scuced.instance import Instance, ProfiledUnit, Storage, ThermalUnit
from scuced.solution import Solution
from scuced.studies.benchmark.cases import TIGHT
from scuced.studies.benchmark.hard import rts_days
from scuced.studies.capped import FINISHED, Measurement, peak_megabytes
from scuced.studies.display import ratio, seconds
from scuced.studies.forecasts import perturbed

GRID, RTS_MONTH, CAP = "2848rte", 5, 60
COLD, WARM = "cold start", "warm start"


def changes(day: Instance, solved: Solution) -> dict[str, Instance]:
    """Each is made where a user would look first, so that it has an effect."""
    bus = str(solved.prices.mean().idxmax())
    price = float(solved.energy_prices.to_numpy().mean())
    ratings = pd.Series({line.name: np.min(line.normal_limit) for line in day.lines})
    congestion = solved.binding.groupby("line")["shadow price ($/MWh)"].sum()
    loading = solved.flows.abs().max() / ratings
    line = day["lines", (congestion.reindex(ratings.index).fillna(0) + loading).idxmax()]
    energy = solved.dispatch[day.names("units")].sum().sort_values(kind="stable")
    running = energy[energy > 0].index
    large, middle = (day["units", running[int(share * len(running))]] for share in (0.9, 0.5))
    is_out = np.isin(np.arange(day.periods), range(12, 18))

    def with_load(factor: float) -> Instance:
        buses = [b.replace(load=np.multiply(b.load, factor).tolist()) for b in day.buses]
        return day.replace(buses=buses)

    def with_rating(factor: float) -> Instance:
        names = ("normal_limit", "emergency_limit")
        limits = {name: np.multiply(getattr(line, name), factor).tolist() for name in names}
        return day.change("lines", line.name, **limits)

    return {
        "1% more load": with_load(1.01),
        "1% less load": with_load(0.99),
        "a battery": day.add(Storage("new", bus, max_level=200, max_charge=50, max_discharge=50)),
        "a wind farm": day.add(ProfiledUnit("new", bus, cost=0, max_power=50)),
        "a thermal unit": day.add(ThermalUnit("new", bus, (40, 100), (40 * price, 90 * price))),
        "a higher rating": with_rating(1.2),
        "a lower rating": with_rating(0.95),
        "a higher cost": day.change(
            "units", large.name, curve_cost=np.multiply(large.curve_cost, 1.1).tolist()
        ),
        "one unit fewer": day.remove(middle.name),
        "maintenance": day.change(
            "units", middle.name, fixed_status=[False if out else None for out in is_out]
        ),
    }


def days(field: dict[str, Path], rts: Path | None, seed: int) -> Iterator[tuple[str, Instance]]:
    if rts:
        date = rts_days(seed)[RTS_MONTH - 1]
        yield f"RTS-GMLC, {date}", scuced.read(rts, start=date, hours=24)
    if GRID in field:
        yield f"{GRID}, perturbed", perturbed(scuced.read(field[GRID]), seed)


def timed(instance: Instance, cap: float = CAP, **options: Any) -> Measurement:
    """In this process, as in a notebook that has already solved the day."""
    solution = scuced.solve(instance, gap=TIGHT, time_limit=cap, **options)
    status = solution.status if solution.status in FINISHED else "over time"
    answer = {"status": status, "cost": solution.cost, "bound": solution.bound}
    return answer | {"seconds": solution.seconds, "peak MB": peak_megabytes(), "cap": cap}


def table(runs: pd.DataFrame) -> pd.DataFrame:
    """Change × day: the time of a cold and of a warm start, and their ratio."""
    columns = {}
    for day, of_day in runs.groupby("group", sort=False):
        cells = {}
        for name, pair in of_day.groupby("case", sort=False):
            cold, warm = (
                run for _, run in pair.set_index("contender").loc[[COLD, WARM]].iterrows()
            )
            cells[str(name).capitalize()] = (
                f"{seconds(cold)} ÷ {seconds(warm)} = {ratio(cold, warm, 1) or 'unknown'}"
            )
        mean = np.exp(np.log(of_day["seconds"]).groupby(of_day["contender"]).mean())
        columns[str(day)] = cells | {"Geometric mean": f"{mean[COLD] / mean[WARM]:.2f}"}
    return pd.DataFrame(columns).rename_axis("Change").reset_index()
