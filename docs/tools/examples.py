"""Run the examples of the manual's pages, and write what each prints into the block after it.

A comment above a fenced block says what to do with it:

    <!-- run -->          run it: Python, R, or lines of ``bayestag`` commands
    <!-- run: 12 -->      the same, keeping the first 12 lines of what it prints
    <!-- save: PATH -->   write it to a file, for a later example

Each page runs in its own empty folder. With ``--check``, the pages are left as they are.
"""

from __future__ import annotations

import ast
import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from bayestag.cli import app

EXAMPLE = re.compile(
    r"(?P<example><!-- (?P<action>run|save)(?:: (?P<detail>\S+))? -->\s+"
    r"```(?P<language>\w+)\n(?P<code>.*?)```\n)(?:\n```text\n.*?```\n)?",
    re.S,
)


def _run(language: str, code: str, names: dict[str, Any]) -> None:
    if language == "python":
        # As in Jupyter, the value of a last expression is shown.
        *first, last = ast.parse(code).body
        exec(compile(ast.Module(first, []), "example", "exec"), names)
        exec(compile(ast.Interactive([last]), "example", "single"), names)
    elif language == "r":
        Path("example.R").write_text(code, encoding="utf-8")
        print(subprocess.check_output(["Rscript", "example.R"], text=True))
    else:
        for line in code.splitlines():
            # In this process, since each start of the command would load PyMC again.
            if status := app(shlex.split(line, comments=True)[1:], standalone_mode=False):
                raise RuntimeError(f"Exit status {status}: {line}")


def with_outputs(page: str) -> str:
    """Return a page in which each example is followed by what it prints now."""
    names: dict[str, Any] = {}

    def replace(found: re.Match[str]) -> str:
        if found["action"] == "save":
            Path(found["detail"]).parent.mkdir(exist_ok=True)
            Path(found["detail"]).write_text(found["code"], encoding="utf-8")
            return found[0]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            _run(found["language"], found["code"], names)
        lines = "\n".join(map(str.rstrip, printed.getvalue().splitlines())).strip("\n").splitlines()
        most = int(found["detail"] or len(lines))
        shown = "\n".join(lines[:most] + ["..."] * (0 < most < len(lines)))
        return found["example"] + (f"\n```text\n{shown}\n```\n" if shown else "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return EXAMPLE.sub(replace, page)


if __name__ == "__main__":
    os.environ |= {"COLUMNS": "100", "MPLBACKEND": "Agg"}
    pd.set_option("display.width", 100, "display.max_columns", 20)
    for path in (Path(one) for one in sys.argv[1:] if one != "--check"):
        text = with_outputs(path.read_text(encoding="utf-8"))
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8", newline="\n")
