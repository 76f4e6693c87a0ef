"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from sirsc.errors import Span, error, limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Decoded:
    """`guessed` says that the file was in some legacy code page, so only its ASCII characters are certain."""

    text: str
    guessed: bool = False


def read_bytes(path: Path, limit: int, span: Span | None = None) -> bytes:
    try:
        if path.exists() and not path.is_file() and (span is not None or path.is_dir()):
            # A model file that named a pipe or a device could block for ever.
            raise error("E101", f"cannot read '{path}': it is not a file", span)
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as failure:
        reason = getattr(failure, "strerror", None) or str(failure)
        raise error("E101", f"cannot read '{path}': {reason.lower()}", span) from None
    limits.enforce(len(data), limit, f"the size of '{path.name}' in bytes", span)
    return data


def unify_lines(text: str) -> str:
    for ending in ("\r\r\n", "\r\n", "\r", "\u2028", "\u2029", "\x85"):
        text = text.replace(ending, "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def decode(data: bytes, name: str, span: Span | None = None) -> Decoded:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        decoded = Decoded(unify_lines(data.decode(encoding or "utf-8")))
    except UnicodeDecodeError as failure:
        if encoding not in (None, "utf-8-sig"):
            raise error("E102", f"'{name}' is damaged {encoding} text at byte {failure.start}", span) from None
        # In East Asian code pages a character can end in the byte of a backslash, which would escape a closing quote.
        data = re.sub(rb'(?<=[\x81-\xfe])\\(?=")', b"?", data.removeprefix(codecs.BOM_UTF8))
        text = data.decode("cp1252", errors="replace")
        decoded = Decoded(unify_lines(text), guessed=True)
    if "\0" in decoded.text:
        raise error("E102", f"'{name}' is not a text file", span, "save it as plain text (UTF-8)")
    return decoded
