"""Transcribe audio with a Hugging Face CTC model, and rescore the result.

AUDIO is audio files or folders of them. Each channel is a speaker, unless the channels hold the same
sound, and long audio is cut at its pauses. With --data, or with a Kaldi data directory or cuts in place of
AUDIO, the data's own segments are used, and its references give a WER.

DIR gets all that `rescore` writes, and each recording's subtitles and turns in DIR/transcripts. The CTC
scores are kept in DIR/scores, so a run that was stopped resumes, and the same command with another LM or
weight takes seconds. A file that cannot be read is named, the others finish, and the exit status is 1.

example:
  lmrescore transcribe call.wav --acoustic-model facebook/wav2vec2-base-960h \\
      --arpa english-conversation --out exp/call
"""

from __future__ import annotations

import argparse
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lmrescore.cli.commands.decoding import rescore
from lmrescore.cli.options.lattices import add_token_search_arguments
from lmrescore.cli.options.rescoring import add_engine_arguments, engine_options
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.acoustic.job import AcousticJob
    from lmrescore.corpus.conversation import Conversation

log = logging.getLogger(__name__)

_FORMATS = ("srt", "vtt", "json")
_CUTS_NAME = re.compile(r"(?i).*\.(jsonl?|ya?ml)(\.gz|\.bz2|\.xz)?")
_SEGMENTS_FILE = "segments.jsonl.gz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "audio", nargs="*", metavar="AUDIO", help="audio files or folders, a data directory, or cuts"
    )
    acoustic = parser.add_argument_group("from audio to CTC scores")
    acoustic.add_argument(
        "--acoustic-model",
        required=True,
        metavar="NAME|FOLDER",
        help="a CTC model on the Hugging Face hub or on disk",
    )
    acoustic.add_argument(
        "--device", default="cpu", help="where it runs, such as cuda:0 or mps (default: cpu)"
    )
    acoustic.add_argument(
        "--channels",
        choices=("auto", "separate", "mix"),
        default="auto",
        help="whether each channel of a file is a speaker, or all are mixed down (default: detected)",
    )
    parser.add_argument(
        "--formats", nargs="*", choices=_FORMATS, default=_FORMATS, help="of DIR/transcripts (default: all)"
    )
    add_engine_arguments(parser)
    add_token_search_arguments(parser)
    rescore.add_run_arguments(parser)
    # These options of `rescore` describe word lattices, so they keep their defaults.
    parser.set_defaults(words=None, word_aligned=None, node_times=None, lexicon=None)


def run(args: argparse.Namespace) -> int:
    from lmrescore.acoustic.job import AcousticJob, AcousticOptions
    from lmrescore.acoustic.subtitles import write_transcripts
    from lmrescore.io.files import write_text
    from lmrescore.rescoring.engine import Engine

    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out}: is a file; give --out a folder")
    if len(args.audio) == 1 and not args.data and _is_corpus(args.audio[0]):
        args.data = args.audio.pop()
    if not (args.audio or args.data):
        raise InputError("there is nothing to transcribe; give audio files, or --data")
    options = AcousticOptions(args.acoustic_model, args.device, args.jobs, args.channels)
    job = AcousticJob(args.out / "scores", options)
    if job.store.layout is None:
        Engine.load(engine_options(args))  # A mistake in these options should not wait for the long work.

    conversations = _add_audio(job, args)
    score_files = job.score()
    status = int(bool(job.failures))
    if score_files:
        if args.audio:
            args.data = _write_segments(conversations, args.out / _SEGMENTS_FILE)
        args.lattices = list(map(str, score_files))
        args.tokens = str(job.store.tokens_file)
        args.blank = job.layout.blank
        args.frame_shift = job.layout.frame_shift
        status |= rescore.run(args)
    elif job.failures:
        return status
    else:
        for name in ("text", "ctm"):
            write_text(args.out / name, "")
    if args.formats:
        has_confidences = args.confidence or args.raw_posteriors or args.mbr
        write_transcripts(
            args.out / "ctm", conversations, args.out / "transcripts", args.formats, has_confidences
        )
        log.info("Wrote each recording's transcript to %s", args.out / "transcripts")
    return status


def _is_corpus(path: str) -> bool:
    """Tell a Kaldi data directory or a file of cuts from audio."""
    from lmrescore.corpus.load import is_data_dir
    from lmrescore.io.files import find_packed

    if is_data_dir(path):
        return any(find_packed(Path(path, table)) for table in ("wav.scp", "utt2spk"))
    return os.path.isdir(path) or bool(_CUTS_NAME.fullmatch(path))


def _add_audio(job: AcousticJob, args: argparse.Namespace) -> list[Conversation]:
    """Give the job the audio that the arguments name, and return its conversations."""
    from lmrescore.acoustic.recordings import audio_files, with_audio
    from lmrescore.corpus.load import CorpusLoader

    if not args.data:
        return job.add_files(audio_files(args.audio))
    conversations = CorpusLoader(args.allow_commands, args.reco2conv).load(args.data)
    if args.audio:
        conversations = with_audio(conversations, audio_files(args.audio))
        args.reco2conv = None  # The segments that are written for the run are joined already.
    if not any(side.audio for conversation in conversations for side in conversation.sides):
        raise InputError(f"{args.data}: has no audio; give the audio files too, or give it a wav.scp")
    job.add_corpus(conversations)
    return conversations


def _write_segments(conversations: Sequence[Conversation], path: Path) -> str:
    """Write the conversations as cuts. An equal file is left alone, so that rescoring can resume."""
    import filecmp
    import tempfile

    from lmrescore.corpus.formats.cuts import write_cuts

    with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as scratch:
        fresh = Path(scratch, path.name)
        write_cuts(conversations, fresh)
        if not (path.is_file() and filecmp.cmp(fresh, path, shallow=False)):
            fresh.replace(path)
    return str(path)
