"""One entrant on one task and seed, in a process of its own: train under the meter, then score."""

import os
import random
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents.progress import Learner
from agents.storage import POLICY, RESULT, locked
from baselines import Policy
from baselines.evaluation import EXACT
from baselines.rules import make_rule
from baselines.scoring import Score, compile_kernels, task_optimum
from switch_bench.runs.policies import TABLE
from switch_bench.suites.curves import clear_curve, completed_curve, take_points
from switch_bench.suites.entrant import BASELINE, Entrant, training_function
from switch_bench.suites.task_handle import TaskHandle, knowledge, score_answer, steps_used
from switch_bench.suites.trained_env import recording_envs, trained_env
from switch_bench.suites.true_rates import holds_true_rates
from switch_bench.trials import NO_RESULT, TRIAL, Trial, TrialKind, error_text
from switch_env import SUITES, Suite, SwitchError
from switch_env.stepping import METER, NO_STEPS, STEP_LIMIT, meter_folder
from switch_env.storage import read_json, write_json
from switch_env.tasks import KNOWN_DYNAMICS, TRIAL_INSTANCE, Task

LOG = "output.log"
_LEFT_OUT = ("policy", "remarks", "regret")  # keys of an evaluation; the remarks are in its note
_PROGRESS_SECONDS = 0.5  # between reports of the steps taken


@dataclass(frozen=True)
class SuiteTrial(Trial):
    """An entrant on one task and seed. `entry` is what all trials in a folder share."""

    kind = TrialKind(f"{__name__}:run_trial", f"{__name__}:warm_up", f"{__name__}:preload")
    task: str
    seed: int
    entrant: Entrant
    entry: Mapping[str, Any]

    def write(self) -> None:
        """Store what it is asked to do, and the entrant's code."""
        self.path.mkdir(parents=True, exist_ok=True)
        (self.path / RESULT).unlink(missing_ok=True)  # of a failure, whose traceback stays in the log
        self.entrant.store(self.path)
        own = {"kind": self.entrant.kind, "home": self.entrant.home, "task": self.task, "seed": self.seed}
        write_json(self.path / TRIAL, "trial", {**self.entry, **own})

    def stored_error(self) -> str | None:
        """What the entrant raised, if it did."""
        return self.result().get("error")

    def result(self, failure: str | None = None) -> dict[str, Any]:
        """What it stored. A trial that stored nothing has only an `error`, which is `failure` where that is known."""
        file = self.path / RESULT
        if not file.exists():
            return {"error": failure or NO_RESULT}
        result = read_json(file, "trial").get("result")
        if not isinstance(result, dict) or "steps" not in result:
            raise SwitchError(f"{file} is damaged. Restore it from a copy, or delete it to run its trial again.")
        return result


def trial_folder(results: Path, task: str, seed: int) -> Path:
    """Where a trial lies within the folder of its results."""
    return results / task / f"seed-{seed}"


def warm_up(folder: Path, max_memory: float) -> None:
    """Put the task's optimum and the oracle's kernels in the cache."""
    asked = read_json(folder / TRIAL, "trial")
    compile_kernels()
    task_optimum(SUITES[asked["suite"]].task(asked["task"], asked["seed"]))


def preload(folder: Path) -> None:
    """Load what this trial and those like it would each load. None of it is the entrant's own code."""
    if read_json(folder / TRIAL, "trial")["kind"] != BASELINE:
        import stable_baselines3  # noqa: F401
        import torch._dynamo  # noqa: F401  (the first optimiser imports it)
    compile_kernels()


def run_trial(folder: Path, on_progress: Callable[[int, int], None], max_memory: float) -> None:
    """Write the trial's result, which has an `error` if the entrant failed. What it prints goes to the log."""
    folder = folder.resolve()  # the entrant may change the current folder
    asked = read_json(folder / TRIAL, "trial")
    with locked(folder), meter_folder() as meter, (folder / LOG).open("ab") as log:
        _print_to(log.fileno())
        clear_curve(folder)
        handle = TaskHandle(asked["task"], asked["seed"], asked["steps"], meter, asked["suite"], folder)
        task = handle.suite.task(handle.name, handle.seed)
        result: dict[str, Any] = {}
        try:
            began = time.perf_counter()
            with _metered(handle, meter):
                answer = _trained(asked, handle, folder, on_progress)
            points = take_points(folder)
            result["seconds"] = time.perf_counter() - began - sum(point["seconds"] for point in points)
            with _metered(handle, meter):  # a policy may step envs of its own as it decides
                learner, remark = _learner_of(answer, handle, task, meter)
                score = score_answer(learner.agent, learner.env, task)
            result |= _stored_row(learner.agent, score, remark, handle.suite, folder)
            if points:
                end = max(handle.steps_taken, *(point["steps"] for point in points))  # which may count updates
                result |= completed_curve(points, folder, task, end, learner, score)
        except (Exception, SystemExit) as error:  # a user's code can raise anything
            traceback.print_exc()
            result["error"] = error_text(error)
        sys.stdout.flush()
        category = handle.suite.category(knowledge(meter))
        result |= {"optimum": task_optimum(task).cost, "steps": steps_used(handle), "category": category}
        result["known_dynamics"] = category == KNOWN_DYNAMICS
        write_json(folder / RESULT, "trial", asked | {"result": result})


def _print_to(log: int) -> None:
    """Send all that this process and its workers print to a file, in UTF-8.

    The streams are opened anew: on Windows the old ones have another encoding, or can write only to a console.
    """
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(log, descriptor)
        stream = os.fdopen(descriptor, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False)
        setattr(sys, name, stream)
    os.environ["PYTHONIOENCODING"] = "utf-8"


@contextmanager
def _metered(handle: TaskHandle, meter: Path) -> Iterator[None]:
    """Count the steps of envs against the budget. The copies that scoring itself steps have no meter."""
    suite = handle.suite
    variables = {METER: meter, TRIAL_INSTANCE: handle.seed}
    if suite.stops_early:
        variables[STEP_LIMIT] = suite.env_step_limit(handle.steps)
    try:
        with _with_variables(variables):
            yield
    finally:
        if suite.stops_early:
            _check_budget(handle)  # the meter's own error may be caught, or end only a worker


def _trained(
    asked: Mapping[str, Any], handle: TaskHandle, folder: Path, on_progress: Callable[[int, int], None]
) -> Any:
    """What the entrant returns."""
    with ExitStack() as context:
        context.enter_context(_reporting(handle, on_progress))
        if handle.suite.infers_envs and asked["kind"] != BASELINE:
            context.enter_context(recording_envs())
        train = training_function(asked["entrant"], asked["kind"], asked["home"], folder)
        if asked["kind"] != BASELINE:
            _seed_globally(handle.seed)
        return train(handle, **asked.get("settings") or {})


def _check_budget(handle: TaskHandle) -> None:
    limit = handle.suite.env_step_limit(handle.steps)
    if handle.steps_taken and not limit:
        raise SwitchError(NO_STEPS)
    if handle.steps_taken > limit:
        raise SwitchError(
            f"It took {handle.steps_taken:,} env steps, and a budget of {handle.steps:,} allows {limit:,} at most. "
            "Every step of every env counts, also in evaluation envs and while the policy is scored. "
            "Stable-Baselines3 finishes its rollout of n_steps × envs, so make that smaller, or call "
            "learn(task.steps // rollout * rollout)."
        )


def _seed_globally(seed: int) -> None:
    import torch

    random.seed(seed)
    np.random.seed(seed % 2**32)
    torch.manual_seed(seed)


@contextmanager
def _with_variables(variables: Mapping[str, object]) -> Iterator[None]:
    os.environ.update({name: str(value) for name, value in variables.items()})
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)


@contextmanager
def _reporting(handle: TaskHandle, on_progress: Callable[[int, int], None]) -> Iterator[None]:
    ended = threading.Event()

    def report() -> None:
        while not ended.wait(_PROGRESS_SECONDS):
            on_progress(min(handle.steps_taken, handle.steps), handle.steps)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()


def _learner_of(answer: Any, handle: TaskHandle, task: Task, meter: Path) -> tuple[Learner, str]:
    """What the entrant returned, with the env that it sees; and what was assumed about that."""
    if answer is None:
        raise SwitchError("The entrant returned nothing; return its trained model or policy.")
    agent = answer
    env = None
    remark = ""
    if isinstance(answer, tuple) and len(answer) == 2:
        agent, env = answer
    elif handle.suite.infers_envs:
        env, remark = trained_env(answer, task.scenario, meter)
    _declare_what_it_is_built_from(agent, handle, task)
    return Learner(agent, env), remark


def _stored_row(agent: Any, score: Score, remark: str, suite: Suite, folder: Path) -> dict[str, Any]:
    """The row of a score. The agent's policy is stored in `folder`."""
    if _is_our_agent(agent):
        agent.save(folder / POLICY)
    evaluation, table = score
    row = {key: value for key, value in evaluation.to_dict().items() if key not in _LEFT_OUT}
    if table:
        table.save(folder / TABLE)
    if suite.keeps_tables:
        row["verifiable"] = table is not None and evaluation.method == EXACT
    return row | {"note": f"{row['note']} {remark}".strip()}


def _declare_what_it_is_built_from(agent: Any, handle: TaskHandle, task: Task) -> None:
    """Rules, guards and our agents use the form. An oracle that is returned by name is the true scenario's."""
    if isinstance(agent, str):
        if make_rule(agent, task.scenario):
            handle.declare_known_form()
        else:
            handle.declare_known_dynamics()
    elif holds_true_rates(agent, task.scenario):
        handle.declare_known_dynamics()
    elif _is_our_agent(agent) or (isinstance(agent, Policy) and (agent.is_baseline or agent.guard)):
        handle.declare_known_form()


def _is_our_agent(agent: Any) -> bool:
    """Whether it is what `agents.load` returns, told without loading torch."""
    return type(agent).__module__ == "agents.agent"
