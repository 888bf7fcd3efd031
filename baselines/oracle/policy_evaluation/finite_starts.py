"""A policy's worst gap over every start with few packets, on a switch with buffers."""

import math

import numpy as np

from baselines.evaluation import AnyStart
from baselines.oracle.optimum import BoxValues, Solution
from baselines.oracle.policy_evaluation.starts import in_percent, relative_gaps
from baselines.oracle.rewards import costs_from_values, rounding_error
from switch_env.model import modes_of


def worst_finite_start(run: BoxValues, best: Solution, packets: int) -> AnyStart:
    """max J(q) / J*(q) − 1 over Σ q ≤ `packets`, from the policy's values in every state, `run`.

    With modes, these starts are in the first one, as episodes are.
    """
    scenario, found = best.scenario, (-1.0, np.zeros(0, dtype=np.int64))
    modes, sizes = modes_of(scenario), [cap + 1 for cap in best.caps]
    places = totals = np.zeros(1, dtype=np.int64)
    for size in sizes:
        rows, lengths = np.nonzero(totals[:, None] + np.arange(size) <= packets)
        places, totals = places[rows] * size + lengths, totals[rows] + lengths
    least = most = 0.0
    for piece in np.array_split(places, math.ceil(len(places) / 2**15)):
        starts, own = np.column_stack(np.unravel_index(piece, sizes)), run.values.reshape(-1)[piece]
        high, low = (costs_from_values(scenario, starts, values) for values in (own, own + run.spread))
        bounds = best.q_bounds(modes.rows(starts, modes.first(len(starts))))
        best_high, best_low = (costs_from_values(scenario, starts, side.max(axis=1)) for side in bounds)
        counted = best_low > 3 * rounding_error(scenario)
        gaps = relative_gaps(low + high, best_low + best_high) * counted
        least = max(least, (relative_gaps(low, best_high) * counted).max())
        most = max(most, (relative_gaps(high, best_low) * counted).max())
        found = max(found, (gaps.max(), starts[gaps.argmax()]), key=lambda each: each[0])
    return in_percent(packets, found[0], least, most, found[1])
