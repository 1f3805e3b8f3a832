"""local/lmrescore_prosody.sh, on a call whose two sides were decoded by different jobs.

In training, B answers "a" at once and "b" after a wait. The lattices of B's answers prefer "b" a
little, so the quick answer comes out right only if B's job has heard when A stopped.
"""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from lmrescore.cli.main import main
from tests.lattice.helpers import WORDS, WORDS_TXT, kaldi, kaldi_environment, read

SEGMENTS = "A-1 call-A 0 0.3\nA-2 call-A 10 10.3\nB-1 call-B 0.3 0.6\nB-2 call-B 13.3 13.6\n"
TEXT = "A-1 c\nA-2 c\nB-1 a\nB-2 b\n"
SILENCE, SPEECH = "4_3_3_3", "2_1_1_1_1_1"
QUESTION = f"0 1 0 0,0,{SILENCE}\n1 2 3 1,10,{SPEECH}\n2\n"
ANSWER = f"0 1 0 0,0,{SILENCE}\n1 2 1 1,11,{SPEECH}\n1 2 2 1,10,{SPEECH}\n2\n"
UNALIGNED_ANSWER = "0 1 1 1,11,4_3_3_3_2_1\n0 1 2 1,10,4_3_3_3_2_1\n1 0,0,1_1_1_1\n"
TOPOLOGY = (
    "<Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones> <State> 0 <PdfClass> 0 <Transition> 0 0.5 "
    "<Transition> 1 0.5 </State> <State> 1 </State> </TopologyEntry> </Topology>"
)
ARPA = "\\data\\\nngram 1=5\n\n\\1-grams:\n-99 <s>\n-0.5 </s>\n-0.5 a\n-0.5 b\n-0.5 c\n\n\\end\\\n"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    rows = []
    for turn in range(200):
        word, wait = ("a", 0.12) if turn % 2 else ("b", 3.12)
        rows.append({"speaker": "A", "word": "c", "start": 10 * turn + 0.12, "end": 10 * turn + 0.3})
        start = 10 * turn + 0.3 + wait
        rows.append({"speaker": "B", "word": word, "start": start, "end": start + 0.18})
    (folder / "config.yaml").write_text("sources:\n  time_since_other_end: {weight: 1}\n")
    for part in ("train", "dev"):
        (folder / f"{part}.json").write_text(json.dumps(rows))
        assert main(["prepare", "json", f"{folder}/{part}.json", "--out", f"{folder}/{part}.jsonl.gz"]) == 0
    arguments = [f"{folder}/train.jsonl.gz", "--dev", f"{folder}/dev.jsonl.gz", "--factors-only"]
    assert main(["train", *arguments, "--config", f"{folder}/config.yaml", "--out", f"{folder}/model"]) == 0
    return folder / "model"


@pytest.fixture
def step(tmp_path, repository, model):
    def run(*options, answer=ANSWER, extra="", out="exp/out", environment=os.environ):
        archives = [f"A-1 \n{QUESTION}\nA-2 \n{QUESTION}\n{extra}", f"B-1 \n{answer}\nB-2 \n{answer}\n"]
        for job, archive in enumerate(archives, 1):
            (tmp_path / f"exp/decode/lat.{job}.gz").write_bytes(gzip.compress(archive.encode()))
        path = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
        command = [
            repository / "local/lmrescore_prosody.sh",
            *options,
            "lang",
            model,
            "data",
            "exp/decode",
            out,
        ]
        return subprocess.run(
            command, cwd=tmp_path, env={**environment, "PATH": path}, capture_output=True, text=True
        )

    files = {
        "lang/words.txt": WORDS_TXT,
        "data/segments": SEGMENTS,
        "data/text": TEXT,
        "data/utt2spk": "A-1 A\nA-2 A\nB-1 B\nB-2 B\n",
        "data/reco2file_and_channel": "call-A call A\ncall-B call B\n",
        "exp/frame_subsampling_factor": "3\n",
        "exp/decode/num_jobs": "2\n",
        "lm.arpa": ARPA,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return run


def test_jobs_hear_each_other_and_a_bad_lattice_is_counted(step, tmp_path):
    (tmp_path / "lang/G.fst").write_text(ARPA)  # A model of factors alone must not subtract it.
    out = tmp_path / "exp" / "my $(touch ran) out"
    done = step(extra="bad \n0 1 1\n\n", out=out)
    assert done.stdout.endswith("Done 4, failed for 1\n"), done.stderr
    assert done.returncode == 1 and "lattice bad: has no final state" in done.stderr
    assert (out / "text").read_text() == TEXT + "bad\n"
    assert "B-1 b\n" in (out / "baseline.txt").read_text()
    assert "call B 0.420 0.180 a\n" in (out / "ctm").read_text()
    assert (out / "num_jobs").read_text() == "2\n" and not (tmp_path / "ran").exists()

    quick = read(out, words=WORDS)[2]
    a, b = (quick.word.tolist().index(label) for label in (1, 2))
    assert (quick.id, quick.time[-1], quick.acoustic[a], quick.acoustic[b]) == ("B-1", 0.3, -11, -10)
    assert quick.lm[a] > quick.lm[b]
    assert quick.alignment.values.tolist() == [4, 3, 3, 3, *[2, 1, 1, 1, 1, 1] * 2]

    # Only the last stage, with the recipe's own scoring.
    (tmp_path / "local").mkdir()
    (tmp_path / "local/score.sh").write_text('#!/bin/sh\necho "scoring $*"\n')
    (tmp_path / "local/score.sh").chmod(0o755)
    again = step(
        "--stage", "4", "--old-arpa", "none", "--cmd", "no.pl", "--scoring-opts", "--beam 6", out=out
    )
    assert f"scoring --cmd no.pl --beam 6 data lang {out}\n" in again.stdout


def test_unaligned_lattices_stop_it_with_the_cause(step):
    done = step(answer=UNALIGNED_ANSWER)
    assert done.returncode == 1 and "need word alignment, but lang/phones has no" in done.stderr


@pytest.mark.parametrize(
    ("options", "out", "message"),
    [
        (["--arpa", "absent"], "out", "missing file absent"),
        (["--stage", "x"], "out", "--stage is 'x'"),
        (["--stage", "3"], "out", "stage 1 has not run"),
        (["--nj", "2"], "out", "no option --nj"),
        (["--cmd", "absent.pl"], "out", "absent.pl is not on PATH"),
        ([], "exp/decode/", "is the input folder"),
    ],
)
def test_mistakes_are_caught_before_any_work(step, options, out, message):
    done = step(*options, out=out)
    assert done.returncode == 1 and message in done.stderr


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("word_boundary.int", "1 singleton\n2 nonword\n"),
        ("align_lexicon.int", "0 0 2\n1 1 1\n2 2 1\n3 3 1\n"),
    ],
    ids=["boundaries", "lexicon"],
)
def test_with_kaldis_aligner_job_runner_and_best_path(step, tmp_path, name, content):
    environment = kaldi_environment()
    (tmp_path / "topo").write_text(TOPOLOGY)
    (tmp_path / "lang/phones").mkdir()
    (tmp_path / "lang/phones" / name).write_text(content)
    kaldi("gmm-init-mono topo 1 exp/final.mdl tree", tmp_path)
    kaldi("arpa2fst --disambig-symbol=#0 --read-symbol-table=lang/words.txt lm.arpa lang/G.fst", tmp_path)
    runner = f"{environment['KALDI_ROOT']}/egs/wsj/s5/utils/run.pl"
    done = step("--cmd", runner, "--arpa", "lm.arpa", answer=UNALIGNED_ANSWER, environment=environment)
    assert done.returncode == 0, done.stderr
    assert "old LM lang/G.fst" in done.stdout
    assert [path.name for path in tmp_path.glob("exp/out/lmrescore/aligned.*")] == ["aligned.2.gz"]
    assert "call B 0.420 0.180 a\n" in (tmp_path / "exp/out/ctm").read_text()
    best = kaldi("lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c exp/out/lat.*.gz|' ark,t:-", tmp_path)
    assert best.split() == ["A-1", "3", "A-2", "3", "B-1", "1", "B-2", "2"]
