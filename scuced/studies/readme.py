"""Write the docs' tables and figures from the measurements."""

import re

from scuced.formats.output import write_bytes
from scuced.studies import comparison, table
from scuced.studies.benchmark import rolling, security
from scuced.studies.display import markdown
from scuced.studies.record import ROOT, describe_machine, load_runs

README = ROOT / "README.md"
PAGES = (README, ROOT / "data" / "systems.md")


def updated(text: str) -> str:
    """The text with what stands between each <!-- name --> and <!-- end --> made afresh."""
    rows, benchmark = table.measured(), load_runs("benchmark")
    windows = load_runs("benchmark-rolling")
    parts = {
        "table": markdown(table.readable(rows, "notebooks/"))
        + f"\nOne run on {describe_machine('machine')}.\n",
        "speed-ups": markdown(table.speed_ups(rows)),
        "field": markdown(comparison.field(benchmark))
        + f"\nOne run on {describe_machine('benchmark-machine')}.\n",
        "security": markdown(security.price_of_security(load_runs("benchmark-security")))
        + f"\nOne run on {describe_machine('benchmark-security-machine')}.\n",
        "rolling": "\n".join(markdown(part(windows)) for part in (rolling.weeks, rolling.lengths))
        + f"\nOne run on {describe_machine('benchmark-rolling-machine')}.\n",
        "plexos": markdown(rolling.against_plexos(windows)),
        "benchmark": markdown(comparison.ratios(benchmark))
        + "".join(f"\n- {line}" for line in comparison.limits(benchmark))
        + "\n",
    }
    pattern = rf"<!-- ({'|'.join(parts)}) -->\n.*?<!-- end -->"
    return re.sub(
        pattern, lambda m: f"<!-- {m[1]} -->\n{parts[m[1]]}<!-- end -->", text, flags=re.S
    )


if __name__ == "__main__":
    for page in PAGES:
        write_bytes(page, updated(page.read_text(encoding="utf-8")).encode())
