"""A Stable-Baselines3 callback that logs how far an agent is from the optimum as it learns."""

import math
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import HParam, Image, Logger, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

from baselines.adapters import as_policy, scenario_of
from baselines.evaluation import AVERAGE, DISCOUNTED, Evaluation, check_criterion
from baselines.policy import Policy
from baselines.scoring import TrainingEvaluator, compile_kernels
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.kernels import timing_compilation
from switch_env.support import SOLVER_MEMORY, SwitchWarning, number_between

COST, GAP, ANY_START_GAP = "eval/cost", "eval/gap_percent", "eval/any_start_gap_percent"
_TEXT_FORMATS = ("stdout", "log", "json", "csv")
_POINTS, _IMAGES = 50, 10  # in a run, at most


class OptimalityMonitor(BaseCallback):
    """Logs the discounted cost, optimality gap, regret by region and decisions of the model's deterministic policy.

    The oracle, cμ, Algorithm 1 and MaxWeight appear in TensorBoard as level lines on the same charts. Where no oracle
    applies it logs simulated costs alone. It leaves training as it is: it draws none of the model's random numbers.

    Args:
        scenario: what to score on. The model is seen through its env's wrappers, as in `baselines.evaluate`.
        budget: the share of the training time that points may take; they are spaced to fit.
        hyperparameters: columns for the HParams tab, besides the algorithm, scenario and basic settings.
        env: an env with the same wrappers, where the model's own runs in other processes.
        criterion: of the last evaluation. The curves always show the discounted cost.

    Attributes:
        curve: each point so far, as a dict of `steps`, `cost`, `low`, `high`, `method` and `gap_percent`.
        result: the Evaluation at the end of training: exact where possible. Points on the way are simulated.
        seconds: the time that it has taken, apart from compiling and that last evaluation.
        max_memory: the bytes that its exact methods may take. Set it before training.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        budget: float = 0.12,
        hyperparameters: Mapping[str, Any] | None = None,
        *,
        env: Any = None,
        criterion: str = DISCOUNTED,
    ) -> None:
        super().__init__()
        self.scenario, self._budget = get_scenario(scenario), number_between("budget", budget, 0, 1)
        self._hyperparameters = dict(hyperparameters or {})
        check_criterion(criterion, self.scenario)
        self._env, self._criterion = env, criterion
        self.curve: list[dict[str, Any]] = []
        self.result: Evaluation | None = None
        self.seconds, self.max_memory = 0.0, float(SOLVER_MEMORY)

    def watched_policy(self) -> Policy:
        """The live policy to score, with its env's statistics as they are now."""
        ongoing = self.num_timesteps < self._total_steps
        return as_policy(self.model, self.scenario, env=self._env, quick=ongoing)

    def _check_scenario(self) -> None:
        played = scenario_of(self.training_env if self._env is None else self._env)
        if played != self.scenario:
            message = f"The monitor scores on {self.scenario.name}, but the model trains on another, {played.name}."
            warnings.warn(message, SwitchWarning, stacklevel=2)

    def _on_training_start(self) -> None:
        compile_kernels()
        began, self._first_step = time.perf_counter(), self.num_timesteps
        self._total_steps = max(self.locals["total_timesteps"], self._first_step + 1)
        # The model's outputs, but not its pending values, which a dump of ours would write at the wrong step.
        self._log = Logger(self.logger.get_dir(), self.logger.output_formats)
        self._check_scenario()
        self.result = None
        self.watched_policy()  # a model that cannot be scored is refused now
        self._evaluator = TrainingEvaluator(self.scenario, self.max_memory)
        self._plot_decisions = self._evaluator.decision_plotter() if self._tensorboards() else None
        if self._first_step == 0:
            self._log_hyperparameters()
            self._log_references()
        self._next_point, self._next_image = self._first_step + self._total_steps / _POINTS / 4, 0.0
        self.seconds += time.perf_counter() - began
        self._began, self._spent = time.perf_counter(), 0.0

    def _on_step(self) -> bool:
        if self._next_point <= self.num_timesteps < self._total_steps:
            now = time.perf_counter()
            if self._spent <= self._budget * (now - self._began - self._spent):
                self._next_point = self.num_timesteps + self._total_steps / _POINTS
                compiling: list[float] = []  # not charged, or a machine's first run would have no time left for points
                with timing_compilation(compiling.append):
                    policy = self.watched_policy()
                    self._record(policy, self._evaluator.estimate(policy))
                taken = time.perf_counter() - now - sum(compiling)
                self._began += sum(compiling)
                self._spent, self.seconds = self._spent + taken, self.seconds + taken
        return True

    def _on_training_end(self) -> None:
        policy = self.watched_policy()
        self._next_image, self.result = 0.0, self._evaluator.final(policy, self._criterion)
        discounted = self._criterion == DISCOUNTED
        self._record(policy, self.result if discounted else self._evaluator.estimate(policy))

    def _record(self, policy: Policy, result: Evaluation) -> None:
        for tag, value in _scalars(result).items():
            self._log.record(tag, value)
        if result.regret and self._evaluator.optimum and self._evaluator.optimum.cost:
            for region, part in result.regret.by_region.items():
                self._log.record(f"regret_percent/{region}", 100 * part / self._evaluator.optimum.cost)
        image_due = self.num_timesteps >= self._next_image and (self.result or len(self.curve) % 2 == 0)
        if image_due and not policy.exact_obstacle:
            self._next_image = self.num_timesteps + self._total_steps / _IMAGES
            if not result.any_start and (worst := self._evaluator.estimate_any_start(policy)) is not None:
                self._log.record(ANY_START_GAP, worst)
            if self._plot_decisions:
                self._log.record("eval/decisions", Image(self._plot_decisions(policy), "HWC"), exclude=_TEXT_FORMATS)
        if self.result and (long_run := self.result.long_run or self.result).criterion == AVERAGE:
            self._log.record("eval/long_run_cost", math.inf if long_run.cost is None else long_run.cost)
        self._log.record("time/total_timesteps", self.num_timesteps, exclude="tensorboard")
        self._log.dump(self.num_timesteps)
        keys = ("cost", "low", "high", "method", "gap_percent")
        self.curve.append({"steps": self.num_timesteps} | {key: getattr(result, key) for key in keys})

    def _tensorboards(self) -> list[Any]:
        return [output for output in self.logger.output_formats if isinstance(output, TensorBoardOutputFormat)]

    def _log_hyperparameters(self) -> None:
        # The HParams tab takes its columns from one run, so every algorithm logs the same keys.
        columns = {
            "algorithm": type(self.model).__name__.lower(),
            "scenario": self.scenario.name,
            "seed": -1 if self.model.seed is None else self.model.seed,
            "steps": self._total_steps,
            "envs": self.model.n_envs,
            "learning_rate": float(self.model.lr_schedule(1.0)),
        }
        metrics = dict.fromkeys([GAP, COST], math.nan)  # only their names count: the tab reads the scalars
        log = Logger(None, self._tensorboards())  # a table would get an empty row
        log.record("hparams", HParam(columns | self._hyperparameters, metrics))
        log.dump(0)

    def _log_references(self) -> None:
        folder = self.logger.get_dir()
        if folder is None or not self._tensorboards():
            return
        for result in self._evaluator.references():
            with SummaryWriter(str(Path(folder) / result.policy)) as writer:
                for step in np.linspace(0, self._total_steps, 11).astype(int).tolist():
                    for tag, value in _scalars(result).items():
                        writer.add_scalar(tag, value, step)


def _scalars(result: Evaluation) -> dict[str, float]:
    values = {COST: result.cost, GAP: result.gap_percent, ANY_START_GAP: result.any_start_gap_percent}
    if result.high is not None and result.low is not None:
        values["eval/interval_width"] = result.high - result.low
    return {tag: value for tag, value in values.items() if value is not None}
