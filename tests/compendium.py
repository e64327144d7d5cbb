"""The notebooks, as the tests read them."""

import nbformat

from scuced.studies.record import ROOT

NOTEBOOKS = ROOT / "notebooks"
SERIES = sorted(NOTEBOOKS.glob("[0-9]*.ipynb"))
ANSWERS = sorted(NOTEBOOKS.glob("answers/*.ipynb"))
COPIES = sorted(NOTEBOOKS.glob("rows/*.ipynb"))


def read(path):
    return nbformat.read(path, as_version=4)


def numbered(number):
    (path,) = NOTEBOOKS.glob(f"{number:02}-*.ipynb")
    return path


def code_cells(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


def prose_cells(path):
    return [cell.source for cell in read(path).cells if cell.cell_type == "markdown"]


def texts(cell):
    """All that a cell prints or displays, except for pictures and their sizes."""
    for output in cell.outputs:
        data = output.get("data", {})
        if "text" in output:
            yield output.text
        elif "image/png" not in data:
            yield from (text for kind, text in data.items() if kind.startswith("text/"))
