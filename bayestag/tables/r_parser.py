"""R's saved objects, parsed by rdata within the limits on size. No R code is run.

rdata trusts the lengths that a file states. This is the one module that extends its parser.
"""

from __future__ import annotations

import struct
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._parser import get_altrep_name
from rdata.parser._xdr import ParserXDR

from bayestag.core.errors import refuse
from bayestag.tables import limits

_TWO_INTEGERS = struct.Struct(">ii")


def decoded(raw: bytes, flags: int) -> str:
    """Return an R string. One with no stated encoding is UTF-8 if it can be, else Western."""
    try:
        return raw.decode("cp1252" if flags & CharFlags.LATIN1 else "utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="backslashreplace")


class BoundedParser(ParserXDR):
    """A parser that counts values before it stores them, and gives strings as `str` or None."""

    def __init__(self, data: memoryview, label: str) -> None:
        # R turns numbers into text only on demand. The numbers serve as well, and keep their NAs.
        forms = {**DEFAULT_ALTREP_MAP, b"deferred_string": DEFAULT_ALTREP_MAP[b"wrap_real"]}
        super().__init__(data, expand_altrep=True, altrep_constructor_dict=forms)
        self._data, self._label, self._values, self._objects = data, label, 0, 0

    def _peek(self) -> tuple[int, int]:
        return _TWO_INTEGERS.unpack(bytes(self._data[self.file.tell() :][:8]).ljust(8, b"\0"))

    def _spend(self, values: int) -> None:
        if values < 0:
            raise ValueError("negative length")
        self._values += values
        if self._values > limits.MOST_CELLS or self._objects > limits.MOST_R_OBJECTS:
            raise refuse(
                f"The file holds more than the limit of {limits.MOST_CELLS:,} values or "
                f"{limits.MOST_R_OBJECTS:,} R objects.",
                f"Save the one table with saveRDS(). {limits.SHRINK}",
                file=self._label,
            )

    def parse_R_object(self, *arguments: Any, **keys: Any) -> RObject:
        """Parse the next object, of any type."""
        self._objects += 1
        self._spend(0)
        return super().parse_R_object(*arguments, **keys)

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        """Write out a vector that R holds in short, as it does 1:n."""
        if get_altrep_name(info).startswith(b"compact_"):
            self._spend(int(state.value[0]))
            limits.check_shape(int(state.value[0]), 1, self._label)
        return super().expand_altrep_to_object(info, state)

    def _parse_array(self, dtype: Any) -> Any:
        self._spend(self._peek()[0])
        return super()._parse_array(dtype)

    def _parse_bytecode(self, references: Any, repeats: Any = None) -> Any:
        if repeats is None:
            self._spend(self._peek()[0])
        return super()._parse_bytecode(references, repeats)

    def _parse_vector_value(self, *arguments: Any) -> list[Any]:
        length, first = self._peek()
        self._spend(length)
        if first & 0xFF != RObjectType.CHAR.value:
            return super()._parse_vector_value(*arguments)
        # rdata's own object for each string takes ten times the memory and time.
        limits.check_shape(self.parse_int(), 1, self._label)
        strings: list[str | None] = []
        seen: dict[str, str] = {}
        for _ in range(length):
            flags, size = _TWO_INTEGERS.unpack(self.file.read(8))
            if flags & 0xFF != RObjectType.CHAR.value:
                raise ValueError("not a string")
            text = None if size < 0 else decoded(self.file.read(size), flags >> 12)
            strings.append(text and seen.setdefault(text, text))
        return strings
