"""Pickle-free files of arrays: safetensors, with a stamped JSON header and a checksum."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from switch_env.storage import check_stamp, stamp, write_file
from switch_env.support import SwitchError

_KEY = "switch-env"


def _checksum(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def write_arrays(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Write atomically. The same content gives the same bytes."""
    stamped = stamp(kind) | dict(header)
    packed = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    try:
        content = save(packed, {_KEY: json.dumps(stamped | {"sha256": _checksum(stamped, packed)})})
    except SafetensorError as error:
        raise SwitchError(f"The {kind} does not fit its file format: {error}.") from error
    write_file(path, content)


def read_arrays(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays that `write_arrays` wrote."""
    cure = "Restore it from a copy."
    if kind == "checkpoint":
        cure = "Restore it from a copy, or delete it to restart the run from step 0."
    try:
        with safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {}).get(_KEY, "null"))
            check_stamp(header, kind, path)
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except SwitchError:
        raise
    except OSError as error:
        raise SwitchError(f"Cannot read {path}: {error}.") from error
    except (SafetensorError, ValueError, TypeError) as error:
        raise SwitchError(f"The {kind} {path} is cut off or damaged: {error}. {cure}") from error
    if header.pop("sha256", None) != _checksum(header, arrays):
        raise SwitchError(f"The {kind} {path} is damaged: its checksum does not match. {cure}")
    return header, arrays
