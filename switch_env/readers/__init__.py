"""Users' files into numbers. Each reader logs one line at INFO that says what it read."""

from switch_env.readers.block import Block
from switch_env.readers.files import read_matrices, read_trace
from switch_env.readers.parsing import read_toml
