"""What workbooks and Parquet files share: a library in the `tables` extra, and cells that hold typed values."""

import importlib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from switch_env.readers.parsing import check_unpacked_size
from switch_env.support import SwitchError


def import_library(path: Path, kind: str, module: str) -> Any:
    """The module that reads this kind of file, or an error that names the extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SwitchError(
            f"{path} is {kind}, which needs the tables extra ({error}); run pip install 'switch-env[tables]', or save "
            "it as CSV."
        ) from error


def text_rows(path: Path, rows: Iterable[Sequence[object]]) -> Iterator[list[str]]:
    """Rows of values as rows of text, within the size limit of a plain file.

    These formats store a repeated value once, so the size of their parts does not bound the size of their table.
    """
    size = 0
    for row in rows:
        cells = []
        for value in row:
            cells.append(_text(value))
            size += len(cells[-1]) + 1
            check_unpacked_size(path, size)
        yield cells


def _text(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else " ".join(str(value).split())
    text = repr(value).removesuffix(".0")
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text  # 1.234 could pass for a thousand; 1.2340 cannot
