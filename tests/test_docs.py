"""The examples in the manual run.

Each page's ```bash and ```python blocks run in order, in a scratch folder that looks like a clone in which
recipes/tiny/run.sh has run: conf, local and recipes are there, and exp/tiny holds {train,dev,test}.jsonl.gz,
paper.model (tuned) and timing.model (tuned; word times only). A page's Python blocks share their names.

A comment on the line before a block changes that:

    <!-- needs: k2 -->      only with real k2; so too `kaldi` (KALDI_ROOT, whose tools are put on PATH),
                            or any importable module
    <!-- not run: why -->   for what needs a corpus or a recipe that only the reader has
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(?:<!-- (needs|not run): ([^\n]*?) -->\n)?^```(bash|python)\n(.*?)^```", re.M | re.S)


def available(need):
    return bool(os.environ.get("KALDI_ROOT") if need == "kaldi" else importlib.util.find_spec(need))


def pages():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        blocks = [block for block in BLOCK.findall(page.read_text()) if block[0] != "not run"]
        if any(mark == "" or "k2" not in needs for mark, needs, *_ in blocks):
            yield pytest.param([b for b in blocks if "k2" not in b[1]], id=page.name)
        if any("k2" in needs for _, needs, *_ in blocks):
            yield pytest.param(blocks, id=f"{page.name}-k2", marks=pytest.mark.k2)


@pytest.mark.parametrize("blocks", list(pages()))
def test_examples_run(blocks, tiny, tmp_path, monkeypatch):
    for name in ("conf", "local", "recipes"):
        (tmp_path / name).symlink_to(ROOT / name)
    shutil.copytree(tiny.exp, tmp_path / "exp" / "tiny")
    folders = [Path(sys.executable).parent]
    if available("kaldi"):
        folders += sorted(Path(os.environ["KALDI_ROOT"]).glob("src/*bin"))
    monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, needs, language, code in blocks:
        if not all(map(available, needs.replace(",", " ").split())):
            continue
        if language == "python":
            exec(code, names)
        else:
            done = subprocess.run(["bash", "-euo", "pipefail", "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
