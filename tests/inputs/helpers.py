"""Small files written in place, and what a run makes of them."""

import json
import re
from pathlib import Path

WORDS = "<eps> 0\na 1\nb 2\n#0 3\nzebra 4\n"


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def slf(*links, times=(0, 0.3, 0.6), id="u"):
    """From (source, target, word, further fields). A word is on its link."""
    nodes = [f"I={node} t={time}" for node, time in enumerate(times)]
    rows = [f"J={n} S={s} E={e} W={word} {' '.join(more)}" for n, (s, e, word, *more) in enumerate(links)]
    return "\n".join([f"VERSION=1.0\nUTTERANCE={id}\nN={len(nodes)} L={len(rows)}", *nodes, *rows, ""])


def kaldi(id, *arcs):
    """One word-aligned path, from (word id, frames)."""
    rows = [
        f"{n} {n + 1} {word} 0,0,{'_'.join([str(n + 1)] * frames)}" for n, (word, frames) in enumerate(arcs)
    ]
    return "\n".join([id, *rows, str(len(arcs)), "", ""])


def lines(name):
    return Path(name).read_text("utf-8").split("\n")[:-1]


def hypotheses(folder="out"):
    """The rows of the n-best lists, by id and words."""
    rows = map(json.loads, lines(f"{folder}/nbest.jsonl"))
    return {" ".join([row["id"], *row["words"]]): row for row in rows}


PROGRESS = re.compile(
    r"Using the word table|No conversation has another side|\d+ of \d+ conversations have two or more sides"
)


def refusal(outcome):
    """The one line that says what is wrong."""
    assert outcome.status == 1 and "Traceback" not in outcome.err
    return next(line for line in outcome.err.splitlines() if not PROGRESS.match(line))
