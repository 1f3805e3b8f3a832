"""The token search, against brute force over all token strings and on small made-up recognisers."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from lmrescore import InputError, Rescorer, ctc_lattice
from lmrescore.lattice.lattice import Timing
from tests.tokens.helpers import LETTERS, SHIFT, Bigram, all_texts, frames_of, spoken

WIDE = {"beam": 1000, "max_active": 10_000, "lattice_beam": 1000}
TOKEN_SETS = [["<blk>", "|", "a", "b"], ["<blk>", "▁a", "▁ab", "b", "▁"]]
WORDS = ["a", "ab", "bb", "abb"]
WORD_COST = 1.0
LETTER_COST = 0.5


def best(scores, tokens=LETTERS, blank=None, **options):
    (result,) = Rescorer(**options).rescore([ctc_lattice("one", scores, tokens, SHIFT, blank=blank)])
    return result.hypothesis


def text(*arguments, **options):
    return " ".join(best(*arguments, **options).words)


@settings(max_examples=30, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from(TOKEN_SETS), st.integers(0, 5), st.booleans())
def test_the_best_strings_and_their_scores_are_those_of_brute_force(
    tmp_path_factory, seed, tokens, frames, biased
):
    random = np.random.default_rng(seed)
    logits = 2 * random.standard_normal((frames, len(tokens))).astype(np.float32)
    lm = Bigram.random(WORDS, random)
    lm_weight = random.uniform(0.3, 2)
    penalty = random.uniform(-3, 1)
    phrases = [("ba",), ("a", "ab"), ("a", "a", "a")] if biased else []

    def score(words, acoustic):
        unknown = [word for word in words if word not in WORDS]
        costs = sum(
            WORD_COST + LETTER_COST * len(word) + lm.unigrams["<unk>"] * math.log(10) for word in unknown
        )
        spans = (words[begin:end] for begin, end in itertools.combinations(range(len(words) + 1), 2))
        bonuses = sum(0.25 * (7 + len("".join(span))) for span in spans if span in phrases)
        return acoustic / lm_weight + lm.score(words) - costs + bonuses - penalty * len(words)

    expected = {words: score(words, acoustic) for words, acoustic in all_texts(logits, tokens).items()}
    rescorer = Rescorer(
        arpa=lm.write(tmp_path_factory.mktemp("lm") / "lm.arpa"),
        lm_weight=lm_weight,
        word_penalty=penalty,
        hotwords=[{"text": " ".join(phrase), "weight": 0.25} for phrase in phrases] or None,
        token_search={**WIDE, "unknown_word_cost": WORD_COST, "unknown_letter_cost": LETTER_COST},
    )
    (result,) = rescorer.rescore([ctc_lattice("one", logits, tokens, SHIFT)])
    assert result.hypothesis.score == pytest.approx(max(expected.values()), abs=1e-4)
    assert expected[result.hypothesis.words] == pytest.approx(max(expected.values()), abs=1e-4)
    # No path of the lattice may score more than its words really can.
    assert all(each.score <= expected[each.words] + 1e-4 for each in result.nbest(50))


@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.sampled_from([0.01, 1.0, 5.0]))
def test_with_no_lm_the_words_are_those_of_greedy_decoding(seed, spread):
    logits = spread * np.random.default_rng(seed).standard_normal((25, len(LETTERS)))
    logits[:, :2] += spread
    greedy = "".join(LETTERS[token] for token, _ in itertools.groupby(logits.argmax(axis=1)) if token)
    assert text(logits) == " ".join(greedy.lower().replace("|", " ").split())


def test_a_word_runs_from_its_first_token_to_its_last():
    scores = frames_of(["<pad>", "A", "A", "<pad>", "B", "<pad>", "|", "<pad>", "B", "<pad>"], LETTERS)
    found = best(scores)
    assert (found.words, found.start, found.end) == (("ab", "b"), (0.02, 0.16), (0.10, 0.18))
    lattice = ctc_lattice("one", scores, LETTERS, SHIFT)
    assert (lattice.time[-1], lattice.timing, lattice.neural) == (0.2, Timing.CTC, True)


def test_a_word_has_no_copies_that_differ_by_a_frame(tmp_path):
    scores = frames_of(["A", "A", "A", "B", "B", "B", "|", "|", "|", "C", "C", "C"], LETTERS)
    scores[[0, 1, 4, 5, 6, 8, 9, 11], 0] = 19.5  # These frames may as well be blanks.
    rescorer = Rescorer(arpa=Bigram({"ab": -1, "c": -1}).write(tmp_path / "lm.arpa"))
    (result,) = rescorer.rescore([ctc_lattice("one", scores, LETTERS, SHIFT)])
    words = [result.lattice.symbols.words[label] for label in result.lattice.word if label]
    assert (words.count("ab"), words.count("c")) == (1, 1)


def test_logits_log_probabilities_and_probabilities_are_alike():
    logits = spoken("c[ao]t", clarity=6)
    probabilities = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    forms = (logits + 7, np.log(probabilities), probabilities, logits[None], logits.astype(np.float16))
    assert [best(form).score for form in forms] == pytest.approx([best(logits).score] * 5, abs=1e-3)


@pytest.mark.parametrize(
    "tokens, frames, expected",
    [
        (["h", "i", " ", "_"], "h_i h", "hi h"),
        (["-", "|", "H", "I"], "HI-I|H", "hii h"),
        (["<blk>", "▁Hi", ",", "▁there", "!", "▁", '"', "s"], [1, 2, 5, 6, 3, 7, 4], "hi theres"),
        (["[PAD]", "play", "##ing", "[UNK]"], [1, 2, 3, 1], "playing play"),
        (["<blk>", "▁caf", "<0xC3>", "<0xA9>"], [1, 2, 3], "café"),
        (["<blk>", "你", "好"], [1, 2, 0, 2], "你 好 好"),
    ],
)
def test_each_kind_of_token_list_is_understood(tokens, frames, expected):
    names = [tokens[each] if isinstance(each, int) else each for each in frames]
    assert text(frames_of(names, tokens), tokens) == expected


def test_a_blank_that_the_list_leaves_out_is_last_unless_its_index_is_given():
    tokens = ["<unk>", "▁a", "b"]
    assert text(frames_of(["▁a", "b", "", "b"], [*tokens, ""]), tokens) == "abb"
    assert text(frames_of(["▁a", "b", "", "b"], ["", *tokens]), tokens, blank=0) == "abb"


def test_markers_that_the_model_does_not_score_are_dropped():
    assert text(spoken("cat"), [*LETTERS, "<s>", "</s>"]) == "cat"


def test_the_lm_finds_the_words_of_a_script_without_spaces(tmp_path):
    tokens = ["<blk>", "你", "好", "吗"]
    arpa = Bigram({"你好": -1, "你": -3, "好": -3}).write(tmp_path / "lm.arpa")
    assert text(frames_of("你好吗", tokens), tokens, arpa=arpa) == "你好 吗"


def test_every_way_of_cutting_a_word_into_real_pieces_is_found(tmp_path):
    sentencepiece = pytest.importorskip("sentencepiece")
    lines = ["the cats sat on the mat", "these mats are not there", "that rat ran to the other cat"]
    prefix = str(tmp_path / "pieces")
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(lines * 20),
        model_prefix=prefix,
        vocab_size=40,
        model_type="bpe",
        minloglevel=2,
    )
    model = sentencepiece.SentencePieceProcessor(f"{prefix}.model")
    arpa = Bigram(dict.fromkeys(" ".join(lines).split(), -1)).write(tmp_path / "lm.arpa")
    for line in lines:
        whole = model.encode(line)
        by_letter = [model.piece_to_id(letter) for letter in f" {line}".replace(" ", "▁")]
        for pieces in (whole, by_letter):
            scores = 20.0 * np.eye(41)[[each for piece in pieces for each in (piece, 40)]]
            assert text(scores, f"{prefix}.vocab", arpa=arpa) == line


def test_an_unknown_word_is_output_unless_it_costs_too_much(tmp_path):
    arpa = Bigram({"cat": -1}).write(tmp_path / "lm.arpa")
    assert text(spoken("zebra cat"), arpa=arpa) == "zebra cat"
    assert text(spoken("c[oa]t"), arpa=arpa) == "cat"
    cheap = {"unknown_word_cost": 2, "unknown_letter_cost": 0}
    assert text(spoken("c[oa]t"), arpa=arpa, token_search=cheap) == "cot"


def test_words_that_the_tokens_cannot_write_are_spelt_by_rule_or_by_list(tmp_path):
    words = ["um-hum", "thi-", "café", "at&t", "uh", "4th"]
    arpa = Bigram(dict.fromkeys(words, -1)).write(tmp_path / "lm.arpa")
    (tmp_path / "spellings.txt").write_text("uh 0.5 ah\n4th fourth\n")
    scores = spoken("umhum um hum thi cafe at and t ah fourth")
    found = text(scores, arpa=arpa, spellings=tmp_path / "spellings.txt")
    assert found == "um-hum um-hum thi- café at&t uh 4th"


def test_the_words_follow_the_case_of_the_lm(tmp_path):
    arpa = Bigram({"THE": -1, "CAT": -1}).write(tmp_path / "lm.arpa")
    assert text(spoken("the c[oa]t meowed"), arpa=arpa) == "THE CAT MEOWED"


def test_an_lm_in_another_script_is_refused(tmp_path):
    arpa = Bigram({"да": -0.5, "нет": -1, "ok": -3}).write(tmp_path / "lm.arpa")
    with pytest.raises(InputError, match="cannot spell most of the LM's words, such as 'да'"):
        text(spoken("ok"), arpa=arpa)


def test_flat_scores_end_in_a_path_however_few_hypotheses_are_kept(tmp_path):
    arpa = Bigram({"a-b-c": -0.1, "b": -3}).write(tmp_path / "lm.arpa")
    for max_active in (1, 2, 50):
        assert math.isfinite(
            best(np.zeros((40, len(LETTERS))), arpa=arpa, token_search={"max_active": max_active}).score
        )
