"""Everything that a run needs to go on exactly where it was, in one pickle-free file.

Stable-Baselines3's own save leaves out the replay buffer, the env and the random generators.
"""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.algorithms import Recipe
from agents.legacy import upgrade_checkpoint
from agents.storage.tensor_files import read_arrays, write_arrays
from switch_env.support import SwitchError

_COUNTERS = (
    "num_timesteps",
    "_n_updates",
    "_episode_num",
    "_current_progress_remaining",
    "_n_calls",
    "exploration_rate",
)


def _live_arrays(model: Any, recipe: Recipe) -> dict[str, np.ndarray]:
    """The arrays that can be restored by writing into them."""
    arrays = {f"policy/{name}": tensor.numpy() for name, tensor in model.policy.state_dict().items()}
    arrays |= {f"env/{name}": array for name, array in model.env.state_arrays().items()}
    return arrays | recipe.checkpoint_arrays(model)


def save_checkpoint(path: Path, model: BaseAlgorithm, recipe: Recipe, progress: dict[str, Any]) -> None:
    """Write a model's state between two rollouts, with the caller's own `progress`."""
    arrays = _live_arrays(model, recipe)
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": tensor.numpy() for name, tensor in state.items()}
    _, words, position, has_gauss, gauss = np.random.get_state()
    arrays |= {
        "observations": np.asarray(model._last_obs),
        "episode_starts": np.asarray(model._last_episode_starts),
        "random/torch": torch.get_rng_state().numpy(),
        "random/numpy": np.asarray(words),
    }
    header = {
        "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
        **recipe.checkpoint_counters(model),
        "episodes": list(model.ep_info_buffer or ()),
        "random": {
            "numpy": [position, has_gauss, gauss],
            "actions": model.action_space.np_random.bit_generator.state,
        },
        "progress": progress,
    }
    write_arrays(path, "checkpoint", header, arrays)


def restore_checkpoint(path: Path, model: Any, recipe: Recipe) -> dict[str, Any]:
    """Put a checkpoint into a new model of the same recipe, and return its `progress`."""
    header, arrays = read_arrays(path, "checkpoint")
    model.env.reset()
    live_arrays = _live_arrays(model, recipe)
    arrays = upgrade_checkpoint(header["version"], arrays, live_arrays)
    for name, live in live_arrays.items():
        if name not in arrays or arrays[name].shape != live.shape:
            raise SwitchError(f"The checkpoint {path} belongs to other settings than its run.json; restore either.")
        live[...] = arrays[name]
    _restore_optimizer(model.policy.optimizer, arrays)

    vars(model).update(header["counters"])
    recipe.restore_counters(model, header)
    model._last_obs = arrays["observations"].copy()
    model._last_episode_starts = arrays["episode_starts"].copy()
    model.ep_info_buffer = deque(header["episodes"], model._stats_window_size)
    model.ep_success_buffer = deque()

    torch.set_rng_state(torch.tensor(arrays["random/torch"]))
    position, has_gauss, gauss = header["random"]["numpy"]
    np.random.set_state(("MT19937", arrays["random/numpy"], position, has_gauss, gauss))
    model.action_space.np_random.bit_generator.state = header["random"]["actions"]
    progress: dict[str, Any] = header["progress"]
    return progress


def _restore_optimizer(optimizer: torch.optim.Optimizer, arrays: dict[str, np.ndarray]) -> None:
    """Load the arrays named `optimizer/PARAMETER/KEY`. A new optimiser has none to write into."""
    state = optimizer.state_dict()
    for name, array in arrays.items():
        if name.startswith("optimizer/"):
            _, parameter, key = name.split("/")
            state["state"].setdefault(int(parameter), {})[key] = torch.tensor(array)
    optimizer.load_state_dict(state)
