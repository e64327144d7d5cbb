"""Bytes as text: each encoding gives the same characters, in short files and in long ones."""

import gzip
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import scuced
from scuced.formats.text import read_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
UNICODE += ["utf-32", "utf-32-le", "utf-32-be"]
WESTERN = [
    "é,10\n",
    "g1,10\n",
    "Zürich",
    "Zürich\n",
    "unit,cost\nGénissiat,10\n",
    "unit;cost (€)\nÆrø;1\u00a0200,5\n",
    "ÉÈÀ;Œuvre;“Ñandú” – 20 °C\n",
    "%%%% ==== $$$$ ####\nmpc.bus_name = {'São João'};\n",
    '{"a":{"é":[1,2]}}',
    "% -*- coding: latin-1 -*-\nMalmö\n",
    "# coding: utf-8\nMalmö\n",
    "BM Unit,cost\nT_DRAXX-1,10\n",
    "l1+l2-l3+AGEAYgBj-\n",
]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_western_text(save, caplog, encoding):
    for number, text in enumerate(WESTERN):
        caplog.clear()
        assert read_text(save(f"{number}.csv", text.encode(encoding))) == text
        is_assumed = encoding == "cp1252" and not text.isascii()
        assert ("read as Windows-1252" in caplog.text) == is_assumed


@pytest.mark.parametrize("encoding", UNICODE)
def test_other_scripts(save, encoding):
    text = "unit,cost\n三峡,1\nСаяно-Шушенская,2\nBełchatów,3\n"
    assert read_text(save("x.csv", text.encode(encoding))) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_one_accent_at_the_end_of_a_large_file(save, encoding):
    text = "1,0.25,300\n" * 1_000_000 + "Génissiat\n"
    is_same = read_text(save("x.csv", text.encode(encoding))) == text
    assert is_same


@given(
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc"], exclude_characters="\ufeff"))
)
def test_valid_utf_8_is_never_misread(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(f"{text}.".encode())
    assert read_text(path) == f"{text}."


def test_another_code_page_keeps_its_numbers(save, caplog):
    text = read_text(save("x.csv", "unit,cost\nŤrnava,10.5\n".encode("cp1250")))
    assert text.endswith("rnava,10.5\n") and "is not UTF-8" in caplog.text


@pytest.mark.parametrize("undefined", [b"\x81", b"\x8d", b"\x8f", b"\x90", b"\x9d"])
def test_a_byte_that_windows_1252_lacks_changes_no_other(save, undefined):
    """In Latin-1, the ellipsis is white space, and the mark between thousands a control code."""
    text = "A…B 1’200 € –\n"
    assert read_text(save("x.csv", undefined + text.encode("cp1252"))) == "\ufffd" + text


def test_line_ends_and_the_end_of_a_dos_file(save):
    assert read_text(save("x.csv.gz", gzip.compress(b"a\r\nb\rc\n\x1a"))) == "a\nb\nc\n"


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_the_end_of_a_dos_file_in_each_encoding(save, encoding):
    for number, text in enumerate(["unit\nLomé", *(f"unit,cost\n{text}" for text in WESTERN)]):
        assert read_text(save(f"{number}.csv", f"{text}\x1a".encode(encoding))) == text
        assert read_text(save(f"{number}.csv", text.encode(encoding) + b"\x1a")) == text


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("letter", "К业")
def test_a_last_letter_that_has_the_byte_of_ctrl_z(save, encoding, letter):
    text = f"cost,unit\n10,coal\n20,{letter}"
    assert read_text(save("x.csv", text.encode(encoding))) == text


@pytest.mark.parametrize(
    "content",
    [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"PK\x03\x04\x14\0\0\0", random.Random(1).randbytes(5000)],
)
def test_a_binary_file_is_refused(save, content):
    with pytest.raises(scuced.InputError, match="is not a text file"):
        read_text(save("x.csv", content))


def test_a_file_that_contradicts_its_mark_is_refused(save):
    with pytest.raises(scuced.InputError, match="is damaged"):
        read_text(save("x.csv", "unit,cost\ng1,10\n".encode("utf-16")[:-1]))
    with pytest.raises(scuced.InputError, match="is damaged"):
        read_text(save("x.csv", "unit\n".encode("utf-8-sig") + "Zürich\n".encode("cp1252")))
