"""What each heading of a table of units means."""

import re
from typing import NamedTuple

from scuced.errors import InputError, unknown
from scuced.formats.tables.headings import vocabulary
from scuced.formats.tables.measures import conversion, conversion_of_column, is_measure, readings

# field: (the unit that it is kept in, its spellings)
COLUMNS = {
    "name": ("", "unit", "name", "generator", "gen"),
    "bus": ("", "bus"),
    "low": ("MW", "min output", "min power", "pmin"),
    "high": ("MW", "max output", "max power", "pmax"),
    "no_load": ("$/h", "no-load cost", "fixed cost"),
    "marginal": ("$/MWh", "marginal cost", "variable cost", "linear cost", "cost"),
    "quadratic": ("$/MW2h", "quadratic cost"),
    "startup_costs": ("$", "startup cost", "startup costs"),
    "shutdown_cost": ("$", "shutdown cost"),
    "min_uptime": ("h", "min uptime", "min up"),
    "min_downtime": ("h", "min downtime", "min down"),
    "ramp_up": ("MW/h", "ramp up", "ramp up limit"),
    "ramp_down": ("MW/h", "ramp down", "ramp down limit"),
    "startup_limit": ("MW", "startup limit"),
    "shutdown_limit": ("MW", "shutdown limit"),
    "initial_status": ("h", "initial status"),
    "initial_power": ("MW", "initial power"),
    "corrective_limit": ("MW", "corrective limit"),
    "must_run": ("", "must run"),
    "in_service": ("", "in service"),
    "profiled": ("", "profiled"),
    "fuel": ("", "fuel", "kind", "carrier"),
    "heat_rate": ("MMBtu/MWh", "heat rate"),
    "no_load_fuel": ("MMBtu/h", "no-load fuel", "no-load heat"),
    "startup_fuel": ("MMBtu", "startup fuel", "startup heat", "start fuel", "start heat"),
    "fuel_price": ("$/MMBtu", "fuel price"),
}
_PER_OUTPUT, _PER_FUEL = "t/MWh", "t/MMBtu"
_RATE = re.compile(
    r"(?:emissions?(?: (?:rate|factor|intensity))?(?: of)? )?"
    r"(?P<pollutant>.+?)(?: emissions?)?(?: (?:rate|factor|intensity))?",
    re.IGNORECASE,
)
_USUAL_SPELLINGS = {name.casefold(): name for name in ("CO2", "SO2", "NOx")}
# A column of any other pollutant has to show by its unit that it holds a rate.
_POLLUTANTS = vocabulary("""co2 co2e co2eq co so2 sox nox no2 n2o nh3 ch4 methane ghg carbon pm pm10
    pm2.5 pm25 dust particulates voc vocs hg mercury carbondioxide""")
_NOT_POLLUTANTS = vocabulary("""emission emissions rate factor intensity cost costs price prices tax
    penalty limit limits cap budget allowance target max maximum min minimum total annual average
    start starts startup shutdown load noload fuel per kg lb lbs ton tons tonnes mwh kwh mmbtu""")


class Column(NamedTuple):
    field: str  # a key of COLUMNS, "emissions" or "fuel_emissions"
    factor: float | None  # into the unit that it is kept in; None for a column of text
    pollutant: str = ""


def _squeezed(words: str) -> str:
    return (
        re.sub(r"[ ?-]", "", words.casefold()).replace("minimum", "min").replace("maximum", "max")
    )


_FIELDS = {_squeezed(name): field for field, (_, *names) in COLUMNS.items() for name in names}


def is_heading(title: str) -> bool:
    return bool(_field_and_unit(title) or _pollutant_and_unit(title))


def read_heading(title: str) -> Column:
    if found := _field_and_unit(title):
        field, stated = found
        wanted = COLUMNS[field][0]
        factor = conversion_of_column(title, stated, wanted)
        return Column(field, factor if wanted else None)
    if found := _pollutant_and_unit(title):
        pollutant, stated = found
        if per_fuel := conversion(stated, _PER_FUEL):
            return Column("fuel_emissions", per_fuel, pollutant)
        return Column("emissions", conversion_of_column(title, stated, _PER_OUTPUT), pollutant)
    if re.search("emission|co2|so2|nox", title, re.IGNORECASE):
        raise InputError(
            f'column "{title}" is not a pollutant with its rate, as "CO2 emissions (t/MWh)" is: '
            'prices and limits go in --constraints, and a start emits by its "startup fuel"'
        )
    raise unknown("column", title, (name for _, *names in COLUMNS.values() for name in names))


def _field_and_unit(title: str) -> tuple[str, str] | None:
    for words, unit in readings(title):
        field = _FIELDS.get(_squeezed(words))
        if field and _may_be_the_unit(unit, title):
            return field, unit
    return None


def _may_be_the_unit(text: str, title: str) -> bool:
    """A heading with brackets has just one reading, and whatever they hold is its unit."""
    return not text or is_measure(text) or len(readings(title)) == 1


def _pollutant_and_unit(title: str) -> tuple[str, str] | None:
    """Of "CO2 (t/MWh)", "NOx emissions" or "dust_kg_per_MWh". A pollutant keeps its case, but for
    the usual ones."""
    for words, stated in reversed(readings(title)):
        if not (match := _RATE.fullmatch(words)):
            continue
        name = match["pollutant"]
        unit = re.sub(rf"(?<=.){re.escape(name)}(?= ?(/|per))", "", stated, flags=re.IGNORECASE)
        if _may_be_the_unit(unit, title) and _is_pollutant(name, unit):
            return _USUAL_SPELLINGS.get(name.casefold(), name), unit
    return None


def _is_pollutant(name: str, unit: str) -> bool:
    if _squeezed(name) in _POLLUTANTS:
        return True
    said = set(re.findall(r"[^\W_]+", name.casefold()))
    is_rate = conversion(unit, _PER_OUTPUT) or conversion(unit, _PER_FUEL)
    return bool(is_rate) and said.isdisjoint(_NOT_POLLUTANTS) and not re.search(r"[/(\[]", name)
