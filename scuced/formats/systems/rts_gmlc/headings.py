"""The columns of RTS-GMLC's tables: those that we read, and those that cannot change a schedule."""

import re

_POINTS = range(1, 30)
# Each pollutant's column.
EMISSIONS = {
    name: f"Emissions {name} Lbs/MMBTU"
    for name in ("CO2", "SO2", "NOx", "Part", "CH4", "N2O", "CO", "VOCs")
}


def _split(text: str) -> tuple[str, ...]:
    return tuple(title.strip() for title in text.split(","))


HEADINGS = {
    "bus.csv": _split("Bus ID, MW Load, MW Shunt G, Area"),
    "branch.csv": _split("UID, From Bus, To Bus, X, Tr Ratio, Cont Rating, STE Rating"),
    "dc_branch.csv": _split("UID, From Bus, To Bus, MW Load"),
    "gen.csv": _split(
        """GEN UID, Bus ID, Unit Type, Category, Fuel, PMax MW, PMin MW, Min Down Time Hr,
        Min Up Time Hr, Ramp Rate MW/Min, Start Time Cold Hr, Start Time Warm Hr, Start Time Hot Hr,
        Start Heat Cold MBTU, Start Heat Warm MBTU, Start Heat Hot MBTU, Non Fuel Start Cost $,
        Non Fuel Shutdown Cost $, Fuel Price $/MMBTU, VOM, Pump Load MW,
        Storage Roundtrip Efficiency, Output_pct_0, HR_avg_0"""
    )
    + tuple(EMISSIONS.values())
    + tuple(f"{name}_{point}" for name in ("Output_pct", "HR_incr") for point in _POINTS),
    "storage.csv": _split("GEN UID, Storage, Max Volume GWh, Initial Volume GWh, position"),
    "reserves.csv": _split(
        """Reserve Product, Timeframe (sec), Requirement (MW), Eligible Regions,
        Eligible Device Categories, Eligible Device SubCategories, Direction"""
    ),
    "timeseries_pointers.csv": _split(
        "Simulation, Category, Object, Parameter, Scaling Factor, Data File"
    ),
    "simulation_objects.csv": _split("Simulation_Parameters, DAY_AHEAD"),
}

# What Prescient adds to storage.csv.
PRESCIENTS_STORAGE = _split(
    """Min Discharge Rate MW, Min Charge Rate MW, Max Hourly Discharge Ramp Up MW,
    Max Hourly Discharge Ramp Down MW, Max Hourly Charge Ramp Up MW, Max Hourly Charge Ramp Down MW,
    Min SoC, Charge Efficiency, Discharge Efficiency, Hourly Retention Rate, Charge Cost,
    Discharge Cost, End State of Charge"""
)
HEADINGS["storage.csv"] += PRESCIENTS_STORAGE

# In lower case, with no blanks: labels, AC data, reliability and the real-time market.
OF_NO_CONCERN = re.compile(
    r"busname|basekv|bustype|mvar.*|vmag.*|vangle|subarea|zone|lat|lng"
    r"|r|b|lterating|(perm|tran)outrate|duration|length"
    r"|controlmode|rline|rcompound|margin|meteredend|line(for|outage).*|mtt[fr].*"
    r"|(from|to)(station|switching|series|m(ax|in)firing|[rx]commutating|basekv|trratio|tap).*"
    r"|genid|unitgroup|mwinj|vsetpoint.*|qm(ax|in)mvar|for|scheduledmaintweeks|fuelsulfur.*"
    r"|dampingratio|inertia.*|basemva|(transformer|unit)x.*"
    r"|startenergy|inflowlimitgwh|ratingmva|description|realtime"
)
