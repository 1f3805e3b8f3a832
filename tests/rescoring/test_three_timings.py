"""On the tiny corpus, a model keeps its gain whichever way the same lattices are timed."""

import pytest

from lmrescore import Rescorer, load_model, read_lattices
from lmrescore.context.simulated_timing import TransducerClock
from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from lmrescore.lattice.lattice import Timing
from lmrescore.scoring.comparison import Comparison

COMMON_WORDS = 300


def clock_for(timing, model):
    """A CTC model's letters are pieces of one letter, in short frames that come only a little late."""
    if timing is Timing.CTC:
        return TransducerClock((), letters_per_piece=1, frame=0.02, delay=0.04)
    commonest = frozenset(model.factor_vocabulary.words[:COMMON_WORDS])
    return TransducerClock(commonest, letters_per_piece=2, frame=0.04, delay=0.08)


def rescored(tiny, true_timing, **options):
    """Return the timing that rescoring used, and how many errors the factors added to the baseline's."""
    model = load_model(tiny.exp / "timing.model")
    lattices = list(read_lattices(tiny.corpus / "lattices/test"))
    if true_timing is not Timing.ALIGNED:
        lattices = list(map(clock_for(true_timing, model).retimed_lattice, lattices))
    calls = load_corpus(tiny.exp / "test.jsonl.gz")
    rescorer = Rescorer(model, **options)
    results = rescorer.rescore(lattices, calls)
    before = {result.baseline.id: result.baseline.words for result in results}
    after = {result.hypothesis.id: result.hypothesis.words for result in results}
    found = Comparison.of(references(calls), before, after)
    return rescorer.passes.kind.timing, found.system.errors - found.baseline.errors


@pytest.mark.parametrize("timing", Timing)
def test_the_timing_is_detected_and_the_factors_remove_errors(timing, tiny):
    detected, added = rescored(tiny, timing)
    assert detected is timing
    assert added < 0


def test_the_repair_is_what_keeps_the_gain_on_a_transducers_times(tiny):
    _, repaired = rescored(tiny, Timing.TRANSDUCER)
    _, unrepaired = rescored(tiny, Timing.TRANSDUCER, timing="aligned")
    assert repaired < unrepaired
