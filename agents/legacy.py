"""What earlier releases left out of their files and pickles. Each function gives what today's would hold.

The modules that they named are in `ALIASES`, in `switch_env/support/legacy.py`.
"""

from collections.abc import Mapping
from typing import Any


def upgrade_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings of a run.json. Release 0.1.0 trained with no exploring starts and no guard."""
    return {"drawn_share": 0.0, "guard": False} | settings


def upgrade_policy_header(header: Mapping[str, Any]) -> dict[str, Any]:
    """The header of a policy file. In release 0.1.0 a policy had no guard, and its scores no known reward.

    Before release 0.4.0 the file held no critic.
    """
    return {"guard": None, "reward_unit": None, "critic": None, **header}


def upgrade_checkpoint(version: int, arrays: dict[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays of a checkpoint. Before version 3 it kept no centres of past rewards, so those begin as `new` ones."""
    if version >= 3:
        return arrays
    return arrays | {name: new[name] for name in ("env/centres", "env/centred_slots")}


def upgrade_post_service(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a pickled `PostService`. In release 0.1.0 it had no known reward."""
    if "known" in state["_modules"]:
        return state
    return {"known": None} | state
