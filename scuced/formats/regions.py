"""The areas and zones of a network, to which a load file's columns can be mapped."""

from typing import Literal, NamedTuple


class Region(NamedTuple):
    kind: Literal["area", "zone"]
    number: int
    name: str  # empty where the file gives none
    buses: tuple[str, ...]
