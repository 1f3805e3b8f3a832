"""Random damage to a file, at whichever level gets past its checksums and its syntax."""

import io
import json
import re
import zipfile
import zlib

import numpy as np

NUMBERS = (0, 1, -1, 2, 7, 255, 65536, 2**31 - 1, -(2**31), 10**9, 2**63, 10**400, 0.5, 1e-320, 1e38, 1e308)
TOKENS = (
    *(str(number) for number in NUMBERS),
    *("nan", "inf", "-inf", "9" * 5000, "", "\n", "\0", "\\", '"', "é", "\u0663", "\u00b2", "\u2028", "../x"),
    *"( ) [ ] { } < > / * + = , ; : # @ | _ - . ! & %".split(),  # noqa: SIM905
)
VALUES = (*NUMBERS, float("nan"), float("inf"), None, True, "", "a b", "\ud800", "\0", [], {}, [[]], {"": 0})


def damaged(data, random):
    for _ in range(random.choice((1, 1, 1, 2, 4))):
        data = _once(data, random)
    return data


def _once(data, random):
    ways = [_in_bytes, _in_tokens, _in_tokens, _in_lines] if b"\0" not in data[:200] else [_in_bytes]
    if data.startswith(b"PK"):
        ways += [_in_zip] * 20
    elif data.startswith(b"\x93NUMPY"):
        ways += [_in_array] * 20
    elif data.startswith(b"lmrescore ngram"):
        ways += [_behind_checksum] * 9
    elif data.startswith((b"{", b"[")):
        ways += [_in_json] * 8
    try:
        return random.choice(ways)(data, random)
    except Exception:  # Earlier damage has left no such structure.
        return _in_bytes(data, random)


def _in_bytes(data, random):
    at = random.randrange(len(data) + 1)
    number = random.choice((0, 1, -1, 3, 2**31 - 1, -(2**31), 2**24, 0x7FC00000, 0x7F7FFFFF))
    new = random.choice((random.randbytes(1), number.to_bytes(4, "little", signed=True)))
    return random.choice(
        (data[:at], data[:at] + new + data[at:], *[data[:at] + new + data[at + len(new) :]] * 4)
    )


def _behind_checksum(data, random):
    """A compiled LM's arrays keep their lengths, and get the CRC of their new contents."""
    head, body = data[:88], bytearray(data[88:])
    at = 4 * random.randrange(len(body) // 4)
    number = random.choice((0, 1, -1, 2, 5, 99, 2**31 - 1, 0x7F7FFFFF))
    body[at : at + 4] = random.choice((number.to_bytes(4, "little", signed=True), b",[1]", b'",0,', b"\\n  "))
    return head[:20] + zlib.crc32(body).to_bytes(4, "little") + head[24:] + body


def _in_tokens(data, random):
    """One is replaced, or a few are repeated so often that a pattern which backtracks never finishes."""
    tokens = re.findall(rb"[\w.]+|.", data, re.DOTALL)
    at = random.randrange(len(tokens))
    if random.random() < 0.03:
        tokens[at] *= random.choice((1, 5000 // len(tokens[at])))
        tokens.insert(at, b"".join(tokens[at : at + random.randint(1, 3)])[:4] * 30_000)
    else:
        new = random.choice(TOKENS).encode() if random.random() < 0.7 else random.choice(tokens)
        tokens[at] = new + random.choice((b"", b"", tokens[at]))
    return b"".join(tokens)


def _in_lines(data, random):
    lines = data.split(b"\n")
    line = random.choice(lines)
    if random.random() < 0.7:
        lines.remove(line)
    if random.random() < 0.6:
        lines.insert(random.randrange(len(lines) + 1), line)
    return b"\n".join(lines)


def _in_json(data, random):
    try:
        documents = [json.loads(data)]
    except ValueError:
        documents = [json.loads(line) for line in data.splitlines()]
    places = list(_places(documents, random))
    holder, key = random.choice(places)
    if random.random() < 0.2:
        del holder[key]
    else:
        other, its_key = random.choice(places)
        holder[key] = json.loads(json.dumps(random.choice((*VALUES, other[its_key], [holder[key]]))))
    return "\n".join(map(json.dumps, documents)).encode()


def _places(holder, random):
    """Of a long list, only a few, lest its items crowd out everything else."""
    keys = (
        list(holder) if isinstance(holder, dict) else random.sample(range(len(holder)), min(len(holder), 3))
    )
    for key in keys:
        yield holder, key
        if isinstance(holder[key], (dict, list)):
            yield from _places(holder[key], random)


def _in_zip(data, random):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    names = list(members)
    described = [name for name in names if name.endswith((".json", ".pkl"))]
    own = [name for name in names if name.startswith("sources/")]
    name = random.choice(random.choice((described, names, own or names)))
    if random.random() < 0.05:
        del members[name]
    else:
        members[name] = _once(members[name], random)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return packed.getvalue()


def _in_array(data, random):
    array = np.load(io.BytesIO(data))
    axis = random.randrange(max(array.ndim, 1))

    def with_extreme(where):
        most = np.iinfo(array.dtype).max if array.dtype.kind in "iu" else np.finfo(array.dtype).max
        array.flat[where] = random.choice((0, 1, -1, -2, array.max() + 1, most, -most, np.nan))
        return array

    changed = random.choice(
        (
            *[lambda: with_extreme(random.randrange(array.size))] * 3,
            lambda: with_extreme(slice(None)),
            lambda: np.delete(array, -1, axis),
            lambda: array.take([], axis),
            lambda: np.concatenate([array, array], axis),
            lambda: random.choice((array[None], array.ravel(), array.T, array.flat[0])),
            lambda: array.astype(random.choice(("i1", "u8", "i8", "f2", "f8", "?", "U3", "c8", ">i4"))),
        )
    )()
    stream = io.BytesIO()
    np.save(stream, changed)
    return stream.getvalue()
