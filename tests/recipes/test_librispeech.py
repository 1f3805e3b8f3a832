import numpy as np
import pytest

from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from tests.recipes.helpers import run_recipe, write_chapter

pytest.importorskip("pocketsphinx")  # Without it, the recipe would set up an environment of its own.
pytest.importorskip("torch")


def test_each_of_the_eighty_readers_is_in_one_part(repository, tmp_path):
    lists = {part: repository / f"conf/splits/librispeech-{part}.txt" for part in ("train", "dev", "test")}
    readers = {part: path.read_text().split() for part, path in lists.items()}
    everyone = [reader for listed in readers.values() for reader in listed]
    assert len(everyone) == len(set(everyone)) == 80
    for reader in everyone:
        write_chapter(tmp_path / "a corpus", f"{reader}-1", [("ONE", np.zeros(800)), ("TWO", np.zeros(800))])
    exp = tmp_path / "an exp"
    done = run_recipe(
        "librispeech", "--corpus", tmp_path / "a corpus", "--exp", exp, "--minutes", 0.0005, "--stop-stage", 1
    )
    assert done.returncode == 0, done.stderr
    for part, listed in readers.items():
        assert [c.id for c in load_corpus(exp / f"untimed/{part}.jsonl.gz")] == [f"{r}-1" for r in listed]
    decoded = references(load_corpus(exp / "untimed/test-decoded.jsonl.gz"))
    assert decoded == {f"{reader}-1-0000": ("one",) for reader in readers["test"]}
