"""Planes of states, each in one mode, that show when a policy leaves a schedule: on a circuit switch, its circuit."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from baselines.oracle.regions import action_name
from baselines.policy import Policy
from switch_env.model import CIRCUIT, PHASE, PermutationActions, modes_of
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints

_LONGEST, _MOST_MAPS = 12, 6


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
    ports, modes = scenario.ports, modes_of(scenario)
    cases = list(itertools.product(range(modes.grid[0]), range(ports if scenario.reconfiguration else 1)))
    fillings = [ports, 1] if 2 * len(cases) <= _MOST_MAPS else [ports]
    return [_map(optimal, scenario, *case, inputs) for inputs in fillings for case in cases[:_MOST_MAPS]]


def _map(optimal: Policy, scenario: Scenario, phase: int, shift: int, inputs: int) -> ModeMap:
    ports, modes, is_circuit = scenario.ports, modes_of(scenario), bool(scenario.reconfiguration)
    schedule = (np.arange(ports) + shift) % ports
    x, y = ((np.arange(ports) * ports + outputs)[:inputs] for outputs in (schedule, (schedule + 1) % ports))
    shape = [min(np.array(scenario.buffer)[each].min(), _LONGEST) + 1 for each in (x, y)]
    lengths = np.indices(shape).reshape(2, -1, 1)
    queues, mode = np.zeros((lengths.shape[1], ports**2), dtype=np.int64), modes.first(lengths.shape[1])
    queues[:, x], queues[:, y] = lengths
    mode[:, PHASE], mode[:, CIRCUIT:] = phase, schedule
    action = int(PermutationActions(ports).encode(schedule[None])[0])
    title = [f"on {action_name(ports, action)}"] * is_circuit + [f"phase {phase}"] * bool(scenario.phases)
    names = (" = ".join(f"q{queue // ports + 1}{queue % ports + 1}" for queue in each) for each in (x, y))
    states = modes.rows(queues, mode).reshape(*shape, -1)
    plane = ModeMap(", ".join(title), next(names), next(names), action, is_circuit, states, np.zeros(shape))
    return replace(plane, optimal=plane.decisions(optimal))
