"""A model with every kind of source, and a run that is small enough to follow by hand."""

import base64
import gzip
import json
import re
from dataclasses import replace
from functools import cache

import pytest

from lmrescore.cli.main import main
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.write import lattice_writer
from tests.search.helpers import conversation, lattice, segment, trained

MARKUP = "</script><img/src=x/onerror=document.title='run'><b>$data"


@cache
def every_kind():
    pytest.importorskip("torch")
    small = {"hidden": [16], "epochs": 2}
    sources = {
        "duration_rate": {"weight": 0.7},
        "mixture": {"kind": "bucket_mixture", "feature": "time_into_utterance", "weight": 1.0},
        "timing": {
            "kind": "fitted",
            "features": ["previous_stretch", "pause"],
            "rank": 4,
            "weight": 0.9,
            **small,
        },
        "length": {"kind": "density", "features": ["pause"], **small},
        "gap": {"kind": "density", "of": "pause", "features": ["previous_word"], **small},
    }
    return trained(sources)


@cache
def rate_model():
    """It knows that "uh" follows a slow word. Its other source has too little weight to matter."""
    return trained({"duration_rate": {"weight": 1.0}, "time_into_utterance": {"weight": 1e-4}})


def choice(name, rival, first="so"):
    """A slow word, and then "uh" or the `rival`, which the lattice's own scores prefer by 0.3."""
    symbols = Symbols(("<eps>", *dict.fromkeys((first, "uh", rival))))
    arcs = [(0, 1, first, -10, -1), (1, 2, "uh", -20, -2.3), (1, 2, rival, -20, -2)]
    return lattice(name, arcs, [0, 0.6, 0.8], symbols)


def said(name, start, text):
    first, second = text.split()
    return segment(name, [(first, start, start + 0.6), (second, start + 0.6, start + 0.8)])


def small_run(folder, *options):
    """Rescoring corrects two utterances and breaks one. One lattice has no choice, and one is missing."""
    call = conversation(
        "call",
        [said("corrected", 1, "so uh"), said("broken", 11, "so i"), said("missing", 21, "so i")],
        [said(MARKUP, 6, f"{MARKUP} uh"), said("kept", 16, "so uh")],
    )
    lattices = [
        choice("corrected", "i"),
        choice("broken", "i"),
        choice(MARKUP, "i", MARKUP),
        choice("kept", "uh"),
    ]
    replace(rate_model(), lm=None).save(folder / "rate.model")
    write_cuts([call], folder / "call.jsonl")
    rescore(folder, lattices, "--model", folder / "rate.model", "--data", folder / "call.jsonl", *options)
    return [call]


def rescore(folder, lattices, *options):
    with lattice_writer(folder / "all.slf") as write:
        for each in lattices:
            write(each)
    assert main([str(word) for word in ("rescore", folder / "all.slf", "--out", folder, *options)]) == 0


def embedded(page, name="data"):
    """What the page's script is given."""
    lines = re.search(f'<script id="{name}" type="text/plain">(.*?)</script>', page, re.S).group(1).split()
    return [json.loads(gzip.decompress(base64.b64decode(line))) for line in lines]
