"""The global generators of `random`, NumPy and torch."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def keeping_global_generators() -> Iterator[None]:
    """Put them back after the block, so that it changes no later draw. Torch's counts if torch is loaded."""
    torch = sys.modules.get("torch")
    states = random.getstate(), np.random.get_state(), torch and torch.get_rng_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        if torch:
            torch.set_rng_state(states[2])
