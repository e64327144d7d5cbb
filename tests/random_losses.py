"""Any instance again, with resistances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from scuced.instance import ProfiledUnit

FIRST_WITH_LOSSES = 3110  # a seed


def with_resistances(instance, seed):
    """The first line has one, and some others have zero or none. In one seed of six, a subsidised
    wind farm can make prices negative."""
    random = np.random.default_rng([seed, 40])
    load = instance.series(instance.buses, "load").clip(min=0).sum(axis=0).mean()
    size = max(load, sum(unit.size for unit in instance.generators) / 4) or 1
    typical = 10 ** random.uniform(-1.5, -0.6) / size

    def resistance(is_needed):
        drawn = typical * random.uniform(0.3, 2)
        return drawn if is_needed or random.random() < 0.8 else (None, 0.0)[random.integers(2)]

    lines = [line.replace(resistance=resistance(not n)) for n, line in enumerate(instance.lines)]
    outages = [c for c in instance.contingencies if not (c.is_corrective and splits(instance, c))]
    lossy = instance.replace(lines=lines, contingencies=outages)
    return lossy.add(subsidised_wind(instance, size, random)) if random.random() < 1 / 6 else lossy


def subsidised_wind(instance, size, random):
    prices = [np.abs(u.curve_cost[-1]).max() / u.size for u in instance.units if u.size > 0]
    subsidy = np.median(prices or [1]) * random.uniform(0.1, 1)
    available = size * random.uniform(0.2, 2, instance.periods)
    return ProfiledUnit("wind", str(random.choice(instance.names("buses"))), -subsidy, available)


def splits(instance, outage):
    """In any period. With losses, such an outage is refused if it is corrective."""
    ends = np.array([instance.bus_numbers(instance.lines, end) for end in ("source", "target")])
    is_spared = ~np.isin(instance.names("lines"), outage.lines)

    def count_islands(is_in):
        shape = (len(instance.buses),) * 2
        graph = sparse.coo_array((np.ones(is_in.sum()), tuple(ends[:, is_in])), shape=shape)
        return connected_components(graph, directed=False)[0]

    by_period = instance.series(instance.lines, "in_service").astype(bool).T
    return any(count_islands(is_in & is_spared) > count_islands(is_in) for is_in in by_period)
