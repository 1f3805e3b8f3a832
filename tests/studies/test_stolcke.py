import random
import re

import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.write import lattice_writer
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.tagging.train import train_tagger
from tests.search.helpers import lattice
from tests.tagging.helpers import calls, dialogs, write_all_swda


def segments(part):
    return [s for call in calls(part) for side in call.sides for s in side.segments]


def confusable(segment, symbols):
    """Each word has a rival, which sometimes sounds far better."""
    rng, arcs = random.Random(segment.id), []
    for i, word in enumerate(segment.reference):
        rival = rng.choice(symbols.words[1:])
        arcs += [(i, i + 1, word, 0.0, 0.0), (i, i + 1, rival, rng.choice([-30.0] * 9 + [300.0]), 0.0)]
    return lattice(segment.id, arcs, [0, *(segment.words.end - segment.start).round(2)], symbols)


def test_every_table_stands_beside_the_papers(tmp_path, cli):
    pytest.importorskip("sklearn")
    lm = estimate([s.reference for s in segments("train")], 3)
    write_arpa(lm, tmp_path / "lm.arpa")
    train_tagger(dialogs("train"), kind="hmm").save(tmp_path / "tagger")
    arguments = [tmp_path / "train.jsonl", "--swda", write_all_swda(tmp_path / "swda")]
    write_cuts(calls("train"), tmp_path / "train.jsonl")
    for part in ("dev", "test"):
        write_cuts(calls(part), tmp_path / f"{part}.jsonl")
        with lattice_writer(tmp_path / part, format="slf") as write:
            for segment in segments(part):
                write(confusable(segment, Symbols(("<eps>", *lm.words[3:]))))
        arguments += [f"--{part}", tmp_path / f"{part}.jsonl", f"--{part}-lattices", tmp_path / part]
    done = cli(
        "study", "stolcke", *arguments, "--arpa", tmp_path / "lm.arpa", "--tagger", tmp_path / "tagger"
    )
    assert done.status == 0, done.err

    titles = " ".join(re.findall(r"^### (.*?):", done.out, re.M))
    assert set(re.findall(r"\d+", titles)) == {str(number) for number in range(5, 13)}
    assert "| none | 42 | 7.00 | 84 | 14.00 | 42 | 7.00 |" in done.out
    assert "| bigram | 70.6 | 100.0 | 100.0 | 100.0 |" in done.out
    recognised = re.search(r"\| trigram \| 64.8 \| (.*) \|", done.out)[1].split(" | ")
    assert all(70 < float(accuracy) < 100 for accuracy in recognised)
    baseline = re.search(r"\| baseline \| 41.2 \| 76.8 \| (\S+) \| (\S+) ", done.out)
    oracle = re.search(r"\| oracle \| 40.3 \| 66.8 \| (\S+) \| \S+ \| \S+ \(\S+ to \S+\)", done.out)
    assert float(oracle[1]) < float(baseline[1])
    assert 0 < float(baseline[2]) < 10, "a tenth of the rivals sound better, and the LM mends some"
