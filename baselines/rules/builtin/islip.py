"""iSLIP (McKeown, 1999) and PIM (Anderson, Owicki, Saxe and Thacker, 1993): request, grant, accept.

A set of ports is two 64-bit words. Inputs that are left over get -1.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic

from baselines.rules.rule import GRANTS, REQUESTS, Switch, matching_rule
from switch_env.kernels import draw, inline, scaled_below, trailing_zeros


@intrinsic
def _next_in_ring(typing_context: Any, low: Any, high: Any, pointer: Any) -> Any:
    """The first member of a non-empty set at or after `pointer`, going round."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        low, high, pointer = (builder.zext(argument, wide) for argument in arguments)
        members = builder.or_(low, builder.shl(high, wide(64)))
        rotate = builder.module.declare_intrinsic("llvm.fshr", [wide], ir.FunctionType(wide, [wide] * 3))
        ahead = builder.cttz(builder.call(rotate, [members, members, pointer]), ir.IntType(1)(0))
        return builder.and_(builder.trunc(builder.add(ahead, pointer), word), word(127))

    return int64(int64, int64, int64), generate


@intrinsic
def _count_members(typing_context: Any, word: Any) -> Any:
    return int64(int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@inline
def _singleton(port: int) -> tuple[int, int]:
    """The set that holds this port alone."""
    bit = 1 << (port & 63)
    upper = port >= 64
    return bit * (not upper), bit * upper


@inline
def _lowest_bits(count: int) -> int:
    """A word that holds its first `count` ports."""
    if count <= 0:
        return 0
    if count >= 64:
        return -1
    return (1 << count) - 1


@inline
def _take_first(low: int, high: int) -> tuple[int, int, int]:
    """The first member of a non-empty set, and the two words of the rest."""
    if low:
        return trailing_zeros(low), low & (low - 1), high
    return 64 + trailing_zeros(high), low, high & (high - 1)


@inline
def _pick(low: int, high: int, pointer: int, at_random: bool, stream: np.uint64) -> tuple[int, np.uint64]:
    """A member of a non-empty set: the next from `pointer` on, or a uniform one."""
    if not at_random:
        return _next_in_ring(low, high, pointer), stream
    stream, value = draw(stream)
    port = 0
    rank = scaled_below(value, _count_members(low) + _count_members(high))
    for _ in range(rank + 1):
        port, low, high = _take_first(low, high)
    return port, stream


@inline
def slip(switch: Switch, iterations: int, begun: bool, stream: np.uint64) -> np.uint64:
    """Iterations of iSLIP: from nothing, or from the matching that `switch.schedule` has `begun`."""
    return _iterate(False, switch, iterations, begun, stream)


@matching_rule("islip:K", "iSLIP with K iterations")
def islip(switch: Switch, stream: np.uint64) -> np.uint64:
    """Its grant and accept pointers move past a match of the first iteration only."""
    return slip(switch, int(switch.parameter), False, stream)


@matching_rule("pim:K", "parallel iterative matching with K iterations")
def pim(switch: Switch, stream: np.uint64) -> np.uint64:
    """It grants and accepts at random."""
    return _iterate(True, switch, int(switch.parameter), False, stream)


@inline
def _iterate(at_random: bool, switch: Switch, iterations: int, begun: bool, stream: np.uint64) -> np.uint64:
    """Rounds of grant and accept. `inputs` and `outputs` are the sets of the ports that are still free."""
    sets = switch.sets
    pointers = switch.memory  # each output's grant pointer, then each input's accept pointer
    schedule = switch.schedule
    ports = len(schedule)
    inputs_low = outputs_low = _lowest_bits(ports)
    inputs_high = outputs_high = _lowest_bits(ports - 64)
    for port in range(ports):
        if not begun:
            schedule[port] = -1
        elif schedule[port] >= 0:
            bit_low, bit_high = _singleton(port)
            inputs_low &= ~bit_low
            inputs_high &= ~bit_high
            bit_low, bit_high = _singleton(schedule[port])
            outputs_low &= ~bit_low
            outputs_high &= ~bit_high
    for iteration in range(iterations):
        # Each free output grants one of the free inputs that request it.
        low, high = outputs_low, outputs_high
        granted_low = granted_high = 0
        while low | high:
            output, low, high = _take_first(low, high)
            asking_low = sets[REQUESTS, output, 0] & inputs_low
            asking_high = sets[REQUESTS, output, 1] & inputs_high
            if asking_low | asking_high:
                port, stream = _pick(asking_low, asking_high, pointers[0, output], at_random, stream)
                sets[GRANTS, np.uint64(port), output >> 6] |= 1 << (output & 63)
                bit_low, bit_high = _singleton(port)
                granted_low |= bit_low
                granted_high |= bit_high
        if not granted_low | granted_high:
            break

        # Each input that has grants accepts one.
        inputs_low &= ~granted_low
        inputs_high &= ~granted_high
        while granted_low | granted_high:
            port, granted_low, granted_high = _take_first(granted_low, granted_high)
            output, stream = _pick(sets[GRANTS, port, 0], sets[GRANTS, port, 1], pointers[1, port], at_random, stream)
            sets[GRANTS, port, 0] = sets[GRANTS, port, 1] = 0
            schedule[port] = output
            bit_low, bit_high = _singleton(output)
            outputs_low &= ~bit_low
            outputs_high &= ~bit_high
            if iteration == 0:  # each pointer moves one past its match, going round
                pointers[0, output] = (port + 1) * (port + 1 < ports)
                pointers[1, port] = (output + 1) * (output + 1 < ports)
    return stream
