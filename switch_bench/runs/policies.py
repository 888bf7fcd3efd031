"""From what a user names (a baseline, a path, a suite's trial or module:name) to a policy or an env."""

import importlib
import os
import re
import sys
import warnings
from functools import reduce
from pathlib import Path
from typing import Any

import agents
import baselines
from agents.pretrained import PREFIX
from baselines.adapters import as_policy
from baselines.scoring import TablePolicy, is_baseline
from switch_bench.startup import name_clash, namesakes, prefer_our_packages
from switch_bench.trials import TRIAL
from switch_env import Scenario, SwitchError, SwitchWarning
from switch_env.storage import read_json
from switch_env.support import install_hint, unknown
from switch_env.tasks import get_suite

TABLE = "policy.npz"  # in the folder of a suite's trial: its policy


def find_policy(
    given: Any, scenario: Scenario, env: Any = None, vecnormalize: str | Path | None = None, deterministic: bool = True
) -> Any:
    """What a path or an importable name stands for, as a Policy. A baseline's name stays as it is."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(text, str):
        return as_policy(text, scenario, env=env, deterministic=deterministic)
    if is_baseline(text):
        return text
    if text.endswith(".py") and os.path.isfile(text):
        cure = f"Give it a function under @baselines.weight_rule, or name a policy in it: {Path(text).stem}:NAME."
        raise SwitchError(f"{text} defines no rule. {cure}")
    if text.endswith(".py"):
        raise SwitchError(f"There is no file {text}. Check the path.")
    if text.startswith(PREFIX) or os.path.exists(text) or re.search(r"[/\\]|\.(zip|safetensors)$", text):
        policy = trial_policy(text) or agents.load(
            text, scenario, env=env, vecnormalize=vecnormalize, deterministic=deterministic
        )
        policy.check_size(scenario)
        trained_on = getattr(policy, "scenario", scenario)
        if trained_on != scenario:
            message = (
                f"{text} was trained on {trained_on.name}, and is scored on {scenario.name}; --scenario chooses that."
            )
            warnings.warn(message, SwitchWarning, stacklevel=2)
        return policy
    if re.fullmatch(r"[\w.]+:[\w.]+", text):
        return as_policy(import_users_object(text), scenario, text, env=env, deterministic=deterministic)
    others = "; or a run folder, pretrained:ALGO/SCENARIO, an SB3 .zip or module:callable"
    raise unknown("policy", text, baselines.POLICIES, also=others)


def find_env(given: Any) -> Any:
    """An env, or what the function that "module:make" names returns."""
    if not isinstance(given, str):
        return given
    if not re.fullmatch(r"[\w.]+:[\w.]+", given):
        raise SwitchError(f"--env is {given!r}; give module:make, where make() returns the env.")
    found = import_users_object(given)
    try:
        return found() if callable(found) else found
    except Exception as error:  # a user's function can raise anything
        raise SwitchError(f"{given}() raised {type(error).__name__}: {error}. It must return the env.") from error


def load_agent(folder: Path, name: str) -> baselines.Policy:
    """A run folder's policy, under the name that results give it."""
    policy = agents.load(folder)
    policy.name = name
    return policy


def import_object(name: str) -> Any:
    """What "module:name" stands for."""
    prefer_our_packages()  # the caller has put a user's folder first on the path
    module, _, path = name.partition(":")
    return reduce(getattr, path.split("."), importlib.import_module(module.removesuffix(".py")))


def import_users_object(name: str, folder: Path | None = None) -> Any:
    """`import_object`, looking first in `folder` or the current one, and with any failure as a SwitchError."""
    home = str(folder or Path.cwd())
    if home not in sys.path:
        sys.path.insert(0, home)  # as `python -m` does
    clashes = {package: name_clash(package, file) for package, file in namesakes([home]).items()}
    package = re.split("[.:]", name)[0]
    if package in clashes:
        raise SwitchError(f"Cannot import {name}: {clashes[package]}")
    try:
        return import_object(name)
    except (Exception, SystemExit) as error:  # a user's module can raise anything
        found_where = "The module must be in this folder or on PYTHONPATH, and define that name."
        cure = " ".join([install_hint(error) or found_where, *clashes.values()])
        raise SwitchError(f"Cannot import {name}: {type(error).__name__}: {error}. {cure}") from error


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
