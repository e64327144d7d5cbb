"""Pumped hydro and other storage."""

import numpy as np

from scuced.formulation.program import Builder, lag
from scuced.instance import Instance

STORES = ("storage",)  # what every block here is `of`


def storage_modes(model: Builder, instance: Instance) -> None:
    """Rates lie within their limits in a mode and are zero outside it. Modes may be exclusive."""
    units = instance.storage
    most_in, most_out = (instance.series(units, name) for name in ("max_charge", "max_discharge"))
    exclusive = (instance.series(units, "simultaneous") == 0) & (np.minimum(most_in, most_out) > 0)
    modes = []
    for name in ("charge", "discharge"):
        low, high = instance.series(units, f"min_{name}"), instance.series(units, f"max_{name}")
        cost = instance.series(units, f"{name}_cost")
        rate = model.columns(
            name, np.ones_like(exclusive), upper=high, cost=cost, of=STORES, cost_kind="storage"
        )
        matters = exclusive | (low > 0)
        mode = model.columns(
            f"{name} mode", matters, upper=1, integer=True, of=STORES, storage_mode=True
        )
        model.rows(f"most {name}", matters, [(1, rate), (-high, mode)], upper=0, of=STORES)
        model.rows(f"least {name}", low > 0, [(1, rate), (-low, mode)], lower=0, of=STORES)
        modes.append((1, mode))
    model.rows("one mode", exclusive, modes, upper=1, of=STORES)


def storage_switching(model: Builder, instance: Instance) -> None:
    """mode(t) - mode(t-1) = start(t) - stop(t), for a storage unit that pays to begin or to end
    its discharge. A needless start and stop can only add cost."""
    units, mode = instance.storage, model.column_blocks["discharge mode"]
    was_on = instance.series(units, "initially_discharging")  # NaN if unknown
    is_first = np.arange(instance.periods) == 0
    where = (instance.series(units, "pays_to_switch") == 1) & ~(is_first & np.isnan(was_on))
    start, stop = (
        model.columns(name, where, upper=1, cost=cost, of=STORES, cost_kind=kind, storage_mode=True)
        for name, cost, kind in (
            ("discharge start", instance.series(units, "startup_cost"), "start-up"),
            ("discharge stop", instance.series(units, "shutdown_cost"), "shut-down"),
        )
    )
    terms = [(1, mode), (-1, lag(mode)), (-1, start), (1, stop)]
    before = 1.0 * (is_first & (was_on == 1))
    model.rows("discharge switching", where, terms, before, before, of=STORES, time_coupled=True)


def storage_levels(model: Builder, instance: Instance) -> None:
    """The level is what was kept of the last one, plus what came in, less what went out.
    Of an inflow, any part may be spilled."""
    units, hours = instance.storage, instance.step_hours
    low, high = instance.series(units, "min_level"), instance.series(units, "max_level")
    kept, before = 1 - instance.series(units, "loss"), np.zeros_like(low)
    for row, unit in enumerate(units):
        low[row, -1], high[row, -1] = unit.final_range()
        before[row, 0] = unit.initial_level
    everywhere = np.ones(low.shape, dtype=bool)
    level = model.columns("level", everywhere, low, high, of=STORES)
    inflow = instance.series(units, "inflow")
    terms = [
        (hours, model.columns("spill", inflow > 0, upper=inflow, of=STORES)),
        (1, level),
        (-kept, lag(level)),
        (-hours * instance.series(units, "charge_efficiency"), model.column_blocks["charge"]),
        (hours / instance.series(units, "discharge_efficiency"), model.column_blocks["discharge"]),
    ]
    given = kept * before + hours * inflow
    model.rows("level", everywhere, terms, given, given, of=STORES, time_coupled=True)
