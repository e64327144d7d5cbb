"""The timed runs behind `make reproduce`: python -m scuced.studies.timings NAME SECONDS."""

import sys
from functools import partial

import pandas as pd

from scuced import paper
from scuced.methods.accelerated import Steps, accelerated_benders
from scuced.studies.capped import Measurement, measure
from scuced.studies.record import MEASURED, announce, load_runs, save_machine, save_runs

GAP = 1e-4
METHODS = ("screening", "accelerated-benders", "benders", "extensive")
SWEEP_SCENARIOS = (1, 2, 4, 8, 16)  # on 118 buses and 24 periods, below the table's 47
ABLATION_ROWS = ((118, 62, 24), (145, 75, 24))


def time_row(
    size: tuple[int, ...], cap: float, methods: tuple[str, ...] = METHODS
) -> list[Measurement]:
    instance = paper.instance(*size)
    label = dict(zip(("nodes", "scenarios", "periods"), size))
    return [
        announce(measure(instance, method, GAP, cap), instance.name, method)
        | label
        | {"method": method}
        for method in methods
    ]


def runs_of_row(size: tuple[int, ...]) -> pd.DataFrame:
    """The stored runs of a row of the table, or fresh ones for any other size."""
    name = "-".join(map(str, size))
    if (MEASURED / f"{name}.csv").exists():
        return load_runs(name)
    return pd.DataFrame(time_row(size, cap=240))


def time_sweep(cap: float) -> list[Measurement]:
    sizes = [(118, scenarios, 24) for scenarios in SWEEP_SCENARIOS]
    return [run for size in sizes for run in time_row(size, cap, ("benders", "extensive"))]


def time_ablation(cap: float) -> list[Measurement]:
    """Algorithm 1, and then one more of the accelerations each time."""
    names, runs = list(vars(Steps())), []
    for size in ABLATION_ROWS:
        instance = paper.instance(*size)
        for count, added in enumerate(["none", *names]):
            steps = Steps(*(position < count for position in range(len(names))))
            run = measure(instance, partial(accelerated_benders, steps=steps), GAP, cap)
            runs.append(
                announce(run, instance.name, added) | {"row": instance.name, "added": added}
            )
    return runs


def time_exact(cap: float) -> list[Measurement]:
    """The default method on every row, with its quadratic costs as they are."""
    runs = []
    for row in paper.ROWS:
        instance = paper.instance(row.nodes, row.scenarios, row.periods, "exact")
        run = announce(measure(instance, "screening", GAP, cap), row.name, "exact")
        runs.append(run | {"row": row.name})
    return runs


def main(name: str, cap: float) -> None:
    if name == "sweep":
        runs = time_sweep(cap)
    elif name == "ablation":
        runs = time_ablation(cap)
    elif name == "exact":
        runs = time_exact(cap)
    else:
        runs = time_row(tuple(map(int, name.split("-"))), cap)
    save_runs(name, runs)
    save_machine("machine", ("matpower",), seed=paper.SEED, gap=GAP)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
