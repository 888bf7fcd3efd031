"""Costs and delays estimated by simulation, with their intervals.

Rules, guards and our `ports` networks up to 4×4 run in compiled code. Other policies of the queues alone are asked in
batches and cached by state, in at most 48 MiB: any at 2×2, and deterministic ones up to 4×4. The rest are called once
a slot for all runs together, which takes minutes near load 1. Under the discounted criterion, delays describe the
episodes, which begin at the start state. With buffers and reconfiguration, a long run takes independent runs, since
chance may decide which circuit a policy settles on.
"""

from baselines.simulation.estimates import (
    MIN_SLOTS,
    horizon,
    long_run_slots,
    mean_interval,
    plan_for,
    quick_cost,
    samples_of,
    simulate,
    simulate_starts,
    slow_traffic,
    student_quantile,
)
from baselines.simulation.memory import relaxation_time
from baselines.simulation.runs import Plan, Steps, evaluation_streams, run_plan
from baselines.simulation.simulator import Simulator
