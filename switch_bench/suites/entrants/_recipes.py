"""Our training recipes as entrants."""

from collections.abc import Mapping
from typing import Any

from agents.agent import Agent
from agents.estimation import estimate_scenario
from agents.storage import RunSettings
from agents.training import fit
from switch_bench.suites.entrants._sizes import EPISODE_SLOTS, envs_for
from switch_bench.suites.task_handle import TaskHandle
from switch_env import Scenario, SwitchError
from switch_env.tasks import KNOWN_FORM

_ESTIMATING = 0.01  # of the budget
# One network for every family. It plays from the task's own starts, and on the plain shaped reward with no guard.
_SHORT: dict[str, Any] = {
    "network": "modes",
    "hidden": [128, 64],
    "episode_slots": EPISODE_SLOTS,
    "drawn_share": 0.0,
    "strength": 0.0,
    "guard": False,
}


def follow_recipe(algorithm: str, short: Mapping[str, Any], task: TaskHandle, /, **settings: Any) -> Agent:
    """Train an algorithm of `agents`, with `settings` over its recipe.

    Where the suite has a category for it, the learner is told only the form, and has the settings `short` for few
    steps. Otherwise it has the default recipe for the true scenario.
    """

    def watch(agent: Agent) -> Any:
        return task.callback(points=5, agent=agent, exact=False)

    if KNOWN_FORM not in task.suite.categories:
        return fit(_within_budget(algorithm, task.scenario, task, task.steps, settings), watch=watch)
    slots = int(_ESTIMATING * task.steps)
    estimate = estimate_scenario(task.make_vec(1, max_episode_steps=-1), task.form, slots, task.seed)
    settings = _SHORT | dict(short) | settings
    settings["envs"] = envs_for(task.steps, settings.get("envs", 64))
    return fit(_within_budget(algorithm, estimate, task, task.steps - slots, settings), task.make_vec, watch)


def _within_budget(
    algorithm: str, scenario: Scenario, task: TaskHandle, steps: int, settings: Mapping[str, Any]
) -> RunSettings:
    """A run of as many whole rollouts as fit in `steps`."""
    settings = {**settings, "criterion": task.criterion, "steps": steps}
    recipe = RunSettings.of(algorithm, scenario, task.seed, settings).recipe
    if steps < recipe.steps_per_update:
        raise SwitchError(f"{algorithm} needs at least {recipe.steps_per_update} steps; raise --steps.")
    whole = {"steps": steps - steps % recipe.steps_per_update, "envs": recipe.envs}
    return RunSettings.of(algorithm, scenario, task.seed, settings | whole)
