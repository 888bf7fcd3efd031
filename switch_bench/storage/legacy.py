"""All that is here only for what earlier releases stored. It is brought up to date as it is read; the files stay."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents import storage
from baselines.evaluation import RemarkKind
from switch_bench.output import Row, print_status
from switch_env import SwitchError
from switch_env.storage import read_json
from switch_env.tasks import KNOWN_DYNAMICS, MODEL_FREE

# The first version whose rows have `remarks`. Before it they stood only in the note, and each opened with one of these.
_REMARKS_SINCE = {"results": 3, "sweep": 3, "loads": 2}
_OPENINGS: dict[str, RemarkKind] = {
    "No oracle:": "no_oracle",
    "No gap:": "gap",
    "The optimum is bracketed": "gap",
    "No gap from any start:": "any_start",
    "From any start:": "any_start",
    "Not exact:": "not_exact",
    "Assumed:": "assumed",
    "Unstable:": "unstable",
    "The batches are": "batches",
    "It is still wider": "wide",
}
_REMARK = re.compile(f"(?:^| )({'|'.join(_OPENINGS)})")
_WELCH_SINCE = 3  # before this version of suite.json, every score had a bootstrap interval


def migrate(document: dict[str, Any], kind: str) -> dict[str, Any]:
    """`document`, with the fields added that its version lacked. Its `version` stays that of the file."""
    if document["version"] < _REMARKS_SINCE.get(kind, 0):
        parts = document["scenarios"] if kind == "sweep" else [document]
        for part in parts:
            for row in part["results"]:
                _add_remarks(row)
    return document


def _add_remarks(row: dict[str, Any]) -> None:
    _, *pieces = _REMARK.split(row["note"])
    for opening, rest in zip(pieces[::2], pieces[1::2], strict=True):
        row.setdefault("remarks", []).append({"kind": _OPENINGS[opening], "text": opening + rest})


def completed_entry(entry: dict[str, Any], summarise: Callable[[Row], dict[str, Any]]) -> dict[str, Any]:
    """A suite.json, with the interval that `summarise` gives where it has an older one.

    Version 1 had no settings, and lacked some of the other figures too.
    """
    if entry["version"] >= _WELCH_SINCE:
        return entry
    summary = summarise(entry)
    if entry["version"] == 1:
        entry = summary | {"settings": {}} | entry
    return entry | {"low": summary["low"], "high": summary["high"]}


def category_of(trial: Row) -> str:
    """What the entrant of a suite's trial knew. Release 0.2.0 stored only whether that was the dynamics."""
    if trial.get("category"):
        return str(trial["category"])
    return KNOWN_DYNAMICS if trial.get("known_dynamics") else MODEL_FREE


def with_released_recipe(
    asked: "storage.RunSettings", folder: Path, settings: Mapping[str, Any]
) -> "storage.RunSettings":
    """`asked`, for the trial of a sweep in `folder`.

    One that release 0.1.0 began keeps the defaults of its day, if it has the `settings` that the user gave.
    """
    from agents.algorithms import RECIPES  # here, since it loads torch

    try:
        if read_json(folder / storage.SETTINGS, "run")["version"] > 1:
            return asked
        stored = storage.RunSettings.read(folder)
    except SwitchError:  # it is new, or damaged
        return asked
    given = {*settings, *settings.get(asked.algorithm, ())} - {"criterion", *RECIPES}
    has_them = all(getattr(stored.recipe, key) == getattr(asked.recipe, key) for key in given)
    if not has_them or stored.scenario != asked.scenario:
        return asked
    print_status(f"{folder} keeps the recipe of the release that began it.")
    return replace(asked, recipe=stored.recipe)
