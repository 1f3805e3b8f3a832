"""Small decoding graphs and lattices made by real k2, in the ways that icefall makes them."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

WORDS = ("<eps>", "a", "an", "and", "ant", "no", "know", "not", "#0")
SPELLINGS = {
    "pieces": ["▁a", "▁a n", "▁a n d", "▁a n t", "▁n o", "▁ k n o w", "▁n o t"],
    "letters": ["a |", "a n |", "a n d |", "a n t |", "n o |", "k n o w |", "n o t |"],
    "phones": ["AH", "AH N", "AH N D", "AH N T", "N OW", "N OW", "N OW T"],
}
SHIFT = 0.04


@dataclass
class Language:
    graph: object
    tokens: dict
    spellings: dict
    folder: Path

    def files(self, *names):
        return {name: self.folder / f"{name}.txt" for name in names}


def from_rows(rows, final):
    import k2

    lines = [" ".join(map(str, row)) for row in sorted(rows, key=lambda row: row[0])]
    return k2.Fsa.from_str("\n".join([*lines, str(final)]), acceptor=False)


def lexicon_fsa(spellings, tokens, backoff):
    """Each word ends in a disambiguation symbol, whose ids are above the tokens'. Silence is optional."""
    rows, size = [(0, 0, backoff, WORDS.index("#0"), 0)], 1
    if "SIL" in tokens:
        rows.append((0, 0, tokens["SIL"], 0, -0.7))
    for word, spelling in spellings.items():
        ids = [tokens[token] for token in spelling] + [backoff + 1 + (word == "know")]
        states = [0, *range(size, size + len(ids) - 1), 0]
        size += len(ids) - 1
        rows += [(states[i], states[i + 1], id, 0 if i else WORDS.index(word), 0) for i, id in enumerate(ids)]
    return from_rows([*rows, (0, size, -1, -1, 0)], size)


def bigram_fsa(random):
    """State 0 has the unigrams; state `w` follows word `w`, and backs off by `#0`."""
    real, final = range(1, len(WORDS) - 1), len(WORDS) - 1
    rows = [(0, w, w, w, -random.uniform(1, 3)) for w in real] + [(0, final, -1, -1, -1.0)]
    for history in real:
        rows += [(history, w, w, w, -random.uniform(0.5, 3)) for w in real if random.random() < 0.4]
        rows.append((history, 0, WORDS.index("#0"), 0, math.log(0.5)))
    grammar = from_rows(rows, final)
    grammar.lm_scores = grammar.scores.clone()
    return grammar


def language(kind, folder, ctc=True):
    """A determinised HLG, or without `ctc` an LG, whose word labels come late. Its tables go to `folder`."""
    import k2

    spellings = {word: spelling.split() for word, spelling in zip(WORDS[1:], SPELLINGS[kind])}
    names = sorted({token for spelling in spellings.values() for token in spelling})
    tokens = {name: id for id, name in enumerate(["<blk>", *names] + ["SIL"] * (kind == "phones"))}
    for name, rows in {
        "words": [(word, id) for id, word in enumerate(WORDS)],
        "tokens": tokens.items(),
        "lexicon": [(word, *spelling) for word, spelling in spellings.items()],
    }.items():
        text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
        (folder / f"{name}.txt").write_text(text, encoding="utf-8")

    lexicon = k2.arc_sort(lexicon_fsa(spellings, tokens, len(tokens)))
    graph = k2.connect(k2.compose(lexicon, k2.arc_sort(bigram_fsa(np.random.default_rng(0)))))
    graph = k2.connect(k2.determinize(graph))
    graph.labels = graph.labels * (graph.labels < len(tokens))
    graph = k2.connect(k2.remove_epsilon(graph))
    graph.aux_labels = graph.aux_labels.remove_values_eq(0)
    if ctc:
        graph = k2.compose(k2.ctc_topo(len(tokens) - 1), k2.arc_sort(graph), inner_labels="tokens")
    return Language(k2.arc_sort(k2.connect(graph)), tokens, spellings, folder)


def spoken(language, words, random):
    """A token id for each frame."""
    frames = []
    for word in words:
        if "SIL" in language.tokens and random.random() < 0.3:
            frames += ["SIL", "SIL"]
        for token in language.spellings[word]:
            frames += ["<blk>"] * int(max(random.integers(0, 3), frames[-1:] == [token]))
            frames += [token] * int(random.integers(1, 3))
    return [language.tokens[token] for token in [*frames, "<blk>"]]


def decode(language, utterances, random, clarity=3.0, beam=6.0):
    """An FsaVec from noisy scores that favour each utterance's frames. The longest must come first."""
    import k2
    import torch

    logits = random.normal(size=(len(utterances), max(map(len, utterances)), len(language.tokens)))
    for index, frames in enumerate(utterances):
        logits[index, np.arange(len(frames)), frames] += clarity
    segments = torch.tensor([(i, 0, len(frames)) for i, frames in enumerate(utterances)], dtype=torch.int32)
    dense = k2.DenseFsaVec(torch.tensor(logits, dtype=torch.float32).log_softmax(-1), segments)
    return k2.intersect_dense_pruned(language.graph, dense, 30.0, beam, 30, 10000)


def all_paths(src, dst):
    """The arcs of every path from state 0 to the last state."""
    leaving = {}
    for arc, state in enumerate(src):
        leaving.setdefault(state, []).append(arc)
    final, open_paths = max(dst), [(0, [])]
    while open_paths:
        state, arcs = open_paths.pop()
        if state == final:
            yield arcs
        open_paths += [(dst[arc], [*arcs, arc]) for arc in leaving.get(state, [])]


def timed_paths(lattice, weight=1.0):
    """The best score of each sequence of (word, start, end) in one of our lattices."""
    time, best = lattice.time.round(4).tolist(), {}
    for arcs in all_paths(lattice.src.tolist(), lattice.dst.tolist()):
        key = tuple(
            (lattice.symbols.words[lattice.word[arc]], time[lattice.src[arc]], time[lattice.dst[arc]])
            for arc in arcs
            if lattice.word[arc]
        )
        score = lattice.acoustic[arcs].sum() / weight + lattice.lm[arcs].sum()
        best[key] = max(score, best.get(key, -math.inf))
    return best


def timed_frame_paths(language, fsa, weight):
    """The same for a lattice of k2's: each path's tokens are dealt out to its words by their spellings."""
    src, dst, labels, _ = fsa.arcs.values().T.tolist()
    words, lm = fsa.aux_labels.tolist(), fsa.lm_scores.numpy()
    scores = (fsa.scores.numpy() - lm) / weight + lm
    quiet = [0, -1, language.tokens.get("|"), language.tokens.get("SIL")]
    best = {}
    for arcs in all_paths(src, dst):
        spans, frame = [], 0
        for label, run in itertools.groupby(labels[arc] for arc in arcs):
            start, frame = frame, frame + len(list(run))
            spans += [(round(start * SHIFT, 4), round(frame * SHIFT, 4))] * (label not in quiet)
        key = []
        for word in (WORDS[id] for arc in arcs for id in words[arc] if 0 < id < WORDS.index("#0")):
            size = len([token for token in language.spellings[word] if token != "|"])
            key.append((word, spans[0][0], spans[size - 1][1]))
            spans = spans[size:]
        assert not spans
        best[tuple(key)] = max(scores[arcs].sum(), best.get(tuple(key), -math.inf))
    return best
