"""No data file runs code or writes outside the output, and users' words and ids stay text."""

import base64
import gzip
import io
import json
import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.io.escaping import as_cell, kaldi_text, safe_name
from tests.inputs import samples
from tests.inputs.helpers import WORDS, lines, refusal, slf, write
from tests.inputs.stored import STORED
from tests.inputs.test_limits import MODEL, zipped
from tests.lattice.formats.k2.test_file import MakesFolder
from tests.lattice.helpers import read
from tests.prosody.helpers import voice
from tests.prosody.helpers import write as write_sound
from tests.search.helpers import paper_model

CODE = ["=1+1", "<b>", "$(touch${IFS}ran)", "\x1b[2J"]
IDS = ["../up", "a b", "-rf", ".hidden", "$(touch ran)", "\x1b[2J", "two\nlines", "long" * 99]


def nbest(ids, words):
    times = {"start": [*range(len(words))], "end": [*range(1, len(words) + 1)]}
    return write(
        "my lists.jsonl", "".join(json.dumps({"id": id, "words": words, **times}) + "\n" for id in ids)
    )


def cuts(ids, words):
    timed = {"word": [[word, n, 1] for n, word in enumerate(words)]}
    said = {"start": 0, "duration": 9, "channel": 0, "text": " ".join(words), "alignment": timed}
    rows = (
        {"id": id, "start": 0, "duration": 9, "supervisions": [{"id": id, "recording_id": id, **said}]}
        for id in ids
    )
    return write("my cuts.jsonl", "".join(json.dumps(row) + "\n" for row in rows))


def everything(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_words_and_ids_stay_text_from_the_lattices_to_the_page(cli, tmp_path):
    paper_model().save("my model")
    lattices, data = nbest(IDS, CODE), ("--data", cuts(IDS, CODE))
    before = everything(tmp_path)
    runs = [
        cli(
            "rescore",
            lattices,
            *data,
            "--model",
            "my model",
            "--out",
            "my out",
            "--write-lattices",
            "my out/slf/",
        ),
        cli("report", "my out", *data, "--out", "my out/page.html"),
        cli("oracle", lattices, *data, "--out", "my out/oracle"),
        cli(
            "wer",
            "my out/text",
            write("my out/other", "../up x\n"),
            "--diff",
            "--confusions",
            9,
            "--speakers",
        ),
        cli("explain", lattices, *data, "--model", "my model", "--id", "\x1b[2J"),
    ]
    assert [run.err for run in runs if run.status] == []
    assert not any("\x1b" in run.out + run.err for run in runs)
    assert all("my out" in path.parts for path in everything(tmp_path) - before)

    assert lines("my out/text") == lines("my out/oracle") and len(lines("my out/text")) == len(IDS)
    assert "a%20b =1+1 <b> $(touch${IFS}ran) %1B[2J" in lines("my out/text")
    assert [len(line.split()) for line in lines("my out/ctm")] == [5] * len(IDS) * len(CODE)
    assert {lattice.id for lattice in read("my out/slf")} == set(IDS)

    page = Path("my out/page.html").read_text("utf-8")
    assert not any(text in page for text in (*CODE, "../up"))
    shown = gzip.decompress(base64.b64decode(re.search(r'<script id="data"[^>]*>([^<]*)', page)[1]))
    assert json.dumps(" ".join(CODE)) in shown.decode()


def test_a_word_with_a_newline_forges_no_row(cli):
    lattice = write("u.slf", slf((0, 1, r"a\012v"), (1, 2, '"b c"')))
    assert cli("rescore", lattice, "--out", "out").status == 0
    assert lines("out/text") == ["u a%0Av b%20c"]
    assert lines("out/ctm") == ["u 1 0.000 0.300 a%0Av", "u 1 0.300 0.300 b%20c"]
    done = cli("convert", write("u.slf", slf((0, 1, r"a\012v"), (1, 2, "b"))), "--out", "u.ark")
    assert "no word table can hold" in refusal(done)


def test_a_spreadsheet_computes_no_cell_of_the_tags(cli):
    tagger = STORED / "hmm-cache-linear.tagger"
    assert cli("acts", "tag", tagger, cuts(["@call\tone"], CODE), "--out", "tags.tsv").status == 0
    header, *rows = (line.split("\t") for line in lines("tags.tsv"))
    assert (rows[0][0], rows[0][-1][:5]) == ("'@call one", "'=1+1")
    assert {len(row) for row in rows} == {len(header)}


def test_only_a_formula_gets_an_apostrophe():
    assert [*map(as_cell, ["-ing and th-", "-1+1", ' "=1"', "a=1"])] == [
        "-ing and th-",
        "'-1+1",
        '\' "=1"',
        "a=1",
    ]


@given(
    st.lists(
        st.text("./\\%-aé \n\0") | st.text("é/", max_size=3).map(("x" * 198).__add__),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_each_id_has_one_line_and_a_name_of_its_own(ids):
    names = {safe_name(id) for id in ids}
    assert len(names) == 2 and kaldi_text(dict.fromkeys(ids, ids)).count("\n") == 2
    assert all(re.fullmatch(rb"[^-./\\\0][^/\\\0]{0,199}", os.fsencode(name)) for name in names)


def pickled_array():
    stream = io.BytesIO()
    np.save(stream, np.array([MakesFolder(Path("ran").resolve())]), allow_pickle=True)
    return zipped({**MODEL, "a.npy": stream.getvalue()})


def model_naming(source):
    header = {**json.loads(MODEL["header.json"]), "config": {"sources": {"a": source}}}
    return zipped({"header.json": json.dumps(header)})


RECORDING = {"id": "r", "sources": [{"type": "command", "channels": [0], "source": "touch ran"}]}
TRAIN = "train", STORED / "cuts.jsonl.gz", "--dev", STORED / "cuts.jsonl.gz", "--out", "model", "--config"
COMMANDS = {
    "data/wav.scp": (lambda: "u touch ran |\n", ("prosody", "data"), "--allow-commands"),
    "cuts.jsonl": (
        lambda: json.dumps({"id": "u", "start": 0, "duration": 1, "channel": 0, "recording": RECORDING}),
        ("prosody", "cuts.jsonl"),
        "--allow-commands",
    ),
    "lat.scp": (lambda: "u touch ran |\n", ("rescore", "lat.scp", "--out", "out"), "no data file may run"),
    "tag.yaml": (lambda: "!!python/object/apply:os.mkdir [ran]", (*TRAIN, "tag.yaml"), "not YAML"),
    "feature.yaml": (lambda: "sources: {ran: {}}", (*TRAIN, "feature.yaml"), "no feature"),
    "array.model": (pickled_array, ("inspect", "array.model"), "damaged"),
    "kind.model": (lambda: model_naming({"kind": "ran"}), ("inspect", "kind.model"), "no kind of source"),
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_file_runs_nothing_that_it_names(cli, name, monkeypatch):
    make, command, message = COMMANDS[name]
    write(name, make())
    write("words.txt", WORDS)
    write("ran.py", "open('ran', 'w')")
    monkeypatch.syspath_prepend(".")
    assert message in refusal(cli(*command))
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("table", "command"),
    [("data/wav.scp", ["prosody", "data"]), ("lat.scp", ["rescore", "lat.scp", "--out", "out"])],
)
def test_a_pipe_that_a_table_names_is_not_waited_for(cli, table, command):
    os.mkfifo("pipe")
    held = os.open("pipe", os.O_RDWR)  # Should the pipe be read after all, the test fails and does not hang.
    os.write(held, b"x" * 9999)
    write(table, "u pipe\n")
    write("words.txt", WORDS)
    assert "pipe: not a plain file" in cli(*command).err
    os.close(held)


def test_names_of_files_need_not_be_utf_8(cli, monkeypatch):
    monkeypatch.setattr(logging.getLogger("lmrescore"), "propagate", False)  # xdist cannot send such a log.
    name = os.fsdecode("café".encode("latin-1"))
    write(f"{name}/{name}.slf", slf((0, 1, "a"), (1, 2, "b"), id=""))
    assert cli("rescore", name, "--out", name).status == cli("report", name, "--out", "a.html").status == 0
    assert lines(f"{name}/text") == ["café a b"]

    assert cli("prepare", "csv", write(f"{name}.csv", samples.CSV), "--out", "cuts.jsonl").status == 0
    assert json.loads(lines("cuts.jsonl")[0])["recording"]["id"] == "café"
    os.rename(write_sound("a.wav", voice(110, 3)), f"{name}.wav")
    done = cli("prepare", "csv", f"{name}.csv", "--audio", f"{name}.wav", "--out", "cuts.jsonl")
    assert done.status == 1 and "only a path that is UTF-8" in done.err


def test_an_ascii_locale_changes_no_output():
    write("in/费.slf", slf((0, 1, "café"), (1, 2, "b"), id=""))
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [
        sys.executable,
        "-m",
        "lmrescore",
        "rescore",
        "in",
        "--out",
        "out",
        "--write-lattices",
        "out/slf/",
    ]
    subprocess.run(command, env=ascii_only, check=True)
    assert (lines("out/text"), os.listdir("out/slf")) == (["费 café b"], ["费.slf"])
