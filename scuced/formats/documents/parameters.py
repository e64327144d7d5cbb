"""The section "Parameters" of an instance file: what belongs to the instance as a whole."""

from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.formats.documents.strict_json import value_at
from scuced.instance import Instance
from scuced.instance.contingencies import exempt_lines, with_every_line
from scuced.instance.times import Timestamps, as_timestamp, as_timestamps, regular
from scuced.instance.values import FLAG, NAMES, SERIES

EMISSION_PRICES = "Emission prices ($/t)"
_HORIZONS = {"Time horizon (h)": 60, "Time horizon (min)": 1, "Time (h)": 60}  # in minutes
_STEP, _PENALTY = "Time step (min)", "Power balance penalty ($/MW)"
_START, _TIMESTAMPS = "Start time", "Timestamps"  # all of them are needed where the clocks change
_LINES, _GENERATORS = "All line outages?", "All generator outages?"
_EXEMPT = "Lines with no outage"
OUTAGE_KEYS = (_LINES, _GENERATORS, _EXEMPT)
_LABELS = ("Version", "Scenario name", "Scenario weight")
KEYS = (*_HORIZONS, _STEP, _PENALTY, EMISSION_PRICES, *_LABELS, _START, _TIMESTAMPS, *OUTAGE_KEYS)


def read_horizon(parameters: dict[str, Any]) -> tuple[int, int]:
    """The number of periods, and the minutes of each."""
    keys = _HORIZONS.keys() & parameters.keys()
    lengths = {round(value_at(parameters, key) * _HORIZONS[key], 3) for key in keys}
    if len(lengths) != 1:
        raise InputError('needs one "Time horizon (h)" or "Time horizon (min)"')
    step, minutes = value_at(parameters, _STEP, 60.0), lengths.pop()
    if step < 1 or step % 1 or 60 % step or minutes % step:
        cause = f"{step:g} must divide 60 and the horizon of {minutes:g} minutes"
        raise InputError(f'"{_STEP}": {cause}')
    return int(minutes // step), int(step)


def read_fields(parameters: dict[str, Any], periods: int, step_minutes: int) -> dict[str, Any]:
    """As `Instance` takes them."""
    return {
        "periods": periods,
        "step_minutes": step_minutes,
        "timestamps": _timestamps(parameters, periods, step_minutes),
        "balance_penalty": value_at(parameters, _PENALTY, 1000.0, SERIES),
        "emission_prices": parameters.get(EMISSION_PRICES, ()),
    }


def _timestamps(parameters: dict[str, Any], periods: int, step_minutes: int) -> Timestamps:
    if _START not in parameters:
        with located(f'"{_TIMESTAMPS}"'):
            return as_timestamps(parameters.get(_TIMESTAMPS, ()), periods)
    if _TIMESTAMPS in parameters:
        raise InputError(f'"{_START}" and "{_TIMESTAMPS}" say the same: give one')
    with located(f'"{_START}"'):
        return regular(as_timestamp(parameters[_START]), periods, step_minutes)


def with_all_outages(instance: Instance, parameters: dict[str, Any]) -> Instance:
    """With the outages that the file's own list lacks, as it does once a line or unit is added."""
    of_lines = value_at(parameters, _LINES, False, FLAG)
    of_generators = value_at(parameters, _GENERATORS, False, FLAG)
    exempt, lines = value_at(parameters, _EXEMPT, (), NAMES), instance.index("lines")
    if exempt and not of_lines:
        raise InputError(f'"{_EXEMPT}" needs "{_LINES}": true')
    if missing := [name for name in exempt if name not in lines]:
        raise InputError(f'"{_EXEMPT}": {unknown("line", missing[0], lines)}')
    if not (of_lines or of_generators):
        return instance
    outages = listed = instance.contingencies
    if of_lines:  # a listed outage stays, even of a bridge
        known = set(listed)
        outages += tuple(c for c in with_every_line(listed, instance, exempt) if c not in known)
    return instance.replace(
        contingencies=outages, all_line_outages=of_lines, all_generator_outages=of_generators
    )


def to_parameters(instance: Instance) -> dict[str, Any]:
    parameters: dict[str, Any] = {"Version": "0.4"}
    minutes = instance.periods * instance.step_minutes
    if minutes % 60:
        parameters["Time horizon (min)"] = minutes
    else:
        parameters["Time horizon (h)"] = minutes // 60
    parameters |= {_STEP: instance.step_minutes, _PENALTY: instance.balance_penalty}
    if texts := list(map(str, instance.timestamps)):
        evenly = regular(instance.timestamps[0], len(texts), instance.step_minutes)
        is_regular = texts == list(map(str, evenly))
        parameters |= {_START: texts[0]} if is_regular else {_TIMESTAMPS: texts}
    optional = {
        _LINES: instance.all_line_outages,
        _GENERATORS: instance.all_generator_outages,
        _EXEMPT: instance.all_line_outages and exempt_lines(instance),
        EMISSION_PRICES: dict(instance.emission_prices),
    }
    return parameters | {key: value for key, value in optional.items() if value}
