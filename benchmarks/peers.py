"""Compile and run the Stan and TMB programs in this folder.

Set CMDSTAN to CmdStan's folder: PREFIX/bin/cmdstan, for conda-forge's. TMB needs R with the
packages TMB and jsonlite. Compiled programs are kept in the user's cache folder.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from measure import Run

HERE = Path(__file__).parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bayestag-benchmarks")
CHAINS = 4


def _call(*command: Any, **keys: Any) -> str:
    try:
        done = subprocess.run([*map(str, command)], capture_output=True, text=True, **keys)
    except FileNotFoundError:
        raise SystemExit(f"{command[0]} is not installed. See docs/benchmarks.md.") from None
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout


def _write(path: Path, data: Mapping[str, Any]) -> Path:
    path.write_text(json.dumps(data, default=lambda value: np.asarray(value).tolist()))
    return path


def _cached(source: Path, version: str, build: Callable[[Path], None]) -> Path:
    """Return the folder in which this text was compiled by this version, building it if need be."""
    key = hashlib.sha256(source.read_bytes() + version.encode()).hexdigest()[:12]
    if not (folder := CACHE / f"{source.stem}-{key}").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            (built := Path(scratch, "built")).mkdir()
            build(Path(shutil.copy(source, built)))
            built.rename(folder)
    return folder


def _cmdstan() -> Path:
    if not (folder := Path(os.environ.get("CMDSTAN", "")).absolute()).joinpath("stan").is_dir():
        raise SystemExit("Set CMDSTAN to CmdStan's folder. See docs/benchmarks.md.")
    return folder


def _make(source: Path) -> None:
    # conda-forge's CmdStan links against its own compiler's libraries, which lie beside it.
    tools = _cmdstan().parent
    compiler = [f"CXX={path}" for path in tools.glob("*-conda-*-g++")]
    path = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    flags = "STANCFLAGS=--O1", *compiler
    _call("make", *flags, source.with_suffix(""), cwd=_cmdstan(), env=os.environ | path)


def stan_program(source: Path) -> Path:
    """Return the compiled program."""
    version = _call(_cmdstan() / "bin" / "stanc", "--version") + str(_cmdstan())
    return _cached(source, version, _make) / source.stem


def stan_compiling(source: Path) -> float:
    """Return the seconds that compiling takes now, once CmdStan's own parts are built."""
    stan_program(source)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        _make(Path(shutil.copy(source, folder)))
        return time.perf_counter() - began


def stan(
    source: Path,
    data: Mapping[str, Any],
    start: Mapping[str, Any],
    seed: int,
    *,
    tune: int,
    draws: int,
    target_accept: float = 0.8,
    metric: str = "diag_e",
) -> Run:
    """Sample four chains, as many at once as there are cores."""
    program = stan_program(source)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        given, first = _write(folder / "data.json", data), _write(folder / "start.json", start)

        def chain(number: int) -> Path:
            output = folder / f"{number}.csv"
            _call(
                *(program, f"id={number}", "random", f"seed={seed}", f"init={first}"),
                *("data", f"file={given}", "output", f"file={output}", "refresh=0"),
                *("sample", f"num_warmup={tune}", f"num_samples={draws}"),
                *("adapt", f"delta={target_accept}", "algorithm=hmc", f"metric={metric}"),
            )
            return output

        began = time.perf_counter()
        with ThreadPoolExecutor(joblib.cpu_count()) as pool:
            outputs = list(pool.map(chain, range(1, CHAINS + 1)))
        seconds = time.perf_counter() - began
        tables = [pd.read_csv(output, comment="#") for output in outputs]
    found = {name: np.array([table[name] for table in tables]) for name in tables[0]}
    return Run(found, seconds, int(found["divergent__"].sum()))


def tmb(source: Path, script: Path, data: Mapping[str, Any]) -> dict[str, Any]:
    """Run an R script as ``SCRIPT LIBRARY DATA.json RESULT.json``, and return its result."""

    def build(copy: Path) -> None:
        _call("Rscript", "-e", f"TMB::compile('{copy.name}', '-O2')", cwd=copy.parent)

    version = _call("Rscript", "-e", "cat(R.version.string, format(packageVersion('TMB')))")
    library = _cached(source, version, build) / source.stem
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        _call("Rscript", script, library, _write(Path(folder, "data.json"), data), result)
        return json.loads(result.read_text())
