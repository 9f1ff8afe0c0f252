"""Text from a file, in the encodings that editors and spreadsheets save."""

import codecs
import os
import re
import warnings
from typing import BinaryIO

from askodemo.errors import InvalidInput

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the sheet as CSV",
    (b"\x1f\x8b",): "compressed; unpack it first",
    (b"SQLite format 3\0",): "a database; `askodemo export` writes a study as CSV",
}
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")


def read_text(path: str | os.PathLike[str], most_megabytes: int) -> str:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, name, most_megabytes)
            return read_stream(file, name, most_megabytes)
    except OSError as error:
        raise InvalidInput(f"cannot read {name}: {error.strerror}") from error


def read_stream(stream: BinaryIO, name: str, most_megabytes: int) -> str:
    data = stream.read(most_megabytes * 10**6 + 1)
    _check_size(len(data), name, most_megabytes)
    for starts, what in _NOT_TEXT.items():
        if data.startswith(starts):
            raise InvalidInput(f"{name} is {what}")
    # Files that were joined together have a mark at the start of each part.
    return _decode(data, name).replace("\ufeff", "")


def _check_size(size: int, name: str, most_megabytes: int) -> None:
    if size > most_megabytes * 10**6:
        raise InvalidInput(f"{name} is larger than the limit of {most_megabytes} MB")


def _decode(data: bytes, name: str) -> str:
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeDecodeError as error:
            raise InvalidInput(
                f"{name} begins as {wide.upper()} but is damaged at byte {error.start}; "
                "save it again as UTF-8"
            ) from error
    text = data.decode("utf-8", "surrogateescape")
    if first := _UNDECODED_BYTE.search(text):
        line = text.count("\n", 0, first.start()) + 1
        warnings.warn(
            f"{name}, line {line}: not UTF-8, so read as Windows-1252; "
            "if that is wrong, save it as UTF-8",
            UnicodeWarning,
            stacklevel=1,
        )
        western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(256)}
        return text.translate(western)
    return text


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    if re.match(rb"([^\0]\0){2}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){2}", data) else None
