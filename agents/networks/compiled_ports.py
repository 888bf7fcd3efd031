"""The choice of a `ports` network in one state, as machine code that the simulator calls in every slot.

It follows `PostService` over `PortValue`, and agrees with torch up to rounding. Layers are padded with zeros to whole
blocks of `WIDTH` units.
"""

import functools
import math
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray
from torch import nn

from agents.networks.ports import LOGS, PORT_FEATURES, PortValue, port_features
from agents.networks.post_decision import KnownReward, PostService, candidates
from baselines.policy import Compiled
from switch_env.kernels import address_of, inline, kernel, trailing_zeros
from switch_env.model import permutations, potential_reward
from switch_env.support import Floats, Ints

Floats32 = NDArray[np.float32]
WIDTH = 32  # units in a block of a layer
_MOST_PORTS = 4  # the schedules are the bits of a word, and are tabulated for every set of non-empty queues
_CACHE_LINE = 64  # bytes in a cache line


class Layers(NamedTuple):
    """The weights of a `PortValue`, and the inputs of its features."""

    # (rows, WIDTH). Each block of each layer has its biases and then a row for each input; the last layer has its
    # weights along the rows, and then its bias.
    weights: Floats32
    blocks: Ints  # of each hidden layer
    rates: Floats
    costs: Floats
    logs: Floats


class Reward(NamedTuple):
    """The coefficients of a `KnownReward`."""

    unit: float  # 0 where there is none
    costs: Floats
    weights: Floats
    loads: Floats


class Scratch(NamedTuple):
    """One thread's work arrays."""

    before: Floats32  # (N²,)
    left: Floats32  # (N²,)
    square: Floats32  # `left` as (N, N)
    totals: Floats
    features: Floats32  # (2, N, PORT_FEATURES)
    units: Floats32  # (2, blocks, WIDTH): a layer's inputs and its outputs, in turn
    sums: Floats32  # (2, WIDTH)


class Network(NamedTuple):
    """A `PostService` network as arrays."""

    schedules: Ints
    candidates: NDArray[np.int32]  # for each set of non-empty queues, the set of schedules to score
    layers: Layers
    reward: Reward
    scratch: Scratch
    faults: Ints


def compile_ports(network: nn.Module) -> Compiled | None:
    """A snapshot of a `ports` network of up to 4 ports. None for any other, and for one that has diverged."""
    if type(network) is not PostService or type(network.value) is not PortValue or not network._prune:
        return None
    ports = network._schedules.shape[1]
    layers = _layers(network.value)
    reward = _reward(network.known, ports)
    if ports > _MOST_PORTS or not all(np.isfinite(part).all() for part in (layers.weights, *reward)):
        return None
    data = Network(
        schedules=network._schedules,
        candidates=_candidate_sets(ports, network._equal_costs),
        layers=layers,
        reward=reward,
        scratch=_scratch(ports, layers),
        faults=np.zeros(1, dtype=np.int64),
    )
    arguments = numba.types.CPointer(numba.typeof((data, np.zeros(1, dtype=np.int64))))
    address = address_of(_entry(ports), numba.uint64(arguments, numba.uint64))
    return Compiled(address, data, data.schedules, data.faults)


def _scratch(ports: int, layers: Layers) -> Scratch:
    left = _aligned(np.float32, ports**2)
    return Scratch(
        before=_aligned(np.float32, ports**2),
        left=left,
        square=left.reshape(ports, ports),
        totals=_aligned(np.float64, 2, 2, ports),
        features=_aligned(np.float32, 2, ports, PORT_FEATURES),
        units=_aligned(np.float32, 2, 2 * layers.blocks.max(), WIDTH),
        sums=_aligned(np.float32, 2, WIDTH),
    )


def _aligned(dtype: Any, *shape: int) -> Any:
    """Zeros on cache lines of their own, so that no vector straddles two, and no two threads write to one."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + 2 * _CACHE_LINE, dtype=np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(shape)


def _padded(array: Any) -> Any:
    """The array with zeros after its last axis, up to a whole number of blocks."""
    padding = [(0, 0)] * array.ndim
    padding[-1] = (0, -array.shape[-1] % WIDTH)
    return np.pad(array, padding)


def _layers(value: PortValue) -> Layers:
    linear = [value.encoder, *(layer for layer in value.head if isinstance(layer, nn.Linear))]
    rows = []
    blocks = []
    for depth, layer in enumerate(linear):
        weight = layer.weight.detach().numpy()  # (outputs, inputs)
        bias = layer.bias.detach().numpy()
        if depth > 0:
            parts = 2 if depth == 1 else 1  # the head's first layer reads two halves, each padded by itself
            weight = _padded(weight.reshape(len(bias), parts, -1)).reshape(len(bias), -1)
        if layer is linear[-1]:
            rows += [weight.reshape(-1, WIDTH), _padded(bias[None])]
        else:
            columns = _padded(np.vstack([bias, weight.T]))
            blocks.append(columns.shape[1] // WIDTH)
            rows += np.hsplit(columns, blocks[-1])
    weights = _aligned(np.float32, sum(map(len, rows)), WIDTH)
    np.concatenate(rows, out=weights)
    return Layers(weights, np.array(blocks), value._rates, value._costs, LOGS)


def _reward(known: KnownReward | None, ports: int) -> Reward:
    if known is None:
        return Reward(0.0, np.zeros((ports, ports)), np.zeros((2, ports)), np.zeros((2, ports)))
    return Reward(float(known.unit), known.costs, known.weights.numpy().copy(), known.loads.numpy().copy())


@functools.cache
def _candidate_sets(ports: int, largest_only: bool) -> NDArray[np.int32]:
    """For each set of non-empty queues, the set of schedules to score. Each set is the bits of a word."""
    sets = np.arange(2 ** (ports**2))
    busy = (sets[:, None] >> np.arange(ports**2)) & 1
    chosen = candidates(busy.astype(np.float32), permutations(ports), largest_only)
    return (chosen @ (1 << np.arange(chosen.shape[1]))).astype(np.int32)


@functools.cache
def _entry(ports: int) -> Any:
    """The code for one size of switch, whose loops unroll."""

    def entry(arguments: Any, word: np.uint64) -> np.uint64:
        network, queues = arguments[0]
        return np.uint64(_choose(network, ports, queues))

    entry.__qualname__ = f"choose_by_ports_{ports}"  # symbols of stored code must differ
    return kernel(entry, no_cpython_wrapper=True)


@inline
def _choose(network: Network, ports: int, queues: Ints) -> int:
    """The number of the best schedule in one state, shape (N²,). A score that is not finite sets `faults`."""
    before = network.scratch.before
    left = network.scratch.left
    reward = network.reward
    busy = 0
    for queue in range(ports * ports):
        before[queue] = queues[queue]
        busy |= int(queues[queue] > 0) << queue
    remaining = int(np.int64(network.candidates[busy]))
    chosen = trailing_zeros(remaining)
    if _without_lowest_bit(remaining) == 0:  # a single candidate needs no score
        return chosen
    best = -np.inf
    while remaining:
        action = trailing_zeros(remaining)
        remaining = _without_lowest_bit(remaining)
        for port in range(ports):
            for output in range(ports):
                queue = port * ports + output
                served = network.schedules[action, port] == output
                left[queue] = max(before[queue] - np.float32(served), np.float32(0))
        score = _value(network.layers, ports, network.scratch)
        if reward.unit:
            known = potential_reward(before, left, reward.costs, reward.weights, reward.loads)
            score += np.float32(known / reward.unit)
        if not math.isfinite(score):
            network.faults[0] = 1
        if score > best:
            chosen = action
            best = float(score)
    return chosen


@inline
def _without_lowest_bit(word: int) -> int:
    return word & (word - 1)


@inline
def _value(layers: Layers, ports: int, scratch: Scratch) -> np.float32:
    """`PortValue` of the state in `scratch.left`. The order of its sums is fixed: their rounding breaks ties."""
    weights = layers.weights
    features = scratch.features
    sums = scratch.sums
    inputs = scratch.units[0]
    outputs = scratch.units[1]
    port_features(ports, scratch.square, layers.rates, layers.costs, scratch.totals, layers.logs, features)
    row = 0  # of the weights
    blocks = layers.blocks[0]
    for block in range(blocks):  # the encoder, summed over the input ports and over the output ports
        for side in range(2):
            for k in range(WIDTH):
                sums[side, k] = 0
            for port in range(ports):
                for k in range(WIDTH):
                    unit = weights[row, k]
                    for feature in range(PORT_FEATURES):
                        unit = _multiply_add(features[side, port, feature], weights[row + 1 + feature, k], unit)
                    sums[side, k] += _relu(unit)
        for k in range(WIDTH):
            inputs[block, k] = sums[0, k] + sums[1, k]
            inputs[blocks + block, k] = abs(sums[0, k] - sums[1, k])
        row += 1 + PORT_FEATURES
    blocks *= 2
    for depth in range(1, len(layers.blocks)):  # the head's hidden layers
        for block in range(layers.blocks[depth]):
            _dense_relu(weights[row:], inputs[:blocks], sums, outputs[block])
            row += 1 + blocks * WIDTH
        inputs, outputs = outputs, inputs
        blocks = layers.blocks[depth]
    for k in range(WIDTH):  # its last layer
        sums[0, k] = weights[row + blocks, k]
    for block in range(blocks):
        for k in range(WIDTH):
            sums[0, k] = _multiply_add(inputs[block, k], weights[row + block, k], sums[0, k])
    for half in (16, 8, 4, 2, 1):  # add up the WIDTH sums, pairwise
        for k in range(half):
            sums[0, k] += sums[0, half + k]
    value: np.float32 = sums[0, 0]
    return value


@inline
def _dense_relu(weights: Floats32, inputs: Floats32, sums: Floats32, out: Floats32) -> None:
    """One block of a hidden layer. Even and odd inputs have their own sums, so that additions can overlap."""
    for k in range(WIDTH):
        sums[0, k] = weights[0, k]
        sums[1, k] = 0
    for block in range(len(inputs)):
        for pair in range(WIDTH // 2):
            even = inputs[block, 2 * pair]
            odd = inputs[block, 2 * pair + 1]
            row = 1 + block * WIDTH + 2 * pair
            even_weights = weights[row]
            odd_weights = weights[row + 1]
            for k in range(weights.shape[1]):
                sums[0, k] = _multiply_add(even, even_weights[k], sums[0, k])
                sums[1, k] = _multiply_add(odd, odd_weights[k], sums[1, k])
    for k in range(WIDTH):
        out[k] = _relu(sums[0, k] + sums[1, k])


@inline
def _relu(unit: np.float32) -> np.float32:
    return np.float32(0) if unit < 0 else unit  # NaN stays NaN, as in torch


@intrinsic
def _multiply_add(typing_context: Any, left: Any, right: Any, rest: Any) -> Any:
    """left · right + rest in float32, fused where the processor can."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = arguments[0].type
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [single], ir.FunctionType(single, [single] * 3))
        return builder.call(fused, arguments)

    return numba.float32(numba.float32, numba.float32, numba.float32), generate
