"""The env that an entrant trained in, which it is scored through."""

import pickle
from collections import Counter
from pathlib import Path
from typing import Any

from baselines import Policy
from baselines.adapters import is_passive, layers, local, rebuilt
from switch_env import Scenario, SwitchError
from switch_env.stepping import STEPPED, steps_counted, worker_envs

_CURE = "Return (policy, env), with an env in this process that shows what the policy expects."


def trained_env(policy: Any, scenario: Scenario, meter: Path) -> tuple[Any, str]:
    """The env, or None for raw queue lengths; and what was inferred, for the result's note."""
    if isinstance(policy, str | Policy):
        return None, ""
    remarks = []

    def in_workers() -> Any:
        remarks.append("Assumed: the wrappers in its worker processes do not change as they run.")
        return _worker_env(scenario, meter)

    if hasattr(policy, "get_env") and (own := policy.get_env()) is not None:
        return local(own, in_workers), " ".join(remarks)
    stacks, steps = {}, Counter[tuple[Any, ...]]()
    for counted, stack in STEPPED:
        kind = (*(type(layer) for layer in stack if not is_passive(layer)), stack[-1].observation_kind)
        stacks[kind] = stack[0]  # of equal kinds the latest, whose statistics are the freshest
        steps[kind] += counted.steps
    if stacks and 2 * steps.total() >= steps_counted(meter):
        kind = steps.most_common(1)[0][0]
        names = " around ".join(layer.__name__ for layer in kind[:-1])
        return stacks[kind], f"Scored through the env that it stepped most: {names}, showing {kind[-1]}."
    if worker_envs(meter):
        return in_workers(), f"{remarks[0]} Nor does any wrapper above them change what it is shown."
    return None, "It stepped no env, so it was shown the raw queue lengths."


def _worker_env(scenario: Scenario, meter: Path) -> Any:
    kinds = [_copy_of(kind, scenario) for kind in worker_envs(meter)]
    shapes = {
        (*(type(layer).__name__ for layer in layers(env) if not is_passive(layer)), str(env.observation_space))
        for env in kinds
    }
    if len(shapes) != 1:
        raise SwitchError(f"Its worker processes stepped {len(shapes)} kinds of env. {_CURE}")
    if any("obs_rms" in vars(layer) for layer in layers(kinds[0])):
        raise SwitchError(f"Each of its worker processes kept its own statistics of the observations. {_CURE}")
    return kinds[0]


def _copy_of(kind: dict[str, Any], scenario: Scenario) -> Any:
    if "pickle" in kind:
        return pickle.loads(kind["pickle"].read_bytes())
    try:
        return rebuilt(kind["layers"], scenario, kind["observation"], kind["actions"])
    except SwitchError:
        raise SwitchError(f"The env in its worker processes cannot be copied: {kind['layers']}. {_CURE}") from None
