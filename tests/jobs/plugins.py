"""A user's feature and LM. The feature also does what the file `trap` asks, in whichever process calls it."""

import errno
import os
import signal
import zlib
from pathlib import Path

from lmrescore import Buckets, LanguageModel, Memory, feature, language_model


def last_length(moments):
    side = moments.side_context.own.id
    if Path("trap").exists():
        with open("calls", "a") as calls:
            calls.write(f"{side} {os.getpid()}\n")
        where, what = Path("trap").read_text().split()
        if where == side and not Path("sprung").exists():
            Path("sprung").touch()
            if what == "fail":
                raise OSError(errno.EIO, "Input/output error", "trap")
            os.kill(os.getppid() if what == "kill-parent" else os.getpid(), signal.SIGKILL)
    return moments.duration()


class Arbitrary(LanguageModel):
    def __init__(self, path):
        self.salt = Path(path).read_text()

    def start(self, earlier, words):
        return (self.salt, repr(earlier))

    def score(self, states, words):
        return [-1 - zlib.crc32(repr(pair).encode()) % 1000 / 400 for pair in zip(states, words)]

    def advance(self, states, words):
        return [(*state, word) for state, word in zip(states, words)]


def register():
    feature(Buckets.between([0.3]), Memory(durations=1))(last_length)
    language_model("arbitrary")(Arbitrary)
