"""What bench.py makes and inspects in its work folder. Each function runs in a process of its own."""

from __future__ import annotations

import gzip
import json
import os
import re
import resource
import shutil
import time
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

_AFTER_KEY = b" \xd6\xfd\xb2\x7e\x06\0\0\0vector"
_SIDES, _SIDE_SECONDS = 6, 600
_LARGE_VOCABULARY = 200_000


def _empty(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def copies(work: Path, count: int) -> None:
    """A data directory with no references, and an archive for each copy. Ids end in the copy's number."""
    folder, test = _empty(work / "copies"), work / "in/test"
    archive = gzip.decompress((test / "kaldi/lat.1.gz").read_bytes())
    for n in range(1, count + 1):
        renamed = archive.replace(_AFTER_KEY, b"-%d" % n + _AFTER_KEY)
        (folder / f"lat.{n}.gz").write_bytes(gzip.compress(renamed, 6))
        for name in ("segments", "utt2spk", "reco2file_and_channel"):
            with open(folder / name, "a") as table:
                table.write(re.sub(r"(?m)^(\S+) (\S+)", rf"\1-{n} \2-{n}", (test / name).read_text()))


def first(work: Path, count: int) -> None:
    from lmrescore.api.rescorer import read_lattices
    from lmrescore.lattice.write import lattice_writer

    with lattice_writer(work / "first.ark") as write:
        for lattice in islice(read_lattices(work / "in/test/kaldi", words=work / "in/words.txt"), count):
            write(lattice)  # type: ignore[arg-type]


def sides(work: Path, audio: Sequence[Path]) -> float:
    """A data directory of long sides, which repeat the audio from different places. Returns their seconds."""
    import numpy as np
    import soundfile

    folder, sounds = _empty(work / "sides"), [soundfile.read(path, dtype="int16") for path in audio]
    samples, rate = np.concatenate([sound.T.ravel() for sound, _ in sounds]), sounds[0][1]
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
        ours, praats = (
            TrackStore().tracks(Audio(f"{work}/sides/{n}.wav", 0)),
            np.load(f"{work}/sides/{n}.npz"),
        )
        if not all(
            np.array_equal(getattr(ours, name).values, praats[name]) for name in ("pitch", "intensity")
        ):
            return False
    return True


def with_audio(work: Path) -> None:
    """Train, dev and test cuts, whose audio is one of `sides`. It is not their speech, but costs the same."""
    import numpy as np
    import soundfile

    channels, rates = zip(*(soundfile.read(work / f"sides/{n}.wav", dtype="int16") for n in (0, 1)))
    soundfile.write(work / "call.wav", np.column_stack(channels), rates[0])
    with gzip.open(work / "cuts", "rt") as lines:
        cuts = [json.loads(line) for line in lines]
    for cut in cuts:
        cut["recording"]["sources"][0]["source"] = str(work / "call.wav")
    calls = sorted({cut["recording"]["id"] for cut in cuts})
    held_out = {"dev": set(calls[::50]), "test": set(calls[1::5])}
    for name, chosen in {**held_out, "train": set(calls).difference(*held_out.values())}.items():
        kept = (json.dumps(cut) + "\n" for cut in cuts if cut["recording"]["id"] in chosen)
        (work / f"{name}.jsonl").write_text("".join(kept))


def large_lm(work: Path, ngrams: int) -> int:
    """A trigram of random text, whose words follow Zipf's law and include the lattices'. Returns its size."""
    import numpy as np

    from lmrescore.lattice.lattice import Symbols
    from lmrescore.lattice.symbols import read_symbols, write_symbols
    from lmrescore.ngram.estimate import estimate
    from lmrescore.ngram.formats.arpa import write_arpa

    known = read_symbols(work / "in/words.txt").words
    symbols = (*known, *(f"word{n}" for n in range(min(_LARGE_VOCABULARY, ngrams // 100) - len(known))))
    words = np.array([word for word in symbols if word[0] not in "<#"], object)
    odds, random = 1 / np.arange(1, len(words) + 1), np.random.default_rng(0)
    text = random.choice(words, (ngrams // 31, 20), p=odds / odds.sum())
    lm = estimate(text.tolist(), 3, vocabulary=words.tolist())
    write_arpa(lm, work / "large.arpa")
    write_symbols(Symbols(symbols), work / "large.txt")
    return len(lm.tables.word)


def no_lm(work: Path) -> None:
    """One that scores every word 0. Swapping it for another adds the other, as Kaldi's tool does."""
    (work / "none.arpa").write_text("\\data\\\nngram 1=3\n\\1-grams:\n0 <unk>\n0 <s>\n0 </s>\n\\end\\\n")


def open_large(work: Path) -> tuple[float, float, float, float]:
    """CPU and wall seconds, peak megabytes, and the megabytes of the file's pages that are not shared."""
    from lmrescore.ngram.load import load_lm

    cpu, wall = time.process_time(), time.perf_counter()
    lm = load_lm(work / "large.lm")
    seconds = time.process_time() - cpu, time.perf_counter() - wall
    mapping = Path("/proc/self/smaps").read_text().partition(f"{work}/large.lm\n")[2]
    begin = mapping.index("Anonymous:")
    copied = int(mapping[begin:].split()[1]) + sum(a.nbytes for a in lm.tables if a.flags.owndata) / 1024
    return *seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, copied / 1024
