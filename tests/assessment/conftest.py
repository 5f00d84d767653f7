import shutil
from pathlib import Path

import pytest

import bayestag as bt


@pytest.fixture
def command(command):
    """The command line, with its tables' padding taken out."""

    def run(*arguments):
        status, printed = command(*arguments)
        return status, " ".join(printed.split())

    return run


@pytest.fixture
def files(tmp_path):
    """A folder with copies of the made-up assessment files."""
    return Path(shutil.copytree(Path(__file__).parents[1] / "formats" / "made_up", tmp_path / "in"))


@pytest.fixture(scope="session")
def stated():
    """A model whose losses are all stated as betas or numbers, so that moments are exact."""
    return bt.TagModel(
        shedding=bt.Shedding(immediate={"mean": 0.06, "sd": 0.02}, rate={"mean": 0.01, "cv": 0.2}),
        reporting=bt.Reporting(rate={"mean": 0.6, "sd": 0.05}),
        tagging_mortality=bt.TaggingMortality({"mean": 0.1, "sd": 0.03}, relative_return=0.9),
        time_unit="month",
    )
