import numpy as np
import pytest

from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.load import load_corpus
from tests.prosody.helpers import voice
from tests.recipes.helpers import run_recipe, write_ami

pytest.importorskip("pocketsphinx")  # Without it, the recipe would set up an environment of its own.
pytest.importorskip("torch")

MEETINGS = {"train": "ES2002a", "dev": "ES2011a", "test": "EN2002a"}
OPENING = [("Okay", 0.5, 0.9), (".", 0.9, 0.9), ("It's", 1.0, 1.2), ("a", 1.2, 1.3), ("T_V_", 1.3, 1.9)]
LATER = [("laugh", 3.0, 3.2), ("Right", 3.25, 3.5), ("?", 3.5, 3.5)]
SPEAKERS = [
    (2, voice(110, 4, 16000), [OPENING, LATER]),
    (0, voice(160, 4, 16000), [[("Mm-hmm", 1.5, 2.0), (".", 2.0, 2.0)]]),
    (3, voice(210, 4, 16000), [[("Uh", 2.1, 2.4), (",", 2.4, 2.4), ("no", 2.6, 2.9)]]),
    (1, voice(260, 4, 16000), [[("Yeah", 3.4, 3.8)]]),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where stage 1 has run, on relative paths with spaces."""
    folder = tmp_path_factory.mktemp("ami")
    write_ami(folder / "the corpus", dict.fromkeys(MEETINGS.values(), SPEAKERS))
    done = run_recipe("ami", "--corpus", "the corpus", "--exp", "an exp", "--stop-stage", 1, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_a_meeting_is_a_conversation_with_a_side_for_each_headset(folder):
    for part, name in MEETINGS.items():
        (meeting,) = load_corpus(folder / "an exp" / f"{part}.jsonl.gz")
        assert meeting.id == name
        assert [[" ".join(s.reference) for s in side.segments] for side in meeting.sides] == [
            ["MM-HMM"],
            ["YEAH"],
            ["OKAY", "IT'S A T V", "RIGHT"],
            ["UH NO"],
        ]
    assert list(meeting.sides[2].words) == [
        ("OKAY", 0.5, 0.9),
        ("IT'S", 1.0, 1.2),
        ("A", 1.2, 1.3),
        ("T", 1.3, 1.6),
        ("V", 1.6, 1.9),
        ("RIGHT", 3.25, 3.5),
    ]


def test_segments_and_their_audio_are_those_of_lhotses_reader(folder):
    from lhotse.recipes import prepare_ami

    theirs = prepare_ami(folder / "the corpus", partition="full-corpus-asr")["dev"]
    (recording,), supervisions = theirs["recordings"], {s.id: s for s in theirs["supervisions"]}
    (meeting,) = load_corpus(folder / "an exp" / "dev.jsonl.gz")
    for side in meeting.sides:
        for segment in side.segments:
            supervision = supervisions.pop(segment.id)
            assert (segment.start, segment.end) == pytest.approx((supervision.start, supervision.end))
            assert segment.words.text == segment.reference == tuple(supervision.text.split())
            assert {word.start for word in supervision.alignment["word"]} <= set(segment.words.start)
            assert np.array_equal(read_audio(side.audio)[0], recording.load_audio(supervision.channel)[0])
    assert not supervisions


def test_a_corpus_without_annotations_gets_the_fix(tmp_path):
    done = run_recipe("ami", "--corpus", tmp_path, "--exp", tmp_path / "exp")
    assert done.returncode == 1
    assert "give --annotations" in done.stderr
