import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threads import threads_that_go_on

import scuced
from scuced.cli import EXAMPLES, main
from scuced.formats.documents.strict_json import read_json
from scuced.solvers import Clock, open_solver

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Or Python's collector walks all that the tests import, every few seconds."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_make_parametrize_id(val):
    """Packed files hold the time, and xdist's workers must agree on every test's name."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture(scope="module", autouse=True)
def every_solve_comes_to_rest():
    yield
    assert not threads_that_go_on()


@pytest.fixture(scope="session")
def gurobi():
    try:
        open_solver("gurobi").solve_lp(Clock())
    except scuced.SolverError as error:
        pytest.skip(f"Gurobi's licence is missing or has expired: {error}")
    return "gurobi"


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return request.getfixturevalue("gurobi") if request.param == "gurobi" else "highs"


@pytest.fixture(params=["screening", "benders", "accelerated-benders", "extensive"])
def method(request):
    return request.param


def beside_the_checkout(name, what):
    folder = Path(__file__).parents[2] / "shared" / name
    if not folder.is_dir():
        pytest.skip(f"{what} are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def reference():
    return beside_the_checkout("reference", "the independently computed reference cases")


@pytest.fixture(scope="session")
def field():
    return beside_the_checkout("field", "the public data sets")


@pytest.fixture(scope="session")
def faults():
    """Small inputs, each of a kind that is easy to get wrong."""
    return Path(__file__).parent / "faults"


@pytest.fixture(scope="session")
def example():
    return scuced.read(EXAMPLES / "grid.m", EXAMPLES / "load.csv", EXAMPLES / "units.csv")


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def document(tmp_path):
    """An instance as the parsed JSON that `write` gives."""

    def document(instance):
        scuced.write(instance, tmp_path / "written.json")
        return read_json(tmp_path / "written.json")

    return document


@pytest.fixture
def cli(capsys):
    """Run a command: its exit status, standard output and standard error."""

    def cli(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return cli
