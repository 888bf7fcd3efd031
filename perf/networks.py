"""The pretrained networks in the simulator: beside max-weight at 2×2, and beside torch called once a slot beyond that.

Run: python perf/networks.py. Our times are for whole simulations of the long-run cost, with delays, on every core.
"""

from functools import partial
from threading import Event

import torch
from timing import print_machine, race, verdict

import agents
import baselines
import switch_env
from baselines.simulation import Simulator, evaluation_streams, simulate
from switch_env.traffic import compile_traffic

SLOTS = 2_000_000
WARM_UP = 1.25  # slots played for each one counted
RUNS = 32  # the peer is asked about as many runs at once as a simulation of SLOTS has
PEER_SLOTS = 1000


class OnceASlot(baselines.Policy):
    """The same network, of which the simulator knows nothing."""

    def __init__(self, agent: baselines.Policy) -> None:
        super().__init__(agent.name, agent.ports)
        self.schedules = agent.schedules


def once_a_slot(agent: baselines.Policy, scenario: switch_env.Scenario) -> partial:
    streams = evaluation_streams(0, RUNS)
    simulator = Simulator(OnceASlot(agent), scenario, compile_traffic(scenario), streams, 1.0, True, Event())
    return partial(simulator.run, PEER_SLOTS)


def long_run(policy: baselines.Policy, scenario: switch_env.Scenario) -> partial:
    return partial(simulate, policy, scenario, "average", SLOTS, 0)


if __name__ == "__main__":
    torch.set_num_threads(1)  # its best for batches this small
    print_machine()
    for name in ("uniform-90", "costly-cross"):
        scenario = switch_env.get_scenario(name)
        policies = {"max-weight": baselines.make("max-weight", scenario)}
        for algorithm in ("ppo", "dqn"):
            agent = agents.load(f"pretrained:{algorithm}/{name}")
            policies[algorithm] = agent if agent.guard else baselines.guarded(agent, scenario)
        seconds = race({label: long_run(policy, scenario) for label, policy in policies.items()}, 3)
        for label in ("ppo", "dqn"):
            what = f"{label} on {name}, {seconds[label]:.2f} s, time over max-weight's"
            verdict(what, seconds[label] / seconds["max-weight"], 3, at_most=True)
    for name in ("uniform-3x3-90", "uniform-4x4-90"):
        scenario = switch_env.get_scenario(name)
        for algorithm in ("ppo", "dqn"):
            agent = agents.load(f"pretrained:{algorithm}/{name}")
            seconds = race({"ours": long_run(agent, scenario), "peer": once_a_slot(agent, scenario)}, 1)
            ours = 1e6 * seconds["ours"] / (SLOTS * WARM_UP)
            peer = 1e6 * seconds["peer"] / (RUNS * PEER_SLOTS)
            verdict(f"{algorithm} on {name}, {ours:.2f} µs a slot against {peer:.1f}, speed", peer / ours, 5)
