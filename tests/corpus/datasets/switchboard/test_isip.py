import pytest

from lmrescore.corpus.datasets.switchboard.isip import normalise, read_calls, read_isip
from lmrescore.corpus.load import load_corpus
from tests.corpus.helpers import contents, prepared, refusal, sides, write, write_tones

SIDE_A = """\
sw2001A-ms98-a-0001 0.000000 0.500000 [noise]
sw2001A-ms98-a-0002\t0.500625\t0.800000\t[silence]
sw2001A-ms98-a-0002   0.800000   1.000000   Uh
sw2001A-ms98-a-0002 1.000000 1.250000 thi[s]-
sw2001A-ms98-a-0002 1.250000 1.250000 <b_aside>
sw2001A-ms98-a-0002 1.250000 2.000000 [laughter-so]
sw2001A-ms98-a-0003 2.000000 3.000000 [laughter]
"""
SIDE_B = "sw2001B-ms98-a-0001 3.0 4.0 yeah\n"


@pytest.fixture
def transcripts(tmp_path):
    files = {"sw2001A-ms98-a-word.text": SIDE_A, "sw2001B-ms98-a-word.text": SIDE_B}
    return write(tmp_path / "isip" / "20" / "2001", **files).parents[1]


@pytest.mark.parametrize(
    ("token", "word", "sound"),
    [
        ("[silence]", "", ""),
        ("<e_aside>", "", ""),
        ("[vocalized-noise]", "", "vocalized-noise"),
        ("[laughter-so]", "so", "laughter"),
        ("[laughter-ye[ah]-]", "ye-", "laughter"),
        ("[laughter-them_1]", "them_1", "laughter"),
        ("-[be]cau[se]-", "-cau-", ""),
        ("[Tela[s]-/Texas]", "texas", ""),
        ("{coined}", "coined", ""),
        ("them_1", "them", ""),
        ("20/20", "20/20", ""),
    ],
)
def test_tokens(token, word, sound):
    assert normalise(token) == (word, sound)


def test_fillers_and_fragments_are_words_and_no_sound_is_lost(transcripts):
    side = sides(read_isip(transcripts))["sw2001A"]
    (segment,) = side.segments
    assert (segment.id, segment.start, segment.end) == ("sw2001A-ms98-a-0002", 0.501, 2.0)
    assert list(segment.words) == [("uh", 0.8, 1.0), ("thi-", 1.0, 1.25), ("so", 1.25, 2.0)]
    assert list(side.sounds) == [("noise", 0, 0.5), ("laughter", 1.25, 2.0), ("laughter", 2.0, 3.0)]


@pytest.mark.parametrize("name", ["sw02001.sph", "sw2001.wav", "SW02001.flac"])
def test_audio_is_found_at_any_depth(cli, tmp_path, transcripts, name):
    path = write_tones(tmp_path / "ldc" / "disc 1" / "data" / name, (0, 2), (3, 4))
    found = sides(prepared(cli, tmp_path, "swbd", transcripts, "--audio", tmp_path / "ldc"))
    assert [(side.audio.source, side.audio.channel) for side in found.values()] == [
        (str(path), 0),
        (str(path), 1),
    ]


def test_shortened_sphere_is_attached_without_a_decoder(cli, tmp_path, transcripts):
    fields = "channel_count -i 2\nsample_rate -i 8000\nsample_count -i 48000\n"
    header = f"NIST_1A\n   1024\n{fields}sample_coding -s27 ulaw,embedded-shorten-v2.00\nend_head\n"
    write(tmp_path / "ldc", sw02001__sph=header.ljust(1024))
    assert sides(prepared(cli, tmp_path, "swbd", transcripts, "--audio", tmp_path / "ldc"))["sw2001B"].audio


def test_refusals(cli, tmp_path, transcripts):
    write(tmp_path, listed="sw02001\nsw9999\n", empty="")
    write_tones(tmp_path / "mono" / "sw02001.wav", (0, 2))
    assert "no transcript of sw9999" in refusal(
        cli, tmp_path, "swbd", transcripts, "--only", tmp_path / "listed"
    )
    assert "lists no calls" in refusal(cli, tmp_path, "swbd", transcripts, "--only", tmp_path / "empty")
    assert "has 1 channel" in refusal(cli, tmp_path, "swbd", transcripts, "--audio", tmp_path / "mono")
    assert "sw2001.wav" in refusal(cli, tmp_path, "swbd", transcripts, "--audio", transcripts)
    assert "no file like" in refusal(cli, tmp_path, "swbd", tmp_path / "mono")
    write(transcripts / "20" / "2001", **{"sw2001B-ms98-a-word.text": SIDE_B + "x 5.0 4.0 no\n"})
    assert "word.text:2: runs from 5.0 to 4.0" in refusal(cli, tmp_path, "swbd", transcripts)


def test_real_calls_equal_the_lattices_data_directory(shared, repository):
    ours = read_isip(shared("switchboard-isip"), read_calls(repository / "conf/splits/test.txt"))
    theirs = contents(load_corpus(shared("lattices") / "test"))
    assert len(theirs) == 2241
    assert {id: row[:6] for id, row in contents(ours).items()} == {id: row[:6] for id, row in theirs.items()}
