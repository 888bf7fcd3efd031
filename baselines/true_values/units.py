"""Which reward an env pays, and at what scale and shift, found from the rewards of its own steps."""

from typing import Any

import numpy as np

from baselines.adapters import payments
from baselines.critic import Units
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchError

_ROUNDING = 1e-5  # of the largest reward: well above float32's, in which vector envs pay


def measured_units(env: Any, scenario: Scenario, states: Ints, reward: str | None) -> Units:
    """The units of what `env` pays from these states. `reward`, if it is given, must be the one."""
    paid, own = payments(env, scenario, states)
    fits = {name: _fitted(name, rewards, paid) for name, rewards in own.items()}
    found = [units for units in fits.values() if units]
    if not found:
        raise SwitchError(
            'The rewards that the env pays are not scale · reward + shift for any of "shaped", "cost" and "service", '
            "so no true values compare with the critic's. Does it clip them, as VecNormalize does past clip_reward; "
            'add a bonus; scale them differently in each of its envs; or pay "long-run"? Train without that.'
        )
    if reward is None:
        return found[0]
    asked = fits[reward]
    if asked is None:
        raise SwitchError(
            f"reward is {reward!r}, but the env pays {found[0].reward!r}, and their values differ. Leave reward out, "
            "or give the env that the critic trained in as env=."
        )
    return asked


def _fitted(name: str, rewards: Floats, paid: Floats) -> Units | None:
    """The simplest units in which `rewards` are what was `paid`, up to rounding. None where there are none."""
    if not (np.isfinite(paid).all() and np.ptp(paid) and np.ptp(rewards)):
        return None
    scale, shift = np.polyfit(rewards, paid, deg=1)
    unshifted = rewards @ paid / (rewards @ rewards)
    for units in (Units(name), Units(name, float(unshifted)), Units(name, float(scale), float(shift))):
        if np.abs(units.scale * rewards + units.shift - paid).max() <= _ROUNDING * np.abs(paid).max():
            return units
    return None
