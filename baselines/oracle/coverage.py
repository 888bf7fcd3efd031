"""Which scenarios exact methods cover, decided before anything is allocated."""

import math

from baselines.oracle.truncation import count_states, format_bytes
from switch_env.model import modes_of
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY, SwitchError
from switch_env.traffic import queue_laws

FINITE_BYTES_PER_STATE = 64  # five arrays to iterate, a policy's table and the optimum under each criterion
BRACKETED_PORTS = 3  # an unbounded switch of this size gets a bracket; a larger one's boxes are too shallow for one
NARROW = 5e-3  # a bracket of this relative width gives gaps, being about as precise as a simulation


def why_no_oracle(scenario: Scenario, max_memory: float = SOLVER_MEMORY) -> str | None:
    """Why exact methods do not apply to a scenario, or None where they do."""
    size = f"{scenario.ports}×{scenario.ports}"
    modes = modes_of(scenario)
    if scenario.ports != 2 and not scenario.buffer:
        return f"exact methods cover the 2×2 switch and switches with buffers, and this one is {size} and unbounded"
    if not _has_laws(scenario):
        kind = "replayed" if scenario.replay else scenario.arrivals
        return f"exact methods need arrivals that are independent across queues and i.i.d., and {kind} arrivals are not"
    if not (modes.is_trivial or scenario.buffer):
        return "exact methods cover reconfiguration and phases on a switch with buffers, and this one is unbounded"
    if scenario.buffer and finite_states(scenario) > max_memory / FINITE_BYTES_PER_STATE:
        return _why_too_large(scenario, max_memory)
    return None


def _why_too_large(scenario: Scenario, max_memory: float) -> str:
    states = finite_states(scenario)
    if states < 10**15:
        needs = f"has {states:,} states, which need about {format_bytes(states * FINITE_BYTES_PER_STATE)}"
    else:
        needs = f"has 10^{math.log10(states):.0f} states"
    largest = largest_buffer(scenario.ports, max_memory / modes_of(scenario).size)
    if largest:
        cure = f"the largest buffer that fits is {largest}"
    else:
        cure = f"no buffer fits at {scenario.ports}×{scenario.ports}"
    return f"this switch {needs}, over the memory limit (--max-memory) of {format_bytes(max_memory)}; {cure}"


def _has_laws(scenario: Scenario) -> bool:
    """Whether the queues draw their arrivals independently, from laws that depend on the phase at most."""
    return scenario.replay is None and queue_laws(scenario.arrivals, scenario.ports**2) is not None


def finite_states(scenario: Scenario) -> int:
    """How many states a switch with buffers has."""
    return count_states(scenario.buffer or ()) * modes_of(scenario).size


def largest_buffer(ports: int, max_memory: float) -> int:
    """The largest size that all buffers can have, or 0."""
    lengths = round((max_memory / FINITE_BYTES_PER_STATE) ** (1 / ports**2))  # that each queue can have
    if lengths ** (ports**2) * FINITE_BYTES_PER_STATE > max_memory:
        lengths -= 1
    return max(lengths - 1, 0)


def require_oracle(scenario: Scenario, what: str, max_memory: float = SOLVER_MEMORY) -> None:
    """Refuse `what` where it would answer for a different model."""
    if reason := why_no_oracle(scenario, max_memory):
        raise SwitchError(f"{what} is not available here: {reason}. Compare simulated policies instead.")


def is_bracketed(scenario: Scenario) -> bool:
    """Whether the discounted optimum has bounds, though policies have no exact cost."""
    ports = BRACKETED_PORTS if modes_of(scenario).is_trivial else 2
    return scenario.ports == ports and not scenario.buffer and _has_laws(scenario)


def has_structure(scenario: Scenario) -> bool:
    """Whether the paper's regions and switching curves are defined."""
    return scenario.ports == 2 and not scenario.buffer and modes_of(scenario).is_trivial


def require_structure(scenario: Scenario, what: str) -> None:
    """Refuse `what` outside the model of the paper's theorems."""
    if has_structure(scenario):
        return
    if scenario.reconfiguration:
        this = "has reconfiguration"
    elif scenario.phases:
        this = "has phases"
    elif scenario.buffer:
        this = "has buffers"
    else:
        this = f"is {scenario.ports}×{scenario.ports}"
    raise SwitchError(f"{what} is not available here: it is for the unbounded 2×2 switch, and this one {this}.")
