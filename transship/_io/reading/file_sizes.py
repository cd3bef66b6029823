"""The sizes beyond which a file is refused, before it can exhaust the time or the memory."""

import gzip
import zlib
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from transship._errors import InputError
from transship._tables.parsing.shapes import MOST_ROWS

MOST_FILE_BYTES = 2 * 2**30
MOST_UNPACKED_BYTES = 2**30
MOST_SHEET_CELLS = 20_000_000


def check_size(place: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"{place} has more than the limit of {most:,} {unit}. Leave out what the problem does "
            "not need, or split it into problems that share nothing."
        )


def check_lines(place: str, text: bytes, cells_in_each: int) -> None:
    """Refuse a matrix of too many cells before it is parsed."""
    if len(text) > MOST_ROWS:
        lines = text.count(b"\n") or text.count(b"\r")
        check_size(place, (lines - 1) * cells_in_each, MOST_ROWS, "cells")


def count_in(stream: IO[bytes] | BufferedIOBase, place: str, mark: bytes, most: int) -> int:
    """How often ``mark`` occurs, as far as ``most``, in a stream that is never held whole."""
    count = size = 0
    rest = b""
    for block in iter(partial(stream.read, 2**22), b""):
        size += len(block)
        check_size(place, size, MOST_FILE_BYTES, "bytes")
        count += block.count(mark) + (rest + block[: len(mark) - 1]).count(mark)
        rest = block[len(block) - len(mark) + 1 :]
        if count > most:
            break
    return count


def load_text(path: Path) -> bytes:
    """The bytes of a text file, which may be packed with gzip."""
    check_size(path.name, path.stat().st_size, MOST_FILE_BYTES, "bytes")
    with path.open("rb") as start:
        is_packed = start.read(2) == b"\x1f\x8b"

    def opened() -> BufferedIOBase:
        return gzip.GzipFile(path) if is_packed else path.open("rb")

    try:
        if is_packed or path.stat().st_size > MOST_ROWS:
            with opened() as stream:
                end = b"\n" if b"\n" in stream.read(2**22) else b"\r"  # As on an old Mac.
                stream.seek(0)
                lines = count_in(stream, path.name, end, MOST_ROWS + 1)
            check_size(path.name, lines - 1, MOST_ROWS, "rows")
        with opened() as stream:
            return stream.read()
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}). Pack it again.") from None
