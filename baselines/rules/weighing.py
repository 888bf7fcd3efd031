"""Rules that serve the matching of the largest weight, each defined by the weight that it gives a queue."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.rules.rule import Definition, Switch, register
from switch_env.kernels import Function, describe, frozen_copy, inline, pick
from switch_env.support import Ints, SwitchError, brief, unknown

ARGUMENTS = ("length", "cost", "input_backlog", "output_backlog", "longest", "ports", "age", "parameter")

_MAX_WEIGHT = 1e300  # counts as infinite: a sum of 128 such weights still fits in a float


@dataclass
class _UsersRule(Definition):
    """A weight rule whose globals may change. It is compiled once for each set of values that it is run with."""

    _compiled: list[tuple[list[object], Definition]] = field(default_factory=list, repr=False)

    def current(self) -> Definition:
        """The rule with the values that its function reads now."""
        assert self.weight
        values = describe(self.weight)
        for known, definition in reversed(self._compiled):
            if known == values:
                return definition
        weight = frozen_copy(self.weight)
        decide = _compile_weights(weight, _argument_indices(self.spelling, self.weight))
        definition = Definition(
            self.spelling, self.description, self.module, decide, True, self.by_age, symbol=weight.__qualname__
        )
        self._compiled.append((values, definition))
        return definition


def weight_rule(name: str, description: str | None = None) -> Callable[[Function], Function]:
    """Register a rule by the weight that it gives each queue, empty ones too. It serves the heaviest matching.

    The function is compiled, so it may use arithmetic, `math` and `if`. Its first argument is the queue's length, and
    its second the queue's cost. Others are asked for by name: `input_backlog` and `output_backlog` (the packets at the
    queue's two ports), `longest` (the switch's longest queue), `ports`, `age` (the slots that the queue's oldest packet
    has waited, or 0) and `parameter` (the number given for a name such as "powers:ALPHA"). Ties are split at random.

    Like any function, it reads the present values of its globals and its closure. New values compile it again.

    >>> import baselines, switch_env
    >>> @weight_rule("cubes")
    ... def weight(length, cost):
    ...     return cost * length**3
    >>> policy = baselines.make("cubes", switch_env.get_scenario("uniform-80"))
    >>> policy.probabilities([3, 2, 2, 0])  # straight weighs 27 + 0, and cross 8 + 8
    array([1., 0.])
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w.-]+(:[A-Z]+)?", name):
        raise SwitchError(
            f'A rule\'s name is {brief(name)}; give letters, digits and hyphens: @weight_rule("my-rule").'
        )

    def add(weight: Function) -> Function:
        summary = description or (inspect.getdoc(weight) or "the largest total weight").partition("\n")[0]
        indices = _argument_indices(name, weight)
        by_age = ARGUMENTS.index("age") in indices
        plain = getattr(weight, "py_func", weight)
        decide = _compile_weights(plain, indices)
        module = weight.__module__ or ""
        kind = Definition if module.startswith(f"{__package__}.") else _UsersRule
        register(kind(name, summary, module, decide, by_weight=True, by_age=by_age, weight=plain))
        return weight

    return add


def _argument_indices(name: str, weight: Callable[..., Any]) -> tuple[int, ...]:
    """Where in `ARGUMENTS` each of the function's arguments is."""
    asked = list(inspect.signature(weight).parameters)
    if not asked or not inspect.isfunction(inspect.unwrap(weight)):
        raise SwitchError(f"The rule {name!r} must be a plain function, as in `def weight(length, cost)`.")
    indices = tuple(ARGUMENTS.index(word) if word in ARGUMENTS else place for place, word in enumerate(asked))
    for word, place in zip(asked, indices, strict=True):
        if word not in ARGUMENTS and (place > 1 or indices.count(place) > 1):
            raise unknown(f"argument of the rule {name!r}:", word, ARGUMENTS)
    return indices


def _compile_weights(
    function: Callable[..., Any], indices: tuple[int, ...]
) -> Callable[[Switch, np.uint64], np.uint64]:
    """A `Definition.decide` that writes each queue's weight. `indices` are the function's places in `ARGUMENTS`."""
    weight = inline(function)
    asked = {ARGUMENTS[place] for place in indices}
    needs_backlogs = "input_backlog" in asked or "output_backlog" in asked
    needs_longest = "longest" in asked

    @inline
    def weigh(switch: Switch, stream: np.uint64) -> np.uint64:
        ports = len(switch.schedule)
        queues = switch.queues
        backlogs = switch.backlogs
        longest = 0
        finite = True
        if needs_backlogs:
            _sum_ports(queues, ports, backlogs)
        if needs_longest:
            for index in range(ports * ports):
                longest = max(longest, queues[index])
        rows, columns = (ports, ports) if needs_backlogs else (1, ports * ports)  # one long loop is quicker
        for i in range(rows):
            for j in range(columns):
                queue = np.uint64(i * columns + j)
                at_input, at_output = (backlogs[0, i], backlogs[1, j]) if needs_backlogs else (0, 0)
                length = queues[queue]
                cost = switch.costs[queue]
                age = switch.ages[queue]
                arguments = length, cost, at_input, at_output, longest, ports, age, switch.parameter
                value: Any = np.float64(weight(*pick(arguments, indices)))
                switch.weights[queue] = value
                finite &= abs(value) < _MAX_WEIGHT
        if not finite:  # the matching would never end
            switch.faults[0] = 1
            for index in range(ports * ports):
                switch.weights[index] = 0.0
        return stream

    return weigh


@inline
def _sum_ports(queues: Ints, ports: int, backlogs: Ints) -> None:
    """Write the packets at each input and at each output into `backlogs`, shape (2, N)."""
    for j in range(ports):
        backlogs[1, j] = 0
    for i in range(ports):
        row = 0
        for j in range(ports):
            row += queues[np.uint64(i * ports + j)]
            backlogs[1, j] += queues[np.uint64(i * ports + j)]
        backlogs[0, i] = row
