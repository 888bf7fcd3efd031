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

from agents.algorithms import Recipe, get_recipe, parse_recipe
from agents.storage.file_names import RESULT, SETTINGS
from agents.storage.locks import locked
from baselines.evaluation import AVERAGE, check_criterion
from switch_env.catalog import SCENARIOS, get_scenario
from switch_env.scenario import Scenario, quietly
from switch_env.storage import new_folder, package_versions, read_json, write_json
from switch_env.support import MAX_SEED, SwitchError, whole_number

_BEFORE_VERSION_2 = {"drawn_share": 0.0, "guard": False}  # how runs trained before these were settings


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
        seed, recipe = whole_number("seed", seed, 0, MAX_SEED), get_recipe(algorithm, scenario, overrides)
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
            recipe = parse_recipe(document["algorithm"], _BEFORE_VERSION_2 | document["settings"])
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
        words = ["switch-bench", "train", self.algorithm, *_scenario_flags(self.scenario), "--seed", str(self.seed)]
        usual = get_recipe(
            self.algorithm, self.scenario, self.recipe.model_dump(include={"steps", "network", "criterion"})
        )
        words += ["--steps", str(self.recipe.steps), *["--criterion", AVERAGE] * (self.recipe.criterion == AVERAGE)]
        defaults = usual.model_dump() | {"network": None}
        if self.scenario.ports == 2 or self.recipe.network in ("buffers", "modes"):
            with suppress(SwitchError):
                defaults["network"] = get_recipe(
                    self.algorithm, self.scenario, {"criterion": self.recipe.criterion}
                ).network
        for key, value in self.recipe.model_dump().items():
            if value != defaults[key]:
                words += ["--set", f"{key}={list(value) if isinstance(value, tuple) else value}"]
        return shlex.join(words)


def _scenario_flags(scenario: Scenario) -> list[str]:
    if scenario.name in SCENARIOS and scenario == get_scenario(scenario.name):
        return ["--scenario", scenario.name]
    if scenario.replay or scenario.trace or scenario.phases or scenario.ports > 4:
        return ["--scenario", SETTINGS]  # too long for flags; this file leads to all of it
    laws = scenario.arrivals if isinstance(scenario.arrivals, str) else ",".join(scenario.arrivals)
    flat = {"rates": sum(scenario.rates, ()), "costs": sum(scenario.costs, ()), "start": scenario.start}
    flat |= {"buffer": scenario.buffer} if scenario.buffer else {}
    flat |= {"drop-cost": sum(scenario.drop_cost, ())} if scenario.drop_cost else {}
    flat |= {"reconfiguration": (scenario.reconfiguration,)} if scenario.reconfiguration else {}
    flags = {key: ",".join(map(repr, values)) for key, values in flat.items()}
    flags |= {"discount": repr(scenario.discount), "arrivals": laws}
    return [word for key, value in flags.items() for word in (f"--{key}", value)]


def read_result(folder: Path) -> dict[str, Any] | None:
    """What a finished run recorded: its row of `results`, and its `training` figures. None while it is unfinished."""
    if not (folder / RESULT).exists():
        return None
    document = read_json(folder / RESULT, "results")
    if not (isinstance(document.get("training"), dict) and document.get("results")):
        raise SwitchError(f"{folder / RESULT} is damaged: it lacks its results. Restore it from a copy.")
    return document
