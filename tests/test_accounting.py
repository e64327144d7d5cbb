"""Damage each heading and cell of a small valid input in turn. The instance is then the same, or
shows the change, or a message names the place. ALL_CASES=1 tries all damage, and not a sample."""

import json
import os
import random
import re
from pathlib import Path

import pytest
from test_rts_gmlc import SMALL

import scuced
from scuced.formats.documents import native

FAULTS = Path(__file__).parent / "faults"
WORD = re.compile(r"[^\s,;=\[\]]+")
CELL = re.compile(r"[^,\n]+")
JSON_ITEM = re.compile(r'(?<=")[^"\n:,]+(?=")|-?\d+(\.\d+)?(?=[,\s\]}])')
NUMBER = re.compile(r"-?\d+(\.\d+)?")
PLACE = re.compile(r'\b(row|line|column|card)s? |"|mpc\.|[gl]\d')
WHOLE_FILE = re.compile("cut short|no dates")  # where what is missing has no place


def folder(name):
    root = FAULTS / name
    return {str(path.relative_to(root)): path.read_text() for path in root.rglob("*.*")}


TABLES = {
    "grid.m": (FAULTS / "warning-not-kept/grid.m").read_text(),
    "load.csv": "time,load (MW)\n2031-05-06 22:00,1900\n2031-05-06 23:00,1800\n2031-05-07 00:00,9",
    "units.csv": "unit,fuel,profiled,heat rate,fuel price ($/MMBtu),min up (h)\n"
    "g1,coal,no,10,2,3\ng2,gas,no,8,4,2\ng4,solar,yes,,,",
    "wind.csv": "hour,g3 (MW),solar (%)\n1,1241.5,10\n2,830.25,12.5\n3,415.5,40",
    "short.csv": "hour,g3 (MW),solar\n1,1241.5,10",
    "zones.csv": "hour,b2,bus 3\n1,50,700\n2,60,800",
    "out.csv": "unit,start,end,available (MW)\ng1,2,3,500\ng2,1,1,",
    "fuel.csv": "date,gas ($/MMBtu),coal (factor)\n2031-05-01,3.4,1.2\n2031-05-07,3.9,1.1",
    "trips.csv": "name,line,generator,corrective\nfirst,l1,,yes\nsecond,l2,g2,no",
    "trips.con": "CONTINGENCY first\nOPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1\n"
    "REMOVE MACHINE 2 FROM BUS 3\nEND\nEND",
    "trips.m": "define_constants;\nchgtab = [\n1 0 CT_TBRCH 2 BR_STATUS CT_REP 0;\n];",
    "hours.m": "define_constants;\nchgtab = [\n1 0 CT_TLOAD 0 CT_LOAD_ALL_P CT_REL 0.9;\n"
    "2 0 CT_TLOAD 3 CT_LOAD_ALL_P CT_REP 500;\n];",
}
STUDY = {"path": "grid.m", "profile": "load.csv", "units": "units.csv"}
RTS = {os.path.normpath(f"rts/SourceData/{name}"): text for name, text in SMALL.items()}
PYPSA = {f"net/{name}": text for name, text in folder("pypsa-semicolons/good").items()}
NATIVE = {"case.json": (Path(__file__).parent / "fixtures/instance-1.json").read_text()}

# reader: the files, the arguments of `read`, and how the names of the damaged files begin
READERS = {
    "MATPOWER": (TABLES, {"path": "grid.m"}, "grid"),
    "RAW": (folder("raw-closed-switch"), {"path": "grid.raw", "units": "units.csv"}, "grid"),
    "CDF": (folder("cdf-negative-generation"), {"path": "case.cdf", "units": "units.csv"}, "case"),
    "JSON": (NATIVE, {"path": "case.json"}, "case"),
    "profile": (TABLES, STUDY, "load"),
    "loads by bus": (TABLES, {"path": "grid.m", "profile": "zones.csv"}, "zones"),
    "change table of loads": (TABLES, {"path": "grid.m", "profile": "hours.m"}, "hours"),
    "units": (TABLES, STUDY, "units"),
    "availability": (TABLES, STUDY | {"availability": "wind.csv"}, "wind"),
    "one hour's availability": (TABLES, STUDY | {"hours": 1, "availability": "short.csv"}, "short"),
    "maintenance": (TABLES, STUDY | {"maintenance": "out.csv"}, "out"),
    "fuel prices": (TABLES, STUDY | {"fuel_prices": "fuel.csv"}, "fuel"),
    "outage table": (TABLES, {"path": "grid.m", "contingencies": "trips.csv"}, "trips.csv"),
    "con": (TABLES, {"path": "grid.m", "contingencies": "trips.con"}, "trips.con"),
    "change table": (TABLES, {"path": "grid.m", "contingencies": "trips.m"}, "trips.m"),
    "RTS-GMLC": (RTS, {"path": "rts"}, "rts"),
    "PyPSA": (PYPSA, {"path": "net"}, "net"),
}
SAMPLE, SAMPLE_OF_PYPSA = 60, 8  # it takes half a second to read a folder


def damage(name, text):
    """Each damaged text, with what was done and to which part. For text in place of a number, also
    the text with another number there."""
    parts = {".csv": CELL, ".json": JSON_ITEM}.get(Path(name).suffix, WORD)
    for match in parts.finditer(text):
        part = match[0]

        def replaced(new, match=match):
            return text[: match.start()] + new + text[match.end() :]

        if NUMBER.fullmatch(part):
            other = f"{float(part) + 1:g}".rjust(len(part))
            for word in (
                ("abc", "#REF!") if parts is CELL else ('"x"' if parts is JSON_ITEM else "x",)
            ):
                yield "text", part, replaced(word.rjust(len(part))), replaced(other)
        elif part != part.swapcase():
            yield "case", part, replaced(part.swapcase()), None
            yield "spelling", part, replaced(f"{part[0]}q{part[1:]}"), None
    for mark in ";\t" if parts is CELL and '"' not in text else ():
        yield "separator", mark, text.replace(",", mark), None


class Outcome:
    def __init__(self, arguments):
        self.instance, self.messages = None, set()
        try:
            self.instance = scuced.read(**arguments)
            self.messages = set(self.instance.warnings)
        except scuced.InputError as error:
            self.messages = {str(error)}

    def text(self):
        """With its fuels and dates, which `==` leaves out."""
        return self.instance and json.dumps(native.to_document(self.instance))


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
def test_no_damage_passes_in_silence(reader, tmp_path, monkeypatch):
    if reader == "PyPSA":
        pytest.importorskip("pypsa")
    files, arguments, damaged = READERS[reader]
    count = SAMPLE_OF_PYPSA if reader == "PyPSA" else SAMPLE
    monkeypatch.chdir(tmp_path)
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True, parents=True)
        Path(name).write_text(text)

    def outcome(name, text):
        Path(name).write_text(text)
        found = Outcome(arguments)
        Path(name).write_text(files[name])
        return found

    sound = Outcome(arguments)
    assert sound.instance, sound.messages
    trials = [(n, *d) for n in sorted(files) if n.startswith(damaged) for d in damage(n, files[n])]
    if not os.environ.get("ALL_CASES"):
        trials = random.Random(0).sample(trials, min(count, len(trials)))
    faults = []
    for name, kind, part, text, with_another_number in trials:
        found = outcome(name, text)
        said = found.messages - sound.messages
        if any(names_a_place(message, files) for message in said):
            is_fine = True
        elif found.instance is None:
            is_fine = False
        elif found.text() == sound.text():  # then that number must not have mattered
            is_fine = kind != "text" or outcome(name, with_another_number).text() in (
                found.text(),
                None,
            )
        else:
            is_fine = shows(found.text(), sound.text(), kind, part)
        if not is_fine:
            faults.append((name, kind, part, said))
    assert trials and not faults, "\n".join(map(str, faults))


def names_a_place(message, files):
    return any(Path(name).name in message for name in files) and (
        PLACE.search(message) or WHOLE_FILE.search(message)
    )


def shows(damaged, sound, kind, part):
    """Only a name may have changed, and only into what was typed."""
    if kind == "case":
        return damaged.lower() == sound.lower()
    typed = f"{part[0]}q{part[1:]}" if kind == "spelling" else None
    if kind == "text":
        typed = next((word for word in ("abc", "#REF!") if word in damaged), None)
    return typed is not None and damaged.replace(typed, part) == sound
