"""The series element of a FACTS device, held at its setting. A shunt moves no real power."""

from scuced.formats.networks.branches import Branch
from scuced.formats.networks.grid import Grid, Link, connected
from scuced.formats.networks.raw.buses import Buses
from scuced.formats.networks.raw.records import Record
from scuced.messages import Remarks

_SETS_POWER, _BYPASSED, _SETS_IMPEDANCE = (1, 5, 6), 2, 3  # control modes; the others set a voltage


def has_series_element(record: Record) -> bool:
    return record.text("J", "0") != "0" and record.code("MODE", range(9)) > 0


def add_facts_device(grid: Grid, buses: Buses, record: Record, remarks: Remarks) -> None:
    source, target = buses.at(record, "I"), buses.at(record, "J")
    place = f"line {record.line}, FACTS device {source.number} to {target.number}"
    mode, rating = record.whole("MODE", 1), abs(record.number("IMX"))
    in_service = connected(source, target)
    if mode in _SETS_POWER:
        mw = record.number("PDES")
        if rating:
            mw = max(-rating, min(rating, mw))
        grid.links.append(Link(place, source.name, target.name, in_service, mw, mw))
        message = "a FACTS device that controls its flow is a DC line, held at its setting: {}"
        subject = f"d{len(grid.links)} ({source.name} to {target.name}, {mw:g} MW)"
    elif mode in (_BYPASSED, _SETS_IMPEDANCE):
        reactance = record.number("SET2") if mode == _SETS_IMPEDANCE else 0.0
        ends, circuit = (source.name, target.name), f"FACTS {record.text('NAME')}"
        branch = Branch(place, *ends, in_service, reactance, (rating, 0, 0), circuit=circuit)
        grid.branches.append(branch)
        message = "a FACTS device that is bypassed, or has a constant impedance, is a line: {}"
        subject = f"l{len(grid.branches)}"
    elif in_service:
        raise record.error(
            f"MODE {mode} holds a series voltage, whose flow a DC model cannot find: "
            "give the flow as PDES, with MODE 1"
        )
    if in_service:
        remarks.add(message, subject)
