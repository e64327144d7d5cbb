"""Network files: MATPOWER, PSS/E RAW and the IEEE Common Data Format."""

from pathlib import Path
from typing import Any

from scuced.errors import InputError
from scuced.formats.networks.matlab import run_case
from scuced.formats.networks.matpower import Case
from scuced.formats.text import extension, read_bytes, read_text


def read_network(path: Path) -> Case:
    return Case(read_tables(path), path.name)


def read_tables(path: Path) -> dict[str, Any]:
    """A network file as MATPOWER's tables. Each heavy library is imported only for its format."""
    match extension(path):
        case ".m":
            return run_case(read_text(path))
        case ".mat":
            from scuced.formats.networks.mat import read_case

            return read_case(read_bytes(path))
        case ".raw" | ".cdf" | ".txt" as kind:
            from scuced.formats.networks.exchange import read_exchange

            return read_exchange(
                read_text(path), "psse" if kind == ".raw" else "ieee-cdf", path.name
            )
    read_bytes(path)  # a missing file is the likelier fault
    raise InputError("is of no known format: use .json, .m, .mat, .raw or .cdf")
