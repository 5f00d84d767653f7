import os
from pathlib import Path

import pytest

import bayestag as bt

os.environ.setdefault("MPLBACKEND", "Agg")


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
