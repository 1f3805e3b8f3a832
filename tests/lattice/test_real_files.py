"""Other tools' own lattices, and Kaldi's tools on ours."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.lattice.read import Lattices
from lmrescore.lattice.symbols import read_symbols
from lmrescore.lattice.write import lattice_writer
from tests.lattice.helpers import AWKWARD, kaldi, kaldi_environment, lattices, paths, read

# How many lattices each file holds, and whether they are word-aligned. None is refused.
FILES = {
    "kaldi-digits/lat.1.gz": (40, False),
    "pocketsphinx/unreachable.lat": (1, True),
    "theanolm/lattice.lat": (1, False),
    "theanolm/lattice.slf": (1, True),
}


def best_words(lattice, lm_weight=10):
    best = {0: (0.0, ())}
    scores = lattice.acoustic / lm_weight + lattice.lm
    for src, dst, word, score in zip(*(a.tolist() for a in (lattice.src, lattice.dst, lattice.word, scores))):
        total, words = best[src]
        if dst not in best or total + score > best[dst][0]:
            best[dst] = total + score, words if word == EPSILON else (*words, lattice.symbols.words[word])
    return best[lattice.num_states - 1][1]


def transcripts(text):
    return {line.split()[0]: tuple(line.split()[1:]) for line in text.splitlines()}


def test_every_lattice_file_is_read(shared):
    folder = shared("formats")
    assert {str(path.relative_to(folder)) for path in folder.glob("*/*lat*")} == set(FILES)
    for name, (count, aligned) in FILES.items():
        found = read(folder / name)
        assert all(isinstance(lattice, Lattice) for lattice in found)
        assert [lattice.aligned for lattice in found] == [aligned] * count


def test_unreachable_nodes_are_dropped(shared):
    (lattice,) = read(shared("formats") / "pocketsphinx")
    assert paths(lattice) == [((("test", 0.08, 0.1),), -0.002, 0)]


def test_theanolm_has_one_lattice_in_two_forms(shared):
    (as_kaldi,), (as_slf,) = (read(shared("formats") / "theanolm" / f"lattice.{e}") for e in ("lat", "slf"))
    assert as_kaldi.id == as_slf.id == "utterance 123"
    untimed = [
        sorted(([w for w, _, _ in words], a, g) for words, a, g in paths(x)) for x in (as_kaldi, as_slf)
    ]
    assert untimed[0] == untimed[1]


def test_best_paths_are_kaldis(shared):
    folder = shared("lattices") / "dev" / "kaldi"
    found = list(Lattices([folder]))
    assert all(lattice.aligned for lattice in found)
    assert {x.id: best_words(x) for x in found} == transcripts((folder / "best-path.txt").read_text())


def test_slf_words_have_the_times_that_they_have_in_kaldis_form(shared):
    def timed(lattice):
        spoken = np.flatnonzero(lattice.word)
        return {(lattice.symbols.words[lattice.word[arc]], lattice.time[lattice.src[arc]]) for arc in spoken}

    folder = shared("lattices") / "dev"
    for lattice in islice(Lattices([folder / "kaldi"]), 100):
        assert timed(lattice) <= timed(*read(folder / "slf" / f"{lattice.id}.slf"))


@pytest.mark.parametrize("ours", ["ark:ours", "ark,t:ours", "ark,scp:ours,ours.scp"])
@pytest.mark.parametrize("theirs", ["ark:", "ark,t:"])
@pytest.mark.parametrize("compact", ["true", "false"])
def test_a_real_decode_passes_through_kaldi_and_back(shared, tmp_path, monkeypatch, ours, theirs, compact):
    kaldi_environment()
    monkeypatch.chdir(tmp_path)
    original = read(shared("formats") / "kaldi-digits")
    with lattice_writer(ours) as write:
        for lattice in original:
            write(lattice)
    source = "scp:ours.scp" if "scp" in ours else "ark:ours"
    kaldi(f"lattice-copy --write-compact={compact} {source} {theirs}theirs", tmp_path)
    again = read("theirs", words=read_symbols("ours.words.txt"))
    summaries = [[(x.id, best_words(x), x.time[-1], x.aligned) for x in xs] for xs in (original, again)]
    assert summaries[0] == summaries[1]


@settings(max_examples=10)
@given(lattice=lattices())
def test_kaldi_keeps_the_times_of_stand_in_transition_ids(tmp_path, lattice):
    with lattice_writer(tmp_path / "ours.ark", AWKWARD) as write:
        write(lattice)
    kaldi("lattice-copy ark:ours.ark ark,t:theirs; lattice-depth ark:ours.ark ark,t:-", tmp_path)
    assert paths(*read(tmp_path / "theirs", words=AWKWARD)) == paths(lattice)
