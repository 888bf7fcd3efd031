"""How one recipe follows the budget."""

import math

EPISODE_SLOTS = 250  # short, so that a poor early policy spends little of the budget at full buffers
_TUNED_FOR = 100_000  # steps


def envs_for(steps: int, envs: int) -> int:
    """The envs of a recipe that has `envs` at 100,000 steps. They and the number of updates grow alike."""
    return max(round(envs * math.sqrt(steps / _TUNED_FOR)), 1)
