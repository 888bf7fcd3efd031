"""What a run keeps on disk: its folder, checkpoints and pickle-free arrays."""

from typing import TYPE_CHECKING

from agents.storage.locks import locked
from agents.storage.tensor_files import read_arrays, write_arrays
from switch_env.support import lazy_names

if TYPE_CHECKING:
    from agents.storage.checkpoint import restore_checkpoint, save_checkpoint
    from agents.storage.run_folder import RunSettings, read_result

# The files of a run folder.
SETTINGS = "run.json"
POLICY = "policy.safetensors"
RESULT = "result.json"
CHECKPOINT = "checkpoint.safetensors"
EVENTS = "tensorboard"

# These load torch, which takes seconds, and which a trial of a rule never needs.
_HOMES = {
    "restore_checkpoint": "checkpoint",
    "save_checkpoint": "checkpoint",
    "RunSettings": "run_folder",
    "read_result": "run_folder",
}
__getattr__ = lazy_names(__name__, _HOMES)
