"""Past a limit, or with a header that lies, a file is refused under a cap on memory and time."""

import bz2
import gzip
import io
import lzma
import re
import struct
import zipfile
from functools import cache

import numpy as np
import pytest

from lmrescore.errors import InputError
from lmrescore.lattice.formats.openfst import vector_header
from lmrescore.util import limits
from tests.inputs import samples
from tests.inputs.fuzz import Hang, capped
from tests.inputs.readers import READERS

MEGABYTE = 1_000_000
BILLIONS = 2_000_000_000


@cache
def bomb(module=gzip, megabytes=2000):
    return module.compress(b"x" * MEGABYTE) * megabytes


def zipped(members, claimed=None, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
        archive.filelist[-1].file_size = claimed or archive.filelist[-1].file_size
    return stream.getvalue()


def array_claiming(*shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue() + bytes(8 * min(*shape, 1))


def carpa_claiming(count):
    (data,) = READERS["g.carpa"].clean_files()
    at = data.index(b"<LmStates> ") + len(b"<LmStates> ") + 1
    return data[:at] + struct.pack("<q", count) + data[at + 8 :]


def wav_claiming(count):
    data = READERS["audio"].clean_files()[0]
    return data[:40] + struct.pack("<I", count) + data[44:]


MODEL = {"header.json": '{"format": "lmrescore model", "version": 1}'}
LATTICE = b"u " + vector_header("compactlattice44", 0, 1)
NOT_FINAL = struct.pack("<ffi", np.inf, np.inf, 0)
ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
ALTERNATION = "{ " + " / ".join(f"w{n}" for n in range(2000)) + " } "

TOO_MUCH = {
    "gzip": ("arpa", lambda: bomb(megabytes=1000), "bytes when unpacked"),
    "bzip2": ("ctm", lambda: bomb(bz2), "bytes when unpacked"),
    "xz": ("cuts", lambda: bomb(lzma), "bytes when unpacked"),
    "zip": ("model", lambda: zipped(MODEL, claimed=BILLIONS), "bytes when unpacked"),
    "torch's zip": ("k2", lambda: zipped({"a/data.pkl": "."}, claimed=BILLIONS), "bytes when unpacked"),
    "line": ("text", lambda: "u " + "a " * 6 * MEGABYTE, ":1: the line is over"),
    "word": ("ctm", lambda: f"call A 0 1 {'a' * 20_000}", ":1: a word is over"),
    "time in a table": ("segments", lambda: "u call 0 1e9", "1,000,000 seconds"),
    "time in a lattice": ("slf", lambda: samples.SLF.replace("t=0.80", "t=1e9"), "1,000,000 seconds"),
    "channels": ("cuts", lambda: samples.CUTS.replace("[0, 1]", str([*range(9999, -1, -1)])), "channels"),
    "word ids": ("symbols", lambda: f"a {BILLIONS}", "unused ids"),
    "order": ("arpa", lambda: "\\data\\\n" + "".join(f"ngram {n}=0\n" for n in range(1, 99)), "32 words"),
    "alternatives": ("trn", lambda: f"{ALTERNATION * 3} (a-1)", "links between words"),
    "frames to write": ("slf", lambda: samples.SLF.replace("t=0.80", "t=999999"), "frame by frame"),
    "config": ("config", lambda: "#" * MEGABYTE, "100,000 characters"),
    "aliases": ("config", lambda: ALIASES, "with its aliases written out"),
    "units": ("config", lambda: samples.CONFIG.replace("[8]", f"[{BILLIONS}]"), "8,192 units"),
    "edges": ("config", lambda: samples.CONFIG.replace("[0.1, 0.5]", str([*range(2000)])), "1,000 numbers"),
    "nested YAML": ("config", lambda: "[" * 9999, f"nested over {limits.DEEPEST}"),
    "nested JSON": ("json", lambda: "[" * MEGABYTE, "too deep"),
    "nested cuts": ("cuts", lambda: '{"id": ' * MEGABYTE, "too deep"),
    "nested braces": ("trn", lambda: f"{'{ ' * 9999} a {'} ' * 9999} (a-1)", f"over {limits.DEEPEST}"),
    "nested pickle": ("k2", lambda: zipped({"a/data.pkl": b"\x80\2)" + b"\x85" * 99_999 + b"."}), "no k2"),
}
LIES = {
    "ARPA's counts": ("arpa", lambda: samples.ARPA.replace("2=3", f"2={BILLIONS}"), "the header says"),
    "SLF's counts": ("slf", lambda: samples.SLF.replace("N=4", f"N={BILLIONS}"), "has 4 nodes but says"),
    "SLF's node": ("slf", lambda: samples.SLF.replace("E=3", f"E={BILLIONS}"), "not defined"),
    "Sphinx's count": ("sphinx", lambda: samples.SPHINX.replace("Nodes 4", f"Nodes {BILLIONS}"), "not 0 to"),
    "Kaldi's state": ("kaldi-text", lambda: f"u\n0 {BILLIONS} 1 0,0,1\n{BILLIONS}\n", "out of range"),
    "Kaldi's states": ("kaldi-binary", lambda: b"u " + vector_header("compactlattice44", 0, BILLIONS), "cut"),
    "Kaldi's arcs": ("kaldi-binary", lambda: LATTICE + NOT_FINAL + struct.pack("<q", BILLIONS), "cut short"),
    "Kaldi's frames": ("kaldi-binary", lambda: LATTICE + struct.pack("<ffi", 0, 0, BILLIONS), "cut short"),
    "G.fst's states": ("g.fst", lambda: vector_header("standard", 0, BILLIONS), "damaged"),
    "G.carpa's pool": ("g.carpa", lambda: carpa_claiming(BILLIONS), "damaged"),
    "a TextGrid's size": (
        "textgrid",
        lambda: samples.TEXTGRID.replace("size = 3", f"size = {BILLIONS}"),
        "a:",
    ),
    "an array's shape": ("model", lambda: zipped({**MODEL, "a.npy": array_claiming(BILLIONS)}), "damaged"),
    "empty rows": ("model", lambda: zipped({**MODEL, "a.npy": array_claiming(BILLIONS, 0)}), "damaged"),
    "a pickle's string": ("k2", lambda: zipped({"a/data.pkl": b"\x80\2X\xff\xff\xff\x7f"}), "damaged"),
}
CASES = {**TOO_MUCH, **LIES}


def read_under_caps(name, data, folder):
    """A clean file comes first, so that the caps count no imports and no compiling."""
    READERS[name].read(READERS[name].clean_files()[0], folder)
    with capped(megabytes=500, seconds=30):
        return READERS[name].read(data.encode() if isinstance(data, str) else data, folder)


@pytest.mark.parametrize("case", CASES)
def test_it_is_refused_under_the_caps(case, tmp_path):
    name, make, message = CASES[case]
    with pytest.raises(InputError, match=re.escape(message)):
        read_under_caps(name, make(), tmp_path)


def test_audio_is_read_to_its_real_end(tmp_path):
    assert len(read_under_caps("audio", wav_claiming(BILLIONS), tmp_path)[1]) == 80


@pytest.mark.parametrize("name", [name for name, reader in READERS.items() if reader.text])
def test_no_reader_of_text_unpacks_without_limit(name, tmp_path, monkeypatch):
    monkeypatch.setenv("LMRESCORE_LIMITS", "0.01")
    unfinished_lattices = {"kaldi-text": "u\n0 1 1 0,0,1\n", "kaldi-spelt": "u\n0 1 the 0,0,1\n"}
    start = unfinished_lattices.get(name, READERS[name].text)
    with pytest.raises(InputError, match="is over the limit"):
        read_under_caps(name, gzip.compress(start.encode()) + bomb(), tmp_path)


def test_the_message_says_how_to_lift_a_limit(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="set LMRESCORE_LIMITS=10 or more"):
        READERS["symbols"].read(b"a 3000000", tmp_path)
    monkeypatch.setenv("LMRESCORE_LIMITS", "10")
    assert READERS["symbols"].read(b"a 3000000", tmp_path)[3_000_000] == "a"


def test_the_caps_are_real():
    with pytest.raises(MemoryError), capped(megabytes=500, seconds=30):
        np.empty(BILLIONS, np.uint8)
    with pytest.raises(Hang), capped(megabytes=500, seconds=0.01):
        re.fullmatch("(a|aa)+", "a" * 99 + "b")
