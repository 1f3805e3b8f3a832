"""The quick, seeded run of the fuzzer. fuzz.py makes the long one."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.inputs.damage import damaged
from tests.inputs.fuzz import attempt
from tests.inputs.readers import READERS


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    reader = READERS[name]
    clean = reader.clean_files()
    assert all(reader.read(data, tmp_path) for data in clean)

    @settings(max_examples=40, phases=[Phase.generate])
    @given(st.randoms(use_true_random=True))
    def survives(random):
        """The time allows for compiling a kernel that no clean file reached."""
        attempt(reader, damaged(random.choice(clean), random), tmp_path, seconds=120)

    survives()
