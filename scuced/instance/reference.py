"""The manual's reference of attributes, from their declarations."""

import math

from scuced.instance.data import KINDS
from scuced.instance.element import REQUIRED, Attribute


def attribute_rows(kind: str) -> list[dict[str, str]]:
    """For "units", "lines", ...: a row of Markdown for each attribute."""
    has_a_table = kind in ("units", "profiled")
    return [
        {
            "Attribute": f"`{name}`",
            "Key in the file": f'`"{attribute.key}"`',
            "Heading": _heading(attribute) if has_a_table else "",
            "Unit": attribute.unit,
            "Default": _defaults(attribute),
            "By period": "yes" if attribute.per_period else "no",
            "Scenarios may differ": _in_scenarios(attribute),
            "Meaning": attribute.doc,
        }
        for name, attribute in KINDS[kind].attributes().items()
    ]


def _heading(attribute: Attribute) -> str:
    if not attribute.headings:
        return ""
    unit = f" ({attribute.hourly_unit})" if attribute.unit else ""
    return f"`{attribute.headings[0]}{unit}`"


def _defaults(attribute: Attribute) -> str:
    in_python, in_file = map(_in_words, (attribute.default, attribute.default_in_file))
    return in_python if in_python == in_file else f"{in_python}; in a file, {in_file}"


def _in_words(default: object) -> str:
    if default is REQUIRED:
        return "required"
    if default in (None, ()):
        return "none"
    if isinstance(default, tuple):
        return ", ".join(map(_in_words, default))
    if type(default) is float:
        return "no limit" if math.isinf(default) else f"{default:g}"
    return str(default).lower()


def _in_scenarios(attribute: Attribute) -> str:
    if attribute.shared_part:
        return f"yes, but {attribute.why_shared}"
    return "yes" if attribute.may_differ or not attribute.compare else "no"
