"""The keys of UnitCommitment.jl's JSON, with our extensions, and the fields they stand for."""

import math
from typing import Any, NamedTuple

from scuced.instance import (
    Bus,
    Constraint,
    Contingency,
    DCLine,
    Interface,
    Line,
    PriceSensitiveLoad,
    ProfiledUnit,
    Reserve,
    Storage,
    ThermalUnit,
)
from scuced.instance.element import Element

EMISSIONS, EMISSION_PRICES = "Emissions (t/MWh)", "Emission prices ($/t)"


class Schema(NamedTuple):
    section: str
    kind: str  # the field of Instance
    element: type[Any]
    keys: dict[str, str]  # key -> field
    required: tuple[str, ...] = ()  # fields
    type_name: str | None = None
    defaults: tuple[tuple[str, Any], ...] = ()  # where the format's differ from the element's
    unused: tuple[str, ...] = ()  # keys that cannot affect the answer
    refused: tuple[str, ...] = ()  # keys of features that are not modelled


SCHEMAS: tuple[Schema, ...] = (
    Schema(
        "Buses", "buses", Bus, {"Load (MW)": "load"}, ("load",), unused=("Latitude", "Longitude")
    ),
    Schema(
        "Generators",
        "units",
        ThermalUnit,
        {
            "Bus": "bus",
            "Production cost curve (MW)": "curve_mw",
            "Production cost curve ($)": "curve_cost",
            "Startup costs ($)": "startup_costs",
            "Startup delays (h)": "startup_delays",
            "Shutdown cost ($)": "shutdown_cost",
            "Minimum uptime (h)": "min_uptime",
            "Minimum downtime (h)": "min_downtime",
            "Ramp up limit (MW)": "ramp_up",
            "Ramp down limit (MW)": "ramp_down",
            "Startup limit (MW)": "startup_limit",
            "Shutdown limit (MW)": "shutdown_limit",
            "Initial status (h)": "initial_status",
            "Initial power (MW)": "initial_power",
            "Must run?": "must_run",
            "Commitment status": "fixed_status",
            "Reserve eligibility": "reserves",
            "Gas turbines": "gas_turbines",
            "Steam ratio": "steam_ratio",
            "Reserve available?": "reserve_available",
            "Non-spinning reserve capacity (MW)": "non_spinning_capacity",
            "Corrective limit (MW)": "corrective_limit",
            "Quadratic cost ($/MW2)": "quadratic_cost",
            "Fuel": "fuel",
            "Initial reserve (MW)": "initial_reserve",
            "Initial minimum (MW)": "initial_minimum",
            "Free first ramp?": "free_first_ramp",
            EMISSIONS: "emissions",
            "Fuel curve (MW)": "fuel_curve_mw",
            "Fuel curve (MMBtu/h)": "fuel_curve",
            "Startup fuel (MMBtu)": "startup_fuel",
            "Emissions (t/MMBtu)": "fuel_emissions",
            "Forced outage?": "forced_outage",
            "Initial outage?": "initial_outage",
        },
        ("bus", "curve_mw", "curve_cost"),
        "Thermal",
        defaults=(("min_uptime", 1.0), ("min_downtime", 1.0)),
        unused=("Provides non-spinning reserves?",),
        refused=("Maximum daily energy (MWh)", "Maximum daily starts"),
    ),
    Schema(
        "Generators",
        "profiled",
        ProfiledUnit,
        {
            "Bus": "bus",
            "Cost ($/MW)": "cost",
            "Minimum power (MW)": "min_power",
            "Maximum power (MW)": "max_power",
            "Reserve eligibility": "reserves",
            "Fuel": "fuel",
            EMISSIONS: "emissions",
            "Capacity (MW)": "capacity",
        },
        ("bus", "cost", "max_power"),
        "Profiled",
    ),
    Schema(
        "Storage units",
        "storage",
        Storage,
        {
            "Bus": "bus",
            "Minimum level (MWh)": "min_level",
            "Maximum level (MWh)": "max_level",
            "Allow simultaneous charging and discharging": "simultaneous",
            "Charge cost ($/MW)": "charge_cost",
            "Discharge cost ($/MW)": "discharge_cost",
            "Charge efficiency": "charge_efficiency",
            "Discharge efficiency": "discharge_efficiency",
            "Loss factor": "loss",
            "Minimum charge rate (MW)": "min_charge",
            "Maximum charge rate (MW)": "max_charge",
            "Minimum discharge rate (MW)": "min_discharge",
            "Maximum discharge rate (MW)": "max_discharge",
            "Initial level (MWh)": "initial_level",
            "Last period minimum level (MWh)": "min_final_level",
            "Last period maximum level (MWh)": "max_final_level",
            "Inflow (MW)": "inflow",
            "Startup cost ($)": "startup_cost",
            "Shutdown cost ($)": "shutdown_cost",
            "Initially discharging?": "initially_discharging",
            "Reserve eligibility": "reserves",
            "Fuel": "fuel",
        },
        ("bus", "max_level", "charge_cost", "discharge_cost", "max_charge", "max_discharge"),
        defaults=(("simultaneous", True), ("min_final_level", None)),
    ),
    Schema(
        "Price-sensitive loads",
        "flexible_loads",
        PriceSensitiveLoad,
        {"Bus": "bus", "Revenue ($/MW)": "revenue", "Demand (MW)": "demand"},
        ("bus", "revenue", "demand"),
    ),
    Schema(
        "Transmission lines",
        "lines",
        Line,
        {
            "Source bus": "source",
            "Target bus": "target",
            "Susceptance (S)": "susceptance",
            "Normal flow limit (MW)": "normal_limit",
            "Emergency flow limit (MW)": "emergency_limit",
            "Flow limit penalty ($/MW)": "penalty",
            "Phase shift flow (MW)": "shift_flow",
        },
        ("source", "target", "susceptance"),
        defaults=(("penalty", 5000.0), ("emergency_limit", math.inf)),
        unused=("Reactance (ohms)",),
    ),
    Schema(
        "DC lines",
        "dc_lines",
        DCLine,
        {
            "Source bus": "source",
            "Target bus": "target",
            "Minimum flow (MW)": "min_flow",
            "Maximum flow (MW)": "max_flow",
            "Loss factor": "loss",
            "Cost ($/MW)": "cost",
        },
        ("source", "target", "max_flow"),
    ),
    Schema(
        "Interfaces",
        "interfaces",
        Interface,
        {
            "Branches": "branches",
            "Net flow upper limit (MW)": "upper_limit",
            "Net flow lower limit (MW)": "lower_limit",
            "Flow limit penalty ($/MW)": "penalty",
        },
        defaults=(("penalty", 5000.0),),
    ),
    Schema(
        "Reserves",
        "reserves",
        Reserve,
        {
            "Type": "kind",
            "Amount (MW)": "amount",
            "Shortfall penalty ($/MW)": "penalty",
            "Parent": "parent",
            "Response time (min)": "response_minutes",
        },
        ("amount",),
    ),
    Schema(
        "Contingencies",
        "contingencies",
        Contingency,
        {"Affected lines": "lines", "Affected generators": "units", "Corrective?": "corrective"},
    ),
    Schema(
        "Constraints",
        "constraints",
        Constraint,
        {
            "Terms": "terms",
            "Over": "over",
            "Lower limit": "lower_limit",
            "Upper limit": "upper_limit",
            "Penalty ($)": "penalty",
            "Hours before": "hours_before",
        },
        ("terms",),
    ),
)


def key_of(element: Element, field: str) -> str:
    """What an instance file calls a field."""
    keys = next(schema.keys for schema in SCHEMAS if isinstance(element, schema.element))
    return next((f'"{key}"' for key in keys if keys[key] == field), field)


# Other spellings that UnitCommitment.jl has read.
SYNONYMS = {"Affected units": "Affected generators", "Lines": "Branches"}
