"""Users' files into numbers."""

from switch_env.readers.matrix import read_matrices
from switch_env.readers.text import read_toml
from switch_env.readers.trace import read_trace

__all__ = ["read_matrices", "read_toml", "read_trace"]
