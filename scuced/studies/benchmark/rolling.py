"""The benchmark of the rolling horizon, on RTS-GMLC: its cases, and its measurements as tables."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import scuced
from scuced.instance import Instance
from scuced.studies.benchmark.cases import LOOSE, Case
from scuced.studies.benchmark.downloads import Repository
from scuced.studies.benchmark.field import DOWNLOADS
from scuced.studies.display import ratio, seconds

COMMIT = "bbadcf8b"
SOURCE = f"https://raw.githubusercontent.com/GridMod/RTS-GMLC/{COMMIT}/RTS_Data"
WEEKS = {"2020-07-05": ("rolling", "cold", "egret rolling"), "2020-10-05": ("rolling", "cold")}
DAYS = (28, 366)  # from 1 January
SECONDS_A_DAY = 10  # the command's time limit


def find_folder(given: Path | None) -> tuple[Path | None, str]:
    """RTS-GMLC's data, within `given` or else downloaded; or why it cannot be had."""
    repository = Repository(SOURCE, COMMIT, "rts_gmlc.sha256")
    inner = ("", "RTS_Data", "rts-gmlc")
    places = [given / name for name in inner] if given else [DOWNLOADS / "rts-gmlc"]
    folder = next((place for place in places if (place / "SourceData").is_dir()), places[0])
    for file in repository.sums():
        if not (folder / file).is_file():
            reason = f"it is not in {given}" if given else repository.download(file, folder)
            if reason:
                return None, f"RTS-GMLC is left out, since {reason}. Set FIELD to a copy of it."
        repository.check((folder / file).read_bytes(), file, str(folder / file))
    return folder.resolve(), ""


def cases(folder: Path) -> Iterator[Case]:
    for start, contenders in WEEKS.items():
        name, build = f"week of {start}", partial(_as_egret_reads_it, folder, start)
        yield Case("week", name, name, build, {LOOSE: contenders}, {"folder": folder})
    for days in DAYS:
        name, build = f"{days} days", partial(scuced.read, folder, hours=24 * days)
        arguments = {"folder": folder, "time_limit": SECONDS_A_DAY * days}
        yield Case("length", name, name, build, {LOOSE: ("command",)}, arguments)


def _as_egret_reads_it(folder: Path, start: str) -> Instance:
    """With no storage, and every unit on at its minimum."""
    week = scuced.read(folder, start=start, hours=168)
    units = [
        u.replace(initial_status=u.min_uptime + 1, initial_power=u.curve_mw[0]) for u in week.units
    ]
    return week.replace(units=units, storage=())


def weeks(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, case in runs.query("group == 'week'").groupby("case", sort=False):
        by = {run["contender"]: run for _, run in case.iterrows()}
        egret = by.get("egret rolling")
        rows.append(
            {
                "RTS-GMLC": name,
                "Rolling": seconds(by["rolling"]),
                "Seven cold solves": seconds(by["cold"]),
                "Egret": "not run" if egret is None else seconds(egret),
                "Egret ÷ rolling": "" if egret is None else ratio(egret, by["rolling"], 0),
            }
        )
    return pd.DataFrame(rows)


def lengths(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for _, run in runs.query("group == 'length'").iterrows():
        days = run["periods"] / 24
        rows.append(
            {
                "From 1 January": run["case"],
                "Time": f"{run['seconds'] / 60:.1f} min",
                "For each day": f"{run['seconds'] / days:.1f} s",
                "Of that, outside the solves": f"{1 - run['solving seconds'] / run['seconds']:.0%}",
                "Memory": f"{run['peak MB'] / 1000:.2f} GB",
                "Days short of 1%": f"{run['windows short']:.0f}",
                "Widest gap": f"{run['widest gap (%)']:.1f}%",
                "Cost ($)": f"{run['cost']:,.0f}",
            }
        )
    return pd.DataFrame(rows)
