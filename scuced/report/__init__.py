"""One self-contained page about a solution."""

import base64
import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from pathlib import Path
from string import Template

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from scuced import plots
from scuced.formats.output import PAGE_ENDINGS, as_markup_text, check_ending, write_bytes
from scuced.instance import Instance, Study
from scuced.plots.map import MAP_HEIGHT
from scuced.plots.schedules import uplift_height
from scuced.plots.style import STYLE, rows_height
from scuced.report import tables
from scuced.solution import Solution
from scuced.solution.record import check_same_input
from scuced.solution.settlement import Settlement
from scuced.solution.simulation import Simulation
from scuced.solution.statistics import CURTAILMENT, LOSS_SURPLUS, RENT, with_statistics
from scuced.solution.summary import dollars, price_range

DURATION_CURVE_HOURS = 48


def write_report(
    instance: Study,
    solution: Solution,
    path: str | os.PathLike[str],
    settlement: Settlement | None = None,
) -> None:
    """Write one page: the verdict, the warnings, any settlement, the schedule and its prices."""
    check_ending(Path(path), *PAGE_ENDINGS)
    if solution.kept:
        check_same_input(instance, solution)
    if not solution.has_statistics:
        solution = with_statistics(instance, solution)
    title, summary = instance.name, instance.summary()
    scenarios = []
    if instance.has_named_scenarios:
        scenarios = list(_scenario_sections(instance, solution))
        instance = instance.mean.replace(warnings=instance.warnings)  # for all other sections
    instance = instance.first
    parts = [_verdict(instance, solution), *scenarios]
    if settlement:
        parts += _settlement_sections(instance, solution, settlement)
    if solution.has_schedule:
        parts += _schedule_sections(instance, solution)
    if solution.diagnosis:
        note = "The smallest violations that would allow a schedule."
        parts.append(_table("Why", note, pd.DataFrame({"cause": solution.diagnosis})))
    if not solution.has_schedule and (kept := solution.kept):
        parts += _schedule_sections(instance.beginning(len(kept.costs)), kept)
    _write_page(path, title, summary, solution, parts)


def write_simulation_report(simulation: Simulation, path: str | os.PathLike[str]) -> None:
    """Write one page: the plan against the outcome, both settlements, and the real schedule."""
    check_ending(Path(path), *PAGE_ENDINGS)
    actual, real = simulation.actual, simulation.real_time
    parts = [_verdict(actual, real.replace(warnings=simulation.warnings), simulation)]
    parts += _simulation_sections(simulation)
    parts.append(_section("Real time", "The rest of this page is the real-time schedule.", ""))
    parts += _schedule_sections(actual, real)
    _write_page(path, actual.name, actual.summary(), simulation.day_ahead, parts)


def _write_page(
    path: str | os.PathLike[str], title: str, summary: str, solution: Solution, parts: list[str]
) -> None:
    given = ((key, value) for key, value in solution.settings.items() if value is not None)
    how = [key if value is True else f"{key} {value}" for key, value in given]
    page = Template(Path(__file__).with_name("page.html").read_text()).substitute(
        title=escape(title),
        subtitle=escape(summary.removeprefix(f"{title}; ")) + f"<br>{escape('; '.join(how))}",
        body="\n".join(parts),
    )
    write_bytes(Path(path), as_markup_text(page).encode())


def _verdict(instance: Instance, solution: Solution, shown: Simulation | None = None) -> str:
    """Green only if nothing qualifies it."""
    mood, notes = "", []
    cautions = dict.fromkeys(map(_without_folders, (*instance.warnings, *solution.warnings)))
    if solution.has_schedule and not solution.concessions:
        outages = len(instance.contingencies)
        mood = "qualified" if cautions or (instance.lines and not outages) else "secure"
        scope = f"against the {outages:,} listed outage(s)" if outages else "with no outage"
        notes.append(f'<p>"Secure" means that every limit holds {scope}.</p>')
    if cautions:
        items = "".join(f"<li>{escape(warning)}</li>" for warning in cautions)
        notes.append(f"<p><b>Warnings</b></p><ul>{items}</ul>")
    facts = (shown or solution)._repr_html_()
    return f'<div class="verdict {mood}">{facts}{"".join(notes)}</div>'


def _without_folders(warning: str) -> str:
    """A page is sent to others, who need not see where its files lie."""
    return re.sub(r"^(?:[A-Za-z]:)?[\\/][^:]*[\\/](?=[^:]+: )", "", warning)


def _simulation_sections(simulation: Simulation) -> Iterator[str]:
    note = "A fast start is a start that real time adds to the plan."
    yield _table("By day", note, tables.days(simulation))
    draw = partial(plots.market_prices, simulation)
    yield _picture("Prices of both markets", "Load-weighted.", draw, 2.8)
    for quantity in ("load", "profiled output", "thermal output"):
        if f"real-time {quantity}" in simulation.deviations:
            draw = partial(plots.deviation, simulation, quantity)
            yield _picture(f"Planned and real {quantity}", "", draw, 2.2)
    if len(simulation.forced_outages):
        yield _table("Forced outages", "", simulation.forced_outages)
    if simulation.redispatch.size:
        note = "The units that move most, after the market and before real time."
        yield _table("Redispatch", note, tables.redispatch(simulation))
    note = "In $. Real time settles the deviations from the day-ahead quantities."
    yield _table("Payments for energy", note, simulation.totals.reset_index())
    note = (
        "In $, by cost. The profit includes the make-whole payment, which covers each day's loss "
        "except that from a profiled unit's own forecast error."
    )
    accounts = simulation.units.sort_values("cost", ascending=False, kind="stable")
    yield _table("Accounts", note, accounts.map("{:z,.0f}".format).reset_index())


def _scenario_sections(scenarios: Study, solution: Solution) -> Iterator[str]:
    if solution.has_schedule:
        note = "The net load is the load less all that the profiled units can give."
        yield _picture("One commitment", note, partial(plots.fan, scenarios, solution), 3.2)
    if solution.scenarios:
        note = ""
        if solution.has_schedule:
            note = "Every amount and price further down is their weighted mean."
        table = solution.by_scenario.assign(weight=lambda rows: rows["weight"].map("{:.1%}".format))
        yield _table("Scenarios", note, table)


def _schedule_sections(instance: Instance, solution: Solution) -> Iterator[str]:
    yield _table("Cost", "", tables.costs(solution))
    if len(months := tables.months(instance, solution)) > 1:
        yield _table("By month", "Prices are load-weighted, in $/MWh.", months)
    if instance.units:
        note, height = "Which thermal units are on.", rows_height(len(instance.units))
        yield _picture("Schedule", note, partial(plots.schedule, solution), height)
    note = "Storage counts net of charging." if instance.storage else ""
    yield _picture("Dispatch", note, partial(plots.dispatch, solution), 3.4)
    if any(holder.fuel for holder in instance.reserve_holders):
        yield _table("Energy by fuel", "", tables.energy_by_fuel(instance, solution))
    if solution.emissions.size:
        yield _table("Emissions", "", tables.emissions(solution))
    if len(solution.constraints):
        note = (
            "A shadow price that is not tied is the saving for each unit by which the limit is "
            "relaxed. The largest is first."
        )
        yield _table("Constraints", note, tables.constraints(solution))
    yield from _statistics_sections(instance, solution)
    if instance.lines:
        note = "The most loaded lines, each at its worst over the base case and preventive outages."
        yield _picture("Line loading", note, partial(plots.line_loading, instance, solution), 3.6)
    note = "The cost of the last MWh served, with the commitment fixed."
    if solution.has_losses:
        note += f" The parts that are due to losses are {price_range(solution.loss_prices)}."
    yield _picture("Prices", note, partial(plots.prices, solution), 2.8)
    if instance.lines_and_dc_lines:
        note = "A line counts as at its limit also if it would reach it after an outage."
        yield _picture("Map", note, partial(plots.price_map, instance, solution), MAP_HEIGHT)
    if instance.periods * instance.step_hours > DURATION_CURVE_HOURS:
        yield _picture("Price duration", "", partial(plots.price_duration, solution), 2.8)
    if len(solution.binding):
        buses = tables.extreme_buses(solution)
        yield _table("Most expensive and cheapest buses", "In $/MWh.", buses)
    for declared in sorted(solution.declared(), key=lambda one: bool(one.violation)):
        if declared.page and (series := getattr(solution, declared.name)).size:
            yield _table(declared.page.title, declared.page.note, tables.ranges(series))
    if len(solution.binding):
        note = "The shadow price is what one more MW of rating would save. "
        note += "Where it is tied, that MW alone may save less, or nothing."
        yield _table("Binding outages", note, tables.binding(solution))
    else:
        yield _section("Binding outages", "No line limit adds to the dispatch cost.", "")
    if len(solution.windows) > 1:
        note = "The widest gap first. Each is of that solve alone."
        yield _table("Windows", note, tables.windows(solution))


def _statistics_sections(instance: Instance, solution: Solution) -> Iterator[str]:
    if instance.reserve_holders:
        yield _table("Units", "By energy produced.", tables.units(solution))
    if instance.profiled and len(curtailed := tables.curtailment(solution)):
        note = f"{solution.units[CURTAILMENT].sum():,.2f} MWh of available output is not used."
        yield _table("Curtailment", note, curtailed)
    elif instance.profiled:
        yield _section("Curtailment", "All available output is used.", "")
    note = "Generation includes what storage discharges. Prices are load-weighted."
    yield _table("Areas", note, solution.areas)
    if count := len(solution.lines):
        rent = dollars(solution.lines[RENT].sum())
        note = "By hours at the limit, with no outage or after one. Loading is with no outage. "
        note += f"The congestion rent of all lines is {rent}."
        if solution.has_losses:
            surplus = dollars(solution.lines[LOSS_SURPLUS].sum())
            note += f" Their loss surplus is {surplus}: the prices collect that much more for the "
            note += "lost energy than it is worth."
        if count > tables.MOST_LINES:
            note += f" These are the first {tables.MOST_LINES} of {count:,}."
        yield _table("Lines", note, tables.lines(solution))


def _settlement_sections(
    instance: Instance, solution: Solution, settlement: Settlement
) -> Iterator[str]:
    notes = [f"In $, at {settlement.pricing} prices.", *map("Note: {}.".format, settlement.notes)]
    yield _table("Settlement", escape(" ".join(notes)), settlement.totals.reset_index())
    note = (
        "Make-whole covers a unit's deficit. Lost opportunity is the further profit it could make."
    )
    height = uplift_height(len(settlement.units))
    yield _picture("Uplift", note, partial(plots.uplift, settlement), height)
    accounts = settlement.units.loc[:, :"lost opportunity"]
    by_revenue = accounts.sort_values("revenue", ascending=False, kind="stable")
    yield _table("Accounts", "In $, by revenue.", by_revenue.reset_index())
    if settlement.pricing != "marginal" or settlement.notes:
        draw = partial(plots.prices, tables.repriced(instance, solution, settlement))
        yield _picture("Settlement prices", "", draw, 2.8)


def _section(title: str, note: str, content: str) -> str:
    return f'<h2>{title}</h2>\n<p class="aside">{note}</p>\n{content}'


def _table(title: str, note: str, table: pd.DataFrame) -> str:
    cells = table.to_html(index=False, border=0, na_rep="", float_format="{:z,.2f}".format)
    return _section(title, note, f'<div class="scroll" tabindex="0">{cells}</div>')


def _picture(title: str, note: str, draw: Callable[..., object], height: float) -> str:
    # A name in a script that the font lacks is still whole in the tables.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        figure, png = Figure(figsize=(7.5, height)), io.BytesIO()
        draw(ax=figure.subplots())
        figure.savefig(png, dpi=150)
    encoded = base64.b64encode(png.getvalue()).decode()
    return _section(title, note, f'<img alt="{title}" src="data:image/png;base64,{encoded}">')
