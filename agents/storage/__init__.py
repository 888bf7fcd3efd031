"""What a run keeps on disk: its folder, checkpoints and pickle-free arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from agents.storage.locks import locked
from agents.storage.tensor_files import read_arrays, write_arrays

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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
