import os

import numpy as np
import pytest

from lmrescore.errors import InputError
from lmrescore.jobs.parts import is_whole, read_part, write_part
from lmrescore.lattice.lattice import LatticeError


def test_no_cut_and_no_changed_byte_passes_for_whole(tmp_path):
    path = tmp_path / "part"
    write_part(path, [("a", np.float32(1.5)), np.eye(2, dtype=np.int32)])
    first, second = read_part(path, ())
    assert (first, second.tolist(), is_whole(path)) == (("a", 1.5), [[1, 0], [0, 1]], True)
    data = path.read_bytes()
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            path.write_bytes(damaged)
            assert not is_whole(path)


def test_a_record_may_not_name_code(tmp_path):
    class Calls:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    write_part(tmp_path / "part", [Calls()])
    with pytest.raises(InputError, match=r"not finished work .*mkdir"):
        list(read_part(tmp_path / "part", ()))
    assert not (tmp_path / "ran").exists()


def test_a_failed_lattice_is_stored_though_dask_has_changed_how_exceptions_pickle(tmp_path):
    pickling_support = pytest.importorskip("tblib.pickling_support")
    pickling_support.install(LatticeError)  # Importing Dask does this for every exception.
    write_part(tmp_path / "part", [LatticeError("u", "it has no path")])
    (error,) = read_part(tmp_path / "part", [LatticeError])
    assert (error.id, error.cause) == ("u", "it has no path")
