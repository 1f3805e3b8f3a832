"""k2's lattices of tokens, and the token search beside k2's own search with a word graph."""

import math

import numpy as np
import pytest

from lmrescore import FsaRescorer, InputError, Rescorer, ctc_lattice, read_lattices
from lmrescore.lattice.lattice import Timing
from tests.tokens.helpers import Bigram, frames_of

pytestmark = pytest.mark.k2

PIECES = ["<blk>", "▁the", "▁c", "at", "ot", "▁s", "s"]
TABLE = dict(enumerate(PIECES))
SHIFT = 0.04


@pytest.fixture
def k2():
    return pytest.importorskip("k2")


@pytest.fixture
def arpa(tmp_path):
    return Bigram({"the": -1, "cat": -1, "sat": -1, "catss": -3}).write(tmp_path / "lm.arpa")


def log_probs(logits):
    import torch

    return torch.tensor(logits, dtype=torch.float32).log_softmax(-1)


def intersected(k2, graph, logits, beam=10.0):
    import torch

    dense = k2.DenseFsaVec(log_probs(logits)[None], torch.tensor([[0, 0, len(logits)]], dtype=torch.int32))
    return k2.intersect_dense_pruned(
        k2.create_fsa_vec([k2.arc_sort(graph)]), dense, 2 * beam, beam, 1, 10_000
    )


def the_cat_sat():
    """The acoustics favour `cot`, and hold two frames of `▁the`."""
    logits = frames_of(["<blk>", "▁the", "▁the", "▁c", "ot", "<blk>", "▁s", "at", "<blk>"], PIECES)
    logits[4, PIECES.index("at")] = 18
    return logits


@pytest.mark.parametrize("modified", [False, True])
def test_a_ctc_topology_gives_the_true_words(k2, arpa, modified):
    lattice = intersected(k2, k2.ctc_topo(len(PIECES) - 1, modified=modified), the_cat_sat())
    rescored = FsaRescorer(Rescorer(arpa=arpa), tokens=TABLE, frame_shift=SHIFT).rescore(lattice)
    (found,) = rescored.hypotheses
    (direct,) = Rescorer(arpa=arpa).rescore([ctc_lattice("0", the_cat_sat(), PIECES, SHIFT)])
    assert (found.words, found.start, found.end) == (
        ("the", "cat", "sat"),
        (0.04, 0.12, 0.24),
        (0.12, 0.2, 0.32),
    )
    assert found.score == pytest.approx(direct.hypothesis.score, abs=1e-3)
    for path in (k2.shortest_path(rescored.lattice, True), rescored.best_paths([0.9])["lm_scale_0.9"]):
        assert [rescored.words[label] for label in path.aux_labels.tolist() if label > 0] == list(found.words)


def test_a_transducer_with_a_trivial_graph_gives_the_true_words(k2, arpa):
    import torch

    logits = frames_of(["▁the", "<blk>", "▁c", "ot", "s", "s", "<blk>", "▁s"], PIECES)
    logits[3, PIECES.index("at")] = 18
    config = k2.RnntDecodingConfig(len(PIECES), 1, beam=8.0, max_contexts=8, max_states=32)
    streams = k2.RnntDecodingStreams([k2.RnntDecodingStream(k2.trivial_graph(len(PIECES) - 1))], config)
    for frame in log_probs(logits):
        _, contexts = streams.get_contexts()
        streams.advance(frame.repeat(len(contexts), 1))
    streams.terminate_and_flush_to_streams()
    lattice = streams.format_output(torch.tensor([len(logits)]).tolist(), allow_partial=True)
    # The table of tokens may stand where the words would, as it does in icefall's calls.
    (result,) = FsaRescorer(Rescorer(arpa=arpa), TABLE, frame_shift=SHIFT).rescore(lattice).results
    assert result.hypothesis.words == ("the", "catss", "s")  # The last word was cut short.
    assert result.lattice.timing is Timing.TRANSDUCER
    assert result.hypothesis.end[-1] == pytest.approx(len(logits) * SHIFT)


def test_a_saved_token_lattice_is_never_read_as_words(k2, arpa, tmp_path):
    import torch

    torch.save(intersected(k2, k2.ctc_topo(len(PIECES) - 1), the_cat_sat()).as_dict(), tmp_path / "one.pt")
    (tmp_path / "tokens.txt").write_text("".join(f"{name} {id}\n" for id, name in TABLE.items()), "utf-8")
    (tmp_path / "words.txt").write_text("<eps> 0\n" + "".join(f"word{id} {id}\n" for id in range(1, 9)))
    lattices = read_lattices(tmp_path / "one.pt", tokens=tmp_path / "tokens.txt", frame_shift=SHIFT)
    assert Rescorer(arpa=arpa).rescore(lattices)[0].hypothesis.words == ("the", "cat", "sat")
    with pytest.raises(InputError, match=r"give tokens\.txt with --tokens"):
        list(read_lattices(tmp_path / "one.pt", frame_shift=SHIFT))


@pytest.mark.parametrize("seed", range(5))
def test_k2_finds_the_same_words_and_score_with_a_word_graph(k2, tmp_path, seed):
    spellings = {"the": [1], "cat": [2, 3], "cot": [2, 4], "cats": [2, 3, 6], "sat": [5, 3], "s": [5]}
    words = list(spellings)
    random = np.random.default_rng(seed)
    lm = Bigram.random(words, random)
    logits = 2 * random.standard_normal((25, len(PIECES)))

    # The graph has a state for each word before, from which each next word is a chain of its tokens.
    histories = ["<s>", *words]
    arcs = []
    states = len(histories)
    for source, before in enumerate(histories):
        for word in ("</s>", *words):
            score = math.log(10) * lm.bigrams.get((before, word), lm.backoff[before] + lm.unigrams[word])
            if word == "</s>":
                arcs.append((source, None, -1, -1, score))
                continue
            tokens = spellings[word]
            chain = [source, *range(states, states + len(tokens) - 1), histories.index(word)]
            states += len(tokens) - 1
            for at, token in enumerate(tokens):
                arcs.append((chain[at], chain[at + 1], token, 0 if at else chain[-1], 0 if at else score))
    arcs.sort(key=lambda arc: arc[0])
    lines = [
        f"{src} {states if dst is None else dst} {token} {word} {score}"
        for src, dst, token, word, score in arcs
    ]
    graph = k2.arc_sort(k2.Fsa.from_str("\n".join([*lines, str(states)]), acceptor=False))
    graph = k2.connect(k2.compose(k2.arc_sort(k2.ctc_topo(len(PIECES) - 1)), graph))
    path = k2.shortest_path(intersected(k2, graph, logits, beam=100.0), True)

    search = {"beam": 200, "max_active": 10_000, "unknown_word_cost": 100}
    rescorer = Rescorer(arpa=lm.write(tmp_path / "lm.arpa"), lm_weight=1, word_penalty=0, token_search=search)
    found = rescorer.rescore([ctc_lattice("one", logits, PIECES, SHIFT)])[0].hypothesis
    assert list(found.words) == [histories[label] for label in path.aux_labels.tolist() if label > 0]
    assert found.score == pytest.approx(float(path.scores.sum()), abs=1e-3)
