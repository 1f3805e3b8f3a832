import gzip
import mmap
import pickle
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from lmrescore.errors import InputError, NewerFormat
from lmrescore.ngram.formats.arpa import parse_arpa
from lmrescore.ngram.formats.compiled import MAGIC, write_compiled
from lmrescore.ngram.load import load_lm
from tests.ngram.helpers import arpa_text, models, scores, sentences_up_to, textbook_scores

SMALL = {
    ("<s>",): (-99, -0.5),
    ("</s>",): (-1, 0),
    ("é",): (-2, -0.25),
    ("<s>", "é"): (-0.5, 0),
}


@pytest.fixture
def compiled(tmp_path, cli):
    (tmp_path / "arpa").write_text(arpa_text(SMALL), "utf-8")
    assert cli("compile-lm", tmp_path / "arpa", "--out", tmp_path / "lm").status == 0
    return tmp_path / "lm"


@given(models())
def test_scores_are_the_textbooks(tmp_path, model):
    write_compiled(parse_arpa(arpa_text(model).encode(), "arpa"), tmp_path / "lm")
    lm = load_lm(tmp_path / "lm")
    for sentence in sentences_up_to(3):
        assert scores(lm, sentence) == pytest.approx(textbook_scores(model, sentence), abs=1e-5)


def test_the_arrays_are_the_files_own_pages_in_a_worker_too(compiled):
    sent = pickle.dumps(load_lm(compiled))
    assert b"<unk>" not in sent
    lm = pickle.loads(sent)
    assert (lm.words[3:], lm.order, lm.has_unk) == (("é",), 2, False)
    for array in lm.tables:
        assert array.flags.aligned
        while isinstance(array, np.ndarray):
            array = array.base
        assert isinstance(getattr(array, "obj", array), mmap.mmap)


def test_a_compressed_one_is_unpacked(compiled):
    compiled.write_bytes(gzip.compress(compiled.read_bytes()))
    assert scores(load_lm(compiled), "é é") == pytest.approx([-0.5, -0.25 - 2, -0.25 - 1])


def test_every_cut_and_every_changed_byte_is_refused(compiled):
    whole = compiled.read_bytes()
    for at in range(len(MAGIC), len(whole)):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            compiled.write_bytes(data)
            with pytest.raises(InputError, match=r"lm: (a compiled LM that is damaged|compiled LM format)"):
                load_lm(compiled)


def test_an_index_out_of_range_is_refused_though_the_checksum_fits(compiled):
    lm = load_lm(compiled)
    write_compiled(replace(lm, tables=lm.tables._replace(next_state=lm.tables.next_state + 9)), compiled)
    with pytest.raises(InputError, match="damaged"):
        load_lm(compiled)


def test_a_newer_version_asks_for_an_upgrade(compiled):
    compiled.write_bytes(MAGIC + struct.pack("<I", 2) + compiled.read_bytes()[len(MAGIC) + 4 :])
    with pytest.raises(NewerFormat, match="upgrade"):
        load_lm(compiled)
