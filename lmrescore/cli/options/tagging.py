"""The arguments that `acts tag` and `acts score` have in common, and the tagging that they ask for."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lmrescore.cli.options.lattices import frame_shift, open_lattices
from lmrescore.cli.options.rescoring import positive_integer
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.rescoring.act_evidence import Recognised
    from lmrescore.tagging.dialog import Dialog
    from lmrescore.tagging.tagger import Tagged

log = logging.getLogger(__name__)


def add_tagging_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tagger", metavar="TAGGER", help="from `lmrescore acts train`")
    parser.add_argument("data", metavar="DATA", help="a file or folder of dialogs")
    parser.add_argument("--only", metavar="LIST", help="a file of the conversations to take")
    parser.add_argument("--viterbi", action="store_true", help="an HMM's likeliest whole sequence of acts")
    group = parser.add_argument_group("recognised words, in place of those of the cuts")
    group.add_argument("--lattices", nargs="+", metavar="PATH", help="of the cuts' segments")
    group.add_argument(
        "--evidence",
        choices=("best", "nbest", "lattice"),
        default="best",
        help="the best path's words, or an HMM's sum over the n best strings or every path (default: best)",
    )
    group.add_argument("--nbest", type=positive_integer, default=2500, metavar="N", help="default: 2500")
    group.add_argument("--arpa", metavar="LM", help="the first pass's LM (default: the lattices' own scores)")
    group.add_argument("--lm-weight", type=float, default=10.0, metavar="W", help="default: 10")
    group.add_argument("--word-penalty", type=float, default=0.0, metavar="P", help="default: 0")
    group.add_argument("--words", metavar="FILE", help="the lattices' word table")
    group.add_argument("--frame-shift", type=frame_shift, metavar="SECONDS", help="as for `rescore`")
    parser.set_defaults(word_aligned=None, node_times=None, tokens=None, lexicon=None)


def tag_dialogs(args: argparse.Namespace, scoring: bool = False) -> Iterator[tuple[Dialog, list[Tagged]]]:
    """Each dialog with its tagged units. For `scoring`, only the dialogs that have acts."""
    from lmrescore.corpus.datasets.switchboard.isip import read_calls
    from lmrescore.tagging.read import read_dialogs
    from lmrescore.tagging.tagger import labelled, load_tagger

    if args.evidence != "best" and not args.lattices:
        raise InputError(f"--evidence {args.evidence} sums over lattices; give --lattices")
    tagger, only = load_tagger(args.tagger), read_calls(args.only) if args.only else None
    lms = None if args.evidence == "best" else tagger.hmm(f"--evidence {args.evidence}").lms
    recognised, dialogs = _recognised(args, only) if args.lattices else (None, read_dialogs(args.data, only))
    for dialog in labelled(dialogs, "scored") if scoring else dialogs:
        evidence = None
        if recognised is not None:
            dialog = recognised.best_words(tagger.segmenter.split(dialog))
            if lms is not None:
                evidence = recognised.likelihoods(
                    dialog, lms, args.nbest if args.evidence == "nbest" else None
                )
        yield dialog, tagger.tag(dialog, args.viterbi, evidence)


def _recognised(args: argparse.Namespace, only: list[str] | None) -> tuple[Recognised, list[Dialog]]:
    from lmrescore.corpus.load import load_corpus
    from lmrescore.model.weights import Weights
    from lmrescore.ngram.load import load_lm
    from lmrescore.rescoring.act_evidence import Recognised, first_pass

    conversations = [c for c in load_corpus(args.data) if only is None or c.id in only]
    lattices = open_lattices(args, [s.id for c in conversations for side in c.sides for s in side.segments])
    lm = load_lm(args.arpa, lattices.options.words) if args.arpa else None
    weights = Weights(args.lm_weight, args.word_penalty)
    recognised = Recognised.of(conversations, first_pass(conversations, lattices, lm, weights), weights)
    dialogs = recognised.dialogs(conversations)
    if len(dialogs) < len(conversations):
        log.warning("Left out %d conversations that have no lattices", len(conversations) - len(dialogs))
    return recognised, dialogs
