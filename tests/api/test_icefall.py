"""The manual's changes to icefall's scripts run, with real k2, among stand-ins for icefall's variables.

The graphs are scaled as zipformer's ctc_decode.py and decode.py scale them, and have no `lm_scores` at first.
"""

import math
import re
import sys
import textwrap
from types import SimpleNamespace

import numpy as np
import pytest

from lmrescore import FsaRescorer, InputError, Rescorer
from tests.api import test_k2
from tests.api.test_k2 import make_batch, texts_of
from tests.lattice.formats.k2 import graphs
from tests.lattice.formats.k2.graphs import SHIFT, WORDS

pytestmark = pytest.mark.k2
model = test_k2.model

UNIGRAMS = {"a": -3.0, "an": -0.5, "and": -2.0, "ant": -1.0, "no": -3.0, "know": -0.3, "not": -1.5}
WORD_TABLE = dict(enumerate(WORDS))


@pytest.fixture
def run_change(repository, model, tmp_path, monkeypatch):
    """`run_change(n, names)` runs the page's block `n` as a function's body, with these variables."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data/lm").mkdir(parents=True)
    lines = "".join(f"{score} {word}\n" for word, score in {**UNIGRAMS, "<s>": -99, "</s>": 0}.items())
    (tmp_path / "data/lm/4-gram.arpa").write_text(f"\\data\\\nngram 1=9\n\\1-grams:\n{lines}\\end\\\n")
    model.with_weights(dict.fromkeys(model.sources, 0.0)).save(tmp_path / "exp/timing.model")
    page = (repository / "docs/how-to/k2.md").read_text()
    blocks = re.findall(r"test_icefall.py[^\n]*\n```python\n(.*?)```", page, re.S)

    def run(number, names):
        exec(f"def change():\n{textwrap.indent(blocks[number], '    ')}", names)
        return names["change"]()

    return run


def scaled(language, scale):
    del language.graph.lm_scores
    language.graph.scores *= scale
    return language.graph


def lexicon_of(language):
    return SimpleNamespace(
        word_table=WORD_TABLE, token_table={id: name for name, id in language.tokens.items()}
    )


def get_texts(paths):
    return [[WORDS.index(word) for word in words] for words in texts_of(paths)]


def best_by_brute_force(lattice, lm_scale):
    """Return each FSA's best words under its acoustic scores and the user's unigrams alone."""
    best = []
    for index in range(lattice.shape[0]):
        fsa = lattice[index]
        src, dst = fsa.arcs.values().T.tolist()[:2]
        by_state = {0: (0.0, [])}
        for arc, (labels, acoustic) in enumerate(
            zip(fsa.aux_labels.tolist(), (fsa.scores - fsa.lm_scores).tolist())
        ):
            words = [WORDS[label] for label in labels if 0 < label < WORDS.index("#0")]
            score, before = by_state[src[arc]]
            score += acoustic / lm_scale + math.log(10) * sum(UNIGRAMS[word] for word in words)
            by_state[dst[arc]] = max((score, before + words), by_state.get(dst[arc], (-math.inf, [])))
        best.append(by_state[max(dst)][1])
    return best


def test_the_change_to_ctc_decode_keeps_the_users_lm(run_change, tmp_path, caplog):
    import torch

    language = graphs.language("pieces", tmp_path)
    params = SimpleNamespace(hlg_scale=0.6, subsampling_factor=4)
    run_change(0, {"HLG": scaled(language, 0.6), "params": params, "lexicon": lexicon_of(language)})
    lattice, cuts = make_batch(language, seed=1)
    segments = torch.tensor([(index, 0, round(cut.duration / SHIFT)) for index, cut in enumerate(cuts)])
    names = {"params": params, "lattice": lattice, "supervisions": {"cut": cuts}, "get_texts": get_texts}
    found = run_change(1, {**names, "supervision_segments": segments, "word_table": WORD_TABLE})
    assert found["lm_scale_0.2"] == best_by_brute_force(lattice, 0.2)
    assert found["lm_scale_1.0"] == best_by_brute_force(lattice, 1.0) != found["lm_scale_0.2"]
    assert "replaces" not in caplog.text


def fast_beam_search(
    model, decoding_graph, encoder_out, encoder_out_lens, beam, max_states, max_contexts, **_
):
    """Search as icefall's function does, with a joiner that returns the encoder's output."""
    import k2

    config = k2.RnntDecodingConfig(encoder_out.shape[2], 2, beam, max_states, max_contexts)
    streams = k2.RnntDecodingStreams([k2.RnntDecodingStream(decoding_graph) for _ in encoder_out], config)
    for frame in range(encoder_out.shape[1]):
        shape, _ = streams.get_contexts()
        streams.advance(encoder_out[shape.row_ids(1).long(), frame].log_softmax(-1))
    streams.terminate_and_flush_to_streams()
    return streams.format_output(encoder_out_lens.tolist())


def test_the_change_to_decode_rescores_a_transducers_lattices(run_change, tmp_path, monkeypatch):
    import k2
    import torch

    language = graphs.language("pieces", tmp_path, ctc=False)
    params = SimpleNamespace(
        ngram_lm_scale=0.01, subsampling_factor=4, beam=8.0, max_states=64, max_contexts=8
    )
    names = {"decoding_graph": scaled(language, 0.01), "params": params, "word_table": WORD_TABLE}
    run_change(2, {**names, "lexicon": lexicon_of(language)})

    spoken = ["<blk>", "▁a", "n", "<blk>", "<blk>", "▁n", "<blk>", "o", "t", "<blk>", "▁a", "<blk>"]
    logits = np.random.default_rng(0).normal(size=(4, len(spoken), len(language.tokens)))
    logits[:, np.arange(len(spoken)), [language.tokens[token] for token in spoken]] += 2
    logits[0, np.arange(len(spoken)), [language.tokens[token] for token in spoken]] += 18  # One is clear.
    names |= {"model": None, "encoder_out": torch.tensor(logits, dtype=torch.float32)}
    names |= {"encoder_out_lens": torch.tensor([len(spoken)] * 4)}
    cuts = make_batch(graphs.language("pieces", tmp_path), seed=1)[1]
    monkeypatch.setitem(sys.modules, "beam_search", SimpleNamespace(fast_beam_search=fast_beam_search))
    monkeypatch.setitem(sys.modules, "icefall.utils", SimpleNamespace(get_texts=get_texts))
    found = run_change(3, {**names, "supervisions": {"cut": cuts}})

    search = [names[name] for name in ("model", "decoding_graph", "encoder_out", "encoder_out_lens")]
    lattice = k2.top_sort(k2.connect(fast_beam_search(*search, 8.0, 64, 8)))
    assert found["lm_scale_0.01"] == best_by_brute_force(lattice, 0.01)
    assert found["lm_scale_0.5"] == best_by_brute_force(lattice, 0.5) != found["lm_scale_0.01"]
    clear = params.rescorer.rescore(lattice, cuts).hypotheses[0]
    assert clear.words == ("an", "not", "a") and clear.start == pytest.approx([0.04, 0.2, 0.4])


def test_the_graphs_scale_is_divided_out_and_gives_the_first_pass_again(tmp_path):
    import k2

    language = graphs.language("pieces", tmp_path)
    scaled(language, 0.25).lm_scores = language.graph.scores.clone()
    lattice, _ = make_batch(language, seed=2)
    tables = {"frame_shift": SHIFT, **language.files("words", "tokens")}
    rescorer = FsaRescorer(Rescorer(lm_weight=0.25, word_penalty=0), graph_scale=0.25, **tables)
    ours = rescorer.rescore(lattice).best_paths([0.25])["lm_scale_0.25"]
    theirs = k2.shortest_path(lattice, use_double_scores=True)
    assert texts_of(ours) == texts_of(theirs)
    assert ours.scores.sum().item() == pytest.approx(theirs.scores.sum().item() / 0.25, abs=1e-2)

    del lattice.lm_scores
    with pytest.raises(InputError, match="no `lm_scores`"):
        rescorer.rescore(lattice)


def test_the_models_own_ngram_does_not_replace_the_graphs_lm_in_silence(model, tmp_path, caplog):
    language = graphs.language("pieces", tmp_path)
    rescorer = FsaRescorer(Rescorer(model), frame_shift=SHIFT, **language.files("words", "tokens"))
    for seed in range(2):
        rescorer.rescore(make_batch(language, seed)[0])
    assert caplog.text.count("own n-gram replaces the lattices' `lm_scores`") == 1
