"""The files of MOST, MATPOWER's scheduling tool, told by their content, with what to give."""

import re

from scuced.errors import InputError

_UNITS = "give its minimum times, initial states and ramps in a table, with --units"

# What marks the file; what it is; what to do.
_FILES = (
    (
        r"\bsd_table\b|'InitialStorage'",
        "MOST's storage data",
        'convert the case, and add the stores to its JSON as "Storage units"',
    ),
    (
        r"\w\.xgd_table\b",
        "MOST's data for added units, such as wind farms",
        "add them in a table, with --units",
    ),
    (
        r"\bxgd_table\b|'(CommitKey|CommitSched|MinUp|InitialPg|PositiveActiveReservePrice)'",
        "MOST's extra generator data (xgd)",
        _UNITS,
    ),
    (
        r"'(mpcData|xGenData|StorageData|ContingencyData)'",
        "a MOST profile",
        "give its values in a table, with --profile for load or --availability for wind",
    ),
    (
        r"\bfunction\s+transmat\b",
        "MOST's transition probabilities",
        "give each course of events a row of a table, with --scenarios",
    ),
)


def refuse_most_file(text: str) -> None:
    if re.search(r"\bbus\s*=", text):  # a case
        return
    code = re.sub(r"%.*", "", text)
    for mark, what, remedy in _FILES:
        if re.search(mark, code):
            raise InputError(f"is {what}, which is not read: {remedy}")
