"""A long, coverage-guided run over the readers: `python -m tests.inputs.fuzz CPU_SECONDS_EACH [READER...]`.

It needs atheris. Kernels are compiled afresh with bounds checks, into --keep, which also gets each input that
fails in a new way. Each reader runs in a process of its own, under a cap on memory and on each input's time.
"""

import argparse
import itertools
import logging
import os
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
import types
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

from lmrescore.errors import InputError
from tests.inputs.damage import damaged


class Hang(BaseException):
    """No reader catches this."""


@contextmanager
def capped(megabytes, seconds):
    """With only so much more memory than the process holds now, and so much CPU time."""

    def hang(*_):
        raise Hang(f"over {seconds} s")

    held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (held + 1_000_000 * megabytes, before[1]))
    signal.signal(signal.SIGVTALRM, hang)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        resource.setrlimit(resource.RLIMIT_AS, before)


def attempt(reader, data, folder, seconds):
    """The one rule: a file is read, or else refused with an `InputError`."""
    with capped(1000, seconds), suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader.read(data, folder)


def _fuzz(name, reader, seconds, keep, folder):
    import atheris

    clean, seen = reader.clean_files(), set()
    for data in clean:
        reader.read(data, folder)

    runs, deadline = itertools.count(), time.process_time() + seconds

    def test(data):
        if (done := next(runs)) and time.process_time() > deadline:
            print(f"{name}: {done} inputs", flush=True)
            os._exit(0)
        try:
            attempt(reader, data, folder, seconds=5)
        except (Exception, Hang) as error:
            ours = [f for f in traceback.extract_tb(error.__traceback__) if "/lmrescore/" in f.filename]
            kind = type(error).__name__, *(f"{Path(f.filename).name}:{f.lineno}" for f in ours[-1:])
            if kind not in seen:
                seen.add(kind)
                (path := keep / f"failed-{name}-{len(seen)}").write_bytes(data)
                print(f"FAILED {path}", *kind, str(error)[:100], flush=True)

    def mutate(data, most, seed):
        dice = random.Random(seed)
        if data and not data.startswith(b"PK") and dice.random() < 0.5:
            return atheris.Mutate(data, len(data) + 20) if dice.random() < 0.5 else damaged(data, dice)[:most]
        return damaged(dice.choice(clean), dice)

    flags = "-max_len=8000000", "-timeout=120", "-rss_limit_mb=0", "-verbosity=0"
    atheris.Setup([name, *flags, f"-artifact_prefix={keep}/failed-{name}-"], test, custom_mutator=mutate)
    atheris.Fuzz()


def _instrument():
    """Our plain functions. Numba could not compile a kernel whose bytecode had been changed."""
    import atheris

    for name, module in list(sys.modules.items()):
        if name.startswith("lmrescore."):
            classes = [value for value in vars(module).values() if isinstance(value, type)]
            for value in (value for holder in (module, *classes) for value in vars(holder).values()):
                if isinstance(value, types.FunctionType) and value.__module__ == name:
                    atheris.instrument_func(value)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=int)
    parser.add_argument("readers", nargs="*")
    parser.add_argument("--keep", type=Path, default=Path("exp/fuzz"))
    args = parser.parse_args()
    keep = args.keep.resolve()
    keep.mkdir(parents=True, exist_ok=True)
    for earlier in keep.glob("failed-*"):
        earlier.unlink()
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(keep / "kernels"))
    from tests.inputs.readers import READERS

    logging.disable()
    _instrument()
    died = 0
    for name in args.readers or READERS:
        with tempfile.TemporaryDirectory() as folder:
            if not (child := os.fork()):
                try:
                    _fuzz(name, READERS[name], args.seconds, keep, folder)
                except Exception:
                    traceback.print_exc()
                os._exit(1)
            died += os.waitpid(child, 0)[1] != 0
    return int(bool(died or any(keep.glob("failed-*"))))


if __name__ == "__main__":
    sys.exit(main())
