"""Planes of states, each in one mode, that show when a policy leaves a schedule: on a circuit switch, its circuit."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from baselines.oracle.regions import action_name
from baselines.policy import Policy
from switch_env.model import CIRCUIT, PHASE, PermutationActions, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

_LONGEST = 12  # the longest queue that a map shows
_MOST_MAPS = 6


@dataclass(frozen=True, eq=False)
class ModeMap:
    """The states where the queues `x` have one length, the queues `y` another, and the rest are empty.

    `x` belongs to the schedule `action`, which on a circuit switch is connected, and `y` to another schedule.
    """

    title: str
    x: str
    y: str
    action: int
    is_circuit: bool
    states: Ints  # state rows, indexed [x, y] by lengths from 0
    optimal: Floats  # the optimal policy's `decisions`

    def decisions(self, policy: Policy) -> Floats:
        """Any policy's probability of another action than `action`, indexed [x, y]."""
        chances = policy.action_chances(self.states.reshape(-1, self.states.shape[2]))
        return 1 - chances[:, self.action].reshape(self.states.shape[:2])


def mode_maps(optimal: Policy, scenario: Scenario) -> list[ModeMap]:
    """Up to six maps of a switch with modes and buffers, where each cyclic shift of the ports competes with the next.

    A map fills all the queues of the two schedules. Where there is room, another fills only those of input 1.
    """
    phases = modes_of(scenario).grid[0]
    shifts = scenario.ports if scenario.reconfiguration else 1
    cases = list(itertools.product(range(phases), range(shifts)))[:_MOST_MAPS]
    maps = [_map(optimal, scenario, phase, shift, inputs=scenario.ports) for phase, shift in cases]
    if 2 * len(cases) <= _MOST_MAPS:
        maps += [_map(optimal, scenario, phase, shift, inputs=1) for phase, shift in cases]
    return maps


def _map(optimal: Policy, scenario: Scenario, phase: int, shift: int, inputs: int) -> ModeMap:
    """The map where the schedule `i → i + shift` competes with the next shift, at the first `inputs` inputs."""
    ports = scenario.ports
    modes = modes_of(scenario)
    schedule = (np.arange(ports) + shift) % ports
    action = int(PermutationActions(ports).encode(schedule[None])[0])
    x = (np.arange(ports) * ports + schedule)[:inputs]
    y = (np.arange(ports) * ports + (schedule + 1) % ports)[:inputs]
    shape = [min(np.array(scenario.buffer)[each].min(), _LONGEST) + 1 for each in (x, y)]
    queues = np.zeros((math.prod(shape), ports**2), dtype=np.int64)
    queues[:, x], queues[:, y] = np.indices(shape).reshape(2, -1, 1)
    mode = modes.first(len(queues))
    mode[:, PHASE] = phase
    mode[:, CIRCUIT:] = schedule
    title = []
    if scenario.reconfiguration:
        title.append(f"on {action_name(ports, action)}")
    if scenario.phases:
        title.append(f"phase {phase}")
    plane = ModeMap(
        title=", ".join(title),
        x=_axis_name(x, ports),
        y=_axis_name(y, ports),
        action=action,
        is_circuit=bool(scenario.reconfiguration),
        states=modes.rows(queues, mode).reshape(*shape, -1),
        optimal=np.zeros(shape),
    )
    return replace(plane, optimal=plane.decisions(optimal))


def _axis_name(queues: Ints, ports: int) -> str:
    return " = ".join(f"q{queue // ports + 1}{queue % ports + 1}" for queue in queues)
