"""Every shipped config trains, and none lets a reference into rescoring."""

from dataclasses import replace
from pathlib import Path

import pytest

from lmrescore import Rescorer, load_model, read_lattices
from lmrescore.corpus.conversation import Timeline
from lmrescore.corpus.formats.cuts import read_cuts
from lmrescore.model.config import read_config
from lmrescore.model.train import train
from lmrescore.ngram.load import load_lm
from tests.search.helpers import assert_transcript_and_lattices_agree

CONFIGS = sorted(Path(__file__).parents[1].glob("conf/*.yaml"))
WITH_AUDIO = ("paper", "fitted-prosody")


def labelled(conversation, audio):
    """With made-up dialog acts, for the sources that learn from labels."""

    def acts(s):
        return replace(
            s, labels={"act": Timeline.from_rows([("b" if len(s.words) < 3 else "sd", s.start, s.end)])}
        )

    sides = (
        replace(s, segments=tuple(map(acts, s.segments)), audio=s.audio if audio else None)
        for s in conversation.sides
    )
    return replace(conversation, sides=tuple(sides))


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_stripping_the_references_changes_nothing(path, tiny, tmp_path):
    pytest.importorskip("torch")
    parts = (read_cuts(tiny.exp / f"{part}.jsonl.gz") for part in ("train", "dev", "test"))
    training, dev, test = ([labelled(c, path.stem in WITH_AUDIO) for c in part] for part in parts)
    train(training, dev[:1], read_config(path), load_lm(tiny.exp / "3gram.arpa")).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    model = model.with_weights(dict.fromkeys(model.sources, 0.5))
    lattices = [x for x in read_lattices(tiny.corpus / "lattices/test") if x.id.startswith(test[0].id)]
    whole, bare = (
        [result.hypothesis for result in Rescorer(model).rescore(lattices, cuts)]
        for cuts in (test, [c.without_references() for c in test])
    )
    assert whole == bare
    assert sum(len(hypothesis.words) for hypothesis in whole) > 100
    assert_transcript_and_lattices_agree(model, test[0], all_score=False)
