"""The formats that this project writes, and their versions. Every document opens with a stamp that names both.

A large table of 64-bit numbers goes in a small file of its own, to the last bit and with no pickle.
"""

import io
import json
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from switch_env.storage.files import write_file
from switch_env.support import SwitchError, brief

# The newest version of each format. A reader accepts every version up to this one.
VERSIONS = {
    "scenario": 1,
    "run": 3,  # in version 1 of these four, a recording stands in the document; from 2, in a file beside it
    # From 3 of these four (and 2 of "loads"), a scenario may have reconfiguration and phases.
    "policy": 4,  # from 4, with its critic
    "results": 3,  # from 3 (and 2 of "loads"), a row has its `remarks`
    "sweep": 3,
    "checkpoint": 3,  # from 3, with the centres of the last rewards
    "plan": 1,
    "solution": 4,
    "paper": 1,
    "suite": 3,  # from 2, with `settings`, `interquartile_mean` and `failures`; from 3, with Welch's interval
    "trial": 2,
    "code": 1,
    "table": 1,
    "dataset": 1,
    "loads": 2,
}

_PACKAGES = ("switch-env", "stable-baselines3", "torch", "gymnasium", "numpy", "numba")


def stamp(kind: str) -> dict[str, Any]:
    """The keys that open every stored document of this kind."""
    return {"format": f"switch-env/{kind}", "version": VERSIONS[kind]}


def check_stamp(document: object, kind: str, source: object) -> None:
    """Refuse a document of another kind, or from a newer release."""
    if not isinstance(document, Mapping) or document.get("format") != f"switch-env/{kind}":
        raise SwitchError(f"{source} is not a switch-env {kind} file, or is damaged: it lacks that format stamp.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise SwitchError(f"{source} is damaged: its format version is {brief(version)}.")
    if version > VERSIONS[kind]:
        raise SwitchError(
            f"{source} has {kind} format version {version}, newer than the {VERSIONS[kind]} that this release "
            "reads. Upgrade switch-env."
        )


def write_json(path: Path, kind: str, document: Mapping[str, Any]) -> None:
    """Write a stamped JSON document atomically."""
    write_file(path, json.dumps({**stamp(kind), **document}, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, kind: str) -> dict[str, Any]:
    """Read a document that `write_json` wrote."""
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
    except OSError as error:
        raise SwitchError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise SwitchError(f"{path} is cut off or damaged: {error}. Restore it from a copy.") from error
    check_stamp(document, kind, path)
    return document


def package_versions() -> dict[str, str]:
    """What a result depends on."""
    from importlib.metadata import version

    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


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
