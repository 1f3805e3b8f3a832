"""Estimate, mix and prune back-off n-gram models, and write an ARPA file.

A source is plain text, a folder of .txt and .md files, cuts, a Kaldi data directory, an LM in any format
that --arpa takes, or `english-conversation` for the ready n-gram. Each reference, or each line of text, is
one sentence. Several sources are mixed into one model, and prose among them is first normalised to match
the first LM or transcript: it is cut into sentences, loses its punctuation, and has its numbers spelt out.

examples:
  lmrescore ngram train.jsonl.gz --order 3 --vocabulary-size 5000 --out 3gram.arpa.gz
  lmrescore ngram english-conversation documents/ --dev dev.txt --out mixed.arpa.gz
  lmrescore ngram large.arpa.gz --max-ngrams 1000000 --test test.txt --out small.arpa.gz
"""

from __future__ import annotations

import argparse
import logging
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from lmrescore.cli.options.rescoring import positive_integer
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.ngram.parts import NamedLM
    from lmrescore.ngram.text.read import Sentence

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="text, cuts, a Kaldi data directory or an LM")
    parser.add_argument("others", nargs="*", default=[], metavar="SOURCE", help="more sources, to mix in")
    parser.add_argument("--out", required=True, metavar="LM", help="the ARPA file; gzipped if it ends in .gz")
    parser.add_argument("--words", metavar="FILE", help="the word table of a G.fst or G.carpa")

    texts = parser.add_argument_group("estimating a model from each text")
    texts.add_argument("--order", type=positive_integer, default=3, metavar="N", help="default: 3")
    texts.add_argument(
        "--smoothing",
        choices=("kneser-ney", "katz", "witten-bell"),
        default="kneser-ney",
        help="default: kneser-ney, interpolated and modified, with no cut-offs",
    )
    texts.add_argument(
        "--vocabulary-size",
        type=positive_integer,
        metavar="N",
        help="keep the texts' N most frequent words and count the rest as <unk>; default: keep all",
    )
    texts.add_argument(
        "--normalise",
        choices=("auto", "lower", "upper", "none"),
        default="auto",
        help="lower and upper normalise prose into that case, and none uses every source as written; "
        "default: auto, which matches the first LM or transcript, and uses a lone source as written",
    )
    texts.add_argument(
        "--language",
        metavar="CODE",
        help="the prose's language; numbers are spelt out only for en (default: en, unless the LM is not)",
    )

    mixing = parser.add_argument_group("mixing and pruning")
    weights = mixing.add_mutually_exclusive_group()
    weights.add_argument(
        "--dev", nargs="+", default=[], metavar="TEXT", help="held-out text or cuts, to fit the weights on"
    )
    weights.add_argument(
        "--weights", nargs="+", type=_weight, metavar="W", help="one for each source (default: equal)"
    )
    mixing.add_argument(
        "--max-ngrams", type=positive_integer, metavar="N", help="prune by entropy to this many n-grams"
    )
    mixing.add_argument(
        "--test", nargs="+", default=[], metavar="TEXT", help="more text or cuts, to print perplexities for"
    )


def _weight(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def run(args: argparse.Namespace) -> int:
    from lmrescore.lattice.symbols import read_symbols
    from lmrescore.ngram.formats.arpa import write_arpa
    from lmrescore.ngram.mixing import mix
    from lmrescore.ngram.parts import EstimationOptions, MixtureSources, NamedLM, perplexity_table
    from lmrescore.ngram.pruning import prune
    from lmrescore.util.tables import markdown

    paths = [args.source, *args.others]
    if args.weights and len(args.weights) != len(paths):
        raise InputError(
            f"--weights has {len(args.weights)} numbers; give one for each of the {len(paths)} sources"
        )
    symbols = read_symbols(args.words) if args.words else None
    options = EstimationOptions(
        args.order, args.smoothing, args.vocabulary_size, args.normalise, args.language, symbols
    )
    sources = MixtureSources(paths, options)
    if mismatch := sources.vocabulary_mismatch():
        if not args.weights:
            raise InputError(
                f"{mismatch}; check its language and letter case, or give --weights to mix it anyway"
            )
        log.warning("%s", mismatch)
    held_out = {path: sources.read_held_out(path) for path in [*args.dev, *args.test]}

    models = sources.parts()
    if len(models) > 1:
        dev = [sentence for path in args.dev for sentence in held_out[path]]
        weights = _mixture_weights(models, args.weights, dev)
        models.append(NamedLM("the mixture", mix([part.lm for part in models], weights)))
    if args.max_ngrams:
        models.append(NamedLM("after pruning", prune(models[-1].lm, args.max_ngrams)))
    lm = models[-1].lm
    write_arpa(lm, args.out)
    log.info("%s: %d n-grams, %d of them unigrams", args.out, len(lm.tables.word), len(lm.words))
    if held_out:
        print(markdown(perplexity_table(models, held_out)))
        print("\nPerplexities count sentence ends, and skip the words that the last model lacks.")
    return 0


def _mixture_weights(
    parts: Sequence[NamedLM], given: Sequence[float] | None, dev: Sequence[Sentence]
) -> list[float]:
    """Return the weights that were given, or else those fitted on dev, or else equal ones. Say which."""
    from lmrescore.ngram.mixing import fit_weights

    if given:
        weights = [weight / sum(given) for weight in given]
        origin = "as given"
    elif dev:
        weights = fit_weights([part.lm for part in parts], dev)
        origin = "fitted on --dev"
    else:
        weights = [1 / len(parts)] * len(parts)
        origin = "equal; give --dev to fit them on text like your speech"
    shown = ", ".join(f"{weight:.3f} for {part.name}" for part, weight in zip(parts, weights))
    log.info("Weights: %s (%s)", shown, origin)
    return weights
