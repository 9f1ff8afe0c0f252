"""The text decoder for tables, study files and logs, in the encodings that programs save.

`read_text` is for a file that a person hands in: it says what is wrong with it. `open_text` is for
a program's output, which may be of any size and may hold any bytes.
"""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TextIO

from askodemo.errors import InvalidInput
from askodemo.user_warnings import warn

# By a byte-order mark, or by the zeros in the first two characters. UTF-32 comes first, because
# its mark begins with that of UTF-16.
_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0|([^\0]\0\0\0){2}",
    "utf-32-be": rb"\0\0\xfe\xff|(\0\0\0[^\0]){2}",
    "utf-16-le": rb"\xff\xfe|([^\0]\0){2}",
    "utf-16-be": rb"\xfe\xff|(\0[^\0]){2}",
}
_NOT_TEXT = {
    (
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
    ): "an archive or a workbook that cannot be read; save the sheet as CSV",
    (b"\x1f\x8b",): "compressed; unpack it first",
    (b"SQLite format 3\0",): "a database; `askodemo export` writes a study as CSV",
}
_OR_WINDOWS_1252 = "askodemo-windows-1252"


def encoding_of(start: bytes) -> str:
    """The encoding that the first 8 bytes show. In it, a byte-order mark decodes as U+FEFF."""
    return next((name for name, sign in _WIDE_ENCODINGS.items() if re.match(sign, start)), "utf-8")


@contextmanager
def open_text(path: str | os.PathLike[str], last_bytes: int | None = None) -> Iterator[TextIO]:
    """Open the file, or its end, as a stream whose lines end in \\n. No byte raises or warns."""
    with open(path, "rb") as file:
        encoding = encoding_of(file.peek(8))
        if last_bytes is not None:
            start = max(0, file.seek(0, os.SEEK_END) - last_bytes)
            file.seek(start - start % 4)
        with io.TextIOWrapper(file, encoding, _OR_WINDOWS_1252) as text:
            yield text


def read_text(path: str | os.PathLike[str], most_megabytes: int) -> str:
    return decode(read_bytes(path, most_megabytes), os.fspath(path))


def read_bytes(path: str | os.PathLike[str], most_megabytes: int) -> bytes:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, name, most_megabytes)
            return read_stream(file, name, most_megabytes)
    except OSError as error:
        raise InvalidInput(f"cannot read {name}: {error.strerror}") from error


def read_stream(stream: BinaryIO, name: str, most_megabytes: int) -> bytes:
    # One read of the limit's size would reserve that much memory for the smallest file.
    data = io.BytesIO()
    while data.write(stream.read(2**20)):
        _check_size(data.tell(), name, most_megabytes)
    return data.getvalue()


def decode(data: bytes, name: str) -> str:
    """A whole file's text, with its line ends as they are."""
    for starts, what in _NOT_TEXT.items():
        if data.startswith(starts):
            raise InvalidInput(f"{name} is {what}")
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InvalidInput(
                f"{name} begins as {encoding[:6].upper()} but is damaged at byte {error.start}; "
                "save it again as UTF-8"
            ) from error
        line = data.count(b"\n", 0, error.start) + 1
        warn(
            f"{name}, line {line}: not UTF-8, so read as Windows-1252; "
            "if that is wrong, save it as UTF-8",
            UnicodeWarning,
        )
        text = data.decode(encoding, _OR_WINDOWS_1252)
    # Files that were joined together have a mark at the start of each part.
    return text.replace("\ufeff", "")


def _check_size(size: int, name: str, most_megabytes: int) -> None:
    if size > most_megabytes * 10**6:
        raise InvalidInput(f"{name} is larger than the limit of {most_megabytes} MB")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS_1252, _as_windows_1252)
