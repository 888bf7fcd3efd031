"""Excel workbooks (`.xlsx`), which openpyxl reads, and Parquet files, which PyArrow reads: the `tables` extra.

Their typed values become cells of text, so that they are read as their CSV would be. A line is a row or a record.
"""

import csv
import importlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from switch_env.readers.parsing import Row, Table, check_unpacked_size, read_table, read_text
from switch_env.support import MAX_FILE_BYTES, SwitchError, brief

_MAX_ROWS = 2**20  # a workbook's own limit
_ZIP_MARK = b"PK\x03\x04"
_PARQUET_MARK = b"PAR1\x15"  # with the byte after the format's name, since a text could start with that
_LARGEST_BATCH = 4096  # records


def read_binary_table(path: Path, raw: bytes) -> Table | None:
    """The cells of a workbook or a Parquet file; None for any other format."""
    if raw.startswith(_ZIP_MARK) and (b"xl/workbook.xml" in raw or b"xl/worksheets/" in raw):
        return _read_workbook(path, raw)
    if raw.startswith(_PARQUET_MARK):
        return _read_parquet(path, raw)
    return None


def _read_workbook(path: Path, raw: bytes) -> Table:
    """The table of the one sheet that is not empty."""
    openpyxl = _import_library(path, "an Excel workbook", "openpyxl")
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
        merged = _merged_columns(archive, openpyxl)
    formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=False)
    results = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    names = [sheet.title for sheet in formulas.worksheets if _has_values(sheet)]
    if not names:
        raise SwitchError(f"{path} has only empty sheets; add its data.")
    if len(names) > 1:
        raise SwitchError(f"{path} has the sheets {brief(names)}; save the one to read by itself, as .xlsx or CSV.")
    text = io.StringIO()
    values = _sheet_values(path, formulas[names[0]], results[names[0]], is_calculated)
    csv.writer(text).writerows(_text_rows(path, _with_labels_repeated(values, merged)))
    return names[0], text.getvalue()


def _merged_columns(archive: zipfile.ZipFile, openpyxl: Any) -> dict[tuple[int, int], int]:
    """The last row of each range that is merged downward, by its first row and its column, all counted from 1."""
    # A sheet that openpyxl streams does not list its ranges.
    sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
    filled = b"".join(sheet for sheet in sheets if b"c>" in sheet)
    ranges = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', filled)
    number_of = openpyxl.utils.column_index_from_string
    return {(int(top), number_of(column.decode())): int(last) for column, top, last in ranges}


def _with_labels_repeated(rows: Iterable[list[object]], merged: dict[tuple[int, int], int]) -> Iterator[list[object]]:
    """Rows that start with the labels merged into them from above, as pandas writes an index. Rates never repeat."""
    labels: dict[int, tuple[object, int]] = {}  # by column: the label, and its last row
    for line, row in enumerate(rows, start=1):
        for column, value in enumerate(row, start=1):
            if (line, column) in merged:
                labels[column] = value, merged[line, column]
        for column in range(1, len(row) + 1):
            if row[column - 1] is not None:
                break
            if column in labels and line <= labels[column][1]:
                row[column - 1] = labels[column][0]
        yield row


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > _MAX_ROWS:
            raise ValueError(f"it has a row beyond {_MAX_ROWS:,}")
        yield row


def _has_values(sheet: Any) -> bool:
    return any(cell.value is not None for row in _rows(sheet) for cell in row)


def _sheet_values(path: Path, formulas: Any, results: Any, is_calculated: bool) -> Iterator[list[object]]:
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


def _read_parquet(path: Path, raw: bytes) -> Table:
    """The records under the names of their columns. An index that pandas stored comes first, as in its CSV."""
    arrow = _import_library(path, "a Parquet file", "pyarrow")
    parquet = _import_library(path, "a Parquet file", "pyarrow.parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(raw), page_checksum_verification=True)
        names = file.schema_arrow.names
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(names)), key=lambda place: names[place] not in index)
        records = (
            record
            for batch in file.iter_batches(_batch_size(path, file.metadata), use_threads=False)
            for record in zip(*(_column_values(batch.column(place), arrow) for place in order), strict=True)
        )
        rows = [Row(line, cells) for line, cells in enumerate(_text_rows(path, records), start=1)]
        header = ["" if names[place].startswith("__index_level_") else names[place] for place in order]
        table = _with_range_index(Table(path, header, rows), index)
    except SwitchError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError, KeyError, TypeError) as error:
        raise SwitchError(f"{path} is a damaged Parquet file ({brief(str(error))}); save it again.") from error
    if not rows or len(table.header) < 2:
        raise SwitchError(f"{path} has {len(rows):,} rows of {len(names)} columns; give a column for each number.")
    return table


def _with_range_index(table: Table, index: list[Any]) -> Table:
    """The table with a first column for a `RangeIndex`, which pandas describes in the metadata and does not store."""
    if not index or not isinstance(index[0], dict):
        return table
    name = index[0]["name"]
    numbers = range(index[0]["start"], index[0]["stop"], index[0]["step"])
    if len(numbers) != len(table.rows):  # the metadata outlived a filter
        return table
    if name is None and numbers == range(len(numbers)) and not set(map(str, numbers)) <= set(table.header):
        return table  # the index that every frame has labels nothing here
    rows = [Row(row.line, [str(number), *row.cells]) for number, row in zip(numbers, table.rows, strict=True)]
    return table._replace(header=[str(name or ""), *table.header], rows=rows)


def _batch_size(path: Path, metadata: Any) -> int:
    """How many records are safe to unpack at once, from the sizes that the file states. None outgrows its group."""
    groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
    sizes = [group.total_byte_size for group in groups]
    cells = sum(group.column(place).num_values for group in groups for place in range(group.num_columns))
    check_unpacked_size(path, max(sum(sizes), 2 * cells))  # as text, a cell takes a digit and a separator
    return min(4 * MAX_FILE_BYTES // max([1, *sizes]), _LARGEST_BATCH)


def _column_values(column: Any, arrow: Any) -> list[object]:
    """A column's values. Arrow spells the times, since Python's hold no nanoseconds."""
    if not arrow.types.is_temporal(column.type):
        return list(column.to_pylist())
    unit = f" {column.type.unit}" if arrow.types.is_duration(column.type) else ""  # or it would pass for slots
    return [time + unit if time else None for time in column.cast(arrow.string()).to_pylist()]


def _import_library(path: Path, kind: str, module: str) -> Any:
    """The module that reads this kind of file, or an error that names the extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SwitchError(
            f"{path} is {kind}, which needs the tables extra ({error}); run pip install 'switch-env[tables]', or save "
            "it as CSV."
        ) from error


def _text_rows(path: Path, rows: Iterable[Sequence[object]]) -> Iterator[list[str]]:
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
