"""Files that earlier releases wrote give the results that they gave then, and later ones' are refused."""

import gzip
import io
import json
import re
import zipfile
from pathlib import Path

import pytest

from lmrescore import InputError, load_model
from lmrescore.context.feature import all_features
from lmrescore.lattice.formats.k2.torch_file import read_torch, write_torch
from tests.promises.readings import READERS, reading, recorded, stored_files, unpack
from tests.promises.surface import source_kinds

FILES = stored_files()
NEWEST = {pattern: name for name, pattern in FILES.items()}

NOT_SELF_CONTAINED = {"huggingface", "plugin"}
"""Kinds whose models store only the name of an LM that lives elsewhere."""


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    unpack(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LMRESCORE_CACHE", str(tmp_path))


def leaves(value, place=""):
    if not isinstance(value, (dict, list)):
        return {place: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, part in parts for at, leaf in leaves(part, f"{place}/{key}").items()}


@pytest.mark.parametrize("name", FILES)
def test_a_stored_file_gives_its_results(name):
    def state():
        return {path: path.stat().st_mtime_ns for path in (Path(name), *Path("tracks").rglob("*"))}

    before = state()
    assert leaves(reading(name)) == {
        place: pytest.approx(value, rel=2e-6, abs=1e-4) if isinstance(value, float) else value
        for place, value in leaves(recorded()[name]).items()
    }
    assert state() == before, "it was made again, not read"


def with_next_version(path):
    def raised(data):
        pattern = rb'("(?:lmrescore_)?version": ?)(\d+)'
        return re.sub(pattern, lambda found: b"%s%d" % (found[1], int(found[2]) + 1), data)

    data = path.read_bytes()
    if path.suffix == ".pt":
        saved = read_torch(path)
        write_torch(path, {**saved, "lmrescore_version": saved["lmrescore_version"] + 1})
    elif path.suffix == ".lm":
        path.write_bytes(data[:16] + bytes([data[16] + 1]) + data[17:])
    elif path.suffix == ".gz":
        path.write_bytes(gzip.compress(raised(gzip.decompress(data))))
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(path, "w") as new:
            for member in old.namelist():
                new.writestr(member, (raised if member == "header.json" else bytes)(old.read(member)))
    else:
        path.write_bytes(raised(data))


@pytest.mark.parametrize("pattern", READERS)
def test_the_next_version_is_refused_and_left_alone(pattern):
    """So raising a format's version fails this too, until a file of that version is stored."""
    path = Path(NEWEST[pattern])
    with_next_version(path)
    written = path.read_bytes()
    with pytest.raises(InputError, match=rf"{path.name}.*newer.*upgrade lmrescore"):
        reading(NEWEST[pattern])
    assert path.read_bytes() == written


def test_every_kind_of_source_and_every_feature_is_in_a_stored_model():
    configs = [load_model(name).config for name in FILES if name.endswith(".model")]
    sources = [source for config in configs for source in config.sources.values()]
    assert {name for name, _ in source_kinds()} - NOT_SELF_CONTAINED <= {source.kind for source in sources}
    used = {name for source in sources for name in getattr(source.options, "features", ())}
    assert {n for n, f in all_features().items() if f.function.__module__.startswith("lmrescore.")} <= used


def test_every_source_counts_in_the_recorded_results():
    for name, results in recorded().items():
        if name.endswith(".model"):
            scores = [json.dumps(alone) for alone in results["alone"].values()]
            assert len(set(scores)) == len(scores), name
