"""Writing lattices in any format, to files, folders and Kaldi's specifiers."""

from __future__ import annotations

import logging
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Callable

from lmrescore.errors import InputError
from lmrescore.io.escaping import safe_name
from lmrescore.io.files import PathLike, write_text, writing
from lmrescore.lattice.formats.kaldi.archive import TransitionIds
from lmrescore.lattice.formats.kaldi.nearby import companion, find_frame_shift
from lmrescore.lattice.formats.kaldi.specifier import STANDARD_STREAM, Specifier
from lmrescore.lattice.formats.kaldi.write import to_binary, to_text
from lmrescore.lattice.formats.slf_write import to_slf
from lmrescore.lattice.lattice import Lattice, Symbols
from lmrescore.lattice.numbering import WordNumbering
from lmrescore.lattice.options import KALDI_FRAME_SHIFT
from lmrescore.lattice.symbols import write_symbols
from lmrescore.util.arrays import Seconds

log = logging.getLogger(__name__)

Write = Callable[[Lattice], None]

_FORMAT_BY_NAME = {
    "k2": re.compile(r".*\.pt"),
    "slf": re.compile(r".*(\.slf(\.gz)?|/)"),
    "kaldi-text": re.compile(r".*\.txt(\.gz)?"),
    "kaldi": re.compile(r".*\.(ark|lats|gz)|-"),
}


@contextmanager
def lattice_writer(
    spec: PathLike,
    words: Symbols | None = None,
    frame_shift: Seconds | None = None,
    format: str | None = None,
) -> Iterator[Write]:
    """Gives `write(lattice)`, which raises `LatticeError` for one that cannot be written, and can go on.

    `format` is "kaldi", "kaldi-text", "slf" or "k2"; by default `spec` tells it. Word ids are those of
    `words`; without it, a table is written beside the output. A file appears whole or not at all.
    """
    parsed = Specifier.parse(os.fspath(spec))
    format = _format(parsed, format)
    if format == "slf":
        with _slf_writer(parsed) as write:
            yield write
    elif format == "k2":
        from lmrescore.lattice.formats.k2.file import k2_writer

        with k2_writer(parsed.target, words) as write:
            yield write
    else:
        with _kaldi_writer(parsed, words, frame_shift or KALDI_FRAME_SHIFT, format == "kaldi-text") as write:
            yield write


def _format(spec: Specifier, asked: str | None) -> str:
    if spec.options:
        if asked in ("slf", "k2"):
            raise InputError(f"{spec.target}: ark: is for Kaldi's archives; give a plain name for {asked}")
        return "kaldi-text" if "t" in spec.options else asked or "kaldi"
    if asked:
        return asked
    if spec.command is not None:
        return "kaldi"
    name = spec.target + "/" * os.path.isdir(spec.target)
    for format, pattern in _FORMAT_BY_NAME.items():
        if pattern.fullmatch(name):
            return format
    raise InputError(f"{spec.target}: the name tells no format; write ark:FILE, FILE.pt, or FOLDER/ for SLF")


@contextmanager
def _kaldi_writer(
    spec: Specifier, words: Symbols | None, frame_shift: Seconds, text: bool
) -> Iterator[Write]:
    archive, script = _archive_and_script(spec)
    ids = WordNumbering(words, _is_file(archive))
    position = 0
    shifts: set[Seconds] = set()

    def write(lattice: Lattice) -> None:
        nonlocal position
        body = (to_text if text else to_binary)(lattice, ids.word_ids(lattice), frame_shift)
        key = "_".join(lattice.id.split())
        if key != lattice.id:
            log.warning("lattice %s: written as %s, since Kaldi's ids have no spaces", lattice.id, key)
        own = lattice.alignment
        shifts.add(own.frame_shift if isinstance(own, TransitionIds) else frame_shift)
        position += stream.write(f"{key} ".encode())
        if index is not None:
            index.write(f"{key} {archive.target}:{position}\n".encode())
        position += stream.write(body)

    with ExitStack() as stack:
        index = stack.enter_context(_output(script)) if script else None
        stream = stack.enter_context(_output(archive))
        yield write
        if len(shifts) > 1:
            listed = " and ".join(f"{shift:g}" for shift in sorted(shifts))
            raise InputError(f"{archive.target}: would mix frame shifts of {listed} s; write them apart")
    if _is_file(archive):
        _write_companions(Path(archive.target), ids.symbols, words is not None, min(shifts, default=None))


def _archive_and_script(spec: Specifier) -> tuple[Specifier, Specifier | None]:
    if "scp" not in spec.options:
        return spec, None
    first, comma, second = spec.target.partition(",")
    archive = Specifier(spec.options, first)
    if not comma or "ark" not in spec.options[: spec.options.index("scp")]:
        raise InputError(f"{spec.target}: a script file needs its archive; write ark,scp:lat.ark,lat.scp")
    if not _is_file(archive) or first.endswith(".gz"):
        raise InputError(f"{first}: a script file can only point into a plain file; name one such as lat.ark")
    return archive, Specifier(spec.options, second)


def _write_companions(archive: Path, words: Symbols, given: bool, frame_shift: Seconds | None) -> None:
    """What a reader could not otherwise find. Those of an archive that this one replaced are renewed."""
    words_file, shift_file = companion(archive, "words.txt"), companion(archive, "frame_shift")
    shift_file.unlink(missing_ok=True)
    if frame_shift not in (None, find_frame_shift(archive)):
        write_text(shift_file, f"{frame_shift:g}\n")
    if not given or words_file.exists():
        write_symbols(words, words_file)
        log.info("Wrote the word table %s", words_file)


@contextmanager
def _slf_writer(spec: Specifier) -> Iterator[Write]:
    if not _is_file(spec) or spec.target.endswith((".slf", ".slf.gz")):
        with _output(spec) as joined:
            yield lambda lattice: joined.writelines([to_slf(lattice)])
        return

    def write(lattice: Lattice) -> None:
        with writing(Path(spec.target, f"{safe_name(lattice.id)}.slf")) as stream:
            stream.write(to_slf(lattice))

    yield write


def _is_file(spec: Specifier) -> bool:
    """As against a stream. It may be a folder, or not be there yet."""
    path = Path(spec.target)
    is_device = spec.target.startswith("/dev/fd/") or spec.target == "/dev/stdout"
    is_device = is_device or (path.exists() and not path.is_file() and not path.is_dir())
    return spec.command is None and spec.target != STANDARD_STREAM and not is_device


@contextmanager
def _output(spec: Specifier) -> Iterator[IO[bytes]]:
    if spec.target == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif spec.command is None:
        with writing(spec.target) as stream:
            yield stream
    elif not spec.target.lstrip().startswith("|"):
        raise InputError(f"{spec.target}: is a pipe to read from; to write, put the | before the command")
    else:
        process = subprocess.Popen(spec.command, shell=True, stdin=subprocess.PIPE)
        assert process.stdin is not None
        try:
            yield process.stdin
        except BrokenPipeError:
            raise InputError(f"{spec.target}: stopped reading; see its messages above") from None
        finally:
            with suppress(BrokenPipeError):
                process.stdin.close()
            process.wait()
        if process.returncode:
            raise InputError(f"{spec.target}: ended with status {process.returncode}; see its messages above")
