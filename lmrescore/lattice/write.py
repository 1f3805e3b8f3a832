"""This module writes lattices in any format, to files, folders and Kaldi's specifiers."""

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
from lmrescore.lattice.formats.k2.file import k2_writer
from lmrescore.lattice.formats.kaldi.alignment import TransitionIds
from lmrescore.lattice.formats.kaldi.nearby import companion, find_frame_shift
from lmrescore.lattice.formats.kaldi.specifier import STANDARD_STREAM, Specifier
from lmrescore.lattice.formats.kaldi.write import to_binary, to_text
from lmrescore.lattice.formats.numbering import WordNumbering
from lmrescore.lattice.formats.slf_write import to_slf
from lmrescore.lattice.lattice import Lattice, Symbols
from lmrescore.lattice.options import KALDI_FRAME_SHIFT
from lmrescore.lattice.symbols import write_symbols
from lmrescore.util.arrays import Seconds

log = logging.getLogger(__name__)

Write = Callable[[Lattice], None]
"""A function that writes one lattice."""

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
    """Open an output, and yield the function that writes a lattice to it.

    That function raises `LatticeError` for a lattice that cannot be written, and may then be called again.
    `format` is "kaldi", "kaldi-text", "slf" or "k2", and by default follows from `spec`. Word ids are those
    of `words`. Without `words`, a table is written beside the output. A file appears whole or not at all.
    """
    parsed = Specifier.parse(os.fspath(spec))
    format = _output_format(parsed, format)
    if format == "slf":
        with _slf_writer(parsed) as write:
            yield write
    elif format == "k2":
        with k2_writer(parsed.target, words) as write:
            yield write
    else:
        with _kaldi_writer(parsed, words, frame_shift or KALDI_FRAME_SHIFT, format == "kaldi-text") as write:
            yield write


def _output_format(spec: Specifier, asked: str | None) -> str:
    """Return the format that the specifier's options, the user or else the output's name calls for."""
    if spec.options:
        if asked in ("slf", "k2"):
            raise InputError(f"{spec.target}: ark: is for Kaldi's archives; give a plain name for {asked}")
        return "kaldi-text" if "t" in spec.options else asked or "kaldi"
    if asked:
        return asked
    if spec.command is not None:
        return "kaldi"
    name = f"{spec.target}/" if os.path.isdir(spec.target) else spec.target
    for format, pattern in _FORMAT_BY_NAME.items():
        if pattern.fullmatch(name):
            return format
    raise InputError(f"{spec.target}: the name tells no format; write ark:FILE, FILE.pt, or FOLDER/ for SLF")


@contextmanager
def _kaldi_writer(
    spec: Specifier, words: Symbols | None, frame_shift: Seconds, as_text: bool
) -> Iterator[Write]:
    """Write a Kaldi archive and, if the specifier names one, its script file."""
    archive, script = _archive_and_script(spec)
    numbering = WordNumbering(words, _is_file(archive))
    position = 0
    shifts: set[Seconds] = set()

    def write(lattice: Lattice) -> None:
        nonlocal position
        body = (to_text if as_text else to_binary)(lattice, numbering.word_ids(lattice), frame_shift)
        key = "_".join(lattice.id.split())
        if key != lattice.id:
            log.warning("lattice %s: written as %s, since Kaldi's ids have no spaces", lattice.id, key)
        alignment = lattice.alignment
        shifts.add(alignment.frame_shift if isinstance(alignment, TransitionIds) else frame_shift)
        position += stream.write(f"{key} ".encode())
        if script_stream is not None:
            script_stream.write(f"{key} {archive.target}:{position}\n".encode())
        position += stream.write(body)

    with ExitStack() as stack:
        script_stream = stack.enter_context(_output(script)) if script else None
        stream = stack.enter_context(_output(archive))
        yield write
        if len(shifts) > 1:
            listed = " and ".join(f"{shift:g}" for shift in sorted(shifts))
            raise InputError(f"{archive.target}: would mix frame shifts of {listed} s; write them apart")
    if _is_file(archive):
        _write_companions(
            Path(archive.target), numbering.symbols, words is not None, min(shifts, default=None)
        )


def _archive_and_script(spec: Specifier) -> tuple[Specifier, Specifier | None]:
    """Split `ark,scp:lat.ark,lat.scp` in two. Any other specifier has no script file."""
    if "scp" not in spec.options:
        return spec, None
    archive_name, comma, script_name = spec.target.partition(",")
    archive = Specifier(spec.options, archive_name)
    if not comma or "ark" not in spec.options[: spec.options.index("scp")]:
        raise InputError(f"{spec.target}: a script file needs its archive; write ark,scp:lat.ark,lat.scp")
    if not _is_file(archive) or archive_name.endswith(".gz"):
        raise InputError(
            f"{archive_name}: a script file can only point into a plain file; name one such as lat.ark"
        )
    return archive, Specifier(spec.options, script_name)


def _write_companions(
    archive: Path, words: Symbols, user_has_words: bool, frame_shift: Seconds | None
) -> None:
    """Write the word table and the frame shift beside an archive, if a reader could not otherwise find them.

    Those that are left from an archive that this one replaced are always renewed.
    """
    words_file = companion(archive, "words.txt")
    shift_file = companion(archive, "frame_shift")
    shift_file.unlink(missing_ok=True)
    if frame_shift not in (None, find_frame_shift(archive)):
        write_text(shift_file, f"{frame_shift:g}\n")
    if not user_has_words or words_file.exists():
        write_symbols(words, words_file)
        log.info("Wrote the word table %s", words_file)


@contextmanager
def _slf_writer(spec: Specifier) -> Iterator[Write]:
    """Write SLF lattices one after another to a stream or a .slf file, or else each to its own file."""
    if not _is_file(spec) or spec.target.endswith((".slf", ".slf.gz")):
        with _output(spec) as joined:
            yield lambda lattice: joined.writelines([to_slf(lattice)])
        return

    def write(lattice: Lattice) -> None:
        with writing(Path(spec.target, f"{safe_name(lattice.id)}.slf")) as stream:
            stream.write(to_slf(lattice))

    yield write


def _is_file(spec: Specifier) -> bool:
    """Tell whether an output is a file or a folder, which need not exist yet, rather than a stream."""
    path = Path(spec.target)
    is_device = spec.target.startswith("/dev/fd/") or spec.target == "/dev/stdout"
    is_device = is_device or (path.exists() and not path.is_file() and not path.is_dir())
    return spec.command is None and spec.target != STANDARD_STREAM and not is_device


@contextmanager
def _output(spec: Specifier) -> Iterator[IO[bytes]]:
    """Yield a stream to standard output, a file or a command."""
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
