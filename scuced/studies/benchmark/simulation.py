"""The benchmark of `scuced simulate`, on RTS-GMLC at five-minute steps with all its outages.

python -m scuced.studies.benchmark.simulation SECONDS SEED [FOLDER]

SECONDS caps Prescient. FOLDER holds the field's instances, as for the rest of the benchmark.
"""

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from scuced.studies.benchmark import commands, rolling
from scuced.studies.capped import Measurement
from scuced.studies.day_ahead import rts_gmlc_folder
from scuced.studies.display import ratio, seconds
from scuced.studies.record import ROOT, announce, save_machine, save_runs

PART = "benchmark-simulation"
JULY, LENGTHS = "2020-07-05", (7, 14)  # days
GAP = 0.01  # the default of both simulators
SECONDS_A_DAY = 300  # after which our own run is killed


def as_published(day_ahead: Path, folder: Path) -> Path:
    """A copy with the five-minute series and the table of reserves, which come from two sources.
    Prescient needs the very case of each path."""
    shutil.copytree(rts_gmlc_folder(), folder, copy_function=shutil.copyfile)
    shutil.copyfile(day_ahead / "SourceData/reserves.csv", folder / "SourceData/reserves.csv")
    pointers = folder / "SourceData/timeseries_pointers.csv"
    text = pointers.read_text().replace("/HYDRO/", "/Hydro/").replace("_load.csv", "_Load.csv")
    pointers.write_text(text)
    return folder / "SourceData"


def _timed(arguments: list[object], cap: float) -> Measurement:
    words = list(map(str, arguments))
    run, printed = commands.run_module(ROOT, words, cap - commands.OVERRUN_SECONDS)
    if run.pop("exit status") and "status" not in run:
        raise RuntimeError(f"{' '.join(words)} failed:\n{printed[-3000:]}")
    if cost := re.search(r"^Cost +\$([\d,.]+)", printed, re.MULTILINE):
        run["cost"] = float(cost[1].replace(",", ""))
    return {"status": "feasible", **run, "cap": cap}


def runs(source: Path, peer_cap: float, seed: int) -> Iterator[Measurement]:
    """Prescient is given no forced outages, so the run beside it has none."""
    cases = [(start, 1, True) for start in rolling.WEEKS]
    cases += [(JULY, days, True) for days in LENGTHS] + [(JULY, 1, False)]
    for start, days, fails in cases:
        label = {"case": start, "days": days, "gap": GAP, "forced outages": fails}
        flags = ["--start", start, "--hours", 24 * days, "--gap", GAP]
        flags += ["--forced-outages", "random", "--seed", seed] if fails else []
        run = _timed(["scuced", "simulate", source, *flags], SECONDS_A_DAY * days)
        yield announce(label | {"contender": "scuced"} | run, start, days)
        if not fails:
            peer = [f"{__package__}.peer_prescient", source, start, days, 5, GAP, "all"]
            yield announce(label | {"contender": "Prescient"} | _timed(peer, peer_cap), "Prescient")


def times(measured: pd.DataFrame) -> pd.DataFrame:
    rows, prescient = [], measured.query("contender == 'Prescient'").iloc[0]
    for _, run in measured.query("contender == 'scuced'").iterrows():
        peer = None if run["forced outages"] else prescient
        rows.append(
            {
                "From": run["case"],
                "Days": run["days"],
                "Forced outages": "yes" if run["forced outages"] else "no",
                "Time": seconds(run),
                "For each day": f"{run['seconds'] / run['days']:.1f} s",
                "Memory": f"{run['peak MB'] / 1000:.2f} GB",
                "Prescient": "" if peer is None else seconds(peer),
                "Prescient ÷ `scuced`": "" if peer is None else ratio(peer, run, 0),
            }
        )
    return pd.DataFrame(rows)


def main(cap: str, seed: str, folder: str = "") -> None:
    day_ahead, left_out = rolling.find_folder(Path(folder).expanduser() if folder else None)
    if day_ahead is None:
        print(left_out)
        return
    commands.warm_up(ROOT)
    with tempfile.TemporaryDirectory() as scratch:
        source = as_published(day_ahead, Path(scratch) / "RTS-GMLC")
        save_runs(PART, list(runs(source, float(cap), int(seed))))
    save_machine(f"{PART}-machine", ("gridx-prescient", "gridx-egret"), seed=int(seed))


if __name__ == "__main__":
    main(*sys.argv[1:])
