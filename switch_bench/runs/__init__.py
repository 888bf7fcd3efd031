"""One scenario: `solve`, `evaluate`, `train` and `run`."""
