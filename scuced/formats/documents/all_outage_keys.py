"""The keys which say that a file's outages are those of all lines, or of all generators."""

from typing import Any

from scuced.errors import InputError, located, unknown
from scuced.instance import Instance
from scuced.instance.all_outages import exempt_lines, with_every_line
from scuced.instance.values import CONVERTERS

_LINES, _GENERATORS = "All line outages?", "All generator outages?"
_EXEMPT = "Lines with no outage"
KEYS = _LINES, _GENERATORS, _EXEMPT


def applied(instance: Instance, parameters: dict[str, Any]) -> Instance:
    """With the outages that the file's own list lacks, as it does once a line or unit is added."""

    def value(key: str, kind: str, default: Any) -> Any:
        with located(f'"{key}"'):
            return CONVERTERS[kind](parameters.get(key, default))

    of_lines, of_generators = (value(key, "bool", False) for key in (_LINES, _GENERATORS))
    exempt, lines = value(_EXEMPT, "Names", ()), instance.index("lines")
    if exempt and not of_lines:
        raise InputError(f'"{_EXEMPT}" needs "{_LINES}": true')
    for name in (name for name in exempt if name not in lines):
        raise InputError(f'"{_EXEMPT}": {unknown("line", name, lines)}')
    if not (of_lines or of_generators):
        return instance
    outages = listed = instance.contingencies
    if of_lines:  # a listed outage stays, even of a bridge
        known = set(listed)
        outages += tuple(c for c in with_every_line(listed, instance, exempt) if c not in known)
    return instance.replace(
        contingencies=outages, all_line_outages=of_lines, all_generator_outages=of_generators
    )


def to_keys(instance: Instance) -> dict[str, Any]:
    keys = {
        _LINES: instance.all_line_outages,
        _GENERATORS: instance.all_generator_outages,
        _EXEMPT: instance.all_line_outages and exempt_lines(instance),
    }
    return {key: value for key, value in keys.items() if value}
