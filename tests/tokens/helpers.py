"""Small recognisers and LMs, and a brute-force decoder that shares no code with the search."""

import itertools
import math
from pathlib import Path

import numpy as np

LETTERS = ["<pad>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]
SHIFT = 0.02


def spoken(text, tokens=LETTERS, clarity=20.0):
    """Return logits that spell a text in letters, with a blank after each.

    `[ab]` is one frame in which `a` leads `b` by 3.
    """
    rows = []
    for choices in (part.strip("[]") for part in _frames(text)):
        row = np.zeros(len(tokens))
        for rank, letter in enumerate(choices):
            row[tokens.index("|" if letter == " " else letter.upper())] = clarity - 3 * rank
        rows += [row, clarity * np.eye(len(tokens))[tokens.index("<pad>")]]
    return np.array(rows, np.float32).reshape(-1, len(tokens))


def _frames(text):
    while text:
        length = text.index("]") + 1 if text[0] == "[" else 1
        yield text[:length]
        text = text[length:]


def frames_of(names, tokens):
    """Return logits that favour one named token in each frame."""
    return 20.0 * np.eye(len(tokens), dtype=np.float32)[[tokens.index(name) for name in names]]


class Bigram:
    """A back-off bigram as dictionaries of log10 scores, which can be written as an ARPA file."""

    def __init__(self, unigrams, bigrams=None, backoff=None):
        self.unigrams = {"<unk>": -2.0, "<s>": -99.0, "</s>": -1.0, **unigrams}
        self.bigrams = bigrams or {("<s>", "</s>"): -1.0}
        self.backoff = backoff or {}

    @classmethod
    def random(cls, words, random):
        def score():
            return round(float(random.uniform(-2, -0.1)), 2)

        pairs = itertools.product(["<s>", "<unk>", *words], ["</s>", *words])
        bigrams = {pair: score() for pair in pairs if random.random() < 0.4}
        return cls(
            {word: score() for word in words}, bigrams, {word: score() / 2 for word in ["<s>", *words]}
        )

    def score(self, words):
        known = [word if word in self.unigrams else "<unk>" for word in words]
        pairs = zip(["<s>", *known], [*known, "</s>"])
        return math.log(10) * sum(
            self.bigrams.get(pair, self.backoff.get(pair[0], 0) + self.unigrams[pair[1]]) for pair in pairs
        )

    def write(self, path: Path) -> Path:
        lines = [
            "\\data\\",
            f"ngram 1={len(self.unigrams)}",
            f"ngram 2={len(self.bigrams)}",
            "",
            "\\1-grams:",
        ]
        lines += [f"{score}\t{word}\t{self.backoff.get(word, 0)}" for word, score in self.unigrams.items()]
        lines += ["", "\\2-grams:", *(f"{score}\t{' '.join(pair)}" for pair, score in self.bigrams.items())]
        path.write_text("\n".join([*lines, "", "\\end\\", ""]), encoding="utf-8")
        return path


def all_texts(logits, tokens):
    """Return the best acoustic score of each text that any string of tokens writes. Token 0 is the blank."""
    log_probs = logits - np.log(np.exp(logits.astype(float)).sum(axis=1, keepdims=True))
    best = {}
    for path in itertools.product(range(len(tokens)), repeat=len(logits)):
        text = "".join(tokens[token] for token, _ in itertools.groupby(path) if token)
        words = tuple(text.replace("▁", " ").replace("|", " ").split())
        best[words] = max(best.get(words, -math.inf), log_probs[np.arange(len(path)), list(path)].sum())
    return best


def write_scores(folder: Path, texts, tokens=LETTERS):
    """Write scores and a token list, and return the arguments by which a command reads them."""
    (folder / "scores").mkdir(exist_ok=True)
    for id, text in texts.items():
        np.save(folder / "scores" / f"{id}.npy", spoken(text, tokens))
    (folder / "tokens.txt").write_text("".join(f"{name} {id}\n" for id, name in enumerate(tokens)))
    return [folder / "scores", "--tokens", folder / "tokens.txt", "--frame-shift", SHIFT]


def write_data(folder: Path, references, texts):
    """Write a data directory. A segment's id is its conversation's, a hyphen, and a number."""
    data = folder / "data"
    data.mkdir(exist_ok=True)
    segments = [
        f"{id} {id.split('-')[0]} {20 * n} {20 * n + SHIFT * len(spoken(text)):.2f}\n"
        for n, (id, text) in enumerate(texts.items())
    ]
    (data / "segments").write_text("".join(segments))
    (data / "text").write_text("".join(f"{id} {text}\n" for id, text in references.items()))
    (data / "utt2spk").write_text("".join(f"{id} {id.split('-')[0]}-speaker\n" for id in texts))
    return data


def texts_in(path: Path):
    return {line.split()[0]: " ".join(line.split()[1:]) for line in path.read_text().splitlines()}
