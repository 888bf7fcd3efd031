"""A trial that trains one agent, and the work that such trials share.

Done ahead, that work reaches them through the cache; left to them, all would do it at once.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agents.algorithms import RECIPES
from agents.storage import SETTINGS, RunSettings
from baselines import make
from baselines.evaluation import DISCOUNTED
from baselines.oracle import can_solve, solve, why_no_oracle
from baselines.scoring import compile_kernels, make_request, standard_rules
from switch_bench.arguments import listed_names
from switch_bench.output import print_status
from switch_bench.trials import Trial, TrialKind
from switch_env.model import modes_of
from switch_env.scenario import Scenario, quietly
from switch_env.support import MAX_PERMUTATION_PORTS


@dataclass(frozen=True)
class TrainingTrial(Trial):
    """One agent's training. `shared` is the job's folder, which keeps a recording of traffic once for all trials."""

    kind = TrialKind("agents.training:resume", warm_up=f"{__name__}:warm_up")
    run: RunSettings
    shared: Path

    def write(self) -> None:
        """Create the run folder, unless it was begun: it then goes on from its checkpoint."""
        if not self._is_begun():
            self.run.create(self.path, shared=self.shared)

    def has_other_settings(self) -> bool:
        """Whether the stored run has another scenario, seed or recipe."""
        return self._is_begun() and RunSettings.read(self.path) != self.run

    def stored_error(self) -> str | None:
        """A result counts only beside the settings that gave it."""
        return None if self._is_begun() else f"it has no {SETTINGS}"

    def _is_begun(self) -> bool:
        return (self.path / SETTINGS).exists()


def solve_ahead(scenario: Scenario, criterion: str, max_memory: float) -> None:
    """Solve for the scores and for the trials' monitors, which always watch the discounted cost."""
    if why_no_oracle(scenario, max_memory):
        return
    make_request(scenario, criterion, max_memory=max_memory).optimum()
    watched = make_request(scenario, max_memory=max_memory)
    # Without buffers, the split of regret solves under the second limit, and is cached by it.
    for memory in {max_memory, max_memory if scenario.buffer else watched.box_memory}:
        if can_solve(scenario, memory):
            with quietly():
                solve(scenario, max_memory=memory)


def compile_ahead(runs: Iterable[RunSettings]) -> None:
    """Compile the kernels that these runs train and are scored with."""
    from agents.training import compile_training  # here, since it loads torch

    compile_kernels()
    for run in {(run.scenario, run.recipe.network): run for run in runs}.values():
        compile_training(run)
        modes = modes_of(run.scenario)
        start = modes.rows(np.array([run.scenario.start]), modes.first(1))
        for name in standard_rules(run.scenario):  # each has a kernel of its own
            make(name, run.scenario).predict(start)


def warm_up(folder: Path, max_memory: float) -> None:
    """Solve and compile for a run folder, on a Ray node."""
    run = RunSettings.read(folder)
    solve_ahead(run.scenario, DISCOUNTED, max_memory)
    compile_ahead([run])


def chosen_algorithms(given: str | Sequence[str] | None, scenario: Scenario) -> list[str]:
    """The algorithms that were asked for, or all that can act on a switch of this size."""
    if given is not None:
        return list(dict.fromkeys(listed_names(given)))
    if scenario.ports > MAX_PERMUTATION_PORTS:
        print_status(f"DQN chooses among N! schedules, up to {MAX_PERMUTATION_PORTS} ports: training PPO alone.")
        return ["ppo"]
    return list(RECIPES)
