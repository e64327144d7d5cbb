"""The small examples that several notebooks share."""

import numpy as np
from matplotlib.axes import Axes

import scuced
from scuced.cli import EXAMPLES
from scuced.instance import Bus, Contingency, Instance, Line, ThermalUnit
from scuced.plots import style


def three_buses() -> Instance:
    """The example that the first notebook builds and solves by hand."""
    lines = tuple(Line(a + b, a, b, 10, 110, 110) for a, b in ("AB", "BC", "AC"))
    coal = ThermalUnit("coal", "A", (50, 200), (1000, 4000), initial_status=-24)
    gas = ThermalUnit("gas", "C", (30, 80), (1500, 4000), (200,), initial_status=-24)
    outages = tuple(Contingency(f"{line.name} trips", (line.name,)) for line in lines)
    buses = Bus("A"), Bus("B"), Bus("C", (90, 120, 150))
    return Instance(buses, (coal, gas), lines, outages, periods=3, name="three buses")


def draw_three_buses(ax: Axes) -> None:
    """That example, with its ratings, its load, and each unit's range and price."""
    grid = three_buses()
    points = {"A": np.array([0, 0]), "B": np.array([1, 1]), "C": np.array([2, 0])}
    white = {"facecolor": "white", "edgecolor": "none"}
    for line in grid.lines:
        ends = np.array([points[line.source], points[line.target]])
        ax.plot(ends[:, 0], ends[:, 1], color=style.GREY, linestyle="-")
        x, y = ends.mean(axis=0)
        ax.text(x, y, f"rating {line.normal_limit:g} MW", ha="center", va="center", bbox=white)
    for name, (x, y) in points.items():
        circle = {"boxstyle": "circle,pad=0.5", "facecolor": "white", "edgecolor": "black"}
        ax.text(x, y, name, ha="center", va="center", bbox=circle)
    for unit, colour in zip(grid.units, style.COLOURS):
        mw, cost = np.array(unit.curve_mw), np.array(unit.curve_cost)
        price = (cost[-1] - cost[0]) / (mw[-1] - mw[0])
        text = f"{unit.name}: {mw[0]:g} to {mw[-1]:g} MW\n{price:g} dollars per MWh"
        x, y = points[unit.bus]
        box = {"boxstyle": "round,pad=0.4", "facecolor": "white", "edgecolor": colour}
        ax.text(x, y - 0.25, text, ha="center", va="top", bbox=box)
    load = ", ".join(f"{mw:g}" for mw in grid.load.sum(axis=0))
    x, y = points["C"]
    ax.text(x + 0.17, y, f"load in hours 1, 2, 3:\n{load} MW", va="center")
    ax.set(xlim=(-0.6, 3.2), ylim=(-0.65, 1.2))
    ax.set_axis_off()


def carbon_day() -> Instance:
    """The day of `scuced example`, with two coal units and two of gas."""
    day = scuced.read(
        EXAMPLES / "grid.m", EXAMPLES / "load.csv", EXAMPLES / "units.csv", segments=3
    )
    rates = {"g1": 0.95, "g2": 0.9, "g3": 0.4, "g4": 0.55}
    for name, rate in rates.items():
        day = day.change(
            "units", name, emissions={"CO2": rate}, fuel="coal" if rate > 0.6 else "gas"
        )
    return day


def two_units(load: float) -> Instance:
    """One hour, with a cheap unit that is already on and an expensive one that has to start."""
    base = ThermalUnit("base", "town", (0, 100), (0, 2000), initial_status=24)
    peaker = ThermalUnit("peaker", "town", (50, 100), (1500, 3000), (1000,), initial_status=-24)
    return Instance((Bus("town", load),), (base, peaker), name="two units")
