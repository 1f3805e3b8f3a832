"""Models as plain dictionaries, {n-gram: (log10 probability, log10 back-off)}, and scores from them."""

import itertools

import numpy as np
from hypothesis import strategies as st

from lmrescore.ngram.model import EOS, LN_10, UNK, walk

WORDS = ("a", "b", "c", "<unk>")


def scores(lm, sentence):
    """The log10 score of each word of a sentence, and of its end."""
    words = sentence.split() if isinstance(sentence, str) else sentence
    ids = np.array([*(lm.index.get(word, UNK) for word in words), EOS], np.int32)
    return walk(lm.tables, lm.start, ids)[0] / LN_10


def sentences_up_to(length, words=WORDS):
    return [s for n in range(length + 1) for s in itertools.product(words, repeat=n)]


def textbook_scores(model, sentence):
    order = max(map(len, model))

    def score(ngram):
        if ngram in model:
            return model[ngram][0]
        return model.get(ngram[:-1], (0, 0))[1] + score(ngram[1:])

    tokens = ("<s>", *sentence, "</s>")
    return [score(tokens[max(0, end - order) : end]) for end in range(2, len(tokens) + 1)]


def arpa_text(model):
    order = max(map(len, model))
    sections = [[ngram for ngram in model if len(ngram) == n] for n in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(ngrams)}" for n, ngrams in enumerate(sections, 1))]
    for n, ngrams in enumerate(sections, 1):
        lines += ["", f"\\{n}-grams:"]
        for ngram in ngrams:
            score, backoff = model[ngram]
            lines.append(f"{score}\t{' '.join(ngram)}" + (f"\t{backoff}" if backoff and n < order else ""))
    return "\n".join([*lines, "", "\\end\\", ""])


@st.composite
def models(draw):
    """Pruned, unnormalised and unsorted: an n-gram's context is listed, but its suffix need not be."""
    random = draw(st.randoms(use_true_random=True))
    level = [(word,) for word in (*WORDS, "<s>", "</s>")]
    ngrams = list(level)
    for _ in range(draw(st.integers(1, 4))):
        longer = [(*ngram, word) for ngram in level if ngram[-1] != "</s>" for word in (*WORDS, "</s>")]
        level = random.sample(longer, min(len(longer), random.randint(1, 14)))
        ngrams += level
    random.shuffle(ngrams)
    return {
        ngram: (-random.randint(20, 60) / 10, random.choice([0, random.randint(-20, 4) / 10]))
        for ngram in ngrams
    }
