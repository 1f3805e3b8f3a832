import os

import numpy as np
import pytest
import soundfile

from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import references
from lmrescore.corpus.datasets.librispeech import read_librispeech
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from tests.recipes.helpers import write_chapter


def noise(seconds, seed=0):
    return np.random.default_rng(seed).integers(-32768, 32768, round(16000 * seconds), np.int16)


@pytest.fixture
def corpus(tmp_path):
    root = tmp_path / "Libri Speech"
    write_chapter(
        root / "dev-clean", "84-90", [("GO DO YOU HEAR", noise(1.5, 1)), ("I'M HERE", noise(0.75, 2))]
    )
    write_chapter(root / "dev-clean", "84-100", [("ONE", noise(1)), ("TWO", noise(1)), ("THREE", noise(1))])
    write_chapter(root / "test-clean", "121-7", [("ALSO A POPULAR CONTRIVANCE", noise(0.5))])
    return root


def test_each_utterance_has_the_text_and_the_samples_that_lhotse_reads(cli, tmp_path, corpus):
    recipes = pytest.importorskip("lhotse.recipes")
    out = tmp_path / "cuts.jsonl.gz"
    assert cli("prepare", "librispeech", corpus, "--joined", tmp_path / "audio", "--out", out).status == 0
    chapters = load_corpus(out)
    assert [chapter.id for chapter in chapters] == ["84-90", "84-100", "121-7"]
    ours = {s.id: (s, side.audio) for chapter in chapters for side in chapter.sides for s in side.segments}
    for subset in recipes.prepare_librispeech(corpus).values():
        for supervision in subset["supervisions"]:
            segment, audio = ours.pop(supervision.id)
            assert segment.reference == tuple(supervision.text.lower().split())
            samples, rate = read_audio(audio)
            theirs = subset["recordings"][supervision.recording_id].load_audio()[0]
            assert np.array_equal(samples[round(segment.start * rate) : round(segment.end * rate)], theirs)
    assert not ours


@pytest.mark.parametrize(("seconds", "count"), [(1, 1), (2.25, 2), (3.3, 4), (60, 5)])
def test_a_readers_first_minutes_run_on_across_chapters(tmp_path, corpus, seconds, count):
    (tmp_path / "list").write_text("# dev\n84\n")
    chapters = read_librispeech([corpus], tmp_path / "audio", tmp_path / "list", seconds / 60)
    order = ["84-90-0000", "84-90-0001", "84-100-0000", "84-100-0001", "84-100-0002"]
    assert list(references(chapters)) == order[:count]
    assert all(chapter.sides[0].segments for chapter in chapters)
    assert len(read_audio(chapters[0].sides[0].audio)[0]) == 2.25 * 16000


def test_subsets_may_be_linked_or_given_twice(tmp_path, corpus):
    (tmp_path / "links").mkdir()
    (tmp_path / "links" / "test-clean").symlink_to(corpus / "test-clean")
    assert len(read_librispeech([tmp_path / "links", corpus / "dev-clean"], tmp_path / "audio")) == 3
    assert len(read_librispeech([tmp_path / "links", corpus], tmp_path / "audio")) == 3


def test_audio_is_joined_again_only_when_a_file_has_changed(tmp_path, corpus):
    read_librispeech([corpus], tmp_path / "audio")
    joined, flac = tmp_path / "audio" / "121-7.wav", corpus / "test-clean/121/7/121-7-0000.flac"
    before = joined.stat()
    read_librispeech([corpus], tmp_path / "audio")
    assert joined.stat().st_ino == before.st_ino
    soundfile.write(flac, noise(0.5, 9), 16000)
    os.utime(flac, (before.st_mtime + 1,) * 2)
    read_librispeech([corpus], tmp_path / "audio")
    assert np.array_equal(soundfile.read(joined, dtype="int16")[0], noise(0.5, 9))


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("list", "84\n85\n", "list:2: the corpus has no reader '85'"),
        ("list", "\n", "lists no readers"),
        ("84-90.trans.txt", "", "empty"),
        ("84-90.trans.txt", "../../x GO\n", r"txt:1: '../../x' is no utterance"),
        ("84-90.trans.txt", "84-90-0000 GO\n84-90-0000 GO\n", "txt:2: 84-90-0000 comes twice"),
        ("84-90.trans.txt", "84-90-0002 GO\n", "84-90-0002.flac: No such file"),
        ("84-90-0001.flac", "no sound", "84-90-0001.flac: not audio"),
    ],
)
def test_bad_input_is_named(tmp_path, corpus, file, content, message):
    chapter = corpus / "dev-clean/84/90"
    (chapter / "list").write_text("84\n")
    (chapter / file).write_text(content)
    with pytest.raises(InputError, match=message):
        read_librispeech([corpus], tmp_path / "audio", chapter / "list")
    assert not list(tmp_path.glob("audio/*"))


def test_a_wrong_folder_rate_or_length_is_refused(tmp_path, corpus):
    with pytest.raises(InputError, match="no file like"):
        read_librispeech([tmp_path / "nowhere"], tmp_path / "audio")
    with pytest.raises(InputError, match="--minutes 0"):
        read_librispeech([corpus], tmp_path / "audio", minutes=0)
    soundfile.write(corpus / "dev-clean/84/90/84-90-0001.flac", noise(1), 8000)
    with pytest.raises(InputError, match="8000 Hz in a chapter of 16000 Hz"):
        read_librispeech([corpus], tmp_path / "audio")
