"""unfinished.json: what a `run` set out to do. It is there until all of that is done."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from switch_bench.results.documents import provenance
from switch_env.storage import check_unused, read_json, write_json
from switch_env.support import SwitchError

PLAN = "unfinished.json"


def check_plan(folder: Path, plan: Mapping[str, Any]) -> bool:
    """Whether the folder holds an unfinished run of this plan. Unless it does, it must be unused."""
    if not (folder / PLAN).is_file():
        check_unused(folder)
        return False
    stored = read_json(folder / PLAN, "plan")
    if changed := list(_differences(stored.get("plan"), json.loads(json.dumps(plan)), "plan")):
        raise SwitchError(
            f"{folder} holds an unfinished run with other settings ({', '.join(changed[:4])}). Choose a new folder, "
            f"or finish that run, which began as: {stored.get('command')}"
        )
    return True


def write_plan(folder: Path, plan: Mapping[str, Any]) -> None:
    """Mark a folder as an unfinished run's."""
    write_json(folder / PLAN, "plan", provenance() | {"plan": plan})


def _differences(stored: Any, asked: Any, name: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored | asked:
            yield from _differences(stored.get(key), asked.get(key), f"{name}.{key}".removeprefix("plan."))
    elif stored != asked:
        yield name
