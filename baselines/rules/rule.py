"""What a rule is: a compiled function that reads a switch's state, and writes its weights or its schedule."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np

from switch_env.kernels import Function, address_of, inline, kernel
from switch_env.support import Floats, Ints, SwitchError, brief

REQUESTS, GRANTS = range(2)  # the two halves of `Switch.sets`


class Switch(NamedTuple):
    """What a rule sees of one switch, and its scratch."""

    queues: Ints  # (N²,)
    costs: Floats  # (N²,)
    parameter: float  # the number after the colon in the rule's name
    memory: Ints  # (2, N): the rule's own memory, 0 at first. (2 + N, N) for one that `keeps_queues`
    schedule: Ints  # (N,): each input's output, or -1
    weights: Floats  # (N²,)
    backlogs: Ints  # (2, N): scratch for each input and each output, such as their backlogs
    # (2, N, 2), sets of ports as two words: for each output the inputs that request it, and each input's grants
    sets: Ints
    faults: Ints  # (1,): set where a weight was not finite
    ages: Ints  # (N²,): the slots that each queue's oldest packet has waited, or 0; only for a rule `by_age`
    queue_keys: Ints  # (N²,), scratch
    mode: Ints  # (N + 2,): the wait, the phase and the circuit


def new_switch(costs: Floats, parameter: float) -> Switch:
    """An empty switch, with scratch for one thread."""
    ports = math.isqrt(len(costs))

    def ints(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    return Switch(
        queues=ints(ports**2),
        costs=costs,
        parameter=float(parameter),
        memory=ints(2, ports),
        schedule=ints(ports),
        weights=np.zeros(ports**2),
        backlogs=ints(2, ports),
        sets=ints(2, ports, 2),
        faults=ints(1),
        ages=ints(ports**2),
        queue_keys=ints(ports**2),
        mode=ints(ports + 2),
    )


@inline
def with_state(switch: Switch, queues: Ints, memory: Ints, schedule: Ints, mode: Ints) -> Switch:
    """`switch` with another state, and the same costs, parameter and scratch."""
    scratch = switch.weights, switch.backlogs, switch.sets, switch.faults, switch.ages, switch.queue_keys
    return Switch(queues, switch.costs, switch.parameter, memory, schedule, *scratch, mode)


@dataclass
class Definition:
    """A registered rule."""

    spelling: str  # "max-weight", or "islip:K" where it takes a number
    description: str
    module: str  # where it was written
    decide: Callable[[Switch, np.uint64], np.uint64]  # takes and returns the stream of its random numbers
    by_weight: bool  # whether it writes weights for the heaviest matching; otherwise it matches from `sets`
    by_age: bool = False  # whether it reads `ages`
    keeps_queues: bool = False  # whether its memory has room for the queue lengths
    probs: Callable[[Ints], Floats] | None = None  # of each permutation, for a matching rule with no memory
    weight: Callable[..., Any] | None = None  # as it was written; unlike compiled code, it survives a pickle
    # On a circuit switch, this is called like `decide` once the heaviest schedule is written, and may put the circuit
    # in its place.
    hysteresis: Callable[[Switch, np.uint64], np.uint64] | None = None
    default_parameter: float = 0.0  # where the name has none
    largest_parameter: float = 10.0  # weights within 10⁻¹¹ of the largest tie, so higher powers would hide short queues
    symbol: str = ""  # sets its machine code apart from that of the same rule with other values

    def current(self) -> "Definition":
        """The definition to run now."""
        return self

    def memory_shape(self, ports: int) -> tuple[int, int]:
        """That of `Switch.memory`."""
        rows = 2 + ports if self.keeps_queues else 2
        return rows, ports

    @functools.cached_property
    def address(self) -> int:
        """Its machine code. The simulator calls rules by address, so that it is compiled once for them all."""
        return self._compile(self.decide, "rule")

    @functools.cached_property
    def hysteresis_address(self) -> int:
        """That of `hysteresis`, or 0."""
        return self._compile(self.hysteresis, "hysteresis") if self.hysteresis else 0

    def _compile(self, function: Callable[[Switch, np.uint64], np.uint64], role: str) -> int:
        def entry(pointer: Any, stream: np.uint64) -> np.uint64:
            return function(pointer[0], stream)

        name = self.spelling + self.symbol
        entry.__qualname__ = f"{role}_{name.encode().hex()}"  # symbols of stored code must differ
        compiled = kernel(entry, no_cpython_wrapper=True)
        setattr(self, f"_{role}_kernel", compiled)  # kept, or its code is freed
        pointer = numba.types.CPointer(numba.typeof(new_switch(np.ones(4), 0)))
        try:
            return address_of(compiled, numba.uint64(pointer, numba.uint64))
        except numba.NumbaError as error:
            raise SwitchError(
                f"The rule {self.spelling!r} cannot be compiled: {brief(str(error), 400)}. Have it return one number, "
                "from arithmetic, `math` and `if` alone."
            ) from error


RULES: dict[str, Definition] = {}
POLICIES = {"optimal": "the oracle", "look-ahead:L": "the largest reward over this slot and L more"}
"""The names that `make` takes, each with what it serves."""


def register(definition: Definition) -> None:
    """Add a rule to `RULES` and `POLICIES`. Ours keep their names; a user's may be defined again, as notebooks do."""
    spelling = definition.spelling
    from_a_user = spelling in RULES and not RULES[spelling].module.startswith(f"{__package__}.")
    if spelling in POLICIES and not from_a_user:
        raise SwitchError(f"{spelling!r} is the name of a built-in policy; give your rule another.")
    RULES[spelling] = definition
    POLICIES[spelling] = definition.description


def matching_rule(spelling: str, description: str, **traits: Any) -> Callable[[Function], Function]:
    """Register a function `(switch, stream) → stream` that writes `switch.schedule` from the requests.

    `traits` are fields of its `Definition`.
    """

    def add(decide: Function) -> Function:
        register(Definition(spelling, description, decide.__module__, inline(decide), by_weight=False, **traits))
        return decide

    return add


@inline
def set_request(sets: Ints, port: int, output: int, waiting: bool) -> None:
    """Record whether the queue from input `port` to `output` has packets."""
    word = np.uint64(port >> 6)
    bit = 1 << (port & 63)
    others = sets[REQUESTS, np.uint64(output), word] & ~bit
    sets[REQUESTS, np.uint64(output), word] = others | (bit * waiting)


@kernel
def find_requests(queues: Ints, sets: Ints) -> None:
    """Record every non-empty queue of one switch, shape (N²,)."""
    ports = sets.shape[1]
    for port in range(ports):
        for output in range(ports):
            set_request(sets, port, output, queues[port * ports + output] > 0)
