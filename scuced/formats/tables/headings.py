"""What a heading says: its unit, its step, and whether it names a load.

`heading` splits any heading into its words and its unit. `stated_unit` is for a column of power,
whose unit may stand anywhere in the heading.
"""

import re
import unicodedata
from collections.abc import Collection
from enum import Enum, auto
from functools import lru_cache

from scuced.errors import InputError, quoted, unknown
from scuced.formats.tables.measures import MEGAWATT_HOURS, MEGAWATTS, is_measure, readings

SHARES = {"pu": 1.0, "%": 0.01}
_UNITS = {*MEGAWATTS, *MEGAWATT_HOURS, *SHARES}
_SPELLINGS = {
    r"\bp\.u\b\.?|\bper unit\b": "pu",
    r"\bper ?cent\b": "%",
    r"\b([kmg])(?:ilo|ega|iga)watts?[ -]?(?:(h)ours?)?": r"\1w\2",
    r"\b([kmg]w)h ?(?:/|per) ?h(?:our|r)?\b": r"\1",
    r"\bquarter[ -]?hour(?:ly)?\b": "15 min period",
    r"\bhalf[ -]?hour(?:ly)?\b": "30 min period",
    r"(demand(?!a|e)|load|flag)s?": r" \1 ",  # as in TOTALDEMAND
    r"\b(load|demand) +([kmg]) w": r"\1 \2w",  # LoadkW, which was split at its capital
}
_STEP = re.compile(r"\b(\d+) ?min(?:ute)?s?\b|\bpt(\d+)m\b")
_OTHER_UNIT = re.compile(
    r"[(\[] *(?:[kmg]?var?|t?wh?|k?a|kv|[mg]j) *[)\]]|\b[kmg]var?\b"
    r"|\b(?:thousand|million|hundred)|[(\[][^)\]]*(?:000|\b10+ ?[kmg]w|[x×*^] ?10)"
    r"|万|(?:[^\W\d_a-z]|[\x80-\x9f])[kmg]w",  # Japan's 10,000 kW, also in a misread code page
    re.IGNORECASE,
)
# The same outside brackets, in a heading that is spelt out: other units, multiples and ratios.
_OTHER_BARE_UNIT = re.compile(
    r"\b(?:twh?|wh|(?:tera)?watts?|[gtp]j|(?:mm)?btu|therms?|amps?|000s)\b"
    r"|\b(?:load|demand|in) +w$|(?:\b(?:load|demand|in) +|[x×] ?)10{3,}(?!\d)"
    r"|\b[kmg]wh? ?(?:/|per\b)"
)
_REMARK_ON_AN_AMOUNT = re.compile(r"avail|max|output|capacity|share|inflow|limit|derat")


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LOAD = vocabulary("""load demand consumption consommation charge last netzlast verbrauch
    stromverbrauch demanda carga consumo carico""")
_WHOLE = vocabulary("total system rto gesamt sum")
_MEASURED = vocabulary("""actual actuals current metered integrated instantaneous observed
    measured real time rt hourly average averaged avg grid electricity power value in""")
_FACTOR = vocabulary("factor scale multiplier shape profile")
_FORECAST = vocabulary("""forecast forecasted forecasts fcst ahead da predicted prediction mtlf
    stlf prevision prevista programada prognose scheduled""")
_OTHER = vocabulary("""price prices lmp lbmp rrp cost $ € eur usd generation gen production wind
    solar pv hydro thermal nuclear gas coal biomass fossil ver interchange import imports export
    exports flow capacity response residual residuallast pumped pumping pumpspeicher temperature
    temp bulb dew humidity holiday error diff difference reserve reserves losses co2""")


class HeadingKind(Enum):
    LOAD = auto()  # "Actual total load", "MW", "factor"
    QUALIFIED_LOAD = auto()  # "Ontario demand"
    UNKNOWN = auto()  # "COAST"
    FORECAST = auto()
    OTHER = auto()  # "Wind", "Price"


def heading(cell: str) -> tuple[str, str]:
    """A heading's words and its unit: "Load_MW" and "load (MW)" both give ("load", "mw")."""
    text = " ".join(re.sub(r"[_\-?]", " ", cell.casefold()).split())
    for words, unit in reversed(readings(text)):
        if re.search("/| per ", unit) and is_measure(unit):  # a ratio
            return words, unit.replace(" ", "")
    if match := re.fullmatch(r"(.*?) ?(?:[(\[](.*)[)\]]|\b([kmg]wh?|pu)|(%))", text):
        return match[1], (match[2] or match[3] or match[4] or "").replace(" ", "")
    return text, ""


def unknown_column(title: str, usual: Collection[str], others: Collection[str] = ()) -> InputError:
    advice = f"leave it out, or rename it to one of {quoted(usual, len(usual))}"
    return InputError(f"{unknown('column', title, [*usual, *others])}: {advice}")


def field_of(title: str, forms: dict[str, str]) -> str | None:
    """The first field whose pattern fits the words of a heading."""
    return next((f for f, form in forms.items() if re.fullmatch(form, heading(title)[0])), None)


@lru_cache(maxsize=4096)
def _normalised(title: str) -> str:
    """The heading in lower case, with its words apart and one spelling for each unit."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", title)
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    return text


def words(title: str) -> list[str]:
    """The heading's words, without any step that it states."""
    text = _STEP.sub(" ", _normalised(title).replace("-", " "))
    return re.findall(r"[^\W_]+|[%$€]", text)


def compact_name(name: str) -> str:
    """One spelling for "Far West", "FAR_WEST" and "FarWest (MW)"."""
    return "".join(word for word in words(name) if word not in _UNITS)


def subject(title: str) -> str:
    """What a heading names, besides the load: "north" for "Actual load, North (MW)"."""
    return "".join(word for word in words(title) if word not in _UNITS | _LOAD | {"actual"})


def stated_step(title: str) -> int | None:
    """The minutes in "interval (15 min)" or "half-hour"."""
    match = _STEP.search(_normalised(title).replace("-", " "))
    return int(match[1] or match[2]) if match else None


def units_in(title: str) -> set[str]:
    return _UNITS.intersection(words(title))


def is_unit(text: str) -> bool:
    return len(words(text)) == 1 and bool(units_in(text))


def stated_unit(title: str) -> str:
    """The one unit of a column of load, or "" if it states none."""
    units = units_in(title)
    bracket = re.search(r"[(\[](.{2,}?)[)\]]", title)
    is_other = _OTHER_UNIT.search(title) or _OTHER_BARE_UNIT.search(_without_step(title))
    brackets_a_unit = bracket and is_measure(bracket[1].partition("/")[0])
    if len(units) > 1 or is_other or (brackets_a_unit and not units):
        raise not_in_megawatts(title)
    return units.pop() if units else ""


def _without_step(title: str) -> str:
    """Of "MWh per 15 min" or "kWh/interval", which is energy in each period."""
    each = rf"(?:/|per) ?(?:{_STEP.pattern}|period|interval|step)"
    return re.sub(each, " ", _normalised(title).replace("-", " ")).strip()


def is_remark(text: str) -> bool:
    """Whether these words, beside a unit's name, say nothing about the unit of measurement."""
    known = _WHOLE | _MEASURED | _FORECAST | _FACTOR
    return all(word in known or _REMARK_ON_AN_AMOUNT.match(word) for word in words(text))


def not_in_megawatts(title: str) -> InputError:
    return InputError(f'column "{title}": it must be in MW, kW or GW, or in MWh, kWh or GWh')


def in_megawatts(unit: str, minutes: int) -> float:
    """One of that unit of power, or of energy in so many minutes. With no unit, it is a MW."""
    if unit in MEGAWATT_HOURS:
        return MEGAWATT_HOURS[unit] * 60 / minutes
    return MEGAWATTS.get(unit, 1.0)


def says_utc(title: str) -> bool:
    return bool({"utc", "gmt"} & set(words(title))) and not {"local", "bst"} & set(words(title))


def is_relative(title: str) -> bool:
    """Whether a column of load holds shares or factors, and not power or energy."""
    if unit := stated_unit(title):
        return unit in SHARES
    return bool(_FACTOR.intersection(words(title))) and heading_kind(title) is HeadingKind.LOAD


def is_total(name: str) -> bool:
    """Whether it says that it is the whole system's load, and not one zone's."""
    said = set(words(name)) - _UNITS
    return "rto" in said or (
        heading_kind(name) is HeadingKind.LOAD and bool(said & (_WHOLE | _LOAD))
    )


@lru_cache(maxsize=4096)
def heading_kind(title: str) -> HeadingKind:
    said = set(words(title))
    if said & _OTHER:
        return HeadingKind.OTHER
    if said & _FORECAST:
        return HeadingKind.FORECAST
    if said and said <= _LOAD | _WHOLE | _MEASURED | _FACTOR | _UNITS:
        return HeadingKind.LOAD
    return HeadingKind.QUALIFIED_LOAD if said & _LOAD else HeadingKind.UNKNOWN
