from dataclasses import fields

from lmrescore.context.feature import all_features
from lmrescore.sources.counted.factor import CountedOptions


def test_the_manual_lists_every_built_in_feature_and_counted_key(repository):
    page = (repository / "docs" / "reference" / "features.md").read_text()
    names = [name for name, f in all_features().items() if f.function.__module__.startswith("lmrescore.")]
    assert not [
        name for name in (*names, *(key.name for key in fields(CountedOptions))) if f"`{name}`" not in page
    ]
