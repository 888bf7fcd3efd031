"""The sum of TRIALS Bernoulli draws."""

import numpy as np

from switch_env.support import MAX_RATE, Floats, SwitchError, brief
from switch_env.traffic.laws.law import Law, law_family, log_factorials


def _binomial(rates: Floats, trials: int) -> Floats:
    """P(k) = C(n, k) pᵏ (1 − p)ⁿ⁻ᵏ, with n trials and p = rate / n."""
    k = np.arange(trials + 1)
    chance = rates[..., None] / trials
    logs = log_factorials(trials)
    return np.exp(logs[-1] - logs - logs[::-1]) * chance**k * (1 - chance) ** (trials - k)


@law_family("binomial:TRIALS")
def _parse_binomial(parameter: str) -> Law:
    if not (parameter.isdecimal() and len(parameter) < 5 and 1 <= int(parameter) <= 1000):
        raise SwitchError(f"binomial has {brief(parameter)} trials; give from 1 to 1,000, as in binomial:4.")
    trials = int(parameter)
    return Law(f"binomial:{trials}", lambda rates: _binomial(rates, trials), min(trials, MAX_RATE))
