"""Write the docs' tables and figures from the measurements."""

import re

import pandas as pd

from scuced.formats.output import write_bytes
from scuced.studies import comparison, table, verdicts
from scuced.studies.benchmark import (
    losses,
    markets,
    restart,
    rolling,
    security,
    simulation,
    speedups,
    uncertain,
)
from scuced.studies.display import markdown
from scuced.studies.record import ROOT, describe_machine, load_machine, load_runs

README = ROOT / "README.md"
PAGES = (README, ROOT / "notebooks/speed.md", ROOT / "notebooks/manual/reference/systems.md")
HEADLINE = ("1888rte", "6515rte", "9241pegase", "ferc/2015-01-01_hw", "rts_gmlc/2020-01-27")


def _timed(part: str, *tables: pd.DataFrame) -> str:
    machine = describe_machine(f"{part}-machine")
    return "\n".join([*map(markdown, tables), f"One run on {machine}.\n"])


def _against_the_release(runs: pd.DataFrame) -> str:
    record = load_machine("benchmark-hard-machine")
    if not record.get("release"):
        return f"The seed is {record['seed']}. No earlier release was timed.\n"
    facts = f"The release is commit `{record['release']}`, and the seed is {record['seed']}."
    return f"{markdown(speedups.by_group(runs))}\n{facts}\n"


def updated(text: str) -> str:
    """The text with what stands between each <!-- name --> and <!-- end --> made afresh."""
    benchmark, windows = load_runs("benchmark"), load_runs("benchmark-rolling")
    field, of_markets = comparison.field(benchmark), load_runs("benchmark-markets")
    of_scenarios, commands = load_runs("benchmark-scenarios"), load_runs("benchmark-hard")
    parts = {
        "winners": f"{verdicts.same_winners()}\n",
        "runs": f"{table.which_runs()}\n",
        "headline": _timed("benchmark", field.loc[field["Case"].isin(HEADLINE), :"To 0.1%"]),
        "field": _timed("benchmark", field),
        "speedups": _against_the_release(commands),
        "hard": _timed("benchmark-hard", speedups.by_case(commands)),
        "security": _timed(
            "benchmark-security", security.price_of_security(load_runs("benchmark-security"))
        ),
        "markets": _timed("benchmark-markets", markets.caps(of_markets), markets.hulls(of_markets)),
        "scenarios": _timed(
            "benchmark-scenarios",
            *(
                tabulate(of_scenarios)
                for tabulate in (uncertain.times, uncertain.ranges, uncertain.workers)
            ),
        ),
        "rolling": _timed("benchmark-rolling", rolling.weeks(windows), rolling.lengths(windows)),
        "restart": _timed("benchmark-restart", restart.table(load_runs("benchmark-restart"))),
        "plexos": markdown(rolling.against_plexos(windows)),
        "benchmark": markdown(comparison.ratios(benchmark))
        + "".join(f"\n- {line}" for line in comparison.limits(benchmark))
        + "\n",
        "simulation": _timed(simulation.PART, simulation.times(load_runs(simulation.PART))),
        "losses": _timed(losses.PART, losses.table(load_runs(losses.PART))),
    }
    pattern = rf"<!-- ({'|'.join(parts)}) -->\n.*?<!-- end -->"
    return re.sub(
        pattern, lambda m: f"<!-- {m[1]} -->\n{parts[m[1]]}<!-- end -->", text, flags=re.S
    )


if __name__ == "__main__":
    for page in PAGES:
        write_bytes(page, updated(page.read_text(encoding="utf-8")).encode())
