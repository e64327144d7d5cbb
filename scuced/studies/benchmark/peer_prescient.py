"""Prescient as a contender, on the same HiGHS.

python -m scuced.studies.benchmark.peer_prescient FOLDER START DAYS MINUTES GAP OUTAGES

OUTAGES is "all" or "none". It prints the total cost, as `scuced simulate` does.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from prescient.simulator import Prescient
from pyomo.opt import SolverFactory

from scuced.studies.benchmark.peer_egret import HighsForEgret

STAND_IN = "cbc"  # Prescient takes only some names of solvers, and HiGHS is not among them


class HighsForPrescient(HighsForEgret):
    def solve(self, model: Any, **options: Any) -> Any:
        results = super().solve(model, **options)
        results.solver.wallclock_time = 0.0  # which Prescient reads, only to print it
        return results


def main(folder: str, start: str, days: str, minutes: str, gap: str, outages: str) -> None:
    """With the defaults of `simulate`: 36 hours in a plan, and an hour ahead in real time."""
    SolverFactory.register(STAND_IN)(lambda **_: HighsForPrescient(float(gap)))
    with tempfile.TemporaryDirectory() as output:
        Prescient().simulate(
            data_path=folder,
            input_format="rts-gmlc",
            output_directory=output,
            start_date=start,
            num_days=int(days),
            ruc_horizon=36,
            ruc_mipgap=float(gap),
            sced_frequency_minutes=int(minutes),
            sced_horizon=1 + 60 // int(minutes),
            run_sced_with_persistent_forecast_errors=True,
            monitor_all_contingencies=outages == "all",
            simulate_out_of_sample=True,  # or it takes the forecast for the actual
            reserve_factor=0.0,
            deterministic_ruc_solver=STAND_IN,
            sced_solver=STAND_IN,
            disable_stackgraphs=True,
        )
        totals = pd.read_csv(Path(output) / "overall_simulation_output.csv")
    print(f"Cost ${totals['Total costs'].iloc[0]:,.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
