"""A user's own probabilities, which fix the rate."""

import numpy as np

from switch_env.support import MAX_BATCH, SwitchError, brief
from switch_env.traffic.laws.law import Law, law_family


@law_family("pmf:P0,P1,…")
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
