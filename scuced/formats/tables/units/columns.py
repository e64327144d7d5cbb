"""What each heading of a table of units means."""

import re
from typing import NamedTuple

from scuced.errors import InputError, argument
from scuced.formats.tables.headings import unknown_column, vocabulary
from scuced.formats.tables.measures import conversion, conversion_of_column, is_measure, readings
from scuced.instance import ProfiledUnit, ThermalUnit


class KnownColumn(NamedTuple):
    spellings: tuple[str, ...]
    unit: str = ""  # that it is kept in
    holds: type = float  # or bool, or str


# By their keys in a row. First those that are no attribute, and from which attributes are derived.
COLUMNS = {
    "name": KnownColumn(("unit", "name", "generator", "gen"), holds=str),
    "low": KnownColumn(("min output", "min power", "pmin"), "MW"),
    "high": KnownColumn(("max output", "max power", "pmax"), "MW"),
    "no_load": KnownColumn(("no-load cost", "fixed cost"), "$/h"),
    "marginal": KnownColumn(("marginal cost", "variable cost", "linear cost", "cost"), "$/MWh"),
    "ramp": KnownColumn(("ramp", "ramp rate", "ramp limit"), "MW/h"),  # both up and down
    "in_service": KnownColumn(("in service",), holds=bool),
    "profiled": KnownColumn(("profiled",), holds=bool),
    "heat_rate": KnownColumn(("heat rate",), "MMBtu/MWh"),
    "no_load_fuel": KnownColumn(("no-load fuel", "no-load heat"), "MMBtu/h"),
    "fuel_price": KnownColumn(("fuel price",), "$/MMBtu"),
} | {
    name: KnownColumn(attribute.headings, attribute.hourly_unit, attribute.type.holds)
    for name, attribute in (ThermalUnit.attributes() | ProfiledUnit.attributes()).items()
    if attribute.headings
}
# As textbooks write them
_TEXTBOOK_SPELLINGS = {
    "name": "id, unit id, unit name, unit no, unit number, gen id, generator name, plant",
    "bus": "node",
    "low": "min, pgmin, min generation, min capacity",
    "high": "max, pgmax, max generation, max capacity, capacity",
    "no_load": "no-load, c0",
    "marginal": "incremental cost, mc, c1",
    "quadratic_cost": "c2",
    "startup_costs": "start cost, suc",
    "shutdown_cost": "sdc",
    "min_uptime": "mut, ut",
    "min_downtime": "mdt, dt, min dn",
    "ramp_up": "ru, ramp up rate",
    "ramp_down": "rd, ramp down rate",
    "initial_status": "initial state, initial hours",
    "initial_power": "initial output",
    "fuel": "fuel type, technology",
}
# Books disagree on which of these is the constant, so only a unit of measurement can tell.
_LETTERS = vocabulary("a b c alpha beta gamma α β γ")
_COST_TERMS = ("no_load", "marginal", "quadratic_cost")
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
        re.sub(r"[ ?.-]", "", words.casefold()).replace("minimum", "min").replace("maximum", "max")
    )


_SPELLINGS = {name: field for field, column in COLUMNS.items() for name in column.spellings}
_SPELLINGS |= {n: field for field, names in _TEXTBOOK_SPELLINGS.items() for n in names.split(", ")}
_FIELDS = {_squeezed(name): field for name, field in _SPELLINGS.items()}


def is_heading(title: str) -> bool:
    return bool(_field_and_unit(title) or _pollutant_and_unit(title))


def field_of_heading(title: str) -> str:
    """A key of COLUMNS, or "" for any other heading."""
    found = _field_and_unit(title)
    return found[0] if found else ""


def read_heading(title: str) -> Column:
    if found := _field_and_unit(title):
        field, stated = found
        factor = conversion_of_column(title, stated, COLUMNS[field].unit)
        return Column(field, factor if COLUMNS[field].holds is float else None)
    if found := _pollutant_and_unit(title):
        pollutant, stated = found
        if per_fuel := conversion(stated, _PER_FUEL):
            return Column("fuel_emissions", per_fuel, pollutant)
        return Column("emissions", conversion_of_column(title, stated, _PER_OUTPUT), pollutant)
    if re.search("emission|co2|so2|nox", title, re.IGNORECASE):
        raise InputError(
            f'column "{title}" is not a pollutant with its rate, as "CO2 emissions (t/MWh)" is: '
            f"prices and limits go in {argument('constraints')}, and a start emits by its "
            '"startup fuel"'
        )
    if readings(title)[-1][0].casefold() in _LETTERS:
        raise InputError(
            f'column "{title}" could be any term of the cost. For a + b P + c P², rename the '
            'columns to "a ($/h)", "b ($/MWh)" and "c ($/MW2h)". For a P² + b P + c, rename them '
            'to "a ($/MW2h)", "b ($/MWh)" and "c ($/h)"'
        )
    raise unknown_column(title, [column.spellings[0] for column in COLUMNS.values()], _SPELLINGS)


def _field_and_unit(title: str) -> tuple[str, str] | None:
    for words, unit in readings(title):
        field = _FIELDS.get(_squeezed(words))
        if words.casefold() in _LETTERS:
            field = next((f for f in _COST_TERMS if conversion(unit, COLUMNS[f].unit)), None)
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
