"""`values` beside `evaluate` of the same policy, on each family of suite v1. Run: python perf/values.py"""

from functools import partial

from timing import print_machine, race, verdict

import baselines
from switch_env import SUITES

RULE = "adaptive-c-max-weight"

if __name__ == "__main__":
    print_machine()
    for family in SUITES["v1"].tasks:
        scenario = SUITES["v1"].scenario(family, 100)
        rivals = {work.__name__: partial(work, RULE, scenario) for work in (baselines.values, baselines.evaluate)}
        seconds = race(rivals, rounds=3)
        what = f"{family}: {seconds['values']:.2f} s beside {seconds['evaluate']:.2f} s"
        verdict(what, seconds["values"] / seconds["evaluate"], 3, at_most=True)
