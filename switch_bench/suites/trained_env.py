"""Suite v0's search for the env of an agent that is returned without one. No other suite infers what an agent sees.

While an entrant trains, every env that it steps is recorded with its wrappers. An agent that has no env of its own is
scored through them if they all show the same observations for the same states, and is refused otherwise.

So is a function that is seen to repeat its env's preprocessing, though not every such function can be told; a
normaliser within a worker process; a layer that is neither a Gymnasium env nor a `VecEnv`; and more than 4,096 wrapped
envs in one process.
"""

import functools
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any
from unittest.mock import patch

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv

from baselines import Policy
from baselines.adapters import View, alike, copy_env, layers, local, own_env, plain_kind, varied_states
from switch_env import Scenario, SwitchError
from switch_env.stepping import METER, ON_FIRST_STEP, steps_counted
from switch_env.storage import write_file

_CURE = "End the entrant with `return policy, env`, where env is in this process and shows what the policy expects."
_MAX_ENVS = 4096  # that one process records, not counting equal ones with none but our wrappers
_PROBED_STATES = 256
_STEPPED: dict[tuple[int, Any], Any] = {}  # outermost layers, by process and by kind or identity
_trial_process: int | None = None


@contextmanager
def recording_envs() -> Iterator[None]:
    """Record the envs that are stepped under the meter, here and in worker processes."""
    from stable_baselines3.common.vec_env import SubprocVecEnv

    global _trial_process
    _trial_process = os.getpid()
    _STEPPED.clear()
    os.environ[ON_FIRST_STEP] = f"{__name__}:{record.__name__}"
    with ExitStack() as undo:
        undo.callback(os.environ.pop, ON_FIRST_STEP, None)
        for pool in (AsyncVectorEnv, SubprocVecEnv):  # no worker can see the wrappers above these
            undo.enter_context(patch.object(pool, "step_wait", _recorded(pool.step_wait)))
        yield


def _recorded(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def step_wait(self: Any, *arguments: Any, **keywords: Any) -> Any:
        record()
        return method(self, *arguments, **keywords)

    return step_wait


def record() -> None:
    """Keep the env that is being stepped.

    A worker leaves a copy of it in the meter's folder. An empty file there stands for envs that could not be kept.
    """
    stack = _stepping()
    process = os.getpid()
    folder = Path(os.environ[METER])
    key = (process, plain_kind(stack) or id(stack[0]))
    if key in _STEPPED:
        return
    if len(_STEPPED) >= _MAX_ENVS or not all(isinstance(each, gym.Env) or hasattr(each, "num_envs") for each in stack):
        (folder / f"{process}-others.env").touch()
        return
    _STEPPED[key] = stack[0]
    if process != _trial_process:
        pickled = b""
        with suppress(Exception):  # a wrapper may hold anything, such as an open file
            pickled = cloudpickle.dumps(copy_env(stack[0], stack[-1].scenario, [], {}))
        write_file(folder / f"{process}-{uuid.uuid4().hex}.env", pickled)


def _stepping() -> list[Any]:
    """The layers that are being stepped, from the outermost. An env does not know its wrappers, but they called it."""
    frame: FrameType | None = sys._getframe()
    found: dict[int, Any] = {}
    while frame:
        code = frame.f_code  # a wrapper's reset may take steps too
        if code.co_name in ("step", "step_wait", "reset"):
            own = frame.f_locals.get("self")
            takes_action = code.co_name == "step" and code.co_argcount > 1
            if hasattr(own, "reset") and (takes_action or hasattr(own, "observation_space")):
                found[id(own)] = own
        frame = frame.f_back
    return list(found.values())[::-1]


def trained_env(agent: Any, scenario: Scenario, meter: Path) -> tuple[Any, str]:
    """The env to score an agent through, or None where it needs none; and what was inferred, for the result's note."""
    if isinstance(agent, str | Policy):
        return None, ""
    unread = set(meter.glob("*.env"))

    def in_workers(pool: Any) -> list[Any]:
        files = [sorted(meter.glob(f"{process.pid}-*.env")) for process in pool.processes]
        unread.difference_update(*files)
        return [_the_one([_read(path) for path in own], scenario) for own in files]

    assumed = "Assumed: the wrappers in its worker processes do not change as they run."
    try:
        own = own_env(agent)
        if own is not None:
            env = local(own, in_workers)
            return (None, "") if env is own else (env, assumed)
        if not _STEPPED and not steps_counted(meter):
            return None, "It stepped no env, so it was shown the raw queue lengths."
        from_workers = bool(unread)
        envs = [local(env, in_workers) for env in _STEPPED.values()]
        env = _the_one([*envs, *map(_read, sorted(unread))], scenario)
        _check_preprocessed_once(agent, View(env, scenario, False))
    except SwitchError as error:
        raise SwitchError(f"Cannot tell what the returned agent sees. {error} {_CURE}") from error
    names = " around ".join(type(layer).__name__ for layer in layers(env))
    remark = (
        f"Assumed: it takes what all the envs that it stepped show: {names}, on {layers(env)[-1].observation_kind}."
    )
    return env, f"{remark} {assumed}" if from_workers else remark


def _read(path: Path) -> Any:
    """A worker's env."""
    pickled = path.read_bytes()
    if not pickled:
        raise SwitchError(
            "It stepped an env that cannot be copied from its process, one with a layer that is neither Gymnasium's "
            f"kind nor Stable-Baselines3's, or more than {_MAX_ENVS} envs."
        )
    env = pickle.loads(pickled)
    if any("obs_rms" in vars(layer) for layer in layers(env)):
        raise SwitchError("A worker process kept its own statistics of the observations.")
    return env


def _the_one(envs: list[Any], scenario: Scenario) -> Any:
    """An env that stands for all of these."""
    if not envs:
        raise SwitchError("No env was recorded in a process that ran one.")
    if not alike([View(env, scenario, False) for env in envs]):
        raise SwitchError("The envs that it stepped differ in what they show for one state, or do with one action.")
    return envs[0]


def _check_preprocessed_once(agent: Any, view: View) -> None:
    """Refuse a function that works out the env's observations from raw queues, and so may expect raw queues.

    One that also works out the raw queues from the env's observations is undoing a wrapper, such as a swap of queues.
    """
    function = getattr(agent, "predict", agent)
    states = varied_states(_PROBED_STATES, view.scenario)
    raw = states.astype(np.float32)
    shown = view.observe(states)[0]
    if hasattr(agent, "state_dict") or not isinstance(shown, np.ndarray):  # a network is the part that was trained
        return
    changed = [row for row in range(len(raw)) if not _holds(raw[row], shown[row])]
    if not changed:
        return
    row = max(changed, key=lambda row: len(set(raw[row])))
    for rows, every in ((changed, [changed]), (row, changed)):  # it may take a batch, or one observation
        if _computes(function, raw[rows], shown[rows]) and not _computes(function, shown[rows], raw[rows]):
            with suppress(Exception):  # a second pass may change nothing, as with clipping
                if all(np.array_equal(function(raw[each]), function(shown[each])) for each in every):
                    return
            raise SwitchError(
                "It repeats the preprocessing of the env that it stepped, which would then apply twice. If it takes "
                "raw queue lengths, its env is `task.make()`."
            )


def _computes(function: Any, given: Any, wanted: Any) -> bool:
    """Whether `function(given)` derives an array equal to `wanted`, or passes one to or from another function."""
    values: list[Any] = []

    class Traced(np.ndarray):
        def __array_finalize__(self, _: Any) -> None:
            values.append(self)

    def on_event(frame: FrameType, event: str, returned: Any) -> None:
        if event in ("call", "return"):
            values.extend([returned, *frame.f_locals.values()])

    traced = given.copy().view(Traced)
    profiler = sys.getprofile()
    sys.setprofile(on_event)
    try:
        with suppress(Exception):  # it may not take such observations
            function(traced)
    finally:
        sys.setprofile(profiler)
    return any(_holds(value, wanted) for value in list(values))


def _holds(value: Any, wanted: Any) -> bool:
    """Whether a value is an array or a tensor with these numbers, in any shape."""
    with suppress(Exception):  # it may be anything
        if hasattr(value, "shape"):
            numbers = np.asarray(value.detach() if hasattr(value, "detach") else value)
            return numbers.size == wanted.size and np.allclose(numbers.ravel(), wanted.ravel(), atol=1e-5)
    return False
