"""RTS-GMLC in Egret, read by its own parser and solved day by day."""

import shutil
from datetime import timedelta
from pathlib import Path
from typing import Any

from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.rts_gmlc.parser import parse_to_cache

from scuced.instance import Instance
from scuced.studies.benchmark.day_by_day import LOOKAHEAD, WINDOW
from scuced.studies.benchmark.peer_egret import AS_IF_HARD, Highs


def solve(instance: Instance, gap: float, note: Any, folder: Path) -> dict[str, Any]:
    begin, hour = instance.timestamps[0], timedelta(hours=1)
    cache = parse_to_cache(_readable_copy(folder), begin, begin + instance.periods * hour)
    outages = {c.name: {"branch_contingency": c.lines[0]} for c in instance.contingencies}
    state: dict[str, dict[str, float]] = {}
    cost = 0.0
    for first in range(0, instance.periods, WINDOW):
        stop = min(first + WINDOW + LOOKAHEAD, instance.periods)
        day = cache.generate_model("DAY_AHEAD", begin + first * hour, begin + stop * hour)
        day.data["elements"]["contingency"] = {name: dict(c) for name, c in outages.items()}
        day.data["system"] |= dict.fromkeys(
            ("load_mismatch_cost", "contingency_flow_violation_cost"), AS_IF_HARD
        )
        for name, fields in state.items():
            day.data["elements"]["generator"][name] |= fields
        result = solve_unit_commitment(day, Highs(gap), solver_tee=False)
        for name, unit in result.elements("generator", generator_type="thermal"):
            state[name] = _state_after(unit)
            cost += sum(
                sum(unit[k]["values"][:WINDOW]) for k in ("commitment_cost", "production_cost")
            )
        note(**{"days solved": first // WINDOW + 1})
    return {"status": "feasible", "cost": cost}


def _readable_copy(folder: Path) -> str:
    """Egret needs the real-time series that the pointers name, and the very case of each path."""
    for name in ("SourceData", "timeseries_data_files"):
        shutil.copytree(folder / name, name, copy_function=shutil.copyfile)
    pointers = Path("SourceData/timeseries_pointers.csv")
    lines = pointers.read_text().replace("/HYDRO/", "/Hydro/").splitlines(keepends=True)
    pointers.write_text("".join(line for line in lines if not line.startswith("REAL_TIME")))
    return "SourceData"


def _state_after(unit: dict[str, Any]) -> dict[str, float]:
    status = unit["initial_status"]
    for on in unit["commitment"]["values"][:WINDOW]:
        status = max(status, 0) + 1 if on else min(status, 0) - 1
    output = min(max(unit["pg"]["values"][WINDOW - 1], unit["p_min"]), unit["p_max"])
    return {"initial_status": status, "initial_p_output": round(output, 5) * (status > 0)}
