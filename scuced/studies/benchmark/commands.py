"""The whole command `scuced solve`, timed in this checkout or in an earlier release."""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from scuced.cli.commands import EXIT_STATUS
from scuced.studies.capped import MEMORY_SHARE, Measurement, peak_megabytes
from scuced.studies.record import ROOT

RELEASES = ROOT / ".make" / "releases"
OVERRUN_SECONDS = 60  # after its own time limit, a command is killed
COMPILING = "compiling, as only a first solve must"


def unpacked_release(revision: str) -> tuple[Path | None, str]:
    """A folder with the package at that git revision; or why there is none."""

    def git(*arguments: str) -> bytes:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout

    left_out = "The comparison with an earlier release is left out, since"
    if not revision:
        return None, f"{left_out} RELEASE is empty."
    try:
        commit = git("rev-parse", "--verify", f"{revision}^{{commit}}").decode().strip()
        archive = git("archive", commit, "scuced")
    except FileNotFoundError:
        return None, f"{left_out} git is not installed."
    except subprocess.CalledProcessError:
        return None, f"{left_out} git does not find the package at revision {revision} here."
    if not (folder := RELEASES / commit).exists():
        unfinished = folder.with_suffix(".part")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(unfinished, filter="data")
        unfinished.replace(folder)
    return folder, ""


def _environment(folder: Path) -> dict[str, str]:
    """In which Python imports the package in that folder, and not the installed one."""
    return os.environ | {"PYTHONPATH": str(folder)}


def warm_up(folder: Path) -> None:
    """Fill the caches of Python and Numba."""
    for module in (["compileall", "-q", "scuced"], ["scuced.studies.warm_up"]):
        command = [sys.executable, "-m", *module]
        subprocess.run(command, cwd=folder, env=_environment(folder), check=True)


def time_solve(folder: Path, inputs: Sequence[str], gap: float, limit: float) -> Measurement:
    """A new process of the package in `folder`, from its start to its exit.

    `status` is that of the solution, or one of `STOPPED` if the process had to be killed.
    """
    arguments = ["scuced", "solve", *inputs, f"--gap={gap}", f"--time-limit={limit}"]
    run, printed = run_module(folder, arguments, limit)
    if COMPILING in printed:  # a loop that `warm_up` did not reach
        run, printed = run_module(folder, arguments, limit)
    summary = dict(re.findall(r"^(Status|Cost|Lower bound) +(\S+)", printed, re.MULTILINE))
    if "status" not in run:
        if "Status" not in summary:
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{printed[-3000:]}")
        run["status"] = _status(run["exit status"], summary["Status"])
    for name, label in (("cost", "Cost"), ("bound", "Lower bound")):
        if label in summary:
            run[name] = float(re.sub("[$,;]", "", summary[label]))
    del run["exit status"]
    return run | {"cap": limit}


def _status(exit_status: int, first_word: str) -> str:
    if exit_status == EXIT_STATUS["optimal"]:
        return "optimal" if first_word.startswith("optimal") else "feasible"
    return {code: status for status, code in EXIT_STATUS.items()}[exit_status]


def run_module(folder: Path, arguments: Sequence[str], limit: float) -> tuple[Measurement, str]:
    """With all that it printed. It has a status only if it was killed."""
    most = MEMORY_SHARE * psutil.virtual_memory().available / 1e6
    command, peak = [sys.executable, "-m", *arguments], 0.0
    run: Measurement = {}
    with tempfile.TemporaryFile() as log:
        began = time.perf_counter()
        child = psutil.Popen(command, cwd=folder, env=_environment(folder), stdout=log, stderr=log)
        try:
            while child.poll() is None and not run:
                with suppress(psutil.Error):
                    peak = max(peak, peak_megabytes(child.pid) or child.memory_info().rss / 1e6)
                if peak > most or time.perf_counter() - began > limit + OVERRUN_SECONDS:
                    run["status"] = "over memory" if peak > most else "over time"
                time.sleep(0.02)
            run |= {"seconds": time.perf_counter() - began, "peak MB": peak}
        finally:
            with suppress(psutil.NoSuchProcess):
                child.kill()
            run["exit status"] = child.wait()
        log.seek(0)
        return run, log.read().decode(errors="replace")
