"""local/lmrescore_prosody.sh, on a call whose two sides were decoded by different jobs.

In training, B answers "a" at once and "b" after a wait. The lattices of B's answers prefer "b" a
little, so the quick answer comes out right only if B's job knows when A stopped.
"""

import gzip
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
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
    def run(*options, answer=ANSWER, extra="", archives=None, out="exp/out", environment=os.environ):
        archives = archives or [
            f"A-1 \n{QUESTION}\nA-2 \n{QUESTION}\n{extra}",
            f"B-1 \n{answer}\nB-2 \n{answer}\n",
        ]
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


def test_jobs_see_each_others_words_and_a_bad_lattice_is_counted(step, tmp_path):
    (tmp_path / "lang/G.fst").write_text("a grammar")  # A model of factors alone must not even read it.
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


def test_a_config_file_yields_to_the_options_and_chain2s_frame_shift_is_found(step, tmp_path):
    (tmp_path / "exp/frame_subsampling_factor").unlink()
    (tmp_path / "exp/init").mkdir()
    (tmp_path / "exp/init/info.txt").write_text("model_left_context 29\nframe_subsampling_factor 4\n")
    (tmp_path / "decode.config").write_text("beam=11.0 # For other steps.\r\nold_arpa=lm.arpa\r\nstage=x\r\n")
    done = step("--stage", "3", "--config", "decode.config")
    assert (
        "2 jobs, frame shift 0.04 s, old LM lm.arpa\n" in done.stdout and "stage 1 has not run" in done.stderr
    )


@pytest.mark.parametrize(
    ("options", "out", "message"),
    [
        (["--arpa", "absent"], "out", "missing file absent"),
        (["--config", "absent"], "out", "missing config file absent"),
        (["--old-arpa", "lm.arpa", "--old-graph", "lm.arpa"], "out", "give one of them"),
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
    # conda-forge's Kaldi has no scripts, and the step then runs the jobs itself.
    runner = f"{environment['KALDI_ROOT']}/egs/wsj/s5/utils/run.pl"
    done = step("--cmd", runner, "--arpa", "lm.arpa", answer=UNALIGNED_ANSWER, environment=environment)
    assert done.returncode == 0, done.stderr
    assert "old LM lang/G.fst" in done.stdout
    assert [path.name for path in tmp_path.glob("exp/out/lmrescore/aligned.*")] == ["aligned.2.gz"]
    assert "call B 0.420 0.180 a\n" in (tmp_path / "exp/out/ctm").read_text()
    best = kaldi("lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c exp/out/lat.*.gz|' ark,t:-", tmp_path)
    assert best.split() == ["A-1", "3", "A-2", "3", "B-1", "1", "B-2", "2"]


def random_trigram(random, spellings):
    """Return an ARPA file whose n-grams are often less likely than backing off would make them."""
    histories = [spellings[word] for word in ("<s>", "a", "b", "c")]
    words = [spellings[word] for word in ("a", "b", "c", "</s>")]
    orders = [[(word,) for word in spellings.values()], list(itertools.product(histories, words))]
    orders.append([(*pair, word) for pair in orders[1] if pair[1] != words[-1] for word in words[::2]])
    lines = ["\\data\\", *(f"ngram {order}={len(ngrams)}" for order, ngrams in enumerate(orders, 1))]
    for order, ngrams in enumerate(orders, 1):
        lines.append(f"\n\\{order}-grams:")
        for ngram in ngrams:
            backoff = f"\t{-random.uniform(0, 0.5):.3f}" if order < 3 and ngram[-1] != words[-1] else ""
            lines.append(f"{-random.uniform(0.2, 2):.3f}\t{' '.join(ngram)}{backoff}")
    return "\n".join([*lines, "\n\\end\\\n"])


def random_sausage(random):
    """Return a word-aligned lattice with a choice of three words at each of four places."""
    arcs = [
        f"{place} {place + 1} {word} {random.uniform(2, 4):.3f},{random.uniform(10, 20):.3f},{SPEECH}\n"
        for place in range(1, 5)
        for word in (1, 2, 3)
    ]
    return f"0 1 0 0,0,{SILENCE}\n{''.join(arcs)}5\n"


def costs_of_all_paths(archive, folder):
    """Return the graph cost of each word sequence of each lattice, as Kaldi's own tools add it up."""
    kaldi(
        f"lattice-to-nbest --n=100 'ark:gunzip -c {archive}|' ark:- | "
        "nbest-to-linear ark:- ark:/dev/null ark,t:nbest.words ark,t:nbest.costs",
        folder,
    )
    rows = zip(*((folder / name).read_text().splitlines() for name in ("nbest.words", "nbest.costs")))
    return {(words.rpartition("-")[0], *words.split()[1:]): float(cost.split()[1]) for words, cost in rows}


def test_with_no_factors_it_equals_the_commands_of_lmrescore_const_arpa(step, tmp_path, cli):
    environment = kaldi_environment()
    random = np.random.default_rng(0)
    words = ("<s>", "</s>", "a", "b", "c")
    (tmp_path / "old.arpa").write_text(random_trigram(random, {word: word for word in words}))
    (tmp_path / "new.ids").write_text(
        random_trigram(random, {word: str(WORDS.words.index(word)) for word in words})
    )
    kaldi("arpa2fst --disambig-symbol=#0 --read-symbol-table=lang/words.txt old.arpa lang/G.fst", tmp_path)
    kaldi("arpa-to-const-arpa --bos-symbol=5 --eos-symbol=6 new.ids G.carpa", tmp_path)

    archives = ["".join(f"{side}-{n} \n{random_sausage(random)}\n" for n in (1, 2)) for side in "AB"]
    (tmp_path / "data/segments").write_text(SEGMENTS.replace(".3\n", ".9\n").replace(".6\n", ".9\n"))
    no_factors = "--weight time_since_other_end=0"
    done = step("--arpa", "G.carpa", "--rescore-opts", no_factors, archives=archives, environment=environment)
    assert done.returncode == 0, done.stderr

    # OpenFst 1.8 renamed the option that Kaldi's script gives to fstproject.
    project = "(fstproject --project_output=true lang/G.fst || fstproject --project_type=output lang/G.fst)"
    kaldi(
        f"{project} >projected.fst; "
        "lattice-lmrescore --lm-scale=-1.0 'ark:gunzip -c exp/decode/lat.*.gz|' projected.fst ark:- | "
        "lattice-lmrescore-const-arpa --lm-scale=1.0 ark:- G.carpa 'ark,t:|gzip -c >kaldi.gz'",
        tmp_path,
    )
    expected = costs_of_all_paths("kaldi.gz", tmp_path)
    assert len(expected) == 4 * 3**4
    assert costs_of_all_paths("exp/out/lat.*.gz", tmp_path) == pytest.approx(expected, abs=2e-3)

    # Exact back-off gives other costs, so the comparison can fail.
    lms = (
        "--old-arpa",
        tmp_path / "lang/G.fst",
        "--arpa",
        tmp_path / "G.carpa",
        "--words",
        tmp_path / "lang/words.txt",
    )
    cli(
        "rescore",
        tmp_path / "exp/decode",
        *lms,
        "--out",
        tmp_path / "o",
        "--write-lattices",
        tmp_path / "exact.gz",
    )
    assert costs_of_all_paths("exact.gz", tmp_path) != pytest.approx(expected, abs=0.1)
