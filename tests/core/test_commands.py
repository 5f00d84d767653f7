"""The command line: results, bad input, limits and interruptions."""

import errno
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import bayestag as bt
from bayestag.core.files import staged_folder
from bayestag.inference.workers import run_jobs
from bayestag.study import worked_studies

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def edited(folder, file, old, new):
    study = shutil.copytree(worked_studies()["hampton-1992"], folder / "study")
    text, count = re.subn(old, new, (study / file).read_text(), count=1, flags=re.M)
    assert count == 1
    (study / file).write_text(text)
    return study


def test_new_check_and_run(command):
    assert command("new", "mine", "--from", "hampton-1992")[0] == 0
    assert command("new", "mine")[0] == 2
    status, text = command("check", "mine")
    assert (status, "72,046" in text, "7,273" in text) == (0, True, True)
    status, text = command("run", "mine", "--method", "ml")
    assert (status, "per month" in text, "tonnes" in text) == (0, True, True)
    assert {"summary.csv", "fit.nc", "report.html"} <= set(os.listdir("results/mine"))
    assert pd.read_csv("results/mine/summary.csv").estimate[0] == pytest.approx(0.17575, abs=1e-5)


def test_bootstrap_sensitivity_and_project(command):
    assert (
        command("bootstrap", "hampton-1992", "--replicates", 50, "--seed", 1, "--out", "b")[0] == 0
    )
    assert pd.read_csv("b/comparison.csv").published_lower[0] == 0.162
    assert command("project", "b/bootstrap.nc", "--multiples", "1,2", "--out", "p")[0] == 0
    assert pd.read_csv("p/projection.csv").multiple.tolist() == [1, 2]
    arguments = "mixing-periods", "--values", "2,4", "--replicates", 20, "--seed", 1, "--out", "s"
    assert command("sensitivity", "hampton-1992", *arguments)[0] == 0
    assert set(pd.read_csv("s/sensitivity.csv").value) == {2, 4}


def test_a_failed_check_gives_status_3_and_still_writes(command, tmp_path):
    study = edited(tmp_path, "study.toml", "^feedback.*", "draws = 20\ntune = 20")
    assert command("run", study, "--seed", 1, "--out", "out")[0] == 3
    assert Path("out/summary.csv").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("returns.csv", r"\Z", "5,2,3\n", "column 'period': These returns"),
        ("returns.csv", r"\Z", "99,100,3\n", "column 'release_period'"),
        ("returns.csv", r"^1,1,\d+", "1,1,999999", "row 2, column 'returned'"),
        ("returns.csv", r"^1,1,\d+", "1,1,-1", "row 2, column 'returned'"),
        ("returns.csv", r"^1,1,", "1,19890701,", "row 2, column 'period'"),
        ("catch.csv", r"^7,.*", "7,0", "gives zero"),
        ("catch.csv", r"^7,.*\n", "", "has no value"),
        ("study.toml", "mixing_periods = 4", "mixing_periods = 40", "no data are left"),
        ("study.toml", r"^rate = \{.*", "rate = 0.05", "reporting rate is too low"),
        ("study.toml", "mixing_periods", "mixing_period", "Did you mean 'mixing_periods'"),
        ("study.toml", "^feedback.*", "draws = 2_000_000_000", "inference.draws"),
    ],
)
def test_bad_input(command, tmp_path, file, old, new, words):
    status, text = command("run", edited(tmp_path, file, old, new))
    assert status == 2
    assert words in text
    assert re.search(r"\.(csv|toml), row \d+, (column|key) '.*\n  Remedy: ", text)
    assert not Path("results").exists()


@posix_only
@pytest.mark.parametrize("file", ["releases.csv", "returns.csv", "catch.csv"])
def test_a_date_typed_as_a_period_is_refused_under_a_cap_and_without_pymc(tmp_path, file):
    study = edited(tmp_path, file, r"^(1,(?=\d+,))?1,", r"\g<1>19890701,")
    script = (
        "import resource, sys; from bayestag.cli import main; sys.modules['pymc'] = None;"
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2);"
        "resource.setrlimit(resource.RLIMIT_CPU, (30, 30)); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "run", study],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.returncode == 2
    assert "19890701" in done.stderr


def earlier_results(folder):
    folder.mkdir()
    for name in ("summary.csv", "fit.nc", "report.html"):
        (folder / name).write_text("earlier")
    return lambda: {path.name: path.read_text() for path in folder.iterdir()}


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_run_stopped_while_sampling_leaves_earlier_results(tmp_path, name):
    study = edited(tmp_path, "study.toml", "^feedback.*", "draws = 500_000")
    contents = earlier_results(tmp_path / "out")
    before = contents()
    script = (
        "import nutpie, signal; from bayestag.cli import main; start = nutpie.sample\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "nutpie.sample = lambda *a, **k: (start(*a, **k), print('sampling', flush=True))[0]\n"
        "main()"
    )
    arguments = [sys.executable, "-c", script, "run", study, "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"sampling\n"
            time.sleep(0.5)
            process.send_signal(getattr(signal, name))
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode not in (0, 3)
    assert contents() == before


def test_a_full_disk_leaves_earlier_results(command, monkeypatch):
    contents = earlier_results(Path("out"))
    before = contents()

    def full(path, data):
        assert type(data) is bytes  # a memoryview in this traceback can crash the collector
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    status, text = command("run", "hampton-1992", "--method", "ml", "--out", "out")
    assert (status, "No space left" in text, contents()) == (2, True, before)


def test_a_read_only_folder_is_refused_before_fitting(command, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # chmod would not stop the root user
    status, text = command("run", "hampton-1992")
    assert (status, "--out" in text, "Fitting" in text) == (2, True, False)


def test_a_rerun_removes_its_old_figures_but_not_the_user_s(tmp_path):
    for name in ("old.png", "new.png"):
        with staged_folder(tmp_path) as scratch:
            (scratch / "figures").mkdir()
            (scratch / "figures" / name).touch()
        (tmp_path / "figures" / "mine.png").touch()
    assert {path.name for path in tmp_path.glob("figures/*.png")} == {"mine.png", "new.png"}


def test_a_lost_worker_is_reported():
    with pytest.raises(bt.BayestagError, match="worker process was lost"):
        run_jobs(os._exit, [(1,), (1,)], "", workers=2)
