"""Rescoring fits itself to the recogniser that made its input, and never harms in silence."""

import json
from dataclasses import replace

import numpy as np
import pytest

from lmrescore import InputError, Rescorer, ctc_lattice, load_model
from lmrescore.context.simulated_timing import SimulatedRecogniser
from lmrescore.context.store import ContextStore
from lmrescore.context.word_edges import EdgeRepair
from lmrescore.corpus.conversation import references
from lmrescore.lattice.lattice import Symbols, Timing
from lmrescore.lattice.write import lattice_writer
from lmrescore.model.search_tuning import SearchTuning
from lmrescore.model.weights import InputKind, Tuning, Weights
from lmrescore.rescoring.input_weights import change_warning
from lmrescore.rescoring.tuning import tune
from tests.search.helpers import (
    DEV,
    SYMBOLS,
    conversation,
    lattice,
    one_path,
    paper_model,
    segment,
    trained,
    transcript_scores,
)
from tests.tokens import helpers as tokens

CALL = DEV[0]
NEURAL_CTC = InputKind(Timing.CTC, neural=True)


def with_words(call, change):
    """Return the call with `change(side, segment)` as each segment's words."""
    sides = (
        replace(side, segments=tuple(replace(each, words=change(side, each)) for each in side.segments))
        for side in call.sides
    )
    return replace(call, sides=tuple(sides))


def timed_as(timing):
    recogniser = SimulatedRecogniser(timing, paper_model().factor_vocabulary, np.random.default_rng(0))

    def retimed(side, segment):
        words = recogniser.retimed(segment.words)
        start, end = (np.clip(times, segment.start, segment.end) for times in (words.start, words.end))
        return replace(words, start=start, end=end)

    return with_words(CALL, retimed)


def lattices_of(call, **changes):
    return [replace(one_path(segment), **changes) for side in call.sides for segment in side.segments]


def engine_for(model, lattices, **options):
    rescorer = Rescorer(model, **options)
    rescorer.first_pass(lattices)
    return rescorer.passes


def tuned(model, kind, lm_weight, k):
    factors = dict.fromkeys(model.sources, k)
    return model.with_tuning(kind, Tuning(Weights(lm_weight, 0.5, factors), Weights(lm_weight + 0.5), 0.1))


@pytest.mark.parametrize("timing", [Timing.CTC, Timing.TRANSDUCER])
def test_token_timed_lattices_score_as_their_repaired_transcript_and_keep_their_own_times(timing):
    call = timed_as(timing)

    def repaired(side, segment):
        return EdgeRepair(timing, np.array([each.start for each in side.segments])).words(segment.words)

    results = Rescorer(paper_model(), timing=timing).rescore(lattices_of(call), [call])
    own = results[: len(call.sides[0].segments)]
    found = [sum(column.sum() for column in result.expansion.factors.values()) for result in own]
    expected, unrepaired = (
        transcript_scores(paper_model(), spoken)[:, 1:].sum() for spoken in (with_words(call, repaired), call)
    )
    assert sum(found) == pytest.approx(expected, abs=1e-3)
    assert sum(found) != pytest.approx(unrepaired, abs=0.1)
    np.testing.assert_allclose(own[0].hypothesis.end, call.sides[0].segments[0].words.end)


def test_the_timing_is_detected_unless_it_is_given():
    lattices = lattices_of(timed_as(Timing.CTC))
    assert engine_for(paper_model(), lattices).kind.timing is Timing.CTC
    assert engine_for(paper_model(), lattices, timing="aligned").kind.timing is Timing.ALIGNED
    assert engine_for(paper_model(), lattices_of(CALL)).kind == InputKind()
    with pytest.raises(InputError, match="did you mean 'transducer'"):
        Rescorer(paper_model(), timing="transducers")


def test_each_kind_of_input_keeps_its_own_weights_in_the_file(tmp_path):
    transducer = InputKind(Timing.TRANSDUCER)
    model = tuned(tuned(tuned(paper_model(), NEURAL_CTC, 1, 0.1), transducer, 9, 0.2), InputKind(), 12, 0.3)
    model.save(tmp_path / "model")
    model = load_model(tmp_path / "model")

    def weights(timing, neural, **options):
        engine = engine_for(model, lattices_of(CALL, neural=neural), timing=timing, **options)
        assert not engine.warnings
        return engine.weights.lm_weight, engine.baseline.lm_weight, engine.weights.factors["duration_rate"]

    assert weights("aligned", False) == (12, 12.5, 0.3)
    assert weights("ctc", True) == (1, 1.5, 0.1)
    assert weights("transducer", True) == (1.5, 1.5, 0.2)  # The scale is one tuning's, and k is another's.
    assert weights("ctc", True, lm_weight=2, weights={"duration_rate": 0.7}) == (2, 2, 0.7)


def test_a_model_that_knows_only_aligned_lattices_is_used_with_caution_and_says_so(caplog):
    model = tuned(paper_model(), InputKind(), 12, 0.4)
    engine = engine_for(model, lattices_of(timed_as(Timing.CTC), neural=True))
    assert engine.weights.lm_weight == engine.baseline.lm_weight < 2
    assert 0 < engine.weights.factors["duration_rate"] < 0.4
    assert "ctc times and neural scores, which the model was not tuned on" in caplog.text


def test_tuning_adds_weights_for_its_own_kind_of_input():
    call = timed_as(Timing.CTC)
    model = tuned(paper_model(), InputKind(), 12, 0.4)
    after = Rescorer(model).tune(lattices_of(call, neural=True), [call]).model
    assert list(after.tunings) == [InputKind(), NEURAL_CTC]
    assert after.tunings[InputKind()] == model.tunings[InputKind()]


def test_a_bonus_restores_words_that_a_recogniser_drops_and_is_left_out_for_one_that_writes_them(caplog):
    model = trained({"bonus": {"kind": "word_bonus", "words": ["UH", "unlisted"], "weight": 0}})
    calls = [
        conversation(f"call{n}", [segment(f"s{n}", [("i", 0, 0.2), ("uh", 0.2, 0.6)])]) for n in range(9)
    ]
    arcs = [(0, 1, "i", -1.0, 0.0), (1, 2, "uh", -9.0, 0.0), (1, 2, "<eps>", -1.0, 0.0)]
    dropping = [lattice(f"s{n}", arcs, [0, 0.2, 0.6]) for n in range(9)]
    dropping = [replace(each, neural=True) for each in dropping]
    zeroed = tune(Rescorer(model).passes, dropping, ContextStore(calls), references(calls), zeroed=["bonus"])
    assert zeroed.weights.factors == {"bonus": 0}
    model = Rescorer(model).tune(dropping, calls).model
    assert model.bonus_shares == {"bonus": 0}
    model = model.with_weights({"bonus": 300})
    assert Rescorer(model).rescore(dropping)[0].hypothesis.words == ("i", "uh")
    assert not engine_for(model, lattices_of(CALL, neural=True)).sources
    assert "writes the words of bonus by itself" in caplog.text


def test_the_letter_bonus_counts_letters_whether_or_not_the_word_is_known():
    model = trained({"bonus": {"kind": "word_bonus", "per_letter": True}})
    spoken = conversation("call", [segment("a", [("think", 0, 1), ("unheard", 1, 2), ("th-", 2, 3)])])
    assert transcript_scores(model, spoken)[0, 1] == 5 + 7 + 2


def test_audio_edges_need_audio():
    with pytest.raises(InputError, match="no audio, which --audio-edges needs"):
        Rescorer(paper_model(), audio_edges=True).rescore(lattices_of(timed_as(Timing.CTC)), [CALL])


def test_unknown_words_get_the_baseline(caplog):
    thai = Symbols(("<eps>", *(f"คำ{number}" for number in range(1, len(SYMBOLS.words)))))
    engine = engine_for(paper_model(), lattices_of(CALL, symbols=thai))
    assert not engine.sources
    assert engine.weights.setting == engine.baseline.setting
    assert "does not know" in caplog.text


def test_another_kind_of_speech_gets_half_the_weights_until_the_model_is_tuned_on_its_tokens(caplog):
    model = tuned(paper_model(), NEURAL_CTC, 1, 0.4)

    def scores(text):
        return [ctc_lattice("a", tokens.spoken(text), tokens.LETTERS, tokens.SHIFT)]

    def weight(model, text):
        return engine_for(model, scores(text), timing="ctc").weights.factors["duration_rate"]

    assert weight(model, "well i think so " * 10) == 0.4
    assert "another kind of speech" not in caplog.text
    book = "well i think so " * 10 + "thou hast slain the wyvern"
    assert weight(model, book) == 0.2
    assert "5 of the first 45 words that the recogniser is sure of" in caplog.text
    assert (
        weight(replace(model, search=SearchTuning(tokens=scores(book)[0].frames.tokens.checksum)), book)
        == 0.4
    )


def test_times_at_a_wrong_frame_shift_get_the_baseline_unless_the_timing_is_given(caplog):
    stretched = [replace(each, time=3 * each.time) for each in lattices_of(CALL)]
    assert not engine_for(paper_model(), stretched).sources
    assert "check --frame-shift" in caplog.text
    assert engine_for(paper_model(), stretched, timing="aligned").sources


def test_a_lattice_whose_factors_fail_has_the_baselines_words():
    lattices = lattices_of(CALL)
    lattices[1] = replace(lattices[1], aligned=False)
    failed = Rescorer(paper_model()).rescore(lattices, [CALL])[1]
    assert "no true times" in failed.error
    assert failed.hypothesis.words == CALL.sides[0].segments[1].words.text


def test_far_more_changes_than_on_dev_are_warned_of():
    assert change_warning(150, 1000, on_dev=0.1) is None
    assert "25% of the words, against 10% on dev" in change_warning(250, 1000, on_dev=0.1)
    assert "25% of the words" in change_warning(250, 1000, on_dev=None)
    assert change_warning(5, 10, on_dev=0.1) is None


def test_a_run_warns_of_a_lone_side_and_quotes_no_dev_perplexity(cli, tmp_path):
    segments = CALL.sides[0].segments
    with lattice_writer(f"{tmp_path}/slf/", None, None) as write:
        for spoken in segments:
            write(one_path(spoken))
    data = tmp_path / "data"
    data.mkdir()
    (data / "segments").write_text("".join(f"{each.id} call {each.start} {each.end}\n" for each in segments))
    (data / "text").write_text("".join(f"{each.id} {' '.join(each.words.text)}\n" for each in segments))
    replace(paper_model(), notes={"dev_perplexity": {"perplexity": 12.34}}).save(tmp_path / "model")
    out = tmp_path / "out"
    done = cli("rescore", tmp_path / "slf", "--model", tmp_path / "model", "--data", data, "--out", out)
    assert done.status == 0
    assert "No conversation has another side" in done.err
    assert "perplexity" not in done.out
    assert json.loads((out / "summary.json").read_text())["perplexity"] is None
