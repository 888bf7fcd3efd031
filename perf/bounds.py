"""The hindsight bound "ports" beside simulating max-weight on the same slots. Run: python perf/bounds.py"""

from functools import partial
from itertools import count

import numpy as np
from timing import print_machine, race, verdict

import baselines
from baselines.simulation import simulate
from switch_env import get_scenario

if __name__ == "__main__":
    print_machine()
    seeds = count()  # a bound is kept, so each round needs new arrivals
    for ports, slots in ((2, 2_000_000), (16, 100_000), (128, 3000)):
        for costs in (None, np.random.default_rng(0).uniform(1, 10, ports**2)):
            scenario = get_scenario(ports=ports, load=0.9, costs=costs)
            rule = partial(simulate, baselines.make("max-weight", scenario), scenario, "average", slots, delays=False)
            bound = partial(baselines.hindsight_bound, scenario, "average", slots=slots)
            rivals = {"rule": rule, "bound": bound}
            seconds = race({name: lambda work=work: work(seed=next(seeds)) for name, work in rivals.items()}, rounds=3)
            what = f"{ports} ports, {'equal' if costs is None else 'unequal'} costs: time over max-weight's"
            verdict(what, seconds["bound"] / seconds["rule"], 1, at_most=True)
