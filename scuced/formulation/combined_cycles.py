"""Steam turbines that run on the heat of gas turbines."""

import numpy as np

from scuced.formulation.fleet import Fleet
from scuced.formulation.program import Builder
from scuced.numerics.arrays import Ints


def combined_cycles(model: Builder, fleet: Fleet, on: Ints, output: Ints) -> None:
    """A steam turbine needs one of its gas turbines on, and their output limits its own."""
    index = fleet.instance.index("units")
    pairs = [(row, index[name]) for row, u in enumerate(fleet.units) for name in u.gas_turbines]
    steam, gas = np.array(pairs, dtype=int).reshape(-1, 2).T
    is_steam = np.isin(np.arange(len(index)), steam)[:, None] & fleet.everywhere
    model.rows("steam on", is_steam, [(1, on)], upper=0, of=("units",))
    # One that is out gives no steam. If the steam turbine is out too, this limits the plan.
    counts = ~fleet.outages.is_out[gas] | fleet.outages.is_out[steam]
    model.add_to_rows("steam on", steam, (-1.0 * counts, on[gas]))
    ratio = fleet.column("steam_ratio")
    model.rows("steam output", is_steam & ~np.isnan(ratio), [(1, output)], upper=0, of=("units",))
    model.add_to_rows("steam output", steam, (-ratio[steam], output[gas]))
