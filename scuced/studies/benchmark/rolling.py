"""The benchmark of the rolling horizon, on RTS-GMLC: its cases, and its measurements as tables."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import scuced
from scuced.instance import Instance
from scuced.studies.benchmark import plexos
from scuced.studies.benchmark.cases import LOOSE, BenchmarkCase
from scuced.studies.benchmark.field import DOWNLOADS, Repository
from scuced.studies.display import ratio, seconds

COMMIT = "bbadcf8b"
SOURCE = f"https://raw.githubusercontent.com/GridMod/RTS-GMLC/{COMMIT}/RTS_Data"
WEEKS = [f"2020-{month:02}-05" for month in (1, 4, 7, 10)]
EGRETS_WEEK = "2020-07-05"
LENGTHS = (28, 366)  # days from 1 January
SECONDS_A_DAY = 6  # the command's time limit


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


def cases(folder: Path) -> Iterator[BenchmarkCase]:
    for start in WEEKS:
        peers = ["egret rolling"] if start == EGRETS_WEEK else []
        contenders = ("rolling", "cold", *peers)
        name, build = f"week of {start}", partial(_as_egret_reads_it, folder, start)
        yield BenchmarkCase("week", name, build, {LOOSE: contenders}, {"folder": folder})
    for name in plexos.RULES:
        yield BenchmarkCase(
            "plexos", name, partial(plexos.under, name, folder), {LOOSE: ("rolling",)}
        )
    for days in LENGTHS:
        name, build = f"{days} days", partial(scuced.read, folder, hours=24 * days)
        arguments = {"folder": folder, "time_limit": SECONDS_A_DAY * days}
        yield BenchmarkCase("length", name, build, {LOOSE: ("command",)}, arguments)


def _as_egret_reads_it(folder: Path, start: str) -> Instance:
    """With no storage, and every unit on at its minimum."""
    week = scuced.read(folder, start=start, hours=168)
    units = [
        u.replace(initial_status=u.min_uptime + 1, initial_power=u.curve_mw[0]) for u in week.units
    ]
    return week.replace(units=units, storage=())


def against_plexos(runs: pd.DataFrame) -> pd.DataFrame:
    ours = runs[runs["case"].isin(plexos.RULES)]
    theirs = ours["case"].map({name: cost for name, (_, cost) in plexos.RULES.items()})
    columns = {
        "Rules of our run": ours["case"].str.capitalize(),
        "`scuced` ($)": ours["cost"].map("{:,.0f}".format),
        "PLEXOS ($)": theirs.map("{:,.0f}".format),
        "Difference": (ours["cost"] / theirs - 1).map("{:+.2%}".format),
    }
    return pd.DataFrame(columns)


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
    total = runs.query("group == 'week'").groupby("contender")["seconds"].sum()
    sums = [f"all {len(rows)} weeks", f"{total['rolling']:.1f} s", f"{total['cold']:.1f} s", "", ""]
    return pd.DataFrame([*rows, dict(zip(rows[0], sums))])


def lengths(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for _, run in runs.query("group == 'length'").iterrows():
        days, outside = run["periods"] / 24, run["seconds"] - run["solving seconds"]
        rows.append(
            {
                "From 1 January": run["case"],
                "Time": f"{run['seconds'] / 60:.1f} min",
                "For each day": f"{run['seconds'] / days:.1f} s",
                "Of that, outside the solves": f"{outside / days:.2f} s" if outside > 0 else "",
                "Memory": f"{run['peak MB'] / 1000:.2f} GB",
                "Days with a gap over 1%": f"{run['windows short']:.0f}",
                "Largest gap": f"{run['widest gap (%)']:.1f}%",
                "Cost ($)": f"{run['cost']:,.0f}",
            }
        )
    return pd.DataFrame(rows)
