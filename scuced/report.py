"""One self-contained page about a solution."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from string import Template

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from scuced import plots
from scuced.formats.output import write_bytes
from scuced.instance import Instance
from scuced.plots.style import STYLE, rows_height
from scuced.solution import Solution

DURATION_CURVE_HOURS = 48


def write_report(instance: Instance, solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write the verdict, cost, schedule, dispatch, line loading, prices and binding outages."""
    mood = "secure" if solution.has_schedule and not solution.concessions else ""
    parts = [f'<div class="verdict {mood}">{solution._repr_html_()}</div>']
    if solution.has_schedule:
        parts += _schedule_sections(instance, solution)
    if solution.diagnosis:
        causes = _table(pd.DataFrame({"cause": solution.diagnosis}))
        parts.append(
            _section("Why", "The smallest violations that would allow a schedule.", causes)
        )
    if not solution.has_schedule and (kept := solution.kept):
        parts += _schedule_sections(instance.first_periods(len(kept.costs)), kept)
    how = [f"{key} {value}" for key, value in solution.settings.items() if value is not None]
    page = Template(Path(__file__).with_suffix(".html").read_text()).substitute(
        title=escape(instance.name),
        subtitle=escape(instance.summary().removeprefix(f"{instance.name}; "))
        + f"<br>{escape('; '.join(how))}",
        body="\n".join(parts),
    )
    write_bytes(Path(path), page.encode(errors="replace"))


def _schedule_sections(instance: Instance, solution: Solution) -> list[str]:
    by_kind = solution.costs.sum()
    by_kind = pd.concat([by_kind[by_kind.abs() >= 0.005], pd.Series({"total": solution.cost})])
    sections = [_section("Cost", "", _table(by_kind.rename_axis("kind").reset_index(name="$")))]

    def picture(title: str, note: str, draw: Callable[..., object], height: float) -> None:
        sections.append(_section(title, note, _image(draw, title, height)))

    if instance.units:
        height = rows_height(len(instance.units))
        picture(
            "Schedule", "Which thermal units are on.", partial(plots.schedule, solution), height
        )
    note = "Storage counts net of charging." if instance.storage else ""
    picture("Dispatch", note, partial(plots.dispatch, solution), 3.4)
    if any(holder.fuel for holder in instance.reserve_holders):
        energy = solution.dispatch_by_fuel.sum().sort_values(ascending=False) * instance.step_hours
        table = _table(energy.rename_axis("fuel").reset_index(name="energy (MWh)"))
        sections.append(_section("Energy by fuel", "", table))
    sections.append(_section("Units", "By energy produced.", _table(_units(instance, solution))))
    if instance.lines:
        note = "The most loaded lines, each at its worst over the base case and preventive outages."
        picture("Line loading", note, partial(plots.line_loading, instance, solution), 3.6)
    note = "The cost of one more MWh, with the commitment fixed."
    picture("Prices", note, partial(plots.prices, solution), 2.8)
    if instance.periods * instance.step_hours > DURATION_CURVE_HOURS:
        picture("Price duration", "", partial(plots.price_duration, solution), 2.8)
    sections += _corridors_and_reserves(solution)
    if len(solution.binding):
        note = "The shadow price is what one more MW of rating would save."
        sections.append(_section("Binding outages", note, _table(solution.binding_outages)))
    else:
        sections.append(_section("Binding outages", "No line limit adds to the dispatch cost.", ""))
    if len(solution.windows) > 1:
        shown = solution.windows.filter(["period", "from", "cost ($)", "status", "gap", "seconds"])
        shown["gap"] = shown["gap"].map("{:.3%}".format)
        sections.append(_section("Windows", "Each gap is of that solve alone.", _table(shown)))
    return sections


def _corridors_and_reserves(solution: Solution) -> list[str]:
    sections = []
    for title, note, table in (
        ("DC lines", "Flow at the source, in MW.", solution.dc_flows),
        ("Interfaces", "Net flow, in MW.", solution.interface_flows),
        (
            "Reserve prices",
            "What one MW earns for an hour, in $.",
            solution.reserve_clearing_prices,
        ),
        ("Shed after outages", "In MW.", solution.outage_shortfall),
    ):
        if table.size:
            ranges = table.agg(["min", "mean", "max"]).T.rename_axis("name").reset_index()
            sections.append(_section(title, note, _table(ranges)))
    return sections


def _units(instance: Instance, solution: Solution) -> pd.DataFrame:
    output, hours = solution.dispatch, instance.step_hours
    columns = {
        "energy (MWh)": output.sum() * hours,
        "peak (MW)": output.max(),
        "hours on": solution.commitment.sum().reindex(output.columns) * hours,
    }
    table = pd.DataFrame(columns).sort_values("energy (MWh)", ascending=False, kind="stable")
    return table.rename_axis("unit").reset_index()


def _section(title: str, note: str, content: str) -> str:
    return f'<h2>{title}</h2>\n<p class="aside">{note}</p>\n{content}'


def _table(table: pd.DataFrame) -> str:
    cells = table.to_html(index=False, border=0, na_rep="", float_format="{:,.2f}".format)
    return f'<div class="scroll" tabindex="0">{cells}</div>'


def _image(draw: Callable[..., object], title: str, height: float) -> str:
    # A name in a script that the font lacks is still whole in the tables.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        figure, png = Figure(figsize=(7.5, height)), io.BytesIO()
        draw(ax=figure.subplots())
        figure.savefig(png, dpi=150)
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{title}" src="data:image/png;base64,{encoded}">'
