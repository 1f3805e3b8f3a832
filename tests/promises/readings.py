"""What each stored file gives when it is put to use, as plain data.

Each function runs in a copy of stored/, which is also LMRESCORE_CACHE. Every model and tagger is used on the
first release's cuts, lattices and tracks. To record what new files give, run
`python -m tests.promises.readings` with the code that wrote them. What is recorded already stays.
"""

import contextlib
import io
import json
import lzma
import os
import shutil
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

import lmrescore
from lmrescore.cli.main import main
from lmrescore.corpus.formats.cuts import read_cuts
from lmrescore.prosody.store import TrackStore
from lmrescore.rescoring.runs.details import read_details

STORED = Path(__file__).resolve().with_name("stored")
RECORD = STORED / "results.jsonl"
CUTS, LATTICES, ARPA = "0.1.0/cuts.jsonl.gz", "0.1.0/lattices.pt", "0.1.0/2gram.arpa.gz"


def run(*arguments):
    """What a command prints. If it fails, its message is raised as the library's would be."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    if status:
        raise lmrescore.InputError(err.getvalue())
    return out.getvalue()


def best_paths(lattices=LATTICES, **arguments):
    results = lmrescore.Rescorer(**arguments).rescore(lmrescore.read_lattices(lattices), CUTS)
    if errors := [result.error for result in results if result.error]:
        raise lmrescore.InputError(errors[0])
    return [result.hypothesis for result in results]


def model(path):
    """Its weights and results, and the best paths' scores with each source alone."""
    loaded = lmrescore.load_model(path)
    arpa = None if loaded.lm else ARPA
    alone = {
        name: loaded.without(loaded.sources.keys() - {name}).with_weights({name: 1})
        for name in loaded.sources
    }
    measured = lmrescore.perplexity(loaded.with_weights(dict.fromkeys(alone, 0.3)), CUTS, arpa=arpa)
    return {
        "weights": {
            "k": loaded.k,
            "rescoring": asdict(loaded.rescoring),
            "baseline": asdict(loaded.baseline),
        },
        "notes": loaded.notes,
        "perplexity": [measured.baseline, measured.perplexity, measured.look_ahead, measured.words],
        "best": [[" ".join(h.words), h.score] for h in best_paths(model=loaded, arpa=arpa)],
        "alone": {name: [h.score for h in best_paths(model=one, arpa=arpa)] for name, one in alone.items()},
    }


def tagger(path):
    loaded, (dialog,) = lmrescore.load_tagger(path), lmrescore.read_dialogs(CUTS)
    (undivided,) = lmrescore.read_dialogs("0.1.0/run/ctm")
    return [[" ".join(u.words), u.act, u.posterior] for d in (dialog, undivided) for u in loaded.tag(d)]


def lattices(path):
    return [[h.id, " ".join(h.words), *h.start, *h.end, h.acoustic, h.lm] for h in best_paths(path)]


def compiled_lm(path):
    return [[" ".join(h.words), h.lm] for h in best_paths(arpa=path)]


def spans(timeline):
    return " ".join(f"{text} {start:.3f}-{end:.3f}" for text, start, end in timeline)


def cuts(path):
    return [
        [call.id, side.id, side.channel, side.audio.source, side.audio.channel, s.id, s.start, s.end]
        + [" ".join(s.reference), spans(s.words), spans(s.sounds)]
        + [f"{name}: {spans(tier)}" for name, tier in s.labels.items()]
        for call in read_cuts(path)
        for side in call.sides
        for s in side.segments
    ]


def tracks(_):
    found = []
    for side in read_cuts(CUTS)[0].sides:
        stored = TrackStore().tracks(side.audio)
        for track in (stored.pitch, stored.intensity):
            weighted = np.nansum(track.values * np.linspace(0, 1, len(track.values)))
            found.append([stored.duration, track.start, track.reach, len(track.values), weighted])
    return found


def summary(path):
    return [line.split() for line in run("results", Path(path).parent).splitlines()[1:]]


def details(path):
    folder = Path(path).parent
    stored = read_details(folder)
    run("report", folder, "--data", CUTS, "--out", "report.html")
    return {
        "labels": stored.labels,
        "utterances": [
            [u.id, *u.place, spans(u.baseline), spans(u.rescored), u.buckets.tolist(), u.best_path, u.without]
            for u in stored.utterances
        ],
    }


def first_pass(path):
    """A run that finds its sides finished decodes nothing, and writes their best words."""
    folder = Path(path).parents[1]
    run("revoice", folder.with_suffix(".jsonl.gz"), "--arpa", ARPA, "--out", folder)
    return (folder / "first-pass.txt").read_text().splitlines()


READERS = {
    "*/*.model": model,
    "*/*.tagger": tagger,
    "*/*.lm": compiled_lm,
    "*/cuts.jsonl.gz": cuts,
    "*/lattices.pt": lattices,
    "*/run/nbest.jsonl": lattices,
    "*/run/summary.json": summary,
    "*/run/details.zip": details,
    "*/revoiced/finished/*.zip": first_pass,
    "tracks/*/*.zip": tracks,
}


def unpack(folder):
    """Copy the stored files there. A large one is kept in xz, which is no part of its format."""
    shutil.copytree(STORED, folder, dirs_exist_ok=True)
    for packed in Path(folder).glob("*/*.xz"):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))


def stored_files():
    """The pattern in `READERS` of each stored file, by its unpacked name."""
    names = (str(path.relative_to(STORED)).removesuffix(".xz") for path in sorted(STORED.rglob("*")))
    return {name: pattern for name in names for pattern in READERS if Path(name).match(pattern)}


def reading(name):
    return json.loads(json.dumps(READERS[stored_files()[name]](name)))


def recorded():
    return dict(map(json.loads, RECORD.read_text().splitlines()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, open(RECORD, "a") as record:
        unpack(scratch)
        os.chdir(scratch)
        os.environ["LMRESCORE_CACHE"] = scratch
        for name in sorted(stored_files().keys() - recorded().keys()):
            print(json.dumps([name, reading(name)]), file=record)
