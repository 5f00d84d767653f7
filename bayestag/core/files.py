"""Write results so that a failed or interrupted run damages no earlier one."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayestag.core.errors import refuse

_LIST = ".written-by-bayestag"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _outdated(folder: Path, scratch: Path) -> list[Path]:
    """List the new files of each subfolder, and return the earlier run's that they supersede.

    Only files on the earlier list are returned, so a user's own are never removed.
    """
    outdated = []
    for inner in (path for path in scratch.iterdir() if path.is_dir()):
        names, earlier = sorted({*os.listdir(inner), _LIST}), folder / inner.name / _LIST
        (inner / _LIST).write_text("\n".join(names), encoding="utf-8")
        if earlier.is_file():
            gone = set(earlier.read_text(encoding="utf-8").splitlines()) - set(names)
            outdated += [path for path in earlier.parent.iterdir() if path.name in gone]
    return outdated


def check_empty(folder: Path) -> None:
    """Refuse a folder that holds anything, since it may be a user's own study."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise refuse("This exists already.", "Name a new or empty folder.", file=str(folder))


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are written."""
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
        yield scratch
        outdated = _outdated(folder, scratch)
        for written in sorted(path for path in scratch.rglob("*") if path.is_file()):
            target = folder / written.relative_to(scratch)
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(written, target)
        for path in outdated:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise refuse(
            f"Could not write here: {error.strerror or error}.",
            "Choose a folder that you can write to and that has free space, "
            "and close any program that has the earlier results open.",
            file=str(folder),
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once it is written whole."""
    with staged_folder(path.parent) as scratch:
        yield scratch / path.name


def _as_text(cell: object) -> object:
    if not isinstance(cell, str) or not cell.startswith(_FORMULA_STARTS):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text can run as a spreadsheet formula."""
    safe = table.map(_as_text).rename(columns=lambda name: _as_text(name))
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs the mark to read non-ASCII text; plain files stay plain for scripts.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")
