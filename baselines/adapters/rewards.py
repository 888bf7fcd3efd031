"""What a user's env pays, beside the rewards of the switch within it. Its running statistics are frozen meanwhile."""

import copy
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from baselines.adapters.stacks import Base, copy_env, layers, local_with_rewards, spaces
from switch_env.scenario import Scenario
from switch_env.stepping import Switches, shaped_reward
from switch_env.support import Floats, Ints, SwitchError

_SLOTS = 2  # played from each state, since "cost" charges a drop one slot later


class Payments(NamedTuple):
    """The rewards of some steps: what the env `paid`, and each of the switch's `own` by its name."""

    paid: Floats
    own: dict[str, Floats]


def payments(env: Any, scenario: Scenario, states: Ints) -> Payments:
    """Play a copy of the env from each of these state rows, with random actions."""
    env = local_with_rewards(env)
    _check_statistics(env)
    bases: list[Base] = []
    played = copy_env(env, scenario, bases, {}, with_rewards=True)
    switches = [base._switches for base in bases]
    count = sum(len(each.queues) for each in switches)
    actions = copy.deepcopy(spaces(env)[1])
    actions.seed(0)
    generator = np.random.default_rng(0)
    paid = []
    own = []
    for first in range(0, len(states), count):
        starts = np.resize(states[first : first + count], (count, states.shape[1]))
        for each, rows in zip(switches, np.split(starts, len(switches)), strict=True):
            each.pinned = rows
        played.reset()
        for each in switches:
            each.streams[:] = generator.integers(2**64, size=len(each.streams), dtype=np.uint64)
        for _ in range(_SLOTS):
            before = [(each, each.rows(), each.drop_charges()) for each in switches]
            chosen = np.array([actions.sample() for _ in range(count)])
            paid.append(np.ravel(played.step(chosen[0] if isinstance(played, gym.Env) else chosen)[1]))
            own += [_own_rewards(*arguments) for arguments in before]
    return Payments(
        np.concatenate(paid, dtype=np.float64), {name: np.concatenate([step[name] for step in own]) for name in own[0]}
    )


def _own_rewards(switches: Switches, before: Ints, charged: Any) -> dict[str, Floats]:
    """The rewards of the step that these switches have just made, from the rows `before` it."""
    costs = switches.batch.costs
    holding = before[:, : len(costs)] @ costs
    service = holding - switches.after_service(before) @ costs + switches.dropped @ switches.batch.buffers.rewards
    info = switches.info(holding, charged)
    return {"shaped": shaped_reward(service, info), "cost": -info["cost"], "service": service}


def _check_statistics(env: Any) -> None:
    """Refuse a normaliser of rewards that has seen none, and so is not the one that a critic trained under."""
    for layer in layers(env):
        state = vars(layer)
        statistics = state.get("ret_rms") or state.get("return_rms")
        is_standard = type(layer).__name__ in ("VecNormalize", "NormalizeReward") and state.get("norm_reward", True)
        if is_standard and statistics and statistics.count < 1:
            raise SwitchError(
                f"The env's {type(layer).__name__} is new, so the scale of the rewards that the critic learnt from is "
                "not known. Give the env that was trained in, or one from VecNormalize.load(FILE, venv)."
            )
