"""A check, before training starts, that a run's files can be saved."""

from collections.abc import Callable
from pathlib import Path

from agents.storage.tensor_files import read_arrays
from switch_env.storage import PARTIAL_FILES
from switch_env.support import SwitchError


def preflight_saving(
    folder: Path, save_policy: Callable[[Path], None], save_checkpoint: Callable[[Path], None]
) -> None:
    """Write what the run will write, under other names, and refuse to go on if that fails."""
    policy, checkpoint = (folder / PARTIAL_FILES.replace("*", f"preflight-{name}") for name in ("policy", "checkpoint"))
    try:
        save_policy(policy)
        read_arrays(policy, "policy")
        for _ in range(2):  # a checkpoint needs room beside the one that it replaces
            save_checkpoint(checkpoint)
    except SwitchError as error:
        cause = getattr(error.__cause__, "strerror", None) or str(error).rstrip(".")
        raise SwitchError(
            f"Training did not start, because it could not be saved in {folder}: {cause}. Make room and go on with "
            f"`switch-bench train --resume {folder}`, or choose another folder or a smaller buffer."
        ) from error
    finally:
        policy.unlink(missing_ok=True)
        checkpoint.unlink(missing_ok=True)
