"""Analyse the pitch and energy of each side's audio, ahead of time.

Other commands analyse whatever they find missing; this one does it in parallel, with progress. A side
is analysed once, and again only if its audio changes, so a run that was stopped resumes from there.
The tracks are kept under $LMRESCORE_CACHE, or else under ~/.cache/lmrescore.

Example:
  lmrescore prosody train.jsonl.gz --jobs 8
"""

from __future__ import annotations

import argparse
import logging

from lmrescore.cli.options.rescoring import add_commands_argument, add_scheduler_argument
from lmrescore.errors import InputError

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", metavar="CUTS|DIR", help="Lhotse cuts or a Kaldi data directory")
    parser.add_argument("--jobs", metavar="N", type=int, default=1, help="sides at a time (default: 1)")
    add_scheduler_argument(parser)
    add_commands_argument(parser)


def run(args: argparse.Namespace) -> int:
    import tempfile
    from pathlib import Path

    from lmrescore.corpus.load import CorpusLoader
    from lmrescore.corpus.stream import stream_corpus
    from lmrescore.prosody.store import TrackStore
    from lmrescore.prosody.workers import for_each_side

    with tempfile.TemporaryDirectory(prefix="lmrescore-") as scratch:
        conversations = stream_corpus(args.corpus, CorpusLoader(args.allow_commands), Path(scratch))
        sides = [(side.id, side.audio) for each in conversations for side in each.sides]
    audios = list(dict.fromkeys(audio for _, audio in sides if audio))
    if not audios:
        raise InputError(f"{args.corpus}: has no audio; prepare it with --audio, or give it a wav.scp")
    if any(audio.is_command and not audio.may_run for audio in audios):
        raise InputError(
            f"{args.corpus}: its audio comes from shell commands; pass --allow-commands if you trust them"
        )
    if without_audio := [side_id for side_id, audio in sides if audio is None]:
        log.warning(
            "%s: %d sides have no audio, such as %s", args.corpus, len(without_audio), without_audio[0]
        )
    store = TrackStore()
    log.info("Keeping tracks in %s", store.folder)
    is_new = for_each_side(store.add, audios, args.jobs, args.scheduler)
    failed = len(audios) - len(is_new)
    print(f"Done {len(is_new)} sides ({is_new.count(False)} already stored), failed for {failed}")
    return 1 if failed else 0
