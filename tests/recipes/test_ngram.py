from lmrescore.corpus.conversation import Conversation, Segment, Side
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.ngram.load import load_lm
from tests.recipes.helpers import run_recipe

TEXTS = {"swbd": ["we have a dog", "we have a cat"], "ami": ["we have a remote", "a red remote"]}


def test_the_ready_ngram_has_both_corpora_and_the_size_asked_for(tmp_path):
    exp = tmp_path / "an exp"
    for corpus, sentences in TEXTS.items():
        segments = tuple(Segment(f"s{n}", n, n + 1, tuple(text.split())) for n, text in enumerate(sentences))
        for part in ("train", "test"):
            write_cuts(
                [Conversation("talk", (Side("talk-A", "A", segments),))], exp / f"{corpus}-{part}.jsonl.gz"
            )
    done = run_recipe(
        "ngram", "--exp", exp, "--stage", 2, "--stop-stage", 3, "--max-ngrams", 20, "--sizes", 15
    )
    assert done.returncode == 0, done.stderr
    lm = load_lm(exp / "english-conversation.arpa.gz")
    assert len(lm.tables.word) == 20 and {"dog", "remote"} <= set(lm.words)
    assert done.stdout.splitlines()[-1].startswith("| 15 | ")
