"""The rows of gen.csv as thermal units, profiled units and stores."""

import math
from collections.abc import Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from scuced.errors import InputError, located
from scuced.formats.regions import Region
from scuced.formats.system import FuelCost
from scuced.formats.systems.rts_gmlc.files import Folder, Row
from scuced.instance import ProfiledUnit, Storage, ThermalUnit

_PROFILED = ("WIND", "PV", "RTPV", "HYDRO", "ROR")
_STORES = ("STORAGE", "CSP")


class Fleet:
    def __init__(
        self, folder: Folder, regions: Sequence[Region], products: list[Row], hours: float
    ) -> None:
        self._folder, self._products, self._hours = folder, products, hours
        self._area = {bus: str(region.number) for region in regions for bus in region.buses}
        stores = folder.rows("storage.csv", "GEN UID", optional=True)
        self._heads = {row.name: row for row in stores if row.text("position") == "head"}
        self.thermal: list[ThermalUnit] = []
        self.profiled: list[ProfiledUnit] = []
        self.storage: list[Storage] = []
        self.fuel_costs: dict[str, FuelCost] = {}
        for row in folder.rows("gen.csv", "GEN UID"):
            if row.text("Unit Type") in _PROFILED:
                self.profiled.append(self._profiled(row))
            elif row.text("Unit Type") in _STORES:
                self.storage.append(self._store(row))
            elif row.number("PMax MW"):  # a synchronous condenser has none
                self.thermal.append(self._thermal(row))

    def _common(self, row: Row) -> dict[str, Any]:
        bus = row.bus("Bus ID")
        if bus not in self._area:
            raise InputError(f"{row.place}: bus {bus[1:]} is not in bus.csv")
        reserves = [
            product.name
            for product in self._products
            if self._area[bus] in product.names("Eligible Regions")
            and row.text("Category") in product.names("Eligible Device SubCategories")
        ]
        return {"name": row.name, "bus": bus, "fuel": row.text("Fuel"), "reserves": reserves}

    def _limit(self, row: Row, title: str) -> Any:
        series = self._folder.series("Generator", row.name, title)
        return row.number(title) if series is None else series

    def _profiled(self, row: Row) -> ProfiledUnit:
        return ProfiledUnit(
            **self._common(row),
            cost=row.number("VOM", 0.0) * self._hours,
            max_power=self._limit(row, "PMax MW"),
            min_power=self._limit(row, "PMin MW"),
        )

    def _store(self, row: Row) -> Storage:
        """The round trip's whole loss falls on charging."""
        if (head := self._heads.get(row.name)) is None:
            raise InputError(f'{row.place}: storage.csv has no "head" for {row.name}')
        inflow = self._folder.series("Generator", head.text("Storage"), "Natural_Inflow", row.name)
        return Storage(
            **self._common(row),
            max_level=1000 * head.number("Max Volume GWh"),
            initial_level=1000 * head.number("Initial Volume GWh", 0.0),
            max_charge=row.number("Pump Load MW", 0.0),
            max_discharge=row.number("PMax MW"),
            discharge_cost=row.number("VOM", 0.0) * self._hours,
            charge_efficiency=row.number("Storage Roundtrip Efficiency", 0.0) / 100 or 1.0,
            inflow=0.0 if inflow is None else tuple(inflow),
        )

    def _thermal(self, row: Row) -> ThermalUnit:
        price, per_mwh = row.number("Fuel Price $/MMBTU"), row.number("VOM", 0.0)
        per_start = row.number("Non Fuel Start Cost $", 0.0)
        self.fuel_costs[row.name] = FuelCost(price, per_mwh, 0.0, per_start)
        mw, burnt = _heat_curve(row)
        start_heat = _start_heat(row)
        ramp = row.number("Ramp Rate MW/Min") * 60 * self._hours
        fields = self._common(row) | {
            "curve_mw": mw,
            "curve_cost": (price * burnt + per_mwh * mw) * self._hours,
            "startup_delays": list(start_heat),
            "startup_costs": [price * heat + per_start for heat in start_heat.values()],
            "shutdown_cost": row.number("Non Fuel Shutdown Cost $", 0.0),
            "min_uptime": row.number("Min Up Time Hr"),
            "min_downtime": row.number("Min Down Time Hr"),
            **dict.fromkeys(("ramp_up", "ramp_down"), ramp),
            **dict.fromkeys(("startup_limit", "shutdown_limit"), mw[0]),
        }
        with located(row.place):
            unit = ThermalUnit(**fields)
            unit.check()
        return unit


def _heat_curve(row: Row) -> tuple[Any, Any]:
    """MW, and the MMBtu an hour burnt there. Heat rates are in Btu/kWh: an average up to the first
    point, and then increments."""
    shares = (row.number(f"Output_pct_{point}", math.nan) for point in count())
    mw = np.array(list(takewhile(math.isfinite, shares))) * row.number("PMax MW")
    ends = row.number("PMin MW"), row.number("PMax MW")
    if not len(mw) or not np.allclose(mw[[0, -1]], ends, atol=0.05):
        raise InputError(f"{row.place}: its heat rates do not run from PMin to PMax")
    mw[[0, -1]] = ends  # the shares are rounded
    rates = [row.number("HR_avg_0"), *(row.number(f"HR_incr_{n}") for n in range(1, len(mw)))]
    if not any(rates[1:]):  # the nuclear unit's are left at 0, which would make its top MW free
        rates = rates[:1] * len(mw)
    return mw, np.cumsum(np.diff(mw, prepend=0) * rates) / 1000


def _start_heat(row: Row) -> dict[float, float]:
    """MMBtu by hours off. Of the states that a unit has reached when it may first start, only the
    coldest can occur."""
    heat, least = {}, row.number("Min Down Time Hr")
    for state in ("Hot", "Warm", "Cold"):
        hours = max(row.number(f"Start Time {state} Hr"), least)
        heat[hours] = row.number(f"Start Heat {state} MBTU")
    _, *later = heat
    return dict(zip([least, *later], heat.values()))  # the warmest holds from the first
