"""The layers of a dispatch stack: by unit, by fuel, or by band of cost."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from scuced.errors import unknown
from scuced.plots import style
from scuced.solution import FUEL, FULL_LOAD_COST, NEGLIGIBLE_MW, Solution

_HATCHES = ("", "//", "..")  # only once the colours run out
_FILLS = (style.BLUE, style.ORANGE, style.GREEN, style.YELLOW, style.SKY, style.RED, style.PINK)
_LOOKS = [(fill, hatch) for hatch in _HATCHES for fill in _FILLS]
# The colours that readers expect, in the order in which they are stacked.
_FUELS = {
    r"nuclear": style.PINK,
    r"lignite|brown": "#8C6D46",
    r"coal": "#555555",
    r"gas|^ng$|[oc]cgt": style.ORANGE,
    r"\boil|^[dr]fo$": style.RED,
    r"^hydro$|river|water": style.BLUE,
    r"wind": style.SKY,
    r"solar|\bpv": style.YELLOW,
    r"stor|batter|pump": style.GREEN,
}
_BANDS = ("#DEEBF7", "#9ECAE1", "#4292C6", "#08519C", "#08254F")  # darker costs more
MOST_FUELS = 14


class Layer(NamedTuple):
    label: str
    mw: pd.Series
    fill: str
    hatch: str = ""


def layers(solution: Solution, by: str | None, most: int) -> list[Layer]:
    """From the bottom up."""
    units = solution.stored_tables()["units"]  # whichever release wrote them
    known = units.reindex(columns=[FUEL, FULL_LOAD_COST]).notna().any()
    if by is None:
        is_large = len(units) > most and known[FULL_LOAD_COST]
        by = "fuel" if known[FUEL] else "cost" if is_large else "unit"
    if by not in ("unit", "fuel", "cost"):
        raise unknown("way to stack", by, ("unit", "fuel", "cost"))
    if by == "fuel":
        return _by_fuel(solution.dispatch_by_fuel)
    return (
        _by_cost(solution) if by == "cost" and known[FULL_LOAD_COST] else _by_unit(solution, most)
    )


def _largest_first(sources: pd.DataFrame) -> list[int]:
    energy = sources.abs().sum().to_numpy()
    return [j for j in np.argsort(-energy, kind="stable") if energy[j] > NEGLIGIBLE_MW]


def _the_rest(sources: pd.DataFrame, rest: list[int]) -> list[Layer]:
    return (
        [Layer(f"{len(rest)} more", sources.iloc[:, rest].sum(axis=1), "#CCCCCC")] if rest else []
    )


def _by_unit(solution: Solution, most: int) -> list[Layer]:
    sources = pd.concat([solution.dispatch, solution.discharge - solution.charge], axis=1)
    order = _largest_first(sources)
    looks = dict(zip(order, range(most)))
    if sources.shape[1] <= 7:
        # Each source keeps its look from one picture to the next, even if a thermal unit is added.
        thermal = solution.commitment.shape[1]
        looks = {j: j if j < thermal else 6 + thermal - j for j in sorted(looks)}
    named = [
        Layer(style.plain(sources.columns[j]), sources.iloc[:, j], *_LOOKS[n % len(_LOOKS)])
        for j, n in looks.items()
    ]
    return named + _the_rest(sources, order[most:])


def _by_fuel(sources: pd.DataFrame) -> list[Layer]:
    order, usual, placed = _largest_first(sources), list(_FUELS.items()), []
    spare = _LOOKS[len(_FILLS) :]
    unused = dict(_FUELS)
    for j in order[:MOST_FUELS]:
        name = str(sources.columns[j])
        fitting = (n for n, (form, _) in enumerate(usual) if re.search(form, name, re.IGNORECASE))
        rank = next(fitting, None)
        fill = None if rank is None else unused.pop(usual[rank][0], None)
        look = (fill, "") if fill else spare.pop(0)
        layer = Layer(style.plain(name), sources.iloc[:, j], *look)
        placed.append((4.5 if rank is None else rank, layer))
    placed.sort(key=lambda pair: pair[0])
    return [layer for _, layer in placed] + _the_rest(sources, order[MOST_FUELS:])


def _by_cost(solution: Solution) -> list[Layer]:
    """Bands that hold about the same energy, by each unit's cost at full load."""
    output = solution.dispatch
    cost = np.nan_to_num(solution.of_units(FULL_LOAD_COST, output).to_numpy(float)).round(1)
    energy = output.abs().sum().to_numpy()
    runs = energy > NEGLIGIBLE_MW
    found = []
    if runs.any():
        shares = np.linspace(0, 1, len(_BANDS) + 1)[1:]
        tops = np.quantile(cost[runs], shares, weights=energy[runs], method="inverted_cdf")
        band = np.searchsorted(tops, cost)
        for number in np.unique(band[runs]):
            members = runs & (band == number)
            ends = dict.fromkeys(f"{end:g}" for end in (cost[members].min(), cost[members].max()))
            label = " to ".join(ends) + r" \$/MWh"
            found.append(Layer(label, output.loc[:, members].sum(axis=1), _BANDS[number]))
    if (stored := (solution.discharge - solution.charge).sum(axis=1)).abs().max() > NEGLIGIBLE_MW:
        found.append(Layer("storage", stored, style.GREEN))
    return found
