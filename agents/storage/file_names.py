"""The names of a run folder's files."""

SETTINGS, POLICY, RESULT = "run.json", "policy.safetensors", "result.json"
CHECKPOINT, EVENTS = "checkpoint.safetensors", "tensorboard"
