"""A training run, from its settings to its scored policy."""

import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.agent import Agent
from agents.algorithms import Recipe, actor_of, build_model, critic_of
from agents.critic import LearnedValues
from agents.monitor import OptimalityMonitor
from agents.progress import Learner
from agents.storage import (
    CHECKPOINT,
    EVENTS,
    POLICY,
    RESULT,
    RunSettings,
    locked,
    read_arrays,
    read_result,
    restore_checkpoint,
    save_checkpoint,
)
from baselines.policy import Policy
from baselines.scoring import guard_threshold
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.storage import PARTIAL_FILES, write_json
from switch_env.support import SOLVER_MEMORY, SwitchError, keeping_global_generators, number_between

Progress = Callable[[int, int], None]  # steps done, steps in all
_LOGS = 200  # of Stable-Baselines3's own scalars in a run; enough for a dense curve
_CHECKPOINTS = 20  # in a run, at least, so that a break loses about a twentieth of it
_MOST_STEPS_UNSAVED = 1_000_000  # and a long run loses no more than this


def train(
    algorithm: str,
    scenario: ScenarioLike,
    out: str | Path,
    *,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    on_progress: Progress | None = None,
    **overrides: Any,
) -> Path:
    """Train "dqn" or "ppo" into the new run folder `out`, on one core, and return the folder for `load`.

    `settings`, and further keywords such as `steps=100_000`, override the recipe; `criterion="average"` trains for the
    long-run cost. The policy is the last one, never the best one.
    `on_progress` is called with the steps done and the steps in all. As in Stable-Baselines3, the seed also
    sets the global generators of `random`, NumPy and torch.

    Example:
        >>> import tempfile
        >>> import agents
        >>> from switch_env import Scenario
        >>> switch = Scenario([0.3, 0.2, 0.2, 0.3], discount=0.8, buffer=2)
        >>> with tempfile.TemporaryDirectory() as out:
        ...     policy = agents.load(agents.train("ppo", switch, out, steps=64))
        >>> policy.origin["steps"]
        64
    """
    run = RunSettings.of(algorithm, get_scenario(scenario), seed, {**(settings or {}), **overrides})
    return resume(run.create(out), on_progress=on_progress)


def resume(folder: str | Path, *, on_progress: Progress | None = None, max_memory: float = SOLVER_MEMORY) -> Path:
    """Take a run from its last checkpoint to its end, with the result that it would have had without the break.

    `max_memory`, in bytes, limits the exact methods that score it, and has no effect on its policy.
    """
    folder = Path(folder)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    run = RunSettings.read(folder)
    if read_result(folder) is not None:
        return folder
    with locked(folder), fast_torch():
        try:
            if read_result(folder) is None:  # or another process finished it just now
                _learn(run, folder, on_progress, max_memory)
        except OSError as error:
            raise SwitchError(
                f"Cannot write in {folder}: {error.strerror or error}. Its last checkpoint is whole; make room, "
                f"then go on with `switch-bench train --resume {folder}`."
            ) from error
    return folder


def _learn(run: RunSettings, folder: Path, on_progress: Progress | None, max_memory: float) -> None:
    """The run itself: build the model, restore its checkpoint if it has one, learn, and write the result."""
    recipe = run.recipe
    model = build_model(run.scenario, recipe, run.seed)
    agent = _agent(run, model)
    monitor = _AgentMonitor(agent, run, max_memory)

    saved = restore_checkpoint(folder / CHECKPOINT, model, recipe) if (folder / CHECKPOINT).exists() else {}
    monitor.curve = saved.get("curve", [])
    monitor.seconds = saved.get("monitor_seconds", 0.0)
    _truncate_logs(folder, saved.get("events"))

    recorder = _Recorder(folder, recipe, agent, monitor, saved.get("seconds", 0.0), on_progress)
    model.set_logger(Logger(str(folder / EVENTS), [TensorBoardOutputFormat(str(folder / EVENTS))]))
    try:
        # The policy is saved before the monitor's last point, so that nothing in scoring can lose it.
        callbacks = [_UpdateSchedules(recipe), recorder, monitor]
        model.learn(recipe.steps - model.num_timesteps, callbacks, log_interval=None, reset_num_timesteps=not saved)  # type: ignore[arg-type]
    finally:
        with suppress(OSError):
            model.logger.close()

    assert monitor.result
    document = {
        "scenario": run.scenario.to_dict(whole=False),
        "criterion": recipe.criterion,
        "results": [monitor.result.to_dict()],
        "training": {"steps": model.num_timesteps} | recorder.progress(),
    }
    write_json(folder / RESULT, "results", document)
    (folder / CHECKPOINT).unlink(missing_ok=True)


def _agent(run: RunSettings, model: Any) -> Agent:
    """The policy of a model's live network, which changes as the model learns."""
    recipe = run.recipe
    origin = {"algorithm": run.algorithm, "seed": run.seed, "steps": recipe.steps, "command": run.command()}
    above = guard_threshold(run.scenario) if recipe.guard else None
    values = None
    if not recipe.has_potential and recipe.network != "scores":
        unit = recipe.reward_unit(run.scenario)
        values = LearnedValues(critic_of(model), recipe.reward, unit, model.env.centres, model.gamma)
    actor = actor_of(model)
    return Agent(run.algorithm, actor, recipe.network, recipe.hidden, run.scenario, origin, above=above, values=values)


def _truncate_logs(folder: Path, event_sizes: Mapping[str, int] | None) -> None:
    """Drop what was logged after the checkpoint, since those steps are about to be run and logged again."""
    for partial in folder.glob(PARTIAL_FILES):
        partial.unlink()
    if event_sizes is None:
        shutil.rmtree(folder / EVENTS, ignore_errors=True)
        return
    for path in (folder / EVENTS).glob("events.*"):
        if path.name in event_sizes:
            os.truncate(path, min(event_sizes[path.name], path.stat().st_size))
        else:
            path.unlink()


class _UpdateSchedules(BaseCallback):
    """Lets the recipe change the model's settings before each rollout."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self._recipe = recipe

    def _on_rollout_start(self) -> None:
        self._recipe.update_schedules(self.model)

    def _on_step(self) -> bool:
        return True


class _Recorder(BaseCallback):
    """Logs SB3's scalars and saves checkpoints at even steps, between rollouts, and saves the policy at the end."""

    def __init__(
        self,
        folder: Path,
        recipe: Recipe,
        agent: Agent,
        monitor: OptimalityMonitor,
        seconds: float,
        on_progress: Progress | None,
    ) -> None:
        super().__init__()
        self._folder = folder
        self._recipe = recipe
        self._steps = recipe.steps
        self._agent = agent
        self._monitor = monitor
        self._on_progress = on_progress
        self._began = time.perf_counter() - seconds

    def progress(self) -> dict[str, Any]:
        """The run so far. `seconds` includes `monitor_seconds`."""
        seconds = time.perf_counter() - self._began
        return {"seconds": seconds, "monitor_seconds": self._monitor.seconds, "curve": self._monitor.curve}

    def _on_training_start(self) -> None:
        self._last_step = self.model.num_timesteps
        self._report()
        self._check_saving()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        before = self._last_step
        self._last_step = self.model.num_timesteps

        def passed(interval: float) -> bool:
            """Whether the last rollout passed a multiple of `interval`."""
            return before // interval < self._last_step // interval

        if passed(self._steps / _LOGS):
            self._log()
        if passed(min(self._steps / _CHECKPOINTS, _MOST_STEPS_UNSAVED)):
            self._check_weights()
            self._save_checkpoint(self._folder / CHECKPOINT)

    def _on_training_end(self) -> None:
        self._log()
        self._agent.save(self._folder / POLICY)

    def _check_saving(self) -> None:
        """Write what the run will write, under other names, and refuse to start if that fails."""
        policy = self._folder / PARTIAL_FILES.replace("*", "preflight-policy")
        checkpoint = self._folder / PARTIAL_FILES.replace("*", "preflight-checkpoint")
        try:
            self._agent.save(policy)
            read_arrays(policy, "policy")
            self._save_checkpoint(checkpoint)
            self._save_checkpoint(checkpoint)  # a checkpoint needs room beside the one that it replaces
        except SwitchError as error:
            cause = getattr(error.__cause__, "strerror", None) or str(error).rstrip(".")
            raise SwitchError(
                f"Training did not start, because it could not be saved in {self._folder}: {cause}. Make room and go "
                f"on with `switch-bench train --resume {self._folder}`, or choose another folder or a smaller buffer."
            ) from error
        finally:
            policy.unlink(missing_ok=True)
            checkpoint.unlink(missing_ok=True)

    def _save_checkpoint(self, path: Path) -> None:
        # Each dump flushes, so these sizes end on whole events.
        events = {file.name: file.stat().st_size for file in (self._folder / EVENTS).glob("events.*")}
        save_checkpoint(path, self.model, self._recipe, self.progress() | {"events": events})

    def _log(self) -> None:
        self._check_weights()
        self.model.dump_logs()  # SB3's own DQN would log by episodes
        self._report()

    def _check_weights(self) -> None:
        if not all(parameter.isfinite().all() for parameter in self.model.policy.parameters()):
            raise SwitchError(f"Training diverged by step {self.model.num_timesteps:,}; lower learning_rate.")

    def _report(self) -> None:
        if self._on_progress:
            self._on_progress(min(self.model.num_timesteps, self._steps), self._steps)


class _AgentMonitor(OptimalityMonitor):
    """Scores the run's `Agent`, with its guard, in place of the bare model."""

    def __init__(self, agent: Agent, run: RunSettings, max_memory: float) -> None:
        columns = {"seed": run.seed, "reward": run.recipe.reward, "batch_size": run.recipe.batch_size}
        super().__init__(run.scenario, hyperparameters=columns, criterion=run.recipe.criterion)
        self._agent = agent
        self.max_memory = max_memory

    def watched_policy(self) -> Policy:
        return self._agent

    def _learner(self) -> Learner:
        return Learner(self._agent)


def fit(
    run: RunSettings, make_envs: Callable[..., Any] | None = None, watch: Callable[[Agent], BaseCallback] | None = None
) -> Agent:
    """The policy that a run would end with, without its folder, monitor or checkpoints.

    With `make_envs`, it trains in the vector env that this makes, and the run's scenario may be an estimate. `watch`
    makes a callback for the live policy.
    """
    with fast_torch():
        model = build_model(run.scenario, run.recipe, run.seed, make_envs)
        model.set_logger(Logger(None, []))
        agent = _agent(run, model)
        callbacks: list[BaseCallback] = [_UpdateSchedules(run.recipe)]
        if watch:
            callbacks.append(watch(agent))
        model.learn(run.recipe.steps, callbacks, log_interval=None)  # type: ignore[arg-type]
        return agent


def compile_training(run: RunSettings) -> None:
    """Load the kernels of a run's env and network, by playing one slot. The caller's generators are kept."""
    with keeping_global_generators(), fast_torch():
        model = build_model(run.scenario, run.recipe, run.seed)
        env: Any = model.env
        actions, _ = model.predict(env.reset())
        observations = env.step(actions)[0]
        agent = Agent(run.algorithm, actor_of(model), run.recipe.network, run.recipe.hidden, run.scenario, {})
        agent.schedules(observations[:1].astype(np.int64), None)


@contextmanager
def fast_torch() -> Iterator[None]:
    """One thread, which is fastest for networks this small and keeps sums in one order; float32; no argument checks."""
    distribution = torch.distributions.Distribution
    threads = torch.get_num_threads()
    checks = distribution._validate_args
    dtype = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_default_dtype(dtype)
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)
