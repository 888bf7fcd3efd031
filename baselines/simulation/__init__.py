"""Costs and delays estimated by simulation, with their intervals.

Rules, guards and our `ports` networks up to 4×4 run in compiled code. Other policies of the queues alone are asked in
batches and cached by state, in at most 48 MiB: any at 2×2, and deterministic ones up to 4×4. The rest are called once
a slot for all runs together, which takes minutes near load 1. Under the discounted criterion, delays describe the
episodes, which begin at the start state. With buffers and reconfiguration, a long run takes independent runs, since
chance may decide which circuit a policy settles on.

The samples behind a long-run interval depend on the traffic:

- Usually, 32 batch means, in up to 32 runs that each warm up for a further quarter.
- With phases or bursts that outlast a batch, up to 1,024 runs. They begin in the traffic's stationary law, and warm up
  until the queues have settled.
- With a replay, 8 runs of whole cycles: at least one to warm up and two to measure.
- With a trace, all cost until the last packet leaves, over the trace's length.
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
