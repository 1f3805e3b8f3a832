"""The README's examples run as written, and its figures are the recorded ones."""

import os
import re
import shutil
import string
import subprocess
import sys
from pathlib import Path

import pytest

from local.figures import FIGURES, Figures

README = (Path(__file__).resolve().parents[1] / "README.md").read_text()
INPUTS = ("pocketsphinx", "transducer-40-80", "wav2vec2")
"""The recorded name of each row of the README's table."""


def example(containing):
    (code,) = [code for code in re.findall(r"^```\w+\n(.*?)^```", README, re.M | re.S) if containing in code]
    return code


def shell(code, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", code], cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def section(heading):
    return README.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def cells(line):
    return [cell.strip() for cell in line.strip("|").split("|")]


def test_the_table_is_the_recorded_one():
    recorded = {name: rest for name, *rest in map(cells, Figures.load("ready-recognisers").tables[0])}
    expected = []
    for name in INPUTS:
        trigram = recorded[f"{name}: english-conversation"][0]
        control, ready, _, change, _, by_call = recorded[f"{name}: english-conversation, against its control"]
        expected.append([trigram, control, ready, f"{change} ({by_call})"])
    rows = [cells(line)[1:] for line in section("What it gains").splitlines() if line.startswith("|")]
    assert rows[2:] == expected


def test_each_figure_among_the_limits_is_a_recorded_one():
    figure = re.compile(r"\d+\.\d\d")
    recorded = {found for path in FIGURES.glob("*.json") for found in figure.findall(path.read_text())}
    quoted = set(figure.findall(section("Limits")))
    assert quoted and quoted <= recorded


def test_the_audio_example(tmp_path):
    pytest.importorskip("transformers")
    pytest.importorskip("silero_vad")
    if not shutil.which("flite"):
        pytest.skip("needs flite")
    shell("flite -voice rms -t 'i think we should go home' -o talk.wav", tmp_path)
    shell(example("lmrescore transcribe"), tmp_path)
    assert (tmp_path / "talk/text").read_text().endswith(" i think we should go home\n")


def test_the_kaldi_example(tmp_path):
    think = "_".join(["8"] + ["7"] * 7)
    files = {
        "data/lang/words.txt": "<eps> 0\ni 1\nthink 2\nthey 3\n",
        "data/eval/utt2spk": "ann-1 ann\n",
        "exp/chain/frame_subsampling_factor": "3\n",
        "exp/chain/decode/num_jobs": "1\n",
        "exp/chain/decode/lat.1": f"ann-1\n0 1 1 2,40,2_1_1_1\n0 1 3 2,90,6_5_5_5\n1 2 2 1,90,{think}\n2\n\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    shell("gzip exp/chain/decode/lat.1", tmp_path)
    shell(example("kaldi-step"), tmp_path)
    assert (tmp_path / "exp/chain/decode_timing/text").read_text() == "ann-1 i think\n"


@pytest.mark.k2
def test_the_k2_example(capsys):
    import k2
    import torch
    from lhotse import MonoCut, SupervisionSegment

    tokens = ["<blk>", "▁i", "▁th", "ink", "▁so", "▁", *string.ascii_lowercase]
    frames = torch.tensor([1, 0, 0, 2, 0, 0, 3, 0, 0, 4, 0, 0])
    scores = (12.0 * torch.nn.functional.one_hot(frames, len(tokens))).log_softmax(-1)
    dense = k2.DenseFsaVec(scores[None], torch.tensor([[0, 0, len(frames)]], dtype=torch.int32))
    graph = k2.arc_sort(k2.create_fsa_vec([k2.ctc_topo(len(tokens) - 1)]))
    seconds = 0.04 * len(frames)
    names = {
        "token_table": k2.SymbolTable.from_str("\n".join(f"{t} {id}" for id, t in enumerate(tokens))),
        "lattice": k2.intersect_dense_pruned(graph, dense, 20, 8, 30, 1000),
        "cuts": [MonoCut("u", 0, seconds, 0, [SupervisionSegment("u", "call", 0, seconds)])],
    }
    exec(example("FsaRescorer"), names)
    assert capsys.readouterr().out == "('i', 'think', 'so')\n"
