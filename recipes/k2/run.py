#!/usr/bin/env python3
"""Decode speech with wav2vec2 and a lexicon graph in k2, and rescore the lattices.

Each file is a short conversation in English, with one speaker to a channel. The lexicon is the model's
vocabulary. It needs k2 and transformers (4.30.2 beside torch 1.13), and downloads
facebook/wav2vec2-base-960h (360 MB) on first use.

    recipes/k2/run.py call.wav --model exp/timing.model --out exp/k2
"""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from lhotse import CutSet, MonoCut, Recording

from lmrescore import InputError, Rescorer, load_model
from lmrescore.api.k2 import FsaRescorer, import_k2
from lmrescore.cli.program import run_program
from lmrescore.io.files import write_text
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    from k2 import Fsa

ACOUSTIC_MODEL = "facebook/wav2vec2-base-960h"
SAMPLING_RATE = 16000
FRAME_SHIFT = 0.02
SHORTEST_SECONDS = 0.1
SEARCH_BEAM = 20
OUTPUT_BEAM = 8
MIN_ACTIVE_STATES = 30
MAX_ACTIVE_STATES = 5000


def make_cuts(paths: list[str], seconds: float) -> list[MonoCut]:
    """Return one cut for the beginning of each channel."""
    cuts = []
    for path in paths:
        try:
            recording = Recording.from_file(path)
        except Exception as error:  # Lhotse tries several libraries, each with its own errors.
            raise InputError(f"{path}: cannot be read as audio; give a WAV or FLAC file") from error
        name = "_".join(recording.id.split())
        length = min(seconds, recording.duration)
        if length < SHORTEST_SECONDS:
            raise InputError(f"{path}: lasts {length:g} s; give at least {SHORTEST_SECONDS} s of speech")
        for channel in recording.channel_ids:
            cuts.append(MonoCut(f"{name}-{channel}", 0, length, channel, recording=recording))
    return cuts


def lexicon_graph(words: dict[int, str], unigrams: dict[int, float], tokens: dict[str, int]) -> Fsa:
    """Compose CTC's topology with a prefix tree of the words' spellings.

    A word's label and its unigram score are on the `|` that follows it.
    """
    k2 = import_k2()
    separator = tokens["|"]
    arcs = [(0, 0, separator, 0, 0.0)]
    children: dict[tuple[int, int], int] = {}
    for id, word in words.items():
        if word and all(letter in tokens for letter in word.upper()):
            node = 0
            for letter in word.upper():
                node = children.setdefault((node, tokens[letter]), len(children) + 1)
            arcs.append((node, 0, separator, id, unigrams[id]))
    arcs += [(node, child, token, 0, 0.0) for (node, token), child in children.items()]
    final = len(children) + 1
    lines = [" ".join(map(str, arc)) for arc in sorted([*arcs, (0, final, -1, -1, 0.0)])]
    lexicon = k2.Fsa.from_str("\n".join([*lines, str(final)]), acceptor=False)
    lexicon.lm_scores = lexicon.scores.clone()
    return k2.arc_sort(k2.connect(k2.compose(k2.ctc_topo(len(tokens) - 1), k2.arc_sort(lexicon))))


def decode(cut: MonoCut, processor: Any, network: torch.nn.Module, graph: Fsa) -> Fsa:
    """Make the lattice of one cut, as icefall's `get_lattice` does."""
    k2 = import_k2()
    samples = cut.resample(SAMPLING_RATE).load_audio()[0]
    inputs = processor(samples, sampling_rate=SAMPLING_RATE, return_tensors="pt").input_values
    with torch.no_grad():
        log_probabilities = network(inputs).logits.log_softmax(-1)
    segments = torch.tensor([[0, 0, log_probabilities.shape[1]]], dtype=torch.int32)
    dense = k2.DenseFsaVec(log_probabilities, segments)
    return k2.intersect_dense_pruned(
        graph, dense, SEARCH_BEAM, OUTPUT_BEAM, MIN_ACTIVE_STATES, MAX_ACTIVE_STATES
    )


def write_best_paths(path: Path, cuts: list[MonoCut], lattice: Fsa, words: dict[int, str]) -> None:
    """Write the words of each lattice's best path as Kaldi text."""
    best = import_k2().shortest_path(lattice, use_double_scores=True)
    texts = ([words[id] for id in best[i].aux_labels.tolist() if id > 0] for i in range(len(cuts)))
    write_text(path, "".join(" ".join([cut.id, *text]) + "\n" for cut, text in zip(cuts, texts)))


def save(
    folder: Path, cuts: list[MonoCut], lattice: Fsa, words: dict[int, str], tokens: dict[str, int]
) -> None:
    """Save what `lmrescore rescore` needs to do the same from files."""
    write_text(folder / "words.txt", "".join(f"{word} {id}\n" for id, word in words.items()))
    write_text(folder / "tokens.txt", "".join(f"{token} {id}\n" for token, id in tokens.items()))
    CutSet.from_cuts(cuts).to_file(folder / "cuts.jsonl.gz")
    torch.save({**lattice.as_dict(), "ids": [cut.id for cut in cuts]}, folder / "lattices.pt")


def run(args: argparse.Namespace) -> int:
    k2 = import_k2()
    transformers = optional("transformers", "this recipe")
    cuts = make_cuts(args.audio, args.seconds)
    model = load_model(args.model)
    if model.lm is None:
        raise InputError(f"{args.model}: holds no n-gram to take words from; train without --factors-only")

    transformers.logging.set_verbosity_error()
    warnings.simplefilter("ignore", FutureWarning)
    processor = transformers.Wav2Vec2Processor.from_pretrained(ACOUSTIC_MODEL)
    network = transformers.Wav2Vec2ForCTC.from_pretrained(ACOUSTIC_MODEL).eval()
    tokens = processor.tokenizer.get_vocab()
    words = dict(enumerate(model.lm.words, 1))  # The first entries of the LM's tables are its unigrams.
    graph = lexicon_graph(words, dict(zip(words, model.lm.tables.score.tolist())), tokens)
    lattice = k2.create_fsa_vec([decode(cut, processor, network, graph)[0] for cut in cuts])
    save(args.out, cuts, lattice, words, tokens)
    write_best_paths(args.out / "first-pass.txt", cuts, lattice, words)

    for name, weights in (("ngram.txt", dict.fromkeys(model.sources, 0.0)), ("text", None)):
        rescorer = FsaRescorer(
            Rescorer(model, arpa=model.lm, lm_weight=args.lm_weight, word_penalty=0.0, weights=weights),
            words,
            frame_shift=FRAME_SHIFT,
            tokens={id: token for token, id in tokens.items()},
        )
        rescored = rescorer.rescore(lattice, cuts)
        write_best_paths(args.out / name, cuts, rescored.lattice, words)
    for best in rescored.hypotheses:
        print(best.id, *(f"{word}@{start:.2f}" for word, start in zip(best.words, best.start)))
    print(f"Done {len(cuts) - len(rescored.errors)}, failed for {len(rescored.errors)}", file=sys.stderr)
    return int(bool(rescored.errors))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("audio", nargs="+", metavar="AUDIO")
    parser.add_argument("--model", required=True, help="from `lmrescore train`")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="for first-pass.txt, ngram.txt, text"
    )
    parser.add_argument("--seconds", type=float, default=30, help="of each file to decode (default: 30)")
    parser.add_argument("--lm-weight", type=float, default=1.0, help="(default: 1)")
    parser.set_defaults(run=run)
    return run_program(parser)


if __name__ == "__main__":
    sys.exit(main())
