"""One large table of 64-bit numbers in a small file, to the last bit and with no pickle."""

import io
from pathlib import Path

import numpy as np

from switch_env.storage.files import write_file
from switch_env.support import SwitchError


def write_table(path: Path, table: np.ndarray) -> None:
    """Write a compressed `.npz` atomically: it holds `table`, or `values` and `codes` where `values[codes]` is that."""
    # Measurements repeat a few values, which scaling spreads over all 64 bits, where compression cannot find them.
    bits, codes = np.unique(table.view(np.int64).ravel(), return_inverse=True)
    packed = io.BytesIO()
    if 2 * len(bits) < table.size:
        codes = codes.astype(np.min_scalar_type(len(bits) - 1)).reshape(table.shape)
        np.savez_compressed(packed, values=bits.view(table.dtype), codes=codes)
    else:
        np.savez_compressed(packed, table=table)
    write_file(path, packed.getvalue())


def read_table(path: Path) -> np.ndarray:
    """The table that `write_table` wrote."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            table: np.ndarray = stored["table"] if "table" in stored else stored["values"][stored["codes"]]
    except MemoryError:
        raise
    except Exception as error:  # what a damaged archive raises is open-ended
        raise SwitchError(f"{path} is unreadable, cut off or damaged: {error}. Restore it from a copy.") from error
    return table
