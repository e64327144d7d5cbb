"""Egret as a contender, with its own lazy PTDF loop on its tight formulation."""

import shutil
from datetime import timedelta
from pathlib import Path
from typing import Any

from egret.data.model_data import ModelData
from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.rts_gmlc.parser import parse_to_cache
from pyomo.opt import OptSolver, SolverFactory

from scuced.instance import Instance, ThermalUnit
from scuced.studies.contenders import LOOKAHEAD, WINDOW

AS_IF_HARD = 1e6  # $/MWh


class HighsForEgret(OptSolver):
    """Egret has no HiGHS support, and drops the gap for a solver that it does not know."""

    def __init__(self, gap: float) -> None:
        super().__init__(type="highs")
        self._inner = SolverFactory("appsi_highs")  # stays alive, and is sent only what changed
        self._settings = {"mip_rel_gap": gap}
        self.last: Any = None

    def solve(self, model: Any, **_: Any) -> Any:
        self.last = self._inner.solve(model, load_solutions=False, options=self._settings)
        return self.last


def solve(instance: Instance, gap: float, note: object) -> dict[str, Any]:
    """A plain instance."""
    system = {
        "time_keys": [str(period) for period in range(instance.periods)],
        "time_period_length_minutes": instance.step_minutes,
        "baseMVA": 100.0,
        "reference_bus": instance.buses[0].name,
        "reference_bus_angle": 0.0,
        "load_mismatch_cost": AS_IF_HARD,
        "contingency_flow_violation_cost": AS_IF_HARD,
    }
    elements = {
        "bus": {bus.name: {"base_kv": 230.0} for bus in instance.buses},
        "load": {
            bus.name: {
                "bus": bus.name,
                "in_service": True,
                "p_load": {"data_type": "time_series", "values": load.tolist()},
            }
            for bus, load in zip(instance.buses, instance.load)
            if load.any()
        },
        "generator": {unit.name: _generator(unit) for unit in instance.units},
        "branch": {
            line.name: {
                "from_bus": line.source,
                "to_bus": line.target,
                "branch_type": "line",
                "in_service": True,
                "resistance": 0.0,
                "reactance": 1 / line.susceptance,
                "charging_susceptance": 0.0,
                "angle_diff_min": -360,
                "angle_diff_max": 360,
                "rating_long_term": line.normal_limit,
                "rating_short_term": line.emergency_limit,
                "rating_emergency": line.emergency_limit,
            }
            for line in instance.lines
        },
        "contingency": {c.name: {"branch_contingency": c.lines[0]} for c in instance.contingencies},
    }
    solver, data = HighsForEgret(gap), ModelData({"system": system, "elements": elements})
    result = solve_unit_commitment(data, solver, solver_tee=False)
    cost = result.data["system"]["total_cost"]
    return {"status": "optimal", "cost": cost, "bound": solver.last.problem.lower_bound}


def _generator(unit: ThermalUnit) -> dict[str, Any]:
    most = unit.curve_mw[-1]
    curve = list(zip(unit.curve_mw, unit.curve_cost))
    return {
        "generator_type": "thermal",
        "bus": unit.bus,
        "in_service": True,
        "p_min": unit.curve_mw[0],
        "p_max": most,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": curve},
        "startup_cost": [(unit.min_downtime, unit.startup_costs[0])],
        "min_up_time": unit.min_uptime,
        "min_down_time": unit.min_downtime,
        "initial_status": unit.initial_status,
        "initial_p_output": unit.initial_power,
        **dict.fromkeys(("ramp_up_60min", "ramp_down_60min"), most),
        **dict.fromkeys(("startup_capacity", "shutdown_capacity"), most),
    }


def solve_day_by_day(instance: Instance, gap: float, note: Any, folder: Path) -> dict[str, Any]:
    """RTS-GMLC, read by Egret's own parser."""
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
        result = solve_unit_commitment(day, HighsForEgret(gap), solver_tee=False)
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
