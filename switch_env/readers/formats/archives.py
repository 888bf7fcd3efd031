"""Arrays in `.npy` and `.npz`, which NumPy reads, and in MATLAB's `.mat`, which SciPy reads. No pickle is loaded."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from switch_env.readers.parsing import check_unpacked_size, has_port_columns
from switch_env.support import SwitchError, brief

_NPY_MARK = b"\x93NUMPY"
_MATLAB_MARK = b"MATLAB 5.0 MAT-file"
_FLOAT_BYTES = 8


def read_archive(path: Path, raw: bytes) -> Any:
    """A file's one array of traffic, with time first, or its columns as lists by name. None for other formats."""
    is_matlab = raw.startswith(_MATLAB_MARK)
    is_npz = raw.startswith(b"PK\x03\x04") and b".npy" in raw
    if not (is_matlab or is_npz or raw.startswith(_NPY_MARK)):
        return None
    try:
        if raw.startswith(_NPY_MARK):
            return np.load(io.BytesIO(raw), allow_pickle=False)
        arrays = _matlab_arrays(path, raw) if is_matlab else _numpy_arrays(path, raw)
    except SwitchError:
        raise
    except Exception as error:  # both libraries pass on whatever their unpacking raises
        raise SwitchError(f"{path} is not a whole file of plain arrays ({error}); save one of floats.") from error
    arrays = {name: array for name, array in arrays.items() if array.size > 1}
    tables = [name for name, array in arrays.items() if array.ndim > 1]
    if not tables and has_port_columns(list(arrays)):
        return {name: array.tolist() for name, array in arrays.items()}
    names = tables or list(arrays)
    if len(names) != 1:
        raise SwitchError(f"{path} has the arrays {brief(names)}; save the traffic alone, as one array of numbers.")
    array = arrays[names[0]]
    if not is_matlab or array.ndim != 3 or array.shape[0] != array.shape[1]:
        return array
    if array.shape[1] == array.shape[2]:
        raise SwitchError(
            f"{path}: time could be the first or the last axis of the shape {array.shape}. With time last in A, save "
            "reshape(permute(A, [3 2 1]), size(A, 3), []) and give --layout flat; with time first, permute by [1 3 2]."
        )
    return np.moveaxis(array, 2, 0)


def _numpy_arrays(path: Path, raw: bytes) -> dict[str, Any]:
    from scipy import sparse  # slow to import, and few files need it

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked_size(path, sum(part.file_size for part in archive.infolist()))
    arrays = dict(np.load(io.BytesIO(raw), allow_pickle=False))
    if {"format", "shape", "data"} <= arrays.keys():  # as scipy.sparse.save_npz writes a matrix
        return {"matrix": _dense(path, sparse.load_npz(io.BytesIO(raw)))}
    return {name: np.asarray(array) for name, array in arrays.items()}


def _matlab_arrays(path: Path, raw: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    variables = [found for found in whosmat(io.BytesIO(raw)) if found[2] not in ("cell", "struct", "char")]
    check_unpacked_size(path, _FLOAT_BYTES * sum(math.prod(shape) for _, shape, _ in variables))
    names = [name for name, _, _ in variables]
    arrays = loadmat(io.BytesIO(raw), variable_names=names)
    return {name: _dense(path, arrays[name]) for name in names}


def _dense(path: Path, array: Any) -> Any:
    if isinstance(array, np.ndarray):
        return array.squeeze()  # MATLAB gives a vector two axes
    check_unpacked_size(path, _FLOAT_BYTES * math.prod(array.shape))
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)  # SciPy trusts the indices otherwise
    if array.shape[0] == array.shape[1]:
        return array.toarray()[None]  # one matrix, and no table of some other layout
    return array.toarray()
