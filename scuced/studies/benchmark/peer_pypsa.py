"""A plain instance in PyPSA, solved by its own security-constrained optimisation."""

from typing import Any

import numpy as np
import pandas as pd
import pypsa

from scuced.formulation.fleet import Fleet
from scuced.instance import Instance


def solve(instance: Instance, gap: float, note: object) -> dict[str, Any]:
    grid, fleet, lines = pypsa.Network(), Fleet(instance), instance.lines
    buses, status = instance.names("buses"), fleet.status[:, 0].astype(int)
    grid.set_snapshots(range(instance.periods))
    grid.add("Bus", buses)
    grid.add("Load", buses, bus=buses, p_set=pd.DataFrame(instance.load.T, columns=buses))
    grid.add(
        "Line",
        instance.names("lines"),
        bus0=[line.source for line in lines],
        bus1=[line.target for line in lines],
        x=[1 / line.susceptance for line in lines],
        s_nom=[line.normal_limit for line in lines],
    )
    grid.add(
        "Generator",
        instance.names("units"),
        bus=[unit.bus for unit in instance.units],
        committable=True,
        p_nom=fleet.p_max[:, 0],
        p_min_pu=(fleet.p_min / fleet.p_max)[:, 0],
        marginal_cost=fleet.slope[0, :, 0],
        stand_by_cost=(fleet.min_cost - fleet.slope[0] * fleet.p_min)[:, 0],
        start_up_cost=[unit.startup_costs[0] for unit in instance.units],
        min_up_time=fleet.min_up[:, 0],
        min_down_time=fleet.min_down[:, 0],
        up_time_before=np.maximum(status, 0),
        down_time_before=np.maximum(-status, 0),
    )
    _, condition = grid.optimize.optimize_security_constrained(
        branch_outages=pd.Index([outage.lines[0] for outage in instance.contingencies]),
        solver_name="highs",
        solver_options={"mip_rel_gap": gap, "output_flag": False},
        model_kwargs={"include_objective_constant": False},
        io_api="direct",  # no model file on disk
    )
    info = grid.model.solver_model.getInfo()
    return {"status": condition, "cost": grid.objective, "bound": info.mip_dual_bound}
