"""The policy that a suite's trial keeps as a table."""

import os
from pathlib import Path
from typing import Any

from baselines.scoring import TablePolicy
from switch_env.storage import read_json
from switch_env.tasks import get_suite

TRIAL, TABLE = "trial.json", "policy.npz"  # in a trial's folder: what it was asked to do, and its policy


def trial_policy(given: Any) -> TablePolicy | None:
    """The table in a trial's folder, for that trial's scenario. None where `given` is no such folder."""
    if not isinstance(given, str | os.PathLike) or not os.path.isfile(os.path.join(given, TABLE)):
        return None
    asked = read_json(Path(given, TRIAL), "trial")
    scenario = get_suite(asked["suite"]).scenario(asked["task"], asked["seed"])
    policy = TablePolicy.load(Path(given, TABLE), scenario)
    policy.name = os.fspath(given)
    if not scenario.buffer:
        policy.remark = f"Assumed: past its table's lengths {policy.caps}, it acts as at them."
    return policy
