"""The monitor of `progress.py` as Stable-Baselines3 callbacks: for any script, and for a suite's trial."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import HParam, Image, KVWriter, Logger, TensorBoardOutputFormat

from agents.pace import EvenPace, Pace, TimedPace
from agents.progress import COST, GAP, Learner, Point, PolicyMonitor, Tags, Write
from baselines.adapters import as_policy, scenario_of
from baselines.evaluation import DISCOUNTED, Evaluation, check_criterion
from baselines.policy import Policy
from baselines.scoring import compile_kernels
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.kernels import timing_compilation
from switch_env.support import SOLVER_MEMORY, SwitchWarning, number_between

_TEXT_FORMATS = ("stdout", "log", "json", "csv")  # Stable-Baselines3's outputs that cannot show an image
_SCALAR_POINTS = 100  # of Stable-Baselines3's own losses and returns, in a trial


class MonitorCallback(BaseCallback):
    """Calls `log` with the model whenever `pace` has a point due. A subclass may set the pace when training starts.

    Attributes:
        seconds: the time that logging has taken, apart from compiling.
    """

    def __init__(self, log: Callable[[Any], None], pace: Pace | None = None) -> None:
        super().__init__()
        self._log_model = log
        self._pace = pace
        self.seconds = 0.0

    def _on_rollout_start(self) -> None:
        if self._pace and self._pace.between_rollouts:
            self._log_if_due(self._pace)

    def _on_step(self) -> bool:
        if self._pace and not self._pace.between_rollouts:
            self._log_if_due(self._pace)
        return True

    def _steps(self) -> int:
        return self.model.num_timesteps

    def _log_if_due(self, pace: Pace) -> None:
        steps = self._steps()
        if not pace.is_due(steps):
            return
        began = time.perf_counter()
        compile_times: list[float] = []
        with timing_compilation(compile_times.append):
            self._log_model(self.model)
        seconds = time.perf_counter() - began - sum(compile_times)
        self.seconds += seconds
        pace.logged(steps, seconds, sum(compile_times))


class TrialCallback(MonitorCallback):
    """Calls `log` in each of `points` parts of a trial's `budget`, and sends the model's own scalars to `write`.

    It counts the trial's steps, which `steps_taken` gives, since each call of `learn` may set the model's back to 0.
    """

    def __init__(
        self, log: Callable[[Any], Any], write: Write, steps_taken: Callable[[], int], budget: int, points: int
    ) -> None:
        super().__init__(log, EvenPace(budget, points))
        self._write = write
        self._steps_taken = steps_taken
        self._scalar_pace = EvenPace(budget, _SCALAR_POINTS)
        self._earlier_steps = 0

    def _on_training_start(self) -> None:
        self._earlier_steps = self._steps_taken() - self.model.num_timesteps

    def _steps(self) -> int:
        return self._earlier_steps + self.model.num_timesteps

    def _on_rollout_start(self) -> None:
        super()._on_rollout_start()
        if self._scalar_pace.is_due(self._steps()):
            self._write_scalars()

    def _on_training_end(self) -> None:
        self._write_scalars()

    def _write_scalars(self) -> None:
        """Copy what the model's logger holds for its next dump, such as its last losses; and its mean returns."""
        scalars = {tag: float(value) for tag, value in self.logger.name_to_value.items() if isinstance(value, Real)}
        episodes = self.model.ep_info_buffer
        if episodes:
            scalars["rollout/ep_rew_mean"] = fmean(episode["r"] for episode in episodes)
            scalars["rollout/ep_len_mean"] = fmean(episode["l"] for episode in episodes)
        self._write(self._steps(), scalars)
        self._scalar_pace.logged(self._steps(), 0.0, 0.0)


class OptimalityMonitor(MonitorCallback):
    """Logs the cost, gap, regret by region and decisions of the model's greedy policy, and its critic's error.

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

    Example:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import A2C
        >>> from switch_env import Scenario
        >>> switch = Scenario([0.3, 0.2, 0.2, 0.3], discount=0.8, buffer=2)
        >>> monitor = OptimalityMonitor(switch)
        >>> model = A2C("MlpPolicy", gym.make("switch_env:Switch-v0", scenario=switch), seed=0).learn(50, monitor)
        >>> last = monitor.curve[-1]
        >>> last["steps"], monitor.result.method
        (50, 'exact')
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
        super().__init__(self._log_estimate)
        self.scenario = get_scenario(scenario)
        self._budget = number_between("budget", budget, 0, 1)
        self._hyperparameters = dict(hyperparameters or {})
        check_criterion(criterion, self.scenario)
        self._env = env
        self._criterion = criterion
        self.curve: list[Point] = []
        self.result: Evaluation | None = None
        self.max_memory = float(SOLVER_MEMORY)

    def watched_policy(self) -> Policy:
        """The live policy to score, with its env's statistics as they are now."""
        ongoing = self.num_timesteps < self._total_steps
        return as_policy(self.model, self.scenario, env=self._env, quick=ongoing)

    def _learner(self) -> Learner:
        return Learner(self.model, self._env)

    def _on_training_start(self) -> None:
        compile_kernels()
        began = time.perf_counter()
        self._total_steps = max(self.locals["total_timesteps"], self.num_timesteps + 1)
        self._check_scenario()
        self.result = None
        self.watched_policy()  # a model that cannot be scored is refused now
        tensorboards: list[KVWriter] = [
            output for output in self.logger.output_formats if isinstance(output, TensorBoardOutputFormat)
        ]
        self._monitor = PolicyMonitor(
            self._write,
            self.curve,
            self.scenario,
            total_steps=self._total_steps,
            max_memory=self.max_memory,
            images=bool(tensorboards),
        )
        self._monitor.solve()
        if self.num_timesteps == 0 and tensorboards:
            self._log_hyperparameters(tensorboards)
            folder = self.logger.get_dir()
            if folder is not None:
                self._monitor.log_references(Path(folder))
        self.seconds += time.perf_counter() - began
        self._pace = TimedPace(self.num_timesteps, self._total_steps, self._budget)

    def _log_estimate(self, model: Any) -> None:
        self._monitor.log_estimate(model.num_timesteps, self.watched_policy(), self._learner())

    def _on_training_end(self) -> None:
        policy = self.watched_policy()
        self.result = self._monitor.log_final(self.num_timesteps, policy, self._learner(), self._criterion)

    def _check_scenario(self) -> None:
        played = scenario_of(self.training_env if self._env is None else self._env)
        if played != self.scenario:
            message = f"The monitor scores on {self.scenario.name}, but the model trains on another, {played.name}."
            warnings.warn(message, SwitchWarning, stacklevel=2)

    def _write(self, steps: int, tags: Tags) -> None:
        """Send tags to the model's outputs. Its own logger holds pending values, which would go to the wrong step."""
        log = Logger(self.logger.get_dir(), self.logger.output_formats)
        for tag, value in tags.items():
            if isinstance(value, np.ndarray):
                log.record(tag, Image(value, "HWC"), exclude=_TEXT_FORMATS)
            else:
                log.record(tag, value)
        log.record("time/total_timesteps", steps, exclude="tensorboard")
        log.dump(steps)

    def _log_hyperparameters(self, tensorboards: list[KVWriter]) -> None:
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
        log = Logger(None, tensorboards)  # a table would get an empty row
        log.record("hparams", HParam(columns | self._hyperparameters, metrics))
        log.dump(0)
