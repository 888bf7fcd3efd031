"""Matrix Market files, which SciPy reads."""

import io
from pathlib import Path

import numpy as np

from switch_env.readers.layouts import Reading
from switch_env.support import MAX_PORTS, SwitchError


def is_matrix_market(text: str) -> bool:
    """Whether text starts with the format's banner."""
    return text[:200].lstrip().lower().startswith("%%matrixmarket")


def read_matrix_market(path: Path, text: str) -> Reading:
    """A square matrix in coordinate or array form, with any symmetry filled in."""
    from scipy import io as scipy_io  # slow to import, and few files need it

    banner, *lines = (line.strip() for line in text.strip().split("\n"))
    lines = [line for line in lines if line and not line.startswith("%")]
    content = "\n".join([banner, *lines, ""]).encode()
    try:
        rows, columns, entries, form, field, _ = scipy_io.mminfo(io.BytesIO(content))
        if not 2 <= rows == columns <= MAX_PORTS or field == "complex" or (form != "array" and entries >= len(lines)):
            raise ValueError(f"it declares {entries} {field} entries of a {rows}×{columns} matrix")
        # SciPy stops at the first odd character of a line, so it would read 1,5 as 1.
        width = 1 if form == "array" else 2 if field == "pattern" else 3
        for line in lines[1:]:
            if len(list(map(int if field == "integer" else float, line.split()))) != width:
                raise ValueError(f"{line[:40]!r} should have {width} numbers")
        matrix = scipy_io.mmread(io.BytesIO(content))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise SwitchError(
            f"{path}: {error}; give a whole, real N×N Matrix Market file, with N from 2 to {MAX_PORTS}."
        ) from error
    return Reading(np.array([matrix if form == "array" else matrix.toarray()], float), "Matrix Market")
