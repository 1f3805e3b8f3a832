import subprocess
import sys

from lmrescore import Rescorer, load_model, read_lattices
from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from lmrescore.scoring.comparison import Comparison

PROGRAM = """
import sys
from lmrescore.cli.main import main
status = main(["rescore", sys.argv[1], "--model", "english-conversation", "--out", "out"])
sys.exit(status or "torch" in sys.modules)
"""


def test_it_is_small_and_has_no_ngram(repository):
    assert (repository / "lmrescore/ready/english-conversation.model").stat().st_size < 15e6
    assert load_model("english-conversation").lm is None


def test_it_works_from_any_folder_without_torch_whatever_the_case_and_words(tmp_path):
    """The acoustics prefer "of", but it is seldom drawn out before a long pause, and "uh" is."""
    times = '"start": [0, 0.2, 1.6], "end": [0.2, 0.8, 2.1]'
    (tmp_path / "lists.jsonl").write_text(
        f'{{"id": "u", "words": "WAS OF ZORBLAX", {times}, "acoustic": -1}}\n'
        f'{{"id": "u", "words": "WAS UH ZORBLAX", {times}, "acoustic": -2}}\n'
    )
    subprocess.run([sys.executable, "-c", PROGRAM, "lists.jsonl"], cwd=tmp_path, check=True)
    assert (tmp_path / "out/text").read_text() == "u WAS UH ZORBLAX\n"


def test_a_misspelt_name_gets_a_suggestion(cli):
    assert "did you mean 'english-conversation'?" in cli("inspect", "english-conversations").err


def test_it_lowers_wer_on_the_archives_own_scores(shared):
    data = shared("lattices") / "dev"
    lattices, rescorer = list(read_lattices(data / "kaldi")), Rescorer("english-conversation")
    before = {key: best.words for key, best in rescorer.first_pass(lattices, data).items()}
    after = {result.hypothesis.id: result.hypothesis.words for result in rescorer.rescore(lattices)}
    assert Comparison.of(references(load_corpus(data)), before, after).change.high < 0
