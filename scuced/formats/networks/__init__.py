"""Network files: MATPOWER, PSS/E RAW and the IEEE Common Data Format."""

from pathlib import Path
from typing import Any

from scuced.errors import InputError
from scuced.formats.networks.cdf import read_cdf
from scuced.formats.networks.grid import Grid
from scuced.formats.networks.matlab import read_mat, run_case
from scuced.formats.networks.matpower import Case
from scuced.formats.networks.raw import read_raw
from scuced.formats.text import extension, read_bytes, read_text


def read_network(path: Path) -> Grid:
    match extension(path):
        case ".m" | ".mat":
            return Case(read_tables(path), path.name)
        case ".raw":
            return read_raw(read_text(path), path.name)
        case ".cdf" | ".txt":
            return read_cdf(read_text(path), path.name)
    read_bytes(path)  # a missing file is the likelier fault
    raise InputError(
        "is of no known format: use .json, .m, .mat, .raw or .cdf, or a table of units"
    )


def read_tables(path: Path) -> dict[str, Any]:
    """The fields of a MATPOWER case."""
    if extension(path) == ".mat":
        return read_mat(read_bytes(path))
    return run_case(read_text(path))
