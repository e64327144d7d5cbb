"""Instances of round numbers, whose duals are seldom unique."""

import numpy as np

from scuced.instance import (
    HARD,
    Bus,
    Constraint,
    Contingency,
    Instance,
    Line,
    ProfiledUnit,
    Reserve,
    Storage,
    ThermalUnit,
)


def round_numbers(seed, periods=3):
    random = np.random.default_rng(seed)

    def tens(least, most, size=None):
        return (10.0 * random.integers(least, most + 1, size)).tolist()

    buses = [Bus(f"b{n}", tens(0, 3, periods)) for n in range(3)]
    reserves = [Reserve("r", tens(1, 2, periods), 300)] if random.random() < 0.3 else []
    units = []
    for number in range(5):
        low, width, slope = tens(0, 1), tens(1, 2), 11.3 * (number + 1) + random.random()
        mw = [low, low + width, low + 2 * width]
        cost = np.cumsum([slope * low + 20 + random.random(), slope * width, (slope + 5) * width])
        fields = {"reserves": [r.name for r in reserves], "corrective_limit": tens(1, 3)}
        if random.random() < 0.4:
            fields |= {"ramp_up": 10, "ramp_down": 10}
        units.append(ThermalUnit(f"g{number}", f"b{number % 3}", mw, cost, **fields))
    ends = [(0, 1), (0, 1), (1, 2), (0, 2)]
    lines = [
        Line(f"l{n}", f"b{a}", f"b{b}", 10, *[tens(1, 3)] * 2, penalty=HARD)
        for n, (a, b) in enumerate(ends)
    ]
    is_corrective = bool(random.random() < 0.3)
    outages = [Contingency(f"c{n}", [f"l{n}"], corrective=is_corrective) for n in range(4)]
    parts = {
        "storage": [Storage("s", "b1", 20, 10, 10, charge_efficiency=0.8, simultaneous=False)],
        "profiled": [ProfiledUnit("wind", "b2", 0.5, tens(0, 2, periods))],
        "constraints": [Constraint("water", {"output": {"g0": 1}}, "horizon", tens(3, 6))],
    }
    chosen = {name: part for name, part in parts.items() if random.random() < 0.35}
    return Instance(buses, units, lines, outages, reserves=reserves, name=f"ties {seed}", **chosen)
