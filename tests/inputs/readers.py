"""Every reader, with clean files for it and a use of what it reads. A new reader needs one entry here.

`use` takes a file as far as a command would, so that a value which is accepted and breaks something later is
caught too. What it returns compares by value.
"""

import io
import re
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable

import numpy as np
import pytest
import soundfile

import lmrescore
from lmrescore.acoustic.recordings import as_conversation
from lmrescore.acoustic.store import ScoreStore
from lmrescore.corpus.audio.recordings import read_header
from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import Audio
from lmrescore.corpus.datasets.librispeech import read_librispeech
from lmrescore.corpus.datasets.switchboard import disfluency
from lmrescore.corpus.datasets.switchboard.isip import call_id, read_calls, read_isip
from lmrescore.corpus.datasets.switchboard.swda import read_swda
from lmrescore.corpus.formats.cuts import read_cuts, segment_ids, write_cuts
from lmrescore.corpus.formats.kaldi import read_data_dir
from lmrescore.corpus.prepare import read_timed_words
from lmrescore.corpus.words import WordFileOptions
from lmrescore.errors import InputError
from lmrescore.jobs.parts import write_part
from lmrescore.lattice.formats.k2.tokens import describe_tokens
from lmrescore.lattice.lattice import Lattice
from lmrescore.lattice.read import Lattices, ReadOptions
from lmrescore.lattice.symbols import read_symbols, symbols_by_id
from lmrescore.lattice.write import lattice_writer
from lmrescore.model.config import read_config
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.ngram.formats.compiled import write_compiled
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.text.normalise import Normaliser, Orthography
from lmrescore.ngram.text.read import read_sentences
from lmrescore.scoring.alignment import Aligner
from lmrescore.scoring.evaluation import evaluate
from lmrescore.scoring.transcripts import read_hypothesis, read_reference
from lmrescore.sources.counted.word_classes import read_classes
from lmrescore.tokens.hotwords import load_hotwords
from lmrescore.tokens.spellings import read_spellings
from lmrescore.tokens.token_list import load_tokens
from tests.corpus.formats.words import samples as word_samples
from tests.corpus.helpers import contents
from tests.inputs import samples, stored
from tests.inputs.stored import CALL, STORED, saved
from tests.ngram.helpers import scores
from tests.search.helpers import BEFORE, one_path

TESTS = Path(__file__).resolve().parents[1]
K2, KALDI_LMS = TESTS / "lattice/formats/k2/k2_files", TESTS / "ngram/data"
WORDS, TOKENS = (
    symbols_by_id(dict(enumerate(table.split()[::2])), "") for table in (samples.WORDS, samples.TOKENS)
)
WORD_FILE_OPTIONS = WordFileOptions(
    sample_rate=word_samples.SAMPLE_RATE, frame_shift=word_samples.FRAME_SHIFT
)


@dataclass(frozen=True)
class Reader:
    file: str
    use: Callable[[Path], object]
    text: str = ""
    """The clean file, if the format is text."""
    binary: Callable[[], list] = list
    """Clean files that are not."""
    recased: Callable[[str], str] = None
    """To the other letter case, in whichever parts of the text that makes no difference."""
    strict_about: tuple = ()
    """The `FORMS` that mean something else in this format."""

    def clean_files(self):
        return [self.text.encode()] * bool(self.text) + self.binary()

    def read(self, data, folder):
        path = Path(folder, self.file)
        path.write_bytes(data)
        return self.use(path)


def beside(path, name, content):
    path.with_name(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path.with_name(name)


def upper(*kept):
    """All but these words in upper case."""
    return lambda text: re.sub("|".join(kept) + "|(.)", lambda m: m[0].upper() if m[1] else m[0], text)


def language_model(path, words=None):
    lm = load_lm(path, words and read_symbols(words))
    write_arpa(lm, path.with_name("written.arpa"))
    return lm.words, scores(lm, "the café the a b").tolist()


SCORE_INDEX = b"""{"version": 1, "segments": {"u": "1f"},
"model": {"name": "m", "identity": "m", "tokens": ["<blank>", "a"], "blank": 0, "frame_shift": 0.02},
"recordings": {"2e": [{"channels": [0, 1], "spans": [[0.5, 1.25]]}]}}"""


def score_index(path):
    store = ScoreStore(path.parent, "m", "m")
    calls = [as_conversation("call", path, speakers) for speakers in store.recordings.values()]
    return store.expect({"u": "1f"}), [side.segments[-1:] for call in calls for side in call.sides]


def prose(path):
    return Normaliser(Orthography()).normalise(read_sentences(path).sentences)


def lattices(path, **options):
    """The best path of each, which is written out too. If none is good, the first one's fault is raised."""
    found = list(Lattices([path], ReadOptions(**{"words": WORDS, **options})))
    good = [lattice for lattice in found if isinstance(lattice, Lattice)]
    if found and not good:
        raise found[0]
    results = lmrescore.Rescorer(arpa=small_lm()).rescore(good)
    for format in ("kaldi", "slf"):
        with lattice_writer(path.with_name("written.slf"), format=format) as write:
            for lattice in good:
                write(lattice)
    return [
        (r.hypothesis.id, r.hypothesis.words, tuple(r.hypothesis.end), r.hypothesis.score) for r in results
    ], [(lattice.lm.tolist(), lattice.time.tolist()) for lattice in good]


def grammar(path):
    """What remains of a lattice's graph score once the file's own has been subtracted."""
    words = KALDI_LMS / "words.txt"
    lattice = Lattices([beside(path, "lattice", "u\n0 1 a 1,1,1\n1 2 b 2,1,1\n2\n\n")])
    (result,) = lmrescore.Rescorer(arpa=small_lm(), old_graph=path, words=words).rescore(lattice)
    if result.error:
        raise InputError(result.error)
    return result.hypothesis.words, result.hypothesis.score


def k2_lattices(path):
    tables = {"tokens": K2 / "tokens.txt", "lexicon": K2 / "lexicon.txt"}
    return lattices(path, words=k2_words(), frame_shift=0.04, ids=("a", "b", "c"), **tables)


def script(path):
    archive = beside(path, "entrée.ark", samples.KALDI_LATTICES)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(archive.parent)
        return lattices(path)


def frame_shift(path):
    return lattices(beside(path, "lat.1", samples.KALDI_LATTICES))


def lexicon(path):
    tokens = describe_tokens(TOKENS, WORDS, path)
    return [array.tolist() for array in tokens.lexicon]


def through_cuts(conversations, path):
    write_cuts(conversations, path.with_name("written.jsonl"))
    return contents(read_cuts(path.with_name("written.jsonl")))


def timed_words(form, path):
    return through_cuts(read_timed_words(form, [path], options=WORD_FILE_OPTIONS), path)


def data_directory(path):
    for name in samples.KALDI_DATA.keys() - {path.name}:
        beside(path, name, samples.KALDI_DATA[name])
    calls = read_data_dir(path.parent)
    silent = [replace(c, sides=tuple(replace(side, audio=None) for side in c.sides)) for c in calls]
    return through_cuts(silent, path), [side.audio for call in calls for side in call.sides]


def librispeech(path):
    for name in ("84-1-0000.flac", "84-1-0001.flac"):
        beside(path, name, sounds()[1])
    return contents(read_librispeech([path.parent], path.parent))


def swda(path):
    units = [unit for call in read_swda(path).values() for unit in call]
    return [(unit.speaker, unit.act, unit.words, disfluency.parse(unit).pivot) for unit in units]


def dialog(path):
    return [(u.speaker.lower(), u.words) for one in lmrescore.read_dialogs(path) for u in one.utterances]


def scored(reference, hypothesis, glm=None):
    (system,) = evaluate(
        read_reference(reference), [read_hypothesis(hypothesis)], Aligner(True, True, True), glm
    )
    return [segment.steps for segment in system.segments]


def scored_as_both(path):
    return scored(beside(path, "r", samples.TRN), path), scored(path, path)


def sound(path):
    return read_header(path).duration, read_audio(Audio(str(path)))[0].tolist()


@cache
def small_lm():
    with TemporaryDirectory() as folder:
        return load_lm(beside(Path(folder, "any"), "lm.arpa", samples.ARPA))


@cache
def k2_words():
    return read_symbols(K2 / "words.txt")


@cache
def binary_archive():
    with TemporaryDirectory() as folder:
        path = beside(Path(folder, "any"), "text.ark", samples.KALDI_LATTICES)
        with lattice_writer(path.with_name("binary.ark"), WORDS) as write:
            for lattice in Lattices([path], ReadOptions(WORDS)):
                write(lattice)
        return [path.with_name("binary.ark").read_bytes()]


@cache
def sounds():
    streams = {format: io.BytesIO() for format in ("WAV", "FLAC", "NIST")}
    for format, stream in streams.items():
        soundfile.write(stream, np.sin(np.arange(80)) / 2, 8000, format=format)
    return [stream.getvalue() for stream in streams.values()]


def files(folder, pattern):
    return lambda: [path.read_bytes() for path in sorted(folder.glob(pattern))]


def binary_textgrid():
    import parselmouth

    with TemporaryDirectory() as folder:
        path = beside(Path(folder, "any"), "grid", samples.TEXTGRID)
        parselmouth.read(str(path)).save_as_binary_file(str(path))
        return [path.read_bytes()]


CTC_TOKENS = "<blk> 0\n| 1\né 2\n"


def ctc_score_files():
    """Return the same scores as a .npy file and as a .npz file."""
    single, archive = io.BytesIO(), io.BytesIO()
    np.save(single, 9 * np.eye(3, dtype=np.float32))
    np.savez(archive, u=9 * np.eye(3, dtype=np.float32))
    return single.getvalue(), archive.getvalue()


def ctc_scores(path):
    (lattice, *_) = lmrescore.read_lattices(path, tokens=beside(path, "tokens", CTC_TOKENS), frame_shift=0.04)
    if not isinstance(lattice, Lattice):
        raise lattice
    return lmrescore.Rescorer().rescore([lattice])[0].hypothesis.words


READERS = {
    "npy": Reader("u.npy", ctc_scores, binary=lambda: [ctc_score_files()[0]]),
    "npz": Reader("u.npz", ctc_scores, binary=lambda: [ctc_score_files()[1]]),
    "ctc-tokens": Reader("tokens", lambda path: load_tokens(path).names, CTC_TOKENS),
    "hotwords": Reader(
        "list", lambda path: load_hotwords(path).lists, "the café\nnew york :2\n", strict_about=("tabs",)
    ),
    "hotword-lists": Reader(
        "list", lambda path: load_hotwords(path).lists, '{"id": "u", "hotwords": ["café", {"text": "a"}]}\n'
    ),
    "spellings": Reader("spellings", read_spellings, "uh 0.5 ah\ncafé caffay\n"),
    "arpa": Reader("lm", language_model, samples.ARPA, recased=upper("the", "café")),
    "g.fst": Reader(
        "G.fst", partial(language_model, words=KALDI_LMS / "words.txt"), binary=files(KALDI_LMS, "G.fst")
    ),
    "g.carpa": Reader(
        "G.carpa", partial(language_model, words=KALDI_LMS / "words.txt"), binary=files(KALDI_LMS, "G.carpa")
    ),
    "old-graph": Reader("G.fst", grammar, binary=files(KALDI_LMS, "G.fst")),
    "kenlm": Reader("lm.bin", language_model, binary=files(KALDI_LMS, "kenlm/*.bin")),
    "sentences": Reader("text", read_sentences, samples.SENTENCES),
    "prose": Reader("text", prose, "Dr. Lee's café, in 1984.\nIt cost $2.50!\n"),
    "slf": Reader("u", lattices, samples.SLF, recased=upper("the", "café", "'em", r"=u\b")),
    "sphinx": Reader("u", lattices, samples.SPHINX, recased=upper("café")),
    "n-best": Reader("u", lattices, samples.NBEST, recased=upper("the", "café", '"[uv]"')),
    "kaldi-text": Reader("u", lattices, samples.KALDI_LATTICES, strict_about=("blank lines",)),
    "kaldi-spelt": Reader(
        "u",
        lattices,
        samples.KALDI_SPELT,
        strict_about=("blank lines",),
        recased=upper("the", "café", r"^u\b"),
    ),
    "vosk": Reader("u", lattices, samples.VOSK, recased=upper("the", "café")),
    "kaldi-binary": Reader("lat.1", lattices, binary=binary_archive),
    "kaldi-script": Reader("lat.scp", script, "entrée entrée.ark:7\n"),
    "k2": Reader("u.pt", k2_lattices, binary=files(K2, "*.pt")),
    "frame-shift": Reader("frame_subsampling_factor", frame_shift, "3\n"),
    "symbols": Reader("words.txt", lambda path: read_symbols(path).words, samples.WORDS),
    "lexicon": Reader("lexicon.txt", lexicon, samples.LEXICON),
    **{name: Reader(name, data_directory, text) for name, text in samples.KALDI_DATA.items()},
    "cuts": Reader(
        "cuts", lambda path: (segment_ids(path), through_cuts(read_cuts(path), path)), samples.CUTS
    ),
    "changed-cuts": Reader("cuts", lambda path: through_cuts(read_cuts(path), path), samples.CHANGED_CUTS),
    "ctm": Reader("a", partial(timed_words, "ctm"), samples.CTM, recased=upper("call")),
    "csv": Reader("a", partial(timed_words, "csv"), samples.CSV, recased=str.upper),
    "json": Reader("a", partial(timed_words, "json"), samples.JSON, recased=str.upper),
    "whisper": Reader("a", partial(timed_words, "whisper"), samples.WHISPER),
    "textgrid": Reader("a", partial(timed_words, "textgrid"), samples.TEXTGRID, binary_textgrid, str.upper),
    **{
        f"words-{name}": Reader("a", partial(timed_words, form), text)
        for name, (form, text) in word_samples.SAMPLES.items()
    },
    "isip": Reader(
        "sw2001A-ms98-a-word.text",
        lambda path: through_cuts(read_isip(path.parent), path),
        samples.ISIP,
        recased=upper(r"sw\S+"),
    ),
    "list": Reader("list", lambda path: [*map(call_id, read_calls(path))], samples.CALLS, recased=str.upper),
    "librispeech": Reader("84-1.trans.txt", librispeech, samples.LIBRISPEECH, recased=str.lower),
    "swda": Reader("a.csv", swda, samples.SWDA, recased=str.upper),
    "dialog": Reader("a", dialog, samples.DIALOG, recased=str.upper, strict_about=("tabs",)),
    "stm": Reader(
        "r", lambda path: scored(path, beside(path, "h", samples.CTM)), samples.STM, recased=upper("é")
    ),
    "scored-ctm": Reader(
        "h", lambda p: scored(beside(p, "r", samples.STM), p), samples.CTM, recased=upper("é")
    ),
    "trn": Reader(
        "r", lambda path: scored(path, beside(path, "h", samples.TEXT)), samples.TRN, recased=upper("é")
    ),
    "scored-text": Reader(
        "h", lambda p: scored(beside(p, "r", samples.TRN), p), samples.TEXT, recased=upper("é")
    ),
    "mlf": Reader("h", scored_as_both, samples.MLF, recased=upper("é", r"\w-1")),
    "sphinx-hyp": Reader("h", scored_as_both, samples.SPHINX_HYPOTHESES, recased=upper("é", r"\w-1")),
    "sphinx-hypseg": Reader("h", scored_as_both, samples.SPHINX_SEGMENTS, recased=upper("é")),
    "icefall": Reader("h", scored_as_both, samples.ICEFALL, recased=upper("é")),
    "nemo-manifest": Reader("h", scored_as_both, samples.NEMO, recased=upper("é", r"\w-1")),
    "glm": Reader(
        "glm",
        lambda path: scored(beside(path, "r", samples.STM), beside(path, "h", samples.CTM), path),
        samples.GLM,
        recased=str.lower,
    ),
    "config": Reader(
        "a.yaml",
        lambda path: read_config(path).to_dict(),
        samples.CONFIG,
        recased=upper("katz", "uh", "voilà", r"\w*pause", "timing", "both", "cache: "),
    ),
    "classes": Reader("a", read_classes, samples.CLASSES, recased=str.upper),
    "audio": Reader("a", sound, binary=sounds),
    "score-index": Reader("index.json", score_index, binary=lambda: [SCORE_INDEX]),
    "compiled-lm": Reader("lm", language_model, binary=lambda: [saved(partial(write_compiled, small_lm()))]),
    "cuts-in-use": Reader("cuts", stored.data_in_use, binary=lambda: [saved(partial(write_cuts, [CALL]))]),
    "context": Reader("ctm", stored.context, samples.CTM, recased=upper("call")),
    "model": Reader("a.model", stored.model, binary=stored.models),
    "lstm": Reader("a.model", stored.model, binary=files(STORED.parent, "0.2.0/lstm.model")),
    **{
        f"{kind}-checkpoint": Reader(
            "a.zip", partial(stored.resumed, kind), binary=lambda kind=kind: [stored.left_behind(kind)[1]]
        )
        for kind in stored.CHECKPOINTED
    },
    "finished-batch": Reader(
        "0-1", stored.finished_batch, binary=lambda: [saved(partial(write_part, records=[one_path(BEFORE)]))]
    ),
    "tagger": Reader("a.tagger", stored.tagger, binary=files(STORED, "*.tagger")),
    "tracks": Reader("a.zip", stored.tracks, binary=files(STORED.parent, "tracks/*/*.zip")),
    "run-summary": Reader("summary.json", stored.run_folder, binary=files(STORED, "run/summary.json")),
    "run-details": Reader("details.zip", stored.run_folder, binary=files(STORED, "run/details.zip")),
}
