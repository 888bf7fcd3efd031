"""What a run keeps on disk: its folder, checkpoints and pickle-free arrays."""

from agents.storage.checkpoint import restore_checkpoint, save_checkpoint
from agents.storage.locks import locked
from agents.storage.preflight import preflight_saving
from agents.storage.run_folder import CHECKPOINT, EVENTS, POLICY, RESULT, SETTINGS, RunSettings, read_result
from agents.storage.tensor_files import read_arrays, write_arrays
