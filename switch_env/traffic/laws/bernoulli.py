"""At most one packet a slot."""

import numpy as np

from switch_env.support import Floats
from switch_env.traffic.laws.law import arrival_law


@arrival_law("bernoulli", max_rate=1.0)
def _bernoulli(rates: Floats) -> Floats:
    return np.stack([1 - rates, rates], axis=-1)
