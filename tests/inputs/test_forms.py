"""However a text file was saved, every reader gets from it what it gets from the clean one."""

import bz2
import gzip
import lzma
import re

import pytest

from lmrescore.errors import InputError
from tests.inputs.readers import READERS


def between_fields(spacing):
    return lambda text: re.sub(r'("[^"\n]*"|\[ \])| ', lambda found: found[1] or spacing, text).encode()


def line_ends(ending):
    return lambda text: text.replace("\n", ending).encode()


def encoded(encoding):
    return lambda text: text.encode(encoding)


FORMS = {
    **{
        name: encoded(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")
    },
    "cp1252": encoded("cp1252"),
    "CRLF": line_ends("\r\n"),
    "CR": line_ends("\r"),
    "trailing spaces": line_ends(" \n"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "tabs": between_fields("\t"),
    "wide spaces": between_fields("   "),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "gzip of UTF-16 with CRLF": lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16")),
}


@pytest.mark.parametrize("name", [name for name, reader in READERS.items() if reader.text])
def test_every_form_reads_as_the_clean_file(name, tmp_path):
    reader = READERS[name]
    forms = {form: save(reader.text) for form, save in FORMS.items() if form not in reader.strict_about}
    if reader.recased:
        forms["another case"] = reader.recased(reader.text).encode()
    expected, wrong = reader.read(reader.text.encode(), tmp_path), {}
    assert expected
    for form, data in forms.items():
        try:
            if (found := reader.read(data, tmp_path)) != expected:
                wrong[form] = found
        except InputError as error:
            wrong[form] = str(error)
    assert not wrong
