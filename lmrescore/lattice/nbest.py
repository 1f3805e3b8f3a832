"""The earlier way to call `formats.nbest`, until read.py calls it through `text_formats`."""

from typing import Any

from lmrescore.files import decode
from lmrescore.lattice.formats import Document, text_formats
from lmrescore.lattice.options import ReadOptions


def read_nbest(data: bytes, name: str, id: str = "", node_times: Any = None) -> Any:
    found = text_formats()["nbest"].read(
        Document(decode(data, name), name, id, ReadOptions(node_times=node_times))
    )
    return found
