"""Write one self-contained HTML page about a rescoring run.

It shows WER and perplexity, the gain by source, speaker and bucket, the utterances most helped and harmed,
and each conversation's timeline. Doubtful words are shaded if the run had --confidence or --mbr.
The run's own references are used. --data adds the audio and the references' word times.

example:
  lmrescore report exp/rescored --out report.html
"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from lmrescore.cli.options.rescoring import add_commands_argument

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="RUN_DIR", help="what `lmrescore rescore --out` wrote")
    parser.add_argument(
        "--data", metavar="DIR|CUTS", help="for audio and word times, or for other references"
    )
    parser.add_argument("--out", required=True, type=Path, metavar="PAGE.html")
    parser.add_argument(
        "--audio-hours",
        type=float,
        default=5.0,
        metavar="H",
        help="draw pitch and energy for this much audio, the most changed conversations first (5)",
    )
    add_commands_argument(parser)


def run(args: argparse.Namespace) -> int:
    from lmrescore.analysis.report import report
    from lmrescore.corpus.load import load_corpus
    from lmrescore.errors import InputError
    from lmrescore.io.files import write_text

    if not args.audio_hours >= 0:
        raise InputError(f"--audio-hours is {args.audio_hours}; give 0 or more")
    conversations = load_corpus(args.data, args.allow_commands) if args.data else []
    page = report(args.folder, conversations, args.audio_hours)
    write_text(args.out, page)
    log.info("Wrote %s (%.1f MB)", args.out, len(page) / 1e6)
    return 0
