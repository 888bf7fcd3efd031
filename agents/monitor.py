"""A Stable-Baselines3 callback that logs how far an agent is from the optimum as it learns."""

import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import HParam, Image, TensorBoardOutputFormat
from torch.utils.tensorboard import SummaryWriter

import baselines
from baselines.adapters import as_policy
from baselines.box import why_no_oracle
from baselines.criteria import DISCOUNTED
from baselines.curve_figure import decision_figure
from baselines.evaluation import EXACT, Evaluation
from baselines.occupancy import BYTES_PER_STATE, occupy
from baselines.policy import Policy
from baselines.regret_split import split
from baselines.scoring import with_gap
from baselines.simulation import horizon, simulate
from baselines.sizing import fits
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.limits import number_between

COST, GAP = "eval/cost", "eval/gap_percent"
_TEXT_FORMATS = ("stdout", "log", "json", "csv")
_TOLERANCE = 4e-4  # of the points on the way; the last one has the oracle's
_MEMORY, _WORK = 500_000 * BYTES_PER_STATE, 3e8  # what one such point may take before it is simulated instead
_EPISODES = 64
_POINTS, _PICTURES = 50, 6  # in a run, at most


class OptimalityMonitor(BaseCallback):
    """Logs the discounted cost, optimality gap, regret by region and decisions of the model's deterministic policy.

    The oracle, cμ, Algorithm 1 and MaxWeight appear in TensorBoard as level lines on the same charts. Where no oracle
    applies it logs simulated costs alone. It only watches: it draws none of the model's random numbers.

    Args:
        scenario: what the model trains on. Its env may have the `Features` wrapper, and any reward wrapper.
        budget: the share of the training time that points on the way may take; they are spaced to fit.
        hyperparameters: columns for the HParams tab, besides the algorithm, scenario and basic settings.

    Attributes:
        curve: each point so far, as a dict of `steps`, `cost`, `low`, `high`, `method` and `gap_percent`.
        result: the Evaluation at the end of training, at full precision.
        seconds: the time that it has taken.
    """

    def __init__(
        self, scenario: ScenarioLike, budget: float = 0.1, hyperparameters: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__()
        self.scenario, self._budget = get_scenario(scenario), number_between("budget", budget, 0, 1)
        self._hyperparameters = dict(hyperparameters or {})
        self.curve: list[dict[str, Any]] = []
        self.result: Evaluation | None = None
        self.seconds = 0.0

    def watched_policy(self) -> Policy:
        """The live policy to score."""
        return as_policy(self.model, self.scenario)

    def _on_training_start(self) -> None:
        self._began, self._first = time.perf_counter(), self.num_timesteps
        self._total = max(self.locals["total_timesteps"], self._first + 1)
        self._policy, self._solution, self._curves = self.watched_policy(), None, []
        if not why_no_oracle(self.scenario) and fits(self.scenario.start, 2 * BYTES_PER_STATE, 2**30):
            self._solution = baselines.solve(self.scenario)
            self._curves = baselines.switching_curves(self.scenario, 10) if self._has_tensorboard() else []
        if self._first == 0:
            self._log_hyperparameters()
            self._log_references()
        self._next_point, self._next_picture = self._first + self._total / _POINTS / 4, 0.0
        self._set_up = time.perf_counter() - self._began
        self._spent, self.seconds = 0.0, self.seconds + self._set_up

    def _on_step(self) -> bool:
        if self._next_point <= self.num_timesteps < self._total:
            training = time.perf_counter() - self._began - self._set_up - self._spent
            # Setting up, and as much again for the last point, is paid for over the whole run.
            progress = (self.num_timesteps - self._first) / (self._total - self._first)
            if self._spent <= max(self._budget * training - self._set_up * progress, self._budget * training / 3):
                self._next_point = self.num_timesteps + self._total / _POINTS
                self._measure(last=False)
        return True

    def _on_training_end(self) -> None:
        self.result = self._measure(last=True)

    def _measure(self, last: bool) -> Evaluation:
        began = time.perf_counter()
        result, by_region = self._estimate(self._policy, regret=True)
        if last and self._solution:
            result = baselines.evaluate(self._policy, self.scenario)
        for tag, value in _scalars(result).items():
            self.logger.record(tag, value)
        for region, part in by_region.items():
            self.logger.record(f"regret_percent/{region}", part)
        if self._curves and (last or self.num_timesteps >= self._next_picture):
            self._next_picture = self.num_timesteps + self._total / _PICTURES
            self.logger.record("eval/decisions", Image(self._picture(), "HWC"), exclude=_TEXT_FORMATS)
        self.logger.dump(self.num_timesteps)
        keys = ("cost", "low", "high", "method", "gap_percent")
        self.curve.append({"steps": self.num_timesteps} | {key: getattr(result, key) for key in keys})
        taken = time.perf_counter() - began
        self._spent, self.seconds = self._spent + taken, self.seconds + taken
        return result

    def _estimate(self, policy: Policy, regret: bool = False) -> tuple[Evaluation, dict[str, float]]:
        """A quick evaluation, and where it is exact its gap by region, in percent of the optimum."""
        solution, result, by_region = self._solution, None, {}
        if solution and not policy.exact_obstacle and fits(self.scenario.start, BYTES_PER_STATE, _MEMORY):
            occupancy = occupy(policy, self.scenario, DISCOUNTED, _TOLERANCE, _MEMORY, _WORK)
            result = occupancy.evaluation
            if regret and result.method == EXACT and solution.cost:
                parts = split(occupancy, solution).by_region
                by_region = {region: 100 * part / solution.cost for region, part in parts.items()}
        if result is None or (result.high or 0) > 1.05 * (result.low or 0):
            episodes = max(min(_EPISODES, 2**10 // self.scenario.ports**2), 8)
            slots = episodes * horizon(self.scenario.discount)
            result = simulate(policy, self.scenario, DISCOUNTED, slots, seed=0, delays=False)
        return (with_gap(result, solution.evaluation()) if solution else result), by_region

    def _picture(self) -> np.ndarray:
        canvas = FigureCanvasAgg(decision_figure(self._curves, {self._policy.name: self._policy}))
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3]

    def _has_tensorboard(self) -> bool:
        return any(isinstance(output, TensorBoardOutputFormat) for output in self.logger.output_formats)

    def _log_hyperparameters(self) -> None:
        # The HParams tab takes its columns from one run, so every algorithm logs the same keys.
        columns = {
            "algorithm": type(self.model).__name__.lower(),
            "scenario": self.scenario.name,
            "seed": -1 if self.model.seed is None else self.model.seed,
            "steps": self._total,
            "envs": self.model.n_envs,
            "learning_rate": float(self.model.lr_schedule(1.0)),
        }
        metrics = dict.fromkeys([GAP, COST], math.nan)  # only their names count: the tab reads the scalars
        self.logger.record("hparams", HParam(columns | self._hyperparameters, metrics), exclude=_TEXT_FORMATS)

    def _log_references(self) -> None:
        folder = self.logger.get_dir()
        if folder is None or not self._has_tensorboard():
            return
        names = ["c-mu", "algorithm-1", "max-weight", *["msmw-log", "lpf"] * (self.scenario.ports > 2)]
        references = [self._estimate(baselines.make(name, self.scenario))[0] for name in names]
        for result in [self._solution.evaluation(), *references] if self._solution else references:
            with SummaryWriter(str(Path(folder) / result.policy)) as writer:
                for step in np.linspace(0, self._total, 11).astype(int).tolist():
                    for tag, value in _scalars(result).items():
                        writer.add_scalar(tag, value, step)


def _scalars(result: Evaluation) -> dict[str, float]:
    values = {COST: result.cost, GAP: result.gap_percent}
    if result.high is not None and result.low is not None:
        values["eval/interval_width"] = result.high - result.low
    return {tag: value for tag, value in values.items() if value is not None}
