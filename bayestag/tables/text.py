"""From a file to its bytes, and from bytes to text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import stat
import warnings
import zlib
from pathlib import Path
from typing import Any

from bayestag.core.errors import BayestagWarning, InputError, refuse
from bayestag.tables import limits

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_WESTERN = "cp1252"
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_SAVE_AS_UTF8 = (
    "Save it as UTF-8 (in Excel, 'CSV UTF-8'). For a table you can instead give the key "
    'encoding, such as encoding = "cp1252".'
)


def read_bytes(path: Path, label: str) -> bytes:
    """Return a file's bytes, unpacked if it is compressed, within the limit on size."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise refuse(f"'{path}' is a folder or a device.", "Name a file.", file=label)
        limits.check_bytes(status.st_size, limits.MOST_BYTES, label)
        data = path.read_bytes()
    except FileNotFoundError:
        raise refuse(
            f"There is no file '{path}'.",
            "Check the name. A path in a study file starts from the study file's folder.",
            file=label,
        ) from None
    except (OSError, ValueError) as error:
        raise refuse(
            f"The file cannot be read: {getattr(error, 'strerror', None) or error}.",
            "Check its name and permissions, and close it in any other program.",
            file=label,
        ) from None
    for kind, (start, opener) in _PACKED.items():
        if re.match(start, data):
            try:
                with opener(io.BytesIO(data)) as packed:
                    data = packed.read(limits.MOST_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError):
                cause = f"The {kind} file is damaged or cut short."
                raise refuse(cause, "Copy or pack it again.", file=label) from None
            limits.check_bytes(len(data), limits.MOST_BYTES, label)
            break
    return data


def _declared(data: bytes, encoding: str | None) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if encoding is not None:
        return encoding
    # UTF-16 without a mark: the digits and separators leave every other byte zero.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 5 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _undecodable(error: UnicodeDecodeError, encoding: str, label: str) -> InputError:
    before = error.object[: error.start].decode(encoding, errors="replace")
    row = len(re.findall(r"\r\n?|\n", before)) + 1
    return refuse(f"The encoding is not {encoding} throughout.", _SAVE_AS_UTF8, file=label, row=row)


def _guess(data: bytes) -> str | None:
    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:2000])
    # Western European words have an accent here and there; other scripts come in long runs.
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x80-\xff]{1,3}[@-~]){2}[\x80-\xff]{2}", sample):
        return _WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    # On a few words every code page fits, and only a recognised language is evidence.
    return best.encoding if best is not None and best.coherence >= 0.3 else None


def decode(data: bytes, encoding: str | None, label: str) -> tuple[str, str | None]:
    """Return the text, and the name of the code page if it had to be guessed."""
    declared, guessed = _declared(data, encoding), None
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared is not None:
            raise _undecodable(error, declared, label) from None
        rest = data.decode("utf-8", errors="replace")
        bad = rest.count("\ufffd")
        if len(rest) - len(rest.encode("ascii", errors="ignore")) - bad >= bad:
            raise _undecodable(error, "utf-8", label) from None
        guessed = _guess(data)
        try:
            text = data.decode(guessed or "utf-8")
        except UnicodeDecodeError:
            raise _undecodable(error, "utf-8", label) from None
    except (LookupError, ValueError):
        raise refuse(
            f"{encoding!r} is not a known encoding of text.",
            'Use a name such as "utf-8", "utf-16", "cp1252" or "cp932".',
            file=label,
            key="encoding",
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a"), guessed


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """Return the text of a file, however an editor saved it.

    Parameters
    ----------
    path : str or Path
        The file.
    encoding : str, optional
        Used when the file has no byte-order mark. By default UTF-8, UTF-16 and Windows code
        pages are recognised, with a warning when a code page was guessed.

    Returns
    -------
    str
        The text, with a line feed at each line end.

    Raises
    ------
    InputError
        If the file is missing, unreadable, too large or in an encoding that cannot be told.
    """
    label = Path(path).name or str(path)
    text, guessed = decode(read_bytes(Path(path), label), encoding, label)
    if guessed:
        message = f"{label} is not UTF-8, and was read in the Windows code page {guessed}."
        warnings.warn(message, BayestagWarning, stacklevel=2)
    return text.replace("\r\n", "\n").replace("\r", "\n")
