import shutil

import pytest

from lmrescore.corpus.conversation import Segment, Timeline

needs_flite = pytest.mark.skipif(not (shutil.which("flite") and shutil.which("t2p")), reason="needs flite")


def segment(id, start, end, *rows):
    words = Timeline.from_rows(rows)
    return Segment(id, start, end, words.text, words)
