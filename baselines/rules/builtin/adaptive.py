"""Rules for a circuit switch: they keep the circuit until the heaviest schedule is worth the slots that a change loses.

Adaptive MaxWeight (Wang, Maguluri and Javidi, "Heavy traffic queue length scaling in switches with reconfiguration
delay") changes when `W* − W > (1 − γ) · W*^(1 − δ)`, with W* the heaviest schedule's weight and W the circuit's. So it
changes ever more seldom as the queues grow, and is stable. Exhaustive service changes only once the circuit's queues
are empty. Each keeps its circuit while it waits. With no reconfiguration delay, each serves the heaviest schedule.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from baselines.rules.builtin import max_weight  # noqa: F401  (it registers the weights that these use)
from baselines.rules.rule import RULES, Switch, register
from switch_env.kernels import inline
from switch_env.model import CIRCUIT, WAIT
from switch_env.support import Ints

GAMMA = 0.3  # γ, where the name gives none
DELTA = 0.01  # δ: any in (0, 1) is stable, and a small one keeps the threshold nearly a fixed share of W*


@inline
def _total(each: Any, schedule: Ints) -> float:
    """The sum of the queues' weights or lengths over a schedule."""
    total = 0.0
    for port in range(len(schedule)):
        if schedule[port] >= 0:
            total += each[port * len(schedule) + schedule[port]]
    return total


@inline
def _keep_circuit_unless(changes: bool, switch: Switch) -> None:
    if switch.mode[WAIT] > 0 or not changes:
        for port in range(len(switch.schedule)):
            switch.schedule[port] = switch.mode[CIRCUIT + port]


@inline
def adaptive(switch: Switch, stream: np.uint64) -> np.uint64:
    """Change only when the heaviest schedule outweighs the circuit by enough."""
    heaviest = _total(switch.weights, switch.schedule)
    held = _total(switch.weights, switch.mode[CIRCUIT:])
    _keep_circuit_unless(heaviest - held > (1 - switch.parameter) * heaviest ** (1 - DELTA), switch)
    return stream


@inline
def exhaustive(switch: Switch, stream: np.uint64) -> np.uint64:
    """Change only when the circuit's queues are empty, and others are not."""
    emptied = _total(switch.queues, switch.mode[CIRCUIT:]) == 0
    _keep_circuit_unless(emptied and _total(switch.weights, switch.schedule) > 0, switch)
    return stream


def _register(spelling: str, description: str, weights: str, hysteresis: Any) -> None:
    """Add a rule that has the weights of the rule called `weights`."""
    definition = replace(
        RULES[weights],
        spelling=spelling,
        description=description,
        module=__name__,
        hysteresis=hysteresis,
        default_parameter=GAMMA,
        largest_parameter=1.0,
    )
    register(definition)


for _weights in ("max-weight", "c-max-weight"):
    _register(f"adaptive-{_weights}", f"adaptive-{_weights}:{GAMMA}", _weights, adaptive)
    _description = f"{_weights} that keeps its circuit until it has about GAMMA of the largest weight"
    _register(f"adaptive-{_weights}:GAMMA", _description, _weights, adaptive)
_register("exhaustive", "empties its circuit's queues, then changes to the largest Σ c·q", "c-max-weight", exhaustive)
