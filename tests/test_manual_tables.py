"""The manual's tables of attributes and of results are those that the code declares.

After a change to a declaration, run this file as a program. It writes the tables into their pages.
"""

import inspect
import re
from pathlib import Path

import pytest

import scuced
from scuced.formats.documents.native import SECTIONS
from scuced.instance.data import KINDS
from scuced.instance.reference import attribute_rows
from scuced.solution.tables import Average, Join, reference_rows

REFERENCE = Path(__file__).parents[1] / "notebooks" / "manual" / "reference"
PAGES = REFERENCE / "attributes.md", REFERENCE / "result-tables.md"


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


def attributes():
    sections = []
    for kind, element in KINDS.items():
        fields = inspect.signature(element).parameters.values()
        required = ", ".join(field.name for field in fields if field.default is field.empty)
        rows = [
            {"Attribute": row["Attribute"], "Meaning": row["Meaning"]} | row
            for row in attribute_rows(kind)
        ]
        section = SECTIONS[kind]
        of_type = f', with `"Type": "{section.type_name}"`' if section.type_name else ""
        sections.append(
            f"## {element.__name__}\n\n"
            f"`{element.__name__}({required}, ...)` is an element of `instance.{kind}`.\n"
            f'In a file, it is in the section `"{section.title}"`{of_type}.\n\n'
            f"{markdown(rows)}"
        )
    return "\n".join(sections)


def result_tables(owner):
    return markdown(
        [
            {
                "Table": f"`{row['table']}`",
                "Meaning": row["meaning"],
                "A row for each": row["rows"],
                "Columns": row["columns"],
                "Unit": row["unit"],
                "Key in the file": re.sub(r'".*?"', r"`\g<0>`", row["key in the result file"]),
            }
            for row in reference_rows(owner)
        ]
    )


def exceptions():
    usual = Join.END_TO_END.value, Average.MEAN.value
    return markdown(
        [
            {
                "Table": f"`{row['table']}`",
                "With windows": row["over windows"],
                "With scenarios": row["over scenarios"],
            }
            for row in reference_rows(scuced.Solution)
            if row["key in the result file"]
            and (row["over windows"], row["over scenarios"]) != usual
        ]
    )


def updated(text):
    """The text, with all that stands between each <!-- name --> and <!-- end --> made again."""
    parts = {
        "attributes": attributes(),
        "solution": result_tables(scuced.Solution),
        "exceptions": exceptions(),
        "settlement": result_tables(scuced.Settlement),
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
