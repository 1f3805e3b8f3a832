"""The arguments that `acts tag` and `acts score` have in common, and the tagging that they ask for."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from lmrescore.cli.options.lattices import frame_shift, open_lattices
from lmrescore.cli.options.rescoring import positive_integer
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.rescoring.act_evidence import Recognised
    from lmrescore.tagging.dialog import Dialog
    from lmrescore.tagging.tagger import Tagged

log = logging.getLogger(__name__)


class TaggedDialog(NamedTuple):
    """A dialog, and its units with the acts that the tagger gave them."""

    dialog: Dialog
    units: list[Tagged]


def add_tagging_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the tagger, the data, and the options that put a recogniser's words in place of the data's."""
    parser.add_argument("tagger", metavar="TAGGER", help="a tagger from `lmrescore acts train`")
    parser.add_argument("data", metavar="DATA", help="a file or folder of dialogs")
    parser.add_argument("--only", metavar="LIST", help="a file that lists the conversations to take")
    parser.add_argument(
        "--viterbi", action="store_true", help="give an HMM's likeliest whole sequence of acts"
    )
    group = parser.add_argument_group("recognised words, in place of those of the cuts")
    group.add_argument("--lattices", nargs="+", metavar="PATH", help="the lattices of the cuts' segments")
    group.add_argument(
        "--evidence",
        choices=("best", "nbest", "lattice"),
        default="best",
        help="the best path's words, or an HMM's sum over the n best strings or every path (default: best)",
    )
    group.add_argument(
        "--nbest",
        type=positive_integer,
        default=2500,
        metavar="N",
        help="how many strings --evidence nbest sums over (default: 2500)",
    )
    group.add_argument(
        "--arpa", metavar="LM", help="the LM to decode with (default: the lattices' own scores)"
    )
    group.add_argument(
        "--lm-weight", type=float, default=10.0, metavar="W", help="the LM weight (default: 10)"
    )
    group.add_argument(
        "--word-penalty", type=float, default=0.0, metavar="P", help="the word insertion penalty (default: 0)"
    )
    group.add_argument("--words", metavar="FILE", help="the lattices' word table")
    group.add_argument("--frame-shift", type=frame_shift, metavar="SECONDS", help="as for `rescore`")
    parser.set_defaults(word_aligned=None, node_times=None, tokens=None, lexicon=None)


def tag_dialogs(args: argparse.Namespace, labelled_only: bool = False) -> Iterator[TaggedDialog]:
    """Tag the dialogs that the arguments name, or only those of them that have reference acts."""
    from lmrescore.corpus.datasets.switchboard.isip import read_calls
    from lmrescore.tagging.dialog import labelled_dialogs
    from lmrescore.tagging.read import read_dialogs
    from lmrescore.tagging.tagger import load_tagger

    sums_over_paths = args.evidence != "best"
    if sums_over_paths and not args.lattices:
        raise InputError(f"--evidence {args.evidence} sums over lattices; give --lattices")
    tagger = load_tagger(args.tagger)
    only = read_calls(args.only) if args.only else None
    act_lms = tagger.hmm(f"--evidence {args.evidence}").lms if sums_over_paths else None
    nbest = args.nbest if args.evidence == "nbest" else None

    recognised = None
    if args.lattices:
        recognised, dialogs = _decode_lattices(args, only)
    else:
        dialogs = read_dialogs(args.data, only)
    if labelled_only:
        dialogs = labelled_dialogs(dialogs, "scored")

    for dialog in dialogs:
        evidence = None
        if recognised is not None:
            dialog = recognised.best_words(tagger.segmenter.split(dialog))
            if act_lms is not None:
                evidence = recognised.likelihoods(dialog, act_lms, nbest)
        yield TaggedDialog(dialog, tagger.tag(dialog, args.viterbi, evidence))


def _decode_lattices(args: argparse.Namespace, only: list[str] | None) -> tuple[Recognised, list[Dialog]]:
    """Run the baseline pass over the lattices. Return its result, and the dialogs that have lattices."""
    from lmrescore.corpus.load import load_corpus
    from lmrescore.model.weights import Weights
    from lmrescore.ngram.load import load_lm
    from lmrescore.rescoring.act_evidence import Recognised, first_pass

    conversations = [each for each in load_corpus(args.data) if only is None or each.id in only]
    sides = (side for conversation in conversations for side in conversation.sides)
    lattices = open_lattices(args, [segment.id for side in sides for segment in side.segments])
    lm = load_lm(args.arpa, lattices.options.words) if args.arpa else None
    weights = Weights(args.lm_weight, args.word_penalty)
    recognised = Recognised.of(conversations, first_pass(conversations, lattices, lm, weights), weights)
    dialogs = recognised.dialogs(conversations)
    if len(dialogs) < len(conversations):
        log.warning("Left out %d conversations that have no lattices", len(conversations) - len(dialogs))
    return recognised, dialogs
