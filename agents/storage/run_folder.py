"""A run folder: the settings, policy, result, checkpoint and TensorBoard events of one training run.

A checkpoint is saved at least 20 times a run, and events after it are dropped on resuming, so curves do not double. A
recording is stored once, compressed and exact. The folders of a `run` or a sweep hold hard links to it, or copies
where there are no links, so each can be moved by itself. A policy file acts the same without it, and warns that its
scenario then has only the mean rates.
"""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.algorithms import Recipe, get_recipe, parse_recipe
from agents.legacy import upgrade_settings
from agents.storage import RESULT, SETTINGS
from agents.storage.locks import locked
from baselines.evaluation import AVERAGE, check_criterion
from switch_env.catalog import SCENARIOS, get_scenario
from switch_env.scenario import Scenario, quietly
from switch_env.storage import new_folder, package_versions, read_json, write_json
from switch_env.support import MAX_SEED, SwitchError, whole_number

_MOST_PORTS_IN_FLAGS = 4  # beyond, the N² rates and costs make too long a command


@dataclass(frozen=True)
class RunSettings:
    """All that decides a run's policy, on one machine."""

    algorithm: str
    scenario: Scenario
    seed: int
    recipe: Recipe

    @classmethod
    def of(cls, algorithm: str, scenario: Scenario, seed: int, overrides: Mapping[str, Any]) -> "RunSettings":
        """The settings for the algorithm's recipe, with some of it overridden."""
        seed = whole_number("seed", seed, 0, MAX_SEED)
        recipe = get_recipe(algorithm, scenario, overrides)
        check_criterion(recipe.criterion, scenario)
        return cls(algorithm, scenario, seed, recipe)

    @classmethod
    def read(cls, folder: Path) -> "RunSettings":
        """The settings of a run folder."""
        if not (folder / SETTINGS).is_file():
            raise SwitchError(f"{folder} is not a run folder: it has no {SETTINGS}. Give the folder of one agent.")
        document = read_json(folder / SETTINGS, "run")
        try:
            with quietly():
                scenario = Scenario.from_dict(document["scenario"], folder)
        except (KeyError, SwitchError) as error:
            raise SwitchError(f"{folder / SETTINGS} is damaged or incomplete: {error}") from error
        try:
            recipe = parse_recipe(document["algorithm"], upgrade_settings(document["settings"]))
            return cls(document["algorithm"], scenario, whole_number("seed", document["seed"], 0, MAX_SEED), recipe)
        except (KeyError, TypeError, SwitchError) as error:
            raise SwitchError(f"{folder / SETTINGS} is damaged: {error}. Restore it from a copy.") from error

    def create(self, folder: str | Path, shared: Path | None = None) -> Path:
        """Start a run folder. A used one is refused. `shared` is a folder that may have its recording already."""
        folder = new_folder(folder)
        document = {
            "algorithm": self.algorithm,
            "seed": self.seed,
            "command": self.command(),
            "settings": self.recipe.model_dump(),
            "versions": package_versions(),
        }
        with locked(folder):
            if (folder / SETTINGS).exists():  # another process took it just now
                raise SwitchError(f"The output folder {folder} is already used. Choose a new or empty folder.")
            write_json(folder / SETTINGS, "run", document | {"scenario": self.scenario.store(folder, shared)})
        return folder

    def command(self) -> str:
        """The command that trains this policy again."""
        words = ["switch-bench", "train", self.algorithm, *_scenario_flags(self.scenario)]
        words += ["--seed", str(self.seed), "--steps", str(self.recipe.steps)]
        if self.recipe.criterion == AVERAGE:
            words += ["--criterion", AVERAGE]
        implied = self._implied_settings()
        for key, value in self.recipe.model_dump().items():
            if value != implied[key]:
                words += ["--set", f"{key}={list(value) if isinstance(value, tuple) else value}"]
        return shlex.join(words)

    def _implied_settings(self) -> dict[str, Any]:
        """The settings that the command need not spell out. It names any network that the size of the switch chose."""
        given = self.recipe.model_dump(include={"steps", "network", "criterion"})
        implied = get_recipe(self.algorithm, self.scenario, given).model_dump()
        implied["network"] = None
        if self.scenario.ports == 2 or self.recipe.network in ("buffers", "modes"):
            with suppress(SwitchError):
                usual = get_recipe(self.algorithm, self.scenario, {"criterion": self.recipe.criterion})
                implied["network"] = usual.network
        return implied


def _scenario_flags(scenario: Scenario) -> list[str]:
    """The words that name a scenario on the command line."""
    if scenario.name in SCENARIOS and scenario == get_scenario(scenario.name):
        return ["--scenario", scenario.name]
    if scenario.replay or scenario.trace or scenario.phases or scenario.ports > _MOST_PORTS_IN_FLAGS:
        return ["--scenario", SETTINGS]  # too long for flags; this file leads to all of it
    words = ["--rates", _listed(scenario.rates), "--costs", _listed(scenario.costs), "--start", _listed(scenario.start)]
    if scenario.buffer:
        words += ["--buffer", _listed(scenario.buffer)]
    if scenario.drop_cost:
        words += ["--drop-cost", _listed(scenario.drop_cost)]
    if scenario.reconfiguration:
        words += ["--reconfiguration", str(scenario.reconfiguration)]
    laws = scenario.arrivals if isinstance(scenario.arrivals, str) else ",".join(scenario.arrivals)
    return [*words, "--discount", repr(scenario.discount), "--arrivals", laws]


def _listed(numbers: Any) -> str:
    """A row or a matrix of numbers, with commas between them and all their digits."""
    return ",".join(repr(number) for number in np.ravel(numbers).tolist())


def read_result(folder: Path) -> dict[str, Any] | None:
    """What a finished run recorded: its row of `results`, and its `training` figures. None while it is unfinished."""
    if not (folder / RESULT).exists():
        return None
    document = read_json(folder / RESULT, "results")
    if not (isinstance(document.get("training"), dict) and document.get("results")):
        raise SwitchError(f"{folder / RESULT} is damaged: it lacks its results. Restore it from a copy.")
    return document
