"""Excel workbooks (`.xlsx`), which openpyxl reads. A sheet is read as its CSV would be, so a line is a row."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from switch_env.readers.formats.stored_cells import import_library, text_rows
from switch_env.readers.parsing import Table, check_unpacked_size, read_table, read_text
from switch_env.support import SwitchError, brief

_MAX_ROWS = 2**20  # the format's own limit


def is_workbook(raw: bytes) -> bool:
    """Whether bytes are a zip archive that names a workbook's parts."""
    return raw.startswith(b"PK\x03\x04") and (b"xl/workbook.xml" in raw or b"xl/worksheets/" in raw)


def read_workbook(path: Path, raw: bytes) -> Table:
    """The table of the one sheet that is not empty."""
    openpyxl = import_library(path, "an Excel workbook", "openpyxl")
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which are not read
            name, text = _sheet_as_csv(path, raw, openpyxl)
    except SwitchError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise SwitchError(f"{path} is a damaged workbook ({brief(str(error))}); save it again.") from error
    table = read_table(path, read_text(path, text.encode()))
    return table._replace(notes=(*table.notes, f"from the sheet {brief(name)}"))


def _sheet_as_csv(path: Path, raw: bytes, openpyxl: Any) -> tuple[str, str]:
    """The sheet's name and text. openpyxl gives either a cell's formula or its stored result, so it opens twice."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked_size(path, sum(part.file_size for part in archive.infolist()))
        is_calculated = not re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    formulas, results = (
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only) for data_only in (False, True)
    )
    names = [sheet.title for sheet in formulas.worksheets if _has_values(sheet)]
    if not names:
        raise SwitchError(f"{path} has only empty sheets; add its data.")
    if len(names) > 1:
        raise SwitchError(f"{path} has the sheets {brief(names)}; save the one to read by itself, as .xlsx or CSV.")
    text = io.StringIO()
    values = _values(path, formulas[names[0]], results[names[0]], is_calculated)
    csv.writer(text).writerows(text_rows(path, values))
    return names[0], text.getvalue()


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > _MAX_ROWS:
            raise ValueError(f"it has a row beyond {_MAX_ROWS:,}")
        yield row


def _has_values(sheet: Any) -> bool:
    return any(cell.value is not None for row in _rows(sheet) for cell in row)


def _values(path: Path, formulas: Any, results: Any, is_calculated: bool) -> Iterator[list[object]]:
    """Each row's values. Programs that write a formula without calculating it store no result, or 0."""
    for written, stored in zip(_rows(formulas), _rows(results), strict=True):
        for cell, result in zip(written, stored, strict=True):
            is_missing = result.value is None and result.data_type == "n"
            if cell.data_type == "f" and (is_missing or (result.value == 0 and not is_calculated)):
                raise SwitchError(
                    f"{path}: the formula in {cell.coordinate} was never calculated; recalculate the workbook in a "
                    "spreadsheet program, and save it."
                )
        yield [result.value for result in stored]
