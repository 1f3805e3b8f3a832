"""What has been released keeps working: names, signatures, flags, config keys, recipe options and paths."""

import argparse

import pytest

from tests.promises.surface import breaks, flags, parameters, recorded, surface


@pytest.fixture(scope="module")
def current():
    return surface()


def test_nothing_released_is_removed_or_changed(current):
    assert list(breaks(recorded(), current)) == []


def test_additions_are_recorded(current):
    assert current == recorded(), "run `python -m tests.promises.surface`, and commit surface.yaml"


@pytest.mark.parametrize(
    "changed, is_broken",
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, d=3, *, c=2, e=4: 0, False),
        (lambda a=0, b=1, c=2: 0, False),
        (lambda a, b=1: 0, True),
        (lambda z, b=1, *, c=2: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, b=5, *, c=2: 0, True),
        (lambda a, d=3, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, /, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, e: 0, True),
    ],
)
def test_which_changes_of_a_signature_break(changed, is_broken):
    before = {"f": parameters(lambda a, b=1, *, c=2: 0)}
    assert any(breaks(before, {"f": parameters(changed)})) == is_broken
    assert list(breaks(before, {})) == ["f is gone"]


@pytest.mark.parametrize(
    "name, change, is_broken",
    [
        ("--kind", {"choices": "abc"}, False),
        ("--kind", {"choices": None}, False),
        ("--kind", {"choices": "a"}, True),
        ("--kind", {"required": True}, True),
        ("--kind", {"nargs": 2}, True),
        ("--kind", {"default": "b"}, True),
        ("--sort", {}, True),
    ],
)
def test_which_changes_of_a_flag_break(name, change, is_broken):
    def command(name, **settings):
        parser = argparse.ArgumentParser()
        parser.add_argument(name, **{"choices": "ab", "default": "a", **settings})
        return {"command": flags(parser)}

    assert any(breaks(command("--kind"), command(name, **change))) == is_broken
