"""Assessment files as streams of numbers, each with its place in the file."""

from __future__ import annotations

import codecs
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayestag.core.errors import InputError, refuse
from bayestag.core.files import staged_file

FilePath = str | os.PathLike[str]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Limits = Mapping[str, tuple[float, float, bool]]  # Column: lowest, highest, whole.

LARGEST = 1e15  # Whole numbers are exact up to here, and no sum overflows.
_COMMENT = re.compile(rb"#[^\r\n]*")
_NUMBER = re.compile(rb"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?")
_CHECK_BLOCK = "Correct it, or look for a missing or extra number before it."


def as_text(value: float) -> str:
    """Return a number as it is written to a file: six significant figures."""
    return f"{value:.6g}"


def is_fractional(counts: ArrayLike) -> NDArray[np.bool_]:
    """Tell which numbers of fish are not whole: a sign that they have been corrected."""
    return np.abs(np.asarray(counts) - np.round(np.asarray(counts))) > 1e-6


def _read_bytes(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise refuse(
            f"Could not read this file: {getattr(error, 'strerror', None) or error}.",
            "Check its name and that you may read it.",
            file=str(path),
        ) from error
    if b"\0" in content:
        raise refuse(
            "This is not plain text: it is UTF-16, compressed or damaged.",
            "Save it as plain (ASCII or UTF-8) text, as the assessment program needs it.",
            file=str(path),
            row=content.count(b"\n", 0, content.index(b"\0")) + 1,
        )
    return content


class NumberStream:
    """A file's words outside ``#`` comments, read in order as numbers."""

    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)
        self.content = _read_bytes(self.path)
        # Blanking in place keeps every offset.
        bare = _COMMENT.sub(lambda comment: b" " * len(comment[0]), self.content)
        if bare.startswith(codecs.BOM_UTF8):
            bare = b"   " + bare[3:]
        words = bare.split()
        blank = np.isin(np.frombuffer(b" " + bare + b" ", np.uint8), list(b" \t\n\r\v\f"))
        edges = np.flatnonzero(blank[1:] != blank[:-1])
        self._starts, self._ends = edges[::2], edges[1::2]
        known = {word: float(word) if _NUMBER.fullmatch(word) else math.nan for word in set(words)}
        self.values: Floats = np.array([known[word] for word in words], dtype=float)
        self.position = 0

    @property
    def left(self) -> int:
        """How many words have not been read."""
        return len(self.values) - self.position

    @cached_property
    def _breaks(self) -> Integers:
        found = re.finditer(rb"\r\n?|\n", self.content)
        return np.array([match.start() for match in found], dtype=np.int64)

    @cached_property
    def lines(self) -> Integers:
        """The line of each word, from 1."""
        return np.searchsorted(self._breaks, self._starts) + 1

    @cached_property
    def comments(self) -> list[tuple[int, bool, str]]:
        """For each comment: the next word's index, whether it ends a line of words, its text."""
        found = []
        for match in _COMMENT.finditer(self.content):
            index = int(np.searchsorted(self._starts, match.start()))
            line = np.searchsorted(self._breaks, match.start()) + 1
            try:
                text = match[0].decode()
            except UnicodeDecodeError:
                text = match[0].decode("cp1252", "replace")
            found.append((index, bool(index and self.lines[index - 1] == line), text))
        return found

    def line(self, index: int) -> int:
        """Return the line of a word, or of the last word if the file ends first."""
        return int(self.lines[min(index, len(self.values) - 1)]) if len(self.values) else 1

    def error(self, block: str, index: int, cause: str, remedy: str = _CHECK_BLOCK) -> InputError:
        """Return an error that names the block and the line of a word."""
        return refuse(
            f"Block '{block}': {cause}", remedy, file=str(self.path), row=self.line(index)
        )

    def cut_off(self, block: str, cause: str) -> InputError:
        """Return the error for a file that ends too soon."""
        return self.error(
            block,
            len(self.values),
            f"the file ends on this line, {cause}.",
            "Get a complete copy of the file; if it is complete, check the sizes that it gives.",
        )

    def skip(self, count: int, block: str) -> int:
        """Pass over `count` words and return the index of the first."""
        if count > self.left:
            raise self.cut_off(block, f"after {self.left:,} of the block's {count:,} numbers")
        self.position += count
        return self.position - count

    def check(
        self,
        indices: Integers,
        block: str,
        what: str = "each entry",
        low: float = -LARGEST,
        high: float = LARGEST,
        *,
        whole: bool = False,
    ) -> Floats:
        """Return the numbers at `indices`, or refuse the first that is out of range."""
        values = self.values[indices]
        good = (values >= low) & (values <= high)
        if whole:
            good &= values == np.floor(values)
        if good.all():
            return values
        index = int(indices[~good][0])
        word = self.content[self._starts[index] : self._ends[index]][:30].decode(errors="replace")
        wanted = "a whole number" if whole else "a number"
        if high < LARGEST:
            wanted += f" from {low:g} to {high:g}"
        elif abs(self.values[index]) > LARGEST:
            wanted += f" no larger than {LARGEST:g}"
        elif low > -LARGEST:
            wanted += f" of {low:g} or more"
        raise self.error(block, index, f"{what} must be {wanted}, but this line has {word!r}.")

    def take(
        self,
        count: int,
        block: str,
        what: str = "each entry",
        low: float = -LARGEST,
        high: float = LARGEST,
        *,
        whole: bool = False,
    ) -> Floats:
        """Read `count` numbers. Nothing is allocated unless the file holds them."""
        first = self.skip(count, block)
        return self.check(np.arange(first, first + count), block, what, low, high, whole=whole)

    def integer(self, block: str, what: str, low: float = 0, high: float = LARGEST) -> int:
        """Read one whole number."""
        return int(self.take(1, block, what, low, high, whole=True)[0])

    def columns(self, firsts: Integers, block: str, limits: Limits) -> dict[str, NDArray]:
        """Return the columns of the rows that start at `firsts`, or refuse the earliest fault."""
        table, faults = {}, []
        for offset, (name, (low, high, whole)) in enumerate(limits.items()):
            try:
                values = self.check(firsts + offset, block, f"'{name}'", low, high, whole=whole)
                table[name] = values.astype(np.int64) if whole else values
            except InputError as fault:
                faults.append(fault)
        if faults:
            raise min(faults, key=lambda fault: fault.problems[0].row or 0)
        return table

    def rows(self, count: int, block: str, limits: Limits) -> pd.DataFrame:
        """Read `count` rows with the columns of `limits`."""
        first = self.skip(count * len(limits), block)
        firsts = np.arange(first, self.position, len(limits))
        return pd.DataFrame(self.columns(firsts, block, limits))

    def finish(self, block: str, remedy: str) -> None:
        """Refuse numbers that are left over."""
        if self.left:
            cause = f"the file should end before this line's numbers, but {self.left:,} are left."
            raise self.error(block, self.position, cause, remedy)

    def replaced(self, new: Mapping[int, float]) -> bytes:
        """Return the file with new numbers at these indices; equal ones keep their spelling."""
        parts, done = [], 0
        for index, value in sorted(new.items()):
            if as_text(value) != as_text(self.values[index]):
                parts += [self.content[done : self._starts[index]], as_text(value).encode()]
                done = self._ends[index]
        return b"".join([*parts, self.content[done:]])


@dataclass(frozen=True, eq=False)
class EditedFile:
    """A copy of an assessment file with some numbers changed, not yet written.

    Attributes
    ----------
    source : Path
        The file that was read.
    content : bytes
        The copy.
    changes : DataFrame
        Old against new.
    warnings : list of str
        Sentences that the user must be shown.
    notes : list of str
        What must be done for the copy to take effect.

    Examples
    --------
    >>> ini = bt.formats.read_ini("run.ini", "run.tag")
    >>> bt.formats.edit_ini(ini, {1: (0.6, 0.05)}).write("new/run.ini")
    """

    source: Path
    content: bytes = field(repr=False)
    changes: pd.DataFrame
    warnings: list[str]
    notes: list[str] = field(default_factory=list)

    def write(self, path: FilePath) -> None:
        """Write the copy, whole or not at all, and never over its source."""
        target = Path(path)
        if os.path.exists(target) and self.source.exists() and target.samefile(self.source):
            raise refuse(
                "The copy would overwrite the file that it was made from.",
                "Choose another name or folder.",
                file=str(target),
            )
        with staged_file(target) as scratch:
            scratch.write_bytes(self.content)
