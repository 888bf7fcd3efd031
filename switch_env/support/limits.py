"""Limits on input, set above real use, and the checks that hold a number to them."""

import math
from numbers import Integral, Real

from switch_env.support.errors import SwitchError, brief

MAX_PORTS = 128
MAX_PERMUTATION_PORTS = 6  # Discrete(720)
MAX_RATE = 100.0  # packets per queue and slot; a port serves one
MAX_BATCH = 10_000  # packets that a user's own law brings to one queue in one slot
MAX_PHASES = 256
MAX_RECONFIGURATION = 10**6  # slots
MAX_COST = 1e12
MIN_COST = 1e-12  # for a cost that is not zero
MAX_QUEUE = 2**24  # float32 observations are exact up to here
MAX_ENVS = 2**20
MAX_ENV_QUEUES = 2**27  # envs × N², 1 GiB of queues
MAX_SLOTS = 10**11
MAX_STEPS = 10**11
MAX_SEED = 2**63 - 1
MAX_FILE_BYTES = 64 * 2**20
MAX_FILE_PORTS = 4096  # in a file from which a block is cut; one matrix is then 128 MiB
MAX_TABLE_ENTRIES = 2**27  # thresholds that describe the arrivals, 1 GiB
SOLVER_MEMORY = 4 * 2**30  # bytes; the default of `max_memory`


def whole_number(what: str, value: object, low: int, high: int) -> int:
    """`value` as an int in [low, high], or an error that names `what`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise SwitchError(f"{what} is {brief(value)}; give a whole number from {low:,} to {high:,}.")
    return int(value)


def number_between(what: str, value: object, low: float, high: float) -> float:
    """`value` as a float in the open interval (low, high), or an error that names `what`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < value < high:  # type: ignore[operator]
        span = f"above {low:g}" if math.isinf(high) else f"strictly between {low:g} and {high:g}"
        raise SwitchError(f"{what} is {brief(value)}; give a number {span}.")
    return float(value)
