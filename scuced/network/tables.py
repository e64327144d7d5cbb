"""The PTDFs and the LODFs of a whole grid, as labelled tables."""

import numpy as np
import pandas as pd
from scipy import sparse

from scuced.instance import Instance
from scuced.network.lodf import LEAST_DETOUR
from scuced.network.power_flow import PowerFlow
from scuced.numerics.arrays import Floats
from scuced.numerics.graphs import bridges


def ptdf_table(instance: Instance, reference: str | None) -> pd.DataFrame:
    grid = _power_flow(instance)
    factors = _ptdf(grid)
    if reference is not None:
        bus = instance.buses.index(instance["buses", reference])
        factors[:, grid.island == grid.island[bus]] -= factors[:, [bus]]
    return _labelled(instance, factors, pd.Index(instance.names("buses"), name="bus"))


def lodf_table(instance: Instance) -> pd.DataFrame:
    grid = _power_flow(instance)
    buses, ends = len(grid.island), (grid.source, grid.target)
    transfers = (grid.incidence @ _ptdf(grid).T).T  # of 1 MW between the ends of each line
    detour = 1 - transfers.diagonal()
    is_bridge, is_singular = bridges(buses, *ends), abs(detour) < LEAST_DETOUR
    factors = transfers / np.where(is_singular, 1, detour)
    for lost in np.flatnonzero(is_singular & ~is_bridge):  # such as a line of zero impedance
        others = np.delete(np.arange(len(detour)), lost)
        rest = PowerFlow(buses, grid.source[others], grid.target[others], grid.susceptance[others])
        factors[others, lost] = rest.flows(grid.incidence[[lost]].toarray().T)[:, 0]
    np.fill_diagonal(factors, -1)
    factors[:, is_bridge] = np.nan
    return _labelled(instance, factors, pd.Index(instance.names("lines"), name="lost line"))


def _power_flow(instance: Instance) -> PowerFlow:
    source, target = (instance.bus_numbers(instance.lines, end) for end in ("source", "target"))
    susceptance = np.array([line.susceptance for line in instance.lines], dtype=float)
    return PowerFlow(len(instance.buses), source, target, susceptance)


def _ptdf(grid: PowerFlow) -> Floats:
    return grid.shift_factors(sparse.eye_array(len(grid.source), format="csr"))


def _labelled(instance: Instance, factors: Floats, columns: pd.Index) -> pd.DataFrame:
    factors += 0.0  # no negative zeros
    return pd.DataFrame(factors, pd.Index(instance.names("lines"), name="line"), columns)
