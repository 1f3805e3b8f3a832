"""`lmrescore rescore`, on lattices written here and on the shared ones."""

import json
from dataclasses import replace

import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.write import lattice_writer
from tests.search.helpers import BEFORE, OTHER, SYMBOLS, around, lattice, one_path, paper_model

# The acoustics slightly prefer "so"; after a slow word, the factors prefer "uh".
ARCS = [(0, 1, "i", -50, -1), (1, 2, "so", -10, -1), (1, 2, "uh", -22, -1), (2, 3, None, 0, 0)]
IT = lattice("it", ARCS, [0, 0.6, 0.8, 40])


def text_of(path):
    return {key: words for key, *words in map(str.split, path.read_text().splitlines())}


@pytest.fixture
def run(tmp_path, cli):
    """Rescores `it`, with its two neighbours, into tmp_path/out."""
    paper_model().save(tmp_path / "model")
    write_cuts([around([("i", 10.37, 10.97), ("uh", 10.97, 11.17)])], tmp_path / "cuts.jsonl.gz")
    with lattice_writer(tmp_path / "slf", format="slf") as write:
        for graph in (IT, one_path(BEFORE), one_path(OTHER)):
            write(graph)

    def rescore(*options, lattices=tmp_path / "slf", model=tmp_path / "model"):
        given = ("--model", model) if model else ()
        return cli(
            "rescore",
            lattices,
            "--data",
            tmp_path / "cuts.jsonl.gz",
            "--out",
            tmp_path / "out",
            *given,
            *options,
        )

    return rescore


def test_it_writes_text_and_ctm_and_prints_wer_beside_perplexity(run, tmp_path):
    done = run()
    assert (done.status, done.err) == (
        0,
        "1 of 1 conversations have two or more sides\nDone 3, failed for 0\n",
    )
    assert done.out.startswith("%WER 0.00 [ 0 / 9, 0 ins, 0 del, 0 sub ]\n")
    assert done.out.splitlines()[1].split() == ["WER", "errors", "ins", "del", "sub", "perplexity"]
    assert text_of(tmp_path / "out/text")["it"] == ["i", "uh"]
    assert text_of(tmp_path / "out/baseline.txt")["it"] == ["i", "so"]
    assert "call A 10.970 0.200 uh\n" in (tmp_path / "out/ctm").read_text()


def test_with_no_model_the_lattices_own_scores_decide(run, tmp_path):
    assert run(model=None).out.startswith("%WER 11.11 [ 1 / 9,")


def test_a_context_ctm_stands_in_for_the_other_jobs(run, tmp_path):
    def scores():
        return [
            row["score"]
            for row in map(json.loads, (tmp_path / "out/nbest.jsonl").open())
            if row["id"] == "it"
        ]

    run("--nbest", 2)
    together = scores()
    run("--first-pass")
    context = (tmp_path / "out/ctm").rename(tmp_path / "context.ctm")
    run("--nbest", 2, "--context", context, lattices=tmp_path / "slf/it.slf")
    assert scores() == together
    assert (
        "2 references, such as before, have no lattice"
        in run("--nbest", 2, lattices=tmp_path / "slf/it.slf").err
    )
    assert scores() != together


def test_nbest_lists_go_out_and_come_back_in(run, tmp_path):
    run("--nbest", 5)
    expected = (tmp_path / "out/ctm").read_text()
    run("--nbest", 5, model=None)
    lists = (tmp_path / "out/nbest.jsonl").rename(tmp_path / "lists.jsonl")
    assert run(lattices=lists).status == 0
    assert (tmp_path / "out/ctm").read_text() == expected


def test_rescored_lattices_need_no_model(run, tmp_path):
    run("--write-lattices", f"ark:{tmp_path}/new/lat.1.gz")
    expected = (tmp_path / "out/ctm").read_text()
    run(lattices=tmp_path / "new/lat.1.gz", model=None)
    assert (tmp_path / "out/ctm").read_text() == expected


def test_a_sweep_equals_separate_runs_and_leaves_nothing_stale(run, tmp_path):
    run("--sweep-weights", "1,20", "--sweep-penalties", "0")
    swept = [(tmp_path / f"out/wer_{weight}_0.0").read_text().splitlines()[0] for weight in (1, 20)]
    assert swept == [run("--lm-weight", weight).out.splitlines()[0] for weight in (1, 20)]
    assert swept[0] != swept[1]
    assert not list((tmp_path / "out").glob("wer_*"))


def test_confidences_are_posteriors(run, tmp_path):
    run("--confidence", model=None)
    assert "call A 10.970 0.200 so 0.769\n" in (tmp_path / "out/ctm").read_text()  # 1 / (1 + e^-1.2)


def test_bad_lattices_are_named_and_the_rest_finish(run, tmp_path):
    (tmp_path / "slf/other.slf").write_text(
        "VERSION=1.0\nN=2 L=1\nI=0 t=0\nI=1 t=1\nJ=0 S=0 E=1 W=so a=nan\n"
    )
    with lattice_writer(tmp_path / "slf/stray.slf", format="slf") as write:
        write(replace(IT, id="stray"))
    done = run()
    assert done.status == 1
    assert "lattice other: " in done.err
    assert "lattice stray: no segment has this id" in done.err
    assert done.err.endswith("Done 2, failed for 2\n")
    assert done.out.startswith("%WER 44.44 [ 4 / 9, 0 ins, 4 del, 0 sub ]")
    assert text_of(tmp_path / "out/text")["other"] == []


def test_a_wrong_frame_shift_stops_the_run(run, tmp_path):
    with lattice_writer(f"ark:{tmp_path}/lat.ark", SYMBOLS, frame_shift=0.03) as write:
        write(IT)
    (tmp_path / "words.txt").write_text("".join(f"{word} {i}\n" for i, word in enumerate(SYMBOLS.words)))
    done = run("--frame-shift", 0.01, lattices=tmp_path / "lat.ark")
    assert done.status == 1
    assert done.err.endswith("try --frame-shift 0.03\n")
    assert not (tmp_path / "out").exists()
    assert run("--frame-shift", 0.03, lattices=tmp_path / "lat.ark").status == 0


def test_timing_factors_refuse_a_lattice_that_is_not_word_aligned(run, tmp_path):
    (tmp_path / "lists.jsonl").write_text('{"id": "it", "words": "i so"}\n')
    assert "lattice-align-words" in run(lattices=tmp_path / "lists.jsonl").err
    assert run("--first-pass", lattices=tmp_path / "lists.jsonl").status == 0


def test_words_that_the_lm_lacks_are_counted(run, tmp_path):
    (tmp_path / "lists.jsonl").write_text('{"id": "it", "words": "i $(x) <b>"}\n')
    assert "2 of 3 word arcs" in run("--first-pass", lattices=tmp_path / "lists.jsonl").err
    assert text_of(tmp_path / "out/text")["it"] == ["i", "$(x)", "<b>"]


@pytest.mark.parametrize("swap", [False, True])
def test_best_paths_equal_kaldis(shared, cli, tmp_path, swap):
    data = shared("lattices")
    lms = ("--old-arpa", data / "2gram.arpa", "--arpa", data / "3gram.arpa") if swap else ()
    assert cli("rescore", data / "test/kaldi", "--lm-weight", 10, "--out", tmp_path, *lms).status == 0
    expected = data / "test/kaldi" / ("trigram-best-path.txt" if swap else "best-path.txt")
    assert text_of(tmp_path / "text") == text_of(expected)


def test_the_trigram_makes_the_errors_that_an_independent_search_found(shared, cli, tmp_path):
    data = shared("lattices")
    options = "--arpa", data / "3gram.arpa", "--data", data / "dev", "--lm-weight", 11, "--jobs", 2
    assert cli("rescore", data / "dev/slf", *options, "--out", tmp_path).out.startswith(
        "%WER 22.86 [ 2760 / 12074"
    )


def test_a_lattice_may_be_named_after_its_cut(run, tmp_path):
    from lhotse import CutSet

    cuts = CutSet.from_file(tmp_path / "cuts.jsonl.gz").trim_to_supervisions().to_eager()
    cuts.modify_ids(lambda name: f"{name}-0").to_file(tmp_path / "cuts.jsonl.gz")
    (tmp_path / "lists.jsonl").write_text('{"id": "it-0", "words": "i so"}\n')
    assert run(lattices=tmp_path / "lists.jsonl", model=None).status == 0
    assert text_of(tmp_path / "out/text") == {"it": ["i", "so"]}
