"""The voltage and reactive data of RTS-GMLC's folder, as attributes of its elements.

Only the AC check uses them, so no folder is refused for them.
"""

from contextlib import suppress
from typing import Any

from scuced.formats.systems.rts_gmlc.tables import TableRow
from scuced.formats.tables.sheet import is_missing
from scuced.instance.values import LARGEST

BASE_MVA = 100.0  # of the impedances in branch.csv


class ACReader:
    """If a column is missing or a cell is not a number, the lines get no base, and so the check
    refuses the folder. So they are read last. An empty cell is 0."""

    def __init__(self) -> None:
        self._is_whole = True
        self.condensers: dict[str, dict[str, Any]] = {}  # by bus

    def _number(self, row: TableRow, title: str, is_needed: bool = True) -> float:
        text = row.optional_text(title)
        if text is None:
            self._is_whole &= not is_needed
        elif not is_missing(text):
            with suppress(ValueError):
                if abs(number := float(text.replace(",", "."))) < LARGEST / BASE_MVA:
                    return number
            self._is_whole = False
        return 0.0

    def of_bus(self, row: TableRow) -> dict[str, Any]:
        mw, mvar = row.number("MW Load"), self._number(row, "MVAR Load")
        return {
            **({"reactive_ratio": mvar / mw} if abs(mw) > 1e-6 else {"reactive_load": mvar}),
            "base_kv": self._number(row, "BaseKV", is_needed=False),
            "shunt_load": row.number("MW Shunt G", 0.0),
            "shunt_reactive": self._number(row, "MVAR Shunt B", is_needed=False),
        }

    def of_unit(self, row: TableRow) -> dict[str, Any]:
        """The wind and solar farms have a set point, but no reactive range to hold it with."""
        titles = "QMin MVAR", "QMax MVAR", "V Setpoint p.u."
        low, high, voltage = (self._number(row, title) for title in titles)
        setpoint = voltage if voltage and low != high else None
        return {"voltage_setpoint": setpoint, "min_reactive": low, "max_reactive": high}

    def add_condenser(self, row: TableRow, bus: str) -> None:
        new = self.of_unit(row)
        at_bus = self.condensers.setdefault(bus, new)
        if at_bus is not new:
            at_bus["voltage_setpoint"] = at_bus["voltage_setpoint"] or new["voltage_setpoint"]
            at_bus["min_reactive"] += new["min_reactive"]
            at_bus["max_reactive"] += new["max_reactive"]

    def of_line(self, row: TableRow) -> dict[str, Any]:
        charging, tap = self._number(row, "B") * BASE_MVA, row.number("Tr Ratio", 0.0) or 1.0
        return {"base_mva": BASE_MVA, "charging": charging, "ac_tap": tap} if self._is_whole else {}
