"""The `arrivals` of a scenario: one law for all queues, a law for each, or a process for the whole switch."""

import re
from collections.abc import Sequence
from numbers import Real

import numpy as np

from switch_env.support import Floats, SwitchError, brief
from switch_env.traffic.laws import Law, parse_law

Arrivals = str | tuple[str, ...]
TRACE = "trace"
DEFAULT_BURST = 10.0  # packets, for "bursty" with no length
_NEXT_LAW = re.compile(r"[,;](?=\s*[A-Za-z]{3})")  # a separator before a name, and not one among a law's numbers


def parse_arrivals(given: object) -> Arrivals:
    """The one spelling of `given`: a string, or a row-major tuple of laws where queues differ."""
    texts = _flatten(given)
    length = burst_length(texts[0]) if len(texts) == 1 else None
    if length is not None:
        return "port" if length == 1 else f"bursty:{length:.15g}"
    if texts == [TRACE]:
        return TRACE
    laws = tuple(parse_law(text).text for text in texts)
    return laws[0] if len(laws) == 1 else laws


def _flatten(given: object, depth: int = 0) -> list[str]:
    """The text of each law in a string or in nested lists. A list of numbers is one law's probabilities."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str):
        return [part.strip().lower() for part in _NEXT_LAW.split(given)]
    if isinstance(given, Sequence) and given and depth < 3:
        if all(isinstance(item, Real) for item in given):
            return ["pmf:" + ",".join(map(str, given))]
        return [text for item in given for text in _flatten(item, depth + 1)]
    raise SwitchError(
        f"arrivals holds {brief(given)}; give a law such as 'poisson', probabilities such as [0.6, 0.3, 0.1], "
        "or one of those for each queue."
    )


def burst_length(arrivals: Arrivals) -> float | None:
    """The mean burst of an on/off process, in packets (`port` has 1), or None for any other arrivals."""
    if not isinstance(arrivals, str):
        return None
    if arrivals == "port":
        return 1.0
    name, _, parameter = arrivals.partition(":")
    if name != "bursty":
        return None
    try:
        length = float(parameter or DEFAULT_BURST)
    except ValueError:
        length = 0.0
    if not 1 <= length <= 1e6:
        raise SwitchError(f"The mean burst length is {brief(parameter)}; give 1 to 1,000,000, as in bursty:16.")
    return length


def queue_laws(arrivals: Arrivals, count: int) -> list[Law] | None:
    """The law of each of `count` queues, or None where queues do not draw independently."""
    if isinstance(arrivals, str):
        if arrivals == TRACE or burst_length(arrivals):
            return None
        return [parse_law(arrivals)] * count
    if len(arrivals) != count:
        raise SwitchError(f"arrivals has {len(arrivals)} laws; give one, or one for each of the {count} queues.")
    return [parse_law(text) for text in arrivals]


def own_rates(arrivals: Arrivals, count: int) -> list[float] | None:
    """The queues' rates where every law fixes its own mean, else None."""
    laws = queue_laws(arrivals, count if isinstance(arrivals, str) else len(arrivals))
    if laws is None or any(law.rate is None for law in laws):
        return None
    return [law.rate or 0.0 for law in laws]


def check_rates(arrivals: Arrivals, rates: Floats) -> None:
    """Refuse rates, shape (matrices, N, N), that these arrivals cannot have."""
    ports = rates.shape[-1]
    if burst_length(arrivals):
        loads = rates.sum(axis=2).max(axis=0)
        if loads.max() > 1 + 1e-9:
            raise SwitchError(
                f"Input {loads.argmax() + 1} has load {loads.max():g}, but {arrivals} arrivals bring at most one "
                "packet per input and slot. Lower the load or use poisson arrivals."
            )
    highest = rates.max(axis=0).ravel()
    lowest = rates.min(axis=0).ravel()
    for queue, law in enumerate(queue_laws(arrivals, ports**2) or ()):
        high = highest[queue]
        if law.rate is not None and max(high - law.rate, law.rate - lowest[queue]) > 1e-6:
            problem = f"its arrival probabilities have mean {law.rate:g}. Leave the rates out, or make them agree"
        elif high > law.max_rate:
            problem = f"a {law.text} rate is at most {law.max_rate:g}. Lower it or use poisson arrivals"
        else:
            continue
        raise SwitchError(f"The rate of queue ({queue // ports + 1},{queue % ports + 1}) is {high:g}, but {problem}.")
