"""The small example that several notebooks share."""

from scuced.instance import Bus, Contingency, Instance, Line, ThermalUnit


def three_buses() -> Instance:
    """The example that the first notebook builds and solves by hand."""
    lines = tuple(Line(a + b, a, b, 10, 110, 110) for a, b in ("AB", "BC", "AC"))
    coal = ThermalUnit("coal", "A", (50, 200), (1000, 4000), initial_status=-24)
    gas = ThermalUnit("gas", "C", (30, 80), (1500, 4000), (200,), initial_status=-24)
    outages = tuple(Contingency(f"{line.name} trips", (line.name,)) for line in lines)
    buses = Bus("A"), Bus("B"), Bus("C", (90, 120, 150))
    return Instance(buses, (coal, gas), lines, outages, periods=3, name="three buses")
