import re
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def made_up():
    return Path(__file__).parent / "made_up"


@pytest.fixture
def altered(made_up, tmp_path):
    """Copy a made-up file with some of its text replaced."""

    def alter(name, *swaps):
        content = (made_up / name).read_bytes()
        for old, new in swaps:
            assert old.encode() in content
            content = content.replace(old.encode(), new.encode(), 1)
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return alter


@pytest.fixture(scope="session")
def changed_words():
    """List (line, old, new) for words that differ, once the spacing is known not to."""

    def compare(before, after):
        assert re.split(rb"\S+", before) == re.split(rb"\S+", after)
        lines = zip(before.decode().split("\n"), after.decode().split("\n"), strict=True)
        return [
            (number, old, new)
            for number, (left, right) in enumerate(lines, 1)
            for old, new in zip(left.split(), right.split(), strict=True)
            if old != new
        ]

    return compare
