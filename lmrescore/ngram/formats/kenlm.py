"""KenLM's binary files are read into our own tables, so they work wherever an ARPA file does.

A file is a header, a hashed vocabulary that we do not need, the n-grams, and the spellings of the words.
The n-grams are in hash tables (`kenlm_probing.py`) or in a trie (`kenlm_trie.py`). The kenlm package is
not used, since kernels could not call it, and it cannot list a model's n-grams.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import PathLike
from lmrescore.ngram.build import Ngrams, from_ngrams, number_words
from lmrescore.ngram.formats.kenlm_probing import read_probing
from lmrescore.ngram.formats.kenlm_trie import read_trie
from lmrescore.ngram.formats.sections import Sections
from lmrescore.ngram.model import LN_10, NEVER, UNK, NgramLM
from lmrescore.util import limits
from lmrescore.util.arrays import Floats

MAGIC = b"mmap lm "

_FIRST_LINE = b"mmap lm http://kheafield.com/code format version 5\n"
_TEST_VALUES = struct.pack("<56s3f3IQ", _FIRST_LINE, 0.0, 1.0, -0.5, 1, 2**32 - 1, 0, 1)
"""A file begins with these bytes if it is of this version, and from a little-endian machine."""
_PARAMETERS = struct.Struct("<B3xfi?3xI")
"""These are the order, the hash tables' multiplier, the type, whether words are stored, and a version."""

_PROBING, _PROBING_WITH_REST_COSTS, _TRIE, _QUANTISED_TRIE, _ARRAY_TRIE, _QUANTISED_ARRAY_TRIE = range(6)
_PROBING_VERSION = 0
_TRIE_VERSION = 1

_MISSING_UNK_SCORE = -100.0
"""KenLM gives `<unk>` this log10 probability if the ARPA file did not list it."""


def parse_kenlm(data: bytes, path: PathLike) -> NgramLM:
    """Return the model in the bytes of any binary file that KenLM's build_binary writes."""
    if not data.startswith(_TEST_VALUES):
        raise InputError(
            f"{path}: a KenLM binary file that is unfinished, or not of format version 5 from a "
            "little-endian machine; make it again with build_binary, or give the ARPA file"
        )
    try:
        sections = Sections(data, len(_TEST_VALUES))
        orders = _read_ngrams(sections, path)
        spellings = _read_spellings(data[sections.position :], path)
        return _to_model(spellings, orders, path)
    except MALFORMED:
        raise InputError(
            f"{path}: a KenLM binary file that is damaged or cut short; copy or make it again"
        ) from None


def _read_ngrams(sections: Sections, path: PathLike) -> list[Ngrams]:
    """Read the header and the n-grams. Their words are KenLM's ids, and their scores are logs to base 10."""
    order, multiplier, model_type, has_words, version = _PARAMETERS.unpack(
        sections.read("u1", _PARAMETERS.size).tobytes()
    )
    limits.SETTINGS["order"].check(order, f"{path}: the order")
    counts = sections.read("<u8", order).tolist()
    sections.align()
    if not has_words:
        raise InputError(
            f"{path}: a KenLM binary file that holds no words, as in a DeepSpeech scorer; "
            "make it again without build_binary's -v, or give the ARPA file"
        )
    if order < 2:
        raise ValueError("KenLM has no unigram models")
    if model_type in (_PROBING, _PROBING_WITH_REST_COSTS) and version == _PROBING_VERSION:
        return read_probing(sections, counts, multiplier, model_type == _PROBING_WITH_REST_COSTS, path)
    if _TRIE <= model_type <= _QUANTISED_ARRAY_TRIE and version == _TRIE_VERSION:
        is_quantised = model_type in (_QUANTISED_TRIE, _QUANTISED_ARRAY_TRIE)
        return read_trie(sections, counts, is_quantised, has_short_pointers=model_type >= _ARRAY_TRIE)
    raise ValueError("no KenLM has this type and version")


def _read_spellings(data: bytes, path: PathLike) -> list[str]:
    """Return the words, each of which ends with a zero byte. They are in the ARPA file's encoding."""
    if not (data.startswith(b"<unk>\0") and data.endswith(b"\0")):
        raise ValueError("the words are not where the counts put them")
    return decode(data[:-1].replace(b"\0", b" "), path).split(" ")


def _to_model(spellings: Sequence[str], orders: Sequence[Ngrams], path: PathLike) -> NgramLM:
    unigrams, bigrams, *longer = orders
    if len(unigrams.words) != len(spellings):
        raise ValueError("the words do not match the unigrams")
    # Of a word that the ARPA file listed twice, the entry that KenLM uses is the one that bigrams refer to.
    is_unused = np.bincount(bigrams.words.ravel(), minlength=len(spellings)) == 0
    rows = np.argsort(is_unused, kind="stable")
    if unigrams.score[UNK] == _MISSING_UNK_SCORE and is_unused[UNK]:
        rows = rows[rows != UNK]
    words, ids = number_words(spellings)
    converted = [
        Ngrams(ids[ngrams.words], _natural_logs(ngrams.score), _natural_logs(ngrams.backoff))
        for ngrams in (unigrams.select(rows), bigrams, *longer)
    ]
    return from_ngrams(words, converted, path)


def _natural_logs(logs: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        values = logs * np.float32(LN_10)
    if not np.all(values < np.inf):
        raise ValueError("not a number")
    return np.where(values == -np.inf, np.float32(NEVER), values)
