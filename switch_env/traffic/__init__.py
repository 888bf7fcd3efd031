"""Where packets come from: laws, processes with memory, patterns and phases, recordings, and the compiled draw."""

from switch_env.traffic.draw import CLOCK, Traffic, arrive, as_small, compile_traffic, in_phase, is_small, new_memory
from switch_env.traffic.laws import arrival_law
from switch_env.traffic.processes import (
    TRACE,
    Arrivals,
    burst_length,
    check_rates,
    own_rates,
    parse_arrivals,
    queue_laws,
)
from switch_env.traffic.rates import checked_phases, checked_transitions, pattern_rates, stationary_law, stationary_mean
from switch_env.traffic.recordings import Replay, Trace
