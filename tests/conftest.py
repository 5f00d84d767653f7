import gc
import os
import sys
from pathlib import Path

import pytest

import bayestag as bt
from bayestag import cli

os.environ.setdefault("MPLBACKEND", "Agg")
# Building graphs makes many objects and little garbage, and PyTensor records where each was made.
os.environ.setdefault("PYTENSOR_FLAGS", "traceback__limit=0")
gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def skipjack_fit():
    return bt.read_study("rttp-skipjack").model.fit(seed=1)


@pytest.fixture(scope="session")
def hampton_ml():
    return bt.read_study("hampton-1992").model.fit(method="ml")


@pytest.fixture(scope="session")
def outside():
    folder = Path(__file__).resolve().parents[2] / "shared" / "outside"
    if not folder.is_dir():
        pytest.skip("other people's data is not in ../shared/outside")
    return folder


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command line in this process; return its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayestag", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, "".join(capsys.readouterr())

    return run
