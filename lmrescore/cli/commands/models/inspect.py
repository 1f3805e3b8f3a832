"""Show a model's sources, weights and sizes, and the words that each bucket favours.

It needs no data. With --plot it draws R against time, or against other buckets, for a few words.

examples:
  lmrescore inspect english-conversation
  lmrescore inspect paper.model --only time_into_utterance --plot r.png --words i and the
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from lmrescore.cli.options.rescoring import positive_integer
from lmrescore.errors import InputError, suggestion

if TYPE_CHECKING:
    from lmrescore.context.factor_vocabulary import FactorVocabulary

_DEFAULT_WORDS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model's file, or a ready one's name")
    parser.add_argument(
        "--only", action="append", default=[], metavar="NAME", help="one source or feature; may be repeated"
    )
    parser.add_argument("--top", type=positive_integer, default=8, metavar="N", help="words a bucket (8)")
    parser.add_argument(
        "--common",
        type=positive_integer,
        metavar="N",
        help="in fitted sources, rank only this many of the commonest words (300)",
    )
    parser.add_argument("--json", action="store_true", help="print only a few facts, for scripts")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .pdf or .svg; needs matplotlib")
    parser.add_argument("--words", nargs="+", metavar="WORD", help="to plot (default: the three commonest)")


def run(args: argparse.Namespace) -> int:
    from lmrescore.analysis.describe import characteristic_words, overview, title
    from lmrescore.analysis.plot import plot
    from lmrescore.analysis.profiles import COMMON, profiles
    from lmrescore.model.model import load_model

    if args.words and not args.plot:
        raise InputError("--words chooses the lines of a plot; add --plot FILE.png")
    model = load_model(args.model)
    if args.json:
        print(json.dumps({"has_ngram": model.lm is not None, "sources": list(model.sources)}, indent=2))
        return 0
    words = _word_ids(model.factor_vocabulary, args.words)
    found = [
        (name, profile)
        for name, source in model.sources.items()
        for profile in profiles(source, args.common or COMMON, list(words.values()))
    ]
    known = {*model.sources, *(profile.feature for _, profile in found)}
    for name in args.only:
        if name not in known:
            raise InputError(f"{args.model}: has no source or feature {name!r}; {suggestion(name, known)}")
    found = [
        (name, profile)
        for name, profile in found
        if not args.only or {name, profile.feature} & set(args.only)
    ]
    if args.plot:
        if not found:
            raise InputError(
                f"{args.model}: no chosen source has buckets to plot; leave out --plot or --only"
            )
        plot(args.plot, {title(name, profile): profile for name, profile in found}, words)
    tables = (
        characteristic_words(name, profile, model.factor_vocabulary.words, args.top)
        for name, profile in found
    )
    print(overview(model), *tables, sep="\n\n")
    return 0


def _word_ids(vocabulary: FactorVocabulary, given: list[str] | None) -> dict[str, int]:
    """Return the ids of the words to plot, which by default are the commonest."""
    from lmrescore.context.factor_vocabulary import FIRST_WORD

    words = given or vocabulary.words[FIRST_WORD : FIRST_WORD + _DEFAULT_WORDS]
    ids = dict(zip(words, vocabulary.ids(words).tolist()))
    for word, number in ids.items():
        if number < FIRST_WORD:
            raise InputError(f"the model has no factors of its own for {word!r}; choose a commoner word")
    return ids
