"""A frame-synchronous Viterbi beam search from tokens to words, with the n-gram and hotwords inside it.

Each LM state has its own copy of the prefix tree (word-conditioned tree search), and unigram look-ahead
guides the pruning within a word. A hypothesis that leaves the tree goes on as an unknown word. Scores are
in the acoustic model's units: `acoustic + lm_weight * (all other scores)`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import EOS, ROOT, UNK, Tables, step
from lmrescore.tokens.beam import (
    AT_INNER_SPACE,
    BETWEEN_WORDS,
    IN_WORD,
    NO_LINK,
    NO_TOKEN,
    PAST_INNER_SPACE,
    WORD_LINK,
    Beam,
    admit,
    draft,
    is_full,
    mixed,
    new_link,
    new_trail,
    rank,
    take_survivors,
)
from lmrescore.tokens.graph import TokenGraph
from lmrescore.tokens.prefix_tree import OFF_TREE, ROOT_NODE, PrefixTree, byte_bit, child, next_bytes
from lmrescore.tokens.token_list import (
    CONTINUES_WORD,
    MAY_START_WORD,
    SEPARATOR,
    SILENT,
    STARTS_WORD,
    TokenTables,
)
from lmrescore.util.arrays import Floats, Ints, in_place, inlined

_SPACE = ord(" ")
_NO_TRAIL = -1


class Vocabulary(NamedTuple):
    """The n-gram, the tree of its words, and what a word costs besides its n-gram score."""

    tree: PrefixTree
    lm: Tables
    start: int
    scores_end: bool
    """Whether the n-gram scores the end of the sentence."""
    size: int
    lm_weight: float
    word_penalty: float
    unknown_word_cost: float
    unknown_letter_cost: float
    unknown_unigram: float
    """ln P(<unk>). It is taken out of an unknown word's score, because toolkits set it so differently."""


class Biasing(NamedTuple):
    """The hotwords: a tree of the words that they contain, and an automaton that scores whole phrases.

    In a link, word `w` of the tree has the number `Vocabulary.size + w`.
    """

    tree: PrefixTree
    lm_word: Ints
    """The n-gram's id of each word."""
    unknown_score: Floats
    """What each word scores in the place of an unknown word's costs. It is 0 if the n-gram has the word."""
    phrases: Tables
    credit: Floats
    """For each state of `phrases`, the look-ahead that the unfinished phrase has earned."""


@in_place
def search(
    graph: TokenGraph,
    tokens: TokenTables,
    vocabulary: Vocabulary,
    biasing: Biasing,
    beam: Beam,
    active: np.ndarray,
) -> int:
    """Fill the beam's links, and return how many of the last ones end the sentence.

    `active` is room for `beam.max_active + 1` hypotheses, set to zero.
    The result is 0 if the links did not fit.
    """
    _begin_sentence(vocabulary, beam, active[0])
    size = 1
    finished = active[-1:]
    frames = graph.frame[-1]
    for frame in range(frames + 1):
        for at in range(size):
            hypothesis = active[at]
            boundary_loss = 0.0
            if frame < frames:
                boundary_loss = _extend(graph, tokens, vocabulary, biasing, beam, hypothesis)
            elif hypothesis.phase == BETWEEN_WORDS:
                draft(beam, hypothesis)
                admit(beam)
            if boundary_loss == np.inf or not _may_end(hypothesis):
                continue
            if _rank_at_word_end(vocabulary, biasing, hypothesis) - boundary_loss >= beam.counters[0].cutoff:
                _end_word(graph, tokens, vocabulary, biasing, beam, hypothesis, boundary_loss, finished)
        size = take_survivors(beam, active)
        if is_full(beam):
            return 0
    for at in range(size):
        _end_sentence(vocabulary, beam, active[at], len(graph.frame))
    return 0 if is_full(beam) else size


@inlined
def _begin_sentence(vocabulary: Vocabulary, beam: Beam, first: np.record) -> None:
    first.token = NO_TOKEN
    first.trail = _NO_TRAIL
    first.lm_state = vocabulary.start
    first.phrase_state = ROOT
    first.link = NO_LINK
    first.link = _link_word(beam, first, EOS, 0.0, 0.0)


@inlined
def _end_sentence(vocabulary: Vocabulary, beam: Beam, last: np.record, final_state: int) -> None:
    last.start = last.state
    last.end = final_state
    last.first_token = NO_TOKEN
    last.start_score = last.score
    last.end_score = last.score
    score, _ = step(vocabulary.lm, last.lm_state, EOS)
    _link_word(beam, last, EOS, 0.0, vocabulary.lm_weight * score * vocabulary.scores_end)


@inlined
def _link_word(beam: Beam, hypothesis: np.record, word: int, spelling_score: float, gain: float) -> int:
    """Record the word that the hypothesis has spelt, which adds `gain` to its score."""
    at = new_link(beam)
    link = beam.links[at]
    link.kind = WORD_LINK
    link.previous = hypothesis.link
    link.word = word
    link.start = hypothesis.start
    link.end = hypothesis.end
    link.first_token = hypothesis.first_token
    link.trail = hypothesis.trail
    link.identity = hypothesis.spelling if word == UNK else np.uint64(word)
    link.context = mixed(hypothesis.lm_state, np.int64(hypothesis.phrase_state) << 32)
    link.start_score = hypothesis.start_score
    link.end_score = hypothesis.end_score + gain
    link.acoustic = hypothesis.end_score - hypothesis.start_score + spelling_score
    return at


@inlined
def _extend(
    graph: TokenGraph,
    tokens: TokenTables,
    vocabulary: Vocabulary,
    biasing: Biasing,
    beam: Beam,
    hypothesis: np.record,
) -> float:
    """Take one frame in every way that ends no word. Return the least loss of a token that could end one."""
    boundary_loss = np.inf
    # Most tokens lead off both trees. These let the loop refuse them before it copies the hypothesis.
    bytes_in_trees = next_bytes(vocabulary.tree, hypothesis.node) | next_bytes(
        biasing.tree, hypothesis.hotword_node
    )
    unknown_rank = _rank_as_unknown(vocabulary, biasing, hypothesis)
    for arc in range(graph.first_arc[hypothesis.state], graph.first_arc[hypothesis.state + 1]):
        loss = graph.loss[arc]
        if rank(hypothesis) - loss < beam.counters[0].cutoff:
            break
        token = graph.token[arc]
        role = tokens.role[token]
        is_repeat = token == hypothesis.token
        if role != SILENT and role != CONTINUES_WORD and not is_repeat:
            boundary_loss = min(boundary_loss, loss)
        writes = role != SILENT and not is_repeat
        adds_space = writes and role in (SEPARATOR, STARTS_WORD) and _may_end(hypothesis)
        if adds_space and not bytes_in_trees & byte_bit(_SPACE):
            continue
        if writes and role != SEPARATOR and not adds_space:
            byte = tokens.text[tokens.first[token]]
            letter_cost = vocabulary.lm_weight * vocabulary.unknown_letter_cost * _begins_letter(byte)
            if (
                not bytes_in_trees & byte_bit(byte)
                and unknown_rank - letter_cost - loss < beam.counters[0].cutoff
            ):
                continue
        new = _take_arc(graph, beam, hypothesis, arc)
        if is_repeat:
            new.end = new.state
            new.end_score = new.score
        elif role == SILENT or (role == SEPARATOR and hypothesis.phase in (BETWEEN_WORDS, AT_INNER_SPACE)):
            new.token = NO_TOKEN
        else:
            if hypothesis.phase == BETWEEN_WORDS:
                _begin_word(new, hypothesis, token)
            elif adds_space:
                _write_byte(vocabulary, biasing, new, _SPACE)
                new.phase = AT_INNER_SPACE
            _write_token(graph, tokens, vocabulary, biasing, new, token)
            is_unknown = new.node == OFF_TREE and new.hotword_node == OFF_TREE
            needs_tree = new.phase != IN_WORD or (
                role == MAY_START_WORD and hypothesis.phase != BETWEEN_WORDS
            )
            if (is_unknown and needs_tree) or rank(new) < beam.counters[0].cutoff:
                continue
            new.trail = new_trail(beam, new.trail, token)
        admit(beam)
    return boundary_loss


@inlined
def _take_arc(graph: TokenGraph, beam: Beam, hypothesis: np.record, arc: int) -> np.record:
    new = draft(beam, hypothesis)
    new.score -= graph.loss[arc]
    new.state = graph.dst[arc]
    return new


@inlined
def _begin_word(new: np.record, before: np.record, token: int) -> None:
    new.phase = IN_WORD
    new.start = before.state
    new.start_score = before.score
    new.first_token = token


@inlined
def _write_byte(vocabulary: Vocabulary, biasing: Biasing, new: np.record, byte: int) -> None:
    new.node = child(vocabulary.tree, new.node, byte)
    new.hotword_node = child(biasing.tree, new.hotword_node, byte)
    new.spelling = mixed(new.spelling, byte)
    new.letters += _begins_letter(byte)


@inlined
def _begins_letter(byte: int) -> bool:
    """Tell whether a byte is the first of a character. In UTF-8 the others begin with the bits 10."""
    return byte & 0xC0 != 0x80


@inlined
def _may_end(hypothesis: np.record) -> bool:
    return hypothesis.phase == IN_WORD or hypothesis.phase == PAST_INNER_SPACE


@inlined
def _rank_as_unknown(vocabulary: Vocabulary, biasing: Biasing, hypothesis: np.record) -> float:
    """Return the rank that the hypothesis would have if its letters began no known word."""
    expected = _unknown_score(vocabulary, hypothesis) + biasing.credit[hypothesis.phrase_state]
    return hypothesis.score + vocabulary.lm_weight * (expected - vocabulary.word_penalty)


@inlined
def _rank_at_word_end(vocabulary: Vocabulary, biasing: Biasing, hypothesis: np.record) -> float:
    """Return about the best rank that the hypothesis can have if its word ends here."""
    first_known, last_known = _entries(vocabulary.tree, hypothesis.node)
    first_hotword, last_hotword = _entries(biasing.tree, hypothesis.hotword_node)
    if first_known < last_known or first_hotword < last_hotword:
        return rank(hypothesis)
    return _rank_as_unknown(vocabulary, biasing, hypothesis)


@inlined
def _write_token(
    graph: TokenGraph,
    tokens: TokenTables,
    vocabulary: Vocabulary,
    biasing: Biasing,
    new: np.record,
    token: int,
) -> None:
    """Add the token's letters to the unfinished word, and bring the look-ahead up to date."""
    new.token = NO_TOKEN
    if tokens.role[token] != SEPARATOR:
        for at in range(tokens.first[token], tokens.first[token + 1]):
            _write_byte(vocabulary, biasing, new, tokens.text[at])
        if new.phase == AT_INNER_SPACE:
            new.phase = PAST_INNER_SPACE
        if graph.merges_repeats:
            new.token = token
        new.end = new.state
        new.end_score = new.score
    expected = _unknown_score(vocabulary, new) if new.phase == IN_WORD else -np.inf
    if new.node != OFF_TREE:
        expected = max(expected, vocabulary.tree.look_ahead[new.node])
    if new.hotword_node != OFF_TREE:
        expected = max(expected, biasing.tree.look_ahead[new.hotword_node])
    expected += biasing.credit[new.phrase_state] - vocabulary.word_penalty
    new.look_ahead = vocabulary.lm_weight * expected


@inlined
def _unknown_score(vocabulary: Vocabulary, hypothesis: np.record) -> float:
    """Return the log probability that stands in for the unigram of an unknown word with these letters."""
    return -vocabulary.unknown_word_cost - vocabulary.unknown_letter_cost * hypothesis.letters


@in_place
def _end_word(
    graph: TokenGraph,
    tokens: TokenTables,
    vocabulary: Vocabulary,
    biasing: Biasing,
    beam: Beam,
    hypothesis: np.record,
    boundary_loss: float,
    finished: np.ndarray,
) -> None:
    """End the word as each hotword and each LM word that it spells, and as an unknown word."""
    first_hotword, last_hotword = _entries(biasing.tree, hypothesis.hotword_node)
    first_known, last_known = _entries(vocabulary.tree, hypothesis.node)
    hotwords = last_hotword - first_hotword
    choices = hotwords + last_known - first_known
    may_be_unknown = hypothesis.phase == IN_WORD
    for choice in range(choices + 1):
        phrase_word = UNK
        if choice < hotwords:
            entry = first_hotword + choice
            phrase_word = biasing.tree.word[entry]
            word = vocabulary.size + phrase_word
            lm_word = biasing.lm_word[phrase_word]
            spelling_score = biasing.tree.spelling_score[entry] + biasing.unknown_score[phrase_word]
            may_be_unknown = may_be_unknown and not biasing.tree.as_written[entry]
        elif choice < choices:
            entry = first_known + choice - hotwords
            word = lm_word = vocabulary.tree.word[entry]
            spelling_score = vocabulary.tree.spelling_score[entry]
            may_be_unknown = may_be_unknown and not vocabulary.tree.as_written[entry]
            if _is_hotword(biasing, first_hotword, last_hotword, lm_word):
                continue
        elif may_be_unknown:
            word = lm_word = UNK
            spelling_score = _unknown_score(vocabulary, hypothesis) - vocabulary.unknown_unigram
        else:
            break

        lm_score, lm_state = step(vocabulary.lm, hypothesis.lm_state, lm_word)
        bonus = 0.0
        phrase_state = ROOT
        if phrase_word != UNK:
            bonus, phrase_state = step(biasing.phrases, hypothesis.phrase_state, phrase_word)
        gain = vocabulary.lm_weight * (lm_score + spelling_score + bonus - vocabulary.word_penalty)
        look_ahead = vocabulary.lm_weight * biasing.credit[phrase_state]
        if hypothesis.score + gain + look_ahead - boundary_loss < beam.counters[0].cutoff:
            continue
        finished[0] = hypothesis
        after = finished[0]
        after.link = _link_word(beam, hypothesis, word, vocabulary.lm_weight * spelling_score, gain)
        after.score += gain
        after.look_ahead = look_ahead
        after.lm_state = lm_state
        after.phrase_state = phrase_state
        _forget_word(after)
        _cross_boundary(graph, tokens, vocabulary, biasing, beam, after, hypothesis.token)


@inlined
def _entries(tree: PrefixTree, node: int) -> tuple[int, int]:
    """Return the range of the entries that end at a node."""
    if node == OFF_TREE:
        return 0, 0
    return tree.first_entry[node] + 0, tree.last_entry[node] + 0  # Adding 0 widens them to the type of 0.


@inlined
def _is_hotword(biasing: Biasing, first_entry: int, last_entry: int, lm_word: int) -> bool:
    found = False
    for entry in range(first_entry, last_entry):
        found = found or biasing.lm_word[biasing.tree.word[entry]] == lm_word
    return found


@inlined
def _forget_word(hypothesis: np.record) -> None:
    hypothesis.phase = BETWEEN_WORDS
    hypothesis.token = NO_TOKEN
    hypothesis.trail = _NO_TRAIL
    hypothesis.node = ROOT_NODE
    hypothesis.hotword_node = ROOT_NODE
    hypothesis.spelling = 0
    hypothesis.letters = 0


@inlined
def _cross_boundary(
    graph: TokenGraph,
    tokens: TokenTables,
    vocabulary: Vocabulary,
    biasing: Biasing,
    beam: Beam,
    finished: np.record,
    last_token: int,
) -> None:
    """Take one frame with each token that can follow a finished word. After the last frame none is needed."""
    if graph.frame[finished.state] == graph.frame[-1]:
        draft(beam, finished)
        admit(beam)
    for arc in range(graph.first_arc[finished.state], graph.first_arc[finished.state + 1]):
        if rank(finished) - graph.loss[arc] < beam.counters[0].cutoff:
            break
        token = graph.token[arc]
        role = tokens.role[token]
        if role in (SILENT, CONTINUES_WORD) or token == last_token:
            continue
        new = _take_arc(graph, beam, finished, arc)
        if role != SEPARATOR:
            _begin_word(new, finished, token)
            _write_token(graph, tokens, vocabulary, biasing, new, token)
            new.trail = new_trail(beam, _NO_TRAIL, token)
        admit(beam)
