import json
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.analysis.explain import explain_among, explain_utterance
from lmrescore.analysis.explain_text import lattice_text, utterance_text
from lmrescore.api.rescorer import Rescorer
from lmrescore.context.store import ContextStore
from lmrescore.model.config import Config
from lmrescore.model.train import train
from lmrescore.model.weights import Weights
from lmrescore.ngram.formats.arpa import read_arpa
from lmrescore.scoring.perplexity import perplexity
from tests.analysis.helpers import choice, every_kind, rate_model
from tests.search import helpers
from tests.search.helpers import BEFORE, DEV, OTHER, around, conversation, one_path, random_lattices, segment


def test_an_example_worked_by_hand(tmp_path):
    """Training has 120 a and 32 b after no pause, and 30 a and 18 b after one, so P(a) = 3/4 and P(b) = 1/4.

    b after a pause: R = (18/48) / (1/4) = 1.5, chi-squared = (18 - 12)^2 / (48 * 3/16) = 4, so q = 0.9545.
    With k = 0.5, S = 1.5^0.477 = 1.2135, and P_bs = 0.2 S = 0.2427. There a has S = (5/6)^0.477 = 0.9167,
    so P_n = 0.2427 / (0.2427 + 0.6 * 0.9167) = 0.3062. Against 0.2 / 0.8, log10(0.3062 / 0.25) = 0.088.

    a after no pause: R = (120/152) / (3/4) = 1.0526, chi-squared = 36 / 28.5, q = 0.7389, S = 1.0191 and
    P_bs = 0.6115. There b has S = 0.8421^0.369 = 0.9385, so P_n = 0.6115 / 0.7992 = 0.7651, against 0.75.
    """
    unigrams = "".join(f"{math.log10(p)} {w}\n" for w, p in {"a": 0.6, "b": 0.2, "</s>": 0.2}.items())
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n{unigrams}\\end\\\n")
    rows = [(word, 2.0 * i, 2.0 * i + 1) for i, word in enumerate("a" * 30 + "b" * 18)]
    rows += [(word, 95.0 + i, 96.0 + i) for i, word in enumerate("a" * 120 + "b" * 32)]
    spoken = [conversation("test", [segment("it", [("b", 1.0, 1.3), ("a", 1.3, 1.5)])])]
    config = Config.parse({"sources": {"pause": {"edges": [0.5], "weight": 0.5}}}, "test")
    model = train([conversation("train", [segment("all", rows)])], spoken, config, read_arpa(tmp_path / "lm"))

    lines = [
        " ".join(line.split()) for line in utterance_text(explain_utterance(model, spoken, "it")).split("\n")
    ]
    assert lines[4:8] == [
        "word start bucket R q S P_backoff P_bs P_n benefit",
        "b 1.00 0.5+ 1.50 0.95 1.213 0.2 0.243 0.306 +0.088",
        "a 1.30 <0.5 1.05 0.74 1.019 0.6 0.611 0.765 +0.009",
        "</s> 1.50 - - - 1.000 0.2 0.2 - -",
    ]


def test_the_utterances_of_a_conversation_give_its_perplexity():
    model, call = every_kind(), helpers.made_up("short", turns=6)
    segments = [s for side in call.sides for s in side.segments]
    found = [explain_utterance(model, [call], s.id) for s in segments]
    assert [tuple(row.word for row in f.rows) for f in found] == [(*s.reference, "</s>") for s in segments]
    rows = [row for f in found for row in f.rows if row.log_p_n is not None]
    expected = perplexity(model, [call])
    assert math.exp(-sum(row.log_p_n for row in rows) / len(rows)) == pytest.approx(expected.perplexity)
    benefit = sum(row.benefit for row in rows) / len(rows)
    assert 10**benefit == pytest.approx(expected.baseline / expected.perplexity)
    assert "as they look ahead: length, gap." in utterance_text(found[0])


@settings(max_examples=20)
@given(random_lattices(), st.sampled_from([{}, {"normalised": True}, {"old_arpa": helpers.trigram()}]))
def test_the_columns_add_up_to_the_scores_of_rescoring(graph, options):
    model = every_kind()
    model = replace(model, rescoring=Weights(7.0, 0.4, model.k))
    # Random word times may look mistaken, and the factors would then be left out unless the timing is stated.
    options = {**options, "timing": "aligned"}
    rescorer = Rescorer(model, **options)
    context = ContextStore([around([])])
    found = explain_among(rescorer.passes, [one_path(BEFORE), graph, one_path(OTHER)], context, "it")

    best = helpers.rescored(graph, model, **options).hypothesis
    assert found.new.words == best.words
    rows = found.new.rows
    assert sum(row.acoustic for row in rows) == pytest.approx(best.acoustic)
    factors = sum(factor.log_s for row in rows for factor in row.factors.values())
    assert factors + sum(row.log_p_backoff + row.graph for row in rows) == pytest.approx(best.lm)
    assert sum(row.log_p_bs + row.graph for row in rows) == pytest.approx(best.lm)
    assert found.new.score == pytest.approx(best.score)
    assert [row.start for row in rows if row.word in best.words] == list(best.start)
    assert found.old.words == rescorer.first_pass([graph])["it"].words
    assert found.old.score <= best.score + 1e-4
    assert found.verdict() in lattice_text(found)


def explained(model, graph):
    return explain_among(Rescorer(replace(model, lm=None)).passes, [graph], ContextStore(), graph.id)


def test_it_names_the_source_that_made_the_new_path_win():
    found = explained(rate_model(), choice("it", "i"))
    assert (found.old.words, found.new.words) == (("so", "i"), ("so", "uh"))
    uh, i = (path.rows[1].factors["duration_rate"] for path in (found.new, found.old))
    assert uh.buckets == i.buckets == {"duration_rate": "slow"}
    margin = uh.q * math.log(uh.r) - i.q * math.log(i.r)
    assert found.verdict() == (
        f"The new path wins by {margin - 0.3:.3f}. duration_rate favours it most, by {margin:.3f}. "
        "Without duration_rate, the old path would beat it."
    )


def test_a_change_that_the_word_penalty_made_is_credited_to_no_source():
    graph = helpers.lattice(
        "it", [(0, 1, "so", 0, -1), (1, 2, "i", 0, -1), (0, 2, "well", 0, -3)], [0, 0.2, 0.4]
    )
    found = explained(replace(rate_model(), rescoring=Weights(10, 5, rate_model().k)), graph)
    assert found.new.words == ("well",)
    assert "would win with no source" in found.verdict()
    assert (
        explained(rate_model(), one_path(DEV[0].sides[0].segments[0])).verdict().startswith("Rescoring kept")
    )


def test_the_command_agrees_with_rescore(cli, tiny, tmp_path):
    data = ("--model", tiny.exp / "timing.model", "--data", tiny.exp / "test.jsonl.gz")
    lattices = tiny.corpus / "lattices/test"
    assert cli("rescore", lattices, *data, "--nbest", 1, "--out", tmp_path).status == 0
    old, new = ((tmp_path / name).read_text().splitlines() for name in ("baseline.txt", "text"))
    key, *words = next(before for before, after in zip(old, new) if before != after).split()
    (best,) = (row for row in map(json.loads, (tmp_path / "nbest.jsonl").open()) if row["id"] == key)

    found = json.loads(cli("explain", lattices, *data, "--id", key, "--json").out)
    assert (found["old"]["words"], found["new"]["words"]) == (words, best["words"])
    assert found["new"]["score"] == pytest.approx(best["score"], abs=1e-5)
    assert "Total benefit" in cli("explain", *data, "--id", key).out

    for arguments, cause in [
        (data, "no segment has the id 'x'"),
        ((lattices, *data), "no lattice has the id 'x'"),
        ((), "nothing to explain"),
    ]:
        refused = cli("explain", *arguments, "--id", "x")
        assert (refused.status, refused.out) == (1, "")
        assert cause in refused.err
