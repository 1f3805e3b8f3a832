"""What the benchmarks make and inspect in their work folder. Most functions run in a process of their own."""

from __future__ import annotations

import gzip
import json
import os
import re
import resource
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from isal import igzip

_AFTER_KEY = b" \xd6\xfd\xb2\x7e\x06\0\0\0vector"
"""What follows each lattice's id in a binary archive."""
_COPY = "-copy"
_SIDES = 2
_SIDE_SECONDS = 600
_LARGE_VOCABULARY = 200_000
_WIDE_ARCS = 10_000
_WIDE_SEARCH = {"beam": 30.0, "max_active": 4000, "lattice_beam": 40.0}
_WIDE_LM_WEIGHT = 0.4
"""A weak LM lets more words into the lattices."""


def _empty(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def copy_archive(work: Path, source: str, name: str, count: int) -> None:
    """Make a folder of copies of a binary archive, in which each lattice has an id of its own."""
    folder = _empty(work / name)
    archive = gzip.decompress((work / source).read_bytes())
    for number in range(1, count + 1):
        renamed = archive.replace(_AFTER_KEY, f"{_COPY}{number}".encode() + _AFTER_KEY)
        (folder / f"lat.{number}.gz").write_bytes(igzip.compress(renamed))


def copies(work: Path, name: str, count: int) -> None:
    """Make a data directory with no references, and an archive for each copy of the lattices."""
    copy_archive(work, "data/kaldi/lat.1.gz", name, count)
    folder = work / name
    for number in range(1, count + 1):
        suffix = f"{_COPY}{number}"
        for file in ("segments", "utt2spk", "reco2file_and_channel"):
            rows = (work / "data" / file).read_text()
            with open(folder / file, "a") as table:
                table.write(re.sub(r"(?m)^(\S+) (\S+)", rf"\1{suffix} \2{suffix}", rows))


def original_id(key: str) -> str:
    """Return the id of the lattice that a copy was made from."""
    return key.partition(_COPY)[0]


def first_lattices(work: Path, count: int) -> None:
    """Write the first lattices to first.ark."""
    from lmrescore.api.rescorer import read_lattices
    from lmrescore.lattice.write import lattice_writer

    with lattice_writer(work / "first.ark") as write:
        for lattice in islice(read_lattices(work / "data/kaldi", words=work / "in/words.txt"), count):
            write(lattice)  # type: ignore[arg-type]


def arpa_with_ids(work: Path, arpa: str, ids: Mapping[str, str]) -> None:
    """Write ids.arpa, in which each word is its id, as Kaldi's map_arpa_lm.pl does."""
    order = 0
    with open(work / arpa) as lines, open(work / "ids.arpa", "w") as out:
        for line in lines:
            fields = line.split()
            order += line.rstrip().endswith("-grams:")
            if order and len(fields) > order:
                words = " ".join(ids[word] for word in fields[1 : 1 + order])
                line = "\t".join([fields[0], words, *fields[1 + order :]]) + "\n"
            out.write(line)


def wide_lattices(work: Path, lm: str, count: int) -> tuple[int, float]:
    """Search the longest CTC scores until so many lattices are wide, and return their number and mean size.

    The folder `wide` gets their archive, their references, a word table, and a G that scores every word 0.
    """
    from lmrescore.context.store import ContextStore
    from lmrescore.errors import InputError
    from lmrescore.lattice.lattice import Lattice, Symbols
    from lmrescore.lattice.read import ReadOptions
    from lmrescore.lattice.symbols import read_symbols, write_symbols
    from lmrescore.lattice.write import lattice_writer
    from lmrescore.rescoring.engine import Engine
    from lmrescore.rescoring.options import EngineOptions
    from lmrescore.tokens.read import RecogniserOutputs

    folder = _empty(work / "wide")
    engine = Engine.load(
        EngineOptions(arpa=work / lm, lm_weight=_WIDE_LM_WEIGHT, word_penalty=0, token_search=_WIDE_SEARCH)
    )
    longest_first = sorted((work / "scores").glob("*.npy"), key=lambda path: (-path.stat().st_size, path))
    scores = RecogniserOutputs(
        longest_first[: 2 * count], ReadOptions(frame_shift=0.02, tokens=work / "tokens.txt")
    )
    searched = (engine.word_lattices([each], ContextStore())[0] for each in scores)
    wide = list(
        islice(
            (each for each in searched if isinstance(each, Lattice) and each.num_arcs >= _WIDE_ARCS), count
        )
    )
    if not wide:
        raise InputError(f"no segment gives a lattice of {_WIDE_ARCS:,} arcs; give longer ones as --ctc")

    # Kaldi and lmrescore treat a word that the LM lacks in different ways, so none is left.
    table = read_symbols(work / "in/words.txt")
    known = set(table.words)
    write_symbols(table, folder / "words.txt")
    with lattice_writer(folder / "lat.1.gz", table) as write:
        for lattice in wide:
            words = [word if word in known else "<unk>" for word in lattice.symbols.words[1:]]
            write(replace(lattice, symbols=Symbols(("<eps>", *words))))
    loops = (f"0 0 {label} {label}\n" for label, word in enumerate(table.words) if label and word[0] != "#")
    (folder / "no-lm.txt").write_text("".join(loops) + "0\n")
    ids = {lattice.id for lattice in wide}
    references = (work / "data/text").read_text().splitlines(keepends=True)
    (folder / "text").write_text("".join(line for line in references if line.split()[0] in ids))
    return len(wide), sum(lattice.num_arcs for lattice in wide) / len(wide)


def wer_of(work: Path, reference: str, hypothesis: str) -> float:
    """Return the WER in per cent."""
    from lmrescore import wer

    return 100 * wer(work / reference, work / hypothesis).counts.rate


def kinds_in_model(work: Path) -> list[str]:
    from lmrescore import load_model

    return [source.kind for source in load_model(work / "model").config.sources.values()]


def dev_wers_of_model(work: Path, name: str) -> tuple[float, float]:
    """Return the cross-validated WERs, of the baseline and of the model, that `tune` noted in a model."""
    from lmrescore import load_model

    noted = load_model(work / name).notes["dev_wer"]
    return noted["baseline"]["wer"], noted["system"]["wer"]


def long_sides(work: Path, audio: Sequence[Path]) -> float:
    """Make a data directory of sides that repeat the audio, and return their total seconds."""
    import numpy as np
    import soundfile

    folder = _empty(work / "sides")
    sounds = [soundfile.read(path, dtype="int16") for path in audio]
    samples = np.concatenate([sound.T.ravel() for sound, _ in sounds])
    rate = sounds[0][1]
    for n in range(_SIDES):
        side = np.resize(np.roll(samples, n * len(samples) // _SIDES), _SIDE_SECONDS * rate)
        soundfile.write(folder / f"{n}.wav", side, rate)
    (folder / "wav.scp").write_text("".join(f"side{n} {folder}/{n}.wav\n" for n in range(_SIDES)))
    return _SIDES * _SIDE_SECONDS


def tracks_are_praats(work: Path) -> bool:
    import numpy as np

    from lmrescore.corpus.conversation import Audio
    from lmrescore.prosody.store import TrackStore

    os.environ["LMRESCORE_CACHE"] = str(work / "cache")
    for n in range(_SIDES):
        ours = TrackStore().tracks(Audio(f"{work}/sides/{n}.wav", 0))
        praats = np.load(f"{work}/sides/{n}.npz")
        if not all(
            np.array_equal(getattr(ours, name).values, praats[name]) for name in ("pitch", "intensity")
        ):
            return False
    return True


def cuts_with_audio(work: Path) -> None:
    """Make train, dev and test cuts with the audio of `long_sides`, which costs as their own would."""
    import numpy as np
    import soundfile

    channels, rates = zip(*(soundfile.read(work / f"sides/{n}.wav", dtype="int16") for n in (0, 1)))
    soundfile.write(work / "call.wav", np.column_stack(channels), rates[0])
    with gzip.open(work / "cuts", "rt") as lines:
        cuts = [json.loads(line) for line in lines]
    for cut in cuts:
        cut["recording"]["sources"][0]["source"] = str(work / "call.wav")
    calls = sorted({cut["recording"]["id"] for cut in cuts})
    for name, chosen in {
        "dev": set(calls[::50]),
        "test": set(calls[1::5]),
        "train": set(calls[2::5]),
    }.items():
        kept = (json.dumps(cut) + "\n" for cut in cuts if cut["recording"]["id"] in chosen)
        (work / f"{name}.jsonl").write_text("".join(kept))


def large_lm(work: Path, ngrams: int) -> int:
    """Make a trigram of random text whose words follow Zipf's law, and return its number of n-grams."""
    import numpy as np

    from lmrescore.lattice.lattice import Symbols
    from lmrescore.lattice.symbols import read_symbols, write_symbols
    from lmrescore.ngram.estimate import estimate
    from lmrescore.ngram.formats.arpa import write_arpa

    known = read_symbols(work / "in/words.txt").words
    symbols = (*known, *(f"word{n}" for n in range(min(_LARGE_VOCABULARY, ngrams // 100) - len(known))))
    words = np.array([word for word in symbols if word[0] not in "<#"], object)
    odds = 1 / np.arange(1, len(words) + 1)
    random = np.random.default_rng(0)
    text = random.choice(words, (ngrams // 31, 20), p=odds / odds.sum())
    lm = estimate(text.tolist(), 3, vocabulary=words.tolist())
    write_arpa(lm, work / "large.arpa")
    write_symbols(Symbols(symbols), work / "large.txt")
    return len(lm.tables.word)


def no_lm(work: Path) -> None:
    """Write an LM that scores every word 0. Swapping it for another adds the other, as Kaldi's tool does."""
    (work / "none.arpa").write_text("\\data\\\nngram 1=3\n\\1-grams:\n0 <unk>\n0 <s>\n0 </s>\n\\end\\\n")


def open_large(work: Path) -> tuple[float, float, float]:
    """Return the CPU seconds, the peak megabytes, and the megabytes of the file that were copied."""
    from lmrescore.ngram.load import load_lm

    began = time.process_time()
    lm = load_lm(work / "large.lm")
    seconds = time.process_time() - began
    mapping = Path("/proc/self/smaps").read_text().partition(f"{work}/large.lm\n")[2]
    begin = mapping.index("Anonymous:")
    copied = int(mapping[begin:].split()[1]) + sum(a.nbytes for a in lm.tables if a.flags.owndata) / 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, copied / 1024
