"""The one place where users' files become text, and the limits on their size."""

import codecs
import gzip
import io
import re
import tomllib
import unicodedata
import zlib
from pathlib import Path
from typing import Any

from switch_env.support import MAX_FILE_BYTES, SwitchError

_MOST_CELLS = 513**2  # in a row: a flat matrix of 512 ports, to cut a block from, and its labels
_LONGEST_ROW = 32 * _MOST_CELLS
_LONGEST_CELL = 4096
_GZIP_MARK = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNREAD_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    b"\x89HDF": "an HDF5 file; load its array with h5py, and save that with numpy.save",
    b"MATLAB 7.3": "a MATLAB 7.3 file, which is HDF5; save it again with save(..., '-v7')",
    (b"ARROW1", b"FEA1"): "a Feather file; load it with pandas.read_feather, and save it with to_parquet or to_csv",
}
_TYPOGRAPHY = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060")) | {ord("−"): "-", ord("’"): "'"}


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzip. The limit on its size holds both before and after."""
    try:
        with path.open("rb") as file:
            raw = _read_to_limit(file)
    except (OSError, ValueError) as error:
        raise SwitchError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from error
    if len(raw) > MAX_FILE_BYTES:
        raise SwitchError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Cut it down.")
    if raw.startswith(_GZIP_MARK):
        try:
            raw = _read_to_limit(gzip.GzipFile(fileobj=io.BytesIO(raw)))
        except (OSError, EOFError, zlib.error) as error:
            raise SwitchError(f"{path} is a damaged gzip file ({error}). Fetch or pack it again.") from error
        check_unpacked_size(path, len(raw))
    return raw


def _read_to_limit(file: io.BufferedIOBase) -> bytes:
    """A file's bytes, up to just beyond the limit. One read would reserve all of that for the smallest file."""
    content = io.BytesIO()
    while content.tell() <= MAX_FILE_BYTES and (piece := file.read(2**20)):
        content.write(piece)
    return content.getvalue()


def check_unpacked_size(path: Path, size: int) -> None:
    """Refuse a compressed file whose content, of `size` bytes, would be too large as a plain file."""
    if size > MAX_FILE_BYTES:
        raise SwitchError(f"{path} unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB. Cut it down.")


def check_lengths(path: Path, rows: list[str], are_lines: bool = True) -> None:
    """Refuse a row or a cell that no switch could need, before any work is spent on it."""
    for number, row in enumerate(rows, start=1):
        if len(row) <= _LONGEST_CELL:
            continue
        problem = _excess(row)
        if problem:
            place = f"{path}, line {number}" if are_lines else path
            raise SwitchError(f"{place}: {problem}, more than a switch can need; give one matrix, row or pair a line.")


def _excess(row: str) -> str:
    """What a row has too much of, if anything."""
    if len(row) > _LONGEST_ROW:
        return f"a row has {len(row):,} characters"
    cells = re.split(r" ?[,;|] ?| ", " ".join(row.split(maxsplit=2 * _MOST_CELLS)), maxsplit=_MOST_CELLS)
    if len(cells) > _MOST_CELLS:
        return f"a row has over {_MOST_CELLS:,} cells"
    longest = max(map(len, cells))
    return f"a cell has {longest:,} characters" if longest > _LONGEST_CELL else ""


def decode(path: Path, raw: bytes, fallback: str | None = None) -> str:
    """A file's text with plain line ends. UTF-8, UTF-16 and UTF-32 are recognised; `fallback` decodes the rest."""
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or fallback is None:
            line = raw.count(b"\n", 0, error.start) + 1
            raise SwitchError(f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8.") from error
        text = raw.decode("utf-8", errors="replace")
        non_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
        if 2 * text.count("\ufffd") >= non_ascii:  # not just a stray byte
            text = raw.decode(fallback, errors="backslashreplace")
    if "\0" in text:
        raise SwitchError(f"{path} is not a text file. Save it as plain text, such as CSV, in UTF-8.")
    return re.sub("\r*\n|[\r\x85\u2028\u2029]", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and space.
    start = raw[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def read_text(path: Path, raw: bytes) -> str:
    """The text of a file of numbers, with typographic spaces, signs and digits made plain."""
    for mark, problem in _UNREAD_FORMATS.items():
        if raw.startswith(mark) and b"\0" in raw:
            raise SwitchError(f"{path} is {problem}.")
    # Numbers are ASCII in every code page, so a wrong guess here can only garble a label.
    text = decode(path, raw, fallback="cp1252")
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY))


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's table."""
    text = decode(path, read_bytes(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SwitchError(f"{path} is not valid TOML: {error}.") from error
