"""Whole systems with their series, as other projects publish them."""

from pathlib import Path

from scuced.errors import InputError
from scuced.formats.system import System
from scuced.formats.systems import pypsa, rts_gmlc
from scuced.formats.systems.listing import advice_on_tables, find


def read_folder(folder: Path) -> System:
    if source := rts_gmlc.find_source_data(folder):
        return rts_gmlc.read_rts_gmlc(source, folder.resolve().name)
    if find(folder, "buses.csv").is_file():
        return pypsa.read_pypsa(folder)
    raise InputError(
        "cannot be read: it is a folder, but neither RTS-GMLC's (with SourceData/gen.csv) "
        f"nor PyPSA's (with buses.csv). {advice_on_tables()}"
    )
