"""The word table and the frame shift are found where Kaldi's recipes leave them."""

import pytest

from lmrescore.errors import InputError
from tests.lattice.helpers import paths, read

RIGHT = "<eps> 0\nright 1\n"
WRONG = "<eps> 0\nwrong 1\n"
LOG = "# nnet3-latgen-faster --beam=15 --word-symbol-table=exp/tree/graph_b/words.txt exp/m/final.mdl\n"


def only_word(folder, decode, files):
    for name, text in {f"exp/m/{decode}/lat.1": "u\n0 1 1 0,0,2_1\n1\n\n", **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (lattice,) = read(folder / "exp/m" / decode)
    return paths(lattice)[0][0][0]


@pytest.mark.parametrize(
    ("decode", "files"),
    [
        ("decode", {"exp/m/graph/words.txt": RIGHT, "data/lang/words.txt": WRONG}),
        ("decode_dev", {"exp/m/graph_a/words.txt": RIGHT, "exp/m/graph_b/words.txt": RIGHT}),
        ("decode_bd_tg_dev", {"exp/m/graph_bd_tg/words.txt": RIGHT, "exp/m/graph_tg/words.txt": WRONG}),
        ("decode_dev_tg", {"exp/m/graph_tg/words.txt": RIGHT, "exp/m/graph/words.txt": WRONG}),
        (
            "decode",
            {
                "exp/m/decode/log/decode.1.log": LOG,
                "exp/tree/graph_b/words.txt": RIGHT,
                "exp/m/graph/words.txt": WRONG,
            },
        ),
        ("decode", {"exp/m/decode/log/decode.1.log": LOG, "data/lang_test/words.txt": RIGHT}),
    ],
)
def test_the_word_table_is_found(tmp_path, decode, files):
    assert only_word(tmp_path, decode, files)[0] == "right"


@pytest.mark.parametrize("folder", ["exp/m/graph", "data/lang"])
def test_tables_that_differ_are_named_and_none_is_guessed(tmp_path, folder):
    with pytest.raises(InputError, match=f"{folder}_a/words.txt or .*{folder}_b/words.txt.*--words"):
        only_word(tmp_path, "decode", {f"{folder}_a/words.txt": RIGHT, f"{folder}_b/words.txt": WRONG})


def test_chain2_keeps_its_subsampling_factor_among_other_facts(tmp_path):
    info = "model_left_context 29\nframe_subsampling_factor 3\nlangs default\n"
    files = {"exp/m/words.txt": RIGHT, "exp/m/init/info.txt": info}
    assert only_word(tmp_path, "decode", files) == ("right", 0, 0.06)
