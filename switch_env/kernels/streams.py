"""Random numbers inside kernels: one stream per switch, from Wang Yi's wyrand generator."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import uint64
from numba.extending import intrinsic

from switch_env.kernels.compiled import inline
from switch_env.support import Streams

SCALE = 2**53  # `draw` is uniform on the whole numbers below this


def stream_from(generator: np.random.Generator) -> np.uint64:
    """The start of one stream."""
    return generator.integers(2**64, dtype=np.uint64)


def new_streams(seed: int, purpose: int, count: int) -> Streams:
    """The starts of `count` streams, apart from those of any other seed or purpose, and from an env's."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(count, np.uint64).astype(np.uint64)


@intrinsic
def _fold_product(typing_context: Any, left: Any, right: Any) -> Any:
    """The two halves of a 128-bit product, xored."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.xor(builder.trunc(product, word), builder.trunc(builder.lshr(product, wide(64)), word))

    return uint64(uint64, uint64), generate


@inline
def draw(stream: np.uint64) -> tuple[np.uint64, np.int64]:
    """The stream's next state, and a uniform whole number below `SCALE`."""
    stream += np.uint64(0xA0761D6478BD642F)
    bits = _fold_product(stream, stream ^ np.uint64(0xE7037ED1A0B428DB))
    return stream, np.int64(bits >> np.uint64(11))


@inline
def scaled_below(value: np.int64, count: int) -> np.int64:
    """A `draw` as a uniform whole number below `count`, which is at most 1,024: ⌊value · count / SCALE⌋."""
    return (value * count) >> 53
