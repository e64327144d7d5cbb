"""The manual's tables of attributes and of results are those that the code declares.

After a change to a declaration, run this file as a program. It writes the tables into their pages.
"""

import inspect
import math
import re
from pathlib import Path

import pytest

import scuced
from scuced.formats.documents.native import SECTIONS
from scuced.instance.data import KINDS
from scuced.instance.element import HARD, REQUIRED
from scuced.solution.tables import Average, Join, declarations

REFERENCE = Path(__file__).parents[1] / "notebooks" / "manual" / "reference"
PAGES = [REFERENCE / f"{name}.md" for name in ("attributes", "result-tables", "simulation")]
# In Python, these defaults are taken from another attribute.
DEPENDENT_DEFAULTS = {"emergency_limit": "its normal limit", "min_final_level": "its initial level"}


def escaped(cell):
    """Outside code, the text between two dollar signs would become mathematics."""
    parts = cell.split("`")
    parts[::2] = [part.replace("$", r"\$") for part in parts[::2]]
    return "`".join(parts)


def markdown(rows):
    """A table, without the columns that are empty."""
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    lines = [headings, ["---"] * len(headings)]
    lines += [[escaped(row[heading]) for heading in headings] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def in_words(default):
    if default is REQUIRED:
        return "required"
    if default in (None, ()):
        return "none"
    if default is HARD:
        return f"{HARD:g} (hard)"
    if isinstance(default, tuple):
        return ", ".join(map(in_words, default))
    if isinstance(default, float):
        return "no limit" if math.isinf(default) else f"{default:g}"
    return str(default).lower()


def defaults(attribute):
    in_python = DEPENDENT_DEFAULTS.get(attribute.name) or in_words(attribute.default)
    in_file = in_words(attribute.file_default)
    return in_python if in_python == in_file else f"{in_python}; in a file, {in_file}"


def heading_of(attribute):
    if not attribute.headings:
        return ""
    unit = f" ({attribute.hourly_unit})" if attribute.unit else ""
    return f"`{attribute.headings[0]}{unit}`"


def in_scenarios(attribute):
    if attribute.shared_part:
        return f"yes, but {attribute.why_shared}"
    return "yes" if attribute.may_differ or not attribute.compare else "no"


def attribute_rows(kind):
    """For "units", "lines", ...: a row for each attribute."""
    has_a_table = kind in ("units", "profiled")
    return [
        {
            "Attribute": f"`{name}`",
            "Meaning": attribute.doc,
            "Key in the file": f'`"{attribute.key}"`',
            "Heading": heading_of(attribute) if has_a_table else "",
            "Unit": attribute.unit,
            "Default": defaults(attribute),
            "By period": "yes" if attribute.type.per_period else "no",
            "Scenarios may differ": in_scenarios(attribute),
        }
        for name, attribute in KINDS[kind].attributes().items()
    ]


def attributes():
    sections = []
    for kind, element in KINDS.items():
        fields = inspect.signature(element).parameters.values()
        required = ", ".join(field.name for field in fields if field.default is field.empty)
        section = SECTIONS[kind]
        of_type = f', with `"Type": "{section.type_name}"`' if section.type_name else ""
        sections.append(
            f"## {element.__name__}\n\n"
            f"`{element.__name__}({required}, ...)` is an element of `instance.{kind}`.\n"
            f'In a file, it is in the section `"{section.title}"`{of_type}.\n\n'
            f"{markdown(attribute_rows(kind))}"
        )
    return "\n".join(sections)


def result_tables(owner):
    return markdown(
        [
            {
                "Table": f"`{table.name}`",
                "Meaning": table.description,
                "A row for each": table.rows,
                "Columns": table.columns,
                "Unit": table.unit,
                "Key in the file": ", ".join(f'`"{key}"`' for key in table.file_keys),
            }
            for table in declarations(owner).values()
        ]
    )


def exceptions():
    return markdown(
        [
            {
                "Table": f"`{table.name}`",
                "With windows": table.join.value,
                "With scenarios": table.average.value,
            }
            for table in declarations(scuced.Solution).values()
            if table.file_keys and (table.join, table.average) != (Join.END_TO_END, Average.MEAN)
        ]
    )


def updated(text):
    """The text, with all that stands between each <!-- name --> and <!-- end --> made again."""
    parts = {
        "attributes": attributes(),
        "solution": result_tables(scuced.Solution),
        "exceptions": exceptions(),
        "settlement": result_tables(scuced.Settlement),
        "simulation": result_tables(scuced.Simulation),
    }
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda block: f"<!-- {block[1]} -->\n{parts[block[1]]}<!-- end -->",
        text,
        flags=re.S,
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_generated_page_is_up_to_date(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- end -->" in text
    assert text == updated(text), f"run: python tests/{Path(__file__).name}"


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
