import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.scoring.helpers import read_table

GOOD = "0 1 1 1,1,1_1\n0 1 2 9,9,1_1\n1 2 3 0,0,1_1\n2 0,0,\n\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\nb 2\nc 3\n")
    (tmp_path / "text").write_text("u1 b c d\nu2 a a\nu3 a c\n")
    (tmp_path / "lat.ark").write_text(f"u1\n{GOOD}u3\n{GOOD}")
    return tmp_path


def test_figures_and_paths(cli, folder):
    result = cli("oracle", folder / "lat.ark", "--data", folder, "--out", folder / "oracle.txt")
    lines = result.out.splitlines()
    assert lines[:2] == ["%WER 20.00 [ 1 / 5, 0 ins, 1 del, 0 sub ]", "Depth 1.50 over 0.08 s"]
    assert (lines[-1], result.status) == ("Done 2, failed for 0", 0)
    assert "no lattice, so not scored: u2" in result.err
    assert (folder / "oracle.txt").read_text() == "u1 b c\nu3 a c\n"


def test_bad_unknown_and_repeated_lattices_are_named_and_the_rest_finish(cli, folder):
    (folder / "lat.ark").write_text(f"u1\n{GOOD}u2\n\nu9\n{GOOD}u1\n{GOOD}u3\n{GOOD}")
    result = cli("oracle", folder / "lat.ark", "--data", folder)
    assert result.out.startswith("%WER 42.86 [ 3 / 7, 0 ins, 3 del, 0 sub ]")
    assert (result.out.splitlines()[-1], result.status) == ("Done 2, failed for 3", 1)
    for cause in "u2: is empty", "u9: has no reference", "u1: duplicate":
        assert cause in result.err


def test_another_case_is_named(cli, folder):
    (folder / "text").write_text("u1 B C\nu3 A C\n")
    assert "case differs" in cli("oracle", folder / "lat.ark", "--data", folder).err


def test_data_without_references_is_refused(cli, folder):
    (folder / "text").rename(folder / "wav.scp")
    result = cli("oracle", folder / "lat.ark", "--data", folder)
    assert (result.status, result.out) == (1, "")
    assert "no reference transcripts" in result.err


def test_the_shared_lattices(cli, shared):
    dev = shared("lattices") / "dev"
    result = cli("oracle", dev / "slf", "--data", dev)
    assert result.out.startswith("%WER 7.00 [")
    assert result.out.endswith("Done 797, failed for 0\n")


@pytest.mark.skipif("KALDI_ROOT" not in os.environ, reason="needs KALDI_ROOT")
def test_agrees_with_kaldis_tools(cli, shared, tmp_path):
    def kaldi(tool, *arguments):
        program = Path(os.environ["KALDI_ROOT"], "src/latbin", tool)
        return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stderr

    digits = shared("formats") / "kaldi-digits"
    labels = read_table(digits / "words.txt")
    texts = read_table(digits / "test_filt.txt")
    (tmp_path / "text").write_bytes((digits / "test_filt.txt").read_bytes())
    numbered = (f"{id} {' '.join(labels[word][0] for word in words)}\n" for id, words in texts.items())
    (tmp_path / "numbered").write_text("".join(numbered))
    archive = f"ark:gunzip -c '{digits}/lat.1.gz'|"
    oracle = kaldi("lattice-oracle", archive, f"ark:{tmp_path}/numbered", "ark:/dev/null")
    depth = kaldi("lattice-depth", archive)
    ours = json.loads(cli("oracle", digits / "lat.1.gz", "--data", tmp_path, "--json").out)
    assert f"[ {ours['errors']} / {ours['words']}," in oracle.partition("Overall %WER")[2]
    assert ours["depth"] == pytest.approx(float(re.search(r"density is (\S+)", depth)[1]), rel=1e-5)
