"""pyctcdecode's interface."""

import inspect
import math
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest

from lmrescore import InputError, build_ctcdecoder
from tests.tokens.helpers import LETTERS, Bigram, all_texts, frames_of, spoken


def test_beams_hold_texts_frames_and_the_scores_of_alpha_and_beta(tmp_path):
    labels = ["", " ", "a", "b"]
    logits = np.random.default_rng(1).standard_normal((5, 4)).astype(np.float32)
    lm = Bigram.random(["a", "b", "ab"], np.random.default_rng(2))
    decoder = build_ctcdecoder(labels, str(lm.write(tmp_path / "lm.arpa")), alpha=0.7, beta=2.0)
    acoustic = all_texts(logits, labels)
    known = [words for words in acoustic if set(words) <= {"a", "b", "ab"}]
    expected = {words: acoustic[words] + 0.7 * lm.score(words) + 2.0 * len(words) for words in known}

    beams = decoder.decode_beams(logits, beam_prune_logp=-30)
    text, _, frames, logit_score, lm_score = beams[0]
    best = max(expected, key=expected.get)
    assert text == " ".join(best) == decoder.decode(logits) == " ".join(word for word, _ in frames)
    assert (logit_score, lm_score) == pytest.approx((acoustic[best], expected[best]), abs=1e-4)
    assert len({beam.text for beam in beams}) == len(beams) > 5
    assert [beam.lm_score for beam in beams] == sorted((beam.lm_score for beam in beams), reverse=True)


def test_word_frames_run_from_the_first_frame_to_one_past_the_last():
    labels = [" ", "b", "u", "g", "s"]  # As in pyctcdecode, the blank follows labels that have none.
    logits = frames_of(["", "b", "u", "u", "g", "", " ", "u", "s", ""], [*labels, ""])
    assert build_ctcdecoder(labels).decode_beams(logits)[0][2] == [("bug", (1, 5)), ("us", (7, 9))]


def test_text_keeps_the_case_and_punctuation_of_the_labels(tmp_path):
    arpa = Bigram({"cat": -1}).write(tmp_path / "lm.arpa")
    assert build_ctcdecoder(LETTERS, arpa).decode(spoken("my c[oa]t")) == "MY CAT"
    labels = ["<pad>", "▁Hi", "▁hi", ",", "▁Bob", "▁bob"]
    logits = frames_of(["▁Hi", ",", "▁bob"], labels)
    logits[2, 4] = 18
    assert build_ctcdecoder(labels).decode(logits) == "Hi, bob"
    assert build_ctcdecoder(labels).decode(logits, hotwords=["Bob"]) == "Hi, Bob"


def test_batches_and_hotwords():
    decoder = build_ctcdecoder(LETTERS)
    batch = [spoken("c[ao]t"), spoken("dog"), spoken("")]
    assert decoder.decode_batch(None, batch, hotwords=[]) == ["CAT", "DOG", ""]
    with ThreadPool(2) as pool:
        assert decoder.decode_batch(pool, batch, hotwords=iter(["cot"])) == ["COT", "DOG", ""]
        assert decoder.decode_beams_batch(pool, batch)[1][0][:2] == ("DOG", [("DOG", (0, 5))])
    assert decoder.decode(batch[0], hotwords=["cot"], hotword_weight=1.0) == "CAT"


def test_an_lm_state_carries_over_to_the_next_call(tmp_path):
    lm = Bigram({"hot": -1, "dog": -3, "dig": -3}, {("hot", "dog"): -0.1})
    decoder = build_ctcdecoder(LETTERS, lm.write(tmp_path / "lm.arpa"), alpha=1.0, lm_score_boundary=False)
    first = decoder.decode_beams(spoken("hot"))[0]
    assert first.lm_score == pytest.approx(first.logit_score - math.log(10) + 1.5, abs=1e-4)
    assert decoder.decode(spoken("d[io]g")) == "DIG"
    assert decoder.decode(spoken("d[io]g"), lm_start_state=first.last_lm_state) == "DOG"
    decoder.reset_params(alpha=0.0)
    assert decoder.decode(spoken("d[io]g"), lm_start_state=first.last_lm_state) == "DIG"


def test_logits_of_another_width_are_refused():
    with pytest.raises(InputError, match="there are 29 labels"):
        build_ctcdecoder(LETTERS).decode(np.zeros((4, 7)))


def test_the_arguments_are_in_pyctcdecodes_order():
    decoder = build_ctcdecoder(LETTERS)
    pruning = "beam_width beam_prune_logp token_min_logp"
    for function, names in [
        (build_ctcdecoder, "labels kenlm_model_path unigrams alpha beta unk_score_offset lm_score_boundary"),
        (decoder.decode, f"logits {pruning} hotwords hotword_weight lm_start_state"),
        (decoder.decode_beams, f"logits {pruning} prune_history hotwords hotword_weight lm_start_state"),
        (decoder.decode_batch, f"pool logits_list {pruning} hotwords hotword_weight"),
    ]:
        assert list(inspect.signature(function).parameters) == names.split()
