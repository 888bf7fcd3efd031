"""`make_jax`, which loads JAX only when it is called."""

from typing import TYPE_CHECKING

from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.support import MAX_PERMUTATION_PORTS, SwitchError, needing_extras, unknown, whole_number

if TYPE_CHECKING:
    from switch_env.jax_env import Params, SwitchJaxEnv

_LONGEST_EPISODE = 2**31 - 1  # slots, which JAX counts in 32 bits


def make_jax(
    scenario: ScenarioLike = DEFAULT,
    *,
    reward: str = "service",
    observation: str = "queues",
    actions: str = "permutation",
    starts: int | None = None,
    max_episode_steps: int = 1000,
) -> tuple["SwitchJaxEnv", "Params"]:
    """The switch as pure JAX functions, for `jit`, `scan` and `vmap`: an env and its params. It needs the extra `jax`.

    The keywords are those of the Gymnasium env. Arrivals come from JAX's keys, so a seed gives other traffic than
    there. Score actions, the reward "long-run", bursts and recorded traffic are refused.

    Example:
        >>> import jax
        >>> env, params = make_jax("costly-cross", reward="shaped")
        >>> key = jax.random.key(0)
        >>> observation, state = env.reset(key, params)
        >>> observation, state, reward, done, info = env.step(key, state, 1, params)
        >>> observation.shape, bool(done), float(info["cost"])
        ((4,), False, 0.0)
    """
    with needing_extras():
        from switch_env.jax_env import REWARDS, SwitchEnv, SwitchJaxEnv

    scenario = get_scenario(scenario)
    if reward not in REWARDS:
        raise unknown("reward of make_jax:", reward, REWARDS)
    if actions != "permutation" or scenario.ports > MAX_PERMUTATION_PORTS:
        raise SwitchError(
            f"make_jax has permutation actions only, up to {MAX_PERMUTATION_PORTS} ports. For scores, use gym.make."
        )
    if max_episode_steps == -1:
        max_episode_steps = _LONGEST_EPISODE
    slots = whole_number("max_episode_steps", max_episode_steps, 1, _LONGEST_EPISODE)
    env = SwitchJaxEnv(SwitchEnv(scenario, actions, None, reward, observation, starts), starts, slots)
    return env, env.default_params
