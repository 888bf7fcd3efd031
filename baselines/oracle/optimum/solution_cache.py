"""Solved scenarios, kept on disk. The cache is only ever a shortcut: a bad entry is recomputed."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from baselines.oracle.optimum.bracket import Bracket
from switch_env.storage import atomic_file, cache_folder, stamp
from switch_env.support import SwitchError

_MAX_TOTAL = 2**30  # bytes


def cached(request: dict[str, Any], compute: Callable[[], Bracket]) -> Bracket:
    """The stored answer to `request`, or `compute()`, which is then stored."""
    key = json.dumps(stamp("solution") | request, sort_keys=True)
    path = cache_folder() / "solutions" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    with suppress(Exception):  # the archive's checksums catch damage, and what a damaged file raises is open-ended
        return _read(path, key)
    bracket = compute()
    if 2 * bracket.pessimistic.nbytes < _MAX_TOTAL:
        with suppress(OSError, SwitchError):
            _write(path, key, bracket)
            _drop_oldest(path.parent)
    return bracket


def _read(path: Path, key: str) -> Bracket:
    with path.open("rb") as stream, np.load(stream) as stored:
        if stored["key"] != key:
            raise KeyError(key)
        pessimistic = stored["pessimistic"]
        numbers = {name: float(stored[name]) for name in ("low", "high", "spread", "rounding")}
        return Bracket(pessimistic=pessimistic, optimistic=stored.get("optimistic", pessimistic), **numbers)


def _write(path: Path, key: str, bracket: Bracket) -> None:
    parts = bracket._asdict()
    if bracket.optimistic is bracket.pessimistic:
        del parts["optimistic"]
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(path) as file:
        np.savez(file, key=key, **parts)


def _drop_oldest(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime):
        total += path.stat().st_size
        if total > _MAX_TOTAL:
            path.unlink()
