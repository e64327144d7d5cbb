"""The files of MOST, MATPOWER's scheduling tool, which are recognised and refused with advice."""

import re

from scuced.errors import InputError, argument


def refuse_most_file(text: str) -> None:
    if re.search(r"\bbus\s*=", text):  # a case
        return
    code = re.sub(r"%.*", "", text)
    if re.search(r"\bsd_table\b|'InitialStorage'", code):
        what = "MOST's storage data"
        advice = 'convert the case, and add the stores to its JSON as "Storage units"'
    elif re.search(r"\w\.xgd_table\b", code):
        what = "MOST's data for added units, such as wind farms"
        advice = f"add them in a table, with {argument('units')}"
    elif re.search(
        r"\bxgd_table\b|'(CommitKey|CommitSched|MinUp|InitialPg|PositiveActiveReservePrice)'", code
    ):
        what = "MOST's extra generator data (xgd)"
        advice = "give its minimum times, initial states and ramps in a table, "
        advice += f"with {argument('units')}"
    elif re.search(r"'(mpcData|xGenData|StorageData|ContingencyData)'", code):
        what = "a MOST profile"
        advice = f"give its values in a table, with {argument('profile')} for load "
        advice += f"or {argument('availability')} for wind"
    elif re.search(r"\bfunction\s+transmat\b", code):
        what = "MOST's transition probabilities"
        advice = f"give each course of events a row of a table, with {argument('scenarios')}"
    else:
        return
    raise InputError(f"is {what}, which is not read: {advice}")
