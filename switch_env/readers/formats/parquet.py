"""Parquet files, which PyArrow reads. The names of the columns are the header, and the lines are the records."""

from pathlib import Path
from typing import Any

from switch_env.readers.formats.stored_cells import import_library, text_rows
from switch_env.readers.parsing import Row, Table, check_unpacked_size
from switch_env.support import MAX_FILE_BYTES, SwitchError, brief


def is_parquet(raw: bytes) -> bool:
    """Whether bytes start with the format's mark, and go on as no text does."""
    return raw.startswith(b"PAR1\x15")


def read_parquet(path: Path, raw: bytes) -> Table:
    """The file's table. An index that pandas stored comes first, as in its CSV."""
    arrow, parquet = (import_library(path, "a Parquet file", module) for module in ("pyarrow", "pyarrow.parquet"))
    try:
        file = parquet.ParquetFile(arrow.BufferReader(raw), page_checksum_verification=True)
        names = file.schema_arrow.names
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(names)), key=lambda place: names[place] not in index)
        records = (
            record
            for batch in file.iter_batches(_batch_size(path, file.metadata), use_threads=False)
            for record in zip(*(_values(batch.column(place), arrow) for place in order), strict=True)
        )
        rows = [Row(line, cells) for line, cells in enumerate(text_rows(path, records), start=1)]
    except SwitchError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise SwitchError(f"{path} is a damaged Parquet file ({brief(str(error))}); save it again.") from error
    if not rows or len(names) < 2:
        raise SwitchError(f"{path} has {len(rows):,} rows of {len(names)} columns; give a column for each number.")
    return Table(path, ["" if names[place].startswith("__index_level_") else names[place] for place in order], rows)


def _batch_size(path: Path, metadata: Any) -> int:
    """How many records are safe to unpack at once, from the sizes that the file states. None outgrows its group."""
    groups = [metadata.row_group(place) for place in range(metadata.num_row_groups)]
    sizes = [group.total_byte_size for group in groups]
    cells = sum(group.column(place).num_values for group in groups for place in range(group.num_columns))
    check_unpacked_size(path, max(sum(sizes), 2 * cells))  # as text, a cell takes a digit and a separator
    return min(4 * MAX_FILE_BYTES // max([1, *sizes]), 4096)


def _values(column: Any, arrow: Any) -> list[object]:
    """A column's values. Arrow spells the times, since Python's hold no nanoseconds."""
    if not arrow.types.is_temporal(column.type):
        return list(column.to_pylist())
    unit = f" {column.type.unit}" if arrow.types.is_duration(column.type) else ""  # or it would pass for slots
    return [time and time + unit for time in column.cast(arrow.string()).to_pylist()]
