"""Slow, plain estimators to check ours against. Each returns P(word, history)."""

from collections import Counter
from functools import cache


def count(sentences, order):
    padded = [("<s>", *sentence, "</s>") for sentence in sentences]
    ngrams = (s[i : i + n] for s in padded for n in range(1, order + 1) for i in range(len(s) - n + 1))
    return Counter(ngram for ngram in ngrams if ngram != ("<s>",))


def followers(counts, history, words):
    return {word: counts[(*history, word)] for word in words if counts[(*history, word)]}


def counts_of_counts(counts, order):
    return Counter(times for ngram, times in counts.items() if len(ngram) == order)


def witten_bell(sentences, order, words):
    counts = count(sentences, order)

    @cache
    def P(word, history):
        lower = P(word, history[1:]) if history else 1 / len(words)
        seen = followers(counts, history, words)
        return (seen.get(word, 0) + len(seen) * lower) / (sum(seen.values()) + len(seen)) if seen else lower

    return P


def kneser_ney(sentences, order, words):
    raw = count(sentences, order)
    counts = Counter(ngram[1:] for ngram in raw if len(ngram) > 1)
    counts.update({ngram: times for ngram, times in raw.items() if len(ngram) == order or ngram[0] == "<s>"})

    @cache
    def discounts(length):
        n = counts_of_counts(counts, length)
        if n[1] and n[2] and n[3]:
            Y = n[1] / (n[1] + 2 * n[2])
            D = [1 - 2 * Y * n[2] / n[1], 2 - 3 * Y * n[3] / n[2], 3 - 4 * Y * n[4] / n[3]]
            if min(D) > 0:
                return [0, *D]
        return [0, 0.5, 1, 1.5]

    @cache
    def P(word, history):
        lower = P(word, history[1:]) if history else 1 / len(words)
        seen, D = followers(counts, history, words), discounts(len(history) + 1)
        if not seen:
            return lower
        own, freed = seen.get(word, 0), sum(D[min(times, 3)] for times in seen.values())
        return (own - D[min(own, 3)] + freed * lower) / sum(seen.values())

    return P


def katz(sentences, order, words):
    counts = count(sentences, order)

    @cache
    def d(length, r):
        n, k = counts_of_counts(counts, length), 7
        while k and not n[k + 1]:
            k -= 1
        if length == 1 or r > k or not n[1] or (k + 1) * n[k + 1] == n[1]:
            return 1
        turing, common = (r + 1) * n[r + 1] / (r * n[r]), (k + 1) * n[k + 1] / n[1]
        ratio = (turing - common) / (1 - common)
        return ratio if turing <= 1 and ratio > 3e-6 else 1

    @cache
    def listed(history):
        seen, length = followers(counts, history, words), len(history) + 1
        kept = {word: d(length, r) * r for word, r in seen.items() if r > 1 or length < 3}
        total = sum(seen.values()) if len(kept) < len(words) else sum(kept.values())
        while kept and len(kept) < len(words) and sum(kept.values()) / total > 1 - 3e-6:
            total += 1
        return {word: times / total for word, times in kept.items()}

    @cache
    def P(word, history):
        own = listed(history)
        if word in own:
            return own[word]
        lower = {other: P(other, history[1:]) if history else 1 for other in words if other not in own}
        return (1 - sum(own.values())) * lower[word] / sum(lower.values())

    return P


ESTIMATORS = {"kneser-ney": kneser_ney, "katz": katz, "witten-bell": witten_bell}
