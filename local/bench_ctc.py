#!/usr/bin/env python3
"""Measure the token search and hotwords beside pyctcdecode and ctc-beam-decoder, and print a Markdown table.

DATA holds ctc/{dev,test}/ID.npy with ctc/tokens.txt, and their data directories lattices/{dev,test} with
lattices/3gram.arpa. The hotword tables need DATA/librispeech/test-clean, and the scores that `lmrescore
transcribe` kept of it. Times are the CPU time (user and system) of whole commands, with one thread. It needs
Linux.

    local/bench_ctc.py accuracy data --peers exp/peers/bin/python
    local/bench_ctc.py hotwords data --peers exp/peers/bin/python --lists exp/fbai-speech/is21_deep_bias
"""

from __future__ import annotations

import argparse
import json
import os
import random
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from wer_table import without_fillers

from lmrescore.cli.program import run_program
from lmrescore.errors import InputError
from lmrescore.scoring.alignment import align
from lmrescore.scoring.wer import count_errors
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import markdown

FRAME_SHIFT = 0.02
NARROW_BEAM = 6
"""The narrowest whole beam at which dev WER is no higher than ctc-beam-decoder's."""
PEER_HOTWORD_WEIGHTS = (5, 10, 20)
SEED = 0

Texts = Mapping[str, Sequence[str]]
Row = list[str]


class Decoded(NamedTuple):
    """The words that a command wrote, and what it cost."""

    words: Texts
    seconds: float
    peak_megabytes: float


@dataclass(frozen=True)
class Bench:
    """The folders and programs of one benchmark."""

    data: Path
    work: Path
    peers: str | None
    lists: Path | None
    book_scores: Path

    @property
    def arpa(self) -> Path:
        return self.data / "lattices/3gram.arpa"

    @property
    def reading(self) -> list[object]:
        return ["--tokens", self.data / "ctc/tokens.txt", "--frame-shift", FRAME_SHIFT]

    def ours(self, scores: Path, *options: object) -> Decoded:
        return self._decode([sys.executable, "-m", "lmrescore", "rescore", scores, *self.reading, *options])

    def peer(self, module: str, scores: Path, *options: object) -> Decoded:
        if self.peers is None:
            raise InputError("this table needs the peers; give --peers a Python that has them")
        script = Path(__file__).with_name("bench_ctc_peer.py")
        return self._decode([self.peers, script, module, scores, *self.reading[:2], *options])

    def run(self, command: Sequence[object]) -> tuple[float, float]:
        """Run a command with its output in the log, and return its CPU seconds and peak megabytes."""
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        with open(self.work / "log", "a") as log:
            process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, env={**os.environ, **one_thread}
            )
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise InputError(f"{command[0]} failed; see {self.work / 'log'}")
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024

    def _decode(self, command: Sequence[object]) -> Decoded:
        cost = self.run([*command, "--out", self.work / "out"])
        return Decoded(read_texts([self.work / "out/text"]), *cost)

    def first_segments(self, scores: Path, count: int) -> Path:
        """Return a folder of links to the first score files."""
        folder = self.work / f"first-{count}"
        folder.mkdir(exist_ok=True)
        for path in sorted(scores.glob("*.npy"))[:count]:
            (folder / path.name).unlink(missing_ok=True)
            (folder / path.name).symlink_to(path.resolve())
        return folder

    def book_references(self) -> Texts:
        """Return the transcripts of the LibriSpeech utterances that have scores."""
        texts = read_texts((self.data / "librispeech/test-clean").glob("*/*/*.trans.txt"))
        return {path.stem: texts[path.stem] for path in sorted(self.book_scores.glob("*.npy"))}

    def write_hotwords(self, records: Iterable[Mapping[str, object]]) -> Path:
        path = self.work / "hotwords.jsonl"
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        return path


def read_texts(paths: Iterable[Path]) -> Texts:
    rows = (line.split() for path in paths for line in path.read_text().splitlines())
    return {row[0]: [word.lower() for word in row[1:]] for row in rows}


def audio_seconds(scores: Path) -> float:
    return FRAME_SHIFT * sum(len(np.load(path, mmap_mode="r")) for path in scores.glob("*.npy"))


def errors_by_segment(references: Texts, words: Texts) -> list[int]:
    return [count_errors(reference, words.get(id, ())).errors for id, reference in references.items()]


def wer(references: Texts, words: Texts) -> str:
    return f"{100 * sum(errors_by_segment(references, words)) / sum(map(len, references.values())):.2f}"


def change(baseline: Sequence[int], system: Sequence[int], sizes: Sequence[int]) -> str:
    """Return the difference in error rate, with its 95% paired bootstrap interval over segments."""
    value, low, high = (100 * each for each in paired_interval(baseline, system, sizes))
    return f"{value:+.2f} ({low:+.2f} to {high:+.2f})"


def wer_change(references: Texts, baseline: Texts, system: Texts) -> str:
    errors = (errors_by_segment(references, words) for words in (baseline, system))
    return change(next(errors), next(errors), [len(words) for words in references.values()])


def accuracy(bench: Bench) -> Iterator[Row]:
    """Compare WER and speed on Switchboard's test calls."""
    scores = bench.data / "ctc/test"
    references = read_texts([bench.data / "lattices/test/text"])
    with_lm = ("--arpa", bench.arpa)
    model = bench.work / "tuned.model"
    dev = [bench.data / "ctc/dev", *bench.reading, "--data", bench.data / "lattices/dev"]
    bench.run([sys.executable, "-m", "lmrescore", "tune", *dev, *with_lm, "--out", model])
    bench.ours(bench.first_segments(scores, 1), *with_lm)  # This compiles whatever is not yet compiled.

    peer = bench.peer("ctc_beam_decoder", scores, *with_lm)
    systems = {
        "lmrescore, no LM (greedy decoding)": bench.ours(scores),
        "pyctcdecode, beam 100, tuned": bench.peer("pyctcdecode", scores, *with_lm),
        "ctc-beam-decoder, beam 100, tuned": peer,
        "lmrescore, defaults": bench.ours(scores, *with_lm),
        f"lmrescore, `--search-beam {NARROW_BEAM}`": bench.ours(
            scores, *with_lm, "--search-beam", NARROW_BEAM
        ),
        "lmrescore, tuned on dev": bench.ours(scores, "--model", model),
    }
    seconds = audio_seconds(scores)
    yield [
        "Decoder",
        "WER",
        "Against ctc-beam-decoder",
        "WER without fillers",
        "CPU seconds",
        "Times real time",
    ]
    for name, decoded in systems.items():
        against = "" if decoded is peer else wer_change(references, peer.words, decoded.words)
        plain = wer(without_fillers(references), without_fillers(decoded.words))
        speed = [f"{decoded.seconds:.1f}", f"{seconds / decoded.seconds:.0f}"]
        yield [name, wer(references, decoded.words), against, plain, *speed]


def lattices(bench: Bench) -> Iterator[Row]:
    """Measure the size and the oracle WER of the dev lattices."""
    from lmrescore import Rescorer, read_lattices
    from lmrescore.context.store import ContextStore
    from lmrescore.lattice.lattice import Lattice
    from lmrescore.rescoring.survey import InputSurvey
    from lmrescore.search.oracle import oracle_words

    references = read_texts([bench.data / "lattices/dev/text"])
    greedy = list(
        read_lattices(bench.data / "ctc/dev", tokens=bench.data / "ctc/tokens.txt", frame_shift=FRAME_SHIFT)
    )
    yield ["`--search-beam`", "`--max-active`", "Arcs per segment", "Word arcs", "Oracle WER", "WER"]
    for beam, max_active in ((NARROW_BEAM, 150), (9, 150), (13, 150)):
        rescorer = Rescorer(arpa=bench.arpa, token_search={"beam": beam, "max_active": max_active})
        engine = rescorer.passes.for_input(InputSurvey().extended(greedy))
        searched = [
            each for each in engine.word_lattices(greedy, ContextStore()) if isinstance(each, Lattice)
        ]
        oracle = {each.id: oracle_words(each, references[each.id]) for each in searched}
        best = {result.hypothesis.id: result.hypothesis.words for result in rescorer.rescore(searched)}
        arcs = np.mean([(each.num_arcs, int(np.count_nonzero(each.word))) for each in searched], axis=0)
        yield [
            str(beam),
            str(max_active),
            *(f"{n:.0f}" for n in arcs),
            wer(references, oracle),
            wer(references, best),
        ]


def scale(bench: Bench) -> Iterator[Row]:
    """Measure how time and memory grow with the number of segments, and with the length of one."""
    scores = bench.data / "ctc/test"
    files = sorted(scores.glob("*.npy"))
    yield ["Input", "Minutes of audio", "CPU seconds", "Peak memory (MB)"]

    def row(name: str, folder: Path) -> Row:
        decoded = bench.ours(folder, "--arpa", bench.arpa)
        return [
            name,
            f"{audio_seconds(folder) / 60:.0f}",
            f"{decoded.seconds:.1f}",
            f"{decoded.peak_megabytes:.0f}",
        ]

    for count in (1, len(files) // 4, len(files)):
        yield row(f"{count} segments" if count > 1 else "1 segment", bench.first_segments(scores, count))
    joined = np.concatenate([np.load(path) for path in files])
    (bench.work / "long").mkdir(exist_ok=True)
    for minutes in (15, 60):
        np.save(bench.work / "long/joined.npy", joined[: round(60 * minutes / FRAME_SHIFT)])
        yield row("1 segment, joined from many", bench.work / "long")


class BiasedErrors(NamedTuple):
    """For each utterance, the errors and the number of its listed words and of its other words."""

    listed: list[int]
    listed_words: list[int]
    other: list[int]
    other_words: list[int]

    @classmethod
    def of(cls, references: Texts, rare: Texts, words: Texts) -> BiasedErrors:
        """Count as Le et al.'s script does. An insertion is a listed error if it is one of the rare words."""
        counts = cls([], [], [], [])
        for id, reference in references.items():
            steps = align(reference, words[id])
            wrong = [step.reference or step.hypothesis for step in steps if step.reference != step.hypothesis]
            for total, listed, other in (
                (wrong, counts.listed, counts.other),
                (reference, counts.listed_words, counts.other_words),
            ):
                listed.append(sum(word in rare[id] for word in total))
                other.append(len(total) - listed[-1])
        return counts

    def rates(self) -> Row:
        pairs = (self.listed, self.listed_words), (self.other, self.other_words)
        return [f"{100 * sum(errors) / sum(words):.2f}" for errors, words in pairs]


def hotwords(bench: Bench) -> Iterator[Row]:
    """Compare hotwords on the test readers, with no LM and Le et al.'s lists of 100."""
    if bench.lists is None:
        raise InputError("this table needs Le et al.'s lists; give --lists")
    scores = bench.book_scores
    references = bench.book_references()
    rows = [
        line.split("\t") for line in (bench.lists / "ref/test-clean.biasing_100.tsv").read_text().splitlines()
    ]
    rare = {row[0]: json.loads(row[2]) for row in rows}
    path = bench.write_hotwords(
        {"id": row[0], "hotwords": json.loads(row[3])} for row in rows if row[0] in references
    )

    systems = {"lmrescore, no list": bench.ours(scores)}
    for weight in PEER_HOTWORD_WEIGHTS:
        options = ("--hotwords", path, "--hotword-weight", weight)
        systems[f"ctc-beam-decoder, weight {weight}"] = bench.peer("ctc_beam_decoder", scores, *options)
    systems["lmrescore, defaults"] = bench.ours(scores, "--hotwords", path)
    counts = {name: BiasedErrors.of(references, rare, each.words) for name, each in systems.items()}
    no_list, *peers, ours = counts.values()
    best_peer = min(peers, key=lambda peer: sum(peer.listed))
    size = f"{len(references)} utterances, {sum(ours.listed_words)} listed words"
    yield [
        f"Decoder ({size})",
        "B-WER",
        "U-WER",
        "B-WER against the best peer",
        "U-WER against no list",
        "CPU seconds",
    ]
    for name, each in counts.items():
        listed = change(best_peer.listed, each.listed, each.listed_words) if each is ours else ""
        other = "" if each is no_list else change(no_list.other, each.other, each.other_words)
        yield [name, *each.rates(), listed, other, f"{systems[name].seconds:.1f}"]


def distractors(bench: Bench) -> Iterator[Row]:
    """Measure what one long list for all utterances costs, in errors and in time."""
    if bench.lists is None:
        raise InputError("this table needs Le et al.'s rare words; give --lists")
    scores = bench.book_scores
    references = bench.book_references()
    spoken = {word for words in references.values() for word in words}
    rare = (bench.lists / "words/all_rare_words.txt").read_text().split()
    unspoken = [word for word in rare if word not in spoken]
    random.Random(SEED).shuffle(unspoken)
    spoken_rare = sorted(spoken.intersection(rare))
    lists = {f"{size:,} distractors": unspoken[:size] for size in (100, 1000, 2000, 100_000)}
    lists[f"The {len(spoken_rare):,} rare words that are spoken"] = spoken_rare

    no_list = bench.ours(scores)
    yield ["List", "WER", "Against no list", "CPU seconds"]
    yield ["None", wer(references, no_list.words), "", f"{no_list.seconds:.1f}"]
    for name, words in lists.items():
        decoded = bench.ours(scores, "--hotwords", bench.write_hotwords([{"hotwords": words}]))
        against = wer_change(references, no_list.words, decoded.words)
        yield [name, wer(references, decoded.words), against, f"{decoded.seconds:.1f}"]


TABLES = {table.__name__: table for table in (accuracy, lattices, scale, hotwords, distractors)}


def run(args: argparse.Namespace) -> int:
    args.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(args.data, args.work, args.peers, args.lists, args.book_scores)
    print(markdown(list(TABLES[args.table](bench))))
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--work", type=Path, default=Path("exp/bench-ctc"), metavar="DIR")
    parser.add_argument(
        "--peers", metavar="PYTHON", help="a Python with pyctcdecode, kenlm and ctc-beam-decoder"
    )
    parser.add_argument(
        "--lists", type=Path, metavar="DIR", help="is21_deep_bias, from facebookresearch/fbai-speech"
    )
    parser.add_argument(
        "--book-scores",
        type=Path,
        default=Path("exp/librispeech/transcribed-test/scores"),
        metavar="DIR",
        help="wav2vec2's scores of LibriSpeech's test readers (default: %(default)s)",
    )
    parser.set_defaults(run=run)
    return run_program(parser)


if __name__ == "__main__":
    sys.exit(main())
