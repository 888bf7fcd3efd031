"""Matrix Market files, which SciPy reads."""

import io
from pathlib import Path

import numpy as np

from switch_env.readers.layouts import Reading
from switch_env.support import MAX_FILE_PORTS, SwitchError, brief


def is_matrix_market(text: str) -> bool:
    """Whether text starts with the format's banner."""
    return text[:200].lstrip().lower().startswith("%%matrixmarket")


def read_matrix_market(path: Path, text: str) -> Reading:
    """A square matrix in coordinate or array form, with any symmetry filled in."""
    from scipy import io as scipy_io  # slow to import, and few files need it

    banner, *lines = (line.strip() for line in text.strip().lower().split("\n"))
    if any(map(is_matrix_market, lines)):
        raise SwitchError(f"{path} has a second Matrix Market banner; keep one matrix in a file.")
    banner = banner.replace("%%matrixmarket", "%%MatrixMarket")
    lines = [line for line in lines if line and not line.startswith("%")]
    try:
        size, columns, declared, form, field, symmetry = scipy_io.mminfo(_stream([banner, *lines[:1]]))
        if not 2 <= size == columns <= MAX_FILE_PORTS or field == "complex":
            raise ValueError(f"it declares a {field} {size}×{columns} matrix")
        if form == "array" and symmetry != "general":  # one triangle is stored
            diagonal = 0 if symmetry == "skew-symmetric" else size
            declared = size * (size - 1) // 2 + diagonal
        if len(lines) - 1 != declared:  # SciPy fills a short triangle with zeros
            raise ValueError(f"it declares {declared:,} entries and has {len(lines) - 1:,}")
        entries = [_entry(line, form, field) for line in lines[1:]]
        matrix = scipy_io.mmread(_stream([banner, lines[0], *(" ".join(map(str, entry)) for entry in entries)]))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise SwitchError(
            f"{path}: {error}; give a whole, real N×N Matrix Market file, with N from 2 to {MAX_FILE_PORTS:,}."
        ) from error
    if form == "array":
        return Reading(np.array([matrix], float), "Matrix Market")
    places = {(entry[0], entry[1]) for entry in entries}
    if symmetry != "general":
        mirrored = [(row, column) for row, column in places if row < column and (column, row) in places]
        if mirrored:
            row, column = min(mirrored)
            raise SwitchError(
                f"{path} is declared {symmetry}, yet has both ({row}, {column}) and ({column}, {row}), so each would "
                "count twice; keep one triangle, or declare it general."
            )
    repeats = len(entries) - len(places)
    notes = (f"repeated entries added up: {repeats:,}",) if repeats else ()
    return Reading(matrix.astype(float).toarray()[None], "Matrix Market", notes=notes)


def _entry(line: str, form: str, field: str) -> list[float]:
    """A line's row, column and value, or those of them that it should have.

    They are checked here and spelled anew for SciPy, which would read `1,5` as 1 and refuses `+3`.
    """
    kinds: list[type] = [] if form == "array" else [int, int]
    if field != "pattern":
        kinds.append(int if field.endswith("integer") else float)
    words = line.replace("d", "e").split()  # Fortran writes 1.5D+03
    try:
        return [kind(word) for kind, word in zip(kinds, words, strict=True)]
    except ValueError:
        raise ValueError(f"{brief(line)} is not an entry of the {field} {form} form") from None


def _stream(lines: list[str]) -> io.BytesIO:
    return io.BytesIO("\n".join([*lines, ""]).encode())
