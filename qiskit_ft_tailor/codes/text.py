"""Reading a text file however it was saved."""

import codecs
from pathlib import Path

#: The largest file that is read, in bytes.
MAX_FILE_SIZE = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The content of a file that is neither empty nor over the limit."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(raw) > MAX_FILE_SIZE:
        raise ValueError(f"{path}: larger than the limit of {MAX_FILE_SIZE >> 20} MiB.")
    if not raw:
        raise ValueError(f"{path}: the file is empty.")
    return raw


def decode_text(raw: bytes, path: Path) -> str:
    """Text with plain newlines and spaces, from UTF-8, -16 or -32, or a legacy code page.

    The formats read here are ASCII outside comments, so which code page it is does not matter.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    if "\0" in text:
        raise ValueError(f"{path}: not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)
