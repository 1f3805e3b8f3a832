"""The API for live k2 objects, against real k2."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lmrescore.api.k2 import FsaRescorer
from lmrescore.api.rescorer import Rescorer
from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.errors import InputError
from lmrescore.lattice.build import build
from lmrescore.lattice.formats.k2.file import read_k2
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.options import ReadOptions
from lmrescore.model.config import read_config
from lmrescore.model.train import train
from tests.lattice.formats.k2 import graphs as k2_graphs
from tests.lattice.formats.k2.graphs import SHIFT, WORDS

LM_WEIGHT, PENALTY = 1.5, 0.25


def conversation(id, random):
    """Two sides take turns, and each word is likeliest at its own place in a turn."""
    sides, time = {"A": [], "B": []}, 0.0
    for turn in range(60):
        rows = []
        for place in range(random.integers(2, 7)):
            word = WORDS[1 + (place + random.integers(2) * random.integers(7)) % 7]
            rows.append((word, time, time := time + random.uniform(0.08, 0.3)))
        words = Timeline.from_rows(rows)
        sides["AB"[turn % 2]].append(Segment(f"{id}-{turn}", rows[0][1], time, words.text, words))
        time += random.uniform(0.6, 1.0)
    return Conversation(id, tuple(Side(f"{id}{name}", name, tuple(own)) for name, own in sides.items()))


@pytest.fixture(scope="module")
def model(repository):
    random = np.random.default_rng(0)
    talks = [conversation(f"t{index}", random) for index in range(12)]
    trained = train(talks[2:], talks[:2], read_config(repository / "conf" / "paper-transcript.yaml"))
    return trained.with_weights(dict.fromkeys(trained.sources, 1.0))


@pytest.fixture(scope="module")
def language(tmp_path_factory):
    return k2_graphs.language("pieces", tmp_path_factory.mktemp("lang"))


@pytest.fixture
def rescorer(model, language):
    """Makes a rescorer that remembers nothing."""

    def make(**changes):
        options = {name: changes.pop(name, None) for name in ("weights", "timing")}
        plain = Rescorer(model, lm_weight=LM_WEIGHT, word_penalty=PENALTY, **options)
        return FsaRescorer(plain, **{"frame_shift": SHIFT, **language.files("words", "tokens"), **changes})

    return make


def make_batch(language, seed, words=3, beam=6.0):
    """Four turns of one call, longest first, as lattices and as Lhotse cuts with their references."""
    from lhotse import AudioSource, MonoCut, Recording, SupervisionSegment
    from lhotse.supervision import AlignmentItem

    random = np.random.default_rng(seed)
    texts = random.choice(WORDS[1:-1], (4, words)).tolist()
    spoken = sorted(
        ((k2_graphs.spoken(language, text, random), text) for text in texts), key=lambda s: -len(s[0])
    )
    recording = Recording("call", [AudioSource("file", [0, 1], "call.wav")], 8000, 80000, 10.0)
    cuts = []
    for turn, (frames, text) in enumerate(spoken):
        start, length = 1.7 * turn, len(frames) * SHIFT
        alignment = {"word": [AlignmentItem(word, start + 0.1 * i, 0.1) for i, word in enumerate(text)]}
        said = SupervisionSegment(
            f"turn{turn}", "call", 0, length, turn % 2, " ".join(text), alignment=alignment
        )
        cuts.append(MonoCut(f"cut{turn}", start, length, turn % 2, [said], recording=recording))
    return k2_graphs.decode(language, [frames for frames, _ in spoken], random, beam=beam), cuts


def arc_bounds(fsas):
    """Where each FSA's arcs begin. k2 cannot index an empty FSA that has ragged attributes."""
    return fsas.arcs.shape().remove_axis(1).row_splits(1).tolist()


def texts_of(paths):
    """As icefall's get_texts."""
    labels = paths.aux_labels.tolist()
    rows = [labels[first:last] for first, last in zip(arc_bounds(paths), arc_bounds(paths)[1:])]
    return [tuple(WORDS[id] for ids in row for id in ids if 0 < id < WORDS.index("#0")) for row in rows]


def assert_k2_agrees(paths, hypotheses):
    assert texts_of(paths) == [hypothesis.words for hypothesis in hypotheses]
    scores = paths.get_tot_scores(use_double_scores=True, log_semiring=False).tolist()
    assert scores == pytest.approx([hypothesis.score for hypothesis in hypotheses], abs=1e-3)


def one_path(id, timed_words, acoustic):
    time = [0.0, *(time for _, start, end in timed_words for time in (start, end))]
    labels = [label for word, _, _ in timed_words for label in (0, WORDS.index(word))] + [0]
    states, zeros = np.arange(len(labels) + 1), np.zeros(len(labels))
    arcs = states[:-1], states[1:], labels, zeros + acoustic / len(labels), zeros
    return build(id, Symbols(WORDS), *arcs, 0, states[-1:], time=np.array(time + time[-1:]))


@pytest.mark.k2
@pytest.mark.parametrize("seed", range(5))
def test_k2_finds_the_best_of_all_paths_each_scored_alone(rescorer, language, seed):
    import k2

    lattice, cuts = make_batch(language, seed, words=2, beam=3.0)
    live = rescorer()
    rescored = live.rescore(lattice, cuts)
    assert_k2_agrees(k2.shortest_path(rescored.lattice, use_double_scores=True), rescored.hypotheses)

    lattice.scores = lattice.scores - lattice.lm_scores
    lattice.lm_scores = 0 * lattice.lm_scores
    engine = live.rescorer.passes
    context = live.rescorer._context
    for index, found in enumerate(rescored.hypotheses):
        paths = k2_graphs.timed_frame_paths(language, lattice[index], 1.0)
        baselines = engine.baseline_pass([one_path(found.id, *path) for path in paths.items()], context)
        alone = engine.second_pass(baselines, context)
        best = max((each.best for each in alone), key=lambda hypothesis: hypothesis.score)
        assert (found.words, found.score) == (best.words, pytest.approx(best.score, abs=1e-3))
        assert (found.start, found.end) == (pytest.approx(best.start), pytest.approx(best.end))


@pytest.mark.k2
def test_each_factor_changes_the_scores(rescorer, language, model):
    batch = make_batch(language, 0)
    scores = rescorer().rescore(*batch).lattice.get_tot_scores(True, True).tolist()
    for name in model.sources:
        without = rescorer(weights={name: 0.0}).rescore(*batch).lattice.get_tot_scores(True, True).tolist()
        assert without != pytest.approx(scores, abs=1e-3), name


@pytest.mark.k2
def test_attributes_are_kept_and_the_original_is_untouched(rescorer, language):
    import k2
    import torch

    lattice, cuts = make_batch(language, 1)
    lattice.index = torch.arange(lattice.num_arcs, dtype=torch.int32)
    lattice.pairs = torch.rand(lattice.num_arcs, 2) > 0.5
    lattice.nested = k2.RaggedTensor([[[arc], [1] * (arc % 3)] for arc in range(lattice.num_arcs)])
    lattice.note = {"any": "thing"}
    before = lattice.scores.clone()
    out = rescorer().rescore(lattice, cuts).lattice
    origin = out.index.long()

    assert (out.device, out.note, out.shape[0]) == (lattice.device, {"any": "thing"}, 4)
    assert "TopSortedAndAcyclic" in out.properties_str
    for name in ("labels", "tokens", "pairs"):
        assert torch.equal(getattr(out, name), getattr(lattice, name)[origin])
    for name in ("aux_labels", "nested"):
        rows = getattr(lattice, name).tolist()
        assert getattr(out, name).tolist() == [rows[arc] for arc in origin.tolist()]
    acoustic = (lattice.scores - lattice.lm_scores)[origin]
    assert torch.allclose(out.scores - out.lm_scores, acoustic / LM_WEIGHT, atol=1e-4)
    assert torch.equal(lattice.scores, before)
    path = k2.shortest_path(out, True)[0].index.long()
    src, dst = lattice.arcs.values()[path, :2].T
    assert torch.equal(src[1:], dst[:-1])


@pytest.mark.k2
def test_one_expansion_gives_icefall_a_best_path_for_each_scale(rescorer, language):
    batch = make_batch(language, 2)
    # The timing is given, because so few words would be judged differently once they had been seen twice.
    by_scale = rescorer(timing="aligned").rescore(*batch).best_paths([0.1, 4])
    assert list(by_scale) == ["lm_scale_0.1", "lm_scale_4"]
    assert texts_of(by_scale["lm_scale_0.1"]) != texts_of(by_scale["lm_scale_4"])
    for scale in (0.1, 4):
        live = rescorer(timing="aligned")
        live.first_pass(*batch)  # The weights are chosen by the first lattices, and only then replaced.
        engine = live.rescorer.passes
        live.rescorer.passes = replace(engine, weights=replace(engine.weights, lm_weight=scale))
        assert_k2_agrees(by_scale[f"lm_scale_{scale}"], live.rescore(*batch).hypotheses)


@pytest.mark.k2
def test_references_in_the_cuts_change_nothing(rescorer, language):
    import torch

    lattice, cuts = make_batch(language, 3)
    bare = [cut.map_supervisions(lambda said: replace(said, text=None, alignment=None)) for cut in cuts]
    full, stripped = rescorer().rescore(lattice, cuts), rescorer().rescore(lattice, bare)
    assert full.hypotheses == stripped.hypotheses
    assert torch.equal(full.lattice.as_dict()["arcs"], stripped.lattice.as_dict()["arcs"])


@pytest.mark.k2
def test_supervision_segments_say_which_cut_an_fsa_is(rescorer, language):
    import torch

    lattice, cuts = make_batch(language, 4)
    expected = rescorer().rescore(lattice, cuts).hypotheses
    shuffled = [cuts[index] for index in (2, 0, 3, 1)]
    rows = torch.tensor([[1, 0, 9], [3, 0, 9], [0, 0, 9], [2, 0, 9]])
    assert rescorer().rescore(lattice, shuffled, rows).hypotheses == expected

    def joined(first, second):
        later = second.supervisions[0].with_offset(second.start - first.start)
        return replace(first, duration=later.end, supervisions=[later, *first.supervisions])

    sides = [joined(cuts[1], cuts[3])] * 2 + [joined(cuts[0], cuts[2])] * 2
    rows = torch.tensor([[1, 0, 9], [0, 0, 9], [1, 85, 9], [0, 85, 9]])
    assert rescorer().rescore(lattice, sides, rows).hypotheses == expected
    with pytest.raises(InputError, match="one row for each segment"):
        rescorer().rescore(lattice, cuts, rows)
    with pytest.raises(InputError, match="4 FSAs came with 3 segments"):
        rescorer().rescore(lattice, cuts[:3])


@pytest.mark.k2
def test_a_first_pass_over_other_batches_is_context(rescorer, language):
    import k2

    lattice, cuts = make_batch(language, 0)
    together = rescorer().rescore(lattice, cuts).hypotheses
    live = rescorer()
    for index, cut in enumerate(cuts):
        live.first_pass(lattice[index], cut)
    apart = [live.rescore(lattice[index], cut) for index, cut in enumerate(cuts)]
    assert [each.hypotheses[0] for each in apart] == together
    assert_k2_agrees(k2.shortest_path(apart[1].lattice, use_double_scores=True), together[1:2])
    assert rescorer().rescore(lattice[1], cuts[1]).hypotheses[0].score != together[1].score


@pytest.mark.k2
@pytest.mark.parametrize("kept", [[0, -1, 2, 3], [-1, -1, -1, -1]])
def test_a_bad_lattice_is_named_and_empty_and_the_rest_finish(rescorer, language, kept):
    import k2
    import torch

    lattice, cuts = make_batch(language, 0)
    rescored = rescorer().rescore(k2.index_fsa(lattice, torch.tensor(kept, dtype=torch.int32)), cuts)
    assert list(rescored.errors) == [f"turn{turn}" for turn in range(4) if kept[turn] < 0]
    assert "is empty" in rescored.errors["turn1"]
    assert (np.diff(arc_bounds(rescored.lattice)) > 0).tolist() == [index >= 0 for index in kept]
    assert texts_of(rescored.best_paths([LM_WEIGHT])["lm_scale_1.5"]) == [
        h.words for h in rescored.hypotheses
    ]


@pytest.mark.k2
def test_without_times_the_ngram_works_and_factors_are_refused(rescorer, language, model):
    import k2

    lattice, cuts = make_batch(language, 0)
    assert len(rescorer(frame_shift=None).rescore(lattice, cuts).errors) == 4
    assert rescorer(frame_shift=None).rescore(lattice[0], cuts[0]).lattice.num_arcs == 0
    off = dict.fromkeys(model.sources, 0.0)
    timeless = rescorer(frame_shift=None, tokens=None, weights=off).rescore(lattice)
    timed = rescorer(weights=off).rescore(lattice)
    assert_k2_agrees(k2.shortest_path(timeless.lattice, use_double_scores=True), timed.hypotheses)


@pytest.mark.k2
def test_a_wrong_frame_shift_is_noticed(rescorer, language):
    with pytest.raises(InputError, match=r"frame.shift 0.04"):
        rescorer(frame_shift=0.01).rescore(*make_batch(language, 0, words=4))


@pytest.mark.k2
def test_a_saved_file_is_read_as_the_live_object_is(rescorer, language, tmp_path):
    import k2
    import torch

    lattice, cuts = make_batch(language, 0)
    tables = {
        name: k2.SymbolTable.from_file(path) for name, path in language.files("words", "tokens").items()
    }
    live = rescorer(**tables).rescore(lattice, cuts).hypotheses
    lattice.ids, lattice.labels_sym, lattice.aux_labels_sym = (
        [h.id for h in live],
        tables["tokens"],
        tables["words"],
    )
    torch.save(lattice.as_dict(), tmp_path / "batch.pt")
    saved = rescorer().rescorer.rescore(read_k2(tmp_path / "batch.pt", ReadOptions(frame_shift=SHIFT)), cuts)
    assert [result.hypothesis for result in saved] == live


@pytest.mark.parametrize("fault", ["ImportError('undefined symbol: _ZN2at')", "ModuleNotFoundError('no k2')"])
def test_a_k2_that_cannot_be_imported_is_named_with_the_fix(tmp_path, monkeypatch, fault):
    (tmp_path / "k2.py").write_text(f"raise {fault}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "k2", raising=False)
    with pytest.raises(InputError, match=r"k2 cannot be imported .* built for your Python and torch"):
        FsaRescorer(Rescorer(), Symbols(WORDS))


def test_a_shared_calls_lattices_give_the_same_words_live_as_from_slf(shared, cli, repository, tmp_path):
    pytest.importorskip("k2")  # It is not marked, since it is rightly skipped without the shared data.
    lattices, transcripts = shared("lattices"), shared("switchboard-isip")
    for name, count in (("train", 20), ("dev", 2)):
        calls = (repository / "conf" / "splits" / f"{name}.txt").read_text().split()[:count]
        (tmp_path / name).write_text("\n".join(calls))
        cli("prepare", "swbd", transcripts, "--only", tmp_path / name, "--out", tmp_path / f"{name}.jsonl.gz")
    config, model = repository / "conf" / "paper-transcript.yaml", tmp_path / "model"
    training = tmp_path / "train.jsonl.gz", "--dev", tmp_path / "dev.jsonl.gz", "--config", config
    assert cli("train", *training, "--arpa", lattices / "3gram.arpa", "--out", model).status == 0

    files = sorted((lattices / "dev" / "slf").glob("sw2505*"))
    common = *files, "--model", model, "--data", lattices / "dev"
    assert cli("rescore", *common, "--out", tmp_path / "slf").status == 0
    assert (
        cli("rescore", *common[:-4], "--arpa", lattices / "3gram.arpa", "--out", tmp_path / "ngram").status
        == 0
    )
    script = repository / "local" / "rescore_live.py"
    subprocess.run([sys.executable, script, *common, "--out", tmp_path / "live"], check=True)
    ngram, from_slf, live = (
        sorted(map(str.split, (tmp_path / name / "text").read_text().splitlines()))
        for name in ("ngram", "slf", "live")
    )
    assert len(live) == len(files)
    assert live == from_slf != ngram
