"""The suites by name, read from their files, and their env IDs."""

import functools
import json
import os
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from types import MappingProxyType
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from switch_env.catalog import get_scenario
from switch_env.support import SwitchError, unknown
from switch_env.tasks.family import Family
from switch_env.tasks.suite import Logging, Suite
from switch_env.tasks.task import Task

TRIAL_INSTANCE = "SWITCH_ENV_INSTANCE"  # a trial sets this variable, so that `gym.make(task.env_id)` is its own env
_FOLDER = files(__package__)
_SCALAR = "switch_env.env:SwitchEnv"
_VECTOR = "switch_env.vector_env:SwitchVectorEnv"


@functools.cache
def _read(name: str) -> Suite:
    data = tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8"))
    stored = _FOLDER / f"{name}-instances.json"
    instances = json.loads(stored.read_bytes()) if stored.is_file() else {}
    tasks: dict[str, Task | Family] = {}
    if "tasks_of" in data:
        tasks |= _read(data.pop("tasks_of")).tasks
    if "logging" in data:
        data["logging"] = Logging(**_frozen(data["logging"]))
    for task, table in data.pop("tasks", {}).items():
        scenario = get_scenario(table.pop("scenario"))
        tasks[task] = Task(task, scenario, **table, suite=name)
    for task, table in data.pop("families", {}).items():
        shipped = {int(instance): keys for instance, keys in instances.get(task, {}).items()}
        tasks[task] = Family(name, task, **_frozen(table), shipped=shipped)
    return Suite(name, MappingProxyType(tasks), **_frozen(data))


def _frozen(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}


def _age(name: str) -> tuple[int, str]:
    """Orders suites by the version that ends their names, and a plain one before its variants."""
    variant, _, version = name.rpartition("v")
    return int(version), variant


_NAMES = sorted(
    (file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml")), key=_age
)
SUITES: Mapping[str, Suite] = MappingProxyType({name: _read(name) for name in _NAMES})
"""Each `Suite` by its name, from the oldest."""
TASKS: Mapping[str, Task] = MappingProxyType({name: SUITES["v0"].task(name) for name in SUITES["v0"].tasks})
"""The tasks of suite v0, by name."""


def get_suite(name: str) -> Suite:
    """The suite of this name."""
    if not isinstance(name, str) or name not in SUITES:
        raise unknown("suite", name, SUITES)
    return SUITES[name]


def register_envs() -> None:
    """Give each task and family its env ID."""
    for suite in SUITES.values():
        for task in suite.tasks.values():
            if task.suite != suite.name:  # it is borrowed, with its ID
                continue
            if isinstance(task, Task):
                scalar = _SCALAR
                vector = _VECTOR
                keywords = {"scenario": task.scenario.name, "starts": task.starts}
            else:
                scalar = "switch_env.tasks.registry:make_env"
                vector = "switch_env.tasks.registry:make_vector_env"
                keywords = {"suite": suite.name, "task": task.name}
            name = task.env_id.removeprefix("switch_env:")
            gym.register(name, scalar, vector_entry_point=vector, max_episode_steps=task.episode_slots, kwargs=keywords)


def make_env(**keywords: Any) -> Any:
    """The entry point of a family's env."""
    return _make(_SCALAR, **keywords)


def make_vector_env(**keywords: Any) -> Any:
    """The entry point of a family's vector env."""
    return _make(_VECTOR, **keywords)


def _make(entry_point: str, suite: str, task: str, instance: int | None = None, **keywords: Any) -> Any:
    if "scenario" in keywords:
        raise SwitchError("A task's scenario is fixed; leave out scenario=, and choose one with instance=.")
    if instance is None:
        instance = int(os.environ.get(TRIAL_INSTANCE, 0))
    found = SUITES[suite].task(task, instance)
    keywords.setdefault("starts", found.starts)
    return load_env_creator(entry_point)(scenario=found.scenario, **keywords)
