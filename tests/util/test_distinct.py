import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lmrescore.util.distinct import distinct_rows


@given(arrays(np.int32, st.tuples(st.integers(0, 40), st.integers(0, 3)), elements=st.integers(-1, 1)))
def test_rows_are_numbered_as_a_dict_would(table):
    rows, seen = [tuple(row) for row in table], {}
    first, kind = distinct_rows(table)
    assert kind.tolist() == [seen.setdefault(row, len(seen)) for row in rows]
    assert first.tolist() == [rows.index(row) for row in seen]
    assert distinct_rows(np.asfortranarray(table, np.int64)).group.tolist() == kind.tolist()
