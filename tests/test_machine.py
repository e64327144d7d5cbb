"""A first solve, a full disk, too little memory, and threads: none of them costs an answer."""

import importlib
import json
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from grids import one_bus, unit
from threadpoolctl import threadpool_info, threadpool_limits

import scuced
from scuced.instance import Bus, Instance, Line
from scuced.methods import METHODS
from scuced.numerics import compiling, memory
from scuced.numerics.clock import Clock

resource = pytest.importorskip("resource")
SMALL = one_bus([5, 6], unit("g", 0, 9, 1))
LOOP = """
from scuced.numerics.compiling import entry_point

@entry_point
def double(x):
    for i in range(len(x)):
        x[i] *= 2
"""


@pytest.fixture
def first_call(tmp_path, monkeypatch, caplog):
    """Call a compiled loop as a new process would, and give what was said."""
    (tmp_path / "a_loop.py").write_text(LOOP)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "store"))
    caplog.set_level("INFO", "scuced")

    def first_call():
        caplog.clear()
        compiling._announce.cache_clear()
        sys.modules.pop("a_loop", None)
        importlib.import_module("a_loop").double(x := np.ones(3))
        assert x.tolist() == [2, 2, 2]
        return " ".join(caplog.messages)

    return first_call


@contextmanager
def files_of_at_most(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_only_a_first_call_compiles_and_says_so(first_call):
    assert "compiling" in first_call() and not first_call()


def test_no_deadline_comes_nearer_while_compiling(first_call, monkeypatch):
    clock, left, compile_it = Clock(100), [], compiling._compile

    def watched(*arguments):
        left.append(clock.remaining())
        compile_it(*arguments)
        left.append(clock.remaining())

    monkeypatch.setattr(compiling, "_compile", watched)
    first_call()
    assert left[0] == left[1] and clock.remaining() < left[1]


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_a_damaged_cache_costs_only_a_compilation(first_call, tmp_path, pattern):
    first_call()
    (path,) = (tmp_path / "store").rglob(pattern)
    path.write_bytes(path.read_bytes()[:100])
    assert f"the Numba cache in {path.parent} is unusable" in first_call()
    shutil.rmtree(path.parent)
    assert "unusable" not in first_call() and not first_call()


def test_an_install_with_nowhere_to_write_compiles(first_call, tmp_path, monkeypatch):
    """A file stands in the place of each folder, since permissions do not stop root."""
    for name in ("store", "__pycache__", "home"):
        (tmp_path / name).touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert "the Numba cache is unusable" in first_call()


def test_a_full_disk_only_keeps_the_code_from_being_stored(first_call):
    with files_of_at_most(2000):
        said = first_call()
    assert "File too large" in said and "compiling" in first_call()


def test_numbas_private_options_are_used_only_if_it_has_them(monkeypatch):
    assert compiling._if_offered(_nrt=False, _no_such=True) == {"_nrt": False}
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert compiling._if_offered(_nrt=False) == {}


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_blas_is_limited_from_any_thread_and_restored():
    """The first solve to begin is the first to end, and the main thread has solved before."""
    threadpool_limits(2, "blas")
    scuced.solve(SMALL)
    began, may_end, seen = threading.Semaphore(0), [threading.Event(), threading.Event()], []

    def solve(number):
        def method(search):
            began.release()
            may_end[number].wait()
            seen.append(blas_threads())
            METHODS["screening"](search)

        return scuced.solve(SMALL, method)

    with ThreadPoolExecutor(2) as pool:
        solves = [(pool.submit(solve, number), began.acquire())[0] for number in range(2)]
        for event, future in zip(may_end, solves):
            event.set()
            future.result()
    assert seen == [{1}, {1}] and blas_threads() == {2}


def test_a_workbook_that_is_too_wide_is_refused_before_the_solve(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("scuced.formats.exports._MOST_COLUMNS", 20)
    monkeypatch.setattr(scuced, "solve", None)
    lines = [Line(f"l{number}", "a", "b", 1) for number in range(20)]
    scuced.write(Instance((Bus("a"), Bus("b")), lines=lines), tmp_path / "wide.json")
    status, _, errors = cli("solve", tmp_path / "wide.json", "--tables", tmp_path / "w.xlsx")
    assert status == 2 and "w.xlsx: a table of its 20 lines is too large for a sheet" in errors


def test_an_output_that_fails_costs_no_other(cli, tmp_path, monkeypatch):
    scuced.write(SMALL, tmp_path / "in.json")
    monkeypatch.setattr(scuced, "write_solution", lambda *_: open(tmp_path / "no/such", "w"))  # noqa: SIM115
    outputs = (
        "--out",
        tmp_path / "r.json",
        "--tables",
        tmp_path / "t",
        "--report",
        tmp_path / "p.html",
    )
    status, summary, errors = cli("solve", tmp_path / "in.json", *outputs)
    assert status == 2 and "r.json: cannot be written" in errors and "optimal" in summary
    assert (tmp_path / "t/dispatch.csv").exists() and (tmp_path / "p.html").exists()


def test_a_checkpoint_that_cannot_be_saved_does_not_end_the_run(tmp_path):
    with files_of_at_most(400):
        solution = scuced.solve(SMALL, window=1, checkpoint=tmp_path / "windows")
    assert solution.cost == 11 and "can resume only from there" in solution.warnings[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on address space")
def test_a_study_too_large_for_the_memory_is_refused(save):
    document = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 100_000},
        "Buses": {f"b{number}": {"Load (MW)": 1.0} for number in range(490)},
        "Transmission lines": {},
    }
    command = f"ulimit -v 1500000; exec '{sys.executable}' -m scuced solve \"$0\" --time-limit 5"
    done = subprocess.run(
        ["sh", "-c", command, save("large.json", json.dumps(document))],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "large.json: is too large for the memory" in done.stderr


def test_a_batch_keeps_the_count_of_the_outages_that_were_left_out():
    lines = [Line(name, *name[:2], 1) for name in ("ab1", "ab2", "bc")]
    grid = Instance([Bus("a"), Bus("b"), Bus("c", 5)], [unit("g", 0, 9, 1)], lines, "all")
    assert scuced.solve_many([grid])[0].verdict == scuced.solve(grid).verdict


@pytest.mark.parametrize(
    ("own_groups", "limits"),
    [
        ("0::/", {"memory.max": 2e9}),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 2e9, "slurm/job/step/memory.max": "max"}),
        ("0::/a/b", {"a/memory.max": 3e9, "a/b/memory.max": 2e9, "other/memory.max": 1e9}),
        ("5:cpu:/\n4:memory:/slurm/job\n0::/", {"memory/slurm/memory.limit_in_bytes": 2e9}),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 2e9}),
    ],
)
def test_the_memory_limit_of_a_control_group(own_groups, limits, tmp_path, monkeypatch):
    for name, limit in {"own": own_groups, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit if isinstance(limit, str) else int(limit)}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=5e8))
    monkeypatch.setattr(memory.psutil, "Process", lambda: process)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=64e9))
    assert memory.free_bytes() == 1.5e9
