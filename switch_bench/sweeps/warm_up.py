"""Work that trials share. Done once, it reaches them through the cache; left to them, all would do it at once."""

from collections.abc import Iterable

from agents.storage import RunSettings
from agents.training import compile_training
from baselines.evaluation import DISCOUNTED
from baselines.oracle import why_no_oracle
from baselines.scoring import compile_kernels, make_request
from switch_env import Scenario


def solve_ahead(scenario: Scenario, criterion: str, max_memory: float) -> None:
    """Solve for the scores and for the trials' monitors, which always watch the discounted cost."""
    if not why_no_oracle(scenario):
        make_request(scenario, criterion, max_memory=max_memory).optimum()
        if criterion != DISCOUNTED and (watched := make_request(scenario, max_memory=max_memory)).solvable:
            watched.optimum()


def compile_ahead(runs: Iterable[RunSettings]) -> None:
    """Compile the kernels that these runs train and are scored with."""
    compile_kernels()
    for run in {(run.scenario, run.recipe.network): run for run in runs}.values():
        compile_training(run)
