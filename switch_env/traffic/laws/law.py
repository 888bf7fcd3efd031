"""What a law is: a string, `name` or `name:parameters`, that takes its mean from the scenario's rates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from switch_env.kernels import Function
from switch_env.support import MAX_RATE, Floats, unknown

LOG_TAIL = math.log(1e-18)  # an infinite law is listed until its tail is below the resolution of a draw


class Law(NamedTuple):
    """A parsed law."""

    text: str  # its one spelling
    pmf: Callable[[Floats], Floats]  # rates (...) → P(A = 0), P(A = 1), … along a new last axis
    max_rate: float = MAX_RATE
    rate: float | None = None  # set where the law fixes its own mean


_PARSERS: dict[str, Callable[[str], Law]] = {}  # by spelling, such as "poisson" or "binomial:TRIALS"


def law_family(spelling: str) -> Callable[[Function], Function]:
    """Register a function from the text after the colon to its Law."""

    def register(parse: Function) -> Function:
        _PARSERS[spelling] = parse
        return parse

    return register


def arrival_law(name: str, max_rate: float = MAX_RATE) -> Callable[[Function], Function]:
    """Register a law with no parameter, by its `Law.pmf`."""

    def register(pmf: Function) -> Function:
        _PARSERS[name] = lambda _: Law(name, pmf, max_rate)
        return pmf

    return register


def parse_law(text: str) -> Law:
    """The law that `text` names."""
    name, _, parameter = (part.strip() for part in text.lower().partition(":"))
    for spelling, parse in _PARSERS.items():
        if spelling.startswith(f"{name}:") or (spelling == name and not parameter):
            return parse(parameter)
    raise unknown("arrival law", text, _PARSERS, also="; or, for the whole switch, port or bursty:LENGTH")


def log_factorials(last: int) -> Floats:
    """log k! for k from 0 to `last`."""
    return np.array([math.lgamma(k + 1) for k in range(last + 1)])
