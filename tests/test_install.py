"""The package works from a wheel and from a git URL, outside the checkout and without Gurobi."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """Of a new environment. Each origin replaces the package there, and keeps what it needs."""
    environment = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", environment, cwd=environment)
    return environment / "bin"


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_clean_install(origin, programs, tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "scuced", source / "scuced", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--wheel", cwd=source)
        (wheel,) = source.glob("dist/*.whl")
        assert "scuced/py.typed" in zipfile.ZipFile(wheel).namelist()
        requirement = f"{wheel}[paper]"
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        author = "-c", "user.name=test", "-c", "user.email=test@example.org"
        for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "test"]):
            run("git", *command, cwd=source)
        requirement = f"scuced[paper] @ git+file://localhost{source}"
    run(programs / "pip", "uninstall", "--yes", "scuced", cwd=tmp_path)
    pins = "--constraint", ROOT / "pins.txt"
    run(programs / "pip", "install", "--no-compile", *pins, requirement, cwd=tmp_path)
    shutil.rmtree(source)

    run(programs / "scuced", "example", ".", cwd=tmp_path)
    solve = programs / "scuced", "solve", "grid.m", "--profile", "load.csv", "--units", "units.csv"
    assert "optimal" in run(*solve, "--report", "page.html", cwd=tmp_path)
    assert "--solver highs" in run(*solve, "--solver", "gurobi", cwd=tmp_path, status=2)
    row = "import scuced, scuced.paper as p; print(scuced.solve(p.instance(30, 39, 24)).cost)"
    assert float(run(programs / "python", "-c", row, cwd=tmp_path)) == pytest.approx(163861, 2e-4)
