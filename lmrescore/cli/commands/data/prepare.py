"""Turn a corpus with word times into Lhotse cuts, one for each speaker of each recording.

`lmrescore prepare FORMAT --help` gives a format's options.

examples:
  lmrescore prepare swbd swb_ms98_transcriptions --only conf/splits/dev.txt --out dev.jsonl.gz
  lmrescore prepare textgrid aligned/ --audio wav/ --out train.jsonl.gz
  lmrescore prepare ctm first-pass.ctm --data data/train --out train.jsonl.gz
"""

from __future__ import annotations

import argparse
import logging
from typing import TYPE_CHECKING

from lmrescore.cli.options.rescoring import add_commands_argument
from lmrescore.cli.options.spelling import add_spelling_arguments
from lmrescore.corpus.formats.words import word_formats

if TYPE_CHECKING:
    from lmrescore.corpus.conversation import Conversation

log = logging.getLogger(__name__)

_CORPORA = {
    "swbd": ("ISIP's word-aligned Switchboard transcripts", "swb_ms98_transcriptions"),
    "librispeech": ("LibriSpeech's chapters, ready for `lmrescore align`", "LibriSpeech --joined audio/"),
    "lhotse": ("Lhotse cuts, or supervisions and recordings", "supervisions.jsonl.gz recordings.jsonl.gz"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = parser.add_subparsers(metavar="FORMAT", dest="format", required=True)
    described = {
        name: (str(module.__doc__).partition("\n")[0].rstrip("."), module.EXAMPLE)
        for name, module in word_formats().items()
    }
    for name, (summary, example) in sorted({**_CORPORA, **described}.items()):
        form = formats.add_parser(
            name,
            help=summary,
            description=f"{summary}.\n\nexample:\n  lmrescore prepare {name} {example} --out cuts.jsonl.gz",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        form.add_argument("--out", metavar="CUTS", required=True, help="the file to write, NAME.jsonl.gz")
        if name == "librispeech":
            _add_librispeech_arguments(form)
            continue
        form.add_argument(
            "--audio", metavar="DIR", help="holds audio named like the recordings, at any depth"
        )
        if name == "swbd":
            form.add_argument("transcripts", metavar="TRANSCRIPTS", help="the folder of transcripts")
            form.add_argument("--only", metavar="LIST", help="a file of the calls to take, such as sw2347")
            form.add_argument("--swda", metavar="DIR", help="SwDA's CSV files, to add its dialog acts")
        else:
            _add_general_arguments(form, name)


def _add_librispeech_arguments(form: argparse.ArgumentParser) -> None:
    form.add_argument("folders", metavar="FOLDER", nargs="+", help="the corpus, or subsets such as dev-clean")
    form.add_argument("--joined", metavar="DIR", required=True, help="where to write each chapter's audio")
    form.add_argument("--only", metavar="LIST", help="a file of the readers to take, such as 84")
    form.add_argument(
        "--minutes", metavar="M", type=float, default=float("inf"), help="take each reader's first M minutes"
    )


def _add_general_arguments(form: argparse.ArgumentParser, name: str) -> None:
    form.add_argument(
        "files", metavar="FILE", nargs="+", help="files" + ", or folders of them" * (name != "lhotse")
    )
    add_spelling_arguments(form)
    form.add_argument("--language", metavar="CODE", default="", help="tr or az lower-cases I to a dotless i")
    form.set_defaults(pause=1.2, data=None)
    if name != "lhotse":
        form.add_argument(
            "--pause",
            metavar="SECONDS",
            type=float,
            help="the pause that ends a segment (default: %(default)s)",
        )
    if name == "ctm":
        form.add_argument("--data", metavar="DIR|CUTS", help="keep its segments, references and audio")
    if name in ("ctm", "lhotse"):
        add_commands_argument(form)


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.formats.cuts import write_cuts

    conversations = {"swbd": _switchboard, "librispeech": _librispeech}.get(args.format, _any_corpus)(args)
    write_cuts(conversations, args.out)
    sides = [side for conversation in conversations for side in conversation.sides]
    segments = [segment for side in sides for segment in side.segments]
    log.info(
        "Wrote %s: %d conversations, %d sides (%d with audio), %d segments, %d timed words",
        *(args.out, len(conversations), len(sides), sum(side.audio is not None for side in sides)),
        *(len(segments), sum(len(segment.words) for segment in segments)),
    )
    return 0


def _switchboard(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.audio.attach import attach_audio
    from lmrescore.corpus.datasets.switchboard.disfluency_times import add_parts
    from lmrescore.corpus.datasets.switchboard.isip import read_calls, read_isip
    from lmrescore.corpus.datasets.switchboard.swda import read_swda
    from lmrescore.corpus.datasets.switchboard.swda_times import add_acts

    only = read_calls(args.only) if args.only else None
    units = read_swda(args.swda, only) if args.swda else {}
    conversations = list(read_isip(args.transcripts, only))
    if args.swda:
        conversations = add_parts(add_acts(conversations, units), units)
    return attach_audio(conversations, args.audio) if args.audio else conversations


def _librispeech(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.datasets.librispeech import read_librispeech

    return read_librispeech(args.folders, args.joined, args.only, args.minutes)


def _any_corpus(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.audio.attach import attach_audio
    from lmrescore.corpus.load import load_corpus
    from lmrescore.corpus.prepare import add_word_times, read_lhotse, read_timed_words
    from lmrescore.corpus.segmenter import Segmenter
    from lmrescore.corpus.spelling import Spelling

    segmenter = Segmenter(Spelling(args.keep_case, args.keep_punctuation, args.language), args.pause)
    if args.format == "lhotse":
        conversations = read_lhotse(args.files, segmenter, args.allow_commands)
    elif args.data:
        conversations = add_word_times(load_corpus(args.data, args.allow_commands), args.files, segmenter)
    else:
        conversations = read_timed_words(args.format, args.files, segmenter, args.audio)
    if args.audio and (args.format == "lhotse" or args.data):
        conversations = attach_audio(conversations, args.audio)
    segmenter.report()
    return conversations
