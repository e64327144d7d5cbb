"""nbval reads no Markdown cell, so a number there needs a cell of code to stand behind it.

This covers the numbers from 1,000 up and the sums with cents. A smaller one, such as 50, stands
somewhere in every notebook, so finding it would show nothing.
"""

import ast
import re

import pytest
from compendium import ANSWERS, NOTEBOOKS, SERIES, code_cells, numbered, prose_cells, texts

NUMBER = r"(?<![\w.])\d+(?:,\d{3})*(?:\.\d+)?"
CLAIM = r"(?<![\w.,])(about )?(\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+\.\d\d(?= dollars))"
TERM = rf"\(*{NUMBER}\)*"
SUM = rf"{TERM}(?: [-+*/] {TERM})*"
AS_PYTHON = {"{,}": ",", "−": "-", "×": "*", "÷": "/", r"\times": "*", r"\cdot": "*"}
OPERATIONS = {
    ast.Add: float.__add__,
    ast.Sub: float.__sub__,
    ast.Mult: float.__mul__,
    ast.Div: float.__truediv__,
}


def numbers(text):
    return {float(number.replace(",", "")) for number in re.findall(NUMBER, text)}


def evidence(path):
    """The numbers in the code and outputs of a notebook and of its answers."""
    pages = [NOTEBOOKS / path.name, NOTEBOOKS / "answers" / path.name]
    cells = [cell for page in pages if page.exists() for cell in code_cells(page)]
    code = [re.sub(r"(?<=\d)_(?=\d)", "", cell.source) for cell in cells]
    return numbers("\n".join(code + [text for cell in cells for text in texts(cell)]))


def value(node):
    if isinstance(node, ast.BinOp):
        return OPERATIONS[type(node.op)](value(node.left), value(node.right))
    return float(node.value)


def rounds_to(exact, written, is_about=False):
    """After "about", the zeros that end a whole number are not significant."""
    whole, _, decimals = written.replace(",", "").partition(".")
    digits = len(decimals)
    if is_about and not decimals:
        digits = len(whole.rstrip("0")) - len(whole)
    return abs(exact - float(written.replace(",", ""))) <= 0.5001 * 10**-digits


def worked_out(prose):
    """The numbers in each true equation, such as 2,800 + 2 × 500 = 3,800."""
    found = set()
    for left, right in re.findall(rf"({SUM}) = (?=({NUMBER}))", prose):
        if left.count("(") > left.count(")"):
            left = left.removeprefix("(")
        try:
            exact = value(ast.parse(left.replace(",", ""), mode="eval").body)
        except SyntaxError:
            continue
        if rounds_to(exact, right):
            found |= numbers(f"{left} {right}")
    return found


def unsupported(prose, known):
    for sign, operator in AS_PYTHON.items():
        prose = prose.replace(sign, operator)
    known = known | worked_out(prose)
    return [
        written
        for about, written in re.findall(CLAIM, prose)
        if not any(rounds_to(number, written, bool(about)) for number in known)
    ]


@pytest.mark.parametrize("path", [*SERIES, *ANSWERS], ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_a_large_number_in_the_prose_stands_in_a_cell(path):
    """In a cell of this notebook, of its answers, or of a notebook that the prose names."""
    prose = "\n".join(prose_cells(path))
    named = {numbered(int(number)) for number in re.findall(r"[Nn]otebook (\d+)", prose)}
    known = set().union(*map(evidence, {path, *named}))
    assert not unsupported(prose, known), "print or assert these, or write out their arithmetic"


@pytest.mark.parametrize(
    ("prose", "rejected"),
    [
        ("It costs 7,683.47 dollars, or 7,683, or about 7,700.", []),
        ("It costs 7,683.48 dollars, or 7,700, or about 7,600.", ["7,683.48", "7,700", "7,600"]),
        ("The price is 26.67 dollars, and not 26.66 dollars.", ["26.66"]),
        (r"It is 2,800 + 2 × (600 − 100) = 3,800, and $2 \times 600 = 1{,}200$.", []),
        ("It is 2,800 + 2 × 500 = 3,900.", ["2,800", "3,900"]),
    ],
)
def test_a_falsified_number_in_the_prose_is_rejected(prose, rejected):
    assert unsupported(prose, {7683.47, 80 / 3}) == rejected
