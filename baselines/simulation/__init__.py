"""Costs and delays estimated by simulation, with their intervals."""

from baselines.simulation.estimates import (
    horizon,
    long_run_slots,
    mean_interval,
    quick_cost,
    simulate,
    simulate_starts,
)
from baselines.simulation.runs import evaluation_streams
from baselines.simulation.simulator import Simulator
