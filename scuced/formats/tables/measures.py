"""Units of measurement as headings write them, such as "kg per MWh", and their conversion."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from scuced.errors import InputError

_POUND = 0.45359237e-3  # tonnes
_GIGAJOULE = 1 / 1.05505585262  # MMBtu
_MOST_WORDS = 8  # in a unit
MEGAWATTS = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}
MEGAWATT_HOURS = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}


class Measure(NamedTuple):
    size: float
    dimensions: dict[str, int]  # the power of each of $, t, MMBtu, MW and h


def _named(sizes: dict[str, float], **dimensions: int) -> dict[str, Measure]:
    return {n: Measure(size, dimensions) for names, size in sizes.items() for n in names.split()}


_MEASURES = {
    **_named(MEGAWATTS, power=1),
    **_named(MEGAWATT_HOURS, power=1, time=1),
    **_named({"mw2": 1}, power=2),
    **_named({"mw2h": 1}, power=2, time=1),
    **_named({"h hr hrs hour hours": 1, "d day days": 24}, time=1),
    **_named({"min mins minute minutes": 1 / 60}, time=1),
    **_named({"$ us$ € £ usd eur gbp dollar dollars euro euros": 1, "k$ k€ k£": 1e3}, money=1),
    **_named({"t tonne tonnes metricton metrictons": 1, "kg": 1e-3, "g": 1e-6}, mass=1),
    **_named({"lb lbs": _POUND, "shortton shorttons": 2000 * _POUND}, mass=1),
    **_named({"mmbtu": 1, "btu": 1e-6, "therm": 0.1, "mwhth": 3.6 * _GIGAJOULE}, fuel=1),
    **_named({"gj": _GIGAJOULE, "mj": 1e-3 * _GIGAJOULE, "kj": 1e-6 * _GIGAJOULE}, fuel=1),
    **_named({"start startup stop shutdown": 1}),
}
_AMBIGUOUS = {
    "ton": 'a ton is metric or short: write "t" or "short ton"',
    "tons": 'a ton is metric or short: write "t" or "short ton"',
    "mbtu": 'an MBtu is a thousand or a million Btu: write "MMBtu" or "Btu"',
}


def _parts(unit: str) -> list[str]:
    """What stands above the line, and then each thing below it."""
    text = re.sub(r"[\s^*·._-]", "", unit.casefold()).replace("²", "2")
    return re.split("/|per", text)


@lru_cache(maxsize=4096)
def _measure(unit: str) -> Measure | None:
    parts = _parts(unit)
    if not _MEASURES.keys() >= set(parts):
        return None
    above, *below = (_MEASURES[part] for part in parts)
    size, dimensions = above.size, Counter(above.dimensions)
    for divisor in below:
        size /= divisor.size
        dimensions.subtract(divisor.dimensions)
    return Measure(size, {name: power for name, power in dimensions.items() if power})


def is_measure(text: str) -> bool:
    """Whether it is a unit that we know, or one that we know to be ambiguous."""
    return all(part in _MEASURES or part in _AMBIGUOUS for part in _parts(text))


def conversion(stated: str, wanted: str) -> float | None:
    """How many of the `wanted` unit make one of the `stated`. None if it is of another kind."""
    given, target = _measure(stated), _measure(wanted)
    if given is None or target is None or given.dimensions != target.dimensions:
        return None
    return given.size / target.size


def conversion_of_column(title: str, stated: str, wanted: str) -> float:
    """The same for a column, which may leave out its unit but is refused for a wrong one."""
    if (factor := conversion(stated, wanted) if stated else 1.0) is not None:
        return factor
    if not wanted:
        raise InputError(f'column "{title}" can have no unit')
    advice = next((f": {_AMBIGUOUS[part]}" for part in _parts(stated) if part in _AMBIGUOUS), "")
    raise InputError(f'column "{title}" must be in {wanted} or a unit of that kind{advice}')


def readings(title: str) -> list[tuple[str, str]]:
    """Each way to split a heading into its words and a unit, with the longest words first. A unit
    outside brackets is not checked here."""
    text = " ".join(unicodedata.normalize("NFKC", title).replace("_", " ").split())
    if match := re.fullmatch(r"(.*?) ?[(\[](.*)[)\]]", text):
        return [(match[1], match[2].strip().removeprefix("in "))]
    breaks = list(re.finditer(r",? in |[,:] ?| / | ", text))[-_MOST_WORDS:]
    return [(text, ""), *((text[: b.start()], text[b.end() :]) for b in reversed(breaks))]
