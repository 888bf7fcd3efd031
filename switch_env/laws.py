"""Arrival laws: the distribution of the packets that reach one queue in one slot.

A law is a string, `name` or `name:parameters`, and takes its mean from the scenario's rates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from switch_env.arrays import Floats
from switch_env.errors import SwitchError, brief, unknown
from switch_env.limits import MAX_BATCH, MAX_RATE

_LOG_TAIL = math.log(1e-18)  # an infinite law is listed until its tail is below the resolution of a draw


def _log_factorials(last: int) -> Floats:
    return np.array([math.lgamma(k + 1) for k in range(last + 1)])


def _binomial(rates: Floats, trials: int) -> Floats:
    k, chance, logs = np.arange(trials + 1), rates[..., None] / trials, _log_factorials(trials)
    return np.exp(logs[-1] - logs - logs[::-1]) * chance**k * (1 - chance) ** (trials - k)


def _poisson(rates: Floats) -> Floats:
    top = max(float(rates.max()), 1e-9)
    last = math.ceil(top)
    while last * math.log(top) - top - math.lgamma(last + 1) > _LOG_TAIL:
        last += 1
    mean = np.maximum(rates[..., None], 1e-300)
    return np.exp(np.arange(last + 1) * np.log(mean) - mean - _log_factorials(last))


def _geometric(rates: Floats) -> Floats:
    ratio = rates[..., None] / (1 + rates[..., None])
    last = math.ceil(_LOG_TAIL / math.log(max(float(ratio.max()), 1e-9)))
    return (1 - ratio) * ratio ** np.arange(last + 1)


class Law(NamedTuple):
    """A parsed law."""

    text: str  # its one spelling
    pmf: Callable[[Floats], Floats]  # rates (...) → P(A = 0), P(A = 1), … along a new last axis
    max_rate: float = MAX_RATE
    rate: float | None = None  # set where the law fixes its own mean


def _parse_binomial(parameter: str) -> Law:
    if not (parameter.isdecimal() and len(parameter) < 5 and 1 <= int(parameter) <= 1000):
        raise SwitchError(f"binomial has {brief(parameter)} trials; give from 1 to 1,000, as in binomial:4.")
    trials = int(parameter)
    return Law(f"binomial:{trials}", lambda rates: _binomial(rates, trials), min(trials, MAX_RATE))


def _parse_pmf(parameter: str) -> Law:
    cure = "give P(0), P(1), … as numbers of at least 0 that sum to 1, as in pmf:0.6,0.3,0.1"
    try:
        given = [float(part) for part in parameter.split(",")]
    except ValueError:
        raise SwitchError(f"The arrival probabilities {brief(parameter)} are not numbers; {cure}.") from None
    if len(given) > MAX_BATCH + 1:
        raise SwitchError(f"{len(given):,} arrival probabilities are too many; the limit is {MAX_BATCH + 1:,}.")
    if not (min(given) >= 0 and abs(sum(given) - 1) <= 1e-6):
        raise SwitchError(f"The arrival probabilities {brief(given)} sum to {sum(given):g}; {cure}.")
    pmf = np.array([*given, 0.0] if len(given) == 1 else given) / sum(given)
    return Law(
        "pmf:" + ",".join(map(repr, given)),
        lambda rates: np.broadcast_to(pmf, (*rates.shape, len(pmf))),
        rate=float(pmf @ np.arange(len(pmf))),
    )


_PLAIN = {
    "bernoulli": Law("bernoulli", lambda rates: np.stack([1 - rates, rates], axis=-1), 1.0),
    "poisson": Law("poisson", _poisson),
    "geometric": Law("geometric", _geometric),
}
_WITH_PARAMETER = {"binomial": _parse_binomial, "pmf": _parse_pmf}
LAWS = (*_PLAIN, "binomial:TRIALS", "pmf:P0,P1,…")


def parse_law(text: str) -> Law:
    """The law that `text` names."""
    name, _, parameter = (part.strip() for part in text.lower().partition(":"))
    if name in _WITH_PARAMETER:
        return _WITH_PARAMETER[name](parameter)
    if name in _PLAIN and not parameter:
        return _PLAIN[name]
    raise unknown("arrival law", text, LAWS, also="; or, for the whole switch, port or bursty:LENGTH")
