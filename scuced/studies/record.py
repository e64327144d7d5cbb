"""Where results are kept, and the record of the machine that made them."""

import json
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from scuced.formats.output import write_bytes
from scuced.studies.capped import Measurement

ROOT = Path(__file__).parents[2]
FIGURES = ROOT / "figures"
EXPORTS = ROOT / "build" / "figures"
MEASURED = ROOT / "data" / "measured"
COLUMNS = [
    "status",
    "cost",
    "bound",
    "cuts",
    "steps",
    "seconds",
    "process seconds",
    "peak MB",
    "cap",
]


def save_runs(name: str, runs: list[Measurement]) -> None:
    """Write data/measured/<name>.csv, one row per timed run."""
    table = pd.DataFrame(runs).drop(columns="taken", errors="ignore")
    labels = [column for column in table if column not in COLUMNS]
    digits = dict.fromkeys(table.columns.difference(["gap"]), 3)
    table = table.reindex(columns=labels + COLUMNS)
    table = table.round(digits | {"cost": 2, "bound": 2, "peak MB": 0})
    _save(f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))


def _save(name: str, text: str) -> None:
    path = MEASURED / name
    path.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(path, text.encode())


def is_stored(name: str) -> bool:
    return (MEASURED / f"{name}.csv").exists()


def load_runs(name: str) -> pd.DataFrame:
    return pd.read_csv(MEASURED / f"{name}.csv")


def save_machine(name: str, packages: tuple[str, ...], **facts: Any) -> None:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = (
            Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t :")
        )
    versions = {"python": platform.python_version()}
    for package in ("scuced", "highspy", "numba", "numpy", "scipy", *packages):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    memory = round(psutil.virtual_memory().total / 2**30)
    record = {"CPU": processor, "cores": psutil.cpu_count(), "memory (GiB)": memory, **facts}
    _save(f"{name}.json", json.dumps(record | {"versions": versions}, indent=2) + "\n")


def load_machine(name: str) -> dict[str, Any]:
    record: dict[str, Any] = json.loads((MEASURED / f"{name}.json").read_text())
    return record


def describe_machine(name: str) -> str:
    record = load_machine(name)
    return f"{record['cores']} cores of an {record['CPU']}, HiGHS {record['versions']['highspy']}"


def announce(run: Measurement, *labels: object) -> Measurement:
    print(*labels, f"{run['status']}, {run['seconds']:.2f} s, {run['peak MB']:.0f} MB", flush=True)
    return run
