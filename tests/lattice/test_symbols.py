import pytest

from lmrescore.errors import InputError
from lmrescore.lattice.symbols import MISSING, read_symbols, word_labels


def test_order_gaps_and_symbols_that_are_not_words(tmp_path):
    text = "\ufeffb\t3 \r\n\n#0 4\r\n<unk>  1\n<s> 5\n#tag 6\nno\u00a0break 7\n"
    (tmp_path / "words.txt").write_bytes(text.encode())
    symbols = read_symbols(tmp_path / "words.txt")
    assert symbols.words == ("<eps>", "<unk>", "", "b", "#0", "<s>", "#tag", "no\u00a0break")
    assert word_labels(symbols).tolist() == [0, 1, MISSING, 3, 0, 0, 6, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a 1\nb\n", ":2: 'b' is not"),
        ("a b 1\n", ":1: 'a b 1' is not"),
        ("a -1\n", ":1: 'a -1' is not"),
        ("a 1\nb 1\n", ":2: id 1 is both 'a' and 'b'"),
        ("a 2000000000\n", "far beyond"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "words.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_symbols(tmp_path / "words.txt")
