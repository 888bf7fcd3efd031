"""Geometric arrivals, from 0."""

import math

import numpy as np

from switch_env.support import Floats
from switch_env.traffic.laws.law import LOG_TAIL, arrival_law


@arrival_law("geometric")
def _geometric(rates: Floats) -> Floats:
    """P(k) = (1 − r) rᵏ, with r = rate / (1 + rate)."""
    ratio = rates[..., None] / (1 + rates[..., None])
    last = math.ceil(LOG_TAIL / math.log(max(float(ratio.max()), 1e-9)))
    return (1 - ratio) * ratio ** np.arange(last + 1)
