import numpy as np
import pytest
from hypothesis import given

from lmrescore.ngram.formats.arpa import parse_arpa
from lmrescore.ngram.model import walk
from tests.ngram.helpers import arpa_text, models, scores, sentences_up_to

UNIGRAMS = {(word,): (-1, 0) for word in ("<s>", "</s>", "a", "b", "c", "d")}


def built(model):
    return parse_arpa(arpa_text(model).encode(), "lm.arpa")


@given(models())
def test_histories_share_a_state_exactly_when_their_useful_ends_are_the_same(model):
    lm = built(model)
    useful = {ngram[:-1] for ngram in model} | {g for g in model if model[g][1] and len(g) < lm.order}
    pairs = set()
    for sentence in sentences_up_to(4):
        history = ("<s>", *sentence)
        while history not in useful:
            history = history[1:]
        ids = np.array([lm.index[word] for word in (*sentence, "</s>")], np.int32)
        pairs.add((history, walk(lm.tables, lm.start, ids)[1][-1]))
    assert len(pairs) == len({history for history, _ in pairs}) == len({state for _, state in pairs})


def test_a_context_that_only_ends_a_longer_ngram_gets_its_backed_off_score(caplog):
    listed = {("a",): (-1, -0.5), ("d", "a"): (-2, 0), ("d", "a", "b"): (-3, 0), ("a", "b", "c"): (-4, 0)}
    assert scores(built(UNIGRAMS | listed), "a b c") == pytest.approx([-1, -0.5 - 1, -4, -1])
    assert not caplog.text


def test_an_ngram_with_no_context_is_skipped_with_a_warning(caplog):
    listed = {("a", "b", "c"): (-4, 0), ("a", "b", "c", "d"): (-5, 0)}
    assert scores(built(UNIGRAMS | listed), "a b c d") == pytest.approx([-1] * 5)
    assert "skipped 2 n-grams" in caplog.text
