"""Poisson arrivals."""

import math

import numpy as np

from switch_env.support import Floats
from switch_env.traffic.laws.law import LOG_TAIL, arrival_law, log_factorials


@arrival_law("poisson")
def _poisson(rates: Floats) -> Floats:
    """P(k) = λᵏ exp(−λ) / k!, for each rate λ, up to where the largest rate's tail is negligible."""
    top = max(float(rates.max()), 1e-9)
    last = math.ceil(top)
    while last * math.log(top) - top - math.lgamma(last + 1) > LOG_TAIL:
        last += 1
    mean = np.maximum(rates[..., None], 1e-300)
    return np.exp(np.arange(last + 1) * np.log(mean) - mean - log_factorials(last))
