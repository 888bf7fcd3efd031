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
    # The archive's checksums catch damage, and what a damaged file raises is open-ended.
    with suppress(Exception), path.open("rb") as stream, np.load(stream) as stored:
        if stored["key"] == key:
            tables = [stored[name] for name in ("pessimistic", "optimistic") if name in stored]
            low, high, spread, rounding = (float(stored[name]) for name in ("low", "high", "spread", "rounding"))
            return Bracket(low, high, tables[0], tables[-1], spread, rounding)
    bracket = compute()
    if 2 * bracket.pessimistic.nbytes < _MAX_TOTAL:
        with suppress(OSError, SwitchError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_file(path) as file:
                parts = bracket._asdict()
                if bracket.optimistic is bracket.pessimistic:
                    del parts["optimistic"]
                np.savez(file, key=key, **parts)
            _drop_oldest(path.parent)
    return bracket


def _drop_oldest(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime):
        total += path.stat().st_size
        if total > _MAX_TOTAL:
            path.unlink()
