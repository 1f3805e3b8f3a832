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
import math
from typing import TYPE_CHECKING

from lmrescore.cli.options.lattices import frame_shift
from lmrescore.cli.options.rescoring import add_commands_argument, add_reco2conv_argument, positive_integer
from lmrescore.cli.options.spelling import add_spelling_arguments
from lmrescore.corpus.formats.words import WORD_FORMATS, WordFormat
from lmrescore.corpus.words import DEFAULT_PAUSE, WordFileOptions

if TYPE_CHECKING:
    from lmrescore.corpus.conversation import Conversation
    from lmrescore.corpus.segmenter import Segmenter

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = parser.add_subparsers(metavar="FORMAT", dest="format", required=True)

    def add_format(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        subparser = formats.add_parser(
            name,
            help=summary,
            description=f"{summary}.\n\nexample:\n  lmrescore prepare {name} {example} --out cuts.jsonl.gz",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        subparser.add_argument(
            "--out", metavar="CUTS", required=True, help="the file to write, NAME.jsonl.gz"
        )
        subparser.add_argument(
            "--no-validation",
            action="store_true",
            help="do not have Lhotse check the cuts, which takes seconds",
        )
        return subparser

    for name, word_format in WORD_FORMATS.items():
        _add_word_file_arguments(add_format(name, word_format.summary, word_format.example), word_format)
    _add_lhotse_arguments(
        add_format(
            "lhotse",
            "Lhotse cuts, or supervisions and recordings",
            "supervisions.jsonl.gz recordings.jsonl.gz",
        )
    )
    _add_librispeech_arguments(
        add_format(
            "librispeech",
            "LibriSpeech's chapters, ready for `lmrescore align`",
            "LibriSpeech --joined audio/",
        )
    )
    _add_switchboard_arguments(
        add_format("swbd", "ISIP's word-aligned Switchboard transcripts", "swb_ms98_transcriptions")
    )


def _add_word_file_arguments(parser: argparse.ArgumentParser, word_format: WordFormat) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="files, or folders of them")
    _add_audio_argument(parser)
    _add_word_arguments(parser)
    add_reco2conv_argument(parser)
    parser.add_argument(
        "--pause", metavar="SECONDS", type=float, help="the pause that ends a segment (default: %(default)s)"
    )
    parser.set_defaults(
        pause=DEFAULT_PAUSE, data=None, tiers=[], columns=[], sample_rate=None, frame_shift=None
    )
    if word_format is WORD_FORMATS["ctm"]:
        parser.add_argument("--data", metavar="DIR|CUTS", help="keep its segments, references and audio")
        add_commands_argument(parser)
    if "tiers" in word_format.options:
        parser.add_argument(
            "--tier", dest="tiers", metavar="NAME", action="append", help="a tier of words; may be repeated"
        )
    if "columns" in word_format.options:
        parser.add_argument(
            "--column",
            dest="columns",
            metavar="ROLE=NAME",
            type=_role_and_name,
            action="append",
            help="the column that holds the word, start, end, duration, speaker, channel, recording or tier",
        )
    if "sample_rate" in word_format.options:
        parser.add_argument(
            "--sample-rate", metavar="HZ", type=positive_integer, help="the audio's rate, for WebMAUS's CSV"
        )
    if "frame_shift" in word_format.options:
        parser.add_argument(
            "--frame-shift", metavar="SECONDS", type=frame_shift, help="for NeMo's times in frames"
        )


def _add_lhotse_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="manifests, or a Shar folder")
    _add_audio_argument(parser)
    _add_word_arguments(parser)
    add_reco2conv_argument(parser)
    add_commands_argument(parser)


def _add_librispeech_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", metavar="FOLDER", nargs="+", help="the corpus, or subsets such as dev-clean"
    )
    parser.add_argument("--joined", metavar="DIR", required=True, help="where to write each chapter's audio")
    parser.add_argument("--only", metavar="LIST", help="a file of the readers to take, such as 84")
    parser.add_argument(
        "--minutes", metavar="M", type=float, default=math.inf, help="take each reader's first M minutes"
    )


def _add_switchboard_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("transcripts", metavar="TRANSCRIPTS", help="the folder of transcripts")
    _add_audio_argument(parser)
    parser.add_argument("--only", metavar="LIST", help="a file of the calls to take, such as sw2347")
    parser.add_argument("--swda", metavar="DIR", help="SwDA's CSV files, to add its dialog acts")


def _add_audio_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--audio", metavar="DIR", help="holds audio named like the recordings, at any depth")


def _add_word_arguments(parser: argparse.ArgumentParser) -> None:
    add_spelling_arguments(parser)
    parser.add_argument(
        "--language", metavar="CODE", default="", help="tr or az lower-cases I to a dotless i"
    )


def _role_and_name(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if not (role and name):
        raise argparse.ArgumentTypeError(f"{text!r} is not ROLE=NAME, as in speaker=Who")
    return role.lower(), name


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.formats.cuts import write_cuts
    from lmrescore.corpus.sides import SideCount

    readers = {"lhotse": _read_lhotse, "librispeech": _read_librispeech, "swbd": _read_switchboard}
    conversations = readers.get(args.format, _read_word_files)(args)
    write_cuts(conversations, args.out, validate=not args.no_validation)
    sides = [side for conversation in conversations for side in conversation.sides]
    segments = [segment for side in sides for segment in side.segments]
    log.info(
        "Wrote %s: %d conversations, %d sides (%d with audio), %d segments, %d timed words",
        args.out,
        len(conversations),
        len(sides),
        sum(side.audio is not None for side in sides),
        len(segments),
        sum(len(segment.words) for segment in segments),
    )
    count = SideCount()
    for conversation in conversations:
        count.add(conversation)
    count.report(advise="reco2conv" in args)  # A named corpus has no such option.
    return 0


def _read_word_files(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.load import CorpusLoader
    from lmrescore.corpus.prepare import add_word_times, read_timed_words
    from lmrescore.corpus.sides import ConversationMap, join_recordings

    segmenter = _segmenter(args, args.pause)
    if args.data:
        loader = CorpusLoader(args.allow_commands, args.reco2conv)
        timed = add_word_times(loader.load(args.data), args.files, segmenter, loader.conversation_map)
        conversations = _with_audio(timed, args)
    else:
        options = WordFileOptions(tuple(args.tiers), dict(args.columns), args.sample_rate, args.frame_shift)
        recordings = read_timed_words(args.format, args.files, segmenter, args.audio, options)
        conversation_map = ConversationMap(args.reco2conv)
        conversations = join_recordings(recordings, conversation_map)
        conversation_map.require_use()
    segmenter.report()
    return conversations


def _read_lhotse(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.load import CorpusLoader
    from lmrescore.corpus.prepare import read_lhotse

    segmenter = _segmenter(args, DEFAULT_PAUSE)
    loader = CorpusLoader(args.allow_commands, args.reco2conv)
    conversations = _with_audio(read_lhotse(args.files, segmenter, loader.cut_reader), args)
    loader.conversation_map.require_use()
    segmenter.report()
    return conversations


def _read_librispeech(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.datasets.librispeech import read_librispeech

    return read_librispeech(args.folders, args.joined, args.only, args.minutes)


def _read_switchboard(args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.datasets.switchboard.disfluency_times import add_parts
    from lmrescore.corpus.datasets.switchboard.isip import read_calls, read_isip
    from lmrescore.corpus.datasets.switchboard.swda import read_swda
    from lmrescore.corpus.datasets.switchboard.swda_times import add_acts

    only = read_calls(args.only) if args.only else None
    units = read_swda(args.swda, only) if args.swda else {}
    conversations = list(read_isip(args.transcripts, only))
    if args.swda:
        conversations = add_parts(add_acts(conversations, units), units)
    return _with_audio(conversations, args)


def _segmenter(args: argparse.Namespace, pause: float) -> Segmenter:
    from lmrescore.corpus.segmenter import Segmenter
    from lmrescore.corpus.spelling import Spelling

    return Segmenter(Spelling(args.keep_case, args.keep_punctuation, args.language), pause)


def _with_audio(conversations: list[Conversation], args: argparse.Namespace) -> list[Conversation]:
    from lmrescore.corpus.audio.attach import attach_audio

    return attach_audio(conversations, args.audio) if args.audio else conversations
